"""Scenarios: a model with a horizon, controls, objectives and constraints, and its simulation."""
