"""From policies with fractions to good ones in whole numbers."""

from collections.abc import Callable

import numpy as np

from paretofish.arrays import Floats
from paretofish.search.evolution.population import Members, join, take
from paretofish.search.fronts import best_of, evenly_spread, span_of
from paretofish.search.job import Job
from paretofish.search.refinement.climbing import sweep_size
from paretofish.search.refinement.merit import Goal, goals_at
from paretofish.search.refinement.polishing import Order

Climb = Callable[[list[Order]], Members]

_CARRIES = (-0.25, 0.0, 0.25)  # what is left over before the first year
_WORK = 2e6  # the expense of all climbs together
_MOST_CLIMBS = 64
_SWEEPS = 300
_USUAL_SWEEPS = 30
_TOLERANCE = 1e-9  # of an objective's span


def rounded(job: Job, x: Floats) -> Members:
    """Each policy rounded in a few ways: to the nearest, down, up, and carrying what is left to next year."""
    decisions = job.spec.decisions
    ways = [np.rint(x), np.floor(x + 1e-6), np.ceil(x - 1e-6)]
    for carry in _CARRIES:
        totals = (np.rint(carry + np.cumsum(block, axis=1)) for block in np.hsplit(x, decisions.blocks[1:-1]))
        ways.append(np.hstack([np.diff(each, axis=1, prepend=0) for each in totals]))
    policies = np.vstack([np.where(decisions.variables["whole"], way, x) for way in ways])
    return job.assess(np.clip(policies, *job.bounds))


def climbed(job: Job, climb: Climb, known: Members, further: Members) -> Members:
    """What searches among neighbours find, from across the best of the `known` and `further` policies."""
    count = int(np.clip(_WORK / (max(1, job.expense) * sweep_size(job) * _USUAL_SWEEPS), 2, _MOST_CLIMBS))
    front = best_of(known, further)
    span = span_of(front.costs)
    if len(front.x) == 1:
        others = join(known, further)
        order = np.lexsort([(others.costs / span).sum(axis=1), others.violation])
        distinct = np.sort(np.unique(others.x[order], axis=0, return_index=True)[1])
        starts = take(others, order[distinct[: max(2, count // 4)]])
        goals = [Goal(front.costs[0], span, np.full(len(span), 1 / len(span)), np.inf)] * len(starts.x)
    else:
        between = take(front, evenly_spread(front.costs, count))
        ends = take(front, front.costs.argmin(axis=0))
        starts = join(between, ends)
        goals = goals_at(between.costs, front.costs, span)
        goals += [
            Goal(costs, span, alone + 1e-7, np.inf)
            for costs, alone in zip(ends.costs, np.eye(len(span)), strict=True)
        ]
    positions = job.box.positions(starts.x)
    return climb(
        [Order(start, goal, _TOLERANCE, _SWEEPS) for start, goal in zip(positions, goals, strict=True)]
    )
