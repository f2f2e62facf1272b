"""Certainty-equivalent steady states, and which fisheries they open at which costs."""

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import root

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, unknown, warn
from paretofish.language.quantities import as_numbers, check_range
from paretofish.models.salmon import beverton_holt
from paretofish.models.sequential import EGGS, FISHERIES, RIVER, SMOLTS, STAGES, SW1, SW2
from paretofish.scenarios.scenario import Scenario
from paretofish.studies.sequential.planner import COSTS, Year, planner_scenario

_FISHERIES = len(FISHERIES)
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
    table = _table(Year(planner_scenario(scenario)), {}, {})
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
        for name, cost in zip(axes, point, strict=True):
            year.parameters[name] = cost
        tables.append(_table(year, dict(zip(axes, point, strict=True)), roots))
    if missing := sum(table.empty for table in tables):
        warn(f"No steady state was found at {missing} of the {len(tables)} points.")
    return pd.concat(tables, ignore_index=True)


def _table(year: Year, costs: Mapping[str, float], roots: _Roots) -> pd.DataFrame:
    pressures = np.reshape(_solutions(year, roots), (-1, _FISHERIES))
    states = equilibria(year, pressures)
    _, series = year.advance(states, pressures)
    names = [" + ".join(itertools.compress(FISHERIES, pressure > 0)) or "none" for pressure in pressures]
    table = pd.DataFrame({**costs, "open": names, **series, "salmon_eggs": states[:, EGGS]})
    return table.sort_values("planner_benefit", ascending=False, ignore_index=True)


def _solutions(year: Year, roots: _Roots) -> list[Floats]:
    lower = year.lower
    upper = year.upper
    unfished = _marginal_values(year, lower[None])[:, 0]
    scale = np.abs(unfished).max() or 1.0
    # A fleet that loses money on the largest stock loses it on any.
    possible = (lower < upper) & ((unfished[0] > 0) | (np.arange(_FISHERIES) == RIVER))

    found: list[Floats] = []
    for chosen, start in _starts(year, np.flatnonzero(possible)):
        pressure = lower.copy()
        if len(chosen):
            # The cost of a shut fishery moves no root, so a map can use most roots many times.
            key = (
                *chosen,
                *start,
                *(float(year.parameters[f"{FISHERIES[f]}_cost"]) for f in chosen if f != RIVER),
            )
            if key not in roots:
                roots[key] = root(_imbalance, start, (year, chosen, scale), jac=True).x
            pressure[chosen] = roots[key]
        pressure = np.clip(pressure, lower, upper)
        now, later = _marginal_values(year, pressure[None])[:, 0] / scale
        balanced = np.abs(np.clip(pressure + now + later, lower, upper) - pressure).max() < _TOLERANCE
        # Angling costs nothing, so it also balances on an extinct stock, and past the anglers' satiation.
        useful = not len(chosen) or (
            equilibria(year, pressure[None]).any() and now[chosen].min() > -_TOLERANCE
        )
        if balanced and useful and not any(np.allclose(pressure, old, atol=1e-5) for old in found):
            found.append(pressure)
    return found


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
    (catch,) = year.advance(equilibria(year, light), light)[1]["river_catch"]
    decline = 2 * p["angler_value_decline"] * p["river_curvature"] * catch / _DIFFERENCE
    return float(p["angler_value"] / decline) if decline else np.inf


def _imbalance(values: Floats, year: Year, chosen: np.ndarray, scale: float) -> tuple[Floats, Floats]:
    """Zero where each chosen fishery has no marginal value, or has some and is at its upper bound.

    Also gives its slopes, from trials that take no longer together than one does alone.
    """
    trials = values + _DIFFERENCE * np.eye(len(values) + 1, len(values), -1)
    pressures = np.tile(year.lower, (len(trials), 1))
    pressures[:, chosen] = np.clip(trials, -2.0, 20.0)  # a wild trial must not overflow
    imbalances = np.minimum(
        _marginal_values(year, pressures).sum(axis=0)[:, chosen] / scale, year.upper[chosen] - trials
    )
    return imbalances[0], (imbalances[1:] - imbalances[0]).T / _DIFFERENCE


def _marginal_values(year: Year, pressures: Floats) -> Floats:
    """What a year of more pressure adds at their equilibria, as (now and in later years, rows, fisheries)."""
    cases = equilibria(year, pressures), pressures / year.catchability, year.varied(len(pressures))
    return (
        np.array(year.dynamics.marginal_values("planner_benefit", year.discount, *cases)) / year.catchability
    )


def equilibria(year: Year, pressures: Floats) -> Floats:
    """The states that constant pressures lead to. The step is linear at sea, so two trials give its rates."""
    p = year.parameters
    states = np.zeros((2, len(pressures), len(STAGES)))
    states[1, :, SMOLTS:] = 1.0
    empty, one = year.advance(states.reshape(-1, len(STAGES)), np.vstack([pressures] * 2))[0].reshape(
        states.shape
    )
    reared = empty[:, SW1]
    factor = p["salmon_recruitment_factor"]
    wild = (one[:, SW1] - reared) * factor
    sw2, eggs = one[:, SW2], one[:, SW2] * one[:, EGGS]  # from one fish of one sea winter

    alpha = p["salmon_recruit_alpha"]
    beta = p["salmon_recruit_beta"] / 1000
    slope = alpha - wild * eggs - reared * eggs * beta
    spread = np.sqrt(slope**2 + 4 * eggs * beta * reared * alpha)
    with np.errstate(all="ignore"):
        sw1 = np.where(slope > 0, 2 * reared * alpha / (spread + slope), (spread - slope) / (2 * eggs * beta))
    return np.column_stack(
        [*[eggs * sw1] * 3, factor * beverton_holt(eggs * sw1, alpha, beta), sw1, sw2 * sw1]
    )
