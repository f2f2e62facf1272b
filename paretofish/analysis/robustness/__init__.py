"""Policies in other worlds: how robust they are, and what makes them fail."""
