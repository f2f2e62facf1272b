"""The task of refinement: a batch of local searches from given policies."""

from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.scenarios.comparisons import NOISE
from paretofish.search.job import Job
from paretofish.search.refinement.descent import Searches, advance, new_searches
from paretofish.search.refinement.merit import Goal, Merits, weigh

_STIFFNESS = 10  # of a constraint's first penalty, over the objectives' curvature across it
_SAMPLES = 8
_NEAR_BOUND = 0.1  # of a variable's range
_HELD = 1e-11  # of a span: the rounding by which a cost may pass its ceiling
_SHAKE = 0.1  # of a variable's range


class Order(NamedTuple):
    """One local search."""

    start: Floats  # positions in the unit box
    goal: Goal
    tolerance: float
    budget: int  # trials in each round
    frozen: np.ndarray | None = None  # of bool: variables to leave alone
    rounds: int = 30  # at most, where there are constraints
    restoring: int = 8  # of those, the last; with none, a search may end a little outside its constraints
    stride: float = 1.0  # of the first steps: short ones keep a search near the optimum that it starts under
    stiffness: float = 1.0  # of its first penalties, as a multiple of the usual
    minds_bounds: bool = False  # if so, a variable that starts near its lower bound takes steps in proportion
    ceilings: Floats | None = None  # that the costs must not pass; infinite for one that is free
    prices: Floats | None = None  # a first guess at what a unit more under each ceiling is worth
    shifts: Floats | None = None  # added to the parts of the constraints


class Limits:
    """What a batch of orders must keep to: the scenario's constraints, and then any ceilings."""

    def __init__(self, job: Job, orders: list[Order]) -> None:
        self._objectives = objectives = len(job.spec.objectives)
        self._spans = np.array([order.goal.span for order in orders])
        self._shifts = self._ceilings = None
        self.allowances = job.constraints.allowances
        self.is_equality = job.constraints.is_equality
        if orders[0].shifts is not None:
            self._shifts = np.array([order.shifts for order in orders])
        if orders[0].ceilings is not None:
            self._ceilings = np.array([order.ceilings for order in orders])
            self.allowances = np.append(self.allowances, np.full(objectives, _HELD))
            self.is_equality = np.append(self.is_equality, np.zeros(objectives, dtype=bool))

    def outputs(self, values: Floats, searches: Any = slice(None)) -> Floats:
        """From a job's outputs, the costs and the shortfall from each limit."""
        if self._shifts is not None:
            values = values.copy()
            values[:, self._objectives :] += self._shifts[searches]
        if self._ceilings is None:
            return values
        over = (values[:, : self._objectives] - self._ceilings[searches]) / self._spans[searches]
        return np.hstack([values, np.maximum(over, -1.0)])

    def weights(self, slopes: Floats, searches: Any) -> Floats:
        """From weights on what `outputs` gives, those on the job's outputs."""
        if self._ceilings is None:
            return slopes
        weights = slopes[:, : -self._objectives].copy()
        weights[:, : self._objectives] += slopes[:, -self._objectives :] / self._spans[searches]
        return weights

    def steepness(self, surveyed: Floats, search: int) -> Floats:
        """From the slopes that `survey` gives, those of each limit."""
        of_constraints, of_costs = np.split(surveyed, [len(surveyed) - self._objectives])
        if self._ceilings is None:
            return of_constraints
        return np.vstack([of_constraints, of_costs / self._spans[search][:, None]])

    def violations(self, values: Floats) -> Floats:
        """Of a job's outputs: 0 where all limits are met, and infinite where a value is not finite."""
        shortfalls = self.outputs(values)[:, self._objectives :]
        excesses = np.where(self.is_equality, abs(shortfalls), shortfalls) - self.allowances
        return np.where(np.isfinite(values).all(axis=1), np.maximum(0, excesses).sum(axis=1), np.inf)


def survey(job: Job, positions: Floats, random: np.random.Generator) -> Floats:
    """Around these policies, by variable: each objective's curvature, each constraint's slope, and then each
    objective's slope.

    A search divides by them. That puts all years on one footing, however heavily the late ones are
    discounted, and all constraints too, whatever their units.
    """
    objectives = len(job.spec.objectives)
    outputs = job.outputs
    output = np.append(np.repeat(np.arange(objectives), _SAMPLES), np.arange(objectives, outputs)).repeat(2)
    around = positions[random.integers(len(positions), size=len(output) // 2).repeat(2)]
    around = 1 - abs(1 - abs(around + _SHAKE * random.uniform(-1, 1, around.shape)))  # mirrored at the bounds
    gradients = job.gradient(around, lambda _, rows: 1.0 * (output[rows, None] == np.arange(outputs)))
    first, second = (
        np.where(abs(gradients) < 1e100, gradients, 0.0).reshape(-1, 2, around.shape[1]).swapaxes(0, 1)
    )
    slopes = np.hypot(first, second) / 2**0.5
    bends = (first - second) / _SHAKE
    # A share of the slope keeps a first step inside the box where an objective is nearly straight.
    squares = (bends**2 + (0.1 * slopes) ** 2)[: objectives * _SAMPLES].reshape(objectives, _SAMPLES, -1)
    across = slopes[objectives * _SAMPLES :]
    along = np.sqrt((slopes[: objectives * _SAMPLES] ** 2).reshape(squares.shape).mean(axis=1))
    return np.vstack([np.sqrt(squares.mean(axis=1)), np.where(across > NOISE, across, 0.0), along])


def polish(job: Job, steepness: Floats, orders: list[Order]) -> Floats:
    """A task: the best position that each order finds. No search depends on the others in its batch."""
    searches, _ = _descend(job, steepness, orders)
    is_loose = (searches.progress["restoring"] == 0) & np.isfinite(searches.progress["merit"])
    return np.where(is_loose[:, None], searches.position, searches.best)


def appraise(job: Job, steepness: Floats, orders: list[Order]) -> Floats:
    """A task: for each order, the position where it ends, and then what it owes for lying outside its limits.

    That is the merit which it would lose by stepping back inside, at the limits' shadow prices.
    """
    searches, merits = _descend(job, steepness, orders)
    outside = np.where(merits.is_equality, abs(searches.shortfalls), np.maximum(0, searches.shortfalls))
    return np.column_stack([searches.position, (abs(merits.multipliers) * outside).sum(axis=1)])


def _descend(job: Job, steepness: Floats, orders: list[Order]) -> tuple[Searches, Merits]:
    objectives = len(job.spec.objectives)
    origin, span, weights, softness = (np.array(each) for each in zip(*(o.goal for o in orders), strict=True))
    starts = np.array([order.start for order in orders])
    prices = np.array([np.zeros(objectives) if order.prices is None else order.prices for order in orders])
    curvature = (((weights + prices) / span)[:, :, None] * steepness[:objectives]).sum(axis=1)
    reach = _reach(job, orders, curvature)

    limits = Limits(job, orders)
    slopes = (limits.steepness(steepness[objectives:], search) for search in range(len(orders)))
    across = np.array([(each**2 * moving).sum(axis=1) for each, moving in zip(slopes, reach, strict=True)])
    penalties = _STIFFNESS / np.where(across > 1e-100, across, 1.0)
    penalties *= np.array([order.stiffness for order in orders])[:, None]
    goals = origin, span, weights, softness
    lagrangian = penalties, *np.zeros((4, *penalties.shape))
    merits = Merits(*goals, limits.allowances, limits.is_equality, *lagrangian, *np.zeros((2, len(orders))))
    merits.margins[:] = np.where(merits.is_equality, 0.0, abs(merits.allowances))
    if prices.any():
        merits.multipliers[:, -objectives:] = prices

    searches = new_searches(starts, reach, penalties.shape[1])
    for field in ("tolerance", "budget", "rounds", "restoring", "stride"):
        searches.progress[field] = [getattr(order, field) for order in orders]
    done = searches.progress["done"]

    def weights_of(values: Floats, rows: slice) -> Floats:
        weighed = active[rows]
        return limits.weights(weigh(merits, weighed, limits.outputs(values, weighed)), weighed)

    while len(active := (done == 0).nonzero()[0]):
        advance(searches, merits, active, job.gradient(searches.trial[active], weights_of))
    return searches, merits


def _reach(job: Job, orders: list[Order], curvature: Floats) -> Floats:
    """For each order, the inverse of each variable's curvature, or 0 if it may not move."""
    movable = job.spec.decisions.is_smooth
    typical = np.where(curvature.any(axis=1), curvature.mean(axis=1), 1.0)[:, None]
    reach = 1 / np.where(curvature > 1e-14 * typical, curvature, typical)
    for own, order in zip(reach, orders, strict=True):
        own *= movable if order.frozen is None else movable & ~order.frozen
        if order.minds_bounds:
            own *= np.clip(order.start / _NEAR_BOUND, _NEAR_BOUND**2, 1)
    return reach
