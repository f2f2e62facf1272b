"""Certainty-equivalent steady states, and which fisheries they open at which costs."""

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import root

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, unknown
from paretofish.model.quantities import as_numbers, check_range
from paretofish.models.salmon import beverton_holt
from paretofish.models.sequential import EGGS, FISHERIES, RIVER, SMOLTS, STAGES, SW1, SW2
from paretofish.notices import Notice
from paretofish.outcome import with_notices
from paretofish.scenario.scenario import Scenario
from paretofish.studies.sequential.planner import COSTS, Year, planner_scenario

_FISHERIES = len(FISHERIES)
_STARTS = (0.6, 0.2, 1.0)  # pressures, which the open fleets share
_DIFFERENCE = 1e-5
_TOLERANCE = 1e-7  # of the largest marginal value in the unfished stock

_Roots = dict[tuple[float, ...], Floats]  # by the open fisheries, the start and their costs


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
    table = _table(Year(planner_scenario(scenario)), {}, {})
    notices = []
    if table.empty:
        text = "No steady state was found. `solve` gives the best path, which may not settle."
        notices.append(Notice.warning("no_planner_steady_state", text, missing=1, points=1))
    return with_notices(table, notices)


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
    year = Year(planner_scenario(scenario))
    if not isinstance(factors, Mapping) or not factors:
        raise InputError(f"factors = {brief(factors)} names no cost. Give {{{COSTS[0]!r}: [0.5, 1, 2]}}.")
    axes = {}
    for name, given in factors.items():
        if name not in COSTS:
            raise unknown("cost", name, COSTS)
        values = as_numbers(name, given).ravel()
        if not values.size:
            raise InputError(f"{name} has no factors. Give at least one.")
        check_range(name, values, 0, np.inf)
        axes[name] = year.parameters[name] * values
    tables = []
    roots: _Roots = {}
    for point in itertools.product(*axes.values()):
        costs = dict(zip(axes, point, strict=True))
        year.parameters |= costs
        tables.append(_table(year, costs, roots))
    notices = []
    if missing := sum(table.empty for table in tables):
        text = f"No steady state was found at {missing} of the {len(tables)} points."
        notices.append(Notice.warning("no_planner_steady_state", text, missing=missing, points=len(tables)))
    return with_notices(pd.concat(tables, ignore_index=True), notices)


def _table(year: Year, costs: Mapping[str, float], roots: _Roots) -> pd.DataFrame:
    pressures = np.reshape(_solutions(year, roots), (-1, _FISHERIES))
    states = _steady_stocks(year, pressures)
    _, series = year.advance(states, pressures)
    names = [" + ".join(itertools.compress(FISHERIES, pressure > 0)) or "none" for pressure in pressures]
    table = pd.DataFrame({**costs, "open": names, **series, "salmon_eggs": states[:, EGGS]})
    return table.sort_values("planner_benefit", ascending=False, ignore_index=True)


def _solutions(year: Year, roots: _Roots) -> list[Floats]:
    """The pressures of each steady state."""
    unfished = _marginal_values(year, year.lower[None])[:, 0]
    scale = np.abs(unfished).max() or 1.0
    # A fleet that loses money on the largest stock loses it on any.
    can_pay = (unfished[0] > 0) | (np.arange(_FISHERIES) == RIVER)
    can_open = can_pay & (year.lower < year.upper)

    solutions: list[Floats] = []
    for chosen, start in _starts(year, np.flatnonzero(can_open)):
        pressure = year.lower.copy()
        if len(chosen):
            # The cost of a shut fishery moves no root, so a map can use most roots many times.
            costs = [float(year.parameters[f"{FISHERIES[f]}_cost"]) for f in chosen if f != RIVER]
            key = (*chosen, *start, *costs)
            if key not in roots:
                roots[key] = root(_imbalance, start, (year, chosen, scale), jac=True).x
            pressure[chosen] = roots[key]
        pressure = np.clip(pressure, year.lower, year.upper)
        is_new = not any(np.allclose(pressure, known, atol=1e-5) for known in solutions)
        if is_new and _is_solution(year, pressure, chosen, scale):
            solutions.append(pressure)
    return solutions


def _is_solution(year: Year, pressure: Floats, chosen: np.ndarray, scale: float) -> bool:
    now, later = _marginal_values(year, pressure[None])[:, 0] / scale
    move = np.clip(pressure + now + later, year.lower, year.upper) - pressure
    if not np.abs(move).max() < _TOLERANCE:
        return False
    if not len(chosen):
        return True
    # Angling costs nothing, so it also balances on an extinct stock, and past the anglers' satiation.
    return bool(_steady_stocks(year, pressure[None]).any() and now[chosen].min() > -_TOLERANCE)


def _starts(year: Year, free: np.ndarray) -> Iterator[tuple[np.ndarray, Floats]]:
    """Each set of fisheries that could be open, smallest first, with first guesses of their pressures."""
    for count in range(len(free) + 1):
        for fisheries in itertools.combinations(free, count):
            chosen = np.array(fisheries, dtype=np.int64)
            fleets = chosen[chosen != RIVER]
            for total in _STARTS:
                pressure = year.lower.copy()
                pressure[fleets] = total / max(1, len(fleets))
                pressure[RIVER] = min(total, _satiating_pressure(year, pressure))
                yield chosen, pressure[chosen]


def _satiating_pressure(year: Year, pressure: Floats) -> float:
    """A little less than what gives anglers all they want, beside the fleets' `pressure`."""
    p = year.parameters
    light = np.where(np.arange(_FISHERIES) == RIVER, _DIFFERENCE, pressure)[None]
    _, series = year.advance(_steady_stocks(year, light), light)
    catch = series["river_catch"].item()
    decline = 2 * p["angler_value_decline"] * p["river_curvature"] * catch / _DIFFERENCE
    return float(p["angler_value"] / decline) if decline else np.inf


def _imbalance(values: Floats, year: Year, chosen: np.ndarray, scale: float) -> tuple[Floats, Floats]:
    """Zero where each chosen fishery has no marginal value, or has some and is at its upper bound.

    Also gives its slopes, from trials that take no longer together than one does alone.
    """
    trials = values + _DIFFERENCE * np.eye(len(values) + 1, len(values), -1)
    pressures = np.tile(year.lower, (len(trials), 1))
    pressures[:, chosen] = np.clip(trials, -2.0, 20.0)  # a wild trial must not overflow
    marginal = _marginal_values(year, pressures).sum(axis=0)[:, chosen] / scale
    imbalances = np.minimum(marginal, year.upper[chosen] - trials)
    return imbalances[0], (imbalances[1:] - imbalances[0]).T / _DIFFERENCE


def _marginal_values(year: Year, pressures: Floats) -> Floats:
    """What a year of more pressure adds at their equilibria, as (now and in later years, rows, fisheries)."""
    states = _steady_stocks(year, pressures)
    efforts = pressures / year.catchability
    varied = year.varied(len(pressures))
    per_effort = year.dynamics.marginal_values("planner_benefit", year.discount, states, efforts, varied)
    return np.array(per_effort) / year.catchability


def _steady_stocks(year: Year, pressures: Floats) -> Floats:
    """The states that constant pressures lead to. The step is linear at sea, so two trials give its rates."""
    p = year.parameters
    states = np.zeros((2 * len(pressures), len(STAGES)))
    states[len(pressures) :, SMOLTS:] = 1.0
    following, _ = year.advance(states, np.vstack([pressures, pressures]))
    empty, one = np.split(following, 2)  # from no fish, and from one smolt and one of each age at sea
    reared = empty[:, SW1]
    factor = p["salmon_recruitment_factor"]
    wild = (one[:, SW1] - reared) * factor
    sw2 = one[:, SW2]  # from one fish of one sea winter
    eggs = sw2 * one[:, EGGS]

    alpha = p["salmon_recruit_alpha"]
    beta = p["salmon_recruit_beta"] / 1000
    slope = alpha - wild * eggs - reared * eggs * beta
    spread = np.sqrt(slope**2 + 4 * eggs * beta * reared * alpha)
    with np.errstate(all="ignore"):
        sw1 = np.where(slope > 0, 2 * reared * alpha / (spread + slope), (spread - slope) / (2 * eggs * beta))
    young = eggs * sw1  # as eggs, as fry and as parr
    smolts = factor * beverton_holt(young, alpha, beta)
    return np.column_stack([young, young, young, smolts, sw1, sw2 * sw1])
