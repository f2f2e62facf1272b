"""Quantiles over replicates, with their standard errors and their slopes."""

import functools
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.jit import kernel
from paretofish.scenario.statistics import quantile_ranks


def in_order(samples: Floats) -> Floats:
    """From (replicates, policies, columns) to (policies, columns, replicates), with those sorted."""
    ordered = np.moveaxis(samples, 0, 2).copy()
    ordered.sort()
    return ordered


class Quantile(NamedTuple):
    """R's and NumPy's default quantile; or, with a `window`, a weighted mean of the ranks around it.

    The first has a corner wherever two replicates change places. The second is nearly smooth.
    """

    share: float
    window: float = 0.0

    def of(self, ordered: Floats) -> Floats:
        first, weights = _rank_weights(self, ordered.shape[2])
        near = ordered[..., first : first + len(weights)]
        with np.errstate(all="ignore"):
            return np.asarray(near[..., 0] + ((near - near[..., :1]) * weights).sum(axis=2))

    def error(self, ordered: Floats) -> Floats:
        """From the neighbouring order statistics. The lowest has one neighbour."""
        count = ordered.shape[2]
        reach = np.sqrt(self.share * (1 - self.share) / count) or 2 / count
        return (Quantile(self.share + reach).of(ordered) - Quantile(self.share - reach).of(ordered)) / 2

    def slopes(self, samples: Floats, factors: Floats) -> Floats:
        """Of each quantile times its factor (policies, columns), by each of the `samples`."""
        first, weights = _rank_weights(self, len(samples))
        below = np.cumsum(np.concatenate([np.zeros(first + 1), weights, np.zeros(len(samples))]))
        samples = np.ascontiguousarray(samples)
        factors = np.ascontiguousarray(factors)
        return np.asarray(_shared_out(samples, in_order(samples), first, len(weights), below, factors))


@functools.lru_cache(maxsize=64)
def _rank_weights(quantile: Quantile, count: int) -> tuple[int, Floats]:
    """The first rank that counts, and the weights from there on."""
    reach = quantile.window * (count - 1)
    if reach <= 1:
        (below, lower), (above, upper) = quantile_ranks(count, quantile.share)
        return below, np.array([lower, upper] if above > below else [1.0])
    heights = 1 - abs(np.arange(count) - quantile.share * (count - 1)) / reach
    ranks = np.flatnonzero(heights > 0)
    return int(ranks[0]), heights[ranks] / heights[ranks].sum()


@kernel
def _shared_out(
    samples: Floats, ordered: Floats, first: int, width: int, below: Floats, factors: Floats
) -> Floats:
    """`below` is the weight of all ranks below each. Replicates that tie share their ranks' weight."""
    slopes = np.zeros(samples.shape)
    for policy in range(samples.shape[1]):
        for column in range(samples.shape[2]):
            if factors[policy, column] == 0:
                continue
            values = ordered[policy, column]
            for replicate in range(len(samples)):
                value = samples[replicate, policy, column]
                if values[first] <= value <= values[first + width - 1]:
                    start = np.searchsorted(values, value)
                    stop = np.searchsorted(values, value, side="right")
                    weight = (below[stop] - below[start]) / (stop - start)
                    slopes[replicate, policy, column] = weight * factors[policy, column]
    return slopes
