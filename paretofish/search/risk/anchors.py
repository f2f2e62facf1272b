"""The few policies of a front that are refined on gradients, and simulated on many replicates."""

import numpy as np

from paretofish.search.evolution.population import Members, take
from paretofish.search.fronts import best_of, evenly_spread, span_of
from paretofish.search.job import Job
from paretofish.search.refinement.merit import Goal, goals_at
from paretofish.search.refinement.polishing import Order

_ANCHORS = 16
_TOLERANCE = 1e-5  # of an objective's span
# Weights of the other objectives at an end. The first settles what only they need; the second goes further.
_TIE_BREAKS = (0.02, 0.001)
_FEWEST_TRIALS, _MOST_TRIALS = 8, 40  # in a round
_ROUNDS = 4


def spread_out(members: Members) -> Members:
    """Some policies from across their front; or, if that is short, from across them all."""
    front = best_of(members)
    chosen = front if len(front.x) >= _ANCHORS else members
    return take(chosen, evenly_spread(np.nan_to_num(chosen.costs, posinf=0, neginf=0), _ANCHORS))


def anchor_orders(job: Job, front: Members, others: Members, effort: float) -> list[Order]:
    """Short searches at the ends of a front and along it; or, if it is one policy, from the best `others`.

    They may end a little outside the limits, since the next correction moves those anyway.
    """
    if len(front.x) == 1:
        starts, goals = _towards_each_end(front, others)
        effort *= 2  # one row leaves time for more
    else:
        # A surface has use for more anchors than a curve.
        multiple = int(effort) if front.costs.shape[1] > 2 else min(2, int(effort))
        starts, goals = _along(front, _ANCHORS * multiple)
    return _orders(job, starts, goals, effort)


def outward_orders(job: Job, front: Members, effort: float) -> list[Order]:
    """Such a search for each row."""
    span = span_of(front.costs)
    return _orders(job, front, goals_at(front.costs, front.costs, span), max(1, effort / 2))


def _orders(job: Job, starts: Members, goals: list[Goal], effort: float) -> list[Order]:
    trials = int(effort * np.clip(len(job.spec.decisions) // 3, _FEWEST_TRIALS, _MOST_TRIALS))
    return [
        Order(start, goal, _TOLERANCE / effort**2, trials, rounds=int(_ROUNDS * effort**0.5), restoring=0)
        for start, goal in zip(job.box.positions(starts.x), goals, strict=True)
    ]


def _towards_each_end(front: Members, others: Members) -> tuple[Members, list[Goal]]:
    ends = _end_goals(front, _TIE_BREAKS[0])
    best_first = np.lexsort([(others.costs / span_of(front.costs)).sum(axis=1), others.violation])
    rows = best_first[: max(1, _ANCHORS // len(ends))]
    return take(others, rows.repeat(len(ends))), ends * len(rows)


def _along(front: Members, count: int) -> tuple[Members, list[Goal]]:
    ends = front.costs.argmin(axis=0)
    between = np.setdiff1d(evenly_spread(front.costs, max(len(ends), count - len(ends))), ends)
    goals = [goal for weight in _TIE_BREAKS for goal in _end_goals(front, weight)]
    if len(between):
        goals += goals_at(front.costs[between], front.costs, span_of(front.costs))
    return take(front, np.concatenate([ends, ends, between])), goals


def _end_goals(front: Members, tie_break: float) -> list[Goal]:
    span = span_of(front.costs)
    ends = front.costs[front.costs.argmin(axis=0)]
    weights = np.eye(len(span)) + tie_break
    return [Goal(costs, span, own, np.inf) for costs, own in zip(ends, weights, strict=True)]
