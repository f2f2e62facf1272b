"""How much the rows of a front could still gain, measured by optimising some of them again."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.search.evolution.population import Members
from paretofish.search.execution.tasks import Tasks
from paretofish.search.fronts import evenly_spread, sizes_of, span_of
from paretofish.search.job import Job
from paretofish.search.refinement.climbing import sweep_size
from paretofish.search.refinement.merit import Goal, goals_at, own_merits
from paretofish.search.refinement.polishing import Limits, Order

SMALL = 1e-3  # of an objective's size

_SMALL_IF_UNCERTAIN = 0.01  # at most, unless the objective's own standard error is larger
_DEAR = 20  # the expense of a gradient from which fewer rows get shorter searches
_ROWS = 32
_FEWER_ROWS = 16
_TOLERANCE, _ROUGH_TOLERANCE = 1e-7, 2e-6  # of an objective's size
_TRIALS = 40
_FEWEST_TRIALS = 8
_ROUNDS = 8
_FEWER_ROUNDS = 4
_SUSPECT = 0.5  # of a negligible gain: a larger one is tested further
_STRICT = 300.0  # times the usual penalties, in that test
_CHARGE = 2.0  # times the shadow prices, which rise as a search steps back inside its limits
_SWEEPS = 30
_FEWEST_SWEEPS = 4
_CLIMBING_WORK = 1e5  # the expense of one row's sweeps, at most


class Audit(NamedTuple):
    """Each row that was checked tried to gain in one objective, with no loss in any other."""

    rows: np.ndarray
    objectives: np.ndarray
    gains: Floats  # in each objective's own unit
    shares: Floats  # of its size, which is its largest value on the front
    negligible: Floats  # for each row, the gain that is too small to search on for
    found: Members  # the policies that gave the gains
    methods: tuple[str, ...]

    @property
    def is_passed(self) -> bool:
        return bool((self.gains <= self.negligible).all())


class Sampling(NamedTuple):
    """What limits the precision of a front under uncertainty, by row."""

    errors: Floats  # the standard errors of the costs
    margins: Floats  # by which the job's parts must lie inside their limits, to be safe on many replicates
    costs_of: Callable[[Floats], Floats]  # any policies, on the fresh replicates


def audit(
    job: Job, tasks: Tasks, front: Members, steepness: Floats | None, sampling: Sampling | None = None
) -> Audit:
    """`steepness` is what `survey` gives, if there are gradients."""
    count = len(job.spec.objectives)
    rows = evenly_spread(front.costs, _ROWS if job.gradient_expense < _DEAR else _FEWER_ROWS)
    if len(rows) < count:
        rows = rows.repeat(count)
    objectives = np.arange(len(rows)) % count
    x = front.x[rows]
    values = job.evaluate(x)
    sizes = sizes_of(front.costs)
    span = span_of(front.costs)
    shifts = _shifts(job, values[:, count:], sampling.margins[rows] if sampling else 0.0)
    normals = [goal.weights for goal in goals_at(front.costs[rows], front.costs, span)]
    orders = [
        _order(job, start, Goal(costs, span, normal, np.inf), objective, sizes)._replace(shifts=shift)
        for start, costs, normal, objective, shift in zip(
            job.box.positions(x), values[:, :count], normals, objectives.tolist(), shifts, strict=True
        )
    ]

    negligible = SMALL * sizes[objectives]
    if sampling:
        negligible = np.maximum(negligible, _within_errors(orders, sampling.errors.max(axis=0), sizes))

    found = {}
    if steepness is not None:
        found["gradients"] = _by_gradients(job, tasks, steepness, orders, negligible)
    # Neighbours also get past a corner that stops a gradient. Under uncertainty, one row can afford both.
    if steepness is None or not job.spec.decisions.is_smooth.all() or (sampling and len(rows) == 1):
        sweeps = int(np.clip(_CLIMBING_WORK / job.expense / sweep_size(job), _FEWEST_SWEEPS, _SWEEPS))
        policies = tasks.climb(job, [order._replace(budget=sweeps) for order in orders])
        violations = Limits(job, orders).violations(job.evaluate(policies))
        found["neighbours"] = policies, np.where(violations == 0, _gains(job, orders, policies), 0.0)

    gains = np.zeros(len(rows))
    for policies, gained in found.values():
        is_better = gained > gains
        gains[is_better] = gained[is_better]
        x[is_better] = policies[is_better]
    if sampling and len(large := np.flatnonzero(gains > _SUSPECT * negligible)):
        changes = sampling.costs_of(x[large]) - front.costs[rows[large]]
        gains[large] = np.clip(_net_gains([orders[i] for i in large], changes), 0, gains[large])
    return Audit(rows, objectives, gains, gains / sizes[objectives], negligible, job.assess(x), tuple(found))


def _by_gradients(
    job: Job, tasks: Tasks, steepness: Floats, orders: list[Order], negligible: Floats
) -> tuple[Floats, Floats]:
    """A search ends a little outside its limits, and its gain is cut by what stepping back would cost."""

    def appraised(orders: list[Order]) -> tuple[Floats, Floats]:
        policies, debts = tasks.appraise(job, steepness, orders)
        return policies, _gains(job, orders, policies, _CHARGE * debts)

    policies, gains = appraised(orders)
    # Where the front is flat, a search can stray far at too low a price. So a large gain must stand a test.
    if len(large := np.flatnonzero(gains > _SUSPECT * negligible)):
        starts = job.box.positions(policies[large])
        strict = [
            orders[i]._replace(start=start, stiffness=_STRICT) for i, start in zip(large, starts, strict=True)
        ]
        policies[large], gains[large] = appraised(strict)
    return policies, gains


def _gains(job: Job, orders: list[Order], policies: Floats, charges: Floats | float = 0.0) -> Floats:
    """In the unit of the objective that each order seeks. `charges` are shares of its span."""
    merits = own_merits((order.goal for order in orders), job.evaluate(policies))
    return np.asarray(-(merits + charges) * [order.goal.span @ order.goal.weights for order in orders])


def _within_errors(orders: list[Order], errors: Floats, sizes: Floats) -> Floats:
    """For each order, its objective's standard error; or, up to a point, what the others' are worth."""
    within = []
    for order in orders:
        _, span, sought, _ = order.goal
        assert order.prices is not None
        worth = (order.prices * errors / span).sum() * (sought @ span)
        within.append(max(sought @ errors, min(worth, _SMALL_IF_UNCERTAIN * (sought @ sizes))))
    return np.array(within)


def _net_gains(orders: list[Order], changes: Floats) -> Floats:
    """A few replicates can show a gain that many do not. There, what the others lose is charged for."""
    gains = []
    for order, change in zip(orders, np.nan_to_num(changes, nan=np.inf), strict=True):
        _, span, sought, _ = order.goal
        losses = np.maximum(0, change / span) * order.prices
        gains.append(-change[sought > 0] - _CHARGE * losses[sought == 0].sum() * span[sought > 0])
    return np.concatenate(gains)


def _shifts(job: Job, parts: Floats, margins: Floats | float) -> Floats:
    """Each row must keep its margins. One that is nearer to a limit than that may stay where it is."""
    own = np.minimum(0, job.constraints.allowances) - parts
    is_nearer = job.constraints.excesses(parts + margins) > 0
    return np.where(is_nearer, own, margins)


def _order(job: Job, start: Floats, outwards: Goal, objective: int, sizes: Floats) -> Order:
    """Seek one objective, and hold the others. The front's normal tells about what they cost."""
    costs, span, normal, _ = outwards
    is_sought = np.arange(len(span)) == objective
    tolerance = _TOLERANCE
    trials = _TRIALS
    rounds = _ROUNDS
    if job.gradient_expense >= _DEAR:
        tolerance = _ROUGH_TOLERANCE
        rounds = _FEWER_ROUNDS
        trials = int(np.clip(len(start) // 2, _FEWEST_TRIALS, _TRIALS))
    return Order(
        start,
        outwards._replace(weights=1.0 * is_sought),
        tolerance * sizes[objective] / span[objective],
        trials,
        rounds=rounds,
        restoring=0,
        ceilings=np.where(is_sought, np.inf, costs),
        prices=np.where(is_sought, 0.0, normal / normal[objective]),
    )
