"""Users' own models: compiling their steps, and storing them in results."""
