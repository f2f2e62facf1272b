"""Which rows of a front under uncertainty are reported. Each costs thousands of replicates."""

import moocore
import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.search.fronts import keep_farthest, nondominated, span_of, thin
from paretofish.search.members import MANY, Members, join
from paretofish.search.problem import SearchProblem
from paretofish.search.risk.repair import repair_on_fresh
from paretofish.search.risk.validation import Validator
from paretofish.search.state import Labelled, SearchState

_STEEPEST = 1000  # exchange rate between objectives' spans: a lead that is dearer is lost in the noise
_FAVOUR = 10  # times its hypervolume, for a row that has been scored already
_SPARE = 5  # one row in so many may be a trial that seems to lie behind the front
_BUMP = 0.003  # by at most this share of its span


def affordable_rows(problem: SearchProblem) -> int:
    """A large model gets fewer, so that one replicate of them all takes a few million instructions."""
    if problem.objectives >= MANY:
        return 1000
    work = problem.simulator.cost
    if problem.objectives == 3:
        return int(np.clip(4.5e6 * problem.replicates / work, 176, 700))
    return int(np.clip(1e6 * problem.replicates / work, 200, 400))


def reported_rows(
    problem: SearchProblem,
    validator: Validator,
    state: SearchState,
    trials: Members | None,
    fallbacks: Floats,
) -> SearchState | None:
    """Rows that meet their limits on the fresh replicates, with their scores there; None if there are none.

    `trials` are random policies from around the front. For `fallbacks`, see `repair_on_fresh`.
    """
    front = state.members
    count = affordable_rows(problem)
    spare = count // _SPARE if trials and problem.objectives > 2 else 0
    state = state.take(_most_telling(front.costs, count - spare, validator.has_scored(front.x)))
    if trials and spare and front.size > 1:
        # On few replicates a flat surface has bumps, which hide good policies. Some of these get a chance.
        trials = trials.take(trials.violation == 0)
        hidden = trials.take(_in_the_holes(state.members.costs, trials.costs, spare))
        found_by = state.found_by + ["refinement"] * hidden.size
        state = state.with_front(Labelled(join(state.members, hidden), found_by))

    x, are_met = repair_on_fresh(problem, validator, state.members.x, fallbacks)
    if not are_met.any():
        return None
    x = x[are_met]
    scored = Members(x, validator.costs(x), np.zeros(len(x)))
    state = state.take(np.flatnonzero(are_met))._replace(members=scored)
    state = state.take(without_steep_trade_offs(state.members.costs))
    return state._replace(scores=validator.scores(state.members.x))


def without_steep_trade_offs(costs: Floats) -> Integers:
    """Like `nondominated`, but without rows whose lead in one objective costs far more in the others."""
    points = costs / span_of(costs)
    mixed = points + (points.sum(axis=1, keepdims=True) - points) / _STEEPEST
    rows = nondominated(mixed)
    return rows[np.lexsort(costs[rows].T[::-1])]


def _most_telling(costs: Floats, limit: int, is_scored: np.ndarray) -> Integers:
    """Like `thin`. In three objectives, the rows that add least to the hypervolume go, a few at a time."""
    if costs.shape[1] != 3:
        return thin(costs, limit)
    points = (costs - costs.min(axis=0)) / span_of(costs)
    rows = np.arange(len(costs))
    while len(rows) > limit:
        worth = moocore.hv_contributions(points[rows], ref=1.1)
        worth[is_scored[rows]] *= _FAVOUR
        worth[points[rows].argmin(axis=0)] = np.inf
        surplus = max(1, (len(rows) - limit) // 30)
        rows = np.delete(rows, np.argsort(worth, kind="stable")[:surplus])
    return rows


def _in_the_holes(front: Floats, trials: Floats, count: int) -> Integers:
    """Up to `count` of the `trials` that lie far from every row of `front`, and hardly behind it."""
    span = span_of(front)
    behind = np.array([((trial - front) / span).min(axis=1).max() for trial in trials])
    close = np.flatnonzero(behind < _BUMP)
    points = np.vstack([front, trials[close]]) / span
    kept = np.arange(len(points)) < len(front)
    keep_farthest(points, kept, len(front) + min(count, len(close)))
    return close[kept[len(front) :]]
