"""ICES reference points, by the method of EqSim (Simmonds, Hjörleifsson, Fernandez and Millar)."""

import math
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.equilibria.long_runs import POOLED, LongRuns, Pooled
from paretofish.errors import InputError, brief, minding_memory, unknown, warn
from paretofish.language.quantities import as_numbers, check_range
from paretofish.limits import check_limit
from paretofish.models.stocks.at_age import in_words
from paretofish.models.stocks.recruitment import usual_form
from paretofish.printing.findings import Printed
from paretofish.printing.reference_points import ices_text
from paretofish.scenarios.levels import level_of
from paretofish.scenarios.scenario import Scenario, load
from paretofish.scenarios.spec import Spec

_TARGETS, _INTERPOLATED = 40, 200  # values of F
_RANGE = 0.95  # of the largest median landings
_BPA = math.exp(1.645 * 0.2)  # times Blim
_FEWEST_STEPS = 4  # of the grid below Fmsy; with fewer it is rough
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
    fmsy_advised, fmsy_upper_advised
        Capped at `fp05`.
    flim
        The F at which half of the years are below Blim, without error or trigger.
    f05, f10, f50
        The F at which 5%, 10% and 50% are, with error and without a trigger.
    msy, bmsy
        Median landings and median SSB at `fmsy`.
    blim, btrigger, bpa, b05
        As given; 1.39 Blim; and the 5% quantile of SSB at `fmsy` without error, which can be MSY Btrigger.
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


@minding_memory()
def ices_reference_points(
    scenario: Scenario | str | Path,
    blim: float | str | None = None,
    *,
    btrigger: float | str = 0.0,
    f_cv: float = 0.212,
    f_phi: float = 0.423,
    stock: str | None = None,
    f_max: float = 1.2,
    draws: int = 1000,
    seed: int = 1,
) -> IcesPoints:
    """Find Fmsy, its range, Fp05 and Flim under random recruitment, biology and error in advice.

    Each draw runs for 200 years at each of 40 values of F, and the last 50 years of all draws are pooled.

    Parameters
    ----------
    scenario
        One of the `stocks` model, such as `import_stocks` writes. Its horizon, controls and objectives play
        no part.
    blim, btrigger
        In tonnes, or a parameter's name. `blim` defaults to the stock's. Below `btrigger`, the run for Fp05
        lowers F in proportion to SSB; 0 is no trigger.
    f_cv, f_phi
        The error in log F is `f_phi` times last year's, plus a normal deviate with sd `f_cv`.
    stock
        Which, if the scenario has several.
    f_max
        The highest F of the grid.
    draws, seed
        The number of random futures, and the root of their streams.
    """
    spec = load(scenario)._spec
    f_cv, f_phi, f_max = (
        _number("f_cv", f_cv, 0, 1),
        _number("f_phi", f_phi, -0.95, 0.95),
        _number("f_max", f_max, 1e-3, 20),
    )
    for name, count, least, limit in (
        ("draws", draws, 1, "draws for reference points"),
        ("seed", seed, 0, "seed"),
    ):
        if not isinstance(count, int | np.integer) or isinstance(count, bool) or count < least:
            raise InputError(f"{name} = {brief(count)} cannot be used. Give a whole number, {least} or more.")
        check_limit(limit, count)
    runs = LongRuns(spec, stock, f_cv, f_phi, int(draws), int(seed))
    blim, btrigger = _levels(spec, runs.stock.name, blim, btrigger)

    f = np.linspace(0, f_max, _TARGETS)
    pooled = runs(f, btrigger)
    table = _table(pooled, f, blim, runs.stock.is_discarded)
    points = _points(table, pooled) | {"blim": blim, "btrigger": btrigger, "bpa": _BPA * blim}
    _warn_of_gaps(points, table)
    places, slopes, tops = pooled.curves.T
    curves = pd.DataFrame(
        {"curve": np.take(runs.stock.curves, places.astype(int) - 1), "slope": slopes, "most": tops}
    )
    about = {
        "stock": runs.stock,
        "ages": in_words(runs.stock.f_ages),
        "sources": runs.sources,
        "draws": draws,
    }
    about |= {"f_cv": f_cv, "f_phi": f_phi, "pooled": POOLED, "curves": curves}
    numbers = {name: float(value) for name, value in points.items()}
    return IcesPoints(**numbers, table=table, fits=_fits(runs, curves), _about=about)


def _points(table: pd.DataFrame, pooled: Pooled) -> dict[str, Any]:
    f = table["f"].to_numpy()
    fine = np.linspace(0, f[-1], _INTERPOLATED)
    landings = np.interp(fine, f, table["landings"])
    fmsy, (lower, upper) = fine[landings.argmax()], fine[landings >= _RANGE * landings.max()][[0, -1]]
    near = np.sort(np.argsort(abs(f - fmsy))[:2])
    lowest = [_quantiles(pooled.ssb_without_error[:, each])[0] for each in near]
    fmsy, upper = (math.nan if each == f[-1] else each for each in (fmsy, upper))
    fp05 = _f_at(table, "risk_with_trigger", 0.05)
    cap = fp05 if table["risk_with_trigger"].max() >= 0.05 else math.inf
    return {
        "fmsy": fmsy,
        "fmsy_lower": fmsy if math.isnan(fmsy) else lower,
        "fmsy_upper": upper,
        "fp05": fp05,
        "fmsy_advised": _capped(fmsy, cap),
        "fmsy_upper_advised": _capped(upper, cap),
        "flim": _f_at(table, "risk_without_error", 0.5),
        **{f"f{percent:02}": _f_at(table, "risk", percent / 100) for percent in (5, 10, 50)},
        "msy": np.interp(fmsy, f, table["landings"]),
        "bmsy": np.interp(fmsy, f, table["ssb"]),
        "b05": np.interp(fmsy, f[near], lowest),
    }


def _number(name: str, given: Any, low: float, high: float) -> float:
    value = as_numbers(name, given)
    if value.shape:
        raise InputError(f"{name} = {brief(given)} has several values. Give one.")
    check_range(name, value, low, high, positive=name == "blim")
    return float(value)


def _levels(spec: Spec, stock: str, blim: Any, btrigger: Any) -> tuple[float, float]:
    if blim is None and f"{stock}_blim" not in spec.model.parameters:
        raise InputError(f"stocks.{stock} has no blim. Give it in tonnes, with --blim.")
    levels = {"blim": f"{stock}_blim" if blim is None else blim, "btrigger": btrigger or 0}
    blim, btrigger = (
        _number(name, level_of(given, spec.inputs), 0, math.inf) for name, given in levels.items()
    )
    if 0 < btrigger < blim:
        warn(f"btrigger = {btrigger:,g} is below blim = {blim:,g}. Check that they are not swapped.")
    return blim, btrigger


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
    return pd.DataFrame({"f": f, **columns, **risks})


def _shares(holds: np.ndarray) -> Floats:
    """For each target, over its draws and years."""
    return np.asarray(holds.sum(axis=0, dtype=np.int32).mean(axis=1) / len(holds))


def _quantiles(values: Floats) -> list[float]:
    """One sort is several times quicker than `np.quantile`'s selections."""
    ordered = values.flatten()
    ordered.sort()
    places = (share * (len(ordered) - 1) for share in _PERCENTILES.values())
    return [ordered[int(at)] + at % 1 * (ordered[math.ceil(at)] - ordered[int(at)]) for at in places]


def _f_at(table: pd.DataFrame, column: str, risk: float) -> float:
    """Where the risk first reaches this level, if that is within the grid."""
    first = int((table[column] >= risk).argmax())
    around = table.iloc[first - 1 : first + 1]
    return float(np.interp(risk, around[column], around["f"])) if first else math.nan


def _capped(f: float, cap: float) -> float:
    """An F beyond the grid is above any cap that lies within it."""
    return cap if math.isnan(cap) or f > cap or (math.isnan(f) and cap < math.inf) else f


def _warn_of_gaps(points: dict[str, Any], table: pd.DataFrame) -> None:
    unfished, top, step = table.iloc[0], table["f"].iloc[-1], table["f"][1]
    levels = {"fp05": 0.05, "f05": 0.05, "f10": 0.1, "f50": 0.5, "flim": 0.5}
    if lacking := [name for name, level in levels.items() if unfished["risk"] >= level]:
        warn(
            f"Even unfished, the stock is below blim = {points['blim']:,g} t in {unfished['risk']:.0%} "
            f"of years, so there is no {', '.join(lacking)}. Check blim, and its unit."
        )
    wanted = [name for name in ("fmsy", "fmsy_upper", *levels) if name not in lacking]
    if beyond := [name for name in wanted if math.isnan(points[name])]:
        warn(f"F up to {top:g} does not reach {', '.join(beyond)}. Raise --f-max.")
    if not table["landings"].max() > 1e-6 * table["ssb"].max():
        warn("No F of the grid gives lasting landings. Lower --f-max, or check the recruitment.")
    elif points["fmsy"] < _FEWEST_STEPS * step:
        warn(f"The grid of F has steps of {step:.2g}, which is coarse for this stock. Lower --f-max.")


def _fits(runs: LongRuns, drawn: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for curve in runs.stock.curves if len(runs.stock.past.ssb) else ():
        slope, most, sigma = (each.item() for each in runs.stock.past.fit(curve)[:3])
        rows.append((curve, *usual_form(curve, slope, most), sigma, (drawn["curve"] == curve).mean()))
    return pd.DataFrame(rows, columns=["curve", "alpha", "beta", "sigma", "share"])
