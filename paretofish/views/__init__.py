"""What users read and see: results in words, as figures, and as a report."""
