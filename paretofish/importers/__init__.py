"""From other programs' files to a scenario: one module for each format, and one registry."""
