"""Certainty-equivalent steady states, and which fisheries they open at which costs."""

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import root

from paretofish.errors import InputError, brief, unknown, warn
from paretofish.models.quantities import as_numbers, check_range
from paretofish.models.sequential import EGGS, FISHERIES, PARR, SMOLTS, STAGES, SW1, SW2
from paretofish.numerics.jit import kernel
from paretofish.numerics.program import Floats
from paretofish.scenarios.scenario import Scenario
from paretofish.studies.sequential.year import Year, advance, advance_all, planner_scenario, year_record

_STAGES, _FISHERIES, _RIVER = len(STAGES), len(FISHERIES), FISHERIES.index("river")
_COSTS = {f: f"{fishery}_cost" for f, fishery in enumerate(FISHERIES) if f != _RIVER}
_STARTS = (0.6, 0.2, 1.0)  # pressures, which the open fleets share
_DIFFERENCE = 1e-5
_TOLERANCE = 1e-7  # of the largest marginal value in the unfished stock

_Roots = dict[tuple[float, ...], Floats]


def steady_states(scenario: Scenario | str | Path) -> pd.DataFrame:
    """Every steady state that meets the first-order conditions of the infinite-horizon problem.

    In each, a little more effort in an open fishery earns just what the fish would be worth if left, and
    in a shut one less. Shocks are left out. Where there are several, the best one to approach depends
    on the initial state: `solve` finds that path.

    Parameters
    ----------
    scenario
        Of the model `sequential`, with parameters that are the same in every year.

    Returns
    -------
    DataFrame
        One row a solution: `open` (the fisheries with effort, joined by " + "), each effort and series
        of the model, and `salmon_eggs`. The highest `planner_benefit` comes first.

    Examples
    --------
    >>> steady_states("sequential/steady-state")["open"].tolist()
    ['coastal_trapnet + river']
    """
    table = _table(year_record(planner_scenario(scenario)), {}, {})
    if table.empty:
        warn("No steady state was found. `solve` gives the best path, which may not settle.")
    return table


def cost_map(scenario: Scenario | str | Path, factors: Mapping[str, ArrayLike]) -> pd.DataFrame:
    """The steady states over a grid of costs.

    Parameters
    ----------
    scenario
        As in `steady_states`.
    factors
        For each cost parameter to vary, such as `coastal_trapnet_cost`, the factors to multiply it by.

    Returns
    -------
    DataFrame
        One row for each solution at each point: the costs in EUR per gear-day, then the columns of
        `steady_states`. A point without a solution has no row.
    """
    year = year_record(planner_scenario(scenario))
    costs = list(_COSTS.values())
    if not isinstance(factors, Mapping) or not factors:
        raise InputError(f"factors = {brief(factors)} names no cost. Give {{{costs[0]!r}: [0.5, 1, 2]}}.")
    axes = {}
    for name, given in factors.items():
        if name not in costs:
            raise unknown("cost", name, costs)
        values = as_numbers(name, given).ravel()
        if not values.size:
            raise InputError(f"{name} has no factors. Give at least one.")
        check_range(name, values, 0, np.inf)
        axes[name] = year[name] * values
    tables = []
    roots: _Roots = {}
    for point in itertools.product(*axes.values()):
        for name, cost in zip(axes, point, strict=True):
            year[name] = cost
        tables.append(_table(year, dict(zip(axes, point, strict=True)), roots))
    if missing := sum(table.empty for table in tables):
        warn(f"No steady state was found at {missing} of the {len(tables)} points.")
    return pd.concat(tables, ignore_index=True)


def _table(year: Year, costs: Mapping[str, float], roots: _Roots) -> pd.DataFrame:
    pressures = np.reshape(_solutions(year, roots), (-1, _FISHERIES))
    states = np.reshape([equilibrium(year, pressure) for pressure in pressures], (-1, _STAGES))
    _, series = advance_all(year, states, pressures)
    names = [" + ".join(itertools.compress(FISHERIES, pressure > 0)) or "none" for pressure in pressures]
    table = pd.DataFrame({**costs, "open": names, **series, "salmon_eggs": states[:, EGGS]})
    return table.sort_values("planner_benefit", ascending=False, ignore_index=True)


def _solutions(year: Year, roots: _Roots) -> list[Floats]:
    lower, upper = year["lower"], year["upper"]
    unfished = _marginal_values(year, lower)
    scale = np.abs(unfished).max() or 1.0
    # A fleet that loses money on the largest stock loses it on any.
    possible = (lower < upper) & ((unfished[0] > 0) | (np.arange(_FISHERIES) == _RIVER))

    def imbalance(values: Floats, chosen: np.ndarray) -> Floats:
        return _imbalance(year, values, chosen, scale)

    found: list[Floats] = []
    for chosen, start in _starts(year, np.flatnonzero(possible)):
        pressure = lower.copy()
        if len(chosen):
            # The cost of a shut fishery moves no root, so a map can use most roots many times.
            key = (*chosen, *start, *(year[_COSTS[f]] for f in chosen if f != _RIVER))
            if key not in roots:
                roots[key] = root(imbalance, start, (chosen,), options={"eps": _DIFFERENCE**2}).x
            pressure[chosen] = roots[key]
        pressure = np.clip(pressure, lower, upper)
        now, later = _marginal_values(year, pressure) / scale
        balanced = np.abs(np.clip(pressure + now + later, lower, upper) - pressure).max() < _TOLERANCE
        # Angling costs nothing, so it also balances on an extinct stock, and past the anglers' satiation.
        useful = not len(chosen) or (equilibrium(year, pressure).any() and now[chosen].min() > -_TOLERANCE)
        if balanced and useful and not any(np.allclose(pressure, old, atol=1e-5) for old in found):
            found.append(pressure)
    return found


def _starts(year: Year, free: np.ndarray) -> Iterator[tuple[np.ndarray, Floats]]:
    """Each set of fisheries that could be open, smallest first, with first guesses of their pressures."""
    for count in range(len(free) + 1):
        for fisheries in itertools.combinations(free, count):
            chosen = np.array(fisheries, dtype=np.int64)
            fleets = chosen[chosen != _RIVER]
            for total in _STARTS:
                pressure = year["lower"].copy()
                pressure[fleets] = total / max(1, len(fleets))
                pressure[_RIVER] = min(total, _satiating_pressure(year, pressure))
                yield chosen, pressure[chosen]


@kernel
def _satiating_pressure(year: Year, pressure: Floats) -> float:
    """A little less than what gives anglers all they want, beside the fleets' `pressure`."""
    light = pressure.copy()
    light[_RIVER] = _DIFFERENCE
    advance(year, equilibrium(year, light), light)
    decline = 2 * year.angler_value_decline * year.river_curvature * year.river_catch / _DIFFERENCE
    return year.angler_value / decline if decline else np.inf


@kernel
def _imbalance(year: Year, values: Floats, chosen: np.ndarray, scale: float) -> Floats:
    """Zero where each chosen fishery has no marginal value, or has some and is at its upper bound."""
    pressure, imbalance = year.lower.copy(), np.empty(len(chosen))
    for i, fishery in enumerate(chosen):
        pressure[fishery] = min(max(values[i], -2.0), 20.0)  # a wild trial must not overflow
    now, later = _marginal_values(year, pressure)
    for i, fishery in enumerate(chosen):
        imbalance[i] = min((now[fishery] + later[fishery]) / scale, year.upper[fishery] - values[i])
    return imbalance


@kernel
def _marginal_values(year: Year, pressure: Floats) -> Floats:
    """What a year of more pressure adds at their equilibrium, as (now and in later years, fisheries)."""
    point = np.concatenate((equilibrium(year, pressure), pressure))
    benefit, growth = np.zeros(len(point)), np.zeros((len(point), _STAGES))
    for i, value in enumerate(point.copy()):
        step = _DIFFERENCE * max(1.0, value)
        for change in (step, -step):
            point[i] = value + change
            benefit[i] += advance(year, point[:_STAGES], point[_STAGES:]) / (2 * change)
            for stage in range(_STAGES):
                growth[i, stage] += year.discount * year.salmon[stage] / (2 * change)
        point[i] = value
    shadow = np.linalg.solve(np.eye(_STAGES) - growth[:_STAGES], benefit[:_STAGES])
    return np.stack((benefit[_STAGES:], growth[_STAGES:] @ shadow))


@kernel
def equilibrium(year: Year, pressure: Floats) -> Floats:
    """The state that constant pressures lead to. The step is linear at sea, so two trials give its rates."""
    state = np.zeros(_STAGES)
    advance(year, state, pressure)
    reared = year.salmon[SW1]
    state[SMOLTS:] = 1.0
    advance(year, state, pressure)
    wild = (year.salmon[SW1] - reared) * year.salmon_recruitment_factor
    sw2, eggs = year.salmon[SW2], year.salmon[SW2] * year.salmon[EGGS]  # from one fish of one sea winter

    alpha, crowding = year.salmon_recruit_alpha, eggs * year.salmon_recruit_beta / 1000
    slope = alpha - wild * eggs - reared * crowding
    spread = np.sqrt(slope**2 + 4 * crowding * reared * alpha)
    state[SW1] = 2 * reared * alpha / (spread + slope) if slope > 0 else (spread - slope) / (2 * crowding)
    state[SW2] = sw2 * state[SW1]
    state[: PARR + 1] = eggs * state[SW1]
    advance(year, state, pressure)
    state[SMOLTS] = year.salmon[SMOLTS]
    return state
