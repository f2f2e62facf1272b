"""The steady states of maximum sustainable yield, of maximum economic yield, and of no fishing."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult, differential_evolution

from paretofish.arrays import Floats
from paretofish.equilibria.restating import by_effort
from paretofish.equilibria.steady import SteadyStates
from paretofish.errors import InputError, ParetofishError, warn
from paretofish.language.model import Model
from paretofish.scenarios.scenario import Scenario, load

_OVERHANG = 0.05  # the search goes this far past its bounds and is clipped, so it can land on them exactly
_TOLERANCE = 1e-10  # of the yield, which leaves about 1e-5 in the effort
_SPREAD = 1e-6  # of the efforts, relative to the largest
_MAX_GENERATIONS = 400
_NUDGE = 1.02


def reference_points(scenario: Scenario | str | Path) -> pd.DataFrame:
    """Find the unfished state, maximum sustainable yield (MSY) and maximum economic yield (MEY).

    Each is a steady state under constant effort. MSY has the largest total harvest and MEY the largest
    yearly profit, undiscounted, over all mixes of fleets. The scenario's objectives, constraints and fixed
    controls play no part. Efforts under which the stocks cycle are passed over. If they cycle without
    fishing, that row's series are NaN.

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
    spec = by_effort(load(scenario)._spec)
    model, names = spec.model, list(spec.model.controls)
    harvest, profit = _whole(model, "harvest"), _whole(model, "profit")
    if harvest is None:
        raise InputError(
            f"{model.name} has no reference points: they need the whole catch as a series, named "
            "total_harvest or harvest."
        )
    highest = np.array([max(p.upper, model.controls[p.name].max) for p in spec.decisions.plans])
    states = SteadyStates(spec)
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
    _warn_of_doubts(table, states, names, highest)
    return table.drop(columns="settled")


def _warn_of_doubts(table: pd.DataFrame, states: SteadyStates, names: list[str], highest: Floats) -> None:
    harvests = [name for name in table if name == "harvest" or name.endswith("_harvest")]
    beyond = states(np.minimum(_NUDGE * table[names].to_numpy(), highest)).set_axis(table.index)
    if not table.loc["MSY", names].any():
        warn("No constant effort was found that gives a steady harvest, so MSY is shown as no fishing.")
    for point, row in table.iterrows():
        if not row["settled"]:
            warn(f"There is no steady state at {point}: the stocks cycle, or grow without end.")
        elif not (beyond.loc[point, harvests] >= row[harvests] / 2).all():
            outcome = "a stock collapses" if beyond.loc[point, "settled"] else "the stocks no longer settle"
            warn(
                f"{point} lies on an edge: with {_NUDGE - 1:.0%} more effort {outcome}. "
                "A depleted stock may not rebuild at this effort, so it is no safe target."
            )
        for name in row[names].index[(row[names] >= highest) & (highest > 0)]:
            warn(f"{point} lies at the bound {name} = {row[name]:g}. Raise its max under [controls].")


def _whole(model: Model, quantity: str) -> str | None:
    return next((name for name in (f"total_{quantity}", quantity) if name in model.series), None)


def _best_efforts(states: SteadyStates, series: str, directions: Floats) -> Floats:
    """The sum of shares of `directions` (directions, controls) that maximises a series; zero if none gains.

    A mixed fishery can have several peaks, and a hockey stick puts one on a cliff, so no gradients are used.
    """

    def loss(shares: Floats) -> Floats:
        gains = states(np.clip(shares.T, 0, 1) @ directions)[series].fillna(0.0).to_numpy()
        # Where nothing lasts, lead towards less effort: a slow stock may bear only a sliver of the range.
        return np.where(gains != 0, -gains, np.abs(shares).sum(axis=0))

    try:
        best = differential_evolution(
            loss,
            [(-_OVERHANG, 1 + _OVERHANG)] * len(directions),
            init=_starts(len(directions)),
            maxiter=_MAX_GENERATIONS,
            tol=_TOLERANCE,
            callback=_has_gathered,
            recombination=0.9,
            rng=1,
            polish=False,
            vectorized=True,
            updating="deferred",
        )
    except RuntimeError as error:  # SciPy's wrapping of any ValueError, such as ours from a user's step
        if isinstance(error.__cause__, ParetofishError):
            raise error.__cause__ from None
        raise
    return np.clip(best.x, 0, 1) @ directions * (best.fun < 0)


def _has_gathered(intermediate_result: OptimizeResult) -> bool:
    """On a cliff, or at no effort, the gains of a population never come to agree."""
    shares = intermediate_result.population
    return bool(np.ptp(shares, axis=0).max() < _SPREAD * max(shares.max(), _SPREAD))


def _starts(dimensions: int) -> Floats:
    """Most lie at low effort: with every fleet at a random share of its bound, the stocks would collapse."""
    random, count = np.random.default_rng(1), max(48, 16 * dimensions)
    mixes = random.random((count, dimensions))
    return mixes / mixes.max(axis=1, keepdims=True) * np.geomspace(1e-3, 1, count)[:, None]
