"""One stock, from Stock Synthesis's `Report.sso`."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.assessments.formats.source import Source, labelled
from paretofish.assessments.formats.synthesis.deaths import find_deaths
from paretofish.assessments.formats.synthesis.following import how_well_a_year_follows, how_well_it_recovers
from paretofish.assessments.formats.synthesis.layout import REMEDY, Layout, find_layout
from paretofish.assessments.formats.synthesis.report import Report
from paretofish.assessments.formats.synthesis.spawning import find_spawning
from paretofish.assessments.formats.synthesis.yearly import one_step_a_year, settled
from paretofish.errors import InputError, brief
from paretofish.models.stocks.model import HEAVIEST_FISH

_KINDS = {
    "sex": "sexes",
    "bio_pattern": "growth patterns",
    "settlement": "settlements",
    "platoon": "platoons",
    "area": "areas",
}
_SAME_F = 0.02


@np.errstate(all="ignore")  # many cells hold no fish
def read_synthesis(path: Path) -> Source:
    report = Report(path)
    rows = report.at_age("NUMBERS_AT_AGE")
    layout = find_layout(report, rows)
    numbers, halfway = (layout.spread(rows[rows["beg/mid"] == moment]) for moment in "BM")
    if not (numbers[:, :-1] >= 0).all() or not numbers[:, :-1].any():
        raise InputError(f"{path} has gaps or negative values in NUMBERS_AT_AGE. Did the run converge?")
    there = settled(layout, numbers)
    numbers = np.where(there, np.nan_to_num(numbers), 0)
    weight = layout.spread(report.at_age("MEAN_BODY_WT(begin)"), lasting=True)
    if np.isnan(weight[numbers > 0]).any():
        raise layout.lacks("MEAN_BODY_WT(begin) for some of its fish")
    deaths = find_deaths(layout, numbers, halfway)
    spawning = find_spawning(layout, numbers, deaths.f + deaths.mortality, weight)
    first = int(there.any(axis=(0, 1, 2)).argmax())  # recruits may settle at age 1
    stock = one_step_a_year(numbers, there, weight, deaths, spawning)
    stock = {key: values[:, first:] for key, values in stock.items()}
    next_year = stock["numbers"][-1]
    next_year[next_year == 0] = np.nan  # as in a run without a forecast

    past = layout.years[:-1]
    source = Source("", path, {}, "Stock Synthesis", {}, REMEDY, plus_group=True, last_year=past[-1])
    for key, values in stock.items():
        years = layout.years if key == "numbers" and numbers[:, -1].any() else past
        source.matrices[key] = labelled(path, key, years, layout.ages[first:], values[: len(years)])
    # It knows only that numbers times weights are tonnes.
    in_grams = np.nanmax(stock["weight"]) > HEAVIEST_FISH
    source.numbers_unit = "millions" if in_grams else "thousands"
    source.weight_unit = "g" if in_grams else "kg"
    own = {"ssb": spawning.own, "harvest": pd.Series(deaths.harvest[:-1].sum(axis=1), past).dropna()}
    source.own = {name: series for name, series in own.items() if len(series)}
    source.notes += _what_was_pooled(layout) + spawning.notes
    source.guesses += [
        f"Fleet {fleet} lands the same share at all ages, as the report does not give it by age. "
        "Correct landed_share in the table at age."
        for fleet in deaths.evenly_landed
    ]
    _own_f(source, report)
    places = range(source.f_ages.start - first, source.f_ages.stop - first)
    source.notes += how_well_a_year_follows(stock, past, places)
    if not spawning.in_eggs:
        recruits = source.frame("numbers")[first].shift(-first)
        source.notes += how_well_it_recovers(stock, recruits, report)
    return source


def _what_was_pooled(layout: Layout) -> list[str]:
    parts = layout.parts
    if "settlement" not in parts:
        parts = parts.rename(columns={"birthseas": "settlement"})
    counts = {kind: parts[key].nunique() for key, kind in _KINDS.items() if key in parts}
    counts["seasons"] = len(layout.durations)
    pooled = ", ".join(f"{count} {kind}" for kind, count in counts.items() if count > 1)
    return [f"Pooled into one stock with one step a year: {pooled}."] if pooled else []


def _own_f(source: Source, report: Report) -> None:
    """The reported F can be checked only if it is the plain mean over ages."""
    basis = report.line(r"F_(?:std_)?report_basis:").partition(":")[2].strip()
    if not basis:
        return
    f = source.frame("f")
    if span := re.search(r"for_ages\D*(\d{1,3})\D+(\d{1,3})", basis):
        ages = [age for age in f.columns if int(span[1]) <= age <= int(span[2])]
        source.f_ages = range(ages[0], ages[-1] + 1) if ages else range(0)
    own = report.series("F")
    ratios = (f[source.f_ages].mean(axis=1) / own[own > 0]).dropna()
    # Versions differ in how they average over sexes, areas and years, so the label alone does not tell.
    if "abs_F" in basis and "unweighted" in basis and len(ratios) and (ratios - 1).abs().max() < _SAME_F:
        source.own["f"] = own
    else:
        source.notes.append(f"Its own F is {brief(basis)}, not the plain mean over ages used here.")
