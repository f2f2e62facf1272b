"""The maximum in Bellman's equation, for many states: projected Newton steps on five pressures."""

from typing import Any

import numpy as np

from paretofish.analysis.reference_points.dynamics import Step, gradient
from paretofish.arrays import Floats
from paretofish.engine.graph import where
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
        prospects = prospects.reshape(len(states), -1)
        rows = np.arange(len(states))
        for _ in range(_MAX_STEPS):
            pressures[rows], has_risen = self._step(states[rows], prospects[rows], pressures[rows])
            rows = rows[has_risen]
            if not len(rows):
                return

    def _step(self, states: Floats, prospects: Floats, pressures: Floats) -> tuple[Floats, np.ndarray]:
        """The pressures after a Newton step that is halved until it gains, and whether each row gained."""
        year = self._year
        newton = self._steps(states, pressures, prospects, year.varied(len(states)))
        worths = newton[:, 0]
        longest = np.abs(newton[:, 1:]).max(axis=1, keepdims=True)
        steps = newton[:, 1:] * (_LONGEST_STEP / np.maximum(longest, _LONGEST_STEP))
        has_risen = np.zeros(len(states), bool)
        while True:
            rows = np.flatnonzero(~has_risen & (np.abs(steps).max(axis=1) > _SHORTEST_STEP))
            if not len(rows):
                return pressures, has_risen
            trials = np.clip(pressures[rows] + steps[rows], year.lower, year.upper)
            tried = self._worths(states[rows], trials, prospects[rows], year.varied(len(rows)))[:, 0]
            gains = tried > worths[rows]
            has_risen[rows] = gains
            pressures[rows[gains]] = trials[gains]
            steps /= 2

    def _worth(self, step: Step, state: Any, pressure: Any, prospect: Any) -> Any:
        following, series = step(state, pressure / self._year.catchability)
        size = self._basis.size
        eggs = np.array(chebyshev(self._basis.coordinates(following[EGGS], EGGS), size))
        old = np.array(chebyshev(self._basis.coordinates(following[SW2], SW2), size))
        return series["planner_benefit"] + self._year.discount * (prospect.reshape(size, size) @ old @ eggs)

    def _worth_and_step(self, step: Step, state: Any, pressure: Any, prospect: Any) -> list[Any]:
        """Newton's step. A fishery held at a bound gets no slope, and no coupling."""
        worth = self._worth(step, state, pressure, prospect)
        slopes = gradient(worth, pressure)
        free = []
        for slope, value, low, high in zip(slopes, pressure, self._year.lower, self._year.upper, strict=True):
            free.append(where(slope > 0, value < high, value > low))
        bends = -np.array([gradient(slope, pressure) for slope in slopes]) * np.outer(free, free)
        move = np.array(slopes) * np.array(free)
        for f in range(len(move)):  # positive pivots make it rise where the surface is not concave
            bends[f, f] = np.maximum(abs(bends[f, f]), 1e-9)
            factors = bends[f + 1 :, f] / bends[f, f]
            move[f + 1 :] -= np.array([move[f]]) * factors
            bends[f + 1 :] -= np.outer(factors, bends[f])
        for f in reversed(range(len(move))):
            move[f] = (move[f] - bends[f, f + 1 :] @ move[f + 1 :]) / bends[f, f]
        return [worth, *move]
