"""The best fit of all: several starts, and rounds of reweighting."""

from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.fitting.inference.minimising import Minimum, minimise
from paretofish.fitting.inference.precision import Precision, precision_at
from paretofish.fitting.likelihood.objective import Objective
from paretofish.fitting.likelihood.variables import Variables

_CANDIDATES = 8  # for each start, since the data may be impossible at many
_SPREAD = 0.5
_FEW = 10  # parameters, up to which every other start lies far off
_MOST_ROUNDS = 50
_SETTLED = 1e-3


class Search(NamedTuple):
    point: Floats
    value: float
    precision: Precision
    ends: list[Minimum]  # of each start, before any reweighting
    has_settled: bool  # whether the weights have

    @property
    def converged(self) -> bool:
        return self.has_settled and self.precision.converged


def search(
    objective: Objective, starts: int, iterations: int, reweight: bool, random: np.random.Generator
) -> Search:
    ends = [minimise(objective, start, iterations) for start in _starts(objective, starts, random)]
    best = min(ends, key=lambda end: end.value)
    has_settled = not reweight
    for _ in range(_MOST_ROUNDS if reweight else 0):
        weights = _balanced(objective, best.point)
        if has_settled := bool((abs(weights / objective.weights - 1) < _SETTLED).all()):
            break
        objective.weights = weights
        best = minimise(objective, best.point, iterations)
    precision = precision_at(objective, best.point)
    if not precision.converged and best.iterations < iterations:  # it may have stopped on a stale curvature
        best = minimise(objective, best.point, iterations - best.iterations)
        precision = precision_at(objective, best.point)
    return Search(best.point, best.value, precision, ends, has_settled)


def _starts(objective: Objective, count: int, random: np.random.Generator) -> Floats:
    """The scenario's values, and others about them."""
    start = objective.variables.start[None].copy()
    is_possible = np.isfinite(objective.values(start, settle=True))
    if not objective.replay.size or (is_possible and count == 1):
        others = start[:0]
    else:
        others = _possible(objective, _scattered(objective, start[0], _CANDIDATES * count, random))
    if not is_possible and not len(others):
        raise _impossible(objective, start)
    return np.vstack([start[is_possible], others])[:count]


def _scattered(objective: Objective, start: Floats, count: int, random: np.random.Generator) -> Floats:
    of = objective.variables
    size = objective.replay.size
    noise = _SPREAD * random.standard_normal((count, len(start)))
    # Half of a value is too much for a logarithm, and nothing for a value of 0: its effect gives the scale.
    reach = np.minimum(1 / objective.leverage(start), np.where(start == 0, 1, abs(start)))
    points = np.where((of.lower >= 0) & (start > 0), start * np.exp(noise), start + reach * noise)
    if size <= _FEW:
        points[1::2] = _far(of, start, points[1::2], random)
    points[:, size:] = start[size:]
    return np.clip(points, of.lower, of.upper)


def _far(of: Variables, start: Floats, near: Floats, random: np.random.Generator) -> Floats:
    """Anywhere between finite bounds, by ratio if both are above 0. Otherwise some times the start."""
    shares = random.random(near.shape)
    factors = random.lognormal(0, 2 * _SPREAD, near.shape)
    by_ratio = of.lower * (of.upper / of.lower) ** shares
    evenly = of.lower + shares * (of.upper - of.lower)
    between = np.where(of.lower > 1e-6 * abs(start), by_ratio, evenly)
    return np.where(np.isfinite(of.upper - of.lower), between, np.where(start == 0, near, start * factors))


def _possible(objective: Objective, points: Floats) -> Floats:
    points = objective.begun(points)
    return np.asarray(points[np.isfinite(objective.values(points, settle=True))])


def _impossible(objective: Objective, start: Floats) -> InputError:
    remedy = "Start from other values, or keep that series above 0 in the model, as with max(1e-9, ...)."
    for each, (predicted,), _ in objective.parts(objective.predict(start), start):
        for at in np.flatnonzero(
            ~np.isfinite(predicted) | ((predicted <= 0) & (each.data.keys.errors != "normal"))
        ):
            return each.data.error(
                at,
                f"at the start of the fit the model gives {predicted[at]:.4g} for it, under which "
                f"{each.observed[at]:g} is impossible. {remedy}",
            )
    return InputError(f"the data are impossible at the start of the fit. {remedy}")


def _balanced(objective: Objective, point: Floats) -> Floats:
    """The weights that give each data set a mean squared residual of 1. One given by hand stays."""
    points = point[None]
    weights = objective.weights.copy()
    for at, (each, predicted, own) in enumerate(objective.parts(objective.predict(points), points)):
        if each.is_sd_given and each.data.keys.weight is None:
            weights[at] = 1 / max(1e-12, float(np.mean(each.residuals(predicted, own) ** 2)))
    return weights
