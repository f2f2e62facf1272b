"""Refining a whole front: pin the ends, push out anchors between them, and fill the gaps with blends."""

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.results.indicators import hypervolume
from paretofish.search import fronts
from paretofish.search.fronts import BEHIND, FRONT_SIZE, best_of, neighbours, nondominated, span_of, thin
from paretofish.search.members import Members, join
from paretofish.search.problem import SearchProblem
from paretofish.search.refinement.ends import EndSearch
from paretofish.search.refinement.local_search import local_searches
from paretofish.search.refinement.merit import Goal, goals_at, own_merits, straight_goals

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


class Refinement(EndSearch):
    """The searches for the ends, and those for all that lies between them."""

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
            blends = _blend(self._problem, first, second, span, density)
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
    return _blend(problem, first, second, span, count / _distances(first.costs, second.costs, span).sum())


def _blend(problem: SearchProblem, first: Members, second: Members, span: Floats, density: float) -> Members:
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
