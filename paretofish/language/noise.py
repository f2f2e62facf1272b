"""Random series with a memory."""

import numpy as np

from paretofish.arrays import Floats


def autocorrelated(random: np.random.Generator, memory: float | Floats, count: int, years: int) -> Floats:
    """Stationary AR(1) series (count, years) with sd 1. `memory` is their autocorrelation, or each one's."""
    deviates, novelty = random.standard_normal((years, count)), np.sqrt(1 - memory**2)
    for year in range(1, years):
        deviates[year] = memory * deviates[year - 1] + novelty * deviates[year]
    return deviates.T
