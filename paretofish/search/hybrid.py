"""The usual search: NSGA-II runs explore, local searches refine their front, and an audit checks it."""

import math
from dataclasses import replace

import moocore
import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.running.instructions import WIDTH
from paretofish.search.audit import Audit, Sampling, audit_front
from paretofish.search.evolution.run import Run, Snapshot, has_stalled
from paretofish.search.execution.tasks import CHECKING, Tasks
from paretofish.search.fronts import MANY, Members, best_of, front_size, join, span_of, thin
from paretofish.search.problem import SearchProblem, can_have_helper
from paretofish.search.refinement.front import Refinement, fill_gaps
from paretofish.search.refinement.gradient_search import Scaling, estimate_scaling, gradient_search
from paretofish.search.refinement.local_search import LocalSearch
from paretofish.search.refinement.neighbour_search import neighbour_search, plan_neighbour_searches, rounded
from paretofish.search.settings import Settings
from paretofish.search.state import Labelled, SearchState, labelled, merge
from paretofish.simulation.simulator import allows_trial_runs

_MOST_DISAGREEMENT = 0.01  # among the runs' refined ends; more points to other local optima
_SURPRISE = 1e-3  # of a refined front's span: so does a policy that beats it by this much
_CLOSE = 1e-3  # of a front's span
_NEGLIGIBLE = 1e-6  # likewise: a gain that is finer than the refinement
_STRAY = 0.01  # likewise: the gap between a stray end and the rest
_SHORT_RUNS = 2  # that start from the front, in each round
_SHORT_GENERATIONS = 15
_MAX_ROUNDS = 60
_JOINT_TOLERANCE = 2e-4  # gain in hypervolume from such a round
_JOINT_WORK = 1e6  # the expense of a round's evaluations, at most, where there are many objectives
_HELPER_RUNS = (5001, 5002)  # their numbers
_HELPER_GENERATIONS = 100  # at most
_HELPER_POLICIES = 16  # that are kept
_MOST_AUDITS = 4
_PROGRESS = 0.8  # of the largest gain: if more is left after searching on, that is given up


class HybridSearch:
    """Each stage takes a state and gives a better one. `RiskSearch` replaces some of the stages."""

    def __init__(self, problem: SearchProblem, settings: Settings, warm_start: Floats, tasks: Tasks) -> None:
        self._problem = problem
        self._settings = settings
        self._warm_start = warm_start
        self._tasks = tasks
        self._random = settings.random_stream(0)
        self._helper_policies = warm_start[:0]
        self._scaling: Scaling | None = None
        self._next_run = settings.runs + 1
        self._front_size = front_size(problem.objectives)
        self._has_many = problem.objectives >= MANY

    @property
    def problem(self) -> SearchProblem:
        return self._problem

    def run(self, is_audited: bool = True) -> SearchState:
        if not len(self._problem.decisions):
            return SearchState.of_one_policy(self._problem.assess(np.empty((1, 0))), "the scenario")
        try:
            state = self._finish(self._search())
            return self._audit_and_improve(state) if is_audited and state.is_feasible else state
        finally:
            self._tasks.checkpoint.flush()

    def run_from_start(self, runs: list[Run], is_audited: bool) -> SearchState:
        """For a warm start that these runs have led to. If refinement does not make it feasible, `run`."""
        problem = self._problem
        if not (self._settings.refine and problem.is_continuous) or problem.spec.uncertainty:
            return self.run(is_audited)
        start = best_of(problem.assess(self._warm_start))
        state = SearchState.of_one_policy(start, "refinement")._replace(runs=runs)
        state = self._finish(self._refine(state.with_front(labelled(start))))
        if not state.is_feasible:
            return self.run(is_audited)
        return self._audit_and_improve(state) if is_audited else state

    def halt(self) -> None:
        self._problem.halt()

    def _search(self) -> SearchState:
        settings = self._settings
        runs = self._explore(self._problem)
        state = self._refine(self._merge_runs(runs, [run.best() for run in runs]))
        has_switched = any(run.has_switched(settings) for run in runs)
        if not self._problem.is_differentiable:
            is_sparse = self._has_many and settings.refine and state.is_feasible
            return self._evolve_jointly(state) if has_switched or is_sparse else state
        if not has_switched:
            return state
        second_look = self._short_runs(state.members)
        is_beaten = _is_clearly_beaten(state.members, second_look)
        state = self._add(state, second_look)
        if not is_beaten and state.disagreement <= _MOST_DISAGREEMENT:
            return state
        # There are other optima than those that gradients led to, so the runs go on until they stall.
        starts = dict(enumerate(runs, 1))
        runs = self._tasks.evolve(self._problem, replace(settings, refine=False), starts, "longer-run")
        longer = self._refine(self._merge_runs(runs, [run.best() for run in runs]))
        return self._add(longer, state.members)._replace(is_multimodal=True)

    def _explore(self, problem: SearchProblem) -> list[Run]:
        """The seeded runs. With one objective, two more runs add a helper, to keep patient policies."""
        settings = self._settings
        runs = self._tasks.evolve_seeds(problem, settings, self._warm_start)
        if can_have_helper(problem.spec) and (settings.refine or not settings.generations):
            affordable = _HELPER_GENERATIONS / np.sqrt(problem.expense)
            generations = int(np.clip(affordable, _SHORT_GENERATIONS, _HELPER_GENERATIONS))
            settings = replace(settings, generations=generations, algorithm="nsga2")
            starts = dict.fromkeys(_HELPER_RUNS, self._warm_start)
            helpers = self._tasks.evolve(problem.reformulated(has_helper=True), settings, starts, "scout")
            front = best_of(*(run.best() for run in helpers))
            self._helper_policies = front.x[thin(front.costs, _HELPER_POLICIES)]
        return runs

    def _merge_runs(self, runs: list[Run], seed_fronts: list[Members]) -> SearchState:
        groups = [labelled(front, f"seed {number}") for number, front in enumerate(seed_fronts, 1)]
        warm_costs = None
        if len(self._warm_start):
            warm = best_of(self._problem.assess(self._warm_start))
            groups.insert(0, labelled(warm, "warm start"))
            warm_costs = warm.costs
        if len(self._helper_policies):
            groups.append(labelled(self._problem.assess(self._helper_policies), "scouting"))
        front = merge(groups, self._front_size, warm_costs)
        return SearchState(front.members, front.found_by, runs, seed_fronts, merged=front.members)

    def _refine(self, state: SearchState) -> SearchState:
        problem = self._problem
        if not (self._settings.refine and problem.is_differentiable and state.is_finite):
            return state
        fronts = state.seed_fronts
        if len(self._warm_start):
            fronts = [best_of(problem.assess(self._warm_start)), *fronts]
        if not problem.is_continuous:
            state = self._refine_whole_numbers(state, fronts)
            fronts = [state.members, *fronts]
        if not problem.has_gradients:
            return state
        self._scaling = estimate_scaling(problem, state.members.x, self._random)
        refinement = self._refinement(problem, self._scaling)
        ends = refinement.find_ends(fronts, self._helper_policies, span_of(state.members.costs))
        state = self._add(state, refinement.between(ends.members, state.members))
        return state._replace(disagreement=ends.disagreement, is_improving=ends.is_improving)

    def _refine_whole_numbers(self, state: SearchState, fronts: list[Members]) -> SearchState:
        """They are refined as if they could be fractions, rounded, and then moved to neighbours."""
        relaxed = self._problem.reformulated(is_relaxed=True)
        refinement = self._refinement(relaxed, estimate_scaling(relaxed, state.members.x, self._random))
        fronts = [relaxed.assess(front.x) for front in fronts]
        merged = best_of(relaxed.assess(state.members.x))
        ends = refinement.find_ends(fronts, self._helper_policies, span_of(merged.costs))
        fractional = refinement.between(ends.members, merged)
        whole = rounded(self._problem, fractional.x[thin(fractional.costs, self._front_size // 4)])
        state = self._search_neighbours(state, whole)
        return self._evolve_jointly(state) if state.members.size > 1 else state

    def _finish(self, state: SearchState) -> SearchState:
        """With just the rows that are to be reported."""
        problem = self._problem
        is_surface = problem.objectives > 2 and state.members.size > 1
        if self._settings.refine and is_surface and problem.has_gradients:
            # On a surface, a row can lie well inside and escape being dominated. So each is refined.
            refinement = self._refinement(problem, self._scaling_at(state.members))
            pushed = refinement.push_surface(state.members, state.merged)
            state = state.with_front(merge([labelled(pushed)], pushed.size))
        return self._without_needless_rows(state)

    def _without_needless_rows(self, state: SearchState) -> SearchState:
        if self._problem.spec.requirements:
            state = state.take(_needed_rows(self._problem, state.members))
        if self._settings.refine and state.is_feasible and state.members.size > 1:
            state = state.take(_without_stray_ends(state.members.costs))
        return state

    def _audit_and_improve(self, state: SearchState) -> SearchState:
        """The search goes on while an audit finds a gain that is not small, and while that helps."""
        self._tasks.begin(CHECKING)
        audits = [self._audit(state)]
        while self._settings.refine and not audits[-1].is_passed and len(audits) < _MOST_AUDITS:
            improved = self._finish(self._search_on(state, audits[-1]))
            if not improved.is_feasible:
                break
            state = improved
            audits.append(self._audit(state))
            if audits[-1].gap > _PROGRESS * audits[-2].gap:
                break
        idle = []
        if allows_trial_runs(self._problem.spec):
            controls = zip(self._problem.decisions.free, self._influences().T, strict=True)
            idle = [name for name, moves_output in controls if not moves_output.any()]
        return state._replace(audits=tuple(audits), idle_controls=tuple(idle))

    def _influences(self) -> np.ndarray:
        return self._problem.simulate_influences()

    def _sampling(self, state: SearchState) -> Sampling | None:
        return None

    def _audit(self, state: SearchState) -> Audit:
        scaling = self._scaling_at(state.members) if self._problem.has_gradients else None
        return audit_front(self._problem, self._tasks, state.members, scaling, self._sampling(state))

    def _search_on(self, state: SearchState, audit: Audit) -> SearchState:
        problem = self._problem
        weak = state.members.costs[audit.rows[audit.gains > audit.negligible]]
        state = self._add(state, audit.improved)
        if not problem.is_continuous:
            state = self._evolve_jointly(self._search_neighbours(state, state.members))
        if not problem.has_gradients:
            return state
        refinement = self._refinement(problem, self._scaling_at(state.members))
        return self._add(state, refinement.around_weak_rows(state.members, weak))

    def _search_neighbours(self, state: SearchState, further: Members) -> SearchState:
        searches = plan_neighbour_searches(self._problem, state.members, further)
        x = self._tasks.search(neighbour_search, self._problem, searches)
        return self._add(state, join(further, self._problem.assess(x)))

    def _refinement(self, problem: SearchProblem, scaling: Scaling) -> Refinement:
        def run_searches(searches: list[LocalSearch]) -> Members:
            return problem.assess(self._tasks.search(gradient_search, problem, searches, scaling))

        return Refinement(problem, run_searches, self._random)

    def _scaling_at(self, front: Members) -> Scaling:
        """It is estimated once, around the first front that needs it."""
        if self._scaling is None:
            self._scaling = estimate_scaling(self._problem, front.x, self._random)
        return self._scaling

    def _short_runs(self, front: Members) -> Members:
        """What short runs find, when they start from the front."""
        settings = replace(self._settings, generations=_SHORT_GENERATIONS)
        if self._has_many:  # a few dozen members cannot cover such a front
            affordable = min(front.size, _JOINT_WORK / _SHORT_GENERATIONS / self._problem.expense)
            size = max(settings.population or 0, WIDTH * math.ceil(affordable / _SHORT_RUNS / WIDTH))
            settings = replace(settings, population=size, algorithm="nsga2")
        starts = {}
        for number in range(self._next_run, self._next_run + _SHORT_RUNS):
            starts[number] = front.x[number % _SHORT_RUNS :: _SHORT_RUNS] if front.size > 1 else front.x
        self._next_run += _SHORT_RUNS
        return best_of(*(run.best() for run in self._tasks.evolve_from(self._problem, settings, starts)))

    def _evolve_jointly(self, state: SearchState) -> SearchState:
        """Without gradients, short runs from the front and blends of its neighbours refine it in rounds."""
        tolerance = _JOINT_TOLERANCE * (10 if self._problem.objectives == 3 else 1)
        for _ in range(_MAX_ROUNDS):
            then = Snapshot(0, state.members.costs, 0.0)
            state = self._add(state, self._short_runs(state.members), "joint runs")
            if state.members.size > 1:
                blends = fill_gaps(self._problem, state.members, self._front_size)
                state = self._add(state, blends, "blending")
            now = Snapshot(0, state.members.costs, 0.0)
            if has_stalled(then, now, state.runs[0].spread, tolerance):
                break
        return state

    def _add(self, state: SearchState, members: Members, stage: str = "refinement") -> SearchState:
        groups = [Labelled(state.members, state.found_by), labelled(members, stage)]
        return state.with_front(merge(groups, self._front_size, state.merged.costs))


def _is_clearly_beaten(front: Members, rivals: Members) -> bool:
    """Whether a rival is clearly better, in every objective, than some policy of a refined `front`."""
    if front.violation[0] > 0:
        return bool(rivals.violation.min() < (1 - _SURPRISE) * front.violation[0])
    handicapped = rivals.feasible_costs() + _SURPRISE * span_of(front.costs)
    is_standing = moocore.is_nondominated(np.vstack([front.costs, handicapped]), keep_weakly=True)
    return not is_standing[: front.size].all()


def _needed_rows(problem: SearchProblem, front: Members) -> np.ndarray:
    """All but those that pass only as rounding, where a close neighbour is feasible outright."""
    parts = problem.evaluate(front.x)[:, problem.objectives :]
    is_needed = problem.constraints.leeway_used(parts) == 0
    points = front.costs / span_of(front.costs)
    outright = points[is_needed]
    for row in np.flatnonzero(~is_needed):
        is_needed[row] = (outright - points[row]).max(axis=1).min(initial=np.inf) > _CLOSE
    return np.flatnonzero(is_needed)


def _without_stray_ends(costs: Floats) -> np.ndarray:
    """All rows, but for an end that lies far from the rest and gains next to nothing by it.

    A search for one objective alone leaves a control that hardly moves that objective wherever it was.
    """
    points = costs / span_of(costs)
    rows = np.arange(len(points))
    for end in np.unique(points.argmin(axis=0)):
        changes = points[rows[rows != end]] - points[end]
        to_nearest = changes[abs(changes).max(axis=1).argmin()]
        if to_nearest.max() <= _NEGLIGIBLE and to_nearest.min() < -_STRAY and len(rows) > 2:
            rows = rows[rows != end]
    return rows
