"""Refinement from start to finish: pin the ends, polish the front between them, and fill the gaps."""

from collections.abc import Callable

import numpy as np

from paretofish.numerics.lanes import WIDTH
from paretofish.numerics.program import Floats
from paretofish.results.indicators import hypervolume
from paretofish.scenarios.spec import Spec
from paretofish.search.evolution.population import Members, join, take
from paretofish.search.fronts import FRONT_SIZE, best_of, neighbours, nondominated, span_of, thin
from paretofish.search.job import Job
from paretofish.search.refinement.merit import Goal
from paretofish.search.refinement.polishing import Order

Polish = Callable[[list[Order]], Members]

_ROUGH, _FINE, _EXACT = 1e-7, 1e-9, 1e-15  # tolerances, as shares of an objective's span
_SOFTNESS, _STRAIGHT = 0.03, 0.0003
_TIE_BREAK = 1e-7  # the weight of the other objectives at an end
_ANCHORS = 32  # polished in each round, for each objective beyond the first
_MAX_ROUNDS = 8
_NEGLIGIBLE = 2e-5  # gain in hypervolume from a round
_BLENDS = 6000
_FULL_EFFORT = 1000  # the work in a gradient up to which nothing is cut back
_CHEAP = 64  # and up to which every point can have a search of its own


def obstacle(spec: Spec) -> str:
    """Why gradients cannot help this scenario, if they cannot."""
    if any(metric.is_risk for metric in [*spec.objectives, *(each.metric for each in spec.requirements)]):
        return "a risk is a step function"
    return "every control takes whole numbers" if spec.decisions.variables["whole"].all() else ""


class Refinement:
    """`polish` carries out a batch of orders, wherever it likes."""

    def __init__(self, job: Job, polish: Polish, random: np.random.Generator) -> None:
        self._job, self._polish, self._random = job, polish, random
        self._objectives = len(job.spec.objectives)
        self._work = job.expense * max(WIDTH, len(job.spec.decisions))
        self._effort = float(np.clip(np.sqrt(_FULL_EFFORT / self._work), 0.15, 1))

    def improve(self, merged: Members, fronts: list[Members]) -> Members:
        """New policies, from the merged front and each run's own (or its least infeasible policy)."""
        span = span_of(merged.costs)
        ends = join(*(self._pin_end(objective, fronts, span) for objective in range(self._objectives)))
        if self._objectives == 1 or len(best_of(join(ends, merged)).x) == 1:
            return ends
        known = self._fill_between(ends, merged)
        return self._push_all(ends, known, merged) if self._objectives > 2 and self._work <= _CHEAP else known

    def _pin_end(self, objective: int, fronts: list[Members], span: Floats) -> Members:
        """The policy that is best in `objective`, and then best in the others."""
        weights = np.where(np.arange(self._objectives) == objective, 1.0, _TIE_BREAK)
        starts = join(*(_leader(front, weights / span) for front in fronts))
        goal = Goal(_leader(starts, weights / span).costs[0], span, weights, np.inf)
        starts = take(starts, np.lexsort([starts.costs[:, objective], starts.violation])[: self._share(6)])
        best = _leader(self._polish([Order(x, goal, _FINE, 200) for x in starts.x]), weights / span)

        patience, idle = (3 if self._objectives == 1 else 2), 0
        for _ in range(self._share(12)):
            orders = [Order(best.x[0], goal, _FINE, 200, self._share(8), self._seed()) for _ in range(2)]
            last, best = best, _leader(join(best, self._polish(orders)), weights / span)
            gain = (last.costs - best.costs)[0, objective] / span[objective] + (
                last.violation - best.violation
            )[0]
            idle = 0 if gain > 1e-6 else idle + 1
            if idle == patience:
                break
        best = self._polish([Order(best.x[0], goal, _EXACT, self._share(1000))])
        if self._objectives == 1:
            return best
        # What does not touch this objective is settled for the others' sake, at their own scale.
        others = goal._replace(weights=np.where(weights == 1, 1.0, 1e-3))
        frozen = self._influences(best, objective, span)
        return self._polish([Order(best.x[0], others, _EXACT, 300, frozen=frozen)])

    def _influences(self, policy: Members, objective: int, span: Floats) -> np.ndarray:
        """For each variable, whether moving it to either bound changes `objective`."""
        changes = []
        for bound in self._job.bounds:
            for variables in np.array_split(np.arange(len(bound)), 1 + len(bound) // 256):
                moved = np.repeat(policy.x, len(variables), axis=0)
                moved[np.arange(len(variables)), variables] = bound[variables]
                changes.append(self._job.assess(moved).costs[:, objective] - policy.costs[0, objective])
        return ~(np.abs(np.concatenate(changes)).reshape(2, -1).max(axis=0) <= 1e-13 * span[objective])

    def _fill_between(self, ends: Members, merged: Members) -> Members:
        count = self._share(_ANCHORS * min(3, self._objectives - 1))
        known = best_of(join(ends, merged))
        span, best = span_of(known.costs), known.costs.min(axis=0)
        orders = [self._push(known.x[i], known.costs[i], known, span) for i in thin(known.costs, count)]
        anchors, volume = ends, 0.0
        for _ in range(_MAX_ROUNDS):
            anchors = best_of(join(anchors, self._polish(orders)))
            if len(anchors.x) == 1:
                return anchors
            pairs = neighbours(anchors.costs / span)
            lengths = np.linalg.norm(np.subtract(*anchors.costs[pairs.T]) / span, axis=1)
            known = best_of(join(anchors, self._blend(anchors, pairs, lengths), known))
            last, volume = volume, hypervolume((known.costs - best) / span)
            if volume - last < _NEGLIGIBLE * 10 ** (self._objectives > 2) / self._effort:
                break
            sample = take(known, slice(None, None, 1 + len(known.x) // FRONT_SIZE))
            orders = [
                self._bridge(anchors, pair, sample, span) for pair in pairs[np.argsort(-lengths)[:count]]
            ]
        return known

    def _push_all(self, ends: Members, known: Members, merged: Members) -> Members:
        """On a surface, a point can lie well inside and escape being dominated. Move each straight out."""
        span, weights = span_of(known.costs), np.full(self._objectives, 1 / self._objectives)

        def push(members: Members) -> Members:
            goals = (Goal(costs, span, weights, _STRAIGHT) for costs in members.costs)
            return self._polish(
                [Order(x, goal, _FINE, 100) for x, goal in zip(members.x, goals, strict=True)]
            )

        pushed = join(ends, push(take(known, thin(known.costs, FRONT_SIZE, merged.costs))))
        # A point slides a little as it moves, and may uncover one from the runs that it had dominated.
        rows = nondominated(np.vstack([pushed.costs, merged.costs])) - len(pushed.x)
        uncovered = take(merged, rows[rows >= 0])
        return join(pushed, push(uncovered)) if len(uncovered.x) else pushed

    def _bridge(self, anchors: Members, pair: np.ndarray, known: Members, span: Floats) -> Order:
        """Search half-way between two neighbours, from the known policy that already does best there."""
        order = self._push(anchors.x[pair[0]], anchors.costs[pair].mean(axis=0), known, span)
        distances = (known.costs - order.goal.origin) / span / _SOFTNESS
        merits = np.exp(np.minimum(distances, 50)) @ order.goal.weights
        return order._replace(start=known.x[merits.argmin()], hops=1)

    def _push(self, start: Floats, origin: Floats, known: Members, span: Floats) -> Order:
        """Search outwards from `origin`, along the normal of a plane through the known points near it."""
        offsets = (known.costs - origin) / span
        near = offsets[np.argsort((offsets**2).sum(axis=1), kind="stable")[: max(8, len(offsets) // 30)]]
        near = near - near.mean(axis=0)
        normal = np.abs(np.linalg.eigh(np.einsum("ij,ik->jk", near, near))[1][:, 0]) + 1e-3
        return Order(
            start, Goal(origin, span, normal / normal.sum(), _SOFTNESS), _ROUGH, 100, 0, self._seed()
        )

    def _blend(self, anchors: Members, pairs: np.ndarray, lengths: Floats) -> Members:
        """Mixtures of neighbouring policies, evenly spaced, each simulated."""
        total = min(_BLENDS * self._effort, 2e6 / anchors.x.shape[1])
        counts = (total * lengths / lengths.sum()).astype(int)
        shares = np.concatenate([np.arange(1, count + 1) / (count + 1) for count in counts])[:, None]
        first, second = anchors.x[np.repeat(pairs, counts, axis=0).T]
        return self._job.assess(np.clip(first + shares * (second - first), *self._job.bounds))

    def _share(self, count: int) -> int:
        return max(2, round(count * self._effort))

    def _seed(self) -> int:
        return int(self._random.integers(2**63))


def _leader(members: Members, weights: Floats) -> Members:
    return take(members, np.lexsort([members.costs @ weights, members.violation])[:1])
