"""Checking that F + M is what each cohort loses in a year, and mending the known reasons why it is not.

A cohort's *gap* is the logarithm of its decline, less F + M. A VPA or a statistical catch-at-age model has no
gaps but those of rounding. A state-space model has process error, whose gaps scatter about 0. So gaps count
only where they lean to one side by more than they scatter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.assessments.formats.pooling import f_that_takes
from paretofish.assessments.formats.source import Source
from paretofish.assessments.rounding import rounding_step
from paretofish.errors import InputError
from paretofish.files.labels import in_words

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


def check_cohorts(source: Source, *, may_differ: bool) -> None:
    """The user's own M `may_differ` from that of the assessment."""
    if _gaps(source).count().sum() < _FEWEST_GAPS:
        source.notes.append("Not checked: too few numbers at age show a cohort's decline.")
        return
    _read_harvest_rates(source)
    _check_years_line_up(source)
    misses = list(_misses(source))
    if misses and not may_differ:
        _mend_first_year_of_life(source, misses)
        misses = list(_misses(source))
    if misses and not may_differ:
        raise _refusal(source, misses[0])
    if misses:
        source.notes.append(f"With the M that was given, {_in_words(source, misses[0])}.")
        return
    typical = float(np.nanmedian(abs(_gaps(source))))
    noisy = ", as in a model with process error" if typical > _EXACT else ""
    source.notes.append(
        f"Checked: F + M is typically within {max(typical, 1e-3):.3f} of a cohort's decline{noisy}."
    )


def implied_mortality(source: Source) -> pd.Series | None:
    """M by age, if cohorts decline just as F and a steady M say, which they do not in a state-space model."""
    f = source.past("f")
    f.loc[:, f.isna().all().cummin()] = 0.0  # ages that are too young to be in its table
    implied = _declines(source) - f.iloc[:, :-2]
    typical = implied.median()
    is_steady = ((implied - typical).abs().quantile(0.75) < _STEADY) & (typical > _STEADY)
    is_steady = (is_steady & (implied.count() >= _FEWEST_GAPS)).cummin()
    if is_steady.sum() <= implied.notna().any().sum() / 2:  # the oldest ages have too few fish to tell
        return None
    return typical.where(is_steady).round(3).reindex(source.matrices["numbers"].ages).ffill()


def shows_plus_group(source: Source) -> bool | None:
    """Whether the last age keeps its survivors, if the numbers leave no doubt."""
    numbers = source.frame("numbers")
    if numbers.shape[1] < 2:
        return None
    survivors = source.past("numbers") * np.exp(-source.past("f") - source.past("mortality"))
    oldest = numbers.iloc[:, -1].shift(-1)
    with_them, without = (
        abs(np.log(oldest / expected)).replace(np.inf, np.nan).median()
        for expected in (survivors.iloc[:, -2:].sum(axis=1, skipna=False), survivors.iloc[:, -2])
    )
    if min(with_them, without) < 2 * _EXACT and abs(with_them - without) > 5 * _EXACT:
        return bool(with_them < without)
    return None


def _declines(source: Source) -> pd.DataFrame:
    """By the year and age at which they start. The last age may be a plus group, so it ends none."""
    numbers = source.frame("numbers")
    numbers = numbers.where(numbers >= _FEWEST_STEPS * min(rounding_step(numbers), numbers.max().max() / 1e3))
    declines = np.log(numbers / numbers.shift(-1).shift(-1, axis=1))
    return declines.where(np.isfinite(declines)).loc[: source.last_year].iloc[:, :-2]


def _gaps(source: Source, f: pd.DataFrame | None = None) -> pd.DataFrame:
    """Without the oldest ages, if they hold next to nothing."""
    f = source.past("f") if f is None else f
    biomass = (source.past("numbers") * source.past("weight")).sum()
    matters = biomass.iloc[::-1].cumsum().iloc[::-1] >= _NEGLIGIBLE * biomass.sum()
    declines = _declines(source)
    return (declines - f - source.past("mortality"))[declines.columns[matters.to_numpy()[:-2]]]


def _misses(source: Source) -> Iterator[_Miss]:
    gaps = _gaps(source).dropna(how="all")
    mortality = (source.past("f") + source.past("mortality")).reindex_like(gaps)
    scatter = max(_scatter(gaps), source.process_error)

    def leans(years: pd.Index, ages: pd.Index, allowed: float) -> bool:
        part = gaps.loc[years, ages]
        if part.count().sum() < _FEWEST_GAPS:
            return False
        return bool(
            abs(np.nanmedian(part)) > allowed + _APPROXIMATE * np.nanmedian(mortality.loc[years, ages])
        )

    years = gaps.index
    ages = gaps.columns
    # Process error may last for years and strike all ages alike, so its mean shrinks only slowly.
    spread = max(scatter, 1.5 * float(abs(gaps - gaps.median()).median(axis=None)))
    if leans(years, ages, _EXACT + min(1.5 * scatter, (0.5 + 2 / len(years) ** 0.5) * spread)):
        yield _Miss(years, ages)
    for age in (ages[[i]] for i in range(len(ages))):
        if leans(years, age, 2 * _EXACT + 3 * max(scatter, _scatter(gaps[age]))):
            yield _Miss(years, age)
    recent = years[-_RECENT_YEARS:]
    if scatter < _EXACT:
        odd = years[[leans(years[[i]], ages, 5 * _EXACT) for i in range(len(years))]]
        # One early break is where two assessments were joined into a longer history.
        if len(odd) > 1 or odd.isin(recent).any():
            yield _Miss(odd, ages)
    if leans(recent, ages, 2 * _EXACT + 3 * scatter):
        yield _Miss(recent, ages)


def _scatter(gaps: pd.DataFrame) -> float:
    """A standard deviation from the changes between years, which a wrong F or M hardly adds to."""
    changes = abs(gaps.diff()).to_numpy()
    changes = changes[np.isfinite(changes)]
    return 1.05 * float(np.median(changes)) if len(changes) >= _FEWEST_GAPS else 0.0


def _read_harvest_rates(source: Source) -> None:
    """What is called F may be a share caught, or the reverse. Take the reading that fits far best."""
    f = source.frame("f")
    stated = -np.expm1(-f) if source.has_harvest_rates else f
    readings = {"F": stated}
    if not (stated >= 1).any(axis=None):
        mortality = source.frame("mortality").ffill().to_numpy()
        solved = f_that_takes(stated.to_numpy(), np.ones(f.shape), mortality)
        readings["the share caught of the fish that M leaves"] = -np.log1p(-stated)
        readings["the share caught of the fish at the start of the year"] = stated.mask(stated > 0, solved)

    meaning, best = min(readings.items(), key=lambda reading: _mean_gap(source, reading[1]))
    if not _fits_better(source, best, times=2) or _catch_miss(source, best) > _catch_miss(source, f):
        return
    # An F that is only a part of the whole, such as that of the landings, is too low as well.
    fishing = _gaps(source, 0 * f.loc[: source.last_year])
    multiple = (fishing / stated.where(stated > stated.mean(axis=None))).median(axis=None)
    if meaning != "F" and _mean_gap(source, multiple * stated) < _mean_gap(source, best) - 1e-4:
        return
    source.put("f", best)
    source.own.pop("f", None)  # a mean of the same rates
    source.notes.append(
        f"By the decline of its cohorts, {source.label('f')} holds {meaning}. It was read so."
    )


def _check_years_line_up(source: Source) -> None:
    """F changes slowly, so a table that is a year out has gaps that lean to neither side."""
    for years, which in ((1, "before"), (-1, "after")):
        if _fits_better(source, source.frame("f").shift(years), times=4):
            raise InputError(
                f"{source.path}: the cohorts decline by the F of the year {which}, not by that of their own. "
                f"Check the years of {source.label('numbers')} and {source.label('f')}. Numbers must be "
                "those at the start of a year."
            )


def _mean_gap(source: Source, f: pd.DataFrame) -> float:
    return float(abs(_gaps(source, f.loc[: source.last_year])).mean(axis=None))


def _fits_better(source: Source, f: pd.DataFrame, times: float) -> bool:
    """Gaps as small as those of rounding prove nothing."""
    return _mean_gap(source, source.frame("f")) > max(times * _mean_gap(source, f), 1e-3)


def _catch_miss(source: Source, f: pd.DataFrame) -> float:
    """How far the catch of this F typically is from the reported one. A little counts as nothing."""
    logs = np.log(source.removals(f) / source.frame("catch_numbers")).to_numpy()
    logs = logs[np.isfinite(logs)]
    return max(abs(float(np.median(logs))) if len(logs) else 0.0, 0.05)


def _mend_first_year_of_life(source: Source, misses: list[_Miss]) -> None:
    """Fish of age 0 are often counted in summer, and so meet only a part of the year's M."""
    gaps = _gaps(source)
    if gaps.shape[1] < 2 or any(miss.ages.tolist() != [0] for miss in misses):
        return
    mortality = source.frame("mortality")
    mortality[0] += gaps[0].median()
    if not (mortality[0] < -_EXACT).any():
        source.put("mortality", mortality.clip(lower=0))
        source.notes.append(
            f"M at age 0 was changed by {gaps[0].median():+.3f}, to the decline of those fish."
        )


def _in_words(source: Source, miss: _Miss) -> str:
    declines = _declines(source).loc[miss.years, miss.ages]
    total = np.nanmedian((source.past("f") + source.past("mortality")).where(declines.notna()))
    gap = np.nanmedian(_gaps(source).loc[miss.years, miss.ages])
    years = "-".join(dict.fromkeys(str(year) for year in miss.years[[0, -1]]))
    return (
        f"F + M is about {total:.2f} at {in_words(miss.ages.tolist())} in {years}, "
        f"but the cohorts decline by {total + gap:.2f} a year"
    )


def _refusal(source: Source, miss: _Miss) -> InputError:
    numbers = source.label("numbers")
    f = source.label("f")
    remedy = f"Check that {numbers}, {f} and M are of one run, line up by year and age, and count all deaths."
    rates = implied_mortality(source)
    if rates is not None and np.ptp(rates) < _STEADY:
        remedy += f" N and F imply an M of {rates.median():.2f}: if that is right, give it with --mortality."
    return InputError(f"{source.path}: {_in_words(source, miss)}. {remedy}")
