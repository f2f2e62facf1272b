"""Tracing a user's step or rule into a loop, after checking that it then means what it means in Python."""
