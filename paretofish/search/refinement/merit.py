"""The one number that a local search lowers: the objectives as seen from a goal, plus penalties."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.engine.jit import kernel
from paretofish.search.fronts import plane_normals, span_of
from paretofish.search.members import Members

_SOFTNESS = 0.03
_STRAIGHT = 0.0003  # a softness with which a point hardly slides


class Goal(NamedTuple):
    """Push the front outwards at `origin`, where its normal is `weights` on the scale of `span`.

    The merit is a smooth Tchebycheff function (Lin et al. 2024). Unlike a weighted sum it reaches concave
    stretches, since it lets a point slide only about `softness` along the front. Infinite softness gives
    the weighted sum.
    """

    origin: Floats
    span: Floats
    weights: Floats
    softness: float = np.inf

    def merits(self, values: Floats) -> Floats:
        """Of each row of `values`, which begins with its costs."""
        distances = (values[:, : len(self.span)] - self.origin) / self.span
        if self.softness == np.inf:
            return np.asarray((distances * self.weights).sum(axis=1))
        highest = distances.max(axis=1)
        terms = np.exp((distances - highest[:, None]) / self.softness) * self.weights
        return np.asarray(highest + self.softness * np.log(terms.sum(axis=1)))


def own_merits(goals: Iterable[Goal], values: Floats) -> Floats:
    """Of each row of `values`, under its own goal."""
    return np.array([goal.merits(row[None])[0] for goal, row in zip(goals, values, strict=True)])


def straight_goals(origins: Floats, span: Floats) -> list[Goal]:
    """From each of `origins`, towards what is better in every objective alike."""
    weights = np.full(len(span), 1 / len(span))
    return [Goal(origin, span, weights, _STRAIGHT) for origin in origins]


def end_goals(front: Members, tie_break: float) -> list[Goal]:
    """From each end of a front, towards its own objective. The others have the weight `tie_break`."""
    span = span_of(front.costs)
    weights = np.eye(len(span)) + tie_break
    return [Goal(costs, span, own) for costs, own in zip(front.ends().costs, weights, strict=True)]


def goals_at(origins: Floats, costs: Floats, span: Floats) -> list[Goal]:
    """Outwards from each of `origins`, along the normal of a plane through the `costs` that lie near it."""
    costs = costs[:: 1 + len(costs) // 500]
    offsets = (costs - origins[:, None]) / span
    by_distance = np.argsort((offsets**2).sum(axis=2), axis=1, kind="stable")
    nearest = by_distance[:, : max(8, len(costs) // 30)]
    normals = plane_normals(np.take_along_axis(offsets, nearest[..., None], axis=1)) + 1e-3
    weights = [normal / normal.sum() for normal in normals]
    return [Goal(origin, span, own, _SOFTNESS) for origin, own in zip(origins, weights, strict=True)]


class Lagrangian(NamedTuple):
    """The augmented Lagrangians of a batch of searches, and their latest values. A row is a search."""

    origin: Floats  # these four are the goals
    span: Floats
    weights: Floats
    softness: Floats
    allowances: Floats  # (constraints,): see `Constraints`
    is_equality: np.ndarray
    penalties: Floats  # (searches, constraints), as are the next four
    multipliers: Floats
    margins: Floats  # how far inside each constraint to aim, so as to end on the right side
    shortfalls: Floats
    misses: Floats  # what counts of each shortfall: 0 where the constraint is met
    objective: Floats  # the goal's merit; infinite if any output is not finite
    penalised: Floats  # the same with the constraints' terms


@kernel
def evaluate_lagrangian(lagrangian: Lagrangian, searches: Integers, values: Floats) -> Floats:
    """Store the merits of `values`, which has a row for each of `searches`. Gives their slopes by value."""
    slopes = np.zeros(values.shape)
    objectives = lagrangian.origin.shape[1]
    for row in range(len(searches)):
        i = searches[row]
        softness = lagrangian.softness[i]
        finite = True
        for j in range(values.shape[1]):
            finite &= np.isfinite(values[row, j])

        merit = 0.0
        highest = -np.inf
        for j in range(objectives):
            distance = (values[row, j] - lagrangian.origin[i, j]) / lagrangian.span[i, j]
            slopes[row, j] = distance
            merit += lagrangian.weights[i, j] * distance
            highest = max(highest, distance)
        total = 0.0
        for j in range(objectives):
            slopes[row, j] = lagrangian.weights[i, j] * np.exp((slopes[row, j] - highest) / softness)
            total += slopes[row, j]
        if softness < np.inf:
            merit = highest + softness * np.log(total)
        for j in range(objectives):
            slopes[row, j] /= lagrangian.span[i, j] * (total if softness < np.inf else 1.0)
        lagrangian.objective[i] = merit if finite else np.inf

        for j in range(values.shape[1] - objectives):
            multiplier = lagrangian.multipliers[i, j]
            penalty = lagrangian.penalties[i, j]
            allowance = lagrangian.allowances[j]
            shortfall = values[row, objectives + j] - min(0.0, allowance)
            if lagrangian.is_equality[j]:
                lagrangian.misses[i, j] = max(0.0, abs(shortfall) - 0.1 * allowance)
                slope = multiplier + penalty * shortfall
            else:
                lagrangian.misses[i, j] = shortfall if shortfall > max(0.0, allowance) else 0.0
                slope = max(0.0, multiplier + penalty * (shortfall + lagrangian.margins[i, j]))
            lagrangian.shortfalls[i, j] = shortfall
            merit += (slope - multiplier) * (slope + multiplier) / (2 * penalty)
            slopes[row, objectives + j] = slope
        lagrangian.penalised[i] = merit if finite else np.inf
    return slopes
