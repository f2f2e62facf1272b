"""How well any values of the unknown parameters fit the data."""
