"""Random series with a memory, and draws that balance each other."""

from typing import Any

import numpy as np

from paretofish.arrays import Floats, Integers


def autocorrelated(random: np.random.Generator, memory: float | Floats, count: int, years: int) -> Floats:
    """Stationary AR(1) series (count, years) with sd 1. `memory` is their autocorrelation, or each one's."""
    deviates, novelty = random.standard_normal((years, count)), np.sqrt(1 - memory**2)
    for year in range(1, years):
        deviates[year] = memory * deviates[year - 1] + novelty * deviates[year]
    return deviates.T


class Balanced(np.random.Generator):
    """Each replicate is as random as ever, but together they vary less. They are no longer independent."""

    def standard_normal(self, size: Any) -> Floats:  # type: ignore[override]
        """The second half of the last axis mirrors the first."""
        *rest, count = np.atleast_1d(size)
        half = super().standard_normal((*rest, (count + 1) // 2))
        return np.concatenate([half, -half], axis=-1)[..., :count]

    def multinomial(self, n: int, pvals: Any, size: int) -> Integers:  # type: ignore[override]
        """For a bootstrap, whose `n` items are equally likely: over all samples, each comes equally often."""
        assert len(pvals) == n
        items = self.permutation(n * size).reshape(size, n) % n
        return np.bincount((items + n * np.arange(size)[:, None]).ravel(), minlength=n * size).reshape(
            size, n
        )
