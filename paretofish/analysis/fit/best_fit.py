"""The best fit from several starts and rounds of reweighting, and how well the data fix it.

Each search is Levenberg and Marquardt's method on the exact gradient. The curvature is Fisher's information,
kept up to date by BFGS. The simulator takes many points in the time of one, so each iteration tries several
dampings and lengths at once.

SciPy's minimisers try one point at a time, and start without a curvature. Its L-BFGS-B reached the same
optima, but took 1.3 times as long on a surplus-production model, and 2.4 times as long on 21 values by age.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from paretofish.analysis.fit.likelihoods import earns_weight
from paretofish.analysis.fit.objective import Objective
from paretofish.analysis.fit.unknowns import SearchScale
from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.search.execution.progress import reporting

_DAMPINGS = np.array([0.01, 0.1, 1, 10])
_LENGTHS = np.array([0.4, 1, 1.6, 3])
_LEAST_DAMPING = 1e-10
_MOST_DAMPING = 1e12
_LONGEST = 2.0  # step of a logarithm
_FRESH_FOR = 8  # iterations, while the search is still far from the end
_NEAR = 1.0  # what is left to gain, near the end
_DONE = 1e-10  # and at the end

_STEP = 1e-3  # of a variable's standard error, were the others known
_FLAT = 1e-9  # information along a direction, where that of each variable is 1
_INVOLVED = 1e-3  # a variable's part in such a direction
_NO_EFFECT = 1e3  # a standard error of so many times the value, were the others known
_KINK = 0.5  # a difference in curvature between the two sides, where the information is 1
_CLOSE = 0.01  # standard errors from the minimum, by Newton's step
_CLOSE_TO_KINK = 0.1

SAME_OBJECTIVE = 0.01  # objectives that differ by less are equal
_CANDIDATES = 8  # for each start, since the data may be impossible at many
_SPREAD = 0.5
_FEW = 10  # parameters, up to which every other start lies far off
_MOST_ROUNDS = 50
_SETTLED = 1e-3


class Minimum(NamedTuple):
    point: Floats
    value: float
    iterations: int


class _Trial(NamedTuple):
    """The best of several points, with its gradient on the scale of the search."""

    row: int
    point: Floats
    value: float
    gradient: Floats


def _minimise(objective: Objective, start: Floats, iterations: int) -> Minimum:
    """From one start. Whether it has converged is for the caller to check."""
    scale = SearchScale(objective.variables)
    is_searched = ~objective.variables.is_sd

    def best_of(points: Floats) -> _Trial:
        values, gradients = objective.gradients(points, fit_sds=True)
        row = int(np.argmin(values))
        return _Trial(row, points[row], values[row], gradients[row] * scale.slopes(points[row]) * is_searched)

    def fresh_curvature(point: Floats) -> Floats:
        return objective.information(point) * np.outer(scale.slopes(point), scale.slopes(point))

    best = best_of(start[None].copy())
    if not np.isfinite(best.value):
        return Minimum(best.point, best.value, 0)
    damping = 0.1
    curvature = fresh_curvature(best.point)
    updates = 0  # since the curvature was fresh
    for iteration in range(iterations):
        position = scale.forward(best.point)
        presses_on_lower = (position <= scale.lower) & (best.gradient > 0)
        presses_on_upper = (position >= scale.upper) & (best.gradient < 0)
        is_free = is_searched & ~presses_on_lower & ~presses_on_upper
        steps = _steps(curvature, best.gradient, is_free, [_LEAST_DAMPING, *(damping * _DAMPINGS)])
        left_to_gain = -best.gradient @ steps[0] / 2
        if left_to_gain < _DONE or damping > _MOST_DAMPING:
            return Minimum(best.point, best.value, iteration)
        moves = (steps[1:, None] * _LENGTHS[:, None]).reshape(-1, len(position))
        moves = np.where(scale.is_log, np.clip(moves, -_LONGEST, _LONGEST), moves)
        trial = best_of(scale.back(position + moves))
        if trial.value < best.value:
            damping = max(_LEAST_DAMPING, 3 * damping * _DAMPINGS[trial.row // len(_LENGTHS)])
            move = (scale.forward(trial.point) - position) * is_searched
            curvature = _updated(curvature, move, trial.gradient - best.gradient)
            best = trial
            updates += 1
            is_stale = updates >= _FRESH_FOR and left_to_gain > _NEAR
        else:
            is_stale = updates > 0
            if not is_stale:
                damping *= 1e3
        if is_stale:
            curvature = fresh_curvature(best.point)
            updates = 0
    return Minimum(best.point, best.value, iterations)


def _steps(curvature: Floats, gradient: Floats, is_free: np.ndarray, dampings: list[float]) -> Floats:
    """For each damping, which is relative to the diagonal."""
    is_free = is_free & (np.diag(curvature) > 0)
    steps = np.zeros((len(dampings), len(gradient)))
    if not is_free.any():
        return steps
    sizes = np.sqrt(np.diag(curvature)[is_free])
    unit_curvature = curvature[np.ix_(is_free, is_free)] / np.outer(sizes, sizes)
    unit_gradient = gradient[is_free] / sizes
    for step, damping in zip(steps, dampings, strict=True):
        _, solved, failed = linalg.lapack.dposv(unit_curvature + damping * np.eye(len(sizes)), unit_gradient)
        step[is_free] = -(unit_gradient if failed else solved) / sizes
    return steps


def _updated(curvature: Floats, move: Floats, gradient_change: Floats) -> Floats:
    """By BFGS, with Powell's damping to keep it positive."""
    expected_change = curvature @ move
    expected = move @ expected_change
    actual = move @ gradient_change
    if not expected > 0:
        return curvature
    if actual < 0.2 * expected:
        share = 0.8 * expected / (expected - actual)
        gradient_change = share * gradient_change + (1 - share) * expected_change
        actual = 0.2 * expected
    forgotten = np.outer(expected_change, expected_change / expected)
    return curvature - forgotten + np.outer(gradient_change, gradient_change / actual)


class Precision(NamedTuple):
    """Variables on a bound, and directions that the data do not fix, count as known in `covariance`."""

    covariance: Floats
    on_bound: np.ndarray
    unidentified: np.ndarray
    on_kink: np.ndarray
    converged: bool

    @property
    def errors(self) -> Floats:
        has_error = self.converged & ~self.on_bound & ~self.unidentified
        return np.sqrt(np.where(has_error, np.diag(self.covariance), np.nan))


def _precision_at(objective: Objective, point: Floats) -> Precision:
    variables = objective.variables
    information = objective.information(point)
    sharpness = np.sqrt(np.diag(information))  # 1 over each standard error, were the others known
    _, (gradient,) = objective.gradients(point[None])
    sizes = np.maximum(abs(point), variables.sizes)
    has_no_effect = sharpness * np.where(variables.is_sd, point, sizes) * _NO_EFFECT < 1
    on_lower = ((point - variables.lower) * sharpness < _STEP) & (gradient > -_CLOSE * sharpness)
    on_upper = ((variables.upper - point) * sharpness < _STEP) & (gradient < _CLOSE * sharpness)
    on_bound = (on_lower | on_upper) & ~has_no_effect
    free = np.flatnonzero(~has_no_effect & ~on_bound)
    units = np.outer(sharpness[free], sharpness[free])

    # The information tells a flat direction more surely than the Hessian, which feels a curved ridge.
    amounts, directions = np.linalg.eigh(information[np.ix_(free, free)] / units)
    is_flat = amounts < _FLAT
    unidentified = has_no_effect.copy()
    unidentified[free] = np.linalg.norm(directions[:, is_flat], axis=1) > _INVOLVED

    steps = _STEP * np.minimum(1 / sharpness[free], sizes[free])
    ahead = _curvature(objective, point, gradient, free, steps) / units
    behind = _curvature(objective, point, gradient, free, -steps) / units
    on_kink = np.zeros(len(point), bool)
    on_kink[free] = abs(np.diag(ahead) - np.diag(behind)) > _KINK
    # Next to a bound, or to where the data are impossible, there is one side only.
    hessian = np.select([np.isnan(ahead), np.isnan(behind)], [behind, ahead], (ahead + behind) / 2)

    covariance = np.zeros(information.shape)
    root = _root_of_inverse((hessian + hessian.T) / 2, directions[:, ~is_flat])
    if root is None:
        return Precision(covariance, on_bound, unidentified, on_kink, converged=False)
    distance = np.linalg.norm(gradient[free] / sharpness[free] @ root)
    tolerance = _CLOSE
    if on_kink.any():  # there the Hessian tells only how small our steps were
        root = directions[:, ~is_flat] / np.sqrt(amounts[~is_flat])
        tolerance = _CLOSE_TO_KINK
    covariance[np.ix_(free, free)] = root @ root.T / units
    return Precision(covariance, on_bound, unidentified, on_kink, converged=bool(distance < tolerance))


def _curvature(
    objective: Objective, point: Floats, gradient: Floats, free: np.ndarray, steps: Floats
) -> Floats:
    """Among the `free` variables, by differences of the gradient on one side."""
    shifted = point + np.eye(len(point))[free] * steps[:, None]
    points = np.clip(shifted, objective.variables.lower, objective.variables.upper)
    values, gradients = objective.gradients(points)
    is_usable = np.isfinite(values) & (points == shifted).all(axis=1)
    return np.where(is_usable[:, None], (gradients - gradient)[:, free] / steps[:, None], np.nan)


def _root_of_inverse(hessian: Floats, directions: Floats) -> Floats | None:
    """Within these directions. None if it does not curve upwards in them all."""
    if not np.isfinite(hessian).all():
        return None
    curvatures, axes = np.linalg.eigh(directions.T @ hessian @ directions)
    return directions @ axes / np.sqrt(curvatures) if (curvatures > 0).all() else None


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
            ends.append(_minimise(objective, start, iterations))
    best = min(ends, key=lambda end: end.value)
    have_settled = not reweight
    if reweight:
        for _ in range(_MOST_ROUNDS):
            weights = _earned_weights(objective, best.point)
            have_settled = bool((abs(weights / objective.weights - 1) < _SETTLED).all())
            if have_settled:
                break
            objective.weights = weights
            best = _minimise(objective, best.point, iterations)
    precision = _precision_at(objective, best.point)
    if not precision.converged and best.iterations < iterations:  # it may have stopped on a stale curvature
        best = _minimise(objective, best.point, iterations - best.iterations)
        precision = _precision_at(objective, best.point)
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
    return np.asarray(points[np.isfinite(objective.values(points))])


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
