"""What a local search is asked to do: the goal whose merit it lowers, and the limits that it keeps to."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.search.fronts import Members, plane_normals, span_of
from paretofish.search.problem import SearchProblem

_SOFTNESS = 0.03
_STRAIGHT = 0.0003  # a softness with which a point hardly slides

_CEILING_ALLOWANCE = 1e-11  # of a span: the rounding by which a cost may pass its ceiling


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


class LocalSearch(NamedTuple):
    start: Floats  # a position in the unit box
    goal: Goal
    tolerance: float  # a smaller gain in merit counts as none
    budget: int  # trials in each round; without gradients, sweeps
    frozen: np.ndarray | None = None  # of bool: variables to leave alone
    rounds: int = 30  # at most, where there are constraints
    restoring: int = 8  # of those, the last; with none, a search may end a little outside its constraints
    stride: float = 1.0  # of the first steps: short ones keep a search near the optimum that it starts under
    stiffness: float = 1.0  # of its first penalties, as a multiple of the usual
    minds_bounds: bool = False  # if so, a variable that starts near its lower bound takes steps in proportion
    ceilings: Floats | None = None  # that the costs must not pass; infinite for one that is free
    prices: Floats | None = None  # a first guess at what a unit more under each ceiling is worth
    shifts: Floats | None = None  # added to the parts of the constraints


def local_searches(
    problem: SearchProblem, x: Floats, goals: Sequence[Goal], tolerance: float, budget: int, **options: Any
) -> list[LocalSearch]:
    """A search from each of the policies `x`, towards its own goal."""
    pairs = zip(problem.box.positions(x), goals, strict=True)
    return [LocalSearch(start, goal, tolerance, budget, **options) for start, goal in pairs]


class Limits:
    """What a batch of searches must keep to: the scenario's constraints, and then any ceilings."""

    def __init__(self, problem: SearchProblem, searches: list[LocalSearch]) -> None:
        self._objectives = problem.objectives
        self._spans = np.array([search.goal.span for search in searches])
        self._shifts: Floats | None = None
        self._ceilings: Floats | None = None
        self.allowances = problem.constraints.allowances
        self.is_equality = problem.constraints.is_equality
        if searches[0].shifts is not None:
            self._shifts = np.array([search.shifts for search in searches])
        if searches[0].ceilings is not None:
            self._ceilings = np.array([search.ceilings for search in searches])
            self.allowances = np.append(self.allowances, np.full(problem.objectives, _CEILING_ALLOWANCE))
            self.is_equality = np.append(self.is_equality, np.zeros(problem.objectives, dtype=bool))

    def outputs(self, values: Floats, searches: Any = slice(None)) -> Floats:
        """From the problem's outputs, the costs and the shortfall from each limit."""
        if self._shifts is not None:
            values = values.copy()
            values[:, self._objectives :] += self._shifts[searches]
        if self._ceilings is None:
            return values
        over = (values[:, : self._objectives] - self._ceilings[searches]) / self._spans[searches]
        return np.hstack([values, np.maximum(over, -1.0)])

    def weights(self, slopes: Floats, searches: Any) -> Floats:
        """From weights on what `outputs` gives, those on the problem's outputs."""
        if self._ceilings is None:
            return slopes
        weights = slopes[:, : -self._objectives].copy()
        weights[:, : self._objectives] += slopes[:, -self._objectives :] / self._spans[searches]
        return weights

    def slopes(self, of_constraints: Floats, of_objectives: Floats, search: int) -> Floats:
        """The typical slopes of each limit, as (limits, variables)."""
        if self._ceilings is None:
            return of_constraints
        return np.vstack([of_constraints, of_objectives / self._spans[search][:, None]])

    def violations(self, values: Floats) -> Floats:
        """Of the problem's outputs: 0 where all limits are met, and infinite where a value is not finite."""
        shortfalls = self.outputs(values)[:, self._objectives :]
        excesses = np.where(self.is_equality, abs(shortfalls), shortfalls) - self.allowances
        return np.where(np.isfinite(values).all(axis=1), np.maximum(0, excesses).sum(axis=1), np.inf)
