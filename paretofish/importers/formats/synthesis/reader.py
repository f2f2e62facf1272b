"""One stock from Stock Synthesis's `Report.sso`, with notes on how well it follows the run."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import FileError, brief
from paretofish.importers.by_age.assessment import Assessment, Format, StockReaders, labelled
from paretofish.importers.by_age.pooling import baranov_catch, ssb_at_age
from paretofish.importers.formats.synthesis.deaths import find_deaths
from paretofish.importers.formats.synthesis.layout import REMEDY, Layout, find_layout
from paretofish.importers.formats.synthesis.report import Report
from paretofish.importers.formats.synthesis.spawning import find_spawning
from paretofish.importers.formats.synthesis.yearly import find_settled, one_step_a_year
from paretofish.models.stocks.model import HEAVIEST_FISH

_FORMAT = Format("Stock Synthesis", labels={}, remedy=REMEDY)
_POOLED_NOUNS = {
    "sex": "sexes",
    "bio_pattern": "growth patterns",
    "settlement": "settlements",
    "platoon": "platoons",
    "area": "areas",
}
_SAME_F = 0.02
_RECENT = 3  # years that are averaged, as an import does by default
_TRIAL_YEARS = 10

Pooled = Mapping[str, Floats]  # each quantity by year and age


def matches(path: Path) -> bool:
    return path.name.lower().endswith((".sso", ".sso.gz")) and not path.is_dir()


def stocks_at(path: Path) -> StockReaders:
    return {"": lambda: _read_report(path)}


def _read_report(path: Path) -> Assessment:
    report = Report(path)
    rows = report.at_age("NUMBERS_AT_AGE")
    layout = find_layout(report, rows)
    numbers = layout.spread(rows[rows["beg/mid"] == "B"])
    halfway = layout.spread(rows[rows["beg/mid"] == "M"])
    if not (numbers[:, :-1] >= 0).all() or not numbers[:, :-1].any():
        raise FileError(f"{path} has gaps or negative values in NUMBERS_AT_AGE. Did the run converge?")
    is_settled = find_settled(layout, numbers)
    numbers = np.where(is_settled, np.nan_to_num(numbers), 0)
    weight = layout.spread(report.at_age("MEAN_BODY_WT(begin)"), lasting=True)
    if np.isnan(weight[numbers > 0]).any():
        raise layout.lacks("MEAN_BODY_WT(begin) for some of its fish")
    deaths = find_deaths(layout, numbers, halfway)
    spawning = find_spawning(layout, numbers, deaths.f + deaths.mortality, weight)
    first_age = int(is_settled.any(axis=(0, 1, 2)).argmax())  # recruits may settle at age 1
    pooled = one_step_a_year(numbers, is_settled, weight, deaths, spawning)
    pooled = {key: values[:, first_age:] for key, values in pooled.items()}

    stock = _assessment(layout, pooled, first_age, has_next_year=bool(numbers[:, -1].any()))
    harvest = pd.Series(deaths.harvest[:-1].sum(axis=1), layout.years[:-1]).dropna()
    own = {"ssb": spawning.own, "harvest": harvest}
    stock.own = {name: series for name, series in own.items() if len(series)}
    _note_pooling(stock, layout)
    stock.notices += spawning.notices
    for fleet in deaths.evenly_landed:
        text = (
            f"Fleet {fleet} lands the same share at all ages, as the report does not give it by age. "
            "Correct landed_share in the table at age."
        )
        stock.guess("even_landings", text, fleet=fleet)
    _read_own_f(stock, report)
    _note_projection_misses(stock, pooled, layout.years[:-1])
    if not spawning.in_eggs:
        _note_unfished_ssb(stock, pooled, report)
    return stock


def _assessment(layout: Layout, pooled: Pooled, first_age: int, has_next_year: bool) -> Assessment:
    path = layout.report.path
    next_year = pooled["numbers"][-1]
    next_year[next_year == 0] = np.nan  # as in a run without a forecast
    past = layout.years[:-1]
    stock = Assessment("", path, _FORMAT, plus_group=True, last_year=past[-1])
    for key, values in pooled.items():
        years = layout.years if key == "numbers" and has_next_year else past
        stock.matrices[key] = labelled(path, key, years, layout.ages[first_age:], values[: len(years)])
    # It knows only that numbers times weights are tonnes.
    in_grams = np.nanmax(pooled["weight"]) > HEAVIEST_FISH
    stock.numbers_unit = "millions" if in_grams else "thousands"
    stock.weight_unit = "g" if in_grams else "kg"
    return stock


def _note_pooling(stock: Assessment, layout: Layout) -> None:
    parts = layout.parts
    if "settlement" not in parts:
        parts = parts.rename(columns={"birthseas": "settlement"})
    counts = {noun: parts[column].nunique() for column, noun in _POOLED_NOUNS.items() if column in parts}
    counts["seasons"] = len(layout.durations)
    counts = {noun: count for noun, count in counts.items() if count > 1}
    if counts:
        listed = ", ".join(f"{count} {noun}" for noun, count in counts.items())
        stock.note("pooled", f"Pooled into one stock with one step a year: {listed}.", counts=counts)


def _read_own_f(stock: Assessment, report: Report) -> None:
    """The reported F can be checked only if it is the plain mean over ages."""
    basis = report.line(r"F_(?:std_)?report_basis:").partition(":")[2].strip()
    if not basis:
        return
    if span := re.search(r"for_ages\D*(\d{1,3})\D+(\d{1,3})", basis):
        ages = [age for age in stock.ages if int(span[1]) <= age <= int(span[2])]
        stock.f_ages = range(ages[0], ages[-1] + 1) if ages else range(0)
    own = report.series("F")
    ratios = (stock.frame("f")[stock.f_ages].mean(axis=1) / own[own > 0]).dropna()
    # Versions differ in how they average over sexes, areas and years, so the label alone does not tell.
    if "abs_F" in basis and "unweighted" in basis and len(ratios) and (ratios - 1).abs().max() < _SAME_F:
        stock.own["f"] = own
    else:
        stock.note("other_mean_f", f"Its own F is {brief(basis)}, not the plain mean over ages used here.")


def _note_projection_misses(stock: Assessment, pooled: Pooled, years: range) -> None:
    """Each of the last years is projected as if the run had ended just before it."""
    f_columns = [age - stock.ages[0] for age in stock.f_ages]
    by_year = {}
    for row in range(max(_RECENT, len(years) - 1 - _TRIAL_YEARS), len(years) - 1):
        misses = _projection_misses(pooled, row, f_columns)
        if np.isfinite(misses).all():
            by_year[years[row]] = misses
    if not by_year:
        return
    catch_miss, ssb_miss = np.median(list(by_year.values()), axis=0)
    worst_catch, worst_ssb = np.max(list(by_year.values()), axis=0)
    text = (
        f"One year projected from its numbers, at its F and with the means of the {_RECENT} years before, "
        f"misses its catch by typically {catch_miss:.1%} (at most {worst_catch:.1%}), and its next SSB by "
        f"{ssb_miss:.1%} (at most {worst_ssb:.1%}). That is over {min(by_year)}-{max(by_year)}."
    )
    stock.note(
        "projection_miss", text, catch=catch_miss, worst_catch=worst_catch, ssb=ssb_miss, worst_ssb=worst_ssb
    )


def _projection_misses(pooled: Pooled, row: int, f_columns: list[int]) -> Floats:
    """In the catch of a year and the SSB of the next, as shares."""
    mean = {key: values[row - _RECENT : row].mean(axis=0) for key, values in pooled.items()}
    this_year = {key: values[row] for key, values in pooled.items()}
    next_year = {key: values[row + 1] for key, values in pooled.items()}
    selected = np.flatnonzero(mean["f"] >= mean["f"].max() / 2)
    if not len(selected):
        return np.full(2, np.nan)
    ages = f_columns or range(selected[0], selected[-1] + 1)
    f = mean["f"] * this_year["f"][ages].mean() / mean["f"][ages].mean()
    next_f = mean["f"] * next_year["f"][ages].mean() / mean["f"][ages].mean()
    catch = baranov_catch(this_year["numbers"], f, f + mean["mortality"]) @ mean["catch_weight"]
    survivors = this_year["numbers"] * np.exp(-f - mean["mortality"])
    aged = np.concatenate([next_year["numbers"][:1], survivors[:-1]])
    aged[-1] += survivors[-1]
    ssb = ssb_at_age(mean | {"numbers": aged, "f": next_f}).sum()
    own_catch = this_year["catch_numbers"] @ this_year["catch_weight"]
    return np.abs([catch / own_catch - 1, ssb / ssb_at_age(next_year).sum() - 1])


def _note_unfished_ssb(stock: Assessment, pooled: Pooled, report: Report) -> None:
    """A pooled stock keeps its recent share of females, which in the run depends on F."""
    virgin_ssb = report.setting("(?:SSB|SPB)_Virgin")
    virgin_recruits = report.setting("Recr_Virgin")
    if not (virgin_ssb and virgin_recruits):
        return
    mean = {key: values[-1 - _RECENT : -1].mean(axis=0) for key, values in pooled.items()}
    alive = np.exp(mean["mortality"] - mean["mortality"].cumsum())
    alive[-1] /= -np.expm1(-mean["mortality"][-1])
    per_recruit = ssb_at_age(mean | {"numbers": alive, "f": np.zeros_like(alive)}).sum()
    first_age = stock.ages[0]
    recruits = stock.frame("numbers")[first_age].shift(-first_age)  # by the year of spawning
    counted = (recruits / report.series("Recr")).median()  # the run may count them at another moment
    ratio = np.divide(per_recruit * counted * virgin_recruits[0], virgin_ssb[0])
    if np.isfinite(ratio):
        text = f"Without fishing, a recruit gives {ratio:.2f} times the SSB that it does in its virgin stock."
        stock.note("unfished_ssb", text, ratio=ratio)
