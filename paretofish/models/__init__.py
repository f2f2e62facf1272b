"""Models: parameters, controls and one year of dynamics. They know nothing of optimisation."""
