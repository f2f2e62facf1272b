"""Local searches, which take the front of the runs to the true one."""
