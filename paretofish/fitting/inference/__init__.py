"""The best values, and how sure they are."""
