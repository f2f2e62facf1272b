"""Local searches in lockstep: projected L-BFGS (Nocedal 1980) inside an augmented Lagrangian.

Every search names a trial, all trials are simulated together, one to a lane, and `advance` moves each search
on. SciPy's solvers take one search at a time, and spend longer between evaluations than a gradient costs.
Variables are positions in [0, 1] within their allowed ranges.
"""

import functools
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.engine.jit import inline, kernel, routine
from paretofish.scenario.comparisons import TOLERANCE_PENALTY
from paretofish.search.fronts import copy_into

_MEMORY = 8  # steps that the method remembers
_STEP, _CHANGE = range(2)  # a pair of the history: a step, and the change of gradient over it
_WASTE = 100  # times the tolerance: the merit that may be lost by not lying just on the constraints
_SLOW = 0.1  # if a round leaves more than this share of the error, the penalties grow
_PENALTY_GROWTH = 5.0
_STUCK = 0.9 * _PENALTY_GROWTH
_STRIDE_GROWTH = 1.1  # with each step
_MOST_IDLE = 3  # steps without gain, which end a round

_PROGRESS = np.dtype(
    [
        ("tolerance", "f8"),  # a smaller gain in merit counts as none
        ("budget", "i8"),  # trials in each round
        ("rounds", "i8"),  # of the augmented Lagrangian that are left
        ("restoring", "i8"),  # the last of them, which only try to get inside the constraints
        ("trials", "i8"),
        ("idle", "i8"),
        ("pairs", "i8"),  # in the history
        ("length", "f8"),  # of the step under trial; 0 if the trial is the position itself
        ("stride", "f8"),  # the most that any variable may move in a step
        ("merit", "f8"),  # at the position
        ("outside", "f8"),  # how far that lies outside the constraints
        ("error", "f8"),  # of the constraints, at the end of the last round
        ("best_violation", "f8"),
        ("best_merit", "f8"),
        ("done", "i8"),
    ]
)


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


class Batch(NamedTuple):
    """The state of some searches. A row is a search."""

    progress: np.ndarray  # of _PROGRESS
    trial: Floats
    position: Floats
    gradient: Floats
    direction: Floats
    best: Floats  # the least violation counts first, then the least merit
    shortfalls: Floats  # at the position
    reach: Floats  # the inverse of each variable's curvature, or 0 if it may not move
    history: Floats  # (searches, _MEMORY, 2, variables)


def new_batch(starts: Floats, reach: Floats, constraints: int) -> Batch:
    count, variables = starts.shape
    progress = np.zeros(count, _PROGRESS)
    trial, position, gradient, direction, best = np.repeat(starts[None], 5, axis=0)
    shortfalls = np.zeros((count, constraints))
    history = np.zeros((count, _MEMORY, 2, variables))
    return Batch(progress, trial, position, gradient, direction, best, shortfalls, reach, history)


def begin_pass(batch: Batch, searches: Integers) -> None:
    """These searches start from where they are. They keep their multipliers, and what they know of bends."""
    for field in ("best_violation", "best_merit", "error"):
        batch.progress[field][searches] = np.inf
    for field in ("trials", "idle", "length", "done"):
        batch.progress[field][searches] = 0
    batch.trial[searches] = batch.position[searches]


@kernel
def advance(batch: Batch, lagrangian: Lagrangian, active: Integers, gradients: Floats) -> None:
    """Learn from the merits and `gradients` at the trials of the `active` searches, and name the next."""
    scratch = np.empty((4, max(_MEMORY, gradients.shape[1])))
    for row in range(len(active)):
        i = active[row]
        search = batch.progress[i]
        gradient = gradients[row]
        merit = lagrangian.penalised[i]
        violation, outside = _keep_if_best(batch, lagrangian, i)
        slope = 0.0  # the change in merit that the old gradient predicts
        for v in range(len(gradient)):
            gradient[v] = gradient[v] if abs(gradient[v]) < 1e100 else 0.0
            slope += batch.gradient[i, v] * (batch.trial[i, v] - batch.position[i, v])

        search.trials += 1
        if search.length == 0 or merit < search.merit + 1e-4 * min(0.0, slope):  # Armijo's condition
            _accept_trial(batch, i, merit, gradient, slope)
            search.outside = outside
            copy_into(batch.shortfalls[i], lagrangian.shortfalls[i])
        elif abs(slope) > 0.01 * search.tolerance and search.length > 1e-12:  # backtrack along a parabola
            search.length *= min(0.5, max(0.1, -slope / (2 * (merit - search.merit - slope))))
            if search.trials < search.budget:
                _set_trial(batch, i)
                continue
        else:  # this direction leads nowhere, so start afresh from the gradient
            search.idle = search.idle + 1 if search.pairs else _MOST_IDLE
            search.pairs = 0
            search.length = 1.0

        if search.idle >= _MOST_IDLE or search.trials >= search.budget:
            error = search.error
            _end_round(search, batch.shortfalls[i], lagrangian, i)
            if search.pairs == 0 and search.error > _STUCK * error and search.best_violation < violation:
                # It has strayed to where the constraints give no lead.
                copy_into(batch.position[i], batch.best[i])
        else:
            _find_direction(batch, i, scratch)
            if search.stride < 1:
                for move in batch.direction[i]:
                    search.length = min(search.length, search.stride / max(1e-300, abs(move)))
                search.stride *= _STRIDE_GROWTH
        _set_trial(batch, i)


@inline
def _keep_if_best(batch: Batch, lagrangian: Lagrangian, i: int) -> tuple[float, float]:
    """Gives the trial's total violation, and how far it lies outside any one constraint."""
    search = batch.progress[i]
    violation = 0.0
    outside = 0.0
    for j in range(len(lagrangian.allowances)):
        miss = lagrangian.misses[i, j]
        violation += miss
        outside = max(outside, miss if lagrangian.is_equality[j] else lagrangian.shortfalls[i, j])
    merit = lagrangian.objective[i]
    if outside:  # what passes as rounding is feasible, but is to lose to a point that has settled inside
        merit += TOLERANCE_PENALTY * outside + 2 * _WASTE * search.tolerance
    wins_tie = violation == search.best_violation and merit < search.best_merit
    if lagrangian.penalised[i] < np.inf and (violation < search.best_violation or wins_tie):
        search.best_violation = violation
        search.best_merit = merit
        copy_into(batch.best[i], batch.trial[i])
    return violation, outside


@inline
def _accept_trial(batch: Batch, i: int, merit: float, gradient: Floats, slope: float) -> None:
    search = batch.progress[i]
    length = 1.0
    if search.length:
        pair = batch.history[i, search.pairs % _MEMORY]
        bend = 0.0
        for v in range(len(gradient)):
            pair[_STEP, v] = batch.trial[i, v] - batch.position[i, v]
            pair[_CHANGE, v] = gradient[v] - batch.gradient[i, v]
            bend += pair[_STEP, v] * pair[_CHANGE, v]
        search.pairs += 1
        search.idle = 0 if search.merit - merit > search.tolerance else search.idle + 1
        length = 1.0 if bend > -0.1 * slope else 4 * search.length  # longer if it has not begun to level off
    search.merit = merit
    search.length = length
    search.done = merit == np.inf
    copy_into(batch.position[i], batch.trial[i])
    copy_into(batch.gradient[i], gradient)


@inline
def _set_trial(batch: Batch, i: int) -> None:
    length = batch.progress[i].length
    position = batch.position[i]
    direction = batch.direction[i]
    trial = batch.trial[i]
    for v in range(len(trial)):
        trial[v] = min(1.0, max(0.0, position[v] + length * direction[v])) if length else position[v]


@routine
def _end_round(search: np.record, shortfalls: Floats, lagrangian: Lagrangian, i: int) -> None:
    """Raise the multipliers of the constraints that are broken, or stop if they have settled."""
    multipliers = lagrangian.multipliers[i]
    penalties = lagrangian.penalties[i]
    margins = lagrangian.margins[i]
    error = 0.0
    waste = 0.0
    for j in range(len(shortfalls)):
        multiplier = multipliers[j] + penalties[j] * (shortfalls[j] + margins[j])
        if not lagrangian.is_equality[j]:
            multiplier = max(0.0, multiplier)
        error += (multiplier - multipliers[j]) ** 2 / penalties[j]
        waste += abs(multiplier * (shortfalls[j] + margins[j]))
        multipliers[j] = multiplier
    search.rounds -= 1
    has_settled = waste <= _WASTE * search.tolerance
    may_end_here = search.outside == 0 or search.restoring == 0
    search.done = (has_settled and may_end_here) or search.rounds == 0
    if has_settled or search.rounds < search.restoring:
        for j in range(len(shortfalls)):  # close enough for the merit, but not yet for the constraints
            if lagrangian.is_equality[j]:
                search.pairs = 0
                penalties[j] *= _PENALTY_GROWTH**2
            else:
                margins[j] += 2 * max(0.0, shortfalls[j])
    elif error > _SLOW * search.error:
        search.pairs = 0
        for j in range(len(shortfalls)):
            penalties[j] *= _PENALTY_GROWTH
        error *= _PENALTY_GROWTH
    search.error = error
    search.trials = 0
    search.idle = 0
    search.length = 0.0


@routine
def _find_direction(batch: Batch, i: int, scratch: Floats) -> None:
    """The two-loop recursion, on the variables that are free to move. `scratch` has four rows."""
    position = batch.position[i]
    gradient = batch.gradient[i]
    direction = batch.direction[i]
    reach = batch.reach[i]
    pairs = batch.progress[i].pairs
    oldest = max(0, pairs - _MEMORY)
    free = scratch[0]
    free_reach = scratch[1]
    products = scratch[2]
    shares = scratch[3]
    for v in range(len(direction)):
        free[v] = 1.0 if reach[v] > 0 and not _is_held(position[v], -gradient[v]) else 0.0
    # A variable that the direction would push out of the box is held too, or the step would lose its balance.
    for _ in range(3):
        for v in range(len(direction)):
            direction[v] = -gradient[v] * free[v]
            free_reach[v] = reach[v] * free[v]
        scaling = 0.0
        for pair in range(pairs - 1, oldest - 1, -1):
            k = pair % _MEMORY
            step = batch.history[i, k, _STEP]
            change = batch.history[i, k, _CHANGE]
            products[k] = _dot(step, change, free)
            size = _dot(change, change, free_reach)
            if products[k] > 1e-8 * size > 0:
                scaling = max(scaling, products[k] / size)
                shares[k] = _dot(step, direction, free) / products[k]
                _add(direction, -shares[k], change, free)
            else:
                products[k] = 0.0  # the merit bent the wrong way along this step
        for v in range(len(direction)):
            direction[v] *= (scaling or 1.0) * reach[v]
        for pair in range(oldest, pairs):
            k = pair % _MEMORY
            if products[k]:
                share = shares[k] - _dot(batch.history[i, k, _CHANGE], direction, free) / products[k]
                _add(direction, share, batch.history[i, k, _STEP], free)
        settled = True
        for v in range(len(direction)):
            if direction[v] and _is_held(position[v], direction[v]):
                direction[v] = 0.0
                free[v] = 0.0
                settled = False
        if settled:
            return


@routine
def _is_held(position: float, push: float) -> bool:
    return (position <= 0 and push <= 0) or (position >= 1 and push >= 0)


@functools.partial(routine, fastmath={"contract", "reassoc"})  # so that the sum can use vector instructions
def _dot(a: Floats, b: Floats, weights: Floats) -> float:
    total = 0.0
    for v in range(len(a)):
        total += a[v] * b[v] * weights[v]
    return total


@routine
def _add(target: Floats, factor: float, source: Floats, weights: Floats) -> None:
    for v in range(len(target)):
        target[v] += factor * source[v] * weights[v]
