"""The ends of a front: the best policy for each objective alone. With one, that is the whole task."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.search.members import Members, join
from paretofish.search.problem import SearchProblem
from paretofish.search.refinement.local_search import LocalSearch
from paretofish.search.refinement.merit import Goal

RunSearches = Callable[[list[LocalSearch]], Members]  # carries out a batch on the workers

_FULL_EFFORT = 10  # the expense of a gradient up to which nothing is cut back
_FINE = 1e-8  # this tolerance and the next are shares of an objective's span
_EXACT = 1e-15
_TIE_BREAK = 1e-7  # the weight of the other objectives
_RUN_STARTS = 10
_CONSTANT_STARTS = 6
_FIRST_STRIDE = 0.02  # of a variable's range
_RESTARTS = 16  # in a round
_MAX_ROUNDS = 12
_GAIN = 1e-6  # of an objective's span: a round of restarts that gains less is idle
_CLEAR_GAIN = 1e-4


class Ends(NamedTuple):
    members: Members  # a policy for each objective
    disagreement: float  # of a span: how far the typical run's end, once refined, lies behind the best
    is_improving: bool  # whether restarts were still finding better ends when they stopped


class EndSearch:
    """Finds all the ends together, so that their searches share the lanes. Dictionaries are by objective."""

    def __init__(
        self, problem: SearchProblem, run_searches: RunSearches, random: np.random.Generator
    ) -> None:
        self._problem = problem
        self._run_searches = run_searches
        self._random = random
        self._effort = float(np.clip(np.sqrt(_FULL_EFFORT / problem.gradient_expense), 0.15, 1))
        self._goals: dict[int, Goal] = {}

    def find_ends(self, fronts: list[Members], further_starts: Floats, span: Floats) -> Ends:
        """From each run's front (or its least infeasible policy), from constant policies, and from others."""
        positions = self._problem.box.positions
        run_count = min(len(fronts), self._affordable(_RUN_STARTS))
        starts = {}
        for j, weights in enumerate(np.where(np.eye(len(span)), 1.0, _TIE_BREAK)):
            leaders = join(*(_leader(front, weights / span) for front in fronts))
            leaders = leaders.take(np.lexsort([leaders.costs[:, j], leaders.violation])[:run_count])
            self._goals[j] = Goal(leaders.costs[0], span, weights)
            starts[j] = positions(np.vstack([leaders.x, further_starts, self._constants(leaders.x[0])]))
        optima = self._optimise(starts, _FINE, 200, _FIRST_STRIDE)
        best = {j: self._best_for(j, optima[j]) for j in optima}
        is_improving = self._restart(best)
        ends = join(*self._optimise({j: positions(best[j].x) for j in best}, _EXACT, 1000).values())

        typical = [np.median(optima[j].costs[:run_count, j]) for j in optima]
        disagreement = max(0.0, float(((typical - ends.costs.diagonal()) / span).max()))
        if len(span) > 1:
            ends = self._break_ties(ends)
        return Ends(ends, disagreement, is_improving)

    def _restart(self, best: dict[int, Members]) -> bool:
        """Improve `best` from disturbed copies, while that helps. Gives whether the last round still did."""
        idle = dict.fromkeys(best, 0)
        patience = 3 if len(best) == 1 else 2
        for _ in range(self._affordable(_MAX_ROUNDS) * (patience - 1)):
            starts = {j: self._disturbed_copies(best[j]) for j in best if idle[j] < patience}
            if not starts:
                break
            gains = {}
            for j, optima in self._optimise(starts, _FINE, 100).items():
                last = best[j]
                best[j] = self._best_for(j, join(last, optima))
                gain = (last.costs - best[j].costs)[0, j] / self._goals[j].span[j]
                gains[j] = gain + (last.violation - best[j].violation)[0]
                idle[j] = 0 if gains[j] > _GAIN else idle[j] + 1
        return bool(max(gains.values()) > _CLEAR_GAIN)

    def _break_ties(self, ends: Members) -> Members:
        """What does not touch an objective is settled for the others' sake, at their own scale."""
        searches = []
        for j, start in enumerate(self._problem.box.positions(ends.x)):
            goal = self._goals[j]._replace(weights=np.maximum(self._goals[j].weights, 1e-3))
            is_without_effect = self._effects(ends.x[j], ends.costs[j, j], j) <= 1e-13 * goal.span[j]
            searches.append(LocalSearch(start, goal, _EXACT, 300, frozen=~is_without_effect))
        return self._run_searches(searches)

    def _effects(self, policy: Floats, cost: float, objective: int) -> Floats:
        """For each variable, the largest change in the policy's `cost` from moving it to either bound."""
        changes = []
        for bound in (self._problem.lower, self._problem.upper):
            for variables in np.array_split(np.arange(len(bound)), 1 + len(bound) // 256):
                moved = np.repeat(policy[None], len(variables), axis=0)
                moved[np.arange(len(variables)), variables] = bound[variables]
                changes.append(self._problem.assess(moved).costs[:, objective] - cost)
        return np.asarray(np.abs(np.concatenate(changes)).reshape(2, -1).max(axis=0))

    def _constants(self, policy: Floats) -> Floats:
        """Constant policies, which may lie where no run has been. Whole numbers are those of `policy`."""
        problem = self._problem
        levels = np.linspace(0, 1, self._affordable(_CONSTANT_STARTS), endpoint=False)[:, None] ** 2
        x = np.where(problem.decisions.is_smooth, problem.within_bounds(levels), policy)
        return problem.simulator.repair(x)

    def _disturbed_copies(self, policy: Members) -> Floats:
        (position,) = self._problem.box.positions(policy.x)
        blocks = self._problem.decisions.blocks
        count = self._affordable(_RESTARTS)
        return np.array([_disturbed(position, blocks, self._random) for _ in range(count)])

    def _optimise(
        self, starts: dict[int, Floats], tolerance: float, trials: int, stride: float = 1.0
    ) -> dict[int, Members]:
        """For each objective, what searches from its positions find."""
        searches = []
        for j, positions in starts.items():
            for start in positions:
                searches.append(LocalSearch(start, self._goals[j], tolerance, trials, stride=stride))
        optima = self._run_searches(searches)
        objectives = np.repeat(list(starts), [len(positions) for positions in starts.values()])
        return {j: optima.take(objectives == j) for j in starts}

    def _best_for(self, objective: int, members: Members) -> Members:
        return _leader(members, self._goals[objective].weights / self._goals[objective].span)

    def _affordable(self, count: int) -> int:
        """Fewer than `count`, if gradients are dear."""
        return max(2, round(count * self._effort))


def _leader(members: Members, weights: Floats) -> Members:
    """The one with the least violation and, among those, the least weighted cost."""
    return members.take(np.lexsort([(members.costs * weights).sum(axis=1), members.violation])[:1])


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
