"""What a reader left open: units, the end of history and absent tables. The user's word comes first.

The result is then checked against itself, in the same way for every format.
"""

import numpy as np

from paretofish.errors import FileError
from paretofish.importers.by_age import cohorts, totals
from paretofish.importers.by_age.assessment import SHARES, TIMING, Assessment
from paretofish.importers.by_age.pooling import f_that_takes
from paretofish.importers.by_age.units import convert_units
from paretofish.importers.by_age.years import end_history, find_end_of_history
from paretofish.importers.draft import ImportOptions, is_guess
from paretofish.tables.labels import in_words


def resolve_units_and_years(stock: Assessment, options: ImportOptions) -> None:
    """Complete and check a stock. One that cannot be projected gets only what its summary needs."""
    is_estimated = stock.has("numbers", "f")
    if is_estimated:
        _check_shares(stock)
        _check_f_ages(stock)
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


def _check_f_ages(stock: Assessment) -> None:
    if not set(stock.f_ages) <= set(stock.ages):
        stock.note("other_mean_f", "Its Fbar is over ages that it does not have, so those are passed over.")
        stock.f_ages = range(0)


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
