"""The steady states that figures mark, also for models whose catches do not add up to one series."""

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.equilibria.reference_points import reference_points
from paretofish.equilibria.steady import SteadyStates
from paretofish.errors import InputError, warn
from paretofish.scenarios.scenario import Scenario

_GRID, _ZOOMS, _ROUNDS = 33, 4, 30
_REACH = 4  # times a control's bound, which is a manager's choice and may lie below MSY
_SETTLED = 1e-4
_NUDGE = 1.02


def steady_points(scenario: Scenario, with_mey: bool = True) -> pd.DataFrame:
    """In the form of `reference_points`, which it is if the model has the whole catch as a series.

    Otherwise each control needs a harvest of its own, as `herring_f` has `herring_harvest`. At MSY each then
    gives the largest steady harvest of its own stock, given the others.
    """
    model = scenario.model
    if {"total_harvest", "harvest"} & set(model.series):
        return reference_points(scenario)
    harvests = [_own_harvest(scenario, control) for control in model.controls]
    states = SteadyStates(scenario._spec)
    highest = np.array([min(_REACH * each.max, each.ceiling) for each in model.controls.values()])
    efforts = {"unfished": 0 * highest, "MSY": _best_in_turn(states, harvests, highest)}
    for control, harvest, effort, top in zip(model.controls, harvests, efforts["MSY"], highest, strict=True):
        if not 0 < effort < top:
            problem = f"still rises at {control} = {top:g}" if effort else f"is 0 at any {control}"
            raise InputError(f"{scenario.name} has no MSY, because the steady {harvest} {problem}.")
        if effort > (bound := model.controls[control].max):
            warn(f"MSY lies at {control} = {effort:.3g}, beyond the model's usual range of up to {bound:g}.")
    if with_mey and "total_profit" in model.series:
        mey = _best_in_turn(states, ["total_profit"] * len(harvests), highest)
        efforts |= {"MEY": mey} if mey.any() else {}
    table = states(np.array(list(efforts.values()))).set_axis(pd.Index(efforts, name="point"))
    beyond = states(np.minimum(_NUDGE * efforts["MSY"], highest)[None]).iloc[0]
    for harvest in (name for name in harvests if not beyond[name] >= table.loc["MSY", name] / 2):
        warn(
            f"MSY lies on an edge: with {_NUDGE - 1:.0%} more effort the {model.series[harvest].label} "
            "collapses or no longer settles, so it is no safe target."
        )
    return table.drop(columns="settled")


def _own_harvest(scenario: Scenario, control: str) -> str:
    model = scenario.model
    for series in (name for name in model.series if name.endswith("_harvest")):
        if [name for name in model.controls if name.startswith(series.removesuffix("harvest"))] == [control]:
            return series
    raise InputError(
        f"{scenario.name} has no MSY: its model has no series named total_harvest or harvest, and the "
        f"control {control} has no harvest of its own, as herring_f has herring_harvest."
    )


def _best_in_turn(states: SteadyStates, series: list[str], highest: Floats) -> Floats:
    """Each control in turn maximises its series, until none moves."""
    efforts = np.zeros(len(series))
    for _ in range(_ROUNDS):
        before = efforts.copy()
        for position, name in enumerate(series):
            efforts[position] = _best(states, name, efforts, position, highest[position])
        if np.allclose(efforts, before, rtol=_SETTLED, atol=0):
            return efforts
    raise InputError(
        f"no steady state was found with the largest {' and '.join(dict.fromkeys(series))}: each fishery's "
        "best effort keeps moving with the others'."
    )


def _best(states: SteadyStates, series: str, efforts: Floats, position: int, top: float) -> float:
    """On ever finer grids, since a peak may stand on a cliff."""
    trials, grid = np.tile(efforts, (_GRID, 1)), top * np.linspace(0, 1, _GRID) ** 2
    for _ in range(_ZOOMS):
        trials[:, position] = grid
        best = int(states(trials)[series].fillna(-np.inf).to_numpy().argmax())
        found, grid = grid[best], np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, _GRID - 1)], _GRID)
    return float(found)
