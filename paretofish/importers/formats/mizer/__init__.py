"""A model that was saved from the R package mizer."""
