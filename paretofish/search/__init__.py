"""The search for a front. Begin at `solve.py`, which chooses a strategy: `hybrid.py`, or `risk/search.py`."""
