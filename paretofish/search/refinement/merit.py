"""The one number that a local search lowers: the objectives as seen from a goal, plus penalties."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.compiling.jit import kernel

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
    softness: float

    def merits(self, costs: Floats) -> Floats:
        """Of each row of `costs`."""
        distances = (costs - self.origin) / self.span
        if self.softness == np.inf:
            return np.asarray((distances * self.weights).sum(axis=1))
        highest = distances.max(axis=1)
        terms = np.exp((distances - highest[:, None]) / self.softness) * self.weights
        return np.asarray(highest + self.softness * np.log(terms.sum(axis=1)))


def own_merits(goals: Iterable[Goal], values: Floats) -> Floats:
    """Of each row of `values`, which begins with its costs, under its own goal."""
    pairs = zip(goals, values, strict=True)
    return np.array([goal.merits(row[None, : len(goal.span)])[0] for goal, row in pairs])


def straight_out(costs: Floats, span: Floats) -> Goal:
    """Towards what is better than `costs` in every objective alike."""
    return Goal(costs, span, np.full(len(span), 1 / len(span)), _STRAIGHT)


def goals_at(origins: Floats, costs: Floats, span: Floats) -> list[Goal]:
    """Outwards from each of `origins`, along the normal of a plane through the `costs` that lie near it."""
    costs = costs[:: 1 + len(costs) // 500]
    offsets = (costs - origins[:, None]) / span
    nearest = np.argsort((offsets**2).sum(axis=2), axis=1, kind="stable")[:, : max(8, len(costs) // 30)]
    near = np.take_along_axis(offsets, nearest[..., None], axis=1)
    near -= near.mean(axis=1, keepdims=True)
    normals = np.abs(np.linalg.eigh(np.einsum("gij,gik->gjk", near, near))[1][:, :, 0]) + 1e-3
    return [
        Goal(o, span, normal / normal.sum(), _SOFTNESS) for o, normal in zip(origins, normals, strict=True)
    ]


class Merits(NamedTuple):
    """What a batch of searches aims at, and what it found at its latest trials. A row is a search."""

    origin: Floats  # the goal
    span: Floats
    weights: Floats
    softness: Floats
    allowances: Floats  # (constraints,): see `Constraints`
    is_equality: np.ndarray
    penalties: Floats  # (searches, constraints): the augmented Lagrangian
    multipliers: Floats
    margins: Floats  # how far inside each constraint to aim, so as to end on the right side
    shortfalls: Floats  # (searches, constraints)
    misses: Floats  # what counts of each: 0 where the constraint is met
    objective: Floats  # the goal's merit; infinite if any output is not finite
    penalised: Floats


@kernel
def weigh(merits: Merits, searches: Integers, values: Floats) -> Floats:
    """Note the merits of `values`, a row for each of `searches`. Gives their slopes by each value."""
    slopes = np.zeros(values.shape)
    objectives = merits.origin.shape[1]
    for row in range(len(searches)):
        i = searches[row]
        merit = 0.0
        highest = -np.inf
        finite = True
        for j in range(values.shape[1]):
            finite &= np.isfinite(values[row, j])
        for j in range(objectives):
            slopes[row, j] = distance = (values[row, j] - merits.origin[i, j]) / merits.span[i, j]
            merit = merit + merits.weights[i, j] * distance
            highest = max(highest, distance)
        total = 0.0
        for j in range(objectives):
            slopes[row, j] = merits.weights[i, j] * np.exp((slopes[row, j] - highest) / merits.softness[i])
            total += slopes[row, j]
        if merits.softness[i] < np.inf:
            merit = highest + merits.softness[i] * np.log(total)
        for j in range(objectives):
            slopes[row, j] /= merits.span[i, j] * (total if merits.softness[i] < np.inf else 1.0)
        merits.objective[i] = merit if finite else np.inf
        for j in range(values.shape[1] - objectives):
            multiplier = merits.multipliers[i, j]
            penalty = merits.penalties[i, j]
            allowance = merits.allowances[j]
            shortfall = values[row, objectives + j] - min(0.0, allowance)
            if merits.is_equality[j]:
                merits.misses[i, j] = max(0.0, abs(shortfall) - 0.1 * allowance)
                slope = multiplier + penalty * shortfall
            else:
                merits.misses[i, j] = shortfall if shortfall > max(0.0, allowance) else 0.0
                slope = max(0.0, multiplier + penalty * (shortfall + merits.margins[i, j]))
            merits.shortfalls[i, j] = shortfall
            merit += (slope - multiplier) * (slope + multiplier) / (2 * penalty)
            slopes[row, objectives + j] = slope
        merits.penalised[i] = merit if finite else np.inf
    return slopes
