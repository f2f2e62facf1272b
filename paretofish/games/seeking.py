"""The search for equilibria: local rests from several starts, each put to a global test."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.games.game import Player, best_response_problem
from paretofish.games.responding import come_to_rest
from paretofish.scenarios.simulator import usual_size
from paretofish.scenarios.spec import Spec
from paretofish.search.campaign import Campaign
from paretofish.search.execution.tasks import Tasks
from paretofish.search.execution.workers import Workers
from paretofish.search.job import Job, View
from paretofish.search.run import random_stream
from paretofish.search.settings import Settings

STARTS = 16
_EXACT, ROUGH = 1e-5, 1e-3  # of a payoff: the gain that counts as none, with gradients and without
_SAME = 1e-3  # of a payoff
_TESTS, _FOLLOWED = 24, 8  # global tests in all, and from one start
_ENOUGH = 4  # equilibria, after which the point is made
_SMALL = 1e-3  # of a payoff's usual size: a smaller one is measured against this


class Tested(NamedTuple):
    """`gains` are what each player's best response would add, as shares of its payoff."""

    x: Floats
    costs: Floats
    gains: Floats
    is_feasible: bool


class Seeker:
    """`report` takes the share done and what is being done."""

    def __init__(
        self,
        spec: Spec,
        players: list[Player],
        settings: Settings,
        workers: Workers,
        report: Callable[[float, str], None],
        view: View,
    ) -> None:
        self._job = Job(spec, settings.seed, view)
        self._players = players
        self._settings = settings
        self.is_on_fresh_draws = view.is_fresh
        self._workers = workers
        self._report = report
        self._random = random_stream(settings, 0)
        self._sizes = np.array([usual_size(spec, metric) or 1.0 for metric in spec.objectives])
        self._has_slopes = self._job.has_slopes and bool(spec.decisions.is_smooth.any())
        self.tolerance = _EXACT if self._has_slopes or not spec.decisions.is_smooth.any() else ROUGH
        self.tested: list[Tested] = []
        self.followed = 0  # of the starts

    @property
    def equilibria(self) -> list[Tested]:
        return [each for each in self.tested if each.is_feasible and each.gains.max() <= self.tolerance]

    @property
    def nearest(self) -> Tested:
        """The first equilibrium or, without one, the policy that leaves least to gain."""
        return (self.equilibria or sorted(self.tested, key=lambda t: (not t.is_feasible, t.gains.max())))[0]

    def seek(self) -> None:
        """Where a test finds a better response, the turns go on from there."""
        self._report(0.0, "taking turns")
        waiting = [(x, 1) for x in self._rested(self._starts())]
        while waiting and len(self.tested) < _TESTS and len(self.equilibria) < _ENOUGH:
            x, depth = waiting.pop(0)
            self.followed += depth == 1
            known = self.equilibria if depth > 1 and self._has_slopes else self.tested
            if any(np.array_equal(x, each.x) for each in self.tested) or self._is_among(x, known):
                continue
            self._report(0.1 + 0.8 * len(self.tested) / _TESTS, f"testing policy {len(self.tested) + 1}")
            if (following := self._test(x)) is not None and depth < _FOLLOWED:
                # Following one start to its end gives an answer sooner than testing them all.
                waiting.insert(0, (self._rested(following[None])[0], depth + 1))

    def _starts(self) -> Floats:
        """Every player low, high or in between; and then each at a level of its own."""
        decisions = self._job.spec.decisions
        levels = self._random.random((STARTS, len(decisions.free)))
        levels[:4] = np.array([[0.25], [0.0], [1.0], [0.5]])
        for row, player in enumerate(self._players[:4], 4):
            levels[row] = np.isin(decisions.free, player.controls)
        positions = np.repeat(levels, np.diff(decisions.blocks), axis=1)
        lower, upper = self._job.bounds
        return self._job.simulator.repair(lower + positions * (upper - lower))

    def _rested(self, x: Floats) -> Floats:
        return come_to_rest(self._job, self._players, x, self._sizes, self._random) if self._has_slopes else x

    def _test(self, x: Floats) -> Floats | None:
        """Gives the policy after a round of best responses, unless `x` is an equilibrium."""
        answers = np.array([self._response(player, x) for player in self._players])
        (_, (costs,), (violation,)) = self._job.assess(x[None])
        answered = self._job.assess(answers)
        with np.errstate(invalid="ignore"):
            gains = (costs - answered.costs.diagonal()) / self.scale(costs)
        gains = np.where(answered.violation == 0, np.nan_to_num(gains, nan=np.inf), 0.0).clip(0)
        self.tested.append(Tested(x, costs, gains, violation == 0))
        if violation == 0 and gains.max() <= self.tolerance:
            return None
        first = int(gains.argmax() if violation == 0 else answered.violation.argmin())
        x = answers[first]
        for player in [] if self._has_slopes else self._players[first + 1 :] + self._players[:first]:
            x = self._response(player, x)
        return np.asarray(x)

    def _response(self, player: Player, x: Floats) -> Floats:
        """`x`, with the best that a whole search finds for one player."""
        spec = best_response_problem(self._job.spec, player, x)
        own = x[player.variables][None]
        answer = x.copy()
        job = Job(spec, self._job.seed, self._job.view)
        campaign = Campaign(job, self._settings, own, Tasks(self._workers))
        answer[player.variables] = campaign.conduct(is_audited=False).members.x[0]
        return answer

    def _is_among(self, x: Floats, others: list[Tested]) -> bool:
        """Two policies are one if the players could mix them freely, and nobody's payoff would move."""
        for other in others:
            mixed = [np.where(player.variables, x, other.x) for player in self._players]
            found = self._job.assess(np.array([x, *mixed]))
            is_alike = (abs(found.costs - other.costs) <= _SAME * self.scale(other.costs)).all()
            if is_alike and (found.violation[0] == 0) == other.is_feasible:
                return True
        return False

    def scale(self, costs: Floats) -> Floats:
        """What a gain in each payoff is measured against."""
        return np.maximum(np.nan_to_num(abs(costs), posinf=0), _SMALL * self._sizes)
