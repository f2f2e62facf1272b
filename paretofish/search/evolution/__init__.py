"""NSGA-II: its compiled operators, the seeded runs of `solve`, and `NSGA2` for pymoo."""
