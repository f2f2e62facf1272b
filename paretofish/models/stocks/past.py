"""A stock's `past` table, and the replicates that are resampled from it."""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PositiveFloat

from paretofish.arrays import Floats, Integers
from paretofish.errors import InputError, unknown
from paretofish.model.model import Resampling
from paretofish.model.noise import autocorrelated
from paretofish.model.quantities import Parameter, as_numbers, check_range
from paretofish.models.stocks.recruitment import FEWEST_PAIRS, Fits, fit_medians
from paretofish.tables.keys import Keys, validate
from paretofish.tables.labels import in_words

# The values of a group come from one past year.
GROUPS = {
    "biology": ("weight", "catch_weight", "landings_weight", "maturity", "mortality"),
    "selectivity": ("selectivity", "landed_share"),
}
_WIDEST_DEVIATION = 3  # standard deviations


class _PastKeys(Keys):
    spawned: list[int] = Field([], max_length=1000)
    ssb: list[PositiveFloat] = Field([])
    recruits: list[PositiveFloat] = Field([])
    bend: Annotated[float, Field(gt=0, lt=1e12)] | None = None
    years: list[int] = Field([], max_length=1000)


@dataclass(frozen=True)
class Past:
    """Pairs of SSB and recruits by the year of spawning, and values (years, ages) by their keys.

    `bend` is the SSB at which every hockey stick that is fitted to the pairs bends, if the user fixed it.
    """

    spawned: Integers
    ssb: Floats
    recruits: Floats
    at_age: dict[str, Floats]
    bend: float | None

    def fit(self, curve: str, counts: Floats | None = None) -> Fits:
        return fit_medians(curve, self.ssb, self.recruits, self.spawned, counts, self.bend)


def read_past(field: str, table: Mapping[str, Any], ages: range, parameters: Mapping[str, Parameter]) -> Past:
    by_age = [key for keys in GROUPS.values() for key in keys]
    allowed = [*_PastKeys.model_fields, *by_age]
    for key in table:
        if key not in allowed:
            raise InputError(f"{field}: {unknown('key', key, allowed)}")
    keys = validate(_PastKeys, {k: v for k, v in table.items() if k not in by_age}, field)
    counts = len(keys.spawned), len(keys.ssb), len(keys.recruits)
    if len(set(counts)) > 1 or 0 < counts[0] < FEWEST_PAIRS:
        raise InputError(
            f"{field}: spawned, ssb and recruits have {counts[0]}, {counts[1]} and {counts[2]} values. "
            f"Give each the same number, {FEWEST_PAIRS} or more."
        )
    if keys.bend and not keys.ssb:
        raise InputError(f"{field} has a bend, but no ssb and recruits to fit. Add those, or leave it out.")
    for key, years in {"spawned": keys.spawned, "years": keys.years}.items():
        for earlier, later in itertools.pairwise(years):
            if later <= earlier:
                raise InputError(f"{field}.{key} has {later} after {earlier}. List rising years.")
    at_age = {key: as_numbers(f"{field}.{key}", table[key]) for key in by_age if key in table}
    for key, values in at_age.items():
        if key not in parameters:
            raise InputError(f"{field} has {key}, but the stock has none. Give it one, or leave this out.")
        if values.shape != (len(keys.years), len(ages)):
            raise InputError(
                f"{field}.{key} has shape {values.shape}. Give a list for each of the {len(keys.years)} "
                f"`years`, with a value for each of {in_words(ages)}."
            )
        check_range(f"{field}.{key}", values, parameters[key].min, parameters[key].max, ages=ages)
    return Past(np.array(keys.spawned), np.array(keys.ssb), np.array(keys.recruits), at_age, keys.bend)


def resamplings(stock: str, curves: tuple[str, ...], past: Past) -> dict[str, Resampling]:
    """What a scenario can `resample`, by name."""
    by_name = {}
    if len(past.ssb):
        keys = ["max_recruits"]
        if curves != ("constant",):
            keys.append("recruits_per_tonne")
        if len(curves) > 1:
            keys.append("curve")
        by_name[f"{stock}_recruitment"] = Resampling(
            functools.partial(_draw_recruitment, past, curves, keys),
            constant=tuple(f"{stock}_{key}" for key in keys),
            multiplied=(f"{stock}_recruitment_factor",),
        )
    for group, members in GROUPS.items():
        tables = {f"{stock}_{key}": past.at_age[key] for key in members if key in past.at_age}
        if tables:
            draw = functools.partial(_draw_years, list(tables.values()))
            by_name[f"{stock}_{group}"] = Resampling(draw, yearly=tuple(tables))
    return by_name


def _draw_years(tables: list[Floats], random: np.random.Generator, count: int, years: int) -> list[Floats]:
    """Each as (count, years, ages), laid out age by age as a simulator reads them."""
    chosen = random.integers(len(tables[0]), size=(count, years))
    draws = []
    for table in tables:
        if np.ptp(table, axis=0).any():
            draws.append(np.moveaxis(table.T.take(chosen, axis=1), 0, 2))
        else:
            draws.append(np.broadcast_to(table[0], (count, years, table.shape[1])))
    return draws


def _draw_recruitment(
    past: Past, curves: tuple[str, ...], keys: list[str], random: np.random.Generator, count: int, years: int
) -> list[Floats]:
    """EqSim's way: each replicate keeps the curve that best fits its own sample of the pairs."""
    pairs = len(past.ssb)
    counts = random.multinomial(pairs, np.full(pairs, 1 / pairs), size=count).astype(np.float64)
    fits = [past.fit(curve, counts) for curve in curves]
    chosen = np.argmin([fit.sd for fit in fits], axis=0)
    best = Fits(*(np.choose(chosen, values) for values in zip(*fits, strict=True)))
    deviates = autocorrelated(random, best.autocorrelation, count, years)
    factors = np.exp(best.sd[:, None] * deviates.clip(-_WIDEST_DEVIATION, _WIDEST_DEVIATION))
    values = best._asdict() | {"curve": chosen + 1.0}
    return [*(values[key] for key in keys), factors]
