"""Fitting a recruitment curve to a stock's history."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from paretofish.arrays import Floats, Integers
from paretofish.models.stocks.recruitment import recruits_from

_GRID = 100
_BEYOND = 20  # how far outside the observed SSB a smooth curve may bend
_LEAST_SD, _FEWEST_NEIGHBOURS = 0.005, 8  # below these, an autocorrelation would be noise
_HIGHEST_AUTOCORRELATION = 0.99


class Curve(NamedTuple):
    """Mean recruitment. `at_edge` says that the data do not fix its bend.

    `sd` and `autocorrelation` are those of the logarithms of the residuals, as a shock takes them.
    """

    name: str
    recruits_per_tonne: float
    max_recruits: float
    sd: float
    at_edge: bool
    autocorrelation: float = 0.0

    def __call__(self, ssb: float) -> float:
        return float(recruits_from(ssb, self.name, self.recruits_per_tonne, self.max_recruits))


def fit_curve(name: str, ssb: Floats, recruits: Floats, years: Integers | None = None) -> Curve:
    """Least squares on the logarithms give the shape. The height then gives the history's mean recruitment.

    Once the SSB of its bend (`max_recruits / recruits_per_tonne`) is chosen, the sum of squares is a
    variance. So the search has one dimension, and a grid finds the best of its local minima. Without
    `years`, the pairs are taken to follow each other.
    """

    def heights(log_bend: float) -> Floats:
        shape = [Curve(name, math.exp(-log_bend), 1.0, 0.0, False)(spawners) for spawners in ssb]
        return np.log(recruits) - np.log(np.maximum(shape, 1e-100))

    margin = 0.0 if name == "hockey-stick" else math.log(_BEYOND)
    grid = np.linspace(math.log(ssb.min()) - margin, math.log(ssb.max()) + margin, _GRID)
    best = int(np.argmin([heights(log_bend).var() for log_bend in grid]))
    near = (grid[max(best - 1, 0)], grid[min(best + 1, _GRID - 1)])
    log_bend = minimize_scalar(lambda x: heights(x).var(), bounds=near, options={"xatol": 1e-8}).x
    residuals = heights(log_bend) - heights(log_bend).mean()
    # The fit itself is a median, which shocks with mean 1 would leave too low.
    most = float(recruits.sum() / np.exp(np.log(recruits) - heights(log_bend)).sum())
    at_edge = name != "constant" and min(log_bend - grid[0], grid[-1] - log_bend) < 1e-4
    memory = _autocorrelation(residuals, np.arange(len(ssb)) if years is None else years)
    return Curve(name, most / math.exp(log_bend), most, float(residuals.std()), bool(at_edge), memory)


def _autocorrelation(residuals: Floats, years: Integers) -> float:
    """At a lag of one year. The years on either side of a gap are no neighbours."""
    pairs = np.array([residuals[:-1], residuals[1:]])[:, np.diff(years) == 1]
    if pairs.shape[1] < _FEWEST_NEIGHBOURS or pairs.std(axis=1).min() < _LEAST_SD:
        return 0.0
    return float(np.clip(np.corrcoef(pairs)[0, 1], -_HIGHEST_AUTOCORRELATION, _HIGHEST_AUTOCORRELATION))
