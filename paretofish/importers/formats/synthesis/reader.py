"""A run of Stock Synthesis as one stock with one step a year, and notes on how well that follows the run.

It has the run's numbers, survivors, SSB, catch and landings in every year, and its survival without fishing.
"""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import FileError, brief
from paretofish.importers.by_age.assessment import Assessment, Format, StockReaders, labelled
from paretofish.importers.by_age.pooling import baranov_catch, ssb_at_age, weighted_mean
from paretofish.importers.formats.synthesis.deaths import Deaths, find_deaths
from paretofish.importers.formats.synthesis.report import REMEDY, Layout, Report, find_layout
from paretofish.importers.formats.synthesis.spawning import Spawning, find_spawning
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
_TRACE = 1e-9  # an F too small to weigh its catch
_PARTS_AND_SEASONS = (0, 2)  # the axes to add up, for a total by year and age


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


def find_settled(layout: Layout, numbers: Floats) -> np.ndarray:
    """Whether each part's recruits have settled, by season and age. Its axis of years has one entry."""
    seasons, ages = layout.shape[2:]
    # The moments of a life, counted in seasons.
    order = np.arange(ages) * seasons + np.arange(seasons)[:, None]
    # By settlement, not by morph: where fish change sex, the males first appear at a later age.
    traits = layout.parts.filter(["birthseas", "settlement"]).assign(stock=1)
    settlements = traits.groupby(list(traits.columns), dropna=False).ngroup().to_numpy()
    is_settled = np.zeros((len(numbers), 1, seasons, ages), bool)
    for settlement in np.unique(settlements):
        members = settlements == settlement
        usually_has_fish = (numbers[members, :-1].sum(axis=0) > 0).mean(axis=0) > 0.5
        is_settled[members] = order >= order[usually_has_fish].min(initial=order.max())
    return is_settled


def one_step_a_year(
    numbers: Floats, is_settled: np.ndarray, weight: Floats, deaths: Deaths, spawning: Spawning
) -> dict[str, Floats]:
    """Each quantity of the stocks model, by year and age."""
    fish = _with_coming_recruits(numbers, is_settled)
    natural = np.where(is_settled, deaths.mortality, 0)
    unfished = weighted_mean(np.exp(-natural), fish)
    by_season = {
        "mortality": -np.log(unfished),
        "f": np.log(unfished / weighted_mean(np.exp(-natural - deaths.f), fish)).clip(min=0),
    }
    stock = {key: rates.sum(axis=1) for key, rates in by_season.items()}
    stock["numbers"] = fish[:, :, 0].sum(axis=0)
    stock["weight"] = weighted_mean(weight[:, :, 0], fish[:, :, 0])
    return stock | _spawning(stock, by_season, spawning) | _catch(stock, fish, deaths)


def _with_coming_recruits(numbers: Floats, is_settled: np.ndarray) -> Floats:
    """Recruits are counted from the start of their year, and none dies before it settles."""
    fish = numbers.copy()
    _, _, seasons, ages = fish.shape
    for age in reversed(range(ages - 1)):
        for season in reversed(range(seasons)):
            waiting = ~is_settled[:, 0, season, age]
            if season < seasons - 1:
                fish[waiting, :, season, age] = fish[waiting, :, season + 1, age]
            else:
                older = fish[waiting, :, 0, age + 1]
                next_year = np.roll(older, -1, axis=1)
                # A run without a forecast does not give its last recruits: take those of the year before.
                fish[waiting, :, season, age] = np.where(next_year > 0, next_year, older)
    return fish


def _spawning(
    stock: dict[str, Floats], by_season: dict[str, Floats], spawning: Spawning
) -> dict[str, Floats]:
    before = {key: (rates * spawning.passed[:, None]).sum(axis=1) for key, rates in by_season.items()}
    time = np.nan_to_num(before["mortality"] / stock["mortality"]).clip(0, 1)
    f_before = np.where(stock["f"] > _TRACE, before["f"] / stock["f"], time).clip(0, 1)
    alive = stock["numbers"] * np.exp(-time * stock["mortality"] - f_before * stock["f"])
    per_fish = np.nan_to_num(spawning.biomass / alive)
    weight = np.fmax(stock["weight"], per_fish)  # fish may grow before they spawn
    maturity = np.where(per_fish > 0, per_fish / weight, 0)
    for age in range(1, maturity.shape[1]):  # an age without fish is as mature as the one before
        maturity[:, age] = np.where(alive[:, age] > 0, maturity[:, age], maturity[:, age - 1])
    return {"weight": weight, "maturity": maturity, "spawning_time": time, "f_before_spawning": f_before}


def _catch(stock: dict[str, Floats], fish: Floats, deaths: Deaths) -> dict[str, Floats]:
    """Fishing at an even rate all year takes other numbers than the run does. The weights make up for it."""
    catch = baranov_catch(stock["numbers"], stock["f"], stock["f"] + stock["mortality"])
    dead = deaths.catch.sum(axis=_PARTS_AND_SEASONS)
    tonnes = deaths.catch_tonnes.sum(axis=_PARTS_AND_SEASONS)
    landed = deaths.landed.sum(axis=_PARTS_AND_SEASONS)
    landed_tonnes = deaths.landed_tonnes.sum(axis=_PARTS_AND_SEASONS)
    fished = stock["f"] > _TRACE
    weight = np.where(fished, tonnes / catch, weighted_mean(deaths.body_weight, fish).mean(axis=1))
    share = np.minimum(landed / dead, 1)  # a gap, where none is caught
    whole = {"catch_numbers": catch, "catch_weight": weight}
    if not (share < 1).any():
        return whole | {"landed_share": np.ones_like(share)}
    landings_weight = np.where(fished & (share > 0), landed_tonnes / (share * catch), weight)
    return whole | {"landed_share": share, "landings_weight": landings_weight}
