"""Turning the files of other programs into a scenario."""
