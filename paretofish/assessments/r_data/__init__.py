"""The files that R's `saveRDS` and `save` write, read as data. Nothing in them is run."""
