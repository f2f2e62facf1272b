"""Refinement from start to finish: pin the ends, polish the front between them, and fill the gaps."""

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.results.indicators import hypervolume
from paretofish.search.evolution.population import Members, join, take
from paretofish.search.fronts import (
    BEHIND,
    FRONT_SIZE,
    best_of,
    evenly_spread,
    neighbours,
    nondominated,
    span_of,
    stragglers,
    thin,
)
from paretofish.search.job import Job
from paretofish.search.refinement.blending import blend, fill_gaps
from paretofish.search.refinement.ends import Doubts, Ends, Polish
from paretofish.search.refinement.merit import Goal, goals_at, own_merits, straight_out
from paretofish.search.refinement.polishing import Order

_ROUGH, _FINE = 2e-8, 1e-9  # tolerances, as shares of an objective's span
_ANCHORS = (16, 64, 96)  # gaps searched in each round: on a curve, on a surface, and beyond
_MAX_ROUNDS = 8
_NEGLIGIBLE = 2e-5  # gain in hypervolume from a round
_BLENDS = 3500  # along the whole front
_MENDED = 300  # likewise, at a time
_FULL_EFFORT = 10  # the expense of a gradient up to which nothing is cut back
_CHEAP = 100  # the expense, times the variables, up to which a surface keeps all its rows
_FEWEST_PUSHED = 200  # rows of a surface
_EVENING = 0.1  # of the way to the mean
_AT_AN_END = 0.01  # of a span
_RESCUES = 8  # rounds, at most
_NEAR, _FEW_WEAK, _PUSHED = 32, 2, 128  # after an audit: rows near each weak one, such ones, and rows in all


class Refinement:
    """`polish` carries out a batch of orders, wherever it likes."""

    def __init__(self, job: Job, polish: Polish, random: np.random.Generator) -> None:
        self._job = job
        self._polish = polish
        self._random = random
        self._objectives = len(job.spec.objectives)
        self._effort = float(np.clip(np.sqrt(_FULL_EFFORT / job.gradient_expense), 0.15, 1))

    def improve(self, merged: Members, fronts: list[Members], scouted: Floats) -> tuple[Members, Doubts]:
        """New policies, from the merged front. For the other arguments, see `Ends.find`."""
        finder = Ends(self._job, self._polish, self._random, self._effort)
        ends, doubts = finder.find(fronts, scouted, span_of(merged.costs))
        if self._objectives == 1 or len(best_of(ends, merged).x) == 1:
            return ends, doubts
        known = self._fill_between(ends, merged)
        for _ in range(2 if self._job.spec.requirements and len(known.x) > 1 else 0):
            known = self._mend_blends(known)
        return known, doubts

    def go_on(self, front: Members, weak: Floats) -> Members:
        """More policies, where an audit has found that the rows with the costs `weak` can still gain."""
        span = span_of(front.costs)
        ends = take(front, front.costs.argmin(axis=0))
        if (abs(weak[:, None] - ends.costs) / span).max(axis=2).min() < _AT_AN_END or len(front.x) == 1:
            finder = Ends(self._job, self._polish, self._random, self._effort)
            ends, _ = finder.find([front], front.x[:0], span)
        known = best_of(ends, front)
        if len(known.x) == 1 or self._objectives > 2:
            return known
        distances = np.linalg.norm((known.costs[:, None] - weak) / span, axis=2).min(axis=1)
        rows = np.argsort(distances, kind="stable")[: self._share(_NEAR) * min(len(weak), _FEW_WEAK)]
        if len(weak) > _FEW_WEAK:  # then the rows that were not checked are likely to be weak too
            rows = np.union1d(rows, evenly_spread(known.costs, self._share(_PUSHED)))
        anchors = best_of(self._push_straight(take(known, rows), known))
        if len(anchors.x) == 1:
            return known
        return best_of(
            known, anchors, fill_gaps(self._job, anchors, _BLENDS if len(weak) > _FEW_WEAK else _MENDED)
        )

    def push_all(self, front: Members, merged: Members) -> Members:
        """As many well-spread rows as can be afforded, each moved straight out as far as it goes."""
        expense = self._job.gradient_expense * len(self._job.spec.decisions)
        count = int(np.clip(FRONT_SIZE * _CHEAP / expense, _FEWEST_PUSHED, FRONT_SIZE))
        earlier = merged.costs if count == FRONT_SIZE else None
        pushed = self._push_straight(take(front, thin(front.costs, count, earlier)), front)
        if earlier is not None:
            # A point slides a little as it moves, and may uncover one from the runs that it had dominated.
            rows = nondominated(np.vstack([pushed.costs, earlier])) - len(pushed.x)
            if len(uncovered := rows[rows >= 0]):
                pushed = join(pushed, self._push_straight(take(merged, uncovered), front))
        # A search can stall, as near a bound where a slope is infinite. So each row gets another one.
        pushed = best_of(pushed)
        pushed, _ = self._retry(pushed, np.arange(len(pushed.x)), self._evened(pushed.x))
        for _ in range(_RESCUES):
            pushed = best_of(pushed)
            behind, around = stragglers(pushed.costs / span_of(pushed.costs))
            if not len(behind):
                break
            shares = self._random.dirichlet(np.full(around.shape[1], 2.0), len(behind))
            pushed, largest_gain = self._retry(
                pushed, behind, (pushed.x[around] * shares[..., None]).sum(axis=1)
            )
            if largest_gain < BEHIND:
                break
        return pushed

    def _evened(self, x: Floats) -> Floats:
        """With each control a little nearer to its mean over the years, which lifts it off a bound."""
        decisions = self._job.spec.decisions
        x = x.copy()
        for plan, start, stop in decisions.free_plans():
            if not plan.rule:
                x[:, start:stop] += _EVENING * (
                    x[:, start:stop].mean(axis=1, keepdims=True) - x[:, start:stop]
                )
        return x

    def _retry(self, front: Members, rows: Integers, starts: Floats) -> tuple[Members, float]:
        """The front, with these rows replaced where searches from `starts` do better; and the best gain."""
        span = span_of(front.costs)
        positions = self._job.box.positions(self._job.simulator.repair(np.clip(starts, *self._job.bounds)))
        goals = [straight_out(costs, span) for costs in front.costs[rows]]
        found = self._polish(
            [Order(x, goal, _FINE, 200, minds_bounds=True) for x, goal in zip(positions, goals, strict=True)]
        )
        gains = -own_merits(goals, found.costs)
        is_better = (found.violation == 0) & (found.costs <= front.costs[rows]).all(axis=1)
        replaced = np.setdiff1d(rows[is_better], front.costs.argmin(axis=0))
        kept = take(front, np.setdiff1d(np.arange(len(front.x)), replaced))
        return join(kept, take(found, is_better)), float(gains[is_better].max(initial=0))

    def _fill_between(self, ends: Members, merged: Members) -> Members:
        """Push out a few anchors, then search between neighbours from either side, while that pays."""
        count = self._share(_ANCHORS[min(2, self._objectives - 2)])
        known = best_of(ends, merged)
        span = span_of(known.costs)
        best = known.costs.min(axis=0)
        starts = take(known, thin(known.costs, count))
        anchors = best_of(ends, self._push(starts, goals_at(starts.costs, known.costs, span)))
        if len(anchors.x) == 1:
            return anchors
        blended: set[bytes] = set()
        links = []
        pool = [known]
        front = known.costs
        volume = 0.0
        for rounds in range(_MAX_ROUNDS + 1):
            pairs = neighbours(anchors.costs / span)
            lengths = np.linalg.norm(np.subtract(*anchors.costs[pairs.T]) / span, axis=1)
            is_new = np.array([anchors.costs[pair].tobytes() not in blended for pair in pairs])
            blended |= {anchors.costs[pair].tobytes() for pair in pairs}
            links.append([take(anchors, side) for side in pairs[is_new].T])
            first, second = (join(*side) for side in zip(*links, strict=True))
            blends = blend(self._job, first, second, span, _BLENDS * self._effort / max(lengths.sum(), 1))
            # Policies are dear to copy, so until the end only the costs are kept up to date.
            pool = [anchors, blends, *pool]
            front = np.vstack([anchors.costs, blends.costs[blends.violation == 0], front])
            front = front[nondominated(front)]
            last = volume
            volume = hypervolume((front - best) / span)
            if (
                rounds == _MAX_ROUNDS
                or volume - last < _NEGLIGIBLE * 10 ** (self._objectives > 2) / self._effort
            ):
                break
            widest = pairs[np.argsort(-lengths, kind="stable")[:count]]
            starts = take(anchors, widest.ravel())
            middles = anchors.costs[widest].mean(axis=1)
            found = self._push(starts, [goal for goal in goals_at(middles, front, span) for _ in range(2)])
            # A search stays near its start's local optimum, so blends of the two are good where others sag.
            anchors = best_of(anchors, found)
            links = [[starts, found]]
        return best_of(*pool)

    def _mend_blends(self, known: Members) -> Members:
        """Along a curved constraint, and any equality, blends break it and leave gaps. Search from those."""
        # On a surface, finding the gaps among all the points would take longer than the whole search.
        spread = known if self._objectives == 2 else take(known, thin(known.costs, FRONT_SIZE))
        blends = fill_gaps(self._job, spread, self._share(_MENDED))
        broken = take(blends, (blends.violation > 0) & np.isfinite(blends.violation))
        if not len(broken.x):
            return known
        return best_of(known, self._push(broken, goals_at(broken.costs, known.costs, span_of(known.costs))))

    def _push(self, starts: Members, goals: list[Goal], tolerance: float = _ROUGH) -> Members:
        positions = self._job.box.positions(starts.x)
        return self._polish(
            [Order(x, goal, tolerance, 200) for x, goal in zip(positions, goals, strict=True)]
        )

    def _push_straight(self, starts: Members, front: Members) -> Members:
        """With the ends of `front`, which would otherwise slide."""
        span = span_of(front.costs)
        pushed = self._push(starts, [straight_out(costs, span) for costs in starts.costs], _FINE)
        return join(take(front, front.costs.argmin(axis=0)), pushed)

    def _share(self, count: int) -> int:
        return max(2, round(count * self._effort))
