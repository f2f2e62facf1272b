"""The rows of a front under uncertainty: which are reported, and moving them back to limits that they break.

Each row costs thousands of replicates. It is moved by as little as will do. Without gradients, it moves
towards a safe policy: another of its batch, or one of the `fallbacks`.
"""

import moocore
import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.search.fronts import (
    MANY,
    Members,
    farthest_from,
    finite_or_zero,
    join,
    nondominated,
    sizes_of,
    span_of,
    thin,
)
from paretofish.search.problem import SearchProblem
from paretofish.search.refinement.gradient_search import estimate_scaling, gradient_search
from paretofish.search.refinement.local_search import (
    Limits,
    LocalSearch,
    local_searches,
    own_merits,
    straight_goals,
)
from paretofish.search.refinement.neighbour_search import neighbour_search
from paretofish.search.risk.validation import Validator
from paretofish.search.state import Labelled, SearchState

_STEEPEST = 1000  # exchange rate between objectives' spans: a lead that is dearer is lost in the noise
_FAVOUR = 10  # times its hypervolume, for a row that has been scored already
_SPARE = 5  # one row in so many may be a trial that seems to lie behind the front
_BUMP = 0.003  # by at most this share of its span

_ATTEMPTS = 10
_ATTEMPTS_ON_GRADIENTS = 5
_MARGIN = 0.25  # of a standard error, at the first attempt
_MARGIN_GROWTH = 1.5  # with each further one
_LEAST_MARGIN = 1e-6  # for a part that has no standard error
_MOST_NEIGHBOUR_SEARCHES = 16
_SWEEPS = 12
_TRIALS = 20
_STEPS = 12
_LONGEST_STEP = 0.2  # of a variable's range
_OVERSHOOT = 1.5  # times the margin: where each step aims, so that a few of them get inside
_FRACTIONS = 0.6 ** np.arange(11, -1, -1)  # of the way to a safe policy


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

    `trials` are random policies from around the front.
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
    return close[farthest_from(front / span, trials[close] / span, count)]


def repair_on_fresh(
    problem: SearchProblem, validator: Validator, x: Floats, fallbacks: Floats
) -> tuple[Floats, np.ndarray]:
    """The policies, moved until they meet their limits on the fresh replicates; and whether each does."""
    x = x.copy()
    are_met = np.zeros(len(x), dtype=bool)
    waiting = np.arange(len(x))
    for attempt in range(_ATTEMPTS + 1):
        validation = validator.validate(problem, x[waiting])
        are_met[waiting] = validation.are_met
        movable = ~validation.are_met & np.isfinite(validation.shifts + validation.errors).all(axis=1)
        waiting = waiting[movable]
        shifts = validation.shifts[movable]
        if not shifts.size or attempt == _ATTEMPTS:
            break
        margins = np.maximum(_MARGIN * validation.errors[movable], _LEAST_MARGIN * 2**attempt)
        margins *= _MARGIN_GROWTH**attempt
        safe = np.vstack([x[are_met], fallbacks])
        x[waiting] = _moved(problem, x[waiting], shifts, margins, safe, attempt < _ATTEMPTS_ON_GRADIENTS)
    return x, are_met


def repair_on_few(problem: SearchProblem, x: Floats, fallbacks: Floats) -> Members:
    """The policies, moved inside the limits as `problem` has them; or as near as they would go."""
    assert problem.log_odds
    members = problem.assess(x)
    broken = members.broken_rows()
    if not len(broken):
        return members
    margins = np.tile(np.maximum(_MARGIN * problem.log_odds.noise, 100 * _LEAST_MARGIN), (len(broken), 1))
    safe = np.vstack([members.x[members.violation == 0], fallbacks])
    moved = problem.assess(_moved(problem, members.x[broken], np.zeros(margins.shape), margins, safe))
    is_nearer = moved.violation < members.violation[broken]
    members = members.copy()
    for old, new in zip(members, moved, strict=True):
        old[broken[is_nearer]] = new[is_nearer]
    return members


def _moved(
    problem: SearchProblem,
    x: Floats,
    shifts: Floats,
    margins: Floats,
    safe: Floats,
    by_gradients: bool = True,
) -> Floats:
    """The problem's parts, with their `shifts`, are to end inside their limits by their `margins`."""
    is_equality = problem.constraints.is_equality
    if problem.is_differentiable and is_equality.any():
        # An equality has no inside to aim for, so it takes a whole local search.
        scaling = estimate_scaling(problem, x, np.random.default_rng(0))
        searches = _searches_in_place(problem, x, shifts + np.where(is_equality, 0.0, margins), _TRIALS)
        return gradient_search(problem, searches, scaling)
    if problem.is_continuous and by_gradients:
        return _down_the_gradient(problem, x, shifts, margins)
    on_lines = _towards_safe_policies(problem, x, shifts + margins, safe)
    if len(x) > _MOST_NEIGHBOUR_SEARCHES:  # among many rows a safe one is near, and the line to it is short
        return on_lines
    searches = _searches_in_place(problem, x, shifts + margins, _SWEEPS)
    neighbours = neighbour_search(problem, searches)
    values = problem.evaluate(neighbours)
    goals = [search.goal for search in searches]
    is_better = own_merits(goals, values) < own_merits(goals, problem.evaluate(on_lines))
    is_better &= Limits(problem, searches).violations(values) == 0
    return np.where(is_better[:, None], neighbours, on_lines)


def _searches_in_place(problem: SearchProblem, x: Floats, shifts: Floats, budget: int) -> list[LocalSearch]:
    """Searches that keep each policy at its place on the front."""
    costs = problem.assess(x).costs
    searches = local_searches(problem, x, straight_goals(costs, sizes_of(costs)), 1e-7, budget)
    return [search._replace(shifts=shift) for search, shift in zip(searches, shifts, strict=True)]


def _down_the_gradient(problem: SearchProblem, x: Floats, shifts: Floats, margins: Floats) -> Floats:
    """Steps against the gradient of what is broken, each as long as would mend it if all were straight."""
    positions = problem.box.positions(x)
    excesses = np.zeros(shifts.shape)
    moving = np.arange(len(x))

    def weigh(values: Floats, rows: slice) -> Floats:
        own = moving[rows]
        parts = values[:, problem.objectives :] + shifts[own]
        is_outside = (parts + margins[own] > 0).any(axis=1, keepdims=True)
        excesses[own] = np.where(is_outside, np.maximum(0, parts + _OVERSHOOT * margins[own]), 0.0)
        return np.hstack([np.zeros((len(own), problem.objectives)), excesses[own]])

    for _ in range(_STEPS):
        if not len(moving):
            break
        at = positions[moving]
        slopes = finite_or_zero(problem.gradient(at, weigh))
        slopes[((at <= 0) & (slopes > 0)) | ((at >= 1) & (slopes < 0))] = 0.0
        with np.errstate(all="ignore"):
            lengths = (excesses[moving] ** 2).sum(axis=1) / (slopes**2).sum(axis=1)
            lengths = np.minimum(lengths, _LONGEST_STEP / abs(slopes).max(axis=1))
        moves = np.isfinite(lengths) & (lengths > 0)
        moving = moving[moves]
        positions[moving] = np.clip(at[moves] - lengths[moves, None] * slopes[moves], 0, 1)
    return problem.box(positions)


def _towards_safe_policies(problem: SearchProblem, x: Floats, shifts: Floats, safe: Floats) -> Floats:
    """Along the line to the nearest of the `safe` policies that is far enough inside."""
    parts = np.nan_to_num(problem.evaluate(safe)[:, problem.objectives :], nan=np.inf)
    safe_positions = problem.box.positions(safe)
    moved = []
    for policy, position, shift in zip(x, problem.box.positions(x), shifts, strict=True):
        shortfalls = np.maximum(0, parts + shift).sum(axis=1)
        distances = ((safe_positions - position) ** 2).sum(axis=1)
        target = safe[np.lexsort([distances, shortfalls])[0]]
        trials = problem.repaired(policy + _FRACTIONS[:, None] * (target - policy))
        is_inside = (problem.evaluate(trials)[:, problem.objectives :] + shift <= 0).all(axis=1)
        moved.append(trials[is_inside.argmax()] if is_inside.any() else target)
    return np.array(moved)
