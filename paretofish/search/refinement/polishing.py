"""The task of refinement: a batch of local searches from given policies."""

from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.scenarios.comparisons import NOISE
from paretofish.search.job import Job
from paretofish.search.refinement.descent import advance, new_searches
from paretofish.search.refinement.merit import Goal, Merits, weigh

_STIFFNESS = 10  # of a constraint's first penalty, over the objectives' curvature across it
_SAMPLES = 8
_SHAKE = 0.1  # of a variable's range


class Order(NamedTuple):
    """One local search."""

    start: Floats  # positions in the unit box
    goal: Goal
    tolerance: float
    budget: int  # trials in each round
    frozen: np.ndarray | None = None  # of bool: variables to leave alone
    rounds: int = 30  # at most, where there are constraints
    stride: float = 1.0  # of the first steps: short ones keep a search near the optimum that it starts under


def survey(job: Job, positions: Floats, random: np.random.Generator) -> Floats:
    """Around these policies, each objective's curvature and each constraint's slope, as (outputs, variables).

    A search divides by them. That puts all years on one footing, however heavily the late ones are
    discounted, and all constraints too, whatever their units.
    """
    objectives, outputs = len(job.spec.objectives), job.outputs
    output = np.append(np.repeat(np.arange(objectives), _SAMPLES), np.arange(objectives, outputs)).repeat(2)
    around = positions[random.integers(len(positions), size=len(output) // 2).repeat(2)]
    around = 1 - abs(1 - abs(around + _SHAKE * random.uniform(-1, 1, around.shape)))  # mirrored at the bounds
    gradients = job.gradient(around, lambda _, rows: 1.0 * (output[rows, None] == np.arange(outputs)))
    first, second = (
        np.where(abs(gradients) < 1e100, gradients, 0.0).reshape(-1, 2, around.shape[1]).swapaxes(0, 1)
    )
    slopes, bends = np.hypot(first, second) / 2**0.5, (first - second) / _SHAKE
    # A share of the slope keeps a first step inside the box where an objective is nearly straight.
    squares = (bends**2 + (0.1 * slopes) ** 2)[: objectives * _SAMPLES].reshape(objectives, _SAMPLES, -1)
    across = slopes[objectives * _SAMPLES :]
    return np.vstack([np.sqrt(squares.mean(axis=1)), np.where(across > NOISE, across, 0.0)])


def polish(job: Job, steepness: Floats, orders: list[Order]) -> Floats:
    """A task: the best position that each order finds. No search depends on the others in its batch."""
    objectives, movable = len(job.spec.objectives), job.spec.decisions.is_smooth
    origin, span, weights, softness = (np.array(each) for each in zip(*(o.goal for o in orders), strict=True))
    curvature = ((weights / span)[:, :, None] * steepness[:objectives]).sum(axis=1)
    typical = np.where(curvature.any(axis=1), curvature.mean(axis=1), 1.0)[:, None]
    reach = 1 / np.where(curvature > 1e-14 * typical, curvature, typical)
    reach *= [movable if order.frozen is None else movable & ~order.frozen for order in orders]
    across = np.array([(steepness[objectives:] ** 2 * each).sum(axis=1) for each in reach])
    penalties = _STIFFNESS / np.where(across > 1e-100, across, 1.0)
    limits, lagrangian = (
        (job.constraints.allowances, job.constraints.is_equality),
        np.zeros((4, *penalties.shape)),
    )
    merits = Merits(
        origin, span, weights, softness, *limits, penalties, *lagrangian, *np.zeros((2, len(orders)))
    )
    merits.margins[:] = np.where(merits.is_equality, 0.0, abs(merits.allowances))

    searches = new_searches(np.array([order.start for order in orders]), reach, penalties.shape[1])
    for field in ("tolerance", "budget", "rounds", "stride"):
        searches.progress[field] = [getattr(order, field) for order in orders]
    done = searches.progress["done"]
    while len(active := (done == 0).nonzero()[0]):
        gradients = job.gradient(
            searches.trial[active], lambda values, rows: weigh(merits, active[rows], values)
        )
        advance(searches, merits, active, gradients)
    return searches.best
