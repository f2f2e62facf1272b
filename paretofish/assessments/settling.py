"""What a reader left open: units, the end of history and absent tables. The user's word comes first.

The result is then checked against itself, in the same way for every form of file.
"""

from typing import NamedTuple

import numpy as np

from paretofish.assessments.checks import (
    SHARES,
    TIMING,
    check_catch,
    check_f,
    check_ssb,
    count_females_only,
    fitted_timing,
)
from paretofish.assessments.cohorts import check_cohorts, implied_mortality, shows_plus_group
from paretofish.assessments.formats.pooling import f_that_takes
from paretofish.assessments.formats.source import LOWESTOFT, Source
from paretofish.assessments.units import NUMBER_UNITS, convert_units
from paretofish.assessments.years import end_history, find_end_of_history
from paretofish.errors import InputError, brief, unknown
from paretofish.files.labels import in_words


class Given(NamedTuple):
    """The user's options. None leaves the matter to the files."""

    grams: bool = False
    numbers: str | None = None
    mortality: float | None = None
    last_year: int | None = None
    plus_group: bool | None = None

    def check(self) -> None:
        if self.numbers not in (None, *NUMBER_UNITS):
            raise unknown("unit of numbers", self.numbers, NUMBER_UNITS)
        if not (
            self.mortality is None or (isinstance(self.mortality, int | float) and 0 <= self.mortality < 10)
        ):
            raise InputError(
                f"mortality = {brief(self.mortality)} cannot be used. Give one rate, such as 0.2."
            )
        if not isinstance(self.last_year, int | np.integer | None):
            raise InputError(f"last_year = {brief(self.last_year)} is not a year. Give a whole number.")


def settle(source: Source, given: Given) -> None:
    """Complete and check a source. One that cannot be projected gets only what its summary needs."""
    is_estimated = {"numbers", "f"} <= source.matrices.keys()
    if is_estimated:
        _check_shares(source)
        _check_f_ages(source)
    convert_units(source, given.numbers, given.grams)
    if is_estimated:
        if given.last_year is None:
            find_end_of_history(source)
        else:
            end_history(source, given.last_year)
        _fill_mortality(source, given.mortality)
    if source.missing:
        source.guesses.clear()  # nothing will rest on them
        return
    _fill_young_ages(source)
    check_cohorts(source, may_differ=given.mortality is not None)
    _find_plus_group(source, given.plus_group)
    count_females_only(source)
    _fill_timing(source)
    check_ssb(source)
    check_f(source)
    check_catch(source)


def _check_shares(source: Source) -> None:
    years = source.matrices["numbers"].years
    for key in (key for key in SHARES if key in source.matrices):
        shares = source.frame(key).to_numpy()
        if len(above := np.argwhere(shares > 1 + 1e-6)):  # smoothing leaves some a hair above
            row, column = above[0]
            raise InputError(
                f"{source.matrices[key].place(years[row])}: {shares[row, column]:g} is not a share. "
                "Give values from 0 to 1, not percentages."
            )


def _check_f_ages(source: Source) -> None:
    if not set(source.f_ages) <= set(source.matrices["numbers"].ages):
        source.notes.append("Its Fbar is over ages that it does not have, so those are passed over.")
        source.f_ages = range(0)


def _fill_mortality(source: Source, given: float | None) -> None:
    if given is not None:
        is_other = (abs(source.frame("mortality") - given) > 1e-3).any(axis=None)
        if is_other and (source.frame("spawning_time") > 0).any(axis=None):
            source.own.pop("ssb", None)  # which rests on the M that the user replaces
        source.put("mortality", given)
    elif "mortality" not in source.matrices and (rates := implied_mortality(source)) is not None:
        source.put("mortality", rates)
        span = "-".join(dict.fromkeys(f"{rate:g}" for rate in (rates.min(), rates.max())))
        source.guesses.append(
            f"M is {span}, as N and F imply. Set it with --mortality or {source.labels['mortality']}."
        )


def _fill_young_ages(source: Source) -> None:
    """Tables often start at the first age that is fished, or mature."""
    f = source.frame("f")
    if young := _absent_young_ages(source, "f"):
        catch, numbers, mortality = (
            source.frame(key)[young] for key in ("catch_numbers", "numbers", "mortality")
        )
        solved = f_that_takes(catch.fillna(0).to_numpy(), numbers.to_numpy(), mortality.to_numpy())
        f[young] = np.where(f.notna().any(axis=1).to_numpy()[:, None], solved, np.nan)
        source.put("f", f)
        state = "so their F is solved from the catch" if solved.any() else "taken as unfished"
        source.notes.append(f"{source.label('f')} has no {in_words(young)}, {state}.")
    maturity = source.frame("maturity")
    if young := _absent_young_ages(source, "maturity"):
        maturity.loc[maturity.notna().any(axis=1), young] = 0.0
        source.put("maturity", maturity)
        source.notes.append(f"{source.label('maturity')} has no {in_words(young)}, taken as immature.")


def _absent_young_ages(source: Source, key: str) -> list[int]:
    is_absent = source.frame(key).isna().all()
    return [] if is_absent.all() else is_absent.index[is_absent.cummin()].tolist()


def _find_plus_group(source: Source, given: bool | None) -> None:
    """A file that names a plus group is believed. One that names none may just not have been told."""
    if given is not None:
        source.plus_group = given
    elif not source.plus_group and (shown := shows_plus_group(source)) not in (None, source.plus_group):
        source.plus_group = shown
        source.notes.append(f"Its numbers show that the last age is {'a' if shown else 'no'} plus group.")
    elif source.plus_group is None and source.form != LOWESTOFT:
        source.guesses.append("The last age is a plus group. If not, use --no-plus-group.")


def _fill_timing(source: Source) -> None:
    absent = [key for key in TIMING if key not in source.matrices]
    if not absent:
        return
    names = " and ".join(source.labels[key] for key in absent)
    shares = fitted_timing(source, absent)
    for key in absent:
        source.put(key, shares.get(key, 0.0))
    if shares:
        values = " and ".join(f"{share:g}" for share in shares.values())
        source.guesses.append(f"It lacks {names}, taken as {values}, which give its own SSB.")
    else:
        source.guesses.append(f"It lacks {names}, taken as 0: spawning is at the start of the year.")
