"""Running a traced program on many policies at once."""
