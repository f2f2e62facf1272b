"""`compare`: scenarios side by side."""
