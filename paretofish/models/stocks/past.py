"""A stock's `past` table, and the replicates that are resampled from it."""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, PositiveFloat

from paretofish.arrays import Floats, Integers
from paretofish.errors import InputError, unknown
from paretofish.model.model import Resampling
from paretofish.model.noise import autocorrelated, correlated, with_memory
from paretofish.model.quantities import Parameter, as_numbers, check_range
from paretofish.models.stocks.recruitment import (
    FEWEST_NEIGHBOURS,
    FEWEST_PAIRS,
    Fits,
    fit_medians,
    recruits_from,
)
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
    """Pairs of SSB and recruits by the year of spawning, and values (`years`, ages) by their keys.

    `bend` is the SSB at which every hockey stick that is fitted to the pairs bends, if the user fixed it.
    """

    spawned: Integers
    ssb: Floats
    recruits: Floats
    years: Integers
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
    pairs = np.array(keys.spawned), np.array(keys.ssb), np.array(keys.recruits)
    return Past(*pairs, np.array(keys.years), at_age, keys.bend)


class History(NamedTuple):
    """A stock's name, the curves that its recruitment may follow, and its past."""

    stock: str
    curves: tuple[str, ...]
    past: Past

    @property
    def curve_keys(self) -> list[str]:
        """The keys that a fitted curve gives values to."""
        keys = ["max_recruits"]
        if self.curves != ("constant",):
            keys.append("recruits_per_tonne")
        if len(self.curves) > 1:
            keys.append("curve")
        return keys

    def tables(self, group: str) -> dict[str, Floats]:
        """The past values of a group, by the names of their parameters."""
        at_age = self.past.at_age
        return {f"{self.stock}_{key}": at_age[key] for key in GROUPS[group] if key in at_age}


def resamplings(history: History) -> dict[str, Resampling]:
    """What a scenario can `resample` of one stock, by name."""
    by_name = {}
    if len(history.past.ssb):
        draw = functools.partial(_draw_recruitment, history)
        by_name[f"{history.stock}_recruitment"] = _of_recruitment([history], draw)
    for group in GROUPS:
        if tables := history.tables(group):
            draw = functools.partial(_draw_years, list(tables.values()))
            by_name[f"{history.stock}_{group}"] = Resampling(draw, yearly=tuple(tables))
    return by_name


def joint_resamplings(histories: list[History]) -> dict[str, Resampling]:
    """What a scenario can `resample` of all stocks at once, from the same past years."""
    by_name = {}
    if with_pairs := [history for history in histories if len(history.past.ssb)]:
        by_name["recruitment"] = _of_joint_recruitment(with_pairs)
    for group in GROUPS:
        if with_tables := [history for history in histories if history.tables(group)]:
            by_name[group] = _of_shared_years(with_tables, group)
    return by_name


def _of_recruitment(histories: list[History], draw: Any, obstacle: str = "") -> Resampling:
    constant = tuple(f"{history.stock}_{key}" for history in histories for key in history.curve_keys)
    multiplied = tuple(f"{history.stock}_recruitment_factor" for history in histories)
    return Resampling(draw, constant=constant, multiplied=multiplied, obstacle=obstacle)


def _of_joint_recruitment(histories: list[History]) -> Resampling:
    shared = functools.reduce(np.intersect1d, [history.past.spawned for history in histories])
    following = shared[np.isin(shared - 1, shared)]
    obstacle = ""
    if len(following) < FEWEST_NEIGHBOURS:
        obstacle = (
            f"the stocks' `spawned` years have {len(following)} pairs of successive years in common, and a "
            f"correlation needs {FEWEST_NEIGHBOURS}. Name each stock instead, as in "
            f'"{histories[0].stock}_recruitment".'
        )
    return _of_recruitment(
        histories, functools.partial(_draw_joint_recruitment, histories, following), obstacle
    )


def _of_shared_years(histories: list[History], group: str) -> Resampling:
    shared = functools.reduce(np.intersect1d, [history.past.years for history in histories])
    tables: dict[str, Floats] = {}
    for history in histories:
        rows = np.isin(history.past.years, shared)
        tables |= {name: table[rows] for name, table in history.tables(group).items()}
    obstacle = ""
    if not len(shared):
        obstacle = (
            f"the stocks have none of the past `years` in common, so their {group} cannot come from the same "
            f'year. Name each stock instead, as in "{histories[0].stock}_{group}".'
        )
    draw = functools.partial(_draw_years, list(tables.values()))
    return Resampling(draw, yearly=tuple(tables), obstacle=obstacle)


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


def _draw_recruitment(history: History, random: np.random.Generator, count: int, years: int) -> list[Floats]:
    """EqSim's way: each replicate keeps the curve that best fits its own sample of the pairs."""
    best, values = _best_curves(history, _bootstrap(len(history.past.ssb), random, count))
    return [*values, _factors(best, autocorrelated(random, best.autocorrelation, count, years))]


def _draw_joint_recruitment(
    histories: list[History], following: Integers, random: np.random.Generator, count: int, years: int
) -> list[Floats]:
    """A replicate samples the same years of every stock, and its deviations are correlated as in the past."""
    surprises = np.array([_surprises(history, following) for history in histories])
    with np.errstate(invalid="ignore"):  # a stock that never strays from its curve has no correlation
        correlation = np.nan_to_num(np.atleast_2d(np.corrcoef(surprises)))
    np.fill_diagonal(correlation, 1)
    samples = _samples_of_same_years(histories, random, count)
    # These come last, and year after year, so that a longer horizon starts as a shorter one does.
    independent = random.standard_normal((years, len(histories), count)).swapaxes(0, 1)
    constants = []
    factors = []
    for history, counts, deviates in zip(
        histories, samples, correlated(independent, correlation), strict=True
    ):
        best, values = _best_curves(history, counts)
        constants += values
        factors.append(_factors(best, with_memory(deviates, best.autocorrelation)))
    return [*constants, *factors]


def _surprises(history: History, years: Integers) -> Floats:
    """For these years of spawning: the best curve's log residuals, less what the year before foretells."""
    past = history.past
    fits = {curve: past.fit(curve) for curve in history.curves}
    curve = min(fits, key=lambda curve: fits[curve].sd[0])
    best = fits[curve]
    residuals = np.log(
        past.recruits / recruits_from(past.ssb, curve, best.recruits_per_tonne, best.max_recruits)
    )
    rows = np.searchsorted(past.spawned, years)
    return np.asarray(residuals[rows] - best.autocorrelation * residuals[rows - 1])


def _samples_of_same_years(histories: list[History], random: np.random.Generator, count: int) -> list[Floats]:
    """For each stock, how often each sample has each pair.

    Years that the same stocks cover are sampled among themselves, so each stock keeps its number of pairs.
    """
    spawned = [history.past.spawned for history in histories]
    all_years = functools.reduce(np.union1d, spawned)
    is_covered = np.array([np.isin(all_years, own) for own in spawned])
    counts = np.zeros((count, len(all_years)))
    for coverage in np.unique(is_covered.T, axis=0):
        is_alike = (coverage == is_covered.T).all(axis=1)
        counts[:, is_alike] = _bootstrap(int(is_alike.sum()), random, count)
    return [counts[:, own] for own in is_covered]


def _bootstrap(pairs: int, random: np.random.Generator, count: int) -> Floats:
    return random.multinomial(pairs, np.full(pairs, 1 / pairs), size=count).astype(np.float64)


def _best_curves(history: History, counts: Floats) -> tuple[Fits, list[Floats]]:
    """For each sample of the pairs: the fit of its best curve, and the values of the `curve_keys`."""
    fits = [history.past.fit(curve, counts) for curve in history.curves]
    chosen = np.argmin([fit.sd for fit in fits], axis=0)
    best = Fits(*(np.choose(chosen, values) for values in zip(*fits, strict=True)))
    values = best._asdict() | {"curve": chosen + 1.0}
    return best, [values[key] for key in history.curve_keys]


def _factors(best: Fits, deviates: Floats) -> Floats:
    return np.asarray(np.exp(best.sd[:, None] * deviates.clip(-_WIDEST_DEVIATION, _WIDEST_DEVIATION)))
