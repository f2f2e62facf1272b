"""The maximum in Bellman's equation, for many states: projected Newton steps on five pressures."""

from typing import NamedTuple

import numpy as np

from paretofish.models.sequential import EGGS, FISHERIES, SW2
from paretofish.numerics.jit import kernel, routine
from paretofish.numerics.program import Floats
from paretofish.studies.sequential.smolyak import chebyshev
from paretofish.studies.sequential.value import river_coordinate, sea_coordinate
from paretofish.studies.sequential.year import Year, advance

_FISHERIES = len(FISHERIES)
_DIFFERENCE, _LONGEST_STEP, _SHORTEST_STEP, _MAX_STEPS = 1e-4, 0.3, 1e-6, 200


class _Choice(NamedTuple):
    """One state's problem."""

    year: Year
    box: Floats
    state: Floats
    prospect: Floats
    polynomials: Floats  # scratch, (2, degrees)


@kernel
def best_pressures(year: Year, box: Floats, states: Floats, prospects: Floats, pressures: Floats) -> None:
    """Move each row of `pressures` uphill, to a maximum of this year's benefit plus discounted prospects."""
    polynomials, step, trial = np.empty((2, prospects.shape[1])), np.empty(_FISHERIES), np.empty(_FISHERIES)
    curvature, rises = np.empty((_FISHERIES, _FISHERIES)), np.empty(_FISHERIES)
    for i in range(len(states)):
        choice, pressure = _Choice(year, box, states[i], prospects[i], polynomials), pressures[i]
        for _ in range(_MAX_STEPS):
            worth = _worth(choice, pressure)
            _differentiate(choice, pressure, worth, step, curvature, rises)
            _solve_uphill(curvature, step)
            if not _climb(choice, pressure, worth, step, trial):
                break


@routine
def _worth(choice: _Choice, pressure: Floats) -> float:
    year, polynomials = choice.year, choice.polynomials
    benefit, expected = advance(year, choice.state, pressure), 0.0
    chebyshev(river_coordinate(year.salmon[EGGS], choice.box[EGGS]), polynomials[0])
    chebyshev(sea_coordinate(year.salmon[SW2], choice.box[SW2]), polynomials[1])
    for i in range(polynomials.shape[1]):
        row = 0.0
        for j in range(polynomials.shape[1]):
            row += choice.prospect[i, j] * polynomials[1, j]
        expected += polynomials[0, i] * row
    return benefit + year.discount * expected


@routine
def _differentiate(
    choice: _Choice, pressure: Floats, worth: float, slope: Floats, curvature: Floats, rises: Floats
) -> None:
    """The gradient and the negated Hessian. A fishery held at a bound gets no slope, and no coupling."""
    for f in range(_FISHERIES):
        here = pressure[f]
        pressure[f] = here - _DIFFERENCE
        fall = _worth(choice, pressure) - worth
        pressure[f] = here + _DIFFERENCE
        rises[f] = _worth(choice, pressure) - worth
        held = here >= choice.year.upper[f] if rises[f] > fall else here <= choice.year.lower[f]
        slope[f] = 0.0 if held else (rises[f] - fall) / (2 * _DIFFERENCE)
        curvature[f, f] = -(rises[f] + fall) / _DIFFERENCE**2
        for g in range(f):
            twist, there = 0.0, pressure[g]
            if slope[f] and slope[g]:
                pressure[g] = there + _DIFFERENCE
                twist = _worth(choice, pressure) - worth - rises[f] - rises[g]
                pressure[g] = there
            curvature[f, g] = curvature[g, f] = -twist / _DIFFERENCE**2
        pressure[f] = here


@routine
def _solve_uphill(curvature: Floats, step: Floats) -> None:
    """Turn a gradient into a Newton step. Positive pivots make it rise where the surface is not concave."""
    for f in range(_FISHERIES):
        curvature[f, f] = max(abs(curvature[f, f]), 1e-9)
        for g in range(f + 1, _FISHERIES):
            factor = curvature[g, f] / curvature[f, f]
            step[g] -= factor * step[f]
            for h in range(f + 1, _FISHERIES):
                curvature[g, h] -= factor * curvature[f, h]
    for f in range(_FISHERIES - 1, -1, -1):
        for g in range(f + 1, _FISHERIES):
            step[f] -= curvature[f, g] * step[g]
        step[f] /= curvature[f, f]


@routine
def _climb(choice: _Choice, pressure: Floats, worth: float, step: Floats, trial: Floats) -> bool:
    """Go along `step` within the bounds, halving it until that pays. False at the top."""
    longest = 0.0
    for f in range(_FISHERIES):
        longest = max(longest, abs(step[f]))
    length = min(longest, _LONGEST_STEP)
    while length > _SHORTEST_STEP:
        for f in range(_FISHERIES):
            moved = pressure[f] + step[f] * (length / longest)
            trial[f] = min(max(moved, choice.year.lower[f]), choice.year.upper[f])
        if _worth(choice, trial) > worth:
            for f in range(_FISHERIES):
                pressure[f] = trial[f]
            return True
        length /= 2
    return False
