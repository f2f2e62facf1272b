"""Life cycles that several models share."""
