"""Local searches without gradients: try a policy's neighbours, and move to the best.

They serve where controls take whole numbers, and where an objective or a constraint is a count.
"""

import zlib

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.running.instructions import WIDTH
from paretofish.search.job import Job
from paretofish.search.refinement.polishing import Limits, Order

_PER_VARIABLE, _MOST_NEIGHBOURS = 4, 1024  # that are tried at a time
_MOST_VALUES = 500_000  # of variables, at a time
_PATIENCE = 3  # sweeps without gain
_SMALLEST_STEP, _LARGEST_STEP = -3.5, -0.7  # powers of ten, of a variable's range
_COMBINED = 2 ** np.arange(1, 7)  # so many of the best moves are also tried together


def climb(job: Job, orders: list[Order]) -> Floats:
    """A task: the best position that each order finds. An order's budget counts sweeps."""
    return job.box.positions(np.array([_climb(job, order) for order in orders]))


def sweep_size(job: Job) -> int:
    variables = len(job.spec.decisions)
    wanted = min(_PER_VARIABLE * variables, _MOST_NEIGHBOURS, _MOST_VALUES // variables)
    return WIDTH * max(1, wanted // WIDTH)


def _climb(job: Job, order: Order) -> Floats:
    random = np.random.default_rng(zlib.crc32(order.start.tobytes() + order.goal.weights.tobytes()))
    limits = Limits(job, [order])

    def judged(policies: Floats) -> tuple[Floats, Floats, Floats]:
        policies = job.simulator.repair(np.clip(policies, *job.bounds))
        values = job.evaluate(policies)
        with np.errstate(all="ignore"):
            merits = order.goal.merits(values[:, : len(order.goal.span)])
        return policies, limits.violations(values), merits

    (x,), (violation,), (merit,) = judged(job.box(order.start[None]))
    together = np.empty((0, len(x)))
    idle = 0
    for _ in range(order.budget):
        moves = np.vstack([together, _moves(job, sweep_size(job) - len(together), random)])
        trials, violations, merits = judged(x + moves)
        is_better = (violations < violation) | (
            (violations == violation) & (merits < merit - order.tolerance)
        )
        ranked = [row for row in np.lexsort([merits, violations]) if is_better[row]]
        idle = 0 if ranked else idle + 1
        if idle == _PATIENCE:
            break
        together = _combined(trials[ranked] - x)
        if ranked:
            x = trials[ranked[0]]
            violation = violations[ranked[0]]
            merit = merits[ranked[0]]
    return np.asarray(x)


def _moves(job: Job, count: int, random: np.random.Generator) -> Floats:
    """A step in one variable, and often one the other way in a second: as a rule, a year close by."""
    is_whole = job.spec.decisions.variables["whole"]
    variables = len(is_whole)
    rows = np.arange(count)
    first = random.integers(variables, size=count)
    near = (first + random.choice([-2, -1, 1, 2], size=count)) % variables
    second = np.where(random.random(count) < 0.7, near, random.integers(variables, size=count))
    signs = random.choice([-1.0, 1.0], size=count)
    shares = 10 ** random.uniform(_SMALLEST_STEP, _LARGEST_STEP, count)
    ranges = job.bounds[1] - job.bounds[0]

    def steps(chosen: np.ndarray, shares: Floats) -> Floats:
        lengths = shares * ranges[chosen]
        return np.where(is_whole[chosen], np.ceil(lengths), lengths)

    moves = np.zeros((count, variables))
    other_signs = -signs * random.choice([0.0, 1.0, -1.0], size=count, p=[0.35, 0.5, 0.15])
    moves[rows, second] = other_signs * steps(second, shares * 10 ** random.uniform(-0.5, 0.5, count))
    moves[rows, first] = signs * steps(first, shares)
    return moves


def _combined(gainful: Floats) -> Floats:
    """Sums of the moves that gained, after the best one, but for those that touch a variable again."""
    touched = np.zeros(gainful.shape[1], dtype=bool)
    separate = []
    for move in gainful:
        if not touched[move != 0].any():
            touched |= move != 0
            separate.append(move)
    if len(separate) < 2:
        return gainful[:0]
    sums = np.cumsum(separate[1:], axis=0)
    return np.asarray(sums[np.unique(np.minimum([1, *_COMBINED], len(sums))) - 1])
