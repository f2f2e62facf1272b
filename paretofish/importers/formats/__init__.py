"""A module for each format that is read. `registry.py` lists them, and says what each must have."""
