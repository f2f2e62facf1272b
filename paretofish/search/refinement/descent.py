"""Local searches in lockstep: projected L-BFGS inside an augmented Lagrangian.

Every search names a trial, all trials are simulated together, one to a lane, and `advance` moves each search
on. SciPy's solvers take one search at a time, and spend longer between evaluations than a gradient costs.
Variables are positions in [0, 1] within their allowed ranges.
"""

from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.compiling.jit import kernel, routine
from paretofish.scenarios.comparisons import TOLERANCE_PENALTY
from paretofish.search.refinement.direction import MEMORY, find_direction
from paretofish.search.refinement.merit import Merits

_WASTE = 100  # times the tolerance: the merit that may be lost by not lying just on the constraints
_SLOW, _STIFFENING = 0.1, 5.0  # if a round leaves that share of the error, the penalties grow by this factor
_STUCK = 0.9 * _STIFFENING
_BOLDER = 1.1  # the growth of a stride with each step
_IDLE = 3  # steps without gain that end a round

PROGRESS = np.dtype(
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


class Searches(NamedTuple):
    """A row is a search."""

    progress: np.ndarray  # of PROGRESS
    trial: Floats
    position: Floats
    gradient: Floats
    shortfalls: Floats  # at the position
    direction: Floats
    reach: Floats  # the inverse of each variable's curvature, or 0 if it may not move
    history: Floats  # (searches, MEMORY, 2, variables)
    best: Floats  # the least violation counts first, then the least merit


def new_searches(starts: Floats, reach: Floats, constraints: int) -> Searches:
    progress = np.zeros(len(starts), PROGRESS)
    (count, variables) = starts.shape
    progress["best_violation"] = progress["best_merit"] = progress["error"] = np.inf
    trial, position, gradient, direction, best = np.repeat(starts[None], 5, axis=0)
    history = np.zeros((count, MEMORY, 2, variables))
    return Searches(
        progress, trial, position, gradient, np.zeros((count, constraints)), direction, reach, history, best
    )


@kernel
def advance(searches: Searches, merits: Merits, active: Integers, gradients: Floats) -> None:
    """Learn from the merits and `gradients` at the trials of the `active` searches, and name the next."""
    scratch = np.empty((4, max(MEMORY, gradients.shape[1])))
    for row in range(len(active)):
        i = active[row]
        gradient = gradients[row]
        now = searches.progress[i]
        trial = searches.trial[i]
        position = searches.position[i]
        merit = merits.penalised[i]
        violation = 0.0
        outside = 0.0
        slope = 0.0
        for j in range(merits.shortfalls.shape[1]):
            violation += merits.misses[i, j]
            outside = max(outside, merits.misses[i, j] if merits.is_equality[j] else merits.shortfalls[i, j])
        # What passes as rounding is feasible, but is to lose to a point that has settled inside.
        rank = merits.objective[i] + (
            TOLERANCE_PENALTY * outside + 2 * _WASTE * now.tolerance if outside else 0.0
        )
        if merit < np.inf and (
            violation < now.best_violation or (violation == now.best_violation and rank < now.best_merit)
        ):
            now.best_violation = violation
            now.best_merit = rank
            _copy(trial, searches.best[i])
        for v in range(len(trial)):
            gradient[v] = gradient[v] if abs(gradient[v]) < 1e100 else 0.0
            slope += searches.gradient[i, v] * (trial[v] - position[v])

        now.trials += 1
        if now.length == 0 or merit < now.merit + 1e-4 * min(0.0, slope):
            stretch = 1.0
            if now.length:
                pair = searches.history[i, now.pairs % MEMORY]
                bend = 0.0
                for v in range(len(trial)):
                    pair[0, v] = trial[v] - position[v]
                    pair[1, v] = gradient[v] - searches.gradient[i, v]
                    bend += pair[0, v] * pair[1, v]
                now.pairs += 1
                now.idle = 0 if now.merit - merit > now.tolerance else now.idle + 1
                stretch = 1.0 if bend > -0.1 * slope else 4 * now.length  # it has not begun to level off
            now.merit = merit
            now.outside = outside
            now.length = stretch
            now.done = merit == np.inf
            _copy(trial, position)
            _copy(gradient, searches.gradient[i])
            _copy(merits.shortfalls[i], searches.shortfalls[i])
        elif abs(slope) > 0.01 * now.tolerance and now.length > 1e-12:
            now.length *= min(0.5, max(0.1, -slope / (2 * (merit - now.merit - slope))))
            _step(position, searches.direction[i], now.length, trial)
            if now.trials < now.budget:
                continue
        else:  # this direction leads nowhere, so start afresh from the gradient
            now.idle = now.idle + 1 if now.pairs else _IDLE
            now.pairs = 0
            now.length = 1.0

        if now.idle >= _IDLE or now.trials >= now.budget:
            error = now.error
            _end_round(now, searches.shortfalls[i], merits, i)
            if now.pairs == 0 and now.error > _STUCK * error and now.best_violation < violation:
                _copy(searches.best[i], position)  # it has strayed to where the constraints give no lead
        else:
            find_direction(
                position,
                searches.gradient[i],
                searches.reach[i],
                searches.history[i],
                now.pairs,
                scratch,
                searches.direction[i],
            )
            if now.stride < 1:
                for v in range(len(trial)):
                    now.length = min(now.length, now.stride / max(1e-300, abs(searches.direction[i, v])))
                now.stride *= _BOLDER
        _step(position, searches.direction[i], now.length, trial)


@routine
def _end_round(now: np.record, shortfalls: Floats, merits: Merits, i: int) -> None:
    """Raise the multipliers of the constraints that are broken, or stop if they have settled."""
    multipliers = merits.multipliers[i]
    penalties = merits.penalties[i]
    margins = merits.margins[i]
    error = waste = 0.0
    for j in range(len(shortfalls)):
        multiplier = multipliers[j] + penalties[j] * (shortfalls[j] + margins[j])
        multiplier = multiplier if merits.is_equality[j] else max(0.0, multiplier)
        error += (multiplier - multipliers[j]) ** 2 / penalties[j]
        waste += abs(multiplier * (shortfalls[j] + margins[j]))
        multipliers[j] = multiplier
    now.rounds -= 1
    is_placed = now.outside == 0 or now.restoring == 0
    now.done = (is_placed and waste <= _WASTE * now.tolerance) or now.rounds == 0
    if waste <= _WASTE * now.tolerance or now.rounds < now.restoring:
        for j in range(len(shortfalls)):  # close enough for the merit, but not yet for the constraints
            if merits.is_equality[j]:
                now.pairs = 0
                penalties[j] = penalties[j] * _STIFFENING**2
            else:
                margins[j] += 2 * max(0.0, shortfalls[j])
    elif error > _SLOW * now.error:
        now.pairs = 0
        for j in range(len(shortfalls)):
            penalties[j] *= _STIFFENING
        error *= _STIFFENING
    now.error = error
    now.trials = 0
    now.idle = 0
    now.length = 0.0


@routine
def _step(position: Floats, direction: Floats, length: float, trial: Floats) -> None:
    for v in range(len(trial)):
        trial[v] = min(1.0, max(0.0, position[v] + length * direction[v])) if length else position[v]


@routine
def _copy(source: Floats, target: Floats) -> None:
    for v in range(len(source)):
        target[v] = source[v]
