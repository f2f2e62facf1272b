"""`pick`: one policy from a front."""
