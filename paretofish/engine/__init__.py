"""From a plain NumPy function to values, paths and exact gradients. It knows nothing of fish."""
