"""Moving policies back to limits that they break, by as little as will do."""

import numpy as np

from paretofish.arrays import Floats
from paretofish.search.evolution.population import Members
from paretofish.search.fronts import sizes_of
from paretofish.search.job import Job
from paretofish.search.refinement.climbing import climb
from paretofish.search.refinement.merit import own_merits, straight_out
from paretofish.search.refinement.polishing import Limits, Order, polish, survey
from paretofish.search.risk.judging import Judge

_ATTEMPTS = 10
_SLOPED_ATTEMPTS = 5
_MARGIN, _GROWTH = 0.25, 1.5  # of a standard error, at the first attempt; and with each further one
_LEAST_MARGIN = 1e-6  # for a part that has no standard error
_MOST_CLIMBS = 16
_SWEEPS = 12
_TRIALS = 20
_STEPS = 12
_LONGEST_STEP = 0.2  # of a variable's range
_OVERSHOOT = 1.5  # times the margin: where each step aims, so that a few of them get inside
_FRACTIONS = 0.6 ** np.arange(11, -1, -1)  # of the way to a safe policy


def made_safe(job: Job, judge: Judge, x: Floats, others: Floats) -> tuple[Floats, np.ndarray]:
    """The policies, moved until they meet their limits on the fresh replicates; and whether each does."""
    x = x.copy()
    are_met = np.zeros(len(x), dtype=bool)
    waiting = np.arange(len(x))
    for attempt in range(_ATTEMPTS + 1):
        ruling = judge.rule_on(job, x[waiting])
        are_met[waiting] = ruling.are_met
        movable = ~ruling.are_met & np.isfinite(ruling.shifts + ruling.errors).all(axis=1)
        waiting = waiting[movable]
        shifts = ruling.shifts[movable]
        errors = ruling.errors[movable]
        if not len(waiting) or not shifts.size or attempt == _ATTEMPTS:
            break
        margins = np.maximum(_MARGIN * errors, _LEAST_MARGIN * 2**attempt) * _GROWTH**attempt
        refuges = np.vstack([x[are_met], others])
        x[waiting] = _moved(job, x[waiting], shifts, margins, refuges, attempt < _SLOPED_ATTEMPTS)
    return x, are_met


def moved_inside(job: Job, x: Floats, others: Floats) -> Members:
    """The policies, moved inside the limits as the job sees them; or as near as they would go."""
    assert job.scales
    members = job.assess(x)
    broken = np.flatnonzero((members.violation > 0) & np.isfinite(members.violation))
    if not len(broken):
        return members
    margins = np.tile(np.maximum(_MARGIN * job.scales.noise, 100 * _LEAST_MARGIN), (len(broken), 1))
    refuges = np.vstack([members.x[members.violation == 0], others])
    moved = job.assess(_moved(job, members.x[broken], np.zeros(margins.shape), margins, refuges, True))
    is_nearer = moved.violation < members.violation[broken]
    members = Members(members.x.copy(), members.costs, members.violation)
    for array, found in zip(members, moved, strict=True):
        array[broken[is_nearer]] = found[is_nearer]
    return members


def _moved(
    job: Job, x: Floats, shifts: Floats, margins: Floats, others: Floats, trusts_slopes: bool
) -> Floats:
    """The job's parts, with their `shifts`, are to end inside by their `margins`."""
    if job.has_slopes and job.constraints.is_equality.any():
        return _onto_equalities(job, x, shifts + np.where(job.constraints.is_equality, 0.0, margins))
    if job.has_slopes and trusts_slopes and job.spec.decisions.is_smooth.all():
        return _down_the_slope(job, x, shifts, margins)
    on_lines = _towards_safety(job, x, shifts, margins, others)
    if len(x) > _MOST_CLIMBS:  # among many rows a safe one is near, and the line to it is short
        return on_lines
    orders = _orders_in_place(job, x, shifts + margins, _SWEEPS)
    climbed = job.box(climb(job, orders))
    limits = Limits(job, orders)
    values = job.evaluate(climbed)
    goals = [order.goal for order in orders]
    is_better = own_merits(goals, values) < own_merits(goals, job.evaluate(on_lines))
    is_better &= limits.violations(values) == 0
    return np.where(is_better[:, None], climbed, on_lines)


def _orders_in_place(job: Job, x: Floats, shifts: Floats, budget: int) -> list[Order]:
    """For searches that keep each policy at its place on the front."""
    costs = job.assess(x).costs
    sizes = sizes_of(costs)
    return [
        Order(start, straight_out(own, sizes), 1e-7, budget, shifts=shift)
        for start, own, shift in zip(job.box.positions(x), costs, shifts, strict=True)
    ]


def _onto_equalities(job: Job, x: Floats, shifts: Floats) -> Floats:
    """An equality has no inside to aim for, so it takes a whole local search."""
    steepness = survey(job, job.box.positions(x), np.random.default_rng(0))
    return job.box(polish(job, steepness, _orders_in_place(job, x, shifts, _TRIALS)))


def _down_the_slope(job: Job, x: Floats, shifts: Floats, margins: Floats) -> Floats:
    """Steps against the gradient of what is broken, each as long as would mend it if all were straight."""
    objectives = len(job.spec.objectives)
    positions = job.box.positions(x)
    excesses = np.zeros(shifts.shape)
    moving = np.arange(len(x))

    def weigh(values: Floats, rows: slice) -> Floats:
        own = moving[rows]
        parts = values[:, objectives:] + shifts[own]
        is_outside = (parts + margins[own] > 0).any(axis=1, keepdims=True)
        excesses[own] = np.where(is_outside, np.maximum(0, parts + _OVERSHOOT * margins[own]), 0.0)
        return np.hstack([np.zeros((len(own), objectives)), excesses[own]])

    for _ in range(_STEPS):
        if not len(moving):
            break
        at = positions[moving]
        slopes = np.nan_to_num(job.gradient(at, weigh), posinf=0, neginf=0)
        slopes[((at <= 0) & (slopes > 0)) | ((at >= 1) & (slopes < 0))] = 0.0
        with np.errstate(all="ignore"):
            lengths = (excesses[moving] ** 2).sum(axis=1) / (slopes**2).sum(axis=1)
            lengths = np.minimum(lengths, _LONGEST_STEP / abs(slopes).max(axis=1))
        moves = np.isfinite(lengths) & (lengths > 0)
        moving = moving[moves]
        positions[moving] = np.clip(at[moves] - lengths[moves, None] * slopes[moves], 0, 1)
    return job.box(positions)


def _towards_safety(job: Job, x: Floats, shifts: Floats, margins: Floats, others: Floats) -> Floats:
    """The same without gradients: along the line to the nearest of the `others` that is far enough inside."""
    objectives = len(job.spec.objectives)
    parts = np.nan_to_num(job.evaluate(others)[:, objectives:], nan=np.inf)
    places = job.box.positions(others)
    moved = []
    for policy, place, needed in zip(x, job.box.positions(x), shifts + margins, strict=True):
        shortfalls = np.maximum(0, parts + needed).sum(axis=1)
        safe = others[np.lexsort([((places - place) ** 2).sum(axis=1), shortfalls])[0]]
        trials = job.simulator.repair(np.clip(policy + _FRACTIONS[:, None] * (safe - policy), *job.bounds))
        is_inside = (job.evaluate(trials)[:, objectives:] + needed <= 0).all(axis=1)
        moved.append(trials[is_inside.argmax()] if is_inside.any() else safe)
    return np.array(moved)
