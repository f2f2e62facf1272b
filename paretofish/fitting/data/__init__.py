"""A user's tables, read as a replay of the past and as observations."""
