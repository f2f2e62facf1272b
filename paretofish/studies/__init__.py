"""Analyses that belong to one paper and its model. Nothing else in the package depends on them."""
