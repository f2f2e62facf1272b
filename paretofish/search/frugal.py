"""The search of a large model, which can afford a few thousand simulations where the usual one takes 50,000.

Gradients push a few policies out to the front. Jumps change one or two variables of the front's policies,
often to a bound. They fill the front, and reach optima such as pulses, to which no gradient leads.
"""

from dataclasses import replace

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.search.audit import Audit, audit_front
from paretofish.search.evolution.run import Snapshot, has_stalled
from paretofish.search.fronts import (
    Members,
    best_of,
    evenly_spread,
    farthest_from,
    join,
    neighbours,
    span_of,
    thin,
)
from paretofish.search.hybrid import HybridSearch
from paretofish.search.problem import SearchProblem
from paretofish.search.refinement.front import blend, fill_gaps
from paretofish.search.refinement.gradient_search import gradient_search
from paretofish.search.refinement.local_search import (
    Goal,
    LocalSearch,
    end_goals,
    goals_at,
    local_searches,
    straight_goals,
)
from paretofish.search.state import SearchState, labelled, merge

_GENERATIONS = 1  # the runs only have to give places to start from
_MOST_ROUNDS = 12
_LEAST_FROM_PUSHES = 0.03  # this and the next: the gain in hypervolume that earns another round
_LEAST_FROM_JUMPS = 0.007
_ROWS = 24  # that are refined at the end
_FURTHER_ROWS = 40  # for each objective after the second, as a surface gets no blends
_GAP_ROWS = 16  # that are refined with them
_LINE_POINTS = 8  # that stand for the blends of two rows
_BLENDS = 128  # among the refined rows, to a length of one span
_LEAP = 0.1  # of a variable's range
_VARIABLES_PER_LEAP = 16  # two rows count as alike if at most one variable in so many leaps
_AUDITED = 8  # rows
_NEAR_WEAK = 8  # rows that are pushed again around one that the audit found weak

_PUSHED = 16  # policies in a round
_TRIALS = (8, 60)  # the fewest and the most, for a push
_TOLERANCE = 1e-5  # this and the next are shares of an objective's span
_END_TOLERANCE = 1e-9
_LAST_SOFTNESS = 0.003  # a reported row may hardly slide
_CONSTRAINT_ROUNDS = 8
_CONSTANT_STARTS = (0, 0.3, 1)  # places in each variable's range
_TIE_BREAK = 1e-7

_JUMPS = 32  # in a batch
_BATCHES = 12  # in a round
_PLACES = 64  # on the front, from which jumps start
_AT_ENDS = 0.15  # of the jumps
_MATES = 12  # the nearest of the places
_COPIED = 0.4  # this and the next are shares of the moves; the rest set a new value
_SWAPPED = 0.2


class FrugalSearch(HybridSearch):
    """For several objectives, with gradients for every variable."""

    def _search(self) -> SearchState:
        settings = replace(self._settings, generations=self._settings.generations or _GENERATIONS)
        runs = self._tasks.evolve_seeds(self._problem, settings, self._warm_start)
        state = self._merge_runs(runs, [run.best() for run in runs])
        if not state.is_finite:
            return state
        self._anchors = best_of(self._run(self._first_ends(state.members), state.members))
        state = self._add(state, self._anchors)
        stages = {self._push_out: _LEAST_FROM_PUSHES, self._jump: _LEAST_FROM_JUMPS}
        for _ in range(_MOST_ROUNDS):
            for stage, least_gain in list(stages.items()):
                then = _snapshot(state)
                state = stage(state)
                if has_stalled(then, _snapshot(state), runs[0].spread, least_gain):
                    del stages[stage]
        return self._with_refined_rows(state)

    def _finish(self, state: SearchState) -> SearchState:
        return self._without_needless_rows(state)

    def _audit(self, state: SearchState) -> Audit:
        scaling = self._scaling_at(state.members)
        return audit_front(self._problem, self._tasks, state.members, scaling, None, most_rows=_AUDITED)

    def _search_on(self, state: SearchState, audit: Audit) -> SearchState:
        """If several rows were weak, so are those that were not checked. One may just have been unlucky."""
        is_weak = audit.gains > audit.negligible
        state = self._add(state, audit.improved)
        if is_weak.sum() > 1:
            return self._with_refined_rows(state)
        front = state.members
        distances = np.linalg.norm(
            (front.costs - audit.improved.costs[is_weak]) / span_of(front.costs), axis=1
        )
        near = front.take(np.argsort(distances, kind="stable")[:_NEAR_WEAK])
        return self._add(state, self._run(self._refining(near, front), front))

    def _first_ends(self, front: Members) -> list[LocalSearch]:
        """Towards each objective, from the front's end and from some constant policies."""
        levels = np.array(_CONSTANT_STARTS).reshape(-1, 1)
        constant_policies = self._problem.repaired(self._problem.within_bounds(levels))
        starts = []
        goals = []
        for end, goal in zip(front.ends().x, end_goals(front, _TIE_BREAK), strict=True):
            starts += [end, *constant_policies]
            goals += [goal] * (1 + len(constant_policies))
        return self._searches(np.array(starts), goals, patience=2)

    def _push_out(self, state: SearchState) -> SearchState:
        """The policies that lie farthest from those pushed before. Blends then join these anchors."""
        front = state.members
        starts = _farthest(front, self._anchors.costs, _PUSHED)
        if not starts.size:
            return state
        goals = goals_at(starts.costs, front.costs, span_of(front.costs))
        pushed = self._run(self._searches(starts.x, goals), front)
        self._anchors = best_of(self._anchors, pushed)
        state = self._add(state, pushed)
        if self._anchors.size == 1:
            return state
        return self._add(state, fill_gaps(self._problem, self._anchors, 2 * _JUMPS), "blending")

    def _jump(self, state: SearchState) -> SearchState:
        problem = self._problem
        for _ in range(_BATCHES):
            positions = _jumps(problem, state.members, self._random)
            table = self._tasks.search(_assessed, problem, positions)
            x, costs, violation = map(np.ascontiguousarray, np.hsplit(table, [len(problem.decisions), -1]))
            state = self._add(state, Members(x, costs, violation[:, 0]))
        return state

    def _with_refined_rows(self, state: SearchState) -> SearchState:
        """A jump may lie a little behind the front, so none is reported as it is."""
        front = state.members
        rows = thin(front.costs, _ROWS + _FURTHER_ROWS * (self._problem.objectives - 2))
        between = front.take(np.setdiff1d(rows, front.costs.argmin(axis=0)))
        between = join(between, _in_gaps(self._problem, front, front.take(rows)))
        # All share one batch, since the last searches of each batch leave most lanes empty.
        searches = self._searches(front.ends().x, end_goals(front, _TIE_BREAK), _END_TOLERANCE, patience=3)
        if between.size:
            searches += self._refining(between, front)
        refined = best_of(self._run(searches, front))
        blends = _safe_blends(self._problem, refined)
        groups = [labelled(refined), labelled(blends, "blending")]
        return state.with_front(merge(groups, self._front_size))

    def _refining(self, rows: Members, front: Members) -> list[LocalSearch]:
        span = span_of(front.costs)
        if self._problem.objectives > 2:  # along a surface's normal, a row at its edge could stay well inside
            goals = straight_goals(rows.costs, span)
        else:
            goals = [
                goal._replace(softness=_LAST_SOFTNESS) for goal in goals_at(rows.costs, front.costs, span)
            ]
        return self._searches(rows.x, goals, patience=3)

    def _searches(
        self, x: Floats, goals: list[Goal], tolerance: float = _TOLERANCE, patience: int = 1
    ) -> list[LocalSearch]:
        problem = self._problem
        trials = patience * int(np.clip(len(problem.decisions) // 2, *_TRIALS))
        rounds = {"rounds": _CONSTRAINT_ROUNDS, "restoring": _CONSTRAINT_ROUNDS // 2}
        return local_searches(problem, x, goals, tolerance, trials, **rounds)

    def _run(self, searches: list[LocalSearch], front: Members) -> Members:
        problem = self._problem
        return problem.assess(self._tasks.search(gradient_search, problem, searches, self._scaling_at(front)))


def _farthest(front: Members, known: Floats, count: int) -> Members:
    """Up to `count` policies of the front, as far as can be from the `known` costs and from each other."""
    span = span_of(front.costs)
    return front.take(farthest_from(known / span, front.costs / span, count))


def _in_gaps(problem: SearchProblem, front: Members, rows: Members) -> Members:
    """Policies from where no blend of the `rows` will lie."""
    first, second = rows.costs[_alike_neighbours(problem, rows).T]
    lines = [first + share * (second - first) for share in np.linspace(0, 1, _LINE_POINTS)]
    return _farthest(front, np.vstack([rows.costs, *lines]), _GAP_ROWS)


def _safe_blends(problem: SearchProblem, front: Members) -> Members:
    first, second = map(front.take, _alike_neighbours(problem, front).T)
    if not first.size:
        return first
    return blend(problem, first, second, span_of(front.costs), _BLENDS)


def _alike_neighbours(problem: SearchProblem, front: Members) -> Integers:
    """Pairs along a curve. Neighbours between which several variables leap to a bound are unlike optima."""
    if front.size == 1 or problem.objectives > 2:
        return np.empty((0, 2), int)
    pairs = neighbours(front.costs / span_of(front.costs))
    positions = problem.box.positions(front.x)[pairs]
    is_leaping = abs(positions[:, 0] - positions[:, 1]) > _LEAP
    has_bound = np.isin(positions, [0, 1]).any(axis=1)
    most_leaps = max(1, len(problem.decisions) // _VARIABLES_PER_LEAP)
    return np.asarray(pairs[(is_leaping & has_bound).sum(axis=1) <= most_leaps])


def _snapshot(state: SearchState) -> Snapshot:
    return Snapshot(0, state.members.feasible_costs(), float(state.members.violation.min()))


def _assessed(problem: SearchProblem, positions: list[Floats]) -> Floats:
    """A task: each policy, followed by its costs and its violation."""
    return np.column_stack(problem.assess(problem.box(np.array(positions))))


def _jumps(problem: SearchProblem, front: Members, random: np.random.Generator) -> list[Floats]:
    """Positions in the unit box. Each starts from a policy of the front, and may borrow from a near one."""
    points = front.costs / span_of(front.costs)
    places = evenly_spread(front.costs, _PLACES)
    positions = problem.box.positions(front.x)
    jumps = []
    for _ in range(_JUMPS):
        place = random.choice(front.costs.argmin(axis=0) if random.random() < _AT_ENDS else places)
        by_distance = places[np.argsort(np.linalg.norm(points[places] - points[place], axis=1))]
        position = positions[place].copy()
        mate = positions[random.choice(by_distance[:_MATES])]
        for _ in range(random.integers(1, 3)):
            _move(position, mate, random)
        jumps.append(position)
    return jumps


def _move(position: Floats, mate: Floats, random: np.random.Generator) -> None:
    """A variable in which the two differ is the more likely to move."""
    weights = abs(position - mate) + 0.1
    variable = int(random.choice(len(position), p=weights / weights.sum()))
    kind = random.random()
    if kind < _COPIED:
        share = random.choice([1, random.random()])
        position[variable] += share * (mate[variable] - position[variable])
    elif kind < _COPIED + _SWAPPED:
        other = int(random.integers(len(position)))
        position[[variable, other]] = position[[other, variable]]
    else:
        position[variable] = np.clip(random.uniform(-1, 2), 0, 1)
