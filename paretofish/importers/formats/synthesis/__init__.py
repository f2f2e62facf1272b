"""Reading a run of Stock Synthesis, and pooling it into one stock with one step a year."""
