"""Refining a whole front: pin the ends, push out anchors between them, and fill the gaps with blends."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.results.indicators import hypervolume
from paretofish.search import fronts
from paretofish.search.fronts import (
    BEHIND,
    FRONT_SIZE,
    Members,
    best_of,
    join,
    neighbours,
    nondominated,
    span_of,
    thin,
)
from paretofish.search.problem import SearchProblem
from paretofish.search.refinement.local_search import (
    Goal,
    LocalSearch,
    goals_at,
    local_searches,
    own_merits,
    straight_goals,
)

RunSearches = Callable[[list[LocalSearch]], Members]  # carries out a batch on the workers

_FULL_EFFORT = 10  # the expense of a gradient up to which nothing is cut back
_END_TOLERANCE = 1e-8  # this tolerance and the next are shares of an objective's span
_EXACT = 1e-15
_TIE_BREAK = 1e-7  # the weight of the other objectives
_RUN_STARTS = 10
_CONSTANT_STARTS = 6
_FIRST_STRIDE = 0.02  # of a variable's range
_RESTARTS = 16  # in a round
_RESTART_ROUNDS = 12
_GAIN = 1e-6  # of an objective's span: a round of restarts that gains less is idle
_CLEAR_GAIN = 1e-4

_ROUGH = 2e-8  # this tolerance and the next are shares of an objective's span
_FINE = 1e-9
_TRIALS = 200
_ANCHORS = {2: 16, 3: 64, 4: 96}  # by the number of objectives: gaps that are searched in each round
_MAX_ROUNDS = 8
_NEGLIGIBLE = 2e-5  # gain in a curve's hypervolume from a round
_BLENDS = 3500  # along the whole front
_MENDED = 300  # likewise, at a time
_MOST_VALUES = 2e6  # of variables, in one batch of blends
_CHEAP = 100  # the expense, times the variables, up to which a surface keeps all its rows
_FEWEST_ROWS = 200  # of a surface
_EVENING = 0.1  # of the way to the mean
_AT_AN_END = 0.01  # of a span
_NEAR_WEAK = 32  # rows that are pushed again around each one that an audit found weak
_FEW_WEAK = 2  # with more weak rows, others are pushed all along the front
_ALL_ALONG = 128


class Ends(NamedTuple):
    members: Members  # a policy for each objective
    disagreement: float  # of a span: how far the typical run's end, once refined, lies behind the best
    is_improving: bool  # whether restarts were still finding better ends when they stopped


class Refinement:
    """Finds the ends, which are the best policy for each objective alone, and all that lies between them.

    With one objective, the end is the whole task. The ends are sought together, so that their searches share
    the lanes. Dictionaries are by objective.
    """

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
        optima = self._optimise(starts, _END_TOLERANCE, 200, _FIRST_STRIDE)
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
        for _ in range(self._affordable(_RESTART_ROUNDS) * (patience - 1)):
            starts = {j: self._disturbed_copies(best[j]) for j in best if idle[j] < patience}
            if not starts:
                break
            gains = {}
            for j, optima in self._optimise(starts, _END_TOLERANCE, 100).items():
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

    def between(self, ends: Members, merged: Members) -> Members:
        """New policies from the front of the runs, and the `ends`."""
        if best_of(ends, merged).size == 1:
            return ends
        front = self._fill_between(ends, merged)
        if self._problem.spec.requirements and front.size > 1:
            front = self._mend_blends(self._mend_blends(front))
        return front

    def around_weak_rows(self, front: Members, weak: Floats) -> Members:
        """More policies, where an audit has found that the rows with the costs `weak` can still gain."""
        span = span_of(front.costs)
        ends = front.ends()
        distance_to_an_end = (abs(weak[:, None] - ends.costs) / span).max(axis=2).min()
        if distance_to_an_end < _AT_AN_END or front.size == 1:
            ends = self.find_ends([front], front.x[:0], span).members
        front = best_of(ends, front)
        if front.size == 1 or self._problem.objectives > 2:
            return front
        distances = np.linalg.norm((front.costs[:, None] - weak) / span, axis=2).min(axis=1)
        count = self._affordable(_NEAR_WEAK) * min(len(weak), _FEW_WEAK)
        rows = np.argsort(distances, kind="stable")[:count]
        blends = _MENDED
        if len(weak) > _FEW_WEAK:  # then the rows that were not checked are likely to be weak too
            rows = np.union1d(rows, fronts.evenly_spread(front.costs, self._affordable(_ALL_ALONG)))
            blends = _BLENDS
        anchors = best_of(self._push_straight(front.take(rows), front))
        if anchors.size == 1:
            return front
        return best_of(front, anchors, fill_gaps(self._problem, anchors, blends))

    def push_surface(self, front: Members, merged: Members) -> Members:
        """As many well-spread rows as can be afforded, each moved straight out as far as it goes."""
        expense = self._problem.gradient_expense * len(self._problem.decisions)
        count = int(np.clip(FRONT_SIZE * _CHEAP / expense, _FEWEST_ROWS, FRONT_SIZE))
        earlier = merged.costs if count == FRONT_SIZE else None
        pushed = self._push_straight(front.take(thin(front.costs, count, earlier)), front)
        if earlier is not None:
            # A point slides a little as it moves, and may uncover one from the runs that it had dominated.
            rows = nondominated(np.vstack([pushed.costs, earlier])) - pushed.size
            uncovered = merged.take(rows[rows >= 0])
            if uncovered.size:
                pushed = join(pushed, self._push_straight(uncovered, front))
        # A search can stall, as near a bound where a slope is infinite. So each row gets another one.
        pushed = best_of(pushed)
        pushed, _ = self._retry(pushed, np.arange(pushed.size), self._evened(pushed.x))
        for _ in range(_MAX_ROUNDS):
            pushed = best_of(pushed)
            behind, around = fronts.stragglers(pushed.costs / span_of(pushed.costs))
            if not len(behind):
                break
            shares = self._random.dirichlet(np.full(around.shape[1], 2.0), len(behind))
            blends = (pushed.x[around] * shares[..., None]).sum(axis=1)
            pushed, largest_gain = self._retry(pushed, behind, blends)
            if largest_gain < BEHIND:
                break
        return pushed

    def _evened(self, x: Floats) -> Floats:
        """With each control a little nearer to its mean over the years, which lifts it off a bound."""
        x = x.copy()
        for plan, start, stop in self._problem.decisions.free_plans():
            if not plan.rule:
                years = x[:, start:stop]
                years += _EVENING * (years.mean(axis=1, keepdims=True) - years)
        return x

    def _retry(self, front: Members, rows: Integers, starts: Floats) -> tuple[Members, float]:
        """The front, with these rows replaced where searches from `starts` do better; and the best gain."""
        goals = straight_goals(front.costs[rows], span_of(front.costs))
        optima = self._push(self._problem.repaired(starts), goals, _FINE, minds_bounds=True)
        gains = -own_merits(goals, optima.costs)
        is_better = (optima.violation == 0) & (optima.costs <= front.costs[rows]).all(axis=1)
        replaced = np.setdiff1d(rows[is_better], front.costs.argmin(axis=0))
        kept = front.take(np.setdiff1d(np.arange(front.size), replaced))
        return join(kept, optima.take(is_better)), float(gains[is_better].max(initial=0))

    def _fill_between(self, ends: Members, merged: Members) -> Members:
        """Push out a few anchors, then search between neighbours from either side, while that pays."""
        objectives = self._problem.objectives
        count = self._affordable(_ANCHORS[min(objectives, 4)])
        least_gain = _NEGLIGIBLE * (10 if objectives > 2 else 1) / self._effort
        known = best_of(ends, merged)
        span = span_of(known.costs)
        best = known.costs.min(axis=0)
        starts = known.take(thin(known.costs, count))
        anchors = best_of(ends, self._push(starts.x, goals_at(starts.costs, known.costs, span)))
        if anchors.size == 1:
            return anchors
        # Policies are dear to copy, so they wait in the pool, and only their `costs` are kept up to date.
        pool = [known]
        costs = known.costs
        volume = 0.0
        blended: set[bytes] = set()
        starts = anchors.take(slice(0))
        pushed = starts
        for rounds in range(_MAX_ROUNDS + 1):
            pairs = neighbours(anchors.costs / span)
            lengths = _distances(anchors.costs[pairs[:, 0]], anchors.costs[pairs[:, 1]], span)
            keys = [anchors.costs[pair].tobytes() for pair in pairs]
            new_pairs = pairs[np.array([key not in blended for key in keys])]
            blended.update(keys)
            # A search stays near its start's local optimum, so blends of the two are good where others sag.
            first = join(starts, anchors.take(new_pairs[:, 0]))
            second = join(pushed, anchors.take(new_pairs[:, 1]))
            density = _BLENDS * self._effort / max(lengths.sum(), 1)
            blends = blend(self._problem, first, second, span, density)
            pool = [anchors, blends, *pool]
            costs = np.vstack([anchors.costs, blends.feasible_costs(), costs])
            costs = costs[nondominated(costs)]
            last_volume = volume
            volume = hypervolume((costs - best) / span)
            if rounds == _MAX_ROUNDS or volume - last_volume < least_gain:
                break
            widest = pairs[np.argsort(-lengths, kind="stable")[:count]]
            middles = goals_at(anchors.costs[widest].mean(axis=1), costs, span)
            starts = anchors.take(widest.ravel())
            pushed = self._push(starts.x, [goal for goal in middles for _ in range(2)])
            anchors = best_of(anchors, pushed)
        return best_of(*pool)

    def _mend_blends(self, front: Members) -> Members:
        """Along a curved constraint, and any equality, blends break it and leave gaps. Search from those."""
        # On a surface, finding the gaps among all the points would take longer than the whole search.
        spread = front if self._problem.objectives == 2 else front.take(thin(front.costs, FRONT_SIZE))
        blends = fill_gaps(self._problem, spread, self._affordable(_MENDED))
        broken = blends.take(blends.broken_rows())
        if not broken.size:
            return front
        return best_of(front, self._push(broken.x, goals_at(broken.costs, front.costs, span_of(front.costs))))

    def _push(self, x: Floats, goals: list[Goal], tolerance: float = _ROUGH, **options: bool) -> Members:
        return self._run_searches(local_searches(self._problem, x, goals, tolerance, _TRIALS, **options))

    def _push_straight(self, starts: Members, front: Members) -> Members:
        """With the ends of `front`, which would otherwise slide."""
        goals = straight_goals(starts.costs, span_of(front.costs))
        return join(front.ends(), self._push(starts.x, goals, _FINE))


def fill_gaps(problem: SearchProblem, front: Members, count: int) -> Members:
    """Up to `count` blends of neighbouring policies, in the widest gaps. Each takes just one simulation."""
    span = span_of(front.costs)
    first, second = map(front.take, neighbours(front.costs / span).T)
    return blend(problem, first, second, span, count / _distances(first.costs, second.costs, span).sum())


def blend(problem: SearchProblem, first: Members, second: Members, span: Floats, density: float) -> Members:
    """Mixtures of pairs of policies, evenly spaced: `density` of them to a length of one `span`."""
    wanted = density * np.nan_to_num(_distances(first.costs, second.costs, span), posinf=0)
    affordable_share = min(1, _MOST_VALUES / first.x.shape[1] / (1 + wanted.sum()))
    counts = (wanted * affordable_share).astype(int)
    x = np.repeat(second.x - first.x, counts, axis=0)
    x *= np.concatenate([np.arange(1, count + 1) / (count + 1) for count in counts])[:, None]
    x += np.repeat(first.x, counts, axis=0)
    return problem.assess(np.clip(x, problem.lower, problem.upper, out=x))


def _distances(first: Floats, second: Floats, span: Floats) -> Floats:
    return np.asarray(np.linalg.norm((first - second) / span, axis=1))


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
