"""What a reader left open: units, the end of history and absent tables. The user's word comes first.

Files often run on into a forecast, which looks much like the past. The result is then checked against itself,
in the same way for every format.
"""

import datetime
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from paretofish.errors import FileError
from paretofish.importers.by_age import cohorts, totals
from paretofish.importers.by_age.assessment import SHARES, TIMING, Assessment
from paretofish.importers.by_age.pooling import f_that_takes
from paretofish.importers.by_age.units import convert_units
from paretofish.importers.draft import ImportOptions, is_guess
from paretofish.tables.labels import in_words

_REMEDY = "Set it with --last-year."
_EXACT = 0.01  # how far a computed catch may be from that of N and F, once it is rounded
_OBSERVED = 0.05  # how far a reported catch typically is from a statistical fit
_FEWEST_FLAT_YEARS = 3  # assessments often give their last two year classes a mean


def resolve_units_and_years(stock: Assessment, options: ImportOptions) -> None:
    """Complete and check a stock. One that cannot be projected gets only what its summary needs."""
    is_estimated = stock.has("numbers", "f")
    if is_estimated:
        _check_shares(stock)
        if not set(stock.f_ages) <= set(stock.ages):
            text = "Its Fbar is over ages that it does not have, so those are passed over."
            stock.note("other_mean_f", text)
            stock.f_ages = range(0)
    convert_units(stock, options.numbers, options.grams)
    if is_estimated:
        if options.last_year is None:
            find_end_of_history(stock)
        else:
            end_history(stock, options.last_year)
        _fill_mortality(stock, options.mortality)
    if stock.missing:  # nothing will rest on its guesses
        stock.notices = [notice for notice in stock.notices if not is_guess(notice)]
        return
    _fill_young_ages(stock)
    cohorts.check_cohorts(stock, is_users_m=options.mortality is not None)
    _find_plus_group(stock, options.plus_group)
    totals.count_females_only(stock)
    _fill_timing(stock)
    totals.check_ssb(stock)
    totals.check_f(stock)
    totals.check_catch(stock)


def _check_shares(stock: Assessment) -> None:
    for quantity in filter(stock.has, SHARES):
        shares = stock.frame(quantity).to_numpy()
        too_large = np.argwhere(shares > 1 + 1e-6)  # smoothing leaves some a hair above
        if len(too_large):
            row, column = too_large[0]
            place = stock.matrices[quantity].place(stock.years[row])
            raise FileError(
                f"{place}: {shares[row, column]:g} is not a share. Give values from 0 to 1, not percentages."
            )


def _fill_mortality(stock: Assessment, users_m: float | None) -> None:
    if users_m is not None:
        is_other = (abs(stock.frame("mortality") - users_m) > 1e-3).any(axis=None)
        if is_other and (stock.frame("spawning_time") > 0).any(axis=None):
            stock.own.pop("ssb", None)  # which rests on the M that the user replaces
        stock.put("mortality", users_m)
    if stock.has("mortality"):
        return
    rates = cohorts.implied_mortality(stock)
    if rates is not None:
        stock.put("mortality", rates)
        span = f"{rates.min():g}-{rates.max():g}" if rates.min() < rates.max() else f"{rates.min():g}"
        remedy = f"Set it with --mortality or {stock.format.labels['mortality']}."
        stock.guess("implied_mortality", f"M is {span}, as N and F imply. {remedy}", rates=rates)


def _fill_young_ages(stock: Assessment) -> None:
    """Tables often start at the first age that is fished, or mature."""
    if young := _absent_young_ages(stock, "f"):
        catch = stock.frame("catch_numbers")[young].fillna(0).to_numpy()
        numbers = stock.frame("numbers")[young].to_numpy()
        solved = f_that_takes(catch, numbers, stock.frame("mortality")[young].to_numpy())
        f = stock.frame("f")
        is_assessed = f.notna().any(axis=1).to_numpy()
        f[young] = np.where(is_assessed[:, None], solved, np.nan)
        stock.put("f", f)
        outcome = "so their F is solved from the catch" if solved.any() else "taken as unfished"
        text = f"{stock.label('f')} has no {in_words(young)}, {outcome}."
        stock.note("young_ages_filled", text, quantity="f", ages=young)
    if young := _absent_young_ages(stock, "maturity"):
        maturity = stock.frame("maturity")
        maturity.loc[maturity.notna().any(axis=1), young] = 0.0
        stock.put("maturity", maturity)
        text = f"{stock.label('maturity')} has no {in_words(young)}, taken as immature."
        stock.note("young_ages_filled", text, quantity="maturity", ages=young)


def _absent_young_ages(stock: Assessment, quantity: str) -> list[int]:
    is_absent = stock.frame(quantity).isna().all()
    return [] if is_absent.all() else is_absent.index[is_absent.cummin()].tolist()


def _find_plus_group(stock: Assessment, users_word: bool | None) -> None:
    """A file that names a plus group is believed. One that names none may just not have been told."""
    if users_word is not None:
        stock.plus_group = users_word
    if users_word is not None or stock.plus_group:
        return
    shown = cohorts.shows_plus_group(stock)
    if shown not in (None, stock.plus_group):
        stock.plus_group = shown
        text = f"Its numbers show that the last age is {'a' if shown else 'no'} plus group."
        stock.note("plus_group", text, plus_group=shown)
    elif stock.plus_group is None and not stock.format.has_conventions:
        text = "The last age is a plus group. If not, use --no-plus-group."
        stock.guess("plus_group", text, plus_group=True)


def _fill_timing(stock: Assessment) -> None:
    absent = [quantity for quantity in TIMING if not stock.has(quantity)]
    if not absent:
        return
    fitted = totals.fitted_timing(stock, absent)
    shares = fitted or dict.fromkeys(absent, 0.0)
    for quantity, share in shares.items():
        stock.put(quantity, share)
    names = " and ".join(stock.format.labels[quantity] for quantity in absent)
    outcome = "0: spawning is at the start of the year"
    if fitted:
        outcome = " and ".join(f"{share:g}" for share in fitted.values()) + ", which give its own SSB"
    stock.guess("spawning_time", f"It lacks {names}, taken as {outcome}.", shares=shares)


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
