"""The steady states of maximum sustainable yield, of maximum economic yield, and of no fishing."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import differential_evolution

from paretofish.arrays import Floats
from paretofish.equilibria.steady import YEARS, steady_state
from paretofish.errors import InputError, warn
from paretofish.language.model import Model
from paretofish.scenarios.scenario import Scenario, load

_OVERHANG = 0.05  # the search goes this far past its bounds and is clipped, so it can land on them exactly
_TOLERANCE = 1e-10  # of the yield, which leaves about 1e-5 in the effort
_MAX_GENERATIONS = 400
_NUDGE = 1.02


def reference_points(scenario: Scenario | str | Path) -> pd.DataFrame:
    """Find the unfished state, maximum sustainable yield (MSY) and maximum economic yield (MEY).

    Each is a steady state under constant effort. MSY has the largest total harvest and MEY the largest
    yearly profit, undiscounted, over all mixes of fleets. The scenario's objectives, constraints and fixed
    controls play no part.

    Parameters
    ----------
    scenario
        A scenario of the `stocks` model, or of another with a series `total_harvest` or `harvest`.

    Returns
    -------
    DataFrame
        A column for each control and series, in its own unit, such as `cod_f` (per year), `cod_harvest` and
        `cod_ssb` (tonnes). The rows are "unfished", "MSY" and, if fishing can pay, "MEY". With several
        stocks, "cod MSY" scales the efforts of MSY together until the harvest of cod is largest.

    Examples
    --------
    >>> list(reference_points("stocks/mixed-fishery").index)
    ['unfished', 'MSY', 'MEY', 'cod MSY', 'haddock MSY']
    """
    scenario = load(scenario)
    model, names = scenario.model, list(scenario.model.controls)
    harvest, profit = _whole(model, "harvest"), _whole(model, "profit")
    if harvest is None:
        raise InputError(
            f"{model.name} has no reference points: they need the whole catch as a series, named "
            "total_harvest or harvest."
        )
    highest = np.array([max(p.upper, model.controls[p.name].max) for p in scenario._spec.decisions.plans])

    def states(efforts: Floats) -> pd.DataFrame:
        return steady_state(scenario, pd.DataFrame(efforts, columns=names))

    msy = _best_efforts(states, harvest, np.diag(highest))
    efforts = {"unfished": np.zeros(len(names)), "MSY": msy}
    if profit and (mey := _best_efforts(states, profit, np.diag(highest))).any():
        efforts["MEY"] = mey
    stocks = [name[:-4] for name in model.series if name.endswith("_ssb") and name != "total_ssb"]
    if len(stocks) > 1 and msy.any():
        furthest = msy[None] / (msy / np.where(highest > 0, highest, 1)).max()
        for stock in stocks:
            if (
                f"{stock}_harvest" in model.series
                and (own := _best_efforts(states, f"{stock}_harvest", furthest)).any()
            ):
                efforts[f"{stock} MSY"] = own

    table = states(np.array(list(efforts.values()))).set_axis(pd.Index(efforts, name="point"))
    for point, row in table.iterrows():
        if not row["settled"]:
            warn(f"At {point}, the stocks still drift or cycle after {YEARS} years; the last year is given.")
        for name in row[names].index[(row[names] >= highest) & (highest > 0)]:
            warn(f"{point} lies at the bound {name} = {row[name]:g}. Raise its max under [controls].")
    if msy.any() and not states(_NUDGE * msy[None])["settled"].iloc[0]:
        warn(
            f"MSY lies on an edge: with {_NUDGE - 1:.0%} more effort the stocks no longer settle. "
            "A depleted stock may not rebuild at this effort, so it is no safe target."
        )
    return table.drop(columns="settled")


def _whole(model: Model, quantity: str) -> str | None:
    return next((name for name in (f"total_{quantity}", quantity) if name in model.series), None)


def _best_efforts(states: Callable[[Floats], pd.DataFrame], series: str, directions: Floats) -> Floats:
    """The sum of shares of `directions` (directions, controls) that maximises a series; zero if none gains.

    A mixed fishery can have several peaks, and a hockey stick puts one on a cliff, so no gradients are used.
    """

    def loss(shares: Floats) -> Floats:
        found = states(np.clip(shares.T, 0, 1) @ directions)
        return np.where(found["settled"], -found[series], 0.0)

    best = differential_evolution(
        loss,
        [(-_OVERHANG, 1 + _OVERHANG)] * len(directions),
        init=_starts(len(directions)),
        maxiter=_MAX_GENERATIONS,
        tol=_TOLERANCE,
        recombination=0.9,
        rng=1,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    return np.clip(best.x, 0, 1) @ directions * (best.fun < 0)


def _starts(dimensions: int) -> Floats:
    """Most lie at low effort: with every fleet at a random share of its bound, the stocks would collapse."""
    random, count = np.random.default_rng(1), max(48, 16 * dimensions)
    mixes = random.random((count, dimensions))
    return mixes / mixes.max(axis=1, keepdims=True) * np.geomspace(1e-3, 1, count)[:, None]
