"""Simulating with a program outside paretofish: calling it, and keeping what it gives."""
