"""Where a stock's history ends. Files often run on into a forecast, which looks much like the past."""

import datetime
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from paretofish.assessments.formats.source import LOWESTOFT, Source
from paretofish.errors import InputError

_REMEDY = "Set it with --last-year."
_EXACT = 0.01  # how far a computed catch may be from that of N and F, once it is rounded
_OBSERVED = 0.05  # how far a reported catch typically is from a statistical fit
_FEWEST_FLAT_YEARS = 3  # assessments often give their last two year classes a mean


def find_end_of_history(source: Source) -> None:
    """The last year that is over, has a catch, and shows no sign of having been projected."""
    years = source.frame("f").dropna(how="all").index
    if years.empty:
        return
    end = int(years[-1])
    this_year = datetime.date.today().year
    if years[0] >= this_year:
        raise InputError(
            f"{source.path} starts in {years[0]}, so it has no year that is over. "
            "Give the last year of its history with --last-year."
        )
    if source.last_year is not None and source.last_year <= this_year:
        return  # the file says where its forecast starts
    source.last_year = end
    fished = _years_with_a_catch(source)
    if fished.empty and source.form != LOWESTOFT and end < this_year:
        source.guesses.append(f"With no catches to tell, history ends in {end}. {_REMEDY}")
    ends = {
        "there is no catch for {}": int(fished[-1]) if len(fished) else end,
        "{} had not ended when it was imported": this_year - 1,
        "the values for {} are those of a forecast": _before_forecast(source, fished),
    }
    reason, last = min(ends.items(), key=lambda item: item[1])
    if last < end:
        later = f"{last + 1}-{end}" if end > last + 1 else f"{end}"
        source.guesses.append(f"History ends in {last}: {reason.format(later)}. {_REMEDY}")
        end_history(source, last, keep_next=end == last + 1)


def end_history(source: Source, last: int, *, keep_next: bool = False) -> None:
    """One more year is an estimate for the current year, and may stay among the observed."""
    years = source.matrices["numbers"].years
    if last not in years:
        raise InputError(f"{source.path} covers {years[0]}-{years[-1]}, not {last}. Correct --last-year.")
    f = source.matrices["f"]
    if f.by_year:
        is_later = np.array(f.years) > last + keep_next
        source.matrices["f"] = replace(f, values=np.where(is_later[:, None], np.nan, f.values))
    source.last_year = last


def end_together(sources: Sequence[Source]) -> None:
    """A scenario has one first year, so each stock must start from its own numbers of that year."""
    ends = {source.name: source.last_year for source in sources if source.last_year is not None}
    if not ends:
        return
    shortest, last = min(ends.items(), key=lambda item: item[1])
    for source in sources:
        if ends.get(source.name, last) == last:
            continue
        if last not in source.matrices["numbers"].years:
            raise InputError(
                f"{source.path} starts after {last}, when the history of {shortest} ends. A scenario has one "
                "first year: import assessments that share a year, or each on its own."
            )
        source.guesses.append(
            f"History ends in {last}, not {source.last_year}, as that of {shortest} does. "
            f"To start later, import a newer assessment of {shortest}."
        )
        end_history(source, last)


def _years_with_a_catch(source: Source) -> pd.Index:
    """F without a catch is an assumption. A closed fishery, with neither, is history."""
    f = source.past("f").dropna(how="all")
    catch = source.own.get("harvest", source.own.get("landings", pd.Series(dtype=float)))
    if "catch_numbers" in source.matrices:
        catch = source.frame("catch_numbers").sum(axis=1, min_count=1)
    catch = catch.reindex(f.index)
    return f.index[(catch > 0) | ((catch == 0) & (f.sum(axis=1) == 0))]


def _before_forecast(source: Source, fished: pd.Index) -> int:
    """A forecast's catch is just what its N and F give, and its recruits and weights stand still."""
    years = fished if len(fished) else source.past("f").dropna(how="all").index
    misses = abs(np.log(source.frame("catch_numbers") / source.removals())).loc[years]
    misses = misses.where(np.isfinite(misses))
    computed = _last_run(misses.max(axis=1) < _EXACT)
    if 0 < computed < len(years) / 2 and misses[:-computed].median().median() > _OBSERVED:
        return int(years[-computed - 1])

    recruits = source.frame("numbers").loc[years].iloc[:, 0]
    weights = source.frame("weight").loc[years].fillna(0)
    is_flat = (recruits == recruits.iloc[-1]) & (weights == weights.iloc[-1]).all(axis=1)
    flat = _last_run(is_flat & ~(misses.max(axis=1) > _EXACT))
    steps = np.sign(np.diff(recruits[: len(years) - flat]))
    had_varied = np.count_nonzero(steps[1:] * steps[:-1] < 0) > len(steps) / 4
    return int(years[-flat - 1] if flat >= _FEWEST_FLAT_YEARS and had_varied else years[-1])


def _last_run(truths: pd.Series) -> int:
    """How many of the last are all true."""
    return int(truths.iloc[::-1].cummin().sum())
