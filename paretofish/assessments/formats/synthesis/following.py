"""How well the projection follows the run that it was pooled from."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.assessments.formats.pooling import caught
from paretofish.assessments.formats.synthesis.report import Report

_RECENT = 3  # years that are averaged, as an import does by default
_TRIALS = 10


def how_well_a_year_follows(stock: Mapping[str, Floats], years: range, f_ages: range) -> list[str]:
    """A sentence on the last years, each projected as if the run had ended just before it. Empty if too few.

    `stock` has each quantity by year and age. `f_ages` are places among its ages, and may be empty.
    """
    steps = range(max(_RECENT, len(years) - 1 - _TRIALS), len(years) - 1)
    misses = {years[step]: _misses(stock, step, f_ages) for step in steps}
    misses = {year: both for year, both in misses.items() if np.isfinite(both).all()}
    if not misses:
        return []
    typical = np.median(list(misses.values()), axis=0)
    worst = np.max(list(misses.values()), axis=0)
    return [
        f"One year projected from its numbers, at its F and with the means of the {_RECENT} years before, "
        f"misses its catch by typically {typical[0]:.1%} (at most {worst[0]:.1%}), and its next SSB by "
        f"{typical[1]:.1%} (at most {worst[1]:.1%}). That is over {min(misses)}-{max(misses)}."
    ]


def how_well_it_recovers(stock: Mapping[str, Floats], recruits: pd.Series, report: Report) -> list[str]:
    """A sentence on SSB per recruit without fishing. `recruits` are the stock's, by the year of spawning.

    A pooled stock keeps its recent share of females, which in the run depends on F.
    """
    mean = {key: values[-1 - _RECENT : -1].mean(axis=0) for key, values in stock.items()}
    alive = np.exp(mean["mortality"] - mean["mortality"].cumsum())
    alive[-1] /= -np.expm1(-mean["mortality"][-1])
    per_recruit = _ssb(mean | {"numbers": alive, "f": np.zeros_like(alive)})
    virgin = [*report.setting("(?:SSB|SPB)_Virgin")[:1], *report.setting("Recr_Virgin")[:1]]
    if len(virgin) < 2:
        return []
    counted = (recruits / report.series("Recr")).median()  # the run may count them at another moment
    ratio = np.divide(per_recruit * counted * virgin[1], virgin[0])
    if not np.isfinite(ratio):
        return []
    return [f"Without fishing, a recruit gives {ratio:.2f} times the SSB that it does in its virgin stock."]


def _misses(stock: Mapping[str, Floats], step: int, f_ages: range) -> Floats:
    """In the catch of a year and the SSB of the next, as shares."""
    mean = {key: values[step - _RECENT : step].mean(axis=0) for key, values in stock.items()}
    selected = np.flatnonzero(mean["f"] >= mean["f"].max() / 2)
    if not len(selected):
        return np.full(2, np.nan)
    ages = f_ages or range(selected[0], selected[-1] + 1)
    f, next_f = (mean["f"] * stock["f"][at, ages].mean() / mean["f"][ages].mean() for at in (step, step + 1))
    numbers = stock["numbers"][step]
    catch = caught(numbers, f, f + mean["mortality"]) @ mean["catch_weight"]
    survivors = numbers * np.exp(-f - mean["mortality"])
    aged = np.concatenate([stock["numbers"][step + 1, :1], survivors[:-1]])
    aged[-1] += survivors[-1]
    own_catch = stock["catch_numbers"][step] @ stock["catch_weight"][step]
    own_ssb = _ssb({key: values[step + 1] for key, values in stock.items()})
    return np.abs([catch / own_catch - 1, _ssb(mean | {"numbers": aged, "f": next_f}) / own_ssb - 1])


def _ssb(year: Mapping[str, Floats]) -> float:
    before = year["f_before_spawning"] * year["f"] + year["spawning_time"] * year["mortality"]
    return np.sum(year["numbers"] * np.exp(-before) * year["weight"] * year["maturity"])
