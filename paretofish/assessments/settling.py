"""What a reader left open: units, the end of history and absent tables. The user's word comes first."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.assessments.readers.source import LOWESTOFT, Source, labelled
from paretofish.errors import InputError, brief, unknown
from paretofish.files.labels import in_words
from paretofish.models.stocks.build import HEAVIEST_FISH

_THOUSANDS = {"ones": 0.001, "thousands": 1.0, "millions": 1000.0}
_SPELLINGS = {
    "ones": ("1", "ones", "numbers", "individuals"),
    "thousands": ("1000", "10^3", "1e3", "1e+03", "thousands", "thousand", "'000", "000s"),
    "millions": ("1000000", "10^6", "1e6", "1e+06", "millions", "million"),
}
_COUNTS, _WEIGHTS = ("numbers", "catch_numbers"), ("weight", "catch_weight", "landings_weight")
_LIGHTEST_ADULT = 2  # g
_STEADY = 0.02  # how far the M that a cohort's decline implies may vary between years


class Given(NamedTuple):
    """The user's options. None leaves the matter to the files."""

    grams: bool = False
    numbers: str | None = None
    mortality: float | None = None
    last_year: int | None = None
    plus_group: bool | None = None

    def check(self) -> None:
        if self.numbers not in (None, *_THOUSANDS):
            raise unknown("unit of numbers", self.numbers, _THOUSANDS)
        if not (
            self.mortality is None or (isinstance(self.mortality, int | float) and 0 <= self.mortality < 10)
        ):
            raise InputError(
                f"mortality = {brief(self.mortality)} cannot be used. Give one rate, such as 0.2."
            )
        if not isinstance(self.last_year, int | np.integer | None):
            raise InputError(f"last_year = {brief(self.last_year)} is not a year. Give a whole number.")


def settle(source: Source, given: Given) -> list[float]:
    """Returns the factors by which the assessment's own totals may now differ from the values at age."""
    estimated = {"numbers", "f"} <= source.matrices.keys()
    guessing = source.form != LOWESTOFT  # whose units and years are the user's to state
    if given.plus_group is not None:
        source.plus_group = given.plus_group
    if given.mortality is not None and estimated:
        _set(source, "mortality", given.mortality)
    if given.last_year is not None and estimated:
        _end_history(source, given.last_year, keep_next=False)
    elif guessing and estimated:
        _find_end_of_history(source)
    if guessing and estimated:
        _fill_gaps(source)
    count = _THOUSANDS[given.numbers or (_numbers_unit(source) if guessing else "thousands")]
    _scale(source, _COUNTS, count)
    weight = 0.001 if given.grams or (guessing and _in_grams(source)) else 1.0
    _scale(source, _WEIGHTS, weight)
    if source.missing:
        source.guesses.clear()  # nothing will rest on them
    return [1.0, count, weight, count * weight]


def _scale(source: Source, keys: tuple[str, ...], factor: float) -> None:
    source.matrices |= {
        k: replace(m, values=m.values * factor) for k, m in source.matrices.items() if k in keys
    }


def _set(source: Source, key: str, values: pd.DataFrame | pd.Series | float) -> None:
    """Over the years and ages of the stock numbers."""
    numbers, old = source.matrices["numbers"], source.matrices.get(key)
    table = np.broadcast_to(values, (len(numbers.years), len(numbers.ages)))
    path, part = (old.path, old.part) if old else (source.path, "")
    source.matrices[key] = labelled(path, part, numbers.years, numbers.ages, table)


def _find_end_of_history(source: Source) -> None:
    """F without a catch is an assumption. A closed fishery, with neither, is history."""
    f = source.frame("f").dropna(how="all")
    catch = source.own.get("harvest", pd.Series(dtype=float))
    if "catch_numbers" in source.matrices:
        catch = source.frame("catch_numbers").sum(axis=1, min_count=1)
    catch = catch.reindex(f.index)
    past = f.index[(catch > 0) | ((catch == 0) & (f.sum(axis=1) == 0))]
    if source.last_year is not None or f.empty:
        return
    if not len(past):
        source.guesses.append(
            f"With no catches to tell, history ends in {f.index[-1]}. Set that with --last-year."
        )
    elif (last := int(past[-1])) < f.index[-1]:
        later = f"{last + 1}-{f.index[-1]}" if f.index[-1] > last + 1 else f"{last + 1}"
        source.guesses.append(
            f"History ends in {last}: there is no catch for {later}. Set it with --last-year."
        )
        _end_history(source, last, keep_next=f.index[-1] == last + 1)


def _end_history(source: Source, last: int, *, keep_next: bool) -> None:
    """One more year is an estimate for the current year, and may stay among the observed."""
    years = source.matrices["numbers"].years
    if last not in years:
        raise InputError(f"{source.path} covers {years[0]}-{years[-1]}, not {last}. Correct --last-year.")
    f = source.matrices["f"]
    shown = years[: years.index(last) + 1 + keep_next]
    source.matrices["f"] = labelled(f.path, f.part, shown, f.ages, f.at(shown, f.ages))
    source.last_year = last


def _fill_gaps(source: Source) -> None:
    for key, state in (("f", "unfished"), ("maturity", "immature")):
        values = source.frame(key)
        young = values.columns[values.isna().all().cummin()]
        if 0 < len(young) < values.shape[1]:
            values.loc[values.notna().any(axis=1), young] = 0.0
            _set(source, key, values)
            source.notes.append(f"{source.labels[key]} has no {in_words(young)}, taken as {state}.")
    if "mortality" not in source.matrices:
        _infer_mortality(source)
    if absent := [key for key in ("f_before_spawning", "spawning_time") if key not in source.matrices]:
        names = " and ".join(source.labels[key] for key in absent)
        source.guesses.append(f"Spawning is at the start of the year. To set the time, add {names}.")
        for key in absent:
            _set(source, key, 0.0)
    if source.plus_group is None:
        source.guesses.append("The last age is a plus group. If not, use --no-plus-group.")


def _infer_mortality(source: Source) -> None:
    """Only where cohorts decline just as F and a steady M say, which they do not in a state-space model."""
    numbers = source.frame("numbers").where(lambda values: values > 0)
    implied = (np.log(numbers / numbers.shift(-1).shift(-1, axis=1)) - source.frame("f")).iloc[:, :-2]
    typical = implied.median()
    if len(typical) and (implied.count() > 2).all() and (typical > _STEADY).all():
        steady = (implied - typical).abs().quantile(0.75) < _STEADY
        if steady.cummin().sum() > len(steady) / 2:  # the oldest ages have too few fish to tell
            rates = typical.where(steady.cummin()).round(3).reindex(numbers.columns).ffill()
            _set(source, "mortality", rates)
            span = "-".join(dict.fromkeys(f"{rate:g}" for rate in (rates.min(), rates.max())))
            source.guesses.append(
                f"M is {span}, as N and F imply. Set it with --mortality or {source.labels['mortality']}."
            )


def _numbers_unit(source: Source) -> str:
    stated = source.numbers_unit.lower().replace(" ", "")
    if unit := next((unit for unit, spellings in _SPELLINGS.items() if stated in spellings), None):
        if unit != "thousands":
            source.notes.append(f"Its numbers are in {unit}, and were converted to thousands.")
        return unit
    unit, reason = "thousands", "" if stated in ("", "na") else f", not {brief(source.numbers_unit)}"
    if "recruits" in source.own and "numbers" in source.matrices:
        ratio = (source.own["recruits"] / source.frame("numbers").iloc[:, 0]).median()
        if 990 < ratio < 1010:
            unit, reason = "millions", ", as the summary's recruits are 1,000 times them"
    source.guesses.append(f"Numbers are in {unit}{reason}. Set their unit with --numbers.")
    return unit


def _in_grams(source: Source) -> bool:
    """Units are free text and can be wrong, so the weights themselves are asked too."""
    weights = [source.matrices[key].values for key in _WEIGHTS if key in source.matrices]
    heaviest, stated = np.nan_to_num(weights[0]).max() if weights else 0.0, source.weight_unit.lower()
    if heaviest > HEAVIEST_FISH:
        source.guesses.append(f"Weights are in grams, as they reach {heaviest:,.0f}. --grams says so.")
        return True
    if stated in ("g", "gr", "gram", "grams"):
        ratio = (source.own.get("harvest", np.nan) / source.yearly_catch()).median()
        if heaviest > _LIGHTEST_ADULT and not 0.5 < ratio < 2:
            source.notes.append("Its weights are in grams, and were converted to kg.")
            return True
        light = heaviest <= _LIGHTEST_ADULT
        reason = f"they reach only {heaviest:.3g}" if light else "that gives its catch in tonnes"
        source.guesses.append(f"Weights are in kg, not {brief(stated)}, as {reason}. If not, use --grams.")
    elif stated != "kg":
        reason = "" if stated in ("", "na") else f", not {brief(source.weight_unit)}"
        source.guesses.append(f"Weights are in kg{reason}. If they are grams, use --grams.")
    return False
