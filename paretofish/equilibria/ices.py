"""ICES reference points, by the method of EqSim (Simmonds, Hjörleifsson, Fernandez and Millar)."""

import math
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.equilibria.f_grid import (
    HIGHEST_F,
    USUAL_TOP,
    beyond_grid,
    f_points,
    first_grid,
    further_targets,
    unmet_unfished,
)
from paretofish.equilibria.long_runs import POOLED, LongRuns, Pooled
from paretofish.errors import InputError, brief, explain_out_of_memory, unknown, warn
from paretofish.files.labels import in_words
from paretofish.language.quantities import as_numbers, check_range
from paretofish.limits import check_limit
from paretofish.models.stocks.recruitment import usual_form
from paretofish.scenarios.parsing import level_of
from paretofish.scenarios.scenario import Scenario, load
from paretofish.scenarios.spec import Spec
from paretofish.views.words.findings import Printed
from paretofish.views.words.reference_points import ices_text

_BPA = math.exp(1.645 * 0.2)  # times Blim
_REMNANT = 1e-4  # of the SSB at which the unfished run starts
_PERCENTILES = {"_q5": 0.05, "": 0.5, "_q95": 0.95}


@dataclass(frozen=True, eq=False, repr=False)
class IcesPoints(Printed):
    """What `ices_reference_points` gives. F is per year, and biomass in tonnes. NaN lies beyond the grid.

    Attributes
    ----------
    fmsy, fmsy_lower, fmsy_upper
        The F with the largest median landings, and the range that gives 95% of them. None is capped.
    fp05
        The F at which 5% of years are below Blim, with error and with the trigger.
    fmsy_advised, fmsy_lower_advised, fmsy_upper_advised
        Capped at `fp05`. Where that caps Fmsy, the lower end gives 95% of the landings at `fp05`.
    flim
        The F at which half of the years are below Blim, without error or trigger.
    f05, f10, f50
        The F at which 5%, 10% and 50% are, with error and without a trigger.
    msy, bmsy
        Median landings and median SSB at `fmsy`.
    blim, btrigger, bpa, b05
        As given; the stock's own, or else 1.39 Blim; and the 5% quantile of SSB at `fmsy` without error,
        which can be MSY Btrigger.
    table
        A row for each `f`: median `landings`, `catch` and `ssb` with `_q5` and `_q95`; and the share of years
        below Blim as `risk`, `risk_with_trigger` and `risk_without_error`.
    fits
        A row for each recruitment `curve`: `alpha`, `beta` and `sigma` on the whole past, and its `share` of
        the draws. Empty for a stock without a past.
    """

    fmsy: float
    fmsy_lower: float
    fmsy_upper: float
    fp05: float
    fmsy_advised: float
    fmsy_lower_advised: float
    fmsy_upper_advised: float
    flim: float
    f05: float
    f10: float
    f50: float
    msy: float
    bmsy: float
    blim: float
    btrigger: float
    bpa: float
    b05: float
    table: pd.DataFrame
    fits: pd.DataFrame
    _about: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, name: str) -> float:
        if name not in self._points:
            raise unknown("reference point", name, self._points)
        return self._points[name]

    @property
    def _points(self) -> dict[str, float]:
        return {each.name: getattr(self, each.name) for each in fields(self) if each.type is float}

    def __repr__(self) -> str:
        return ices_text(self._points, self.fits, self._about)


@explain_out_of_memory()
def ices_reference_points(
    scenario: Scenario | str | Path,
    blim: float | str | None = None,
    *,
    btrigger: float | str | None = None,
    f_cv: float = 0.212,
    f_phi: float = 0.423,
    stock: str | None = None,
    f_max: float | None = None,
    draws: int = 1000,
    seed: int = 1,
) -> IcesPoints:
    """Find Fmsy, its range, Fp05 and Flim under random recruitment, biology and error in advice.

    Each draw runs for 200 years, or longer for a slow stock, at each F of a grid that is fitted to the stock.
    The last 50 years of all draws are pooled.

    Parameters
    ----------
    scenario
        One of the `stocks` model, such as `import_stocks` writes. Its horizon, controls and objectives play
        no part.
    blim, btrigger
        In tonnes, or a parameter's name. By default, the stock's `blim`, and its `msy_btrigger` or else its
        `bpa`. Below `btrigger`, the run for Fp05 lowers F in proportion to SSB; 0 is no trigger.
    f_cv, f_phi
        The error in log F is `f_phi` times last year's, plus a normal deviate with sd `f_cv`.
    stock
        Which, if the scenario has several.
    f_max
        The highest F of the grid. By default it is raised until it holds every point.
    draws, seed
        The number of random futures, and the root of their streams.
    """
    spec = load(scenario).spec
    f_cv = _number("f_cv", f_cv, 0, 1)
    f_phi = _number("f_phi", f_phi, -0.95, 0.95)
    if f_max is not None:
        f_max = _number("f_max", f_max, 1e-3, 20)
    for name, count, least, limit in (
        ("draws", draws, 1, "draws for reference points"),
        ("seed", seed, 0, "seed"),
    ):
        if not isinstance(count, int | np.integer) or isinstance(count, bool) or count < least:
            raise InputError(f"{name} = {brief(count)} cannot be used. Give a whole number, {least} or more.")
        check_limit(limit, count)
    runs = LongRuns(spec, stock, f_cv, f_phi, int(draws), int(seed))
    levels = _levels(spec, runs.stock.name, blim, btrigger)

    table, drawn = _on_a_fitting_grid(runs, levels, f_max)
    points = f_points(table) | levels
    at_fmsy = {"msy": "landings", "bmsy": "ssb", "b05": "lowest_ssb"}
    points |= {name: np.interp(points["fmsy"], table["f"], table[column]) for name, column in at_fmsy.items()}
    table = table.drop(columns="lowest_ssb")
    _warn_of_gaps(points, table, f_max)
    places, slopes, tops = drawn.T
    curves = pd.DataFrame(
        {"curve": np.take(runs.stock.curves, places.astype(int) - 1), "slope": slopes, "most": tops}
    )
    about = {
        "stock": runs.stock,
        "ages": in_words(runs.stock.f_ages),
        "sources": runs.sources,
        "draws": draws,
    }
    about |= {"f_cv": f_cv, "f_phi": f_phi, "pooled": POOLED, "years": runs.years, "curves": curves}
    numbers = {name: float(value) for name, value in points.items()}
    return IcesPoints(**numbers, table=table, fits=_fits(runs, curves), _about=about)


def _on_a_fitting_grid(
    runs: LongRuns, levels: dict[str, float], f_max: float | None
) -> tuple[pd.DataFrame, Floats]:
    """The table by F, and each draw's recruitment curve. Rows that are added see the same futures."""
    parts = []
    targets = first_grid(f_max or USUAL_TOP)
    while len(targets):
        pooled = runs(targets, levels["btrigger"])
        parts.append(_table(pooled, targets, levels["blim"], runs.stock.is_discarded))
        table = pd.concat(parts).sort_values("f", ignore_index=True)
        if not table["ssb"][0] > _REMNANT * runs.unfished_ssb:
            raise InputError(
                f"stocks.{runs.stock.name} dies out even if it is not fished, so it has no reference points. "
                "Check its recruitment and its mortality."
            )
        targets = further_targets(table, f_max or HIGHEST_F)
    return table, pooled.curves


def _number(name: str, given: Any, low: float, high: float) -> float:
    value = as_numbers(name, given)
    if value.shape:
        raise InputError(f"{name} = {brief(given)} has several values. Give one.")
    check_range(name, value, low, high, positive=name == "blim")
    return float(value)


def _levels(spec: Spec, stock: str, blim: Any, btrigger: Any) -> dict[str, float]:
    """Those that are given, and otherwise the stock's own."""
    keys = [key for key in ("blim", "bpa", "msy_btrigger") if f"{stock}_{key}" in spec.model.parameters]
    own = {key: level_of(f"{stock}_{key}", spec.inputs) for key in keys}
    if blim is None and "blim" not in own:
        raise InputError(f"stocks.{stock} has no blim. Give it in tonnes, with --blim.")
    blim = _number("blim", own["blim"] if blim is None else level_of(blim, spec.inputs), 0, math.inf)
    if blim != own.get("blim", blim):
        own.pop("bpa", None)  # it goes with another Blim
    if btrigger is None:
        btrigger = own.get("msy_btrigger") or own.get("bpa", 0)
    btrigger = _number("btrigger", level_of(btrigger, spec.inputs), 0, math.inf)
    if 0 < btrigger < blim:
        warn(f"The trigger, {btrigger:,g} t, is below blim = {blim:,g} t. Check both, or give --btrigger.")
    return {"blim": blim, "btrigger": btrigger, "bpa": own.get("bpa") or _BPA * blim}


def _table(pooled: Pooled, f: Floats, blim: float, has_discards: bool) -> pd.DataFrame:
    def spread(values: Floats) -> Floats:
        return np.transpose([_quantiles(values[:, target]) for target in range(len(f))])

    catch = spread(pooled.catch)
    spreads = {
        "landings": spread(pooled.landings) if has_discards else catch,
        "catch": catch,
        "ssb": spread(pooled.ssb),
    }
    columns = {
        name + end: row for name, rows in spreads.items() for end, row in zip(_PERCENTILES, rows, strict=True)
    }
    risks = {
        f"risk{run}": _shares(getattr(pooled, f"ssb{run}") < blim)
        for run in ("", "_with_trigger", "_without_error")
    }
    return pd.DataFrame({"f": f, **columns, **risks, "lowest_ssb": spread(pooled.ssb_without_error)[0]})


def _shares(holds: np.ndarray) -> Floats:
    """For each target, over its draws and years."""
    return np.asarray(holds.sum(axis=0, dtype=np.int32).mean(axis=1) / len(holds))


def _quantiles(values: Floats) -> list[float]:
    """One sort is several times quicker than `np.quantile`'s selections."""
    ordered = values.flatten()
    ordered.sort()
    places = (share * (len(ordered) - 1) for share in _PERCENTILES.values())
    return [ordered[int(at)] + at % 1 * (ordered[math.ceil(at)] - ordered[int(at)]) for at in places]


def _warn_of_gaps(points: dict[str, float], table: pd.DataFrame, f_max: float | None) -> None:
    if lacking := unmet_unfished(table):
        warn(
            f"Even unfished, the stock is below blim = {points['blim']:,g} t in {table['risk'][0]:.0%} "
            f"of years, so there is no {', '.join(lacking)}. Check blim, and its unit."
        )
    if beyond := beyond_grid(table, points):
        remedy = "Raise --f-max." if f_max else "Check the recruitment, and the selectivity of young fish."
        warn(f"F up to {table['f'].max():g} does not reach {', '.join(beyond)}. {remedy}")


def _fits(runs: LongRuns, drawn: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for curve in runs.stock.curves if len(runs.stock.past.ssb) else ():
        slope, most, sigma = (each.item() for each in runs.stock.past.fit(curve)[:3])
        rows.append((curve, *usual_form(curve, slope, most), sigma, (drawn["curve"] == curve).mean()))
    return pd.DataFrame(rows, columns=["curve", "alpha", "beta", "sigma", "share"])
