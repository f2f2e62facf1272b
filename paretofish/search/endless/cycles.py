"""Whether schedules that swing do better by repeating their last years than by keeping their last value."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.engine.running.instructions import WIDTH
from paretofish.scenario.decisions import Decisions
from paretofish.scenario.spec import Spec
from paretofish.search.execution.tasks import Tasks
from paretofish.search.fronts import Members, evenly_spread, span_of
from paretofish.search.problem import SearchProblem
from paretofish.search.refinement.gradient_search import estimate_scaling, gradient_search
from paretofish.search.refinement.local_search import Goal, end_goals, goals_at, local_searches

Cycles = tuple[tuple[str, int], ...]  # each control, and how many of its last years repeat

_SWING = 0.1  # of a control's highest value
_LONGEST = 40  # years in a cycle
_ROWS = 4  # of a front, that are tried
_PEAKS = 3
_TIE_BREAK = 1e-3
_TRIALS = 40
_TOLERANCE = 1e-7  # of an objective's span
_GAIN = 1e-6  # of an objective's size
_GAIN_ON_FRONT = 1e-3  # of its span: each further cycle costs a refinement of the whole front
_SECOND_GAIN = 1e-2  # likewise, for a second choice of cycles


def open_to_cycles(spec: Spec) -> list[str]:
    """The controls whose cycle the search chooses."""
    if not (spec.keys.endless and spec.looks_ahead):
        return []
    stated = [name for name, keys in spec.keys.controls.items() if keys.cycle]
    schedules = [plan for plan, start, stop in spec.decisions.free_plans() if plan.cycle and stop > start + 1]
    return [plan.name for plan in schedules if plan.name not in stated]


def starts_by_cycles(spec: Spec, policies: pd.DataFrame) -> dict[Cycles, Floats]:
    """The variables of those policies that go on in a cycle which the search may choose."""
    controls = open_to_cycles(spec)
    decisions = spec.decisions
    columns = [plan.cycle_column for plan in decisions.plans if plan.name in controls]
    lengths = policies.reindex(columns=columns).fillna(1).to_numpy(int)
    starts = {}
    for own in np.unique(lengths[(lengths > 1).any(axis=1) & (lengths <= spec.years).all(axis=1)], axis=0):
        rows = policies.loc[(lengths == own).all(axis=1), decisions.columns]
        starts[tuple(zip(controls, own.tolist(), strict=True))] = decisions.contract(
            rows.to_numpy(np.float64)
        )
    return starts


def better_cycles(
    problem: SearchProblem, front: Members, controls: list[str], tasks: Tasks
) -> dict[Cycles, Floats]:
    """The cycles of these `controls` that improve on some policy of the front, and policies that use each."""
    spec = problem.scenario_spec
    rows = np.union1d(front.costs.argmin(axis=0), evenly_spread(front.costs, _ROWS))
    swinging = {row: _swinging(spec, front.x[row], controls) for row in rows.tolist()}
    swinging = {row: names for row, names in swinging.items() if names}
    if not swinging:
        return {}
    trial = _CycleTrial(
        SearchProblem(spec, problem.seed, problem.form._replace(open_cycles=controls)), front, swinging, tasks
    )
    # First all controls share a cycle. Where several swing, each may then have its own.
    trial.try_cycles(controls)
    if any(len(names) > 1 for names in swinging.values()):
        for name in controls:
            trial.try_cycles([name])
    trial.try_shifts()

    gains: dict[Cycles, float] = {}
    policies: dict[Cycles, list[Floats]] = {}
    for row, gain in trial.gains.items():
        x, lengths = np.split(trial.best[row].x[0], [len(spec.decisions)])
        cycles = tuple(zip(controls, np.rint(lengths).astype(int).tolist(), strict=True))
        gains[cycles] = gains.get(cycles, 0.0) + gain
        policies.setdefault(cycles, []).append(x)
    best_first = sorted(gains, key=gains.__getitem__, reverse=True)
    taken = best_first[:1] + [cycles for cycles in best_first[1:2] if gains[cycles] > _SECOND_GAIN]
    return {cycles: np.array(policies[cycles]) for cycles in taken}


def _swinging(spec: Spec, x: Floats, controls: list[str]) -> list[str]:
    policy = spec.decisions.table(x[None])
    plans = [plan for plan in spec.decisions.plans if plan.name in controls]
    return [plan.name for plan in plans if len(_peaks(policy[list(plan.columns)].to_numpy()[0]))]


def _peaks(path: Floats) -> np.ndarray:
    """The years in which it ends a clear rise, and after which it clearly falls."""
    swing = _SWING * abs(path).max()
    rise = path - np.minimum.accumulate(path)
    fall = path - np.minimum.accumulate(path[::-1])[::-1]
    is_top = (path >= np.roll(path, 1)) & (path > np.roll(path, -1))
    return np.flatnonzero(is_top & (rise > swing) & (fall > swing))


class _CycleTrial:
    """Local searches with many lengths of cycle. The lengths are variables, so that they share the lanes.

    Attributes
    ----------
    best, gains
        By row of the front: the best policy for its place there, and what that gains, if anything.
    """

    def __init__(
        self, problem: SearchProblem, front: Members, swinging: dict[int, list[str]], tasks: Tasks
    ) -> None:
        self._problem = problem
        self._swinging = swinging
        self._tasks = tasks
        self._goals = {row: _goal(front, row) for row in swinging}
        self._least_gain = _GAIN_ON_FRONT
        if front.size == 1:
            self._least_gain = _GAIN * float((abs(front.costs) / span_of(front.costs)).max())
        x = np.hstack([front.x, np.ones((front.size, len(problem.form.open_cycles)))])
        self.best = {row: problem.assess(x[[row]]) for row in swinging}
        self.gains: dict[int, float] = {}
        self._scaling = None
        if problem.has_gradients:
            self._scaling = estimate_scaling(problem, x, np.random.default_rng(problem.seed))

    def try_cycles(self, names: list[str]) -> None:
        """Give these controls one cycle, in the best policy of each row in which one of them swings."""
        rows = [row for row, swinging in self._swinging.items() if set(swinging) & set(names)]
        decisions = self._problem.decisions
        starts = {}
        for row in rows:
            pulsing = next(name for name in self._swinging[row] if name in names)
            x = _with_cycles(decisions, self.best[row].x[0], names, pulsing)
            # The tail must hold a whole period of all the cycles, or its geometric sum is of another policy.
            periods = np.lcm.reduce(np.rint(x[:, -len(self._problem.form.open_cycles) :]).astype(int), axis=1)
            starts[row] = x[periods <= self._problem.spec.tail.valued]
        self._try(starts)

    def try_shifts(self) -> None:
        """Pulses that began to suit a last value may be better a year sooner or later, once they go on."""
        self._try({row: _shifted(self._problem.decisions, self.best[row].x[0]) for row in self.gains})

    def _try(self, candidates: dict[int, Floats]) -> None:
        candidates = {row: x for row, x in candidates.items() if len(x)}
        if not candidates:
            return
        count = max(4, WIDTH // len(candidates)) - 1
        starts = {
            row: np.vstack([self.best[row].x, self._likeliest(row, x, count)])
            for row, x in candidates.items()
        }
        for row, optima in self._searched(starts).items():
            goal = self._goals[row]
            # The first has the cycles that the row had: only what others gain over it is due to theirs.
            best = optima.take(slice(1))
            for shortest_first in np.argsort(self._lengths(optima.x), kind="stable"):
                rival = optima.take(slice(shortest_first, shortest_first + 1))
                gain = _gain(goal, best, rival)
                if gain > self._least_gain:
                    best = rival
                    self.best[row] = rival
                    self.gains[row] = self.gains.get(row, 0.0) + gain

    def _lengths(self, x: Floats) -> Floats:
        return np.asarray(x[:, -len(self._problem.form.open_cycles) :].sum(axis=1))

    def _likeliest(self, row: int, x: Floats, count: int) -> Floats:
        """Half of them are the best of their lengths, and the others are the best of the rest."""
        starts = self._problem.assess(self._problem.repaired(x))
        with np.errstate(all="ignore"):
            order = np.argsort(self._goals[row].merits(starts.costs) + starts.violation, kind="stable")
        _, firsts = np.unique(self._lengths(x)[order], return_index=True)
        leaders = order[np.sort(firsts)][: (count + 1) // 2]
        others = order[~np.isin(order, leaders)]
        return starts.x[np.concatenate([leaders, others])[:count]]

    def _searched(self, starts: dict[int, Floats]) -> dict[int, Members]:
        problem = self._problem
        rows = np.repeat(list(starts), [len(x) for x in starts.values()])
        x = np.vstack(list(starts.values()))
        if self._scaling is not None:
            goals = [self._goals[row] for row in rows.tolist()]
            searches = local_searches(problem, x, goals, _TOLERANCE, _TRIALS)
            x = self._tasks.search(gradient_search, problem, searches, self._scaling)
        optima = problem.assess(x)
        return {row: optima.take(rows == row) for row in starts}


def _with_cycles(decisions: Decisions, x: Floats, names: list[str], pulsing: str) -> Floats:
    """Policies in which these controls have each length of cycle.

    For each, the schedules are as they were; or repeat the years up to a peak of the `pulsing` control.
    """
    policy = decisions.expand(x[None])[0]
    places = _places(decisions)
    years = np.arange(len(places[pulsing].years))
    peaks = _peaks(policy[places[pulsing].years])
    starts = []
    for cycle in range(2, min(len(years), _LONGEST) + 1):
        late_enough = peaks[peaks >= cycle - 1]
        middle_first = late_enough[np.argsort(abs(late_enough - len(years) / 2), kind="stable")]
        for last in [years[-1], *middle_first[:_PEAKS]]:
            sources = np.where(years <= last, years, last - (last - years) % cycle)
            start = policy.copy()
            for name in names:
                start[places[name].years] = policy[places[name].years][sources]
                hold = places[name].hold
                start[places[name].cycle] = min(hold * math.ceil(cycle / hold), len(years))
            starts.append(start)
    return decisions.contract(np.array(starts))


def _shifted(decisions: Decisions, x: Floats) -> Floats:
    """Policies in which one of the earlier years comes twice, or is left out."""
    policy = decisions.expand(x[None])[0]
    places = _places(decisions).values()
    starts = []
    for year in range(max(len(place.years) for place in places) // 2):
        later = policy.copy()
        sooner = policy.copy()
        for place in places:
            path = policy[place.years]
            following = path[-round(policy[place.cycle])]
            later[place.years] = np.insert(path, year, path[year])[:-1]
            sooner[place.years] = np.append(np.delete(path, year), following)
        starts += [later, sooner]
    return decisions.contract(np.array(starts))


class _Places(NamedTuple):
    """Where a row of a policy table has a schedule, and its cycle."""

    years: list[int]
    cycle: int
    hold: int


def _places(decisions: Decisions) -> dict[str, _Places]:
    """Of the controls whose cycles are open."""
    place_of = {column: place for place, column in enumerate(decisions.columns)}
    return {
        plan.name: _Places(
            [place_of[column] for column in plan.columns], place_of[plan.cycle_column], plan.hold
        )
        for plan in decisions.plans
        if decisions.has_open_cycle(plan)
    }


def _goal(front: Members, row: int) -> Goal:
    ends = front.costs.argmin(axis=0).tolist()
    if row in ends:
        return end_goals(front, _TIE_BREAK)[ends.index(row)]
    return goals_at(front.costs[[row]], front.costs, span_of(front.costs))[0]


def _gain(goal: Goal, old: Members, new: Members) -> float:
    """In merit. To become feasible is worth more than any."""
    if new.violation[0] > 0:
        return -np.inf
    if old.violation[0] > 0:
        return np.inf
    return float(goal.merits(old.costs)[0] - goal.merits(new.costs)[0])
