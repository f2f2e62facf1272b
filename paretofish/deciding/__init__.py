"""Deciding among policies and scenarios: scoring, picking and comparing."""
