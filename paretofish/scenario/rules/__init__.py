"""The shapes that a harvest rule can have."""
