"""Fitting a recruitment curve to a stock's history."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from paretofish.arrays import Floats
from paretofish.models.stocks.recruitment import recruits_from

_GRID = 100
_BEYOND = 20  # how far outside the observed SSB a smooth curve may bend


class Curve(NamedTuple):
    """`sd` is that of the logarithms of the residuals. `at_edge` says that the data do not fix its bend."""

    name: str
    recruits_per_tonne: float
    max_recruits: float
    sd: float
    at_edge: bool

    def __call__(self, ssb: float) -> float:
        return float(recruits_from(ssb, self.name, self.recruits_per_tonne, self.max_recruits))


def fit_curve(name: str, ssb: Floats, recruits: Floats) -> Curve:
    """Least squares on the logarithms, so the curve gives median recruitment.

    Once the SSB of its bend (`max_recruits / recruits_per_tonne`) is chosen, the best height is a
    geometric mean. So the search has one dimension, and a grid finds the best of its local minima.
    """

    def heights(log_bend: float) -> Floats:
        shape = [Curve(name, math.exp(-log_bend), 1.0, 0.0, False)(spawners) for spawners in ssb]
        return np.log(recruits) - np.log(np.maximum(shape, 1e-100))

    margin = 0.0 if name == "hockey-stick" else math.log(_BEYOND)
    grid = np.linspace(math.log(ssb.min()) - margin, math.log(ssb.max()) + margin, _GRID)
    best = int(np.argmin([heights(log_bend).var() for log_bend in grid]))
    near = (grid[max(best - 1, 0)], grid[min(best + 1, _GRID - 1)])
    log_bend = minimize_scalar(lambda x: heights(x).var(), bounds=near, options={"xatol": 1e-8}).x
    most = float(np.exp(heights(log_bend).mean()))
    at_edge = name != "constant" and min(log_bend - grid[0], grid[-1] - log_bend) < 1e-4
    return Curve(name, most / math.exp(log_bend), most, float(heights(log_bend).std()), bool(at_edge))
