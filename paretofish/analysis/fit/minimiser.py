"""The search for the best fit, from one start.

It is Levenberg and Marquardt's method on the exact gradient. The curvature is Fisher's information, kept up
to date by BFGS. The simulator takes many points in the time of one, so each iteration tries several
dampings and lengths at once.

SciPy's minimisers try one point at a time, and start without a curvature. Its L-BFGS-B reached the same
optima, but took 1.3 times as long on a surplus-production model, and 2.4 times as long on 21 values by age.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from paretofish.analysis.fit.objective import Objective
from paretofish.analysis.fit.unknowns import SearchScale
from paretofish.arrays import Floats

_DAMPINGS = np.array([0.01, 0.1, 1, 10])
_LENGTHS = np.array([0.4, 1, 1.6, 3])
_LEAST_DAMPING = 1e-10
_MOST_DAMPING = 1e12
_LONGEST = 2.0  # step of a logarithm
_FRESH_FOR = 8  # iterations, while the search is still far from the end
_NEAR = 1.0  # what is left to gain, near the end
_DONE = 1e-10  # and at the end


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


def minimise(objective: Objective, start: Floats, iterations: int) -> Minimum:
    """Whether it has converged is for the caller to check."""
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
