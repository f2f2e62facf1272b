"""Where a search's work runs, what is kept of it on disk, and how its progress is shown."""
