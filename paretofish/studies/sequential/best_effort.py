"""The maximum in Bellman's equation, for many states: projected Newton steps on five pressures."""

from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.graph import where
from paretofish.equilibria.dynamics import Step, gradient
from paretofish.models.sequential import EGGS, FISHERIES, STAGES, SW2
from paretofish.studies.sequential.planner import Year
from paretofish.studies.sequential.value_function import Basis, chebyshev

_LONGEST_STEP = 0.3
_SHORTEST_STEP = 1e-6
_MAX_STEPS = 200


class Maximiser:
    def __init__(self, year: Year, basis: Basis) -> None:
        self._year = year
        self._basis = basis
        sizes = len(STAGES), len(FISHERIES), basis.size**2
        self._worths = year.dynamics.compiled(lambda *arguments: [self._worth(*arguments)], *sizes)
        self._steps = year.dynamics.compiled(self._worth_and_step, *sizes)

    def climb(self, states: Floats, prospects: Floats, pressures: Floats) -> None:
        """Move each row of `pressures` up to a maximum of this year's benefit plus discounted prospects."""
        year = self._year
        prospects = prospects.reshape(len(states), -1)
        rows = np.arange(len(states))
        for _ in range(_MAX_STEPS):
            found = self._steps(states[rows], pressures[rows], prospects[rows], year.varied(len(rows)))
            worths = found[:, 0]
            longest = np.abs(found[:, 1:]).max(axis=1, keepdims=True)
            steps = found[:, 1:] * (_LONGEST_STEP / np.maximum(longest, _LONGEST_STEP))
            rose = np.zeros(len(rows), bool)
            while len(trying := np.flatnonzero(~rose & (np.abs(steps).max(axis=1) > _SHORTEST_STEP))):
                at = rows[trying]
                trials = np.clip(pressures[at] + steps[trying], year.lower, year.upper)
                rose[trying] = (
                    self._worths(states[at], trials, prospects[at], year.varied(len(at)))[:, 0]
                    > worths[trying]
                )
                pressures[at[rose[trying]]] = trials[rose[trying]]
                steps /= 2
            if not len(rows := rows[rose]):
                return

    def _worth(self, step: Step, state: Any, pressure: Any, prospect: Any) -> Any:
        following, series = step(state, pressure / self._year.catchability)
        size = self._basis.size
        eggs, old = (
            np.array(chebyshev(self._basis.coordinates(following[stage], stage), size))
            for stage in (EGGS, SW2)
        )
        return series["planner_benefit"] + self._year.discount * (prospect.reshape(size, size) @ old @ eggs)

    def _worth_and_step(self, step: Step, state: Any, pressure: Any, prospect: Any) -> list[Any]:
        """Newton's step. A fishery held at a bound gets no slope, and no coupling."""
        worth = self._worth(step, state, pressure, prospect)
        year = self._year
        slopes = gradient(worth, pressure)
        free = np.array(
            [
                where(s > 0, x < high, x > low)
                for s, x, low, high in zip(slopes, pressure, year.lower, year.upper, strict=True)
            ]
        )
        bends = -np.array([gradient(slope, pressure) for slope in slopes]) * np.outer(free, free)
        move = np.array(slopes) * free
        for f in range(len(move)):  # positive pivots make it rise where the surface is not concave
            bends[f, f] = np.maximum(abs(bends[f, f]), 1e-9)
            factors = bends[f + 1 :, f] / bends[f, f]
            move[f + 1 :] -= np.array([move[f]]) * factors
            bends[f + 1 :] -= np.outer(factors, bends[f])
        for f in reversed(range(len(move))):
            move[f] = (move[f] - bends[f, f + 1 :] @ move[f + 1 :]) / bends[f, f]
        return [worth, *move]
