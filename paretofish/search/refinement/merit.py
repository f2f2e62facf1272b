"""The one number that a local search lowers: the objectives as seen from a goal, plus penalties."""

from typing import NamedTuple

import numpy as np

from paretofish.numerics.jit import inline
from paretofish.numerics.program import Floats

MARGIN = 1e-8  # the search aims this far inside each constraint, so that it ends on the right side


class Goal(NamedTuple):
    """Push the front outwards at `origin`, where its normal is `weights` on the scale of `span`.

    The merit is a smooth Tchebycheff function (Lin et al. 2024). Unlike a weighted sum it reaches concave
    stretches, since it lets a point slide only about `softness` along the front. Infinite softness gives
    the weighted sum.
    """

    origin: Floats
    span: Floats
    weights: Floats
    softness: float


@inline
def objective_merit(goal: Goal, values: Floats, slopes: Floats) -> float:
    """The merit of one policy's outputs. `slopes` gets its derivative by each objective."""
    objectives, total, highest = len(goal.weights), 0.0, -np.inf
    for j in range(objectives):
        distance = (values[j] - goal.origin[j]) / goal.span[j]
        total, highest = total + goal.weights[j] * distance, max(highest, distance)
        slopes[j] = goal.weights[j] / goal.span[j]
    if goal.softness == np.inf:
        return total
    total = 0.0
    for j in range(objectives):
        slopes[j] *= np.exp(((values[j] - goal.origin[j]) / goal.span[j] - highest) / goal.softness)
        total += slopes[j] * goal.span[j]
    for j in range(objectives):
        slopes[j] /= total
    return float(highest + goal.softness * np.log(total))


@inline
def penalty_merit(goal: Goal, values: Floats, multipliers: Floats, penalty: float, slopes: Floats) -> float:
    """The augmented Lagrangian's terms for the constraints. `slopes` gets their derivatives."""
    total = 0.0
    for j in range(len(goal.weights), len(values)):
        slopes[j] = max(0.0, multipliers[j] + penalty * (values[j] + MARGIN))
        total += (slopes[j] - multipliers[j]) * (slopes[j] + multipliers[j]) / (2 * penalty)
    return total


@inline
def violation_of(goal: Goal, values: Floats) -> float:
    total = 0.0
    for j in range(len(values)):
        if not np.isfinite(values[j]):
            return np.inf
        if j >= len(goal.weights):
            total += max(0.0, values[j])
    return total
