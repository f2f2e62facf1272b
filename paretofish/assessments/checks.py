"""Checking the values at age against the assessment's own totals. What fails is mended or refused."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from paretofish.assessments.formats.source import Source
from paretofish.assessments.rounding import rounding_step
from paretofish.errors import InputError
from paretofish.files.labels import in_words

TIMING = ("f_before_spawning", "spawning_time")
SHARES = ("maturity", "landed_share", *TIMING)
_ALLOWED = 0.02  # of SSB and F
_ALLOWED_LATELY = 0.05  # the last year classes are often revised after the summary was made
_LAST_YEARS = 3
_ALLOWED_CATCH = 1.25  # a factor: reported catches are neither sums of products nor a model's fit
_MOST_UNREPORTED = 1.5  # N and F may remove this many times the reported catch
_MOST_DISCARDED = 10  # a catch may be this many times the landings
_ONE_RUN = "Check that its tables are all of one run."
_IF_UNREPORTED = "If the assessment estimated unreported catches, put its estimate of the whole catch"


def spawning_biomass(history: Mapping[str, pd.DataFrame]) -> pd.Series:
    before = history["f_before_spawning"] * history["f"] + history["spawning_time"] * history["mortality"]
    spawners = history["numbers"] * np.exp(-before) * history["weight"] * history["maturity"]
    return spawners.mask(history["maturity"] == 0, 0).sum(axis=1, skipna=False)


def check_ssb(source: Source) -> None:
    """A few years may differ, as where a summary was revised. They keep the assessment's own SSB."""
    ratios = _ssb_ratios(source, _history(source))
    if ratios.empty:
        return
    slack = _rounding_of_ssb(source).reindex(ratios.index)
    misses = abs(ratios - 1)
    is_off = misses > _ALLOWED + slack
    if is_off.mean() > 0.25 or (misses > _ALLOWED_LATELY + slack).iloc[-_LAST_YEARS:].any():
        year = misses[is_off].index[-1]
        raise InputError(
            f"{source.path}: the values at age give {ratios[year]:.3g} times its own SSB in {year}, and "
            f"differ from it in {is_off.sum()} of {len(ratios)} years. {_ONE_RUN} Check too that its "
            "maturity, stock weights and time of spawning are those that the assessment used."
        )
    source.notes.append(f"Checked: SSB is {_within(misses[~is_off].max(), (~is_off).sum())}.")
    if is_off.any():
        source.revised_ssb = source.own["ssb"][misses.index[is_off]]
        source.notes.append(
            f"In {', '.join(map(str, misses.index[is_off]))} the values at age give an SSB up to "
            f"{misses.max():.0%} from its own. The past SSB of those years is its own."
        )


def count_females_only(source: Source) -> None:
    """Reference points are on the assessment's own SSB, which in some regions is that of the females."""
    ratios = _ssb_ratios(source, _history(source))
    if len(ratios) and abs(ratios / 2 - 1).quantile(0.75) < _ALLOWED / 2:
        source.put("maturity", source.frame("maturity") / 2)
        source.notes.append("Its own SSB is half that of all mature fish, as of females. Maturity is halved.")


def fitted_timing(source: Source, absent: list[str]) -> dict[str, float]:
    """The shares of F and M before spawning that give the assessment's own SSB, if 0 does not. Else empty."""
    history = _history(source)

    def log_ratios(shares: np.ndarray) -> np.ndarray:
        return np.log(_ssb_ratios(source, history | dict(zip(absent, shares, strict=True))).to_numpy())

    unfitted = abs(log_ratios(np.zeros(len(absent))))
    if len(unfitted) <= 2 * len(absent) or not 0.002 < np.median(unfitted) < np.inf:
        return {}
    from scipy.optimize import least_squares

    shares = least_squares(log_ratios, np.full(len(absent), 0.3), bounds=(0, 1)).x.round(3)
    # Only a near-perfect fit shows that the time of spawning was the cause.
    if np.median(abs(log_ratios(shares))) > min(np.median(unfitted) / 5, _ALLOWED / 2):
        return {}
    return dict(zip(absent, shares.tolist(), strict=True))


def check_f(source: Source) -> None:
    if "f" not in source.own or not source.f_ages:
        return
    f = source.past("f")[source.f_ages]
    own = source.own["f"].where(source.own["f"] > 0)
    ratios = (f.mean(axis=1, skipna=False) / own).dropna()
    if ratios.empty:
        return
    what = f"F at {in_words(source.f_ages)}"
    slack = ((rounding_step(own) + min(rounding_step(f), 0.01)) / 2 / own).reindex(ratios.index)
    misses = abs(ratios - 1)
    is_off = misses > _ALLOWED + slack
    if is_off.mean() <= 0.25 and not is_off.iloc[-_LAST_YEARS:].any():
        source.notes.append(f"Checked: {what} is {_within(misses[~is_off].max(), (~is_off).sum())}.")
        return
    for weights in (source.past("numbers"), source.past("numbers") * source.past("weight")):
        weighted = (f * weights[source.f_ages]).sum(axis=1) / weights[source.f_ages].sum(axis=1)
        if (abs(weighted / own - 1) - slack).median() < _ALLOWED / 2:
            source.notes.append(f"Its own {what} is a weighted mean, not the plain mean used here.")
            return
    year = misses[is_off].index[-1]
    raise InputError(
        f"{source.path}: the values at age give {ratios[year]:.3g} times its own {what} in {year}. {_ONE_RUN}"
    )


def check_catch(source: Source) -> None:
    """The catch at age, the catch that N and F imply, and the assessment's total must be of one size."""
    weights = source.past("catch_weight").where(lambda weight: weight > 0, source.past("weight"))
    _check_weights(source)
    removed = (source.removals() * weights).sum(axis=1)
    if "catch_numbers" in source.matrices:
        ratios = _ratios(source, removed, (_catch_at_age(source) * weights).sum(axis=1))
        if not (_are_alike(ratios) or 1 < ratios.median() < _MOST_UNREPORTED):
            table = source.label("catch_numbers")
            raise InputError(
                f"{source.path}: N and F remove about {ratios.median():.3g} times the catch in {table}. "
                f"{_ONE_RUN} {_IF_UNREPORTED} in {table}, and in any total catch."
            )
        _tell_of_unreported(source, ratios)
    _check_total_catch(source, removed)


def _check_total_catch(source: Source, removed: pd.Series) -> None:
    """A total may be the reported catch, the model's fit to it, or the landed part."""
    series = "harvest" if "harvest" in source.own else "landings"
    if series not in source.own:
        return
    catches = [source.yearly_catch(), removed, source.yearly_landings()]
    tried = [_ratios(source, catch, source.own[series]) for catch in catches]
    tried = [ratios for ratios in tried if len(ratios)]
    if alike := [ratios for ratios in tried if _are_alike(ratios)]:
        miss, years = min((abs(ratios - 1).median(), len(ratios)) for ratios in alike)
        source.notes.append(f"Checked: catch is typically {_within(miss, years)}.")
    elif tried and series == "landings" and 1 < tried[0].median() < _MOST_DISCARDED:
        source.notes.append(f"The catch is about {tried[0].median():.2f} times its own landings.")
    elif tried:
        noun = "catch" if series == "harvest" else series
        remedy = "Numbers should be in thousands, weights in kg and totals in tonnes."
        if 1 < tried[0].median() < _MOST_DISCARDED:
            remedy = f"{_IF_UNREPORTED} in that total."
        raise InputError(
            f"{source.path}: the catch at age is about {tried[0].median():.3g} times its own {noun}. "
            f"{_ONE_RUN} {remedy}"
        )


def _history(source: Source) -> dict[str, pd.DataFrame]:
    history = {key: source.past(key) for key in ("numbers", "f", "mortality", "weight", "maturity")}
    return history | {key: source.frame(key, absent=0).loc[: source.last_year] for key in TIMING}


def _ssb_ratios(source: Source, history: Mapping[str, pd.DataFrame]) -> pd.Series:
    return _ratios(source, spawning_biomass(history), source.own.get("ssb", pd.Series(dtype=float)))


def _ratios(source: Source, derived: pd.Series, own: pd.Series) -> pd.Series:
    ratios = (derived / own).sort_index().loc[: source.last_year]
    return ratios[ratios.between(0, np.inf, "neither")]


def _rounding_of_ssb(source: Source) -> pd.Series:
    """By year, the share of SSB by which the rounding of its numbers and its summary could move it."""
    own = source.own["ssb"]
    per_fish = (source.past("weight") * source.past("maturity")).sum(axis=1)
    return (rounding_step(own) + rounding_step(source.past("numbers")) * per_fish) / 2 / own


def _within(miss: float, years: int) -> str:
    return f"within {max(miss, 1e-4):.2%} of its own, over {years} years"


def _catch_at_age(source: Source) -> pd.DataFrame:
    """At the ages of the stock numbers. Older fish belong to the last."""
    catch = source.past("catch_numbers")
    older = source.frame("catch_numbers", "catch_numbers").loc[:, catch.columns[-1] + 1 :].sum(axis=1)
    catch[catch.columns[-1]] += older.reindex(catch.index, fill_value=0)
    return catch


def _check_weights(source: Source) -> None:
    ratios = (source.past("catch_weight") / source.past("weight")).to_numpy()
    ratios = ratios[(ratios > 0) & np.isfinite(ratios)]
    if len(ratios) and not 0.1 < np.median(ratios) < 10:
        raise InputError(
            f"{source.path}: the weights in {source.label('catch_weight')} are about {np.median(ratios):.3g} "
            f"times those in {source.label('weight')}. Give both in kg."
        )


def _are_alike(ratios: pd.Series) -> bool:
    """Catches may have been misreported for decades, but not in nearly every year."""
    return ratios.empty or ratios.between(1 / _ALLOWED_CATCH, _ALLOWED_CATCH).mean() >= 0.25


def _tell_of_unreported(source: Source, ratios: pd.Series) -> None:
    """Some assessments estimate removals beyond the reported catch, and an FLStock does not say so."""
    is_beyond = ratios > _ALLOWED_CATCH
    years = ratios.index[is_beyond.rolling(_LAST_YEARS).sum() == _LAST_YEARS]
    if len(years):
        source.guesses.append(
            f"All of F is catch. In {years[0] - _LAST_YEARS + 1}-{years[-1]}, N and F remove up to "
            f"{ratios[years].max():.1f} times the reported catch, as if the assessment scaled it. The "
            "observed harvest is the reported one."
        )
