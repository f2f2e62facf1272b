"""A user's code as text: loaded from a file, stored in a result, and read back."""
