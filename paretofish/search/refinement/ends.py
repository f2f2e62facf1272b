"""The ends of a front: the best policy for each objective alone. With one, that is the whole job."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.search.evolution.population import Members, join, take
from paretofish.search.job import Job
from paretofish.search.refinement.merit import Goal
from paretofish.search.refinement.polishing import Order

Polish = Callable[[list[Order]], Members]
_FINE, _EXACT = 1e-8, 1e-15  # tolerances, as shares of an objective's span
_TIE_BREAK = 1e-7  # the weight of the other objectives
_SEEDS, _CONSTANTS = 10, 6  # starts of the first searches
_HOPS = 16
_MAX_ROUNDS = 12
_GAIN = 1e-6  # of an objective's span: a round of hops that gains less is idle
_CLEAR_GAIN = 1e-4
_CAUTIOUS = 0.02  # of a variable's range


class Doubts(NamedTuple):
    disagreement: float = 0.0  # of a span: the typical run's end, once refined, behind the best
    is_improving: bool = False  # whether restarts were still finding better ends when they stopped


class Ends:
    """Finds all the ends together, so that their searches share the lanes. `effort` scales the work."""

    def __init__(self, job: Job, polish: Polish, random: np.random.Generator, effort: float) -> None:
        self._job = job
        self._polish = polish
        self._random = random
        self._effort = effort

    def find(self, fronts: list[Members], scouted: Floats, span: Floats) -> tuple[Members, Doubts]:
        """A policy for each objective, from each run's front (or its least infeasible policy).

        `scouted` holds further policies to start from.
        """
        self._goals = []
        seeded = {}
        for j, weights in enumerate(np.where(np.eye(len(span)), 1.0, _TIE_BREAK)):
            leaders = join(*(_leading(front, weights / span) for front in fronts))
            leaders = take(
                leaders, np.lexsort([leaders.costs[:, j], leaders.violation])[: self._share(_SEEDS)]
            )
            self._goals.append(Goal(leaders.costs[0], span, weights, np.inf))
            seeded[j] = leaders.x
        starts = {
            j: self._job.box.positions(np.vstack([x, scouted, self._constants(x)])) for j, x in seeded.items()
        }
        found = self._search(starts, _FINE, 200, _CAUTIOUS)
        best, is_improving = self._hop({j: self._leader(each, j) for j, each in found.items()})
        positions = {j: self._job.box.positions(each.x) for j, each in best.items()}
        ends = join(*self._search(positions, _EXACT, 1000).values())
        typical = [np.median(found[j].costs[: len(x), j]) for j, x in seeded.items()]
        doubts = Doubts(max(0.0, float(((typical - ends.costs.diagonal()) / span).max())), is_improving)
        return ends if len(span) == 1 else self._break_ties(ends, span), doubts

    def _hop(self, best: dict[int, Members]) -> tuple[dict[int, Members], bool]:
        """Search from disturbed copies of the best policies, until that stops helping or time is up.

        Also gives whether the last round still helped clearly.
        """
        idle = dict.fromkeys(best, 0)
        patience = 3 if len(best) == 1 else 2
        for _ in range(self._share(_MAX_ROUNDS) * (patience - 1)):
            if not (hopping := {j: self._hops(best[j]) for j in best if idle[j] < patience}):
                break
            gains = {}
            for j, found in self._search(hopping, _FINE, 100).items():
                last = best[j]
                best[j] = self._leader(join(best[j], found), j)
                gain = (last.costs - best[j].costs)[0, j] / self._goals[j].span[j]
                gains[j] = gain + (last.violation - best[j].violation)[0]
                idle[j] = 0 if gains[j] > _GAIN else idle[j] + 1
        return best, bool(max(gains.values()) > _CLEAR_GAIN)

    def _break_ties(self, ends: Members, span: Floats) -> Members:
        """What does not touch an objective is settled for the others' sake, at their own scale."""
        orders = []
        for j, (start, goal) in enumerate(zip(self._job.box.positions(ends.x), self._goals, strict=True)):
            others = goal._replace(weights=np.maximum(goal.weights, 1e-3))
            orders.append(
                Order(start, others, _EXACT, 300, self._influences(take(ends, slice(j, j + 1)), j, span))
            )
        return self._polish(orders)

    def _constants(self, policies: Floats) -> Floats:
        """Constant policies, which may lie where no run has been. Whole numbers are the first one's."""
        levels = np.linspace(0, 1, self._share(_CONSTANTS), endpoint=False)[:, None] ** 2
        (lower, upper) = self._job.bounds
        is_smooth = self._job.spec.decisions.is_smooth
        return self._job.simulator.repair(np.where(is_smooth, lower + levels * (upper - lower), policies[0]))

    def _hops(self, policy: Members) -> Floats:
        (position,) = self._job.box.positions(policy.x)
        blocks = self._job.spec.decisions.blocks
        return np.array([_disturbed(position, blocks, self._random) for _ in range(self._share(_HOPS))])

    def _search(
        self, starts: dict[int, Floats], tolerance: float, trials: int, stride: float = 1.0
    ) -> dict[int, Members]:
        """For each objective, what searches from its starts find."""
        found = self._polish(
            [Order(x, self._goals[j], tolerance, trials, stride=stride) for j in starts for x in starts[j]]
        )
        owners = np.repeat(list(starts), [len(each) for each in starts.values()])
        return {j: take(found, owners == j) for j in starts}

    def _leader(self, members: Members, objective: int) -> Members:
        return _leading(members, self._goals[objective].weights / self._goals[objective].span)

    def _influences(self, policy: Members, objective: int, span: Floats) -> np.ndarray:
        """For each variable, whether moving it to either bound changes `objective`."""
        changes = []
        for bound in self._job.bounds:
            for variables in np.array_split(np.arange(len(bound)), 1 + len(bound) // 256):
                moved = np.repeat(policy.x, len(variables), axis=0)
                moved[np.arange(len(variables)), variables] = bound[variables]
                changes.append(self._job.assess(moved).costs[:, objective] - policy.costs[0, objective])
        return ~(np.abs(np.concatenate(changes)).reshape(2, -1).max(axis=0) <= 1e-13 * span[objective])

    def _share(self, count: int) -> int:
        return max(2, round(count * self._effort))


def _leading(members: Members, weights: Floats) -> Members:
    return take(members, np.lexsort([(members.costs * weights).sum(axis=1), members.violation])[:1])


def _disturbed(position: Floats, blocks: np.ndarray, random: np.random.Generator) -> Floats:
    """A copy with a run of years changed by enough to reach another local optimum, such as other pulses."""
    position = position.copy()
    move = random.random()
    if len(position) <= 2 * len(blocks):
        return np.where(random.random(len(position)) < 0.6, random.random(len(position)), position)
    # Where a control is rough there are pulses to rearrange; a smooth one seldom has a second optimum.
    controls = np.split(position, blocks[1:-1])
    roughness = np.array([np.abs(np.diff(control)).sum() + 0.5 for control in controls])
    control = controls[random.choice(len(controls), p=roughness / roughness.sum())]
    start = int(len(control) * random.random() ** 1.5)  # early years weigh more
    years = control[start : start + 2 + random.integers(len(control))]
    if move < 0.5:
        years[:] = np.roll(years, random.choice([-2, -1, -1, 1, 1, 2]))
    elif move < 0.75:
        years[:] = years.mean() + 0.02 * random.standard_normal(len(years))
    else:
        years[:8] = random.random(len(years[:8]))
    return np.clip(position, 0, 1)
