"""The search for a costly simulator: a surrogate chooses the few policies that are simulated."""
