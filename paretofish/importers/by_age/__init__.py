"""What all assessments by age share: from a reader's `Assessment` to a scenario of the `stocks` model."""
