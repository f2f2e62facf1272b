"""The language of models: what a model is, and how its step is traced, run and stored."""
