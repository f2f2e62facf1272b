"""Choosing the next policies to simulate: NSGA-II searches surrogates of all that was simulated."""

from collections.abc import Callable

import moocore
import numpy as np
from scipy.spatial.distance import cdist

from paretofish.arrays import Floats, Integers
from paretofish.search.evolution.population import breed, new_offspring, new_population, survive
from paretofish.search.fronts import MANY, Members, best_rows, evenly_spread, join, keep_farthest, span_of
from paretofish.search.surrogate.evidence import Evidence, size_of
from paretofish.search.surrogate.model import Surrogate, fit_kernel
from paretofish.search.surrogate.space import Space

_POPULATION = 96
_FROM_FRONT = 72  # of its first members, at most
_GENERATIONS = 30
_LAST_GENERATIONS = 10  # whose children are candidates too
_MOST_FITTED = 150  # policies to which a kernel is fitted
_MOST_KNOWN = 400  # policies from which a surrogate predicts
_MOST_KERNELS = 4  # for the constraints
_FITTED_PARTS = 3  # of a constraint, to which its kernel is fitted

_HOPE = 0.1  # standard deviations by which an objective is taken to be better than predicted
_BOLD_HOPE = 3.0  # likewise, for the boldest of a batch where there is one objective
_CAUTION = 0.5  # and by which a constraint is taken to be worse

_SHORTLIST = 100  # candidates whose gain in hypervolume is worked out
_REFERENCE = 0.1  # of the front's span, beyond its worst
_APART = 0.5  # of a chosen policy's distance from those simulated: no other of its batch is so near to it
_SAME = 1e-6

_POLISHES = 20  # rounds, whose steps grow smaller
_SMALLEST = 0.2  # step, against the first
_OUTWARD = 0.4  # the size below which a step must gain in every objective
_STEPS = 24  # that are tried from each candidate in a round
_NEIGHBOURS = 4
_NOISE = 0.05  # of a variable's range


class Chooser:
    """Its kernels are fitted once, to some `evidence`, and then serve for several batches."""

    def __init__(self, space: Space, evidence: Evidence) -> None:
        self._space = space
        finite = evidence.take(evidence.are_finite)
        self._best, self._span = _scale(finite.members)
        self._kernels = [
            fit_kernel(points, _often_worst(values)) for points, values in self._tables(evidence)
        ]

    def choose(self, evidence: Evidence, count: int, random: np.random.Generator) -> Floats:
        """Up to `count` policies, the most promising first, and then some to take the place of repeats."""
        space = self._space
        front = evidence.members.take(evidence.best_rows())
        starts = np.clip(space.points(front.x[evenly_spread(front.costs, _FROM_FRONT)]), 0, 1)
        starts = np.vstack([starts, random.random((_POPULATION - len(starts), space.size))])
        predict = self._predictor(evidence)
        found = _evolve(predict, starts, random)

        simulated = space.points(evidence.members.x)
        found = found._replace(x=space.points(space.policies(found.x)))
        reached = front.feasible_costs()
        reached = np.broadcast_to(reached, (len(reached), found.costs.shape[1]))
        best, span = _scale(evidence.members.take(evidence.are_finite))
        scaled = found._replace(costs=(found.costs - best) / span)
        chosen = found.take(_most_gaining(scaled, (reached - best) / span, simulated, count))
        if front.size > 1 and chosen.size:
            polished = _polished(predict, chosen, front._replace(x=space.points(front.x)), span, random)
            chosen = join(polished, chosen)  # in whole numbers, polishing can lead to a known policy
        return space.policies(chosen.x)

    def _tables(self, evidence: Evidence, most: int = _MOST_FITTED) -> list[tuple[Floats, Floats]]:
        """The points and values of each surrogate: the objectives', the constraints', and that of failure."""
        finite = evidence.take(evidence.are_finite)
        points = self._space.points(finite.members.x)
        rows = _telling_rows(points, most)
        # Far from the front this is a logarithm, so that a collapse does not distort the fit.
        costs = np.arcsinh((finite.members.costs[rows] - self._best) / self._span)
        margins = [parts / size_of(parts) for parts in finite.take(rows).margins]
        groups = [
            np.hstack(margins[first::_MOST_KERNELS]) for first in range(min(len(margins), _MOST_KERNELS))
        ]
        tables = [(points[rows], values) for values in [*np.hsplit(costs, costs.shape[1]), *groups]]
        if evidence.are_finite.all():
            return tables
        points = self._space.points(evidence.members.x)
        rows = _telling_rows(points, most)
        return [*tables, (points[rows], np.where(evidence.are_finite[rows, None], -1.0, 1.0))]

    def _predictor(self, evidence: Evidence) -> Callable[[Floats], Members]:
        """With one objective it gives two costs, a sober and a bold one, so that a batch has both kinds."""
        tables = self._tables(evidence, _MOST_KNOWN)
        kernels = self._kernels
        if len(tables) > len(kernels):  # the first failure came after the kernels were fitted
            kernels = [*kernels, fit_kernel(*self._tables(evidence)[-1])]
        surrogates = [Surrogate(kernel, *table) for kernel, table in zip(kernels, tables, strict=False)]
        objectives = len(self._best)
        hopes = np.array([0, _BOLD_HOPE] if objectives == 1 else [_HOPE])

        def predict(candidates: Floats) -> Members:
            points = self._space.points(self._space.policies(candidates))
            predictions = [surrogate(points) for surrogate in surrogates]
            hoped = np.hstack([means - hopes * deviations for means, deviations in predictions[:objectives]])
            costs = self._best + self._span * np.sinh(np.clip(hoped, -50, 50))
            violation = np.zeros(len(points))
            for means, deviations in predictions[objectives:]:
                violation += np.maximum((means + _CAUTION * deviations).max(axis=1), 0)
            return Members(candidates, costs, violation)

        return predict


def _scale(members: Members) -> tuple[Floats, Floats]:
    """Each objective's best value and span: on the front or, if that is little more than a point, on all."""
    front = members.costs[best_rows([members])]
    best = front.min(axis=0)
    if len(front) > len(best):
        return best, span_of(front)
    return best, span_of(np.array([best, np.median(members.costs, axis=0)]))


def _telling_rows(points: Floats, most: int) -> Integers:
    """The latest policies, and a wide choice of the others."""
    if len(points) <= most:
        return np.arange(len(points))
    kept = np.arange(len(points)) >= len(points) - most // 2
    keep_farthest(points, kept, most)
    return np.flatnonzero(kept)


def _often_worst(values: Floats) -> Floats:
    """A few of the columns, such as the years in which a constraint is tightest."""
    varying = values[:, np.ptp(values, axis=0) > 0]
    if not varying.size:
        return values[:, :1]
    counts = np.bincount(varying.argmax(axis=1), minlength=varying.shape[1])
    return varying[:, np.argsort(-counts, kind="stable")[:_FITTED_PARTS]]


def _evolve(predict: Callable[[Floats], Members], starts: Floats, random: np.random.Generator) -> Members:
    population = new_population(predict(starts), random)
    offspring = new_offspring(population.members)
    survive(population, offspring)
    lower = np.zeros(starts.shape[1])
    upper = np.ones(starts.shape[1])
    generations = []
    for _ in range(_GENERATIONS):
        breed(population, offspring, lower, upper, False)
        children = predict(offspring.members.x)
        generations.append(children.copy())
        survive(population, offspring._replace(members=children))
    return join(population.members, *generations[-_LAST_GENERATIONS:])


def _most_gaining(candidates: Members, front: Floats, simulated: Floats, count: int) -> Integers:
    """One by one, the candidate that adds most to the `front` and to those chosen before it.

    A candidate's lead is how much worse it could be in every objective, and still not be dominated.
    """
    costs = candidates.costs
    novelty = cdist(candidates.x, simulated).min(axis=1)
    is_open = novelty > _SAME
    leads = np.full(candidates.size, np.inf)
    for reached in front:
        leads = np.minimum(leads, (reached - costs).max(axis=1))
    rows: list[int] = []
    while len(rows) < count and is_open.any():
        order = np.lexsort([costs.sum(axis=1), -leads, candidates.violation])
        order = order[is_open[order]]
        gaining = order[(candidates.violation[order] == 0) & (leads[order] > 0)][:_SHORTLIST]
        row = order[0]
        if len(gaining) and len(front) and costs.shape[1] < MANY:
            row = gaining[_added_volumes(costs[gaining], front).argmax()]
        rows.append(int(row))
        front = np.vstack([front, costs[row]])
        leads = np.minimum(leads, (costs[row] - costs).max(axis=1))
        is_open &= np.linalg.norm(candidates.x - candidates.x[row], axis=1) > _APART * novelty[row]
    return np.array(rows, dtype=np.int64)


def _polished(
    predict: Callable[[Floats], Members],
    chosen: Members,
    front: Members,
    span: Floats,
    random: np.random.Generator,
) -> Members:
    """Each candidate moves to a greater lead over the `front` and the rest of its batch, then outwards.

    A population cannot have a member in the middle of each small gap of a full front. So these steps go
    towards and away from the nearest policies of the front, and a little at random.
    """
    chosen = chosen.copy()
    count, dimensions = chosen.x.shape
    nearest = cdist(chosen.costs / span, front.costs / span).argsort(axis=1, kind="stable")[:, :_NEIGHBOURS]
    for size in np.geomspace(1, _SMALLEST, _POLISHES):
        weights = random.normal(0, 0.3 * size, (count, _STEPS, nearest.shape[1]))
        shape = (count, _STEPS, dimensions)
        noise = random.normal(0, _NOISE * size, shape) * (random.random(shape) < 2 / dimensions)
        steps = weights @ (front.x[nearest] - chosen.x[:, None]) * random.integers(2, size=(count, _STEPS, 1))
        trials = predict(np.clip(chosen.x[:, None] + steps + noise, 0, 1).reshape(-1, dimensions))
        for row in range(count):
            own = join(chosen.take(slice(row, row + 1)), trials.take(slice(row * _STEPS, (row + 1) * _STEPS)))
            if size >= _OUTWARD:
                rivals = np.vstack([front.costs, np.delete(chosen.costs, row, axis=0)])
                leads = ((rivals[:, None] - own.costs) / span).max(axis=2).min(axis=0)
            else:
                leads = ((own.costs[0] - own.costs) / span).min(axis=1)
            winner = np.lexsort([-leads, own.violation])[0]
            for kept, tried in zip(chosen, own, strict=True):
                kept[row] = tried[winner]
    return chosen


def _added_volumes(candidates: Floats, front: Floats) -> Floats:
    """What each candidate adds to the hypervolume: its own box, less what the front covers of that."""
    reference = np.maximum(front.max(axis=0), 1) + _REFERENCE
    boxes = np.maximum(reference - candidates, 0).prod(axis=1)
    covered = [moocore.hypervolume(np.maximum(front, costs), ref=reference) for costs in candidates]
    return np.asarray(boxes - covered)
