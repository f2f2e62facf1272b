"""Who sets which control for which objective, and the search for the equilibria of that game.

From several starts, the players take turns at local best responses until no one moves. Each such fixed point
is then tested by a whole search for each player.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, error_context, unknown
from paretofish.scenario import statistics
from paretofish.scenario.metrics import Metric
from paretofish.scenario.scenario import Scenario
from paretofish.scenario.spec import Spec
from paretofish.search.execution.tasks import Report, Tasks
from paretofish.search.execution.workers import Workers
from paretofish.search.hybrid import HybridSearch
from paretofish.search.problem import SearchProblem
from paretofish.search.refinement.gradient_search import best_positions, estimate_scaling
from paretofish.search.refinement.local_search import Goal, LocalSearch
from paretofish.search.settings import Settings
from paretofish.simulation.simulator import usual_size

Players = Mapping[str, str | Sequence[str]]

STARTS = 16
ROUGH = 1e-3  # of a payoff: the gain that counts as none, without gradients
_EXACT = 1e-5  # and with them
_SAME = 1e-3  # of a payoff
_SMALL = 1e-3  # of a payoff's usual size: a smaller one is measured against this
_MOST_TESTS = 24
_MOST_TESTS_OF_A_START = 8
_ENOUGH = 4  # equilibria, after which the point is made
_ROUNDS = 120  # of turns
_TRIALS = 400  # in a turn
_LEAST_GAIN = 1e-16  # of a payoff's size, that a turn pursues
_AT_REST = 1e-9  # likewise: the gain of every player in a round, once the turns have come to rest
_MEMORY = 12  # rounds
_PATIENCE = 12


class Player(NamedTuple):
    metric: Metric
    sign: float  # -1 if it maximises
    controls: list[str]
    variables: np.ndarray  # of bool: which of the decision variables are its own


def checked_game(scenario: Scenario, assignment: Players) -> tuple[Scenario, list[Player]]:
    """The scenario with just the players' objectives, and the players in the order of those."""
    with error_context("players"):
        owned = _checked_controls(scenario.spec, assignment)
        scenario = _with_objectives(scenario, list(owned))
    spec = scenario.spec
    control_of_variable = np.repeat(spec.decisions.free, np.diff(spec.decisions.blocks))
    players = []
    for metric, sign in zip(spec.objectives, spec.signs, strict=True):
        controls = owned[metric.name]
        players.append(Player(metric, sign, controls, np.isin(control_of_variable, controls)))
    return scenario, players


def _best_response_problem(spec: Spec, player: Player, x: Floats) -> Spec:
    """The problem of one player, while the others keep to the policy `x`."""
    held = spec.decisions.table(x[None]).iloc[0].to_dict()
    plans = []
    for plan in spec.decisions.plans:
        fixed = {column: (held[column], held[column]) for column in plan.columns}
        plans.append(plan if plan.name in player.controls else replace(plan, columns=fixed))
    return spec.with_objectives([player.metric], [player.sign]).with_plans(plans)


def _checked_controls(spec: Spec, players: Players) -> dict[str, list[str]]:
    if not isinstance(players, Mapping) or len(players) < 2:
        raise InputError(
            f"{brief(players)} is not a game. Give two or more players, each an objective with its controls: "
            '--player OBJECTIVE=CONTROL,... (in Python: {"objective": ["control", ...]}).'
        )
    owned = {}
    owner_of: dict[str, str] = {}
    for objective, controls in players.items():
        spec.metrics[str(objective)]  # raises if there is no such metric
        names: list[Any] = list(controls) if isinstance(controls, list | tuple | set) else [controls]
        for name in names:
            if not isinstance(name, str) or name not in spec.model.controls:
                raise InputError(f"{objective}: {unknown('control', name, spec.model.controls)}")
            if owner_of.setdefault(name, objective) != objective:
                raise InputError(f"{name} is given to both {owner_of[name]} and {objective}. Give it to one.")
        if set(names).isdisjoint(spec.decisions.free):
            cause = f"the scenario fixes {', '.join(names)}" if names else "it has no control"
            raise InputError(f"{objective} has nothing to choose, as {cause}. Give it a free control.")
        owned[objective] = [name for name in spec.model.controls if name in names]
    if strays := [name for name in spec.decisions.free if name not in owner_of]:
        raise InputError(f"no player has {', '.join(strays)}. Give each free control to a player, or fix it.")
    return owned


def _with_objectives(scenario: Scenario, names: list[str]) -> Scenario:
    spec = scenario.spec
    if set(names) == set(scenario.objectives):
        return scenario
    for name in names:
        if name not in scenario.objectives and spec.metrics[name].statistic != statistics.NPV:
            raise InputError(
                f"it is not known whether a player wants {name} high or low. "
                "Put it under `maximise` or `minimise` in the scenario."
            )
    others = [name for name in scenario.objectives if name not in names]
    return scenario.replace(
        maximise=[name for name in names if name not in spec.keys.minimise],
        minimise=[name for name in names if name in spec.keys.minimise],
        report=list(dict.fromkeys([*spec.keys.report, *others])),
    )


class Candidate(NamedTuple):
    """A policy that has been tested. `gains` are what each player's best response adds, as shares."""

    x: Floats
    costs: Floats
    gains: Floats
    is_feasible: bool


class NashSearch:
    def __init__(
        self, problem: SearchProblem, players: list[Player], settings: Settings, workers: Workers
    ) -> None:
        self.problem = problem
        self._players = players
        self._settings = settings
        self._workers = workers
        self._random = settings.random_stream(0)
        self._sizes = np.array([usual_size(problem.spec, player.metric) or 1.0 for player in players])
        is_all_whole = not problem.decisions.is_smooth.any()
        self.tolerance = _EXACT if problem.has_gradients or is_all_whole else ROUGH
        self.tested: list[Candidate] = []
        self.starts_followed = 0

    @property
    def equilibria(self) -> list[Candidate]:
        return [candidate for candidate in self.tested if self._is_equilibrium(candidate)]

    @property
    def nearest(self) -> Candidate:
        """The first equilibrium or, without one, the policy that leaves least to gain."""
        if self.equilibria:
            return self.equilibria[0]
        return min(self.tested, key=lambda candidate: (not candidate.is_feasible, candidate.gains.max()))

    def scale(self, costs: Floats) -> Floats:
        """What a gain in each payoff is measured against."""
        return np.maximum(np.nan_to_num(abs(costs), posinf=0), _SMALL * self._sizes)

    def run(self, report: Report) -> None:
        """Following one start to its end gives an answer sooner than testing them all."""
        report(0.0, "taking turns")
        for start in self._take_turns(self._starts()):
            if self._is_finished():
                break
            self.starts_followed += 1
            self._follow(start, report)

    def _follow(self, x: Floats, report: Report) -> None:
        """Where a test finds a better response, the turns go on from there."""
        for tests in range(_MOST_TESTS_OF_A_START):
            if tests:
                x = self._take_turns(x[None])[0]
            known = self.equilibria if tests and self.problem.has_gradients else self.tested
            is_repeat = any(np.array_equal(x, candidate.x) for candidate in self.tested)
            if self._is_finished() or is_repeat or any(self._is_same(x, other) for other in known):
                return
            report(0.1 + 0.8 * len(self.tested) / _MOST_TESTS, f"testing policy {len(self.tested) + 1}")
            following = self._test(x)
            if following is None:
                return
            x = following

    def _is_finished(self) -> bool:
        return len(self.tested) >= _MOST_TESTS or len(self.equilibria) >= _ENOUGH

    def _is_equilibrium(self, candidate: Candidate) -> bool:
        return candidate.is_feasible and candidate.gains.max() <= self.tolerance

    def _starts(self) -> Floats:
        """Every player low, high or in between; one player high; and then each at a level of its own."""
        decisions = self.problem.decisions
        levels = self._random.random((STARTS, len(decisions.free)))
        levels[:4] = np.array([[0.25], [0.0], [1.0], [0.5]])
        for row, player in enumerate(self._players[:4], 4):
            levels[row] = np.isin(decisions.free, player.controls)
        shares = np.repeat(levels, np.diff(decisions.blocks), axis=1)
        return self.problem.simulator.repair(self.problem.within_bounds(shares))

    def _take_turns(self, x: Floats) -> Floats:
        """From each of the policies `x`, the nearest to a fixed point that local best responses get."""
        problem = self.problem
        if not problem.has_gradients:
            return x
        scaling = estimate_scaling(problem, x, self._random)
        iterations = [_AndersonIteration(start) for start in problem.box.positions(x)]
        for _ in range(_ROUNDS):
            moving = [iteration for iteration in iterations if not iteration.is_over]
            if not moving:
                break
            positions = np.array([iteration.position for iteration in moving])
            residuals = np.zeros(len(moving))
            before = problem.assess(problem.box(positions))
            for j, player in enumerate(self._players):
                weights = np.eye(len(self._players))[j]
                searches = []
                for start, costs in zip(positions, np.nan_to_num(before.costs), strict=True):
                    goal = Goal(costs, self._sizes, weights)
                    searches.append(LocalSearch(start, goal, _LEAST_GAIN, _TRIALS, frozen=~player.variables))
                positions = best_positions(problem, searches, scaling)
                after = problem.assess(problem.box(positions))
                with np.errstate(invalid="ignore"):
                    gains = abs(before.costs - after.costs)[:, j] / self._sizes[j]
                unrest = np.nan_to_num(gains + before.violation + after.violation, nan=np.inf)
                residuals = np.maximum(residuals, unrest)
                before = after
            for iteration, response, residual in zip(moving, positions, residuals, strict=True):
                iteration.advance(response, residual)
        return problem.box(np.array([iteration.best for iteration in iterations]))

    def _test(self, x: Floats) -> Floats | None:
        """Gives the policy after a round of best responses, unless `x` is an equilibrium."""
        responses = np.array([self._best_response(player, x) for player in self._players])
        before = self.problem.assess(x[None])
        after = self.problem.assess(responses)
        costs = before.costs[0]
        with np.errstate(invalid="ignore"):
            gains = (costs - after.costs.diagonal()) / self.scale(costs)
        gains = np.where(after.violation == 0, np.nan_to_num(gains, nan=np.inf), 0.0).clip(0)
        candidate = Candidate(x, costs, gains, before.violation[0] == 0)
        self.tested.append(candidate)
        if self._is_equilibrium(candidate):
            return None
        first = int(gains.argmax() if candidate.is_feasible else after.violation.argmin())
        x = responses[first]
        if not self.problem.has_gradients:  # then no turns follow, so the others respond here
            for player in self._players[first + 1 :] + self._players[:first]:
                x = self._best_response(player, x)
        return np.asarray(x)

    def _best_response(self, player: Player, x: Floats) -> Floats:
        """`x`, with the best that a whole search finds for one player."""
        spec = _best_response_problem(self.problem.spec, player, x)
        problem = SearchProblem(spec, self.problem.seed, self.problem.form)
        search = HybridSearch(problem, self._settings, x[player.variables][None], Tasks(self._workers))
        response = x.copy()
        response[player.variables] = search.run(is_audited=False).members.x[0]
        return response

    def _is_same(self, x: Floats, other: Candidate) -> bool:
        """Two policies are one if the players could mix them freely, and nobody's payoff would move."""
        mixtures = [np.where(player.variables, x, other.x) for player in self._players]
        mixed = self.problem.assess(np.array([x, *mixtures]))
        is_alike = (abs(mixed.costs - other.costs) <= _SAME * self.scale(other.costs)).all()
        return bool(is_alike and (mixed.violation[0] == 0) == other.is_feasible)


class _AndersonIteration:
    """Anderson's acceleration (Walker and Ni 2011), which also finds a fixed point that plain turns leave."""

    def __init__(self, start: Floats) -> None:
        self.position = start
        self.best = start
        self.is_over = False
        self._least_residual = np.inf
        self._idle = 0
        self._step = 1.0
        self._positions: list[Floats] = []
        self._moves: list[Floats] = []

    def advance(self, response: Floats, residual: float) -> None:
        """`response` is where a round of turns has led from `position`, and `residual` its largest gain."""
        self._idle = 0 if residual < 0.9 * self._least_residual else self._idle + 1
        if residual <= self._least_residual:
            self.best = response
            self._least_residual = residual
        move = response - self.position
        has_settled = residual <= _AT_REST and self._idle > 1
        self.is_over = has_settled or residual <= _AT_REST**1.5 or not move.any()
        if self._idle >= _PATIENCE:  # it goes round in circles, so it starts afresh with shorter steps
            self._idle = 0
            self._step /= 2
            self._positions = []
            self._moves = []
            self.is_over |= self._step < 0.1
        self._positions = [*self._positions, self.position][-_MEMORY:]
        self._moves = [*self._moves, move][-_MEMORY:]
        steps = np.diff(self._positions, axis=0).T
        changes = np.diff(self._moves, axis=0).T
        weights, *_ = np.linalg.lstsq(changes, move, rcond=1e-8)
        mixed = self.position - steps @ weights
        self.position = np.clip(mixed + self._step * (move - changes @ weights), 0, 1)
