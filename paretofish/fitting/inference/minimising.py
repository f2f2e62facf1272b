"""The search for the best fit, from one start.

It is Levenberg and Marquardt's method on the exact gradient. The curvature is Fisher's information, kept up
to date by BFGS. The simulator takes many points in the time of one, so each iteration tries several
dampings and lengths at once.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from paretofish.arrays import Floats
from paretofish.fitting.likelihood.objective import Objective
from paretofish.fitting.likelihood.variables import Scale

_DAMPINGS = np.array([0.01, 0.1, 1, 10])
_LENGTHS = np.array([0.4, 1, 1.6, 3])
_LEAST_DAMPING = 1e-10
_MOST_DAMPING = 1e12
_LONGEST = 2.0  # step of a logarithm
_FRESH_FOR = 8  # iterations, while the search is still far from the end
_NEAR, _DONE = 1.0, 1e-10  # what is left to gain


class Minimum(NamedTuple):
    point: Floats
    value: float
    iterations: int


def minimise(
    objective: Objective, start: Floats, iterations: int, curvature: Floats | None = None
) -> Minimum:
    """Whether it has converged is for the caller to check. `curvature` is one that is known at the start."""
    scale = Scale(objective.variables)
    searched = ~objective.variables.is_sd

    def evaluate(points: Floats) -> tuple[Floats, float, Floats]:
        values, gradients = objective.gradients(points, settle=True)
        best = np.argmin(values)
        return points[best], values[best], gradients[best] * scale.slopes(points[best]) * searched

    def rescaled(matrix: Floats) -> Floats:
        return matrix * np.outer(scale.slopes(x), scale.slopes(x))

    (x, value, gradient) = evaluate(start[None].copy())
    damping = 0.1
    age = 0
    if not np.isfinite(value):
        return Minimum(x, value, 0)
    curvature = rescaled(objective.information(x) if curvature is None else curvature)
    for iteration in range(iterations):
        z = scale.forward(x)
        free = searched & ~((z <= scale.lower) & (gradient > 0)) & ~((z >= scale.upper) & (gradient < 0))
        steps = _steps(curvature, gradient, free, [_LEAST_DAMPING, *(damping * _DAMPINGS)])
        left = -gradient @ steps[0] / 2
        if left < _DONE or damping > _MOST_DAMPING:
            return Minimum(x, value, iteration)
        tried = (steps[1:, None] * _LENGTHS[:, None]).reshape(-1, len(x))
        tried = np.where(scale.logged, np.clip(tried, -_LONGEST, _LONGEST), tried)
        points = scale.back(z + tried)
        new_x, new_value, new_gradient = evaluate(points)
        if new_value < value:
            chosen = np.flatnonzero((points == new_x).all(axis=1))[0] // len(_LENGTHS)
            damping = max(_LEAST_DAMPING, 3 * damping * _DAMPINGS[chosen])
            curvature = _updated(curvature, (scale.forward(new_x) - z) * searched, new_gradient - gradient)
            x = new_x
            value = new_value
            gradient = new_gradient
            age = age + 1
            is_stale = age >= _FRESH_FOR and left > _NEAR
        else:
            is_stale = age > 0
            damping = damping if age else 1e3 * damping
        if is_stale:
            curvature = rescaled(objective.information(x))
            age = 0
    return Minimum(x, value, iterations)


def _steps(curvature: Floats, gradient: Floats, free: np.ndarray, dampings: list[float]) -> Floats:
    """For each damping, which is relative to the diagonal."""
    free = free & (np.diag(curvature) > 0)
    steps = np.zeros((len(dampings), len(gradient)))
    sizes = np.sqrt(np.diag(curvature)[free])
    unit = curvature[np.ix_(free, free)] / np.outer(sizes, sizes)
    scaled = gradient[free] / sizes
    for step, damping in zip(steps, dampings, strict=True) if free.any() else ():
        _, solved, failed = linalg.lapack.dposv(unit + damping * np.eye(len(unit)), scaled)
        step[free] = -(scaled if failed else solved) / sizes
    return steps


def _updated(curvature: Floats, step: Floats, change: Floats) -> Floats:
    """By BFGS, with Powell's damping to keep it positive."""
    pushed = curvature @ step
    expected = step @ pushed
    found = step @ change
    if not expected > 0:
        return curvature
    if found < 0.2 * expected:
        share = 0.8 * expected / (expected - found)
        change = share * change + (1 - share) * pushed
        found = 0.2 * expected
    return curvature - np.outer(pushed, pushed / expected) + np.outer(change, change / found)
