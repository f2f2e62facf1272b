"""Local searches without gradients: try a policy's neighbours, and move to the best.

They serve where controls take whole numbers, and where an objective or a constraint is a count.
"""

import zlib

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.running.instructions import WIDTH
from paretofish.search.fronts import Members, best_of, evenly_spread, join, span_of
from paretofish.search.problem import SearchProblem
from paretofish.search.refinement.local_search import (
    Goal,
    Limits,
    LocalSearch,
    end_goals,
    goals_at,
    local_searches,
)

_NEIGHBOURS_PER_VARIABLE = 4  # in a sweep
_MOST_NEIGHBOURS = 1024
_MOST_VALUES = 500_000  # of variables, in a sweep
_PATIENCE = 3  # sweeps without gain
_STEP_POWERS = (-3.5, -0.7)  # of ten: the least and the largest step, as shares of a variable's range
_COMBINED = 2 ** np.arange(7)  # so many of the best moves are also tried together
_CARRIES = (-0.25, 0.0, 0.25)  # in rounding, what is left over before the first year
_WORK = 2e6  # the expense of all searches of a front together
_MOST_SEARCHES = 64
_MOST_SWEEPS = 300
_USUAL_SWEEPS = 30
_TOLERANCE = 1e-9  # of an objective's span


def rounded(problem: SearchProblem, x: Floats) -> Members:
    """Each policy rounded in a few ways: to the nearest, down, up, and carrying what is left to next year."""
    ways = [np.rint(x), np.floor(x + 1e-6), np.ceil(x - 1e-6)]
    controls = np.hsplit(x, problem.decisions.blocks[1:-1])
    for carry in _CARRIES:
        totals = [np.rint(carry + np.cumsum(control, axis=1)) for control in controls]
        ways.append(np.hstack([np.diff(total, axis=1, prepend=0) for total in totals]))
    policies = np.vstack([np.where(problem.decisions.variables["whole"], way, x) for way in ways])
    return problem.assess(problem.clip(policies))


def plan_neighbour_searches(problem: SearchProblem, *groups: Members) -> list[LocalSearch]:
    """Searches from across the front of `groups`; or, if that is one policy, from their best few."""
    affordable = _WORK / (max(1, problem.expense) * sweep_size(problem) * _USUAL_SWEEPS)
    count = int(np.clip(affordable, 2, _MOST_SEARCHES))
    front = best_of(*groups)
    span = span_of(front.costs)
    if front.size == 1:
        members = join(*groups)
        ranked = members.x[np.lexsort([(members.costs / span).sum(axis=1), members.violation])]
        _, distinct = np.unique(ranked, axis=0, return_index=True)
        x = ranked[np.sort(distinct)[: max(2, count // 4)]]
        goals = [Goal(front.costs[0], span, np.full(len(span), 1 / len(span)))] * len(x)
    else:
        between = front.take(evenly_spread(front.costs, count))
        x = np.vstack([between.x, front.ends().x])
        goals = goals_at(between.costs, front.costs, span) + end_goals(front, 1e-7)
    return local_searches(problem, x, goals, _TOLERANCE, _MOST_SWEEPS)


def neighbour_search(problem: SearchProblem, searches: list[LocalSearch]) -> Floats:
    """A task: the best policy that each search finds."""
    x = np.array([_best_neighbour(problem, search) for search in searches])
    return problem.box(problem.box.positions(x))


def sweep_size(problem: SearchProblem) -> int:
    """How many neighbours are tried at a time."""
    variables = len(problem.decisions)
    wanted = min(_NEIGHBOURS_PER_VARIABLE * variables, _MOST_NEIGHBOURS, _MOST_VALUES // variables)
    return WIDTH * max(1, wanted // WIDTH)


def _best_neighbour(problem: SearchProblem, search: LocalSearch) -> Floats:
    random = np.random.default_rng(zlib.crc32(search.start.tobytes() + search.goal.weights.tobytes()))
    limits = Limits(problem, [search])

    def evaluated(policies: Floats) -> tuple[Floats, Floats, Floats]:
        policies = problem.repaired(policies)
        values = problem.evaluate(policies)
        with np.errstate(all="ignore"):
            merits = search.goal.merits(values)
        return policies, limits.violations(values), merits

    (x,), (violation,), (merit,) = evaluated(problem.box(search.start[None]))
    combined = np.empty((0, len(x)))
    idle = 0
    for _ in range(search.budget):
        moves = np.vstack([combined, _random_moves(problem, sweep_size(problem) - len(combined), random)])
        trials, violations, merits = evaluated(x + moves)
        wins_tie = (violations == violation) & (merits < merit - search.tolerance)
        is_better = (violations < violation) | wins_tie
        better = [row for row in np.lexsort([merits, violations]) if is_better[row]]
        idle = 0 if better else idle + 1
        if idle == _PATIENCE:
            break
        combined = _combined_moves(trials[better] - x)
        if better:
            x = trials[better[0]]
            violation = violations[better[0]]
            merit = merits[better[0]]
    return np.asarray(x)


def _random_moves(problem: SearchProblem, count: int, random: np.random.Generator) -> Floats:
    """A step in one variable, and often one the other way in a second: as a rule, a year close by."""
    is_whole = problem.decisions.variables["whole"]
    variables = len(is_whole)
    first = random.integers(variables, size=count)
    near = (first + random.choice([-2, -1, 1, 2], size=count)) % variables
    second = np.where(random.random(count) < 0.7, near, random.integers(variables, size=count))
    signs = random.choice([-1.0, 1.0], size=count)
    shares = 10 ** random.uniform(*_STEP_POWERS, count)
    second_signs = -signs * random.choice([0.0, 1.0, -1.0], size=count, p=[0.35, 0.5, 0.15])
    second_shares = shares * 10 ** random.uniform(-0.5, 0.5, count)

    def steps(moved: np.ndarray, shares: Floats) -> Floats:
        lengths = shares * (problem.upper - problem.lower)[moved]
        return np.where(is_whole[moved], np.ceil(lengths), lengths)

    moves = np.zeros((count, variables))
    moves[np.arange(count), second] = second_signs * steps(second, second_shares)
    moves[np.arange(count), first] = signs * steps(first, shares)
    return moves


def _combined_moves(gainful: Floats) -> Floats:
    """Sums of the moves that gained, after the best one. A move that touches a variable again is left out."""
    touched = np.zeros(gainful.shape[1], dtype=bool)
    separate = []
    for move in gainful:
        if not touched[move != 0].any():
            touched |= move != 0
            separate.append(move)
    if len(separate) < 2:
        return gainful[:0]
    sums = np.cumsum(separate[1:], axis=0)
    return np.asarray(sums[np.unique(np.minimum(_COMBINED, len(sums))) - 1])
