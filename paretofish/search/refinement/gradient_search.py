"""What a local search is asked to do, and the task that runs a batch of them on gradients."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.scenarios.comparisons import NOISE
from paretofish.search.members import Members
from paretofish.search.problem import SearchProblem
from paretofish.search.refinement.lbfgs import Batch, advance, new_batch
from paretofish.search.refinement.merit import Goal, Lagrangian, evaluate_lagrangian

_FIRST_PENALTY = 10  # times the objectives' curvature across the constraint
_SAMPLES = 8  # pairs of gradients of each objective, from which its curvature is estimated
_SHAKE = 0.1  # of a variable's range: how far those lie from the policies
_NEAR_BOUND = 0.1  # of a variable's range
_CEILING_ALLOWANCE = 1e-11  # of a span: the rounding by which a cost may pass its ceiling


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


RunSearches = Callable[[list[LocalSearch]], Members]  # carries out a batch, here or on the workers


def local_searches(
    problem: SearchProblem, x: Floats, goals: Sequence[Goal], tolerance: float, budget: int, **options: Any
) -> list[LocalSearch]:
    """A search from each of the policies `x`, towards its own goal."""
    pairs = zip(problem.box.positions(x), goals, strict=True)
    return [LocalSearch(start, goal, tolerance, budget, **options) for start, goal in pairs]


class Scaling(NamedTuple):
    """Typical derivatives, as (outputs, variables). A search divides by them.

    That puts all years on one footing, however heavily the late ones are discounted, and all constraints
    too, whatever their units.
    """

    curvatures: Floats  # of the objectives
    constraint_slopes: Floats
    objective_slopes: Floats


def estimate_scaling(problem: SearchProblem, x: Floats, random: np.random.Generator) -> Scaling:
    """From pairs of gradients around the policies `x`: several for an objective, and one for a constraint."""
    outputs = np.arange(problem.outputs)
    output_of_pair = np.repeat(outputs, np.where(outputs < problem.objectives, _SAMPLES, 1))
    centres = problem.box.positions(x)[random.integers(len(x), size=len(output_of_pair))].repeat(2, axis=0)
    points = centres + _SHAKE * random.uniform(-1, 1, centres.shape)
    points = 1 - abs(1 - abs(points))  # mirrored at the bounds
    output_of_point = output_of_pair.repeat(2)
    gradients = problem.gradient(points, lambda _, rows: 1.0 * (output_of_point[rows, None] == outputs))
    gradients = np.where(abs(gradients) < 1e100, gradients, 0.0)

    slopes = np.hypot(gradients[::2], gradients[1::2]) / 2**0.5
    bends = (gradients[::2] - gradients[1::2]) / _SHAKE
    is_objective = output_of_pair < problem.objectives

    def root_mean(squares: Floats) -> Floats:
        return np.asarray(
            np.sqrt(squares[is_objective].reshape(problem.objectives, _SAMPLES, -1).mean(axis=1))
        )

    # A share of the slope keeps a first step inside the box where an objective is nearly straight.
    curvatures = root_mean(bends**2 + (0.1 * slopes) ** 2)
    return Scaling(curvatures, np.where(slopes > NOISE, slopes, 0.0)[~is_objective], root_mean(slopes**2))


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

    def slopes(self, scaling: Scaling, search: int) -> Floats:
        """The typical slopes of each limit, as (limits, variables)."""
        if self._ceilings is None:
            return scaling.constraint_slopes
        return np.vstack([scaling.constraint_slopes, scaling.objective_slopes / self._spans[search][:, None]])

    def violations(self, values: Floats) -> Floats:
        """Of the problem's outputs: 0 where all limits are met, and infinite where a value is not finite."""
        shortfalls = self.outputs(values)[:, self._objectives :]
        excesses = np.where(self.is_equality, abs(shortfalls), shortfalls) - self.allowances
        return np.where(np.isfinite(values).all(axis=1), np.maximum(0, excesses).sum(axis=1), np.inf)


def gradient_search(problem: SearchProblem, searches: list[LocalSearch], scaling: Scaling) -> Floats:
    """A task: the best policy that each search finds. No search depends on the others in its batch."""
    return problem.box(best_positions(problem, searches, scaling))


def best_positions(problem: SearchProblem, searches: list[LocalSearch], scaling: Scaling) -> Floats:
    """The same, in the unit box."""
    batch, _ = _minimise(problem, searches, scaling)
    may_end_outside = (batch.progress["restoring"] == 0) & np.isfinite(batch.progress["merit"])
    return np.where(may_end_outside[:, None], batch.position, batch.best)


def priced_gradient_search(problem: SearchProblem, searches: list[LocalSearch], scaling: Scaling) -> Floats:
    """A task: the policy at which each search ends, and in a last column the price of its violations.

    That is the merit which it would lose by stepping back inside its limits, at their shadow prices.
    """
    batch, lagrangian = _minimise(problem, searches, scaling)
    outside = np.where(lagrangian.is_equality, abs(batch.shortfalls), np.maximum(0, batch.shortfalls))
    return np.column_stack([problem.box(batch.position), (abs(lagrangian.multipliers) * outside).sum(axis=1)])


def _minimise(
    problem: SearchProblem, searches: list[LocalSearch], scaling: Scaling
) -> tuple[Batch, Lagrangian]:
    limits = Limits(problem, searches)
    reach = _reach(problem, searches, scaling)
    lagrangian = _new_lagrangian(searches, limits, scaling, reach)
    batch = new_batch(np.array([search.start for search in searches]), reach, len(limits.allowances))
    for field in ("tolerance", "budget", "rounds", "restoring", "stride"):
        batch.progress[field] = [getattr(search, field) for search in searches]
    done = batch.progress["done"]
    active = np.arange(len(searches))

    def weights_of(values: Floats, rows: slice) -> Floats:
        own = active[rows]
        return limits.weights(evaluate_lagrangian(lagrangian, own, limits.outputs(values, own)), own)

    while len(active):
        advance(batch, lagrangian, active, problem.gradient(batch.trial[active], weights_of))
        (active,) = (done == 0).nonzero()
    return batch, lagrangian


def _reach(problem: SearchProblem, searches: list[LocalSearch], scaling: Scaling) -> Floats:
    """For each search, the inverse of each variable's curvature, or 0 if it may not move."""
    weights = np.array([search.goal.weights for search in searches])
    if searches[0].prices is not None:
        weights = weights + np.array([search.prices for search in searches])
    spans = np.array([search.goal.span for search in searches])
    curvature = ((weights / spans)[:, :, None] * scaling.curvatures).sum(axis=1)
    typical = np.where(curvature.any(axis=1), curvature.mean(axis=1), 1.0)[:, None]
    reach = 1 / np.where(curvature > 1e-14 * typical, curvature, typical)
    reach[:, ~problem.decisions.is_smooth] = 0.0
    for own, search in zip(reach, searches, strict=True):
        if search.frozen is not None:
            own[search.frozen] = 0.0
        if search.minds_bounds:
            own *= np.clip(search.start / _NEAR_BOUND, _NEAR_BOUND**2, 1)
    return reach


def _new_lagrangian(
    searches: list[LocalSearch], limits: Limits, scaling: Scaling, reach: Floats
) -> Lagrangian:
    across = np.array([(limits.slopes(scaling, i) ** 2 * reach[i]).sum(axis=1) for i in range(len(searches))])
    penalties = _FIRST_PENALTY / np.where(across > 1e-100, across, 1.0)
    penalties *= np.array([search.stiffness for search in searches])[:, None]
    multipliers, margins, shortfalls, misses = np.zeros((4, *penalties.shape))
    margins[:] = np.where(limits.is_equality, 0.0, abs(limits.allowances))
    if (prices := searches[0].prices) is not None:  # of the ceilings, which are the last limits
        multipliers[:, -len(prices) :] = [search.prices for search in searches]
    objective, penalised = np.zeros((2, len(searches)))
    origin, span, weights, softness = map(np.array, zip(*(search.goal for search in searches), strict=True))
    goals = (origin, span, weights, softness)
    terms = (penalties, multipliers, margins, shortfalls, misses)
    return Lagrangian(*goals, limits.allowances, limits.is_equality, *terms, objective, penalised)
