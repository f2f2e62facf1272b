"""The search under uncertainty.

It works on a few replicates, with smooth risks. Now and then it simulates some of its policies, the anchors,
on many, and corrects its figures by what they show. Last, each row is put to the fresh replicates, and moved
back to any limit that it breaks there.
"""

import math

import numpy as np

from paretofish.arrays import Floats
from paretofish.scenario.spec import Spec
from paretofish.search.audit import Audit, Sampling
from paretofish.search.execution.tasks import Tasks
from paretofish.search.fronts import Members, best_of, evenly_spread, finite_or_zero, join, span_of, thin
from paretofish.search.hybrid import HybridSearch
from paretofish.search.problem import Form, SearchProblem, searched_cases
from paretofish.search.refinement.front import fill_gaps
from paretofish.search.refinement.gradient_search import Scaling, estimate_scaling, gradient_search
from paretofish.search.refinement.local_search import Goal, end_goals, goals_at, local_searches
from paretofish.search.refinement.neighbour_search import rounded
from paretofish.search.risk.rows import (
    affordable_rows,
    repair_on_few,
    reported_rows,
    without_steep_trade_offs,
)
from paretofish.search.risk.validation import Sample, Validator
from paretofish.search.settings import Settings
from paretofish.search.smoothing import pilot_policies, searched_metrics, simulate_widths, smoothed
from paretofish.search.state import Labelled, SearchState, labelled, merge

_CANDIDATES = 1000  # from which the rows are chosen
_SEED_ROWS = 24  # that are kept of a run's front, where there are gradients
_ANCHORS = 16
_FULL_EFFORT = 100  # a gradient that is less dear than this gets longer searches
_MOST_EFFORT = 6
_TOLERANCE = 1e-5  # of an objective's span
_TRIALS = (8, 40)  # the fewest and the most in a round, at an effort of 1
_ROUNDS = 4
# Weights of the other objectives at an end. The first settles what only they need; the second goes further.
_TIE_BREAKS = (0.02, 0.001)
_FAR = 5  # times a negligible gain: one that takes a policy beyond where the problem was corrected
_AT_LIMIT = 0.5  # standard errors from a limit, within which a policy counts as being on it
_SCATTERED = 768  # random trials over a surface
_LINE_ENDS = 64  # rows, between pairs of which those lie
_BEYOND = 0.2  # of such a line's length

_FEW_VARIABLES = 6

_PILOT_REPLICATES = 200
_USUAL_TAIL = 0.05
# Replicates in the tail. With few variables a correction mends slopes too. A count needs the most.
_TAIL_WITH_FEW = 5
_TAIL_WITH_MANY = 7.5
_TAIL_OF_COUNT = 25
_EXPLORING_SHARE = 8  # the runs take one in so many
_FEWEST_REPLICATES = 32


class RiskSearch(HybridSearch):
    def __init__(self, problem: SearchProblem, settings: Settings, warm_start: Floats, tasks: Tasks) -> None:
        super().__init__(problem, settings, warm_start, tasks)
        self._validator = Validator(problem, tasks.workers.count)
        self._fallbacks = pilot_policies(problem.scenario_spec, problem.seed)  # see `rows`
        self._scattered: Members | None = None  # the latest random trials
        self._rows = affordable_rows(problem)
        self._front_size = _CANDIDATES
        self._effort = float(np.clip(np.sqrt(_FULL_EFFORT / problem.gradient_expense), 1, _MOST_EFFORT / 2))
        # On a surface, a row can lie inside and not be dominated, if it has a variable to spare.
        self._has_an_inside = 2 < problem.objectives <= len(problem.decisions)

    def halt(self) -> None:
        super().halt()
        self._validator.halt()

    def _search(self) -> SearchState:
        explorer = _exploring_problem(self._problem)
        explorer = self._validator.corrected(explorer, self._fallbacks, Sample.PART)
        self._correct(self._fallbacks, Sample.PART)
        runs = self._explore(explorer)
        bests = [run.best() for run in runs]
        self._fallbacks = np.vstack([self._fallbacks, *(run.population.members.x for run in runs[:4])])
        is_part_enough = self._settings.refine and self._problem.is_differentiable
        self._correct(_anchors_among(join(*bests)).x, Sample.PART if is_part_enough else Sample.WITH_FRESH)
        state = self._refine(self._merge_runs(runs, [self._seed_front(best) for best in bests]))
        replicates = {"exploring": explorer.replicates, "refining": self._problem.replicates}
        return state._replace(replicates=replicates)

    def _seed_front(self, best: Members) -> Members:
        """A run's best policies on the refining replicates. Gradients need only a few to start from."""
        if self._problem.is_continuous and self._settings.refine:
            return best_of(self._problem.assess(best.x[thin(best.costs, _SEED_ROWS)]))
        return best_of(self._repair(best.x[thin(best.costs, self._rows)]))

    def _refine(self, state: SearchState) -> SearchState:
        if not (self._settings.refine and state.is_finite):
            return state
        others = self._problem.assess(np.vstack([self._helper_policies, state.members.x[:1]]))
        state, anchors = self._push_front(state, join(*state.seed_fronts, others))
        if self._has_many and not self._problem.is_differentiable:  # too rough a front to gain by more
            return self._correct_front(state, anchors, Sample.WITH_FRESH)
        state = self._correct_front(state, anchors, Sample.WHOLE)
        state, anchors = self._push_front(self._scatter(state), state.members)
        state = self._correct_front(state, anchors, Sample.WITH_FRESH)
        state, _ = self._push_front(state, state.members)
        return self._fill(state)

    def _push_front(self, state: SearchState, starts: Members) -> tuple[SearchState, Members]:
        """The front, pushed outwards under the present correction; and anchors from across it.

        `starts` serve where the front is one policy.
        """
        problem = self._problem
        front = state.members
        if problem.is_continuous:
            anchors = self._repair(self._push_anchors(problem, self._scaling_at(front), front, starts))
            state = self._add(state, anchors)
            best = best_of(anchors)
            if best.size > 1:
                state = self._add(state, fill_gaps(problem, best, self._rows // 2))
            return state, anchors

        if problem.is_differentiable:  # some controls take whole numbers
            relaxed = problem.reformulated(is_relaxed=True)
            scaling = estimate_scaling(relaxed, front.x, self._random)
            whole = rounded(problem, self._push_anchors(relaxed, scaling, front, starts))
            state = self._search_neighbours(state, whole)
        elif not self._has_many:
            state = self._search_neighbours(state, front)
        state = self._evolve_jointly(state)
        return state, _anchors_among(state.members)

    def _push_anchors(
        self, problem: SearchProblem, scaling: Scaling, front: Members, starts: Members
    ) -> Floats:
        """Searches at the ends of a front and along it; or, if it is one policy, from the best `starts`."""
        span = span_of(front.costs)
        goals = end_goals(front, _TIE_BREAKS[0])
        if front.size == 1:
            best_first = np.lexsort([(starts.costs / span).sum(axis=1), starts.violation])
            rows = best_first[: max(1, _ANCHORS // len(goals))]
            x = starts.x[rows.repeat(len(goals))]
            return self._push(problem, scaling, x, goals * len(rows), 2 * self._effort)  # one row leaves time

        multiple = int(self._effort)
        if problem.objectives <= 2:  # a curve has less use for anchors than a surface
            multiple = min(2, multiple)
        ends = front.costs.argmin(axis=0)
        count = max(len(ends), _ANCHORS * multiple - len(ends))
        between = np.setdiff1d(evenly_spread(front.costs, count), ends)
        goals += end_goals(front, _TIE_BREAKS[1])
        if len(between):
            goals += goals_at(front.costs[between], front.costs, span)
        x = front.x[np.concatenate([ends, ends, between])]
        return self._push(problem, scaling, x, goals, self._effort)

    def _push(
        self, problem: SearchProblem, scaling: Scaling, x: Floats, goals: list[Goal], effort: float
    ) -> Floats:
        """Short searches. They may end a little outside the limits, which will be corrected anyway."""
        trials = int(effort * np.clip(len(problem.decisions) // 3, *_TRIALS))
        rounds = int(_ROUNDS * effort**0.5)
        tolerance = _TOLERANCE / effort**2
        searches = local_searches(problem, x, goals, tolerance, trials, rounds=rounds, restoring=0)
        return self._tasks.search(gradient_search, problem, searches, scaling)

    def _correct_front(self, state: SearchState, anchors: Members, sample: Sample) -> SearchState:
        self._correct(anchors.x, sample)
        if not self._problem.is_continuous:
            return self._repair_front(state)
        # The anchors take the place of rows that are now outside, which would be dear to move.
        state = state.take(thin(state.members.costs, self._rows))
        rows = Labelled(self._problem.assess(state.members.x), state.found_by)
        return state.with_front(merge([rows, labelled(self._repair(anchors.x))], self._front_size))

    def _fill(self, state: SearchState) -> SearchState:
        problem = self._problem
        if not problem.is_continuous or state.members.size == 1:
            return state
        state = self._scatter(state)
        blends = fill_gaps(problem, state.members, 2 * self._rows)
        state = self._add(state, blends)
        broken = blends.take(blends.broken_rows())
        if broken.size > blends.size // 2:  # as along an equality, where they would leave holes
            state = self._add(state, self._repair(broken.x[evenly_spread(broken.costs, self._rows)]))
        if not self._has_an_inside:
            return state
        state = state.take(thin(state.members.costs, self._rows))
        front = state.members
        goals = goals_at(front.costs, front.costs, span_of(front.costs))
        pushed = self._push(problem, self._scaling_at(front), front.x, goals, max(1, self._effort / 2))
        return self._add(state.take(np.unique(front.costs.argmin(axis=0))), self._repair(pushed))

    def _scatter(self, state: SearchState) -> SearchState:
        """With few variables, trials on the lines through random pairs of rows reach far from any anchor."""
        problem = self._problem
        front = state.members
        has_few = len(problem.decisions) <= _FEW_VARIABLES
        if self._has_an_inside or not (problem.is_continuous and has_few and front.size > 1):
            return state
        count = _SCATTERED if problem.objectives > 2 else _SCATTERED // 4
        spread = front.x[evenly_spread(front.costs, _LINE_ENDS)]
        first, second = spread[self._random.integers(len(spread), size=(2, count))]
        shares = self._random.uniform(-_BEYOND, 1 + _BEYOND, (count, 1))
        self._scattered = problem.assess(problem.clip(first + shares * (second - first)))
        return self._add(state, self._scattered)

    def _add(self, state: SearchState, members: Members, stage: str = "refinement") -> SearchState:
        state = super()._add(state, members, stage)
        return state.take(without_steep_trade_offs(state.members.costs)) if state.is_feasible else state

    def _correct(self, x: Floats, sample: Sample) -> None:
        self._tasks.report_step()
        self._problem = self._validator.corrected(self._problem, x, sample)

    def _repair(self, x: Floats) -> Members:
        return repair_on_few(self._problem, x, self._fallbacks)

    def _repair_front(self, state: SearchState) -> SearchState:
        rows = Labelled(self._repair(state.members.x), state.found_by)
        return state.with_front(merge([rows], self._front_size))

    def _finish(self, state: SearchState) -> SearchState:
        """Rows that meet their limits on the fresh replicates; or else the nearest policy."""
        validator = self._validator
        if not state.is_finite:
            return state
        if state.is_feasible or not validator.keeps_margin:
            reported = reported_rows(self._problem, validator, state, self._scattered, self._fallbacks)
            if reported:
                return reported

        state = state.take(np.arange(1))
        nearest = state.members
        if not np.isfinite(validator.costs(nearest.x)).all():
            return state._replace(members=nearest._replace(violation=np.array([np.inf])))
        is_hopeless = bool(validator.validate(self._problem, nearest.x).are_hopeless[0])
        if validator.keeps_margin and not is_hopeless:  # the margin may be all that is in the way
            validator.keeps_margin = False
            self._correct(nearest.x, Sample.WITH_FRESH)
            return self._finish(self._refine(state._replace(members=self._repair(nearest.x))))
        infeasible = nearest._replace(violation=np.maximum(nearest.violation, 1e-300))
        return state._replace(members=infeasible, is_undecided=not is_hopeless)

    def _influences(self) -> np.ndarray:
        return self._validator.influences

    def _sampling(self, state: SearchState) -> Sampling:
        validation = self._validator.validate(self._problem, state.members.x)
        margins = np.maximum(0, np.nan_to_num(validation.shifts)) + _AT_LIMIT * validation.errors
        return Sampling(self._validator.cost_errors(state.members.x), margins, self._validator.costs)

    def _search_on(self, state: SearchState, audit: Audit) -> SearchState:
        state = self._add(self._repair_front(state), self._repair(audit.improved.x))
        state, anchors = self._push_front(state, state.members)
        if (audit.gains > _FAR * audit.negligible).any():
            state = self._correct_front(state, anchors, Sample.WITH_FRESH)
            state, _ = self._push_front(state, state.members)
        self._effort = min(_MOST_EFFORT, 2 * self._effort)  # in case this is not enough
        return self._fill(state)


def _anchors_among(members: Members) -> Members:
    """Some policies from across their front; or, if that is short, from across them all."""
    front = best_of(members)
    candidates = front if front.size >= _ANCHORS else members
    return candidates.take(evenly_spread(finite_or_zero(candidates.costs), _ANCHORS))


def refining_problem(spec: Spec, seed: int) -> SearchProblem:
    """The problem on which a front is refined, with smooth risks. Its scenario may set the replicates."""
    assert spec.uncertainty
    pilot = searched_cases(spec, seed, Form(replicates=min(_PILOT_REPLICATES, spec.most_replicates)))
    widths = simulate_widths(spec, pilot, pilot_policies(spec, seed))
    if spec.sets_own("replicates"):
        return SearchProblem(spec, seed, Form(widths=widths))
    count = spec.uncertainty.replicates
    metrics = searched_metrics(smoothed(spec, widths))
    if any(metric.is_risk or metric.quantile is not None for metric in metrics):
        tail = _TAIL_WITH_FEW if len(spec.decisions) <= _FEW_VARIABLES else _TAIL_WITH_MANY
        if any(metric.is_count for metric in metrics):
            tail = _TAIL_OF_COUNT
        count = math.ceil(tail / min(spec.rarest_share, _USUAL_TAIL))
    most = min(spec.most_replicates, max(spec.uncertainty.replicates, spec.uncertainty.fresh_replicates))
    return SearchProblem(spec, seed, Form(replicates=_prime_up_to(min(count, most)), widths=widths))


def _exploring_problem(refining: SearchProblem) -> SearchProblem:
    """The problem on which the runs evolve."""
    count = refining.form.replicates
    if not count:  # the scenario has set their number
        return refining
    share = _EXPLORING_SHARE if refining.is_differentiable else _EXPLORING_SHARE // 2
    return refining.reformulated(replicates=_prime_up_to(min(count, max(_FEWEST_REPLICATES, count // share))))


def _prime_up_to(count: int) -> int:
    """A lattice of a prime number of points is the slowest to repeat itself over the years."""
    while any(count % divisor == 0 for divisor in range(2, math.isqrt(count) + 1)):
        count -= 1
    return count
