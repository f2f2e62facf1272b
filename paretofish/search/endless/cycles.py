"""Whether schedules that swing do better by repeating their last years than by keeping their last value."""

import numpy as np

from paretofish.arrays import Floats
from paretofish.scenario.spec import Spec
from paretofish.search.execution.tasks import Tasks
from paretofish.search.fronts import Members, evenly_spread, span_of
from paretofish.search.problem import Form, SearchProblem
from paretofish.search.refinement.gradient_search import estimate_scaling, gradient_search
from paretofish.search.refinement.local_search import Goal, end_goals, goals_at, local_searches

Cycles = tuple[tuple[str, int], ...]  # each control, and how many of its last years repeat

_SWING = 0.1  # of a control's highest value
_LONGEST = 40  # years in a cycle
_ROWS = 5  # of a front, that are tried
_KEPT = 8  # of a row's starts, after a short search from each
_SHORT = (8, 10)  # trials in a round, and rounds
_FULL = (100, 30)
_TOLERANCE = 1e-8  # of an objective's span
_GAIN = 1e-6  # of an objective's size
_GAIN_ON_FRONT = 1e-3  # of its span: a further cycle costs a search of the whole front
_MOST_CYCLES = 2


def better_cycles(
    spec: Spec, front: Members, seed: int, form: Form, tasks: Tasks, controls: list[str]
) -> dict[Cycles, Floats]:
    """The cycles of these `controls` that improve on some policy of the front, and policies that use each."""
    rows = np.union1d(front.costs.argmin(axis=0), evenly_spread(front.costs, _ROWS))
    swinging = {row: _swinging(spec, front.x[row], controls) for row in rows.tolist()}
    if not any(swinging.values()):
        return {}
    trial = _CycleTrial(spec, front, seed, form._replace(open_cycles=controls), tasks)
    gains: dict[Cycles, float] = {}
    policies: dict[Cycles, list[Floats]] = {}
    for row, names in swinging.items():
        if not names:
            continue
        x, gain = trial.best_near(row, names)
        cycles = tuple(zip(controls, np.rint(x[len(spec.decisions) :]).astype(int).tolist(), strict=True))
        if gain > 0:
            gains[cycles] = gains.get(cycles, 0.0) + gain
            policies.setdefault(cycles, []).append(x[: len(spec.decisions)])
    best_first = sorted(gains, key=gains.__getitem__, reverse=True)
    return {cycles: np.array(policies[cycles]) for cycles in best_first[:_MOST_CYCLES]}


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
    """Local searches with every length of cycle. The lengths are variables, so that they share the lanes."""

    def __init__(self, spec: Spec, front: Members, seed: int, form: Form, tasks: Tasks) -> None:
        self._problem = SearchProblem(spec, seed, form)
        self._front = front
        self._tasks = tasks
        self._controls = list(form.open_cycles)
        self._x = np.hstack([front.x, np.ones((front.size, len(self._controls)))])
        self._scaling = None
        if self._problem.has_gradients:
            self._scaling = estimate_scaling(self._problem, self._x, np.random.default_rng(seed))

    def best_near(self, row: int, swinging: list[str]) -> tuple[Floats, float]:
        """The best policy for this row's place on the front, and its gain beyond the least that counts."""
        goal = self._goal(row)
        least = self._least_gain(goal)
        held = self._searched(self._x[[row]], goal, *_FULL)
        best = held
        # First all controls share a cycle. Where several swing, each may then have its own.
        groups = [self._controls]
        if len(swinging) > 1:
            groups += [[name] for name in swinging]
        for names in groups:
            pulsing = names[0] if len(names) == 1 else swinging[0]
            starts = self._searched(self._starts(best.x[0], names, pulsing), goal, *_SHORT)
            leaders = np.lexsort([goal.merits(starts.costs), starts.violation])[:_KEPT]
            optima = self._searched(starts.x[leaders], goal, *_FULL)
            for candidate in np.argsort(optima.x[:, -len(self._controls) :].sum(axis=1), kind="stable"):
                if _gain(goal, best, optima.take([candidate])) > least:
                    best = optima.take([candidate])
        return best.x[0], _gain(goal, held, best) - least

    def _goal(self, row: int) -> Goal:
        costs = self._front.costs
        ends = costs.argmin(axis=0).tolist()
        if row in ends:
            return end_goals(self._front, 1e-3)[ends.index(row)]
        return goals_at(costs[[row]], costs, span_of(costs))[0]

    def _least_gain(self, goal: Goal) -> float:
        if self._front.size > 1:
            return _GAIN_ON_FRONT
        return _GAIN * float((abs(goal.origin) / goal.span).max())

    def _starts(self, x: Floats, names: list[str], pulsing: str) -> Floats:
        """For each length: the schedules as they are, and with the years up to a middle peak repeated."""
        decisions = self._problem.decisions
        policy = decisions.expand(x[None])[0]
        places = {
            plan.name: [decisions.columns.index(column) for column in plan.columns]
            for plan in decisions.plans
        }
        years = np.arange(len(places[pulsing]))
        peaks = _peaks(policy[places[pulsing]])
        starts = []
        for cycle in range(2, min(len(years), _LONGEST) + 1):
            as_it_is = policy.copy()
            as_it_is[[decisions.columns.index(f"{name}.cycle") for name in names]] = cycle
            starts.append(as_it_is)
            late_enough = peaks[peaks >= cycle - 1]
            if len(late_enough):
                peak = late_enough[abs(late_enough - len(years) / 2).argmin()]
                sources = np.where(years <= peak, years, peak - (peak - years) % cycle)
                repeated = as_it_is.copy()
                for name in names:
                    repeated[places[name]] = policy[places[name]][sources]
                starts.append(repeated)
        return self._problem.repaired(decisions.contract(np.array(starts)))

    def _searched(self, x: Floats, goal: Goal, trials: int, rounds: int) -> Members:
        problem = self._problem
        if self._scaling is not None:
            searches = local_searches(problem, x, [goal] * len(x), _TOLERANCE, trials, rounds=rounds)
            x = self._tasks.search(gradient_search, problem, searches, self._scaling)
        return problem.assess(x)


def _gain(goal: Goal, old: Members, new: Members) -> float:
    """In merit. To become feasible is worth more than any."""
    if new.violation[0] > 0:
        return -np.inf
    if old.violation[0] > 0:
        return np.inf
    return float(goal.merits(old.costs)[0] - goal.merits(new.costs)[0])
