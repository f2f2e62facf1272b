"""A scenario's file or keys, parsed once into a frozen specification."""
