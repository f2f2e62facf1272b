"""The multipliers of an optimum: what its constraints and its other objectives cost at the margin."""
