"""One generation of NSGA-II, compiled."""
