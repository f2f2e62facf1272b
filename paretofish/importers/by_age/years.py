"""Where a stock's history ends. Files often run on into a forecast, which looks much like the past."""

import datetime
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from paretofish.errors import FileError
from paretofish.importers.by_age.assessment import Assessment

_REMEDY = "Set it with --last-year."
_EXACT = 0.01  # how far a computed catch may be from that of N and F, once it is rounded
_OBSERVED = 0.05  # how far a reported catch typically is from a statistical fit
_FEWEST_FLAT_YEARS = 3  # assessments often give their last two year classes a mean


def find_end_of_history(stock: Assessment) -> None:
    """The last year that is over, has a catch, and shows no sign of having been projected."""
    years = stock.frame("f").dropna(how="all").index
    if years.empty:
        return
    end = int(years[-1])
    this_year = datetime.date.today().year
    if years[0] >= this_year:
        raise FileError(
            f"{stock.path} starts in {years[0]}, so it has no year that is over. "
            "Give the last year of its history with --last-year."
        )
    if stock.last_year is not None and stock.last_year <= this_year:
        return  # the file says where its forecast starts
    stock.last_year = end
    fished = _years_with_a_catch(stock)
    if fished.empty and not stock.format.has_conventions and end < this_year:
        stock.guess("end_of_history", f"With no catches to tell, history ends in {end}. {_REMEDY}", year=end)
    last_fished = int(fished[-1]) if len(fished) else end
    last = min(last_fished, this_year - 1, _before_forecast(stock, fished))
    if last >= end:
        return
    later = f"{last + 1}-{end}" if end > last + 1 else f"{end}"
    if last == last_fished:
        reason = f"there is no catch for {later}"
    elif last == this_year - 1:
        reason = f"{later} had not ended when it was imported"
    else:
        reason = f"the values for {later} are those of a forecast"
    stock.guess("end_of_history", f"History ends in {last}: {reason}. {_REMEDY}", year=last)
    end_history(stock, last, keep_next=end == last + 1)


def end_history(stock: Assessment, last: int, *, keep_next: bool = False) -> None:
    """One more year is an estimate for the current year, and may stay among the observed."""
    years = stock.years
    if last not in years:
        raise FileError(f"{stock.path} covers {years[0]}-{years[-1]}, not {last}. Correct --last-year.")
    f = stock.matrices["f"]
    if f.by_year:
        is_later = np.array(f.years) > (last + 1 if keep_next else last)
        stock.matrices["f"] = replace(f, values=np.where(is_later[:, None], np.nan, f.values))
    stock.last_year = last


def end_together(stocks: Sequence[Assessment]) -> None:
    """A scenario has one first year, so each stock must start from its own numbers of that year."""
    ends = {stock.name: stock.last_year for stock in stocks if stock.last_year is not None}
    if not ends:
        return
    shortest = min(ends, key=ends.__getitem__)
    last = ends[shortest]
    for stock in stocks:
        if ends.get(stock.name, last) == last:
            continue
        if last not in stock.years:
            raise FileError(
                f"{stock.path} starts after {last}, when the history of {shortest} ends. A scenario has one "
                "first year: import assessments that share a year, or each on its own."
            )
        text = (
            f"History ends in {last}, not {stock.last_year}, as that of {shortest} does. "
            f"To start later, import a newer assessment of {shortest}."
        )
        stock.guess("end_of_history", text, year=last)
        end_history(stock, last)


def _years_with_a_catch(stock: Assessment) -> pd.Index:
    """F without a catch is an assumption. A closed fishery, with neither, is history."""
    f = stock.past("f").dropna(how="all")
    catch = stock.own.get("harvest", stock.own.get("landings", pd.Series(dtype=float)))
    if stock.has("catch_numbers"):
        catch = stock.frame("catch_numbers").sum(axis=1, min_count=1)
    catch = catch.reindex(f.index)
    is_closed = (catch == 0) & (f.sum(axis=1) == 0)
    return f.index[(catch > 0) | is_closed]


def _before_forecast(stock: Assessment, fished: pd.Index) -> int:
    """A forecast's catch is just what its N and F give, and its recruits and weights stand still."""
    years = fished if len(fished) else stock.past("f").dropna(how="all").index
    misses = abs(np.log(stock.frame("catch_numbers") / stock.removals())).loc[years]
    misses = misses.where(np.isfinite(misses))
    computed = _trailing_count(misses.max(axis=1) < _EXACT)
    if 0 < computed < len(years) / 2 and misses[:-computed].median().median() > _OBSERVED:
        return int(years[-computed - 1])

    recruits = stock.frame("numbers").loc[years].iloc[:, 0]
    weights = stock.frame("weight").loc[years].fillna(0)
    is_flat = (recruits == recruits.iloc[-1]) & (weights == weights.iloc[-1]).all(axis=1)
    flat = _trailing_count(is_flat & ~(misses.max(axis=1) > _EXACT))
    directions = np.sign(np.diff(recruits[: len(years) - flat]))
    turns = np.count_nonzero(directions[1:] * directions[:-1] < 0)
    if flat >= _FEWEST_FLAT_YEARS and turns > len(directions) / 4:  # before that, the recruits did vary
        return int(years[-flat - 1])
    return int(years[-1])


def _trailing_count(truths: pd.Series) -> int:
    """How many of the last are all true."""
    return int(truths.iloc[::-1].cummin().sum())
