"""The search under an endless horizon."""
