"""How much the rows of a front could still gain, measured by optimising some of them again."""

from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.search.evolution.population import Members
from paretofish.search.fronts import evenly_spread, span_of
from paretofish.search.job import Job
from paretofish.search.refinement.climbing import sweep_size
from paretofish.search.refinement.merit import Goal, goals_at
from paretofish.search.refinement.polishing import Limits, Order
from paretofish.search.tasks import Tasks

SMALL = 1e-3  # of an objective's size

_DEAR = 20  # the expense of a gradient from which fewer rows get shorter searches
_ROWS, _FEWER_ROWS = 32, 16
_TOLERANCE, _ROUGH_TOLERANCE = 1e-7, 2e-6  # of an objective's size
_TRIALS, _FEWEST_TRIALS = 40, 10
_ROUNDS, _FEWER_ROUNDS = 8, 4
_CHARGE = 2.0  # times the shadow prices, which rise as a search steps back inside its limits
_SWEEPS, _FEWEST_SWEEPS = 30, 4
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
    sizes = abs(front.costs).max(axis=0)
    sizes = np.where(sizes > 0, sizes, 1.0)
    span = span_of(front.costs)
    shifts = _shifts(job, values[:, count:], sampling.margins[rows] if sampling else 0.0)
    normals = [goal.weights for goal in goals_at(front.costs[rows], front.costs, span)]
    orders = [
        _order(job, start, Goal(costs, span, normal, np.inf), objective, sizes)._replace(shifts=shift)
        for start, costs, normal, objective, shift in zip(
            job.box.positions(x), values[:, :count], normals, objectives, shifts, strict=True
        )
    ]

    found = {}  # policies, and what is to be taken off their gains
    if steepness is not None:
        policies, debts = tasks.appraise(job, steepness, orders)
        found["gradients"] = policies, _CHARGE * debts * span[objectives]
    if steepness is None or not job.spec.decisions.is_smooth.all():
        sweeps = int(np.clip(_CLIMBING_WORK / job.expense / sweep_size(job), _FEWEST_SWEEPS, _SWEEPS))
        policies = tasks.climb(job, [order._replace(budget=sweeps) for order in orders])
        violations = Limits(job, orders).violations(job.evaluate(policies))
        found["neighbours"] = policies, np.where(violations == 0, 0.0, np.inf)

    gains = np.zeros(len(rows))
    for policies, charges in found.values():
        gained = (values - job.evaluate(policies))[np.arange(len(rows)), objectives] - charges
        is_better = gained > gains
        gains[is_better] = gained[is_better]
        x[is_better] = policies[is_better]
    negligible = SMALL * sizes[objectives]
    if sampling:
        negligible = np.maximum(negligible, sampling.errors.max(axis=0)[objectives])
    return Audit(rows, objectives, gains, gains / sizes[objectives], negligible, job.assess(x), tuple(found))


def _shifts(job: Job, parts: Floats, margins: Floats | float) -> Floats:
    """Each row must keep its margins. One that is nearer to a limit than that may stay where it is."""
    own = np.minimum(0, job.constraints.allowances) - parts
    is_nearer = job.constraints.excesses(parts + margins) > 0
    return np.where(is_nearer, own, margins)


def _order(job: Job, start: Floats, outwards: Goal, objective: int, sizes: Floats) -> Order:
    """Seek one objective, and hold the others. The front's normal tells about what they cost."""
    costs, span, normal, _ = outwards
    is_sought = np.arange(len(span)) == objective
    tolerance, trials, rounds = _TOLERANCE, _TRIALS, _ROUNDS
    if job.gradient_expense >= _DEAR:
        tolerance, rounds = _ROUGH_TOLERANCE, _FEWER_ROUNDS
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
