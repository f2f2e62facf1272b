"""How much the rows of a front could still gain, measured by optimising some of them again."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.search.execution.tasks import Tasks
from paretofish.search.fronts import Members, evenly_spread, sizes_of, span_of
from paretofish.search.problem import SearchProblem
from paretofish.search.refinement.gradient_search import Scaling, priced_gradient_search
from paretofish.search.refinement.local_search import Goal, Limits, LocalSearch, goals_at, own_merits
from paretofish.search.refinement.neighbour_search import neighbour_search, sweep_size

SMALL = 1e-3  # of an objective's size

_SMALL_IF_UNCERTAIN = 0.01  # at most, unless the objective's own standard error is larger
_ROWS = 32
_DEAR = 20  # the expense of a gradient from which fewer rows get shorter searches
_SUSPECT = 0.5  # of a negligible gain: a larger one is tested further
_STRICT = 300.0  # times the usual penalties, in that test
_CHARGE = 2.0  # times the shadow prices, which rise as a search steps back inside its limits
_SWEEPS = (4, 30)  # the fewest and the most, without gradients
_SWEEPS_WORK = 1e5  # the expense of one row's sweeps, at most


class Audit(NamedTuple):
    """Each row that was checked tried to gain in one objective, with no loss in any other."""

    rows: np.ndarray
    objectives: np.ndarray
    gains: Floats  # in each objective's own unit
    shares: Floats  # of its size, which is its largest value on the front
    negligible: Floats  # for each row, the gain that is too small to search on for
    improved: Members  # the policies that gave the gains
    methods: tuple[str, ...]

    @property
    def is_passed(self) -> bool:
        return bool((self.gains <= self.negligible).all())

    @property
    def gap(self) -> float:
        return float(self.shares.max())


class Sampling(NamedTuple):
    """What limits the precision of a front under uncertainty, by row."""

    errors: Floats  # the standard errors of the costs
    margins: Floats  # by which the parts must lie inside their limits, to be safe on many replicates
    costs_of: Callable[[Floats], Floats]  # any policies, on the fresh replicates


class _Budget(NamedTuple):
    rows: int
    tolerance: float  # of an objective's size
    trials: int
    rounds: int


def audit_front(
    problem: SearchProblem,
    tasks: Tasks,
    front: Members,
    scaling: Scaling | None,
    sampling: Sampling | None,
    most_rows: int = _ROWS,
) -> Audit:
    """`scaling` is None without gradients, and `sampling` without uncertainty."""
    budget = _Budget(rows=_ROWS, tolerance=1e-7, trials=40, rounds=8)
    if problem.gradient_expense >= _DEAR:
        trials = int(np.clip(len(problem.decisions) // 2, 8, 40))
        budget = _Budget(rows=16, tolerance=2e-6, trials=trials, rounds=4)
    rows = evenly_spread(front.costs, min(budget.rows, most_rows))
    if len(rows) < problem.objectives:
        rows = rows.repeat(problem.objectives)
    objectives = np.arange(len(rows)) % problem.objectives
    sizes = sizes_of(front.costs)
    searches = _plan_searches(problem, front, rows, budget, sampling.margins[rows] if sampling else 0.0)
    negligible = SMALL * sizes[objectives]
    if sampling:
        errors = sampling.errors.max(axis=0)
        negligible = np.maximum(negligible, [_within_errors(search, errors, sizes) for search in searches])

    by_method = {}
    if scaling is not None:
        by_method["gradients"] = _by_gradients(problem, tasks, searches, scaling, negligible)
    # Neighbours also get past a corner that stops a gradient. Under uncertainty, one row can afford both.
    if not problem.is_continuous or (sampling and len(rows) == 1):
        by_method["neighbours"] = _by_neighbours(problem, tasks, searches)
    x = front.x[rows]
    gains = np.zeros(len(rows))
    for policies, gained in by_method.values():
        is_better = gained > gains
        gains[is_better] = gained[is_better]
        x[is_better] = policies[is_better]

    large = np.flatnonzero(gains > _SUSPECT * negligible)
    if sampling and len(large):  # a few replicates can show a gain that many do not
        changes = np.nan_to_num(sampling.costs_of(x[large]) - front.costs[rows[large]], nan=np.inf)
        for check, change in zip(large, changes, strict=True):
            gains[check] = np.clip(_net_gain(searches[check], change), 0, gains[check])
    shares = gains / sizes[objectives]
    return Audit(rows, objectives, gains, shares, negligible, problem.assess(x), tuple(by_method))


def _plan_searches(
    problem: SearchProblem, front: Members, rows: np.ndarray, budget: _Budget, margins: Floats | float
) -> list[LocalSearch]:
    """Each seeks one objective, and holds the others. The front's normal tells about what those cost."""
    costs, parts = np.hsplit(problem.evaluate(front.x[rows]), [problem.objectives])
    # Each row must keep its margins. One that is nearer to a limit than that may stay where it is.
    is_nearer = problem.constraints.excesses(parts + margins) > 0
    shifts = np.where(is_nearer, np.minimum(0, problem.constraints.allowances) - parts, margins)
    sizes = sizes_of(front.costs)
    span = span_of(front.costs)
    outwards = goals_at(front.costs[rows], front.costs, span)
    searches = []
    for check, start in enumerate(problem.box.positions(front.x[rows])):
        objective = check % problem.objectives
        is_sought = np.arange(problem.objectives) == objective
        normal = outwards[check].weights
        search = LocalSearch(
            start,
            Goal(costs[check], span, is_sought.astype(float)),
            budget.tolerance * sizes[objective] / span[objective],
            budget.trials,
            rounds=budget.rounds,
            restoring=0,
            ceilings=np.where(is_sought, np.inf, costs[check]),
            prices=np.where(is_sought, 0.0, normal / normal[objective]),
            shifts=shifts[check],
        )
        searches.append(search)
    return searches


def _by_gradients(
    problem: SearchProblem, tasks: Tasks, searches: list[LocalSearch], scaling: Scaling, negligible: Floats
) -> tuple[Floats, Floats]:
    """Policies and their gains, less what it would cost them to step back inside their limits."""

    def optimise(searches: list[LocalSearch]) -> tuple[Floats, Floats]:
        priced = tasks.search(priced_gradient_search, problem, searches, scaling)
        policies = priced[:, :-1].copy()
        return policies, _gains(searches, problem.evaluate(policies), _CHARGE * priced[:, -1])

    policies, gains = optimise(searches)
    # Where the front is flat, a search can stray far at too low a price. So a large gain must stand a test.
    large = np.flatnonzero(gains > _SUSPECT * negligible)
    if len(large):
        starts = problem.box.positions(policies)
        strict = [searches[check]._replace(start=starts[check], stiffness=_STRICT) for check in large]
        policies[large], gains[large] = optimise(strict)
    return policies, gains


def _by_neighbours(
    problem: SearchProblem, tasks: Tasks, searches: list[LocalSearch]
) -> tuple[Floats, Floats]:
    sweeps = int(np.clip(_SWEEPS_WORK / problem.expense / sweep_size(problem), *_SWEEPS))
    searches = [search._replace(budget=sweeps) for search in searches]
    policies = tasks.search(neighbour_search, problem, searches)
    values = problem.evaluate(policies)
    is_feasible = Limits(problem, searches).violations(values) == 0
    return policies, np.where(is_feasible, _gains(searches, values), 0.0)


def _gains(searches: list[LocalSearch], values: Floats, charges: Floats | float = 0.0) -> Floats:
    """In the unit of the objective that each search seeks. `charges` are shares of its span."""
    goals = [search.goal for search in searches]
    return np.asarray(-(own_merits(goals, values) + charges) * [goal.span @ goal.weights for goal in goals])


def _within_errors(search: LocalSearch, errors: Floats, sizes: Floats) -> float:
    """The standard error of the objective that is sought; or, up to a point, what the others' are worth."""
    assert search.prices is not None
    sought = search.goal.weights
    worth = (search.prices * errors / search.goal.span).sum() * (sought @ search.goal.span)
    return float(max(sought @ errors, min(worth, _SMALL_IF_UNCERTAIN * (sought @ sizes))))


def _net_gain(search: LocalSearch, change: Floats) -> float:
    """From a `change` in the costs: the gain in the objective that is sought, less the others' losses."""
    span = search.goal.span
    sought = search.goal.weights.argmax()
    losses = np.delete(np.maximum(0, change / span) * search.prices, sought)
    return float(-change[sought] - _CHARGE * losses.sum() * span[sought])
