"""The best fit of all: several starts, and rounds of reweighting."""

from typing import NamedTuple

import numpy as np

from paretofish.analysis.fit.likelihoods import earns_weight
from paretofish.analysis.fit.minimiser import Minimum, minimise
from paretofish.analysis.fit.objective import Objective
from paretofish.analysis.fit.precision import Precision, precision_at
from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.search.execution.progress import reporting

SAME_OBJECTIVE = 0.01  # objectives that differ by less are equal
_CANDIDATES = 8  # for each start, since the data may be impossible at many
_SPREAD = 0.5
_FEW = 10  # parameters, up to which every other start lies far off
_MOST_ROUNDS = 50
_SETTLED = 1e-3


class BestFit(NamedTuple):
    point: Floats
    value: float
    precision: Precision
    ends: list[Minimum]  # of each start, before any reweighting
    weights_have_settled: bool

    @property
    def converged(self) -> bool:
        return self.weights_have_settled and self.precision.converged

    @property
    def best_end(self) -> Minimum:
        return min(self.ends, key=lambda end: end.value)

    def agreeing_starts(self) -> np.ndarray:
        """Which starts reached the best optimum."""
        best = self.best_end
        is_as_good = np.array([end.value < best.value + SAME_OBJECTIVE for end in self.ends])
        distances = np.abs([end.point - best.point for end in self.ends])
        return np.asarray(is_as_good & ~(distances > self.precision.errors).any(axis=1))


def find_best_fit(
    objective: Objective, starts: int, iterations: int, reweight: bool, random: np.random.Generator
) -> BestFit:
    ends: list[Minimum] = []
    with reporting("Fitting") as progress:
        for start in _starts(objective, starts, random):
            progress.update(len(ends) / starts, f"start {len(ends) + 1} of {starts}")
            ends.append(minimise(objective, start, iterations))
    best = min(ends, key=lambda end: end.value)
    have_settled = not reweight
    rounds = 0
    while not have_settled and rounds < _MOST_ROUNDS:
        rounds += 1
        weights = _earned_weights(objective, best.point)
        have_settled = bool((abs(weights / objective.weights - 1) < _SETTLED).all())
        if not have_settled:
            objective.weights = weights
            best = minimise(objective, best.point, iterations)
    precision = precision_at(objective, best.point)
    if not precision.converged and best.iterations < iterations:  # it may have stopped on a stale curvature
        best = minimise(objective, best.point, iterations - best.iterations)
        precision = precision_at(objective, best.point)
    return BestFit(best.point, best.value, precision, ends, have_settled)


def _starts(objective: Objective, count: int, random: np.random.Generator) -> Floats:
    """The scenario's values, and others about them, as far as the data are possible there."""
    own_start = objective.variables.start[None].copy()
    starts = _possible(objective, own_start)
    if objective.replay.size and len(starts) < count:
        scattered = _scattered(objective, own_start[0], _CANDIDATES * count, random)
        starts = np.vstack([starts, _possible(objective, objective.with_catchabilities(scattered))])
    if not len(starts):
        raise _impossible(objective, own_start)
    return starts[:count]


def _scattered(objective: Objective, start: Floats, count: int, random: np.random.Generator) -> Floats:
    lower = objective.variables.lower
    upper = objective.variables.upper
    size = objective.replay.size
    noise = _SPREAD * random.standard_normal((count, len(start)))
    # Half of a value is too much for a logarithm, and nothing for a value of 0: its effect gives the scale.
    reach = np.minimum(1 / objective.leverage(start), objective.variables.sizes)
    points = np.where((lower >= 0) & (start > 0), start * np.exp(noise), start + reach * noise)
    if size <= _FEW:
        points[1::2] = _far_off(start, lower, upper, points[1::2], random)
    points[:, size:] = start[size:]
    return np.clip(points, lower, upper)


def _far_off(
    start: Floats, lower: Floats, upper: Floats, near: Floats, random: np.random.Generator
) -> Floats:
    """Anywhere between finite bounds, by ratio if both are above 0. Otherwise some times the start."""
    shares = random.random(near.shape)
    factors = random.lognormal(0, 2 * _SPREAD, near.shape)
    by_ratio = lower * (upper / lower) ** shares
    evenly = lower + shares * (upper - lower)
    bounded = np.where(lower > 1e-6 * abs(start), by_ratio, evenly)
    unbounded = np.where(start == 0, near, start * factors)
    return np.where(np.isfinite(upper - lower), bounded, unbounded)


def _possible(objective: Objective, points: Floats) -> Floats:
    return np.asarray(points[np.isfinite(objective.values(points, fit_sds=True))])


def _impossible(objective: Objective, start: Floats) -> InputError:
    remedy = "Start from other values, or keep that series above 0 in the model, as with max(1e-9, ...)."
    for term in objective.terms(start):
        data = term.likelihood.data
        predicted = term.predicted[0]
        is_impossible = ~np.isfinite(predicted)
        if data.keys.errors != "normal":
            is_impossible |= predicted <= 0
        if is_impossible.any():
            return data.error(
                is_impossible,
                f"at the start of the fit the model gives {predicted[is_impossible][0]:.4g} for it, under "
                f"which {term.likelihood.observed[is_impossible][0]:g} is impossible. {remedy}",
            )
    return InputError(f"the data are impossible at the start of the fit. {remedy}")


def _earned_weights(objective: Objective, point: Floats) -> Floats:
    """The weights that give each data set a mean squared residual of 1."""
    weights = objective.weights.copy()
    for i, term in enumerate(objective.terms(point[None])):
        if earns_weight(term.likelihood):
            residuals = term.likelihood.residuals(term.predicted, term.nuisance)
            weights[i] = 1 / max(1e-12, float(np.mean(residuals**2)))
    return weights
