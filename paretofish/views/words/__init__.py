"""Tables and findings as text, for terminals and notebooks."""
