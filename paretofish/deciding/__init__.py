"""Analyses of finished fronts: `compare`, `pick` and `indicators`, and what they share."""
