"""Recruitment curves, and their fit to a history. All take the same two parameters."""

import math
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers

CURVES = ("beverton-holt", "ricker", "hockey-stick", "constant")
FEWEST_PAIRS = 5  # of SSB and recruits, for a curve with two parameters

_GRID = 100
_GOLDEN = (math.sqrt(5) - 1) / 2
_BEYOND = 20  # how far outside the observed SSB a smooth curve may bend
_LEAST_SD = 0.005  # below this, or with fewer pairs of years in a row, an autocorrelation would be noise
FEWEST_NEIGHBOURS = 8
_HIGHEST_AUTOCORRELATION = 0.99


class Fits(NamedTuple):
    """Median recruitment, for each of several samples of one history.

    `sd` is that of the sample's log residuals, and `autocorrelation` that of the whole history's.
    `at_edge` says that the sample does not fix the bend.
    """

    recruits_per_tonne: Floats
    max_recruits: Floats
    sd: Floats
    autocorrelation: Floats
    at_edge: np.ndarray


def recruits_from(ssb: Any, curve: str, per_tonne: Any, most: Any) -> Any:
    """A curve that rises from the origin with slope `per_tonne`, and goes no higher than `most`."""
    uncrowded = per_tonne * ssb
    if curve == "beverton-holt":
        return uncrowded / (1 + uncrowded / most)
    if curve == "ricker":
        return uncrowded * np.exp(-uncrowded / (math.e * most))
    return np.minimum(most, uncrowded) if curve == "hockey-stick" else most


def usual_form(curve: str, per_tonne: float, most: float) -> tuple[float, float]:
    """The a and b of `aS / (1 + bS)`, `aS exp(-bS)`, `a min(S, b)` or the constant `a`."""
    bend = most / per_tonne
    betas = {"beverton-holt": 1 / bend, "ricker": 1 / (math.e * bend), "hockey-stick": bend}
    return (per_tonne, betas[curve]) if curve in betas else (most, math.nan)


def fit_medians(
    curve: str,
    ssb: Floats,
    recruits: Floats,
    years: Integers,
    counts: Floats | None = None,
    bend: float | None = None,
) -> Fits:
    """Least squares on the logarithms. `counts` (samples, pairs) says how often a sample has each pair.

    By default the one sample is the history itself. A hockey stick bends at the SSB `bend`, if that is given.

    Once the SSB of its bend (`max_recruits / recruits_per_tonne`) is chosen, the sum of squares is a
    variance. So the search has one dimension, and a grid finds the best of its local minima.
    """
    precision = 1e-9 if counts is None else 1e-3  # of the bend: a sample's own error is far larger
    counts = np.ones((1, len(ssb))) if counts is None else counts
    weights = counts / counts.sum(axis=1, keepdims=True)
    logs = np.log(recruits)

    def heights(log_bends: Floats) -> Floats:
        """The log of the `max_recruits` with which a curve that bends there goes through each pair."""
        shape = recruits_from(ssb, curve, np.exp(-log_bends)[:, None], np.ones((len(log_bends), 1)))
        return np.asarray(logs - np.log(np.maximum(shape, 1e-100)))

    def fitted(log_bends: Floats) -> tuple[Floats, Floats, Floats]:
        """Each sample's variance, best log height and residuals."""
        residuals = heights(log_bends)
        height = np.einsum("sp,sp->s", weights, residuals)
        residuals -= height[:, None]
        return np.einsum("sp,sp,sp->s", weights, residuals, residuals), height, residuals

    if curve == "hockey-stick" and bend is not None:
        log_bends = np.full(len(counts), math.log(bend))
        at_edge = np.full(len(counts), False)
    else:
        margin = 0.0 if curve == "hockey-stick" else math.log(_BEYOND)
        grid = np.linspace(math.log(ssb.min()) - margin, math.log(ssb.max()) + margin, _GRID)
        on_grid = heights(grid)
        means = np.einsum("sp,gp->sg", weights, on_grid)
        squares = np.einsum("sp,gp->sg", weights, on_grid**2)
        best = (squares - means**2).argmin(axis=1)
        low = grid[np.maximum(best - 1, 0)]
        high = grid[np.minimum(best + 1, _GRID - 1)]
        log_bends = _golden_section(lambda x: fitted(x)[0], low, high, precision)
        to_edge = np.minimum(log_bends - grid[0], grid[-1] - log_bends)
        at_edge = (curve != "constant") & (to_edge < 1e-4 + precision)
    variance, height, residuals = fitted(log_bends)
    memory = _autocorrelation(residuals, years)
    return Fits(np.exp(height - log_bends), np.exp(height), np.sqrt(variance), memory, at_edge)


def _golden_section(function: Any, low: Floats, high: Floats, precision: float) -> Floats:
    """Where `function` is least, in many intervals at once."""
    inner = low + _GOLDEN * (high - low)
    value = function(inner)
    while abs(high - low).max() > precision:
        trial = high - _GOLDEN * (high - low)
        tried = function(trial)
        better = tried < value
        # The ends swap where the trial loses, so that `inner` is always the nearer to `high`.
        low = np.where(better, low, high)
        high = np.where(better, inner, trial)
        inner = np.where(better, trial, inner)
        value = np.where(better, tried, value)
    return inner


def _autocorrelation(residuals: Floats, years: Integers) -> Floats:
    """Of each row, at a lag of one year. The years on either side of a gap are no neighbours."""
    pairs = np.array([residuals[:, :-1], residuals[:, 1:]])[..., np.diff(years) == 1]
    if pairs.shape[2] < FEWEST_NEIGHBOURS:
        return np.zeros(len(residuals))
    spreads = pairs.std(axis=2)
    shared = (pairs - pairs.mean(axis=2, keepdims=True)).prod(axis=0).mean(axis=1)
    memory = shared / np.where(spreads.min(axis=0) < _LEAST_SD, np.inf, spreads.prod(axis=0))
    return np.clip(memory, -_HIGHEST_AUTOCORRELATION, _HIGHEST_AUTOCORRELATION)
