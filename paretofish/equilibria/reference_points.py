"""The steady states of maximum sustainable yield, of maximum economic yield, and of no fishing."""

from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.equilibria.peaks import Peaks, sum_of
from paretofish.equilibria.restating import by_effort
from paretofish.equilibria.totals import whole_harvest, whole_profit
from paretofish.errors import InputError, warn
from paretofish.language.model import Model
from paretofish.language.roles import Kind
from paretofish.scenarios.scenario import Scenario, load

_NUDGE = 1.02


def reference_points(scenario: Scenario | str | Path) -> pd.DataFrame:
    """Find the unfished state, maximum sustainable yield (MSY) and maximum economic yield (MEY).

    Each is a steady state under constant effort. MSY has the largest total harvest and MEY the largest
    yearly profit, undiscounted, over all mixes of fleets. The scenario's objectives, constraints, bounds
    and fixed controls play no part. Efforts under which the stocks cycle are passed over. If they cycle
    without fishing, that row's series are NaN.

    Parameters
    ----------
    scenario
        A scenario of the `stocks` model, or of another with a series `total_harvest`, or just one harvest.

    Returns
    -------
    DataFrame
        A column for each control and series, in its own unit, such as `cod_f` (per year), `cod_harvest` and
        `cod_ssb` (tonnes). The rows are "unfished", "MSY" if the harvest has a peak, and "MEY" if fishing
        can pay. With several stocks, "cod MSY" scales the efforts of MSY together until the harvest of cod
        is largest.

    Examples
    --------
    >>> list(reference_points("stocks/mixed-fishery").index)
    ['unfished', 'MSY', 'MEY', 'cod MSY', 'haddock MSY']
    """
    spec = by_effort(load(scenario).spec)
    model = spec.model
    if not whole_harvest(model):
        raise InputError(
            f"{model.name} has no reference points: they need the whole catch as a series, named "
            "total_harvest or harvest."
        )
    peaks = Peaks(spec)
    efforts = {}
    msy = peaks.of_all(sum_of(whole_harvest(model)))
    if msy is None:
        warn("There is no MSY: the steady harvest never falls, however large the effort is.")
    elif not msy.any():
        warn("There is no MSY: no constant effort gives a steady harvest.")
    else:
        efforts["MSY"] = msy
    efforts |= economic_peak(model, peaks)
    ssbs = [model.roles.of(name) for name in model.roles.series(Kind.SSB)]
    stocks = [role.stock for role in ssbs if not role.is_total]
    if len(stocks) > 1 and "MSY" in efforts:
        for stock in stocks:
            if harvest := model.roles.find(Kind.HARVEST, stock):
                own = peaks.along(sum_of([harvest]), efforts["MSY"])
                if own is not None and own.any():
                    efforts[f"{stock} MSY"] = own
    return points_table(model, peaks, efforts)


def economic_peak(model: Model, peaks: Peaks) -> dict[str, Floats]:
    """The efforts of MEY, under that name, if it exists."""
    profits = whole_profit(model)
    if not profits:
        return {}
    mey = peaks.of_all(sum_of(profits))
    if mey is None:
        warn("There is no MEY: the steady profit never falls, however large the effort is.")
    return {"MEY": mey} if mey is not None and mey.any() else {}


def points_table(model: Model, peaks: Peaks, efforts: dict[str, Floats]) -> pd.DataFrame:
    """The steady states without fishing and at these efforts, with a warning of each that is on a cliff."""
    efforts = {"unfished": np.zeros(len(model.controls))} | efforts
    policies = np.array(list(efforts.values()))
    table = peaks.states(policies).set_axis(pd.Index(efforts, name="point"))
    beyond = peaks.states(np.minimum(_NUDGE * policies, peaks.ceilings)).set_axis(table.index)
    harvests = [*whole_harvest(model), *model.roles.series(Kind.HARVEST)]
    for point, row in table.iterrows():
        if not row["settled"]:
            warn(f"There is no steady state at {point}: the stocks cycle, or grow without end.")
        elif not (beyond.loc[point, harvests] >= row[harvests] / 2).all():
            outcome = "a stock collapses" if beyond.loc[point, "settled"] else "the stocks no longer settle"
            warn(
                f"{point} lies on an edge: with {_NUDGE - 1:.0%} more effort {outcome}. "
                "A depleted stock may not rebuild at this effort, so it is no safe target."
            )
    return table.drop(columns="settled")
