"""Checking that F + M is what each cohort loses in a year, and mending the known reasons why it is not.

A cohort's *gap* is the logarithm of its decline, less F + M. A VPA or a statistical catch-at-age model has no
gaps but those of rounding. A state-space model has process error, whose gaps scatter about 0. So gaps count
only where they lean to one side by more than they scatter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.errors import FileError, InputError
from paretofish.importers.by_age.assessment import Assessment
from paretofish.importers.by_age.pooling import f_that_takes
from paretofish.importers.by_age.totals import rounding_step
from paretofish.tables.labels import in_words

_EXACT = 0.01  # the scatter of a model without process error, in tables rounded to two decimals
_APPROXIMATE = 0.02  # of F + M: what Pope's approximation, or the median of iterations, may add
_FEWEST_GAPS = 3
_RECENT_YEARS = 5
_FEWEST_STEPS = 25  # of its table's rounding, for a number to show a decline
_NEGLIGIBLE = 0.01  # of the biomass
_STEADY = 0.02  # how far the M that a cohort's decline implies may vary between years


class _Miss(NamedTuple):
    """Where the gaps lean to one side."""

    years: pd.Index
    ages: pd.Index


def check_cohorts(stock: Assessment, *, is_users_m: bool) -> None:
    """The user's own M may differ from that of the assessment."""
    if _gaps(stock).count().sum() < _FEWEST_GAPS:
        text = "Not checked: too few numbers at age show a cohort's decline."
        stock.note("not_checked", text, check="cohorts")
        return
    _read_harvest_rates(stock)
    _check_years_line_up(stock)
    misses = list(_misses(stock))
    if misses and is_users_m:
        text = f"With the M that was given, {_in_words(stock, misses[0])}."
        stock.note("cohort_misfit", text, years=misses[0].years, ages=misses[0].ages)
        return
    if misses:
        _mend_first_year_of_life(stock, misses)
        misses = list(_misses(stock))
    if misses:
        raise _refusal(stock, misses[0])
    gap = float(np.nanmedian(abs(_gaps(stock))))
    noisy = ", as in a model with process error" if gap > _EXACT else ""
    text = f"Checked: F + M is typically within {max(gap, 1e-3):.3f} of a cohort's decline{noisy}."
    stock.note("cohorts_checked", text, gap=gap)


def implied_mortality(stock: Assessment) -> pd.Series | None:
    """M by age, if cohorts decline just as F and a steady M say, which they do not in a state-space model."""
    f = stock.past("f")
    f.loc[:, f.isna().all().cummin()] = 0.0  # ages that are too young to be in its table
    implied = _declines(stock) - f.iloc[:, :-2]
    typical = implied.median()
    variation = (implied - typical).abs().quantile(0.75)
    is_steady = (variation < _STEADY) & (typical > _STEADY) & (implied.count() >= _FEWEST_GAPS)
    is_steady = is_steady.cummin()  # up to the first age that is not
    if is_steady.sum() <= implied.notna().any().sum() / 2:  # the oldest ages have too few fish to tell
        return None
    return typical.where(is_steady).round(3).reindex(stock.ages).ffill()


def shows_plus_group(stock: Assessment) -> bool | None:
    """Whether the last age keeps its survivors, if the numbers leave no doubt."""
    if len(stock.ages) < 2:
        return None
    survivors = stock.past("numbers") * np.exp(-stock.past("f") - stock.past("mortality"))
    oldest_next_year = stock.frame("numbers").iloc[:, -1].shift(-1)

    def miss(expected: pd.Series) -> float:
        return abs(np.log(oldest_next_year / expected)).replace(np.inf, np.nan).median()

    if_kept = miss(survivors.iloc[:, -2:].sum(axis=1, skipna=False))
    if_lost = miss(survivors.iloc[:, -2])
    if min(if_kept, if_lost) < 2 * _EXACT and abs(if_kept - if_lost) > 5 * _EXACT:
        return bool(if_kept < if_lost)
    return None


def _declines(stock: Assessment) -> pd.DataFrame:
    """By the year and age at which they start. The last age may be a plus group, so it ends none."""
    numbers = stock.frame("numbers")
    step = min(rounding_step(numbers), numbers.max().max() / 1e3)
    numbers = numbers.where(numbers >= _FEWEST_STEPS * step)
    a_year_older = numbers.shift(-1).shift(-1, axis=1)
    declines = np.log(numbers / a_year_older)
    return declines.where(np.isfinite(declines)).loc[: stock.last_year].iloc[:, :-2]


def _gaps(stock: Assessment, f: pd.DataFrame | None = None) -> pd.DataFrame:
    """Without the oldest ages, if they hold next to nothing."""
    f = stock.past("f") if f is None else f
    biomass = (stock.past("numbers") * stock.past("weight")).sum()
    from_this_age_on = biomass.iloc[::-1].cumsum().iloc[::-1]
    matters = from_this_age_on >= _NEGLIGIBLE * biomass.sum()
    declines = _declines(stock)
    ages = declines.columns[matters.to_numpy()[:-2]]
    return (declines - f - stock.past("mortality"))[ages]


def _misses(stock: Assessment) -> Iterator[_Miss]:
    """Looked for in the whole table, at each age, in each year, and in the recent years."""
    gaps = _gaps(stock).dropna(how="all")
    mortality = (stock.past("f") + stock.past("mortality")).reindex_like(gaps)
    scatter = max(_scatter(gaps), stock.process_error)

    def leans(years: pd.Index, ages: pd.Index, allowed: float) -> bool:
        cells = np.ix_(gaps.index.get_indexer(years), gaps.columns.get_indexer(ages))
        block = gaps.to_numpy()[cells]
        if np.count_nonzero(~np.isnan(block)) < _FEWEST_GAPS:
            return False
        allowed += _APPROXIMATE * np.nanmedian(mortality.to_numpy()[cells])
        return bool(abs(np.nanmedian(block)) > allowed)

    years = gaps.index
    ages = gaps.columns
    # Process error may last for years and strike all ages alike, so its mean shrinks only slowly.
    spread = max(scatter, 1.5 * float(abs(gaps - gaps.median()).median(axis=None)))
    if leans(years, ages, _EXACT + min(1.5 * scatter, (0.5 + 2 / len(years) ** 0.5) * spread)):
        yield _Miss(years, ages)
    for age in ages:
        one_age = pd.Index([age])
        if leans(years, one_age, 2 * _EXACT + 3 * max(scatter, _scatter(gaps[one_age]))):
            yield _Miss(years, one_age)
    recent = years[-_RECENT_YEARS:]
    if scatter < _EXACT:
        odd_years = pd.Index([year for year in years if leans(pd.Index([year]), ages, 5 * _EXACT)])
        # One early break is where two assessments were joined into a longer history.
        if len(odd_years) > 1 or odd_years.isin(recent).any():
            yield _Miss(odd_years, ages)
    if leans(recent, ages, 2 * _EXACT + 3 * scatter):
        yield _Miss(recent, ages)


def _scatter(gaps: pd.DataFrame) -> float:
    """A standard deviation from the changes between years, which a wrong F or M hardly adds to."""
    changes = abs(gaps.diff()).to_numpy()
    changes = changes[np.isfinite(changes)]
    return 1.05 * float(np.median(changes)) if len(changes) >= _FEWEST_GAPS else 0.0


def _read_harvest_rates(stock: Assessment) -> None:
    """What is called F may be a share caught, or the reverse. Take the reading that fits far best."""
    f = stock.frame("f")
    stated = -np.expm1(-f) if stock.has_harvest_rates else f
    readings = {"F": stated}
    if not (stated >= 1).any(axis=None):
        mortality = stock.frame("mortality").ffill().to_numpy()
        solved = f_that_takes(stated.to_numpy(), np.ones(f.shape), mortality)
        readings["the share caught of the fish that M leaves"] = -np.log1p(-stated)
        readings["the share caught of the fish at the start of the year"] = stated.mask(stated > 0, solved)

    meaning = min(readings, key=lambda meaning: _mean_gap(stock, readings[meaning]))
    best = readings[meaning]
    if not _fits_better(stock, best, times=2) or _catch_miss(stock, best) > _catch_miss(stock, f):
        return
    # An F that is only a part of the whole, such as that of the landings, is too low as well.
    implied_f = _gaps(stock, 0 * f.loc[: stock.last_year])
    high_f = stated.where(stated > stated.mean(axis=None))
    multiple = (implied_f / high_f).median(axis=None)
    if best is not stated and _mean_gap(stock, multiple * stated) < _mean_gap(stock, best) - 1e-4:
        return
    stock.put("f", best)
    stock.own.pop("f", None)  # a mean of the same rates
    text = f"By the decline of its cohorts, {stock.label('f')} holds {meaning}. It was read so."
    stock.note("f_reinterpreted", text, is_share=best is not stated)


def _check_years_line_up(stock: Assessment) -> None:
    """F changes slowly, so a table that is a year out has gaps that lean to neither side."""
    for years, which in ((1, "before"), (-1, "after")):
        if _fits_better(stock, stock.frame("f").shift(years), times=4):
            raise FileError(
                f"{stock.path}: the cohorts decline by the F of the year {which}, not by that of their own. "
                f"Check the years of {stock.label('numbers')} and {stock.label('f')}. Numbers must be "
                "those at the start of a year."
            )


def _mean_gap(stock: Assessment, f: pd.DataFrame) -> float:
    return float(abs(_gaps(stock, f.loc[: stock.last_year])).mean(axis=None))


def _fits_better(stock: Assessment, f: pd.DataFrame, times: float) -> bool:
    """Gaps as small as those of rounding prove nothing."""
    return _mean_gap(stock, stock.frame("f")) > max(times * _mean_gap(stock, f), 1e-3)


def _catch_miss(stock: Assessment, f: pd.DataFrame) -> float:
    """How far the catch of this F typically is from the reported one. A little counts as nothing."""
    logs = np.log(stock.removals(f) / stock.frame("catch_numbers")).to_numpy()
    logs = logs[np.isfinite(logs)]
    return max(abs(float(np.median(logs))) if len(logs) else 0.0, 0.05)


def _mend_first_year_of_life(stock: Assessment, misses: list[_Miss]) -> None:
    """Fish of age 0 are often counted in summer, and so meet only a part of the year's M."""
    gaps = _gaps(stock)
    if gaps.shape[1] < 2 or any(miss.ages.tolist() != [0] for miss in misses):
        return
    mortality = stock.frame("mortality")
    change = gaps[0].median()
    mortality[0] += change
    if not (mortality[0] < -_EXACT).any():
        stock.put("mortality", mortality.clip(lower=0))
        text = f"M at age 0 was changed by {change:+.3f}, to the decline of those fish."
        stock.note("age_0_mortality", text, change=change)


def _in_words(stock: Assessment, miss: _Miss) -> str:
    declines = _declines(stock).loc[miss.years, miss.ages]
    total = np.nanmedian((stock.past("f") + stock.past("mortality")).where(declines.notna()))
    gap = np.nanmedian(_gaps(stock).loc[miss.years, miss.ages])
    years = "-".join(dict.fromkeys(str(year) for year in miss.years[[0, -1]]))
    return (
        f"F + M is about {total:.2f} at {in_words(miss.ages.tolist())} in {years}, "
        f"but the cohorts decline by {total + gap:.2f} a year"
    )


def _refusal(stock: Assessment, miss: _Miss) -> InputError:
    numbers = stock.label("numbers")
    f = stock.label("f")
    remedy = f"Check that {numbers}, {f} and M are of one run, line up by year and age, and count all deaths."
    rates = implied_mortality(stock)
    if rates is not None and np.ptp(rates) < _STEADY:
        remedy += f" N and F imply an M of {rates.median():.2f}: if that is right, give it with --mortality."
    return FileError(f"{stock.path}: {_in_words(stock, miss)}. {remedy}")
