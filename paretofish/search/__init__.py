"""The search for a front: NSGA-II runs, their merge, and gradient refinement."""
