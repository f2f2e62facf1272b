"""Checking the values at age against the assessment's own totals. What fails is mended or refused."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from paretofish.errors import FileError
from paretofish.importers.by_age.assessment import TIMING, Assessment
from paretofish.importers.by_age.pooling import ssb_at_age
from paretofish.tables.labels import in_words

_ALLOWED = 0.02  # of SSB and F
_ALLOWED_LATELY = 0.05  # the last year classes are often revised after the summary was made
_LAST_YEARS = 3
_ALLOWED_CATCH = 1.25  # a factor: reported catches are neither sums of products nor a model's fit
_MOST_UNREPORTED = 1.5  # N and F may remove this many times the reported catch
_MOST_DISCARDED = 10  # a catch may be this many times the landings
_ONE_RUN = "Check that its tables are all of one run."
_IF_UNREPORTED = "If the assessment estimated unreported catches, put its estimate of the whole catch"


def spawning_biomass(history: Mapping[str, pd.DataFrame]) -> pd.Series:
    return ssb_at_age(history).mask(history["maturity"] == 0, 0).sum(axis=1, skipna=False)


def rounding_step(table: pd.DataFrame | pd.Series) -> float:
    """The largest power of ten, up to 1,000, of which all values are multiples. 0 if they are not rounded."""
    values = table.to_numpy(float)
    values = values[np.isfinite(values)]
    for step in 10.0 ** np.arange(3, -5, -1):
        if np.allclose(values / step, np.round(values / step), rtol=0, atol=1e-6):
            return float(step)
    return 0.0


def check_ssb(stock: Assessment) -> None:
    """A few years may differ, as where a summary was revised. They keep the assessment's own SSB."""
    ratios = _ssb_ratios(stock, _history(stock))
    if ratios.empty:
        return
    slack = _rounding_of_ssb(stock).reindex(ratios.index)
    misses = abs(ratios - 1)
    is_off = misses > _ALLOWED + slack
    is_off_lately = (misses > _ALLOWED_LATELY + slack).iloc[-_LAST_YEARS:]
    years = misses.index[is_off].tolist()
    if is_off.mean() > 0.25 or is_off_lately.any():
        raise FileError(
            f"{stock.path}: the values at age give {ratios[years[-1]]:.3g} times its own SSB in {years[-1]}, "
            f"and differ from it in {len(years)} of {len(ratios)} years. {_ONE_RUN} Check too that its "
            "maturity, stock weights and time of spawning are those that the assessment used."
        )
    _note_check(stock, "ssb", "SSB is", misses[~is_off].max(), (~is_off).sum())
    if years:
        stock.revised_ssb = stock.own["ssb"][years]
        text = (
            f"In {', '.join(map(str, years))} the values at age give an SSB up to {misses.max():.0%} from "
            "its own. The past SSB of those years is its own."
        )
        stock.note("revised_ssb", text, years=years, miss=misses.max())


def count_females_only(stock: Assessment) -> None:
    """Reference points are on the assessment's own SSB, which in some regions is that of the females."""
    ratios = _ssb_ratios(stock, _history(stock))
    if len(ratios) and abs(ratios / 2 - 1).quantile(0.75) < _ALLOWED / 2:
        stock.put("maturity", stock.frame("maturity") / 2)
        text = "Its own SSB is half that of all mature fish, as of females. Maturity is halved."
        stock.note("female_ssb", text, female_share=0.5)


def fitted_timing(stock: Assessment, absent: list[str]) -> dict[str, float]:
    """The shares of F and M before spawning that give the assessment's own SSB, if 0 does not. Else empty."""
    history = _history(stock)

    def log_ratios(shares: np.ndarray) -> np.ndarray:
        return np.log(_ssb_ratios(stock, history | dict(zip(absent, shares, strict=True))).to_numpy())

    unfitted = abs(log_ratios(np.zeros(len(absent))))
    if len(unfitted) <= 2 * len(absent) or not 0.002 < np.median(unfitted) < np.inf:
        return {}
    from scipy.optimize import least_squares

    shares = least_squares(log_ratios, np.full(len(absent), 0.3), bounds=(0, 1)).x.round(3)
    # Only a near-perfect fit shows that the time of spawning was the cause.
    if np.median(abs(log_ratios(shares))) > min(np.median(unfitted) / 5, _ALLOWED / 2):
        return {}
    return dict(zip(absent, shares.tolist(), strict=True))


def check_f(stock: Assessment) -> None:
    if "f" not in stock.own or not stock.f_ages:
        return
    f = stock.past("f")[stock.f_ages]
    own = stock.own["f"].where(stock.own["f"] > 0)
    ratios = (f.mean(axis=1, skipna=False) / own).dropna()
    if ratios.empty:
        return
    mean_f = f"F at {in_words(stock.f_ages)}"
    rounding = rounding_step(own) + min(rounding_step(f), 0.01)
    slack = (rounding / 2 / own).reindex(ratios.index)
    misses = abs(ratios - 1)
    is_off = misses > _ALLOWED + slack
    if is_off.mean() <= 0.25 and not is_off.iloc[-_LAST_YEARS:].any():
        _note_check(stock, "f", f"{mean_f} is", misses[~is_off].max(), (~is_off).sum())
        return
    numbers = stock.past("numbers")[stock.f_ages]
    for weights in (numbers, numbers * stock.past("weight")[stock.f_ages]):
        weighted_f = (f * weights).sum(axis=1) / weights.sum(axis=1)
        if (abs(weighted_f / own - 1) - slack).median() < _ALLOWED / 2:
            stock.note("other_mean_f", f"Its own {mean_f} is a weighted mean, not the plain mean used here.")
            return
    year = misses[is_off].index[-1]
    cause = f"the values at age give {ratios[year]:.3g} times its own {mean_f} in {year}"
    raise FileError(f"{stock.path}: {cause}. {_ONE_RUN}")


def check_catch(stock: Assessment) -> None:
    """The catch at age, the catch that N and F imply, and the assessment's total must be of one size."""
    _check_weights(stock)
    weights = stock.past("catch_weight")
    weights = weights.where(weights > 0, stock.past("weight"))
    removed = (stock.removals() * weights).sum(axis=1)
    if stock.has("catch_numbers"):
        reported = (_catch_at_age(stock) * weights).sum(axis=1)
        ratios = _ratios(stock, removed, reported)
        if not (_are_alike(ratios) or 1 < ratios.median() < _MOST_UNREPORTED):
            table = stock.label("catch_numbers")
            raise FileError(
                f"{stock.path}: N and F remove about {ratios.median():.3g} times the catch in {table}. "
                f"{_ONE_RUN} {_IF_UNREPORTED} in {table}, and in any total catch."
            )
        _tell_of_unreported(stock, ratios)
    _check_total_catch(stock, removed)


def _check_total_catch(stock: Assessment, removed: pd.Series) -> None:
    """A total may be the reported catch, the model's fit to it, or the landed part."""
    is_landings = "harvest" not in stock.own
    own = stock.own.get("landings" if is_landings else "harvest")
    if own is None:
        return
    tried = [_ratios(stock, catch, own) for catch in (stock.yearly_catch(), removed, stock.yearly_landings())]
    tried = [ratios for ratios in tried if len(ratios)]
    if not tried:
        return
    if alike := [ratios for ratios in tried if _are_alike(ratios)]:
        miss, years = min((abs(ratios - 1).median(), len(ratios)) for ratios in alike)
        _note_check(stock, "harvest", "catch is typically", miss, years)
        return
    ratio = tried[0].median()
    remedy = "Numbers should be in thousands, weights in kg and totals in tonnes."
    if 1 < ratio < _MOST_DISCARDED:
        if is_landings:
            text = f"The catch is about {ratio:.2f} times its own landings."
            stock.note("catch_above_landings", text, ratio=ratio)
            return
        remedy = f"{_IF_UNREPORTED} in that total."
    noun = "landings" if is_landings else "catch"
    raise FileError(
        f"{stock.path}: the catch at age is about {ratio:.3g} times its own {noun}. {_ONE_RUN} {remedy}"
    )


def _history(stock: Assessment) -> dict[str, pd.DataFrame]:
    history = {key: stock.past(key) for key in ("numbers", "f", "mortality", "weight", "maturity")}
    return history | {key: stock.past(key, absent=0) for key in TIMING}


def _ssb_ratios(stock: Assessment, history: Mapping[str, pd.DataFrame]) -> pd.Series:
    return _ratios(stock, spawning_biomass(history), stock.own.get("ssb", pd.Series(dtype=float)))


def _ratios(stock: Assessment, derived: pd.Series, own: pd.Series) -> pd.Series:
    ratios = (derived / own).sort_index().loc[: stock.last_year]
    return ratios[ratios.between(0, np.inf, "neither")]


def _rounding_of_ssb(stock: Assessment) -> pd.Series:
    """By year, the share of SSB by which the rounding of its numbers and its summary could move it."""
    own = stock.own["ssb"]
    per_fish = (stock.past("weight") * stock.past("maturity")).sum(axis=1)
    return (rounding_step(own) + rounding_step(stock.past("numbers")) * per_fish) / 2 / own


def _note_check(stock: Assessment, series: str, subject: str, miss: float, years: int) -> None:
    text = f"Checked: {subject} within {max(miss, 1e-4):.2%} of its own, over {years} years."
    stock.note("total_checked", text, series=series, miss=miss, years=years)


def _catch_at_age(stock: Assessment) -> pd.DataFrame:
    """At the ages of the stock numbers. Older fish belong to the last."""
    catch = stock.past("catch_numbers")
    last_age = stock.ages[-1]
    older = stock.frame("catch_numbers", like="catch_numbers").loc[:, last_age + 1 :].sum(axis=1)
    catch[last_age] += older.reindex(catch.index, fill_value=0)
    return catch


def _check_weights(stock: Assessment) -> None:
    ratios = (stock.past("catch_weight") / stock.past("weight")).to_numpy()
    ratios = ratios[(ratios > 0) & np.isfinite(ratios)]
    if len(ratios) and not 0.1 < np.median(ratios) < 10:
        raise FileError(
            f"{stock.path}: the weights in {stock.label('catch_weight')} are about {np.median(ratios):.3g} "
            f"times those in {stock.label('weight')}. Give both in kg."
        )


def _are_alike(ratios: pd.Series) -> bool:
    """Catches may have been misreported for decades, but not in nearly every year."""
    return ratios.empty or ratios.between(1 / _ALLOWED_CATCH, _ALLOWED_CATCH).mean() >= 0.25


def _tell_of_unreported(stock: Assessment, ratios: pd.Series) -> None:
    """Some assessments estimate removals beyond the reported catch, and an FLStock does not say so."""
    ends_a_run = (ratios > _ALLOWED_CATCH).rolling(_LAST_YEARS).sum() == _LAST_YEARS
    years = ratios.index[ends_a_run].tolist()
    if years:
        first = years[0] - _LAST_YEARS + 1
        ratio = ratios[years].max()
        text = (
            f"All of F is catch. In {first}-{years[-1]}, N and F remove up to {ratio:.1f} times the reported "
            "catch, as if the assessment scaled it. The observed harvest is the reported one."
        )
        stock.guess("unreported_catch", text, years=[first, years[-1]], ratio=ratio)
