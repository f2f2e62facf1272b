"""Random series with a memory, and draws that balance each other."""

import functools
import math
from statistics import NormalDist
from typing import Any

import numpy as np

from paretofish.arrays import Floats, Integers

_CANDIDATES = 32  # multipliers of a lattice
_YEARS = 10  # in a row, over which a lattice is judged
_WEIGHT = 0.1  # how much each of those years counts


def autocorrelated(random: np.random.Generator, memory: float | Floats, count: int, years: int) -> Floats:
    """Stationary AR(1) series (count, years) with sd 1. `memory` is their autocorrelation, or each one's."""
    return with_memory(random.standard_normal((years, count)), memory)


def with_memory(deviates: Floats, memory: float | Floats) -> Floats:
    """The AR(1) series (count, years) that these standard deviates (years, count) drive. It uses them up."""
    novelty = np.sqrt(1 - memory**2)
    for year in range(1, len(deviates)):
        deviates[year] = memory * deviates[year - 1] + novelty * deviates[year]
    return deviates.T


def correlated(deviates: Floats, correlation: Floats) -> Floats:
    """Independent standard deviates (series, ...), mixed so that the series have this correlation matrix.

    Its symmetric root does so whatever the order of the series, and also for a correlation of 1.
    """
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return np.asarray(np.einsum("ij,j...->i...", root, deviates))


def driving_correlation(correlation: Floats, memories: Floats) -> Floats:
    """That of the yearly deviates, under which AR(1) series with these `memories` have `correlation`."""
    novelties = np.sqrt(1 - memories**2)
    driving = correlation * (1 - np.outer(memories, memories)) / np.outer(novelties, novelties)
    np.fill_diagonal(driving, 1)
    return np.asarray(driving)


def jointly_autocorrelated(deviates: Floats, memories: Floats, correlation: Floats) -> list[Floats]:
    """AR(1) series (count, years) that have this correlation in every year, from independent deviates.

    Those are (series, years, count).
    """
    first = correlated(deviates[:, :1], correlation)
    later = correlated(deviates[:, 1:], driving_correlation(correlation, memories))
    mixed = np.concatenate([first, later], axis=1)
    return [with_memory(own, memory) for own, memory in zip(mixed, memories, strict=True)]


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
        cells = items + n * np.arange(size)[:, None]  # each sample counts its items in its own row
        return np.bincount(cells.ravel(), minlength=n * size).reshape(size, n)


class Lattice(Balanced):
    """The same aim, by points that lie evenly over any few years in a row: a shifted Korobov lattice.

    Mirroring steadies a mean, but hardly a tail. This steadies both. Each draw shuffles its replicates, so
    that two sources of noise stay independent.
    """

    def standard_normal(self, size: Any) -> Floats:  # type: ignore[override]
        strata = self._strata(size)
        return np.asarray(_normal_midpoints(strata.shape[-1])[strata])

    def random(self, size: Any) -> Floats:  # type: ignore[override]
        strata = self._strata(size)
        return np.asarray((strata + super().random(strata.shape)) / strata.shape[-1])

    def integers(self, high: int, size: tuple[int, int]) -> Integers:  # type: ignore[override]
        """For (replicates, years)."""
        return np.minimum(high - 1, (high * self.random(size[::-1]).T).astype(np.int64))

    def _strata(self, size: Any) -> Integers:
        """Along the last axis, which is that of the replicates, each stratum comes once."""
        *rest, count = map(int, np.atleast_1d(size))
        years = math.prod(rest)
        multiplier = _best_multiplier(count)
        steps = np.array([pow(multiplier, year, count) for year in range(years)])
        shifts = super().integers(count, size=(years, 1))
        return np.asarray((steps[:, None] * self.permutation(count) + shifts) % count).reshape(size)


@functools.lru_cache(maxsize=16)
def _normal_midpoints(count: int) -> Floats:
    return np.array([NormalDist().inv_cdf((stratum + 0.5) / count) for stratum in range(count)])


@functools.lru_cache(maxsize=16)
def _best_multiplier(count: int) -> int:
    """Of a few dozen, the one whose lattice has the least weighted P2 error (Sloan and Joe 1994)."""
    strata = np.arange(count)
    shares = strata / count
    factors = 1 + _WEIGHT * 2 * np.pi**2 * (shares**2 - shares + 1 / 6)
    coprime = [number for number in range(1, count // 2 + 2) if math.gcd(number, count) == 1]
    candidates = np.random.default_rng(0).permutation(coprime)[:_CANDIDATES].tolist()

    def error(multiplier: int) -> float:
        years = [factors[strata * pow(multiplier, year, count) % count] for year in range(_YEARS)]
        return float(np.prod(years, axis=0).sum())

    return int(min(candidates, key=error))
