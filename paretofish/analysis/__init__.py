"""One module or folder for each public verb, and what they share."""
