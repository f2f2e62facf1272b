"""The task that runs a batch of local searches on gradients, and the scaling that those need."""

import functools
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.scenario.comparisons import NOISE
from paretofish.search.problem import SearchProblem
from paretofish.search.refinement.corners import WIDTHS, RoundedCorners
from paretofish.search.refinement.lbfgs import (
    Batch,
    Lagrangian,
    advance,
    begin_pass,
    evaluate_lagrangian,
    new_batch,
)
from paretofish.search.refinement.local_search import Limits, LocalSearch

_FIRST_PENALTY = 10  # times the objectives' curvature across the constraint
_SAMPLES = 8  # pairs of gradients of each objective, from which its curvature is estimated
_SHAKE = 0.1  # of a variable's range: how far those lie from the policies
_ROUNDING_ERROR = 10  # times the tolerance: what the rounding of corners may leave
_NEAR_BOUND = 0.1  # of a variable's range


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
        by_objective = squares[is_objective].reshape(problem.objectives, _SAMPLES, -1)
        return np.asarray(np.sqrt(by_objective.mean(axis=1)))

    # A share of the slope keeps a first step inside the box where an objective is nearly straight.
    curvatures = root_mean(bends**2 + (0.1 * slopes) ** 2)
    return Scaling(curvatures, np.where(slopes > NOISE, slopes, 0.0)[~is_objective], root_mean(slopes**2))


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
    everyone = np.arange(len(searches))

    def descend(active: Integers, corners: RoundedCorners | None = None) -> None:
        def weights_of(values: Floats, rows: slice) -> Floats:
            own = active[rows]
            return limits.weights(evaluate_lagrangian(lagrangian, own, limits.outputs(values, own)), own)

        begin_pass(batch, active)
        for field in ("tolerance", "budget", "rounds", "restoring"):
            batch.progress[field][active] = [getattr(searches[i], field) for i in active]
        while len(active):
            gradient = functools.partial(corners.gradient, active) if corners else problem.gradient
            advance(batch, lagrangian, active, gradient(batch.trial[active], weights_of))
            active = active[batch.progress["done"][active] == 0]

    batch.progress["stride"] = [search.stride for search in searches]
    if not problem.opened:
        descend(everyone)
        return batch, lagrangian

    corners = RoundedCorners(problem, batch.position)
    units = np.ones((len(searches), problem.outputs))
    units[:, : problem.objectives] = lagrangian.span
    unsettled = everyone
    is_on_ridge = np.zeros(len(searches), dtype=bool)
    for width in WIDTHS[1:]:
        descend(unsettled, corners)
        errors = (corners.tighten(unsettled, batch.position[unsettled], width) / units[unsettled]).max(axis=1)
        is_on_ridge[unsettled] |= errors > 0
        unsettled = unsettled[errors > _ROUNDING_ERROR * batch.progress["tolerance"][unsettled]]
        if not len(unsettled):
            break
    descend(everyone[is_on_ridge])  # whether a policy meets its limits is judged with the true corners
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
    across = np.empty((len(searches), len(limits.allowances)))
    for i in range(len(searches)):
        slopes = limits.slopes(scaling.constraint_slopes, scaling.objective_slopes, i)
        across[i] = (slopes**2 * reach[i]).sum(axis=1)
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
