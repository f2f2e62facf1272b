"""From stock assessment files to a scenario of the `stocks` model."""
