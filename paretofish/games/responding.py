"""Policies from which no player can gain by a small change: where taking turns comes to rest."""

import numpy as np

from paretofish.arrays import Floats
from paretofish.games.game import Player
from paretofish.search.job import Job
from paretofish.search.refinement.merit import Goal
from paretofish.search.refinement.polishing import Order, polish, survey

_ROUNDS = 120
_TRIALS = 400
_EXACT = 1e-16  # of a payoff's size: the least gain that a response pursues
_AT_REST = 1e-9  # likewise: the gain of every player in a round, once the turns have come to rest
_MEMORY, _PATIENCE = 12, 12  # rounds


def come_to_rest(
    job: Job, players: list[Player], x: Floats, sizes: Floats, random: np.random.Generator
) -> Floats:
    """From each of the policies `x`, the nearest to rest that the turns get. `sizes` are the payoffs'."""
    positions = job.box.positions(x)
    steepness = survey(job, positions, random)
    paths = [_Path(start) for start in positions]
    for _ in range(_ROUNDS):
        if not (moving := [path for path in paths if not path.is_over]):
            break
        positions = np.array([path.position for path in moving])
        unrest = np.zeros(len(moving))
        before = job.assess(job.box(positions))
        for player in players:
            j = player.objective
            weights = np.eye(len(sizes))[player.objective]
            goals = (Goal(np.nan_to_num(costs), sizes, weights, np.inf) for costs in before.costs)
            orders = [
                Order(start, goal, _EXACT, _TRIALS, ~player.variables)
                for start, goal in zip(positions, goals, strict=True)
            ]
            positions = polish(job, steepness, orders)
            after = job.assess(job.box(positions))
            with np.errstate(invalid="ignore"):
                gains = abs(before.costs - after.costs)[:, j] / sizes[j] + before.violation + after.violation
            unrest = np.maximum(unrest, np.nan_to_num(gains, nan=np.inf))
            before = after
        for path, answer, gain in zip(moving, positions, unrest, strict=True):
            path.learn(answer, gain)
    return job.box(np.array([path.best for path in paths]))


class _Path:
    """Anderson's acceleration (Walker and Ni 2011), which also finds a rest that plain turns leave."""

    def __init__(self, start: Floats) -> None:
        self.position = self.best = start
        self.is_over = False
        self._least = np.inf
        self._idle = 0
        self._step = 1.0
        self._asked: list[Floats] = []
        self._moves: list[Floats] = []

    def learn(self, answer: Floats, unrest: float) -> None:
        """`answer` is where a round of responses has led from `position`."""
        self._idle = 0 if unrest < 0.9 * self._least else self._idle + 1
        if unrest <= self._least:
            self.best = answer
            self._least = unrest
        move = answer - self.position
        self.is_over = unrest <= _AT_REST**1.5 or not move.any() or (unrest <= _AT_REST and self._idle > 1)
        if self._idle >= _PATIENCE:  # it goes round in circles, so it starts afresh with shorter steps
            self._idle = 0
            self._step = self._step / 2
            self._asked = []
            self._moves = []
            self.is_over |= self._step < 0.1
        self._asked = [*self._asked, self.position][-_MEMORY:]
        self._moves = [*self._moves, move][-_MEMORY:]
        asked, moves = (np.diff(each, axis=0).T for each in (self._asked, self._moves))
        weights = np.linalg.lstsq(moves, move, rcond=1e-8)[0]
        self.position = np.clip(self.position - asked @ weights + self._step * (move - moves @ weights), 0, 1)
