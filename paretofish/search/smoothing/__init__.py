"""What makes a few replicates stand in for many: smooth risks, their scale, and a correction."""
