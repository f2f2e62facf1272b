"""Running a plain NumPy function on symbols, to learn what it computes."""
