"""ICES reference points, by the method of EqSim (Simmonds, Hjörleifsson, Fernandez and Millar)."""

import math
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from paretofish.analysis.reference_points import f_grid
from paretofish.analysis.reference_points.long_runs import LongRuns, Pooled
from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, explain_out_of_memory, unknown, warn
from paretofish.limits import check_limit
from paretofish.model.program import refuse_program
from paretofish.model.quantities import as_numbers, check_range
from paretofish.model.roles import Kind
from paretofish.models.stocks.definitions import Stock
from paretofish.models.stocks.recruitment import usual_form
from paretofish.notices import Notice, announce
from paretofish.outcome import Outcome
from paretofish.scenario.fishery import level_of
from paretofish.scenario.scenario import Scenario, load
from paretofish.scenario.spec import Spec
from paretofish.search.execution.progress import Progress, reporting
from paretofish.search.settings import whole_number

_BPA = math.exp(1.645 * 0.2)  # times Blim
_REMNANT = 1e-4  # of the SSB at which the unfished run starts


class IcesMethod(NamedTuple):
    """How the points were found. `sources` says in words what was random, beside the error in F."""

    stock: Stock
    sources: list[str]
    draws: int
    years: int
    f_cv: float
    f_phi: float


class _Levels(NamedTuple):
    blim: float
    btrigger: float
    bpa: float


@dataclass(frozen=True, eq=False, repr=False)
class IcesPoints(Outcome):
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
    curves
        A row for each draw: its recruitment `curve`, with that curve's `slope` and the `most` recruits.
    """

    _words = "reference_points"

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
    curves: pd.DataFrame
    method: IcesMethod
    notices: list[Notice]

    def __getitem__(self, name: str) -> float:
        points = self._values()
        if name not in points:
            raise unknown("reference point", name, points)
        return float(points[name])

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"points": pd.DataFrame([self._values()]), "fits": self.fits, "table": self.table}

    def plot(self, **options: Any) -> Any:
        """Draw landings, SSB and risk against F, as `plot_ices_reference_points` does."""
        import paretofish

        return paretofish.plot_ices_reference_points(self, **options)

    def _values(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self) if field.type is float}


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
        The number of replicates, and the root of their streams.
    """
    spec = load(scenario).spec
    refuse_program(spec.model, "a reference point")
    f_cv = _number("f_cv", f_cv, 0, 1)
    f_phi = _number("f_phi", f_phi, -0.95, 0.95)
    if f_max is not None:
        f_max = _number("f_max", f_max, 1e-3, 20)
    draws = whole_number("draws", draws, 1)
    check_limit("draws for reference points", draws)
    runs = LongRuns(spec, stock, f_cv, f_phi, draws, whole_number("seed", seed, 0))
    levels = _levels(spec, runs.stock.name, blim, btrigger)

    with reporting("Finding reference points") as progress:
        table, curves = _on_a_fitting_grid(runs, levels, f_max, progress)
    points = f_grid.f_points(table)
    notices = _notices(points, levels, table, f_max)
    announce(notices)
    for name, column in {"msy": "landings", "bmsy": "ssb", "b05": "lowest_ssb"}.items():
        points[name] = np.interp(points["fmsy"], table["f"], table[column])
    return IcesPoints(
        **{name: float(value) for name, value in (points | levels._asdict()).items()},
        table=table.drop(columns="lowest_ssb"),
        fits=_fits(runs.stock, curves),
        curves=curves,
        method=IcesMethod(runs.stock, runs.sources, draws, runs.years, f_cv, f_phi),
        notices=notices,
    )


def _number(name: str, given: Any, low: float, high: float, positive: bool = False) -> float:
    value = as_numbers(name, given)
    if value.shape:
        raise InputError(f"{name} = {brief(given)} has several values. Give one.")
    check_range(name, value, low, high, positive)
    return float(value)


def _levels(spec: Spec, stock: str, blim: Any, btrigger: Any) -> _Levels:
    """Those that are given, and otherwise the stock's own."""

    def own(kind: Kind) -> Any:
        return level_of(spec.model.roles.parameter(kind, stock), spec.inputs)

    if blim is None:
        blim = own(Kind.BLIM)
    if blim is None:
        raise InputError(f"stocks.{stock} has no blim. Give it in tonnes, with --blim.")
    blim = _number("blim", level_of(blim, spec.inputs), 0, math.inf, positive=True)
    # The stock's Bpa does not go with another Blim than the stock's.
    bpa = own(Kind.BPA) if own(Kind.BLIM) in (None, blim) else None
    if btrigger is None:
        btrigger = own(Kind.MSY_BTRIGGER) or bpa or 0
    btrigger = _number("btrigger", level_of(btrigger, spec.inputs), 0, math.inf)
    if 0 < btrigger < blim:
        warn(f"The trigger, {btrigger:,g} t, is below blim = {blim:,g} t. Check both, or give --btrigger.")
    return _Levels(blim, btrigger, bpa or _BPA * blim)


def _on_a_fitting_grid(
    runs: LongRuns, levels: _Levels, f_max: float | None, progress: Progress
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table by F, and each draw's recruitment curve. Rows that are added see the same replicates."""
    blocks: list[pd.DataFrame] = []

    def report(share: float) -> None:
        """The number of further grids is not known, so each stands for half of the work that is left."""
        progress.update(1 - 0.5 ** len(blocks) * (1 - share / 2), "simulating")

    targets = f_grid.first_grid(f_max or f_grid.USUAL_TOP)
    while len(targets):
        pooled = runs(targets, levels.btrigger, report)
        blocks.append(_rows(pooled, targets, levels.blim, runs.stock.is_discarded))
        table = pd.concat(blocks).sort_values("f", ignore_index=True)
        if not table["ssb"][0] > _REMNANT * runs.single.unfished_ssb:
            raise InputError(
                f"stocks.{runs.stock.name} dies out even if it is not fished, so it has no reference points. "
                "Check its recruitment and its mortality."
            )
        targets = f_grid.further_targets(table, f_max or f_grid.HIGHEST_F)
    places, slopes, tops = pooled.curves.T
    names = np.take(runs.stock.curves, places.astype(int) - 1)
    return table, pd.DataFrame({"curve": names, "slope": slopes, "most": tops})


def _rows(pooled: Pooled, f: Floats, blim: float, has_discards: bool) -> pd.DataFrame:
    """A row for each target F."""
    catch = _quantiles(pooled.catch)
    landings = _quantiles(pooled.landings) if has_discards else catch
    columns = {"f": f}
    for name, quantiles in {"landings": landings, "catch": catch, "ssb": _quantiles(pooled.ssb)}.items():
        columns[f"{name}_q5"], columns[name], columns[f"{name}_q95"] = quantiles
    columns["risk"] = _share_below(pooled.ssb, blim)
    columns["risk_with_trigger"] = _share_below(pooled.ssb_with_trigger, blim)
    columns["risk_without_error"] = _share_below(pooled.ssb_without_error, blim)
    columns["lowest_ssb"] = _quantiles(pooled.ssb_without_error)[0]
    return pd.DataFrame(columns)


def _share_below(ssb: Floats, blim: float) -> Floats:
    """For each target, over its draws and years."""
    draws_below = (ssb < blim).sum(axis=0, dtype=np.int32)
    return np.asarray(draws_below.mean(axis=1) / len(ssb))


def _quantiles(values: Floats) -> Floats:
    """The 5%, 50% and 95% quantiles of each target's draws and years, as (3, targets)."""
    places = np.array([0.05, 0.5, 0.95]) * (values[:, 0].size - 1)
    below = np.floor(places).astype(int)
    above = np.ceil(places).astype(int)
    quantiles = []
    for target in range(values.shape[1]):
        ordered = values[:, target].flatten()
        ordered.sort()  # several times quicker than the selections of `np.quantile`
        quantiles.append(ordered[below] + places % 1 * (ordered[above] - ordered[below]))
    return np.transpose(quantiles)


def _notices(
    points: dict[str, float], levels: _Levels, table: pd.DataFrame, f_max: float | None
) -> list[Notice]:
    notices = []
    if unmet := f_grid.unmet_unfished(table):
        risk = table["risk"][0]
        text = (
            f"Even unfished, the stock is below blim = {levels.blim:,g} t in {risk:.0%} of years, "
            f"so there is no {', '.join(unmet)}. Check blim, and its unit."
        )
        notices.append(Notice.warning("below_blim_unfished", text, points=unmet, blim=levels.blim, risk=risk))
    if beyond := f_grid.beyond_grid(table, points):
        top = table["f"].max()
        remedy = "Raise --f-max." if f_max else "Check the recruitment, and the selectivity of young fish."
        text = f"F up to {top:g} does not reach {', '.join(beyond)}. {remedy}"
        notices.append(Notice.warning("beyond_grid", text, points=beyond, f_max=top))
    if not levels.btrigger:
        text = "Fp05 was found without a trigger, but ICES uses one. Give msy_btrigger, or --btrigger."
        notices.append(Notice.info("no_trigger", text))
    return notices


def _fits(stock: Stock, curves: pd.DataFrame) -> pd.DataFrame:
    rows = []
    if len(stock.past.ssb):
        for curve in stock.curves:
            fit = stock.past.fit(curve)
            alpha, beta = usual_form(curve, fit.recruits_per_tonne.item(), fit.max_recruits.item())
            rows.append((curve, alpha, beta, fit.sd.item(), (curves["curve"] == curve).mean()))
    return pd.DataFrame(rows, columns=["curve", "alpha", "beta", "sigma", "share"])
