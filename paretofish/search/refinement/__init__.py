"""Gradient refinement of a merged front."""
