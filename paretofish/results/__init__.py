"""Results: fronts and their policies, in memory and on disk."""
