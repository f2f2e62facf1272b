"""An endless horizon is searched with a short tail, and the policies are then judged with the full one.

Where the two disagree, the search goes on from those policies with a longer tail.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.arrays import Floats, Integers
from paretofish.scenario.endless import Tail, full_tail
from paretofish.scenario.spec import Spec
from paretofish.search.audit import Audit
from paretofish.search.endless.cycles import Cycles, better_cycles, open_to_cycles
from paretofish.search.evolution.run import Run
from paretofish.search.execution.tasks import Tasks
from paretofish.search.fronts import (
    Members,
    best_rows,
    evenly_spread,
    front_size,
    join,
    span_of,
    thin,
    violations,
)
from paretofish.search.hybrid import HybridSearch
from paretofish.search.settings import Settings
from paretofish.search.state import SearchState
from paretofish.simulation.scoring import Constraints, Scorer

_SHORTEST = 40  # years in a tail
_LONGER = 4  # times
_LONGEST = 1000  # years in which a search checks a constraint
# The years for which a constraint must outlast its series' trend. The first stops a drift towards a steady
# state beyond the level. The second stops a stock that lingers for centuries before it collapses.
_DRIFT = 100.0
_LINGERING = 1e7
# Of an objective's size, for one policy and for a front. A policy that exploits a bias loses about as much.
_BIAS = 1e-6
_BIAS_ON_FRONT = 1e-4
_FIRST_BIAS = 1e-11  # for one policy that gradients can polish at little cost
_NOISE = 4  # standard errors
_FEW_BROKEN = 0.02  # of a front's rows, which are just left out
_LATER_RUNS = 2
_LATER_STARTS = 200
_SAMPLE = 64  # policies of a large front, which are judged first


class _Found(NamedTuple):
    """What one search gave, and its policies under the full tail."""

    state: SearchState
    tail: Tail
    cycles: Cycles
    members: Members
    found_by: list[str]
    table: pd.DataFrame
    scores: pd.DataFrame
    is_confirmed: bool


class EndlessSearch:
    """`new_search` gives the strategy for a scenario with a set tail and set cycles.

    `cycled` are the policies of the warm start that go on in a cycle.
    """

    def __init__(
        self,
        spec: Spec,
        settings: Settings,
        warm_start: Floats,
        tasks: Tasks,
        new_search: Callable[[Spec, Settings, Floats, Tasks], HybridSearch],
        cycled: Mapping[Cycles, Floats],
    ) -> None:
        if spec.own_tail:
            spec = spec.continued(full_tail(spec.keys, spec.long_inputs), {})
        self._spec = spec
        self._settings = settings
        self._cycled = cycled
        self._tasks = tasks
        self._new_search = new_search
        self._tails = _tails(spec)
        self._scorer = Scorer(
            spec, spec.decisions.columns, settings.seed, constraints=Constraints(spec), with_common_flags=True
        )
        self._search = new_search(spec.continued(self._tails[0], {}), settings, warm_start, tasks)
        self._runs: list[Run] = []
        # Only the first search has a checkpoint. The others are short, and follow from it.
        self._later_tasks = Tasks(tasks.workers)

    def halt(self) -> None:
        self._search.halt()
        self._scorer.simulator.halt()

    def run(self, is_audited: bool = True) -> SearchState:
        first = self._search.run(is_audited)
        self._runs = first.runs
        if not first.is_finite:
            return first
        starts = self._better_cycles(first)
        found = [self._judged(first, ())]
        if not (starts and first.members.size == 1):  # else a cycle has beaten the one policy
            found += self._with_longer_tails(found[0], is_audited)
        for cycles, x in self._cycled.items():
            starts[cycles] = np.vstack([x[:: 1 + len(x) // _LATER_STARTS], starts.get(cycles, x[:0])])
        tail = found[-1].tail
        if not found[-1].is_confirmed and tail == self._tails[0] and self._search.problem.is_continuous:
            tail = self._tails[min(1, len(self._tails) - 1)]  # the first would not do for a cycle either
        for cycles, x in starts.items():
            found.append(self._searched(tail, cycles, x, is_audited))
            found += self._with_longer_tails(found[-1], is_audited)
        return _merged(found)

    def _better_cycles(self, state: SearchState) -> dict[Cycles, Floats]:
        controls = open_to_cycles(self._spec)
        if not controls:
            return {}
        return better_cycles(self._search.problem, state.members, controls, self._later_tasks)

    def _with_longer_tails(self, last: _Found, is_audited: bool) -> list[_Found]:
        found = []
        for tail in self._tails[self._tails.index(last.tail) + 1 :]:
            if last.is_confirmed:
                break
            searched = last.state.members
            x = searched.x[thin(searched.costs, _LATER_STARTS)]
            last = self._searched(tail, last.cycles, x, is_audited)
            found.append(last)
        return found

    def _searched(self, tail: Tail, cycles: Cycles, starts: Floats, is_audited: bool) -> _Found:
        settings = replace(self._settings, runs=min(self._settings.runs, _LATER_RUNS))
        for own_tail in self._tails[self._tails.index(tail) :]:
            spec = self._spec.continued(own_tail, dict(cycles))
            self._search = self._new_search(spec, settings, starts, self._later_tasks)
            if not self._misjudges(starts):
                break
        return self._judged(self._search.run_from_start(self._runs, is_audited), cycles)

    def _misjudges(self, starts: Floats) -> bool:
        """Whether the tail is too short for a front's starts already, so that refining would be wasted."""
        problem = self._search.problem
        if not _is_plain_front(self._spec):
            return False
        x = starts[:: math.ceil(len(starts) / _SAMPLE)]
        signs = self._spec.signs
        values, _ = self._scorer.estimate(problem.scenario_spec.decisions.table(x), 1)
        costs = values[:, : len(signs)] * signs
        biases = abs(problem.evaluate(x)[:, : len(signs)] - costs)
        return bool((biases > _BIAS_ON_FRONT * abs(costs).max(axis=0)).any())

    def _judged(self, state: SearchState, cycles: Cycles) -> _Found:
        """A large front that must be searched again anyway is judged by a sample."""
        rows = np.arange(state.members.size)
        can_go_on = self._search.problem.spec.tail != self._tails[-1]
        if can_go_on and _is_plain_front(self._spec) and len(rows) > _LATER_STARTS:
            sample = self._judged_rows(state, cycles, evenly_spread(state.members.costs, _SAMPLE))
            if not sample.is_confirmed:
                return sample
        return self._judged_rows(state, cycles, rows)

    def _judged_rows(self, state: SearchState, cycles: Cycles, rows: Integers) -> _Found:
        spec = self._spec
        scorer = self._scorer
        searched = state.members.take(rows)
        problem = self._search.problem
        table = problem.scenario_spec.decisions.table(searched.x)
        values, errors = scorer.estimate(table, self._tasks.workers.count)
        costs = np.ascontiguousarray(values[:, : len(spec.signs)] * spec.signs)
        if spec.uncertainty:  # the search has judged the constraints, in the same years and replicates
            violation = np.where(np.isfinite(costs).all(axis=1), searched.violation, np.inf)
        else:
            excesses = np.ascontiguousarray(scorer.constraints.excesses(values[:, scorer.parts]))
            violation = violations(costs, excesses, excesses.shape[1])
        bias = _BIAS_ON_FRONT
        if searched.size == 1 and not spec.uncertainty:
            is_first_tail = problem.spec.tail == self._tails[0]
            bias = _FIRST_BIAS if is_first_tail and problem.is_continuous else _BIAS
        tolerance = bias * abs(searched.costs).max(axis=0) + _NOISE * errors[:, : len(spec.signs)]
        # Without uncertainty, the costs that the search has kept may hold a penalty for rounding.
        expected = searched.costs if spec.uncertainty else problem.evaluate(searched.x)[:, : len(spec.signs)]
        is_close = (abs(costs - expected) <= tolerance).all()
        is_broken = violation > 0
        are_kept = is_broken.mean() <= _FEW_BROKEN and not is_broken[searched.costs.argmin(axis=0)].any()
        # More years to meet the constraints in make nothing feasible, but other NPVs may.
        is_hopeless = not state.is_feasible and is_broken.all()
        limits_an_npv = any(required.metric.reach > spec.inputs.years for required in spec.requirements)
        is_confirmed = bool(is_close or not limits_an_npv) if is_hopeless else bool(is_close and are_kept)
        members = Members(searched.x, costs, violation)
        found_by = [state.found_by[row] for row in rows.tolist()]
        scores = scorer.frame(values, errors)
        return _Found(state, problem.spec.tail, cycles, members, found_by, table, scores, is_confirmed)


def _is_plain_front(spec: Spec) -> bool:
    """Whether only the NPVs of a front, without uncertainty, depend on the later years."""
    limits_later_years = any(requirement.reach > spec.inputs.years for requirement in spec.requirements)
    return len(spec.objectives) > 1 and not (spec.uncertainty or limits_later_years)


def _tails(spec: Spec) -> list[Tail]:
    """Those to search with, shortest first."""
    full = spec.tail
    if spec.uncertainty and any(requirement.reach > spec.inputs.years for requirement in spec.requirements):
        return [full]  # a policy's margin is set on the replicates and the years that are reported
    short = max(_SHORTEST, spec.years)
    longer = _LONGER * short
    tails = [
        Tail(min(short, full.valued), min(short, full.checked)),
        Tail(min(longer, full.valued), min(longer, full.checked), trend=_DRIFT),
        Tail(full.valued, min(max(longer, _LONGEST), full.checked), trend=_LINGERING),
    ]
    if _is_plain_front(spec) and 2 * short < full.valued:  # it need not be as exact as a single optimum
        tails.insert(1, Tail(2 * short, min(2 * short, full.checked)))
    return list(dict.fromkeys([tails[0], full])) if spec.uncertainty else tails


def _merged(found: list[_Found]) -> SearchState:
    """The front of all under the full tail, with the runs of the first search."""
    first = found[0].state
    members = join(*(search.members for search in found))
    rows = best_rows([members])
    rows = rows[thin(members.costs[rows], front_size(members.costs.shape[1]))]
    front = members.take(rows)
    sources = np.repeat(np.arange(len(found)), [search.members.size for search in found])[rows]
    stages = [stage for search in found for stage in search.found_by]
    last_of_cycles = {search.cycles: search.state for search in found}
    used = [last_of_cycles[cycles] for cycles in dict.fromkeys(found[source].cycles for source in sources)]

    def of_front(tables: list[pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(tables).iloc[rows].reset_index(drop=True)

    return first._replace(
        members=front,
        found_by=[stages[row] for row in rows.tolist()],
        is_improving=any(state.is_improving for state in used),
        is_undecided=found[sources[0]].state.is_undecided,
        audits=_audits(used, front),
        scores=of_front([search.scores for search in found]),
        policies=of_front([search.table for search in found]),
    )


def _audits(states: list[SearchState], front: Members) -> tuple[Audit, ...]:
    """The last audits of these searches as one, in which each check is of the nearest row of the `front`."""
    audited = [state for state in states if state.audits]
    if not audited:
        return ()
    audits = [state.audits[-1] for state in audited]
    checked = np.vstack([state.members.costs[state.audits[-1].rows] for state in audited])
    distances = (abs(checked[:, None] - front.costs) / span_of(front.costs)).sum(axis=2)
    joined = Audit(
        rows=distances.argmin(axis=1),
        objectives=np.concatenate([audit.objectives for audit in audits]),
        gains=np.concatenate([audit.gains for audit in audits]),
        shares=np.concatenate([audit.shares for audit in audits]),
        negligible=np.concatenate([audit.negligible for audit in audits]),
        improved=join(*(audit.improved for audit in audits)),
        methods=audits[0].methods,
    )
    return (*audited[0].audits[:-1], joined)
