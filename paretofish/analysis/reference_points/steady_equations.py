"""A model's year as equations in its state and controls together.

Their solutions include steady states to which no constant control leads, such as a small stock under a
constant harvest. Slopes are differences, so that a step that cannot be traced has them too.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.analysis.reference_points.steady_states import SteadyStates
from paretofish.arrays import Floats

_STEP = 1e-6
_NEUTRAL = 1e-7  # how near to 1 the slope of a state on itself is, if it just carries its value on
_PROBES = (1e-3, 0.03, 0.3)  # of the controls' ranges


class Rest(NamedTuple):
    """A steady state, and the controls that hold it."""

    state: Floats
    controls: Floats


class SteadyEquations:
    """States here are flat, and leave out constants, counts of years and sums that nothing reads.

    Attributes
    ----------
    usual, sizes
        A state in which every stock is plentiful, and the size of each of its values.
    is_amount
        Which of them are never negative.
    """

    def __init__(self, steady: SteadyStates, ranges: Floats) -> None:
        self._steady = steady
        self._dynamics = steady.dynamics
        efforts = np.outer(_PROBES, ranges)
        states = steady.with_states(efforts)[1]
        seen = np.vstack([states[np.isfinite(states).all(axis=1)], self._dynamics.start])
        self._whole = seen[0]
        largest = seen[np.abs(seen).argmax(axis=0), np.arange(seen.shape[1])]
        sizes = np.where(largest != 0, np.abs(largest), 1.0)
        self._is_kept = np.ones(len(sizes), bool)
        self._is_kept = ~self._never_rest(largest, sizes, ranges)
        self.sizes = sizes[self._is_kept]
        self.is_amount = (seen[:, self._is_kept] >= 0).all(axis=0)
        self.usual = largest[self._is_kept]

    def year(self, states: Floats, controls: Floats) -> tuple[Floats, dict[str, Floats]]:
        """For each row: next year's state, and this year's controls and series."""
        following, series = self._dynamics.advance(self._filled(states), controls, np.empty((len(states), 0)))
        return following[:, self._is_kept], series

    def reached(self, controls: Floats) -> Floats:
        """The state to which each row of constant controls leads; NaN if there is none."""
        return self._steady.with_states(controls)[1][:, self._is_kept]

    def anchored(self, anchor: Floats, discount: float) -> Callable[[Floats], tuple[pd.DataFrame, Floats]]:
        """From rows of controls to the series and states at rest, if the state is pulled back to `anchor`."""
        steady = self._steady.anchored(self._filled(anchor[None])[0], discount)

        def at_rest(controls: Floats) -> tuple[pd.DataFrame, Floats]:
            series, states = steady.with_states(controls)
            return series, states[:, self._is_kept]

        return at_rest

    def row(self, rest: Rest) -> pd.Series:
        _, series = self.year(rest.state[None], rest.controls[None])
        return pd.DataFrame(series).iloc[0]

    def _filled(self, states: Floats) -> Floats:
        whole = np.tile(self._whole, (len(states), 1))
        whole[:, self._is_kept] = states
        return whole

    def _never_rest(self, state: Floats, sizes: Floats, ranges: Floats) -> np.ndarray:
        """The values that carry themselves on, and either depend on nothing else or feed nothing else."""
        count = len(sizes)

        def following(points: Floats) -> Floats:
            return self.year(points[:, :count] * sizes, points[:, count:] * ranges)[0] / sizes

        point = np.append(state / sizes, np.full(len(ranges), _PROBES[1]))
        growth = slopes(following, point, lower=np.where(point < 0, -np.inf, 0.0))
        is_neutral = np.abs(np.diag(growth) - 1) < _NEUTRAL
        np.fill_diagonal(growth, 0.0)
        return np.asarray(is_neutral & ~(growth.any(axis=1) & growth[:, :count].any(axis=0)))


def slopes(
    function: Callable[[Floats], Floats],
    point: Floats,
    lower: Floats | float = -np.inf,
    upper: Floats | float = np.inf,
) -> Floats:
    """As (values, variables), of a function of rows of variables that are about 1 in size."""
    moves = np.diag(_STEP * np.maximum(np.abs(point), 0.01))
    above = np.minimum(point + moves, upper)
    below = np.maximum(point - moves, lower)
    with np.errstate(all="ignore"):
        high, low = np.split(function(np.vstack([above, below])), 2)
        return np.nan_to_num((high - low).T / np.diag(above - below), nan=0.0, posinf=0.0, neginf=0.0)


def effort_units(efforts: Floats, ranges: Floats) -> Floats:
    """A size for each control: as large a share of its range as the largest of `efforts` is of its own."""
    return ranges * ((efforts / ranges).max() or 1.0)


def are_distinct(one: Rest, other: Rest, ranges: Floats) -> bool:
    units = effort_units(one.controls, ranges)
    return bool((np.abs(one.controls - other.controls) > 0.01 * units).any())
