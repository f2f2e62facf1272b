"""What a year does to one stock under given efforts, age by age."""

from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.model.fields import Fields, gather
from paretofish.models.stocks.definitions import Sea, Stock
from paretofish.models.stocks.recruitment import recruits_from

Efforts = dict[str, Any]  # by fleet

_NEGLIGIBLE_MORTALITY = 1e-8
# What stands in for a key that is left out. Constant recruitment never reads its slope.
_STAND_INS = {
    "catch_weight": "weight",
    "landings_weight": "catch_weight",
    "f_before_spawning": "spawning_time",
    "recruits_per_tonne": "max_recruits",
}


class Fate(NamedTuple):
    """What a year does to a stock. All but `ssb` and `queue` are by age."""

    fishing: Floats
    total: Floats  # mortality
    ssb: float
    queue: Floats  # recruits, by the years until they enter
    numbers: Floats  # at its start
    survivors: Floats
    mean_numbers: Floats


class Season(NamedTuple):
    """All stocks at the start of a year, with that year's parameters."""

    sea: Sea
    state: Fields
    p: Fields
    biomass: dict[str, Any]


def start_season(sea: Sea, state: Fields, p: Fields) -> Season:
    biomass = {s.name: getattr(state, s.name_of("numbers")) @ at_age(s, "weight", p) for s in sea.stocks}
    return Season(sea, state, p, biomass)


def fate_of(stock: Stock, effort: Efforts, season: Season) -> Fate:
    """Let a stock spawn and die."""
    _, state, p, biomass = season
    f, selectivity = gears(stock, effort, p)
    eaten = sum(biomass[predator] * at_age(stock, key, p) for predator, key in stock.predations.items())
    fishing = f @ selectivity
    natural = at_age(stock, "mortality", p) + eaten
    numbers = getattr(state, stock.name_of("numbers")).copy()
    before_spawning = (
        at_age(stock, "f_before_spawning", p) * fishing + at_age(stock, "spawning_time", p) * natural
    )
    ssb = (numbers * np.exp(-before_spawning)) @ (at_age(stock, "weight", p) * at_age(stock, "maturity", p))
    young = value_of(stock, "recruitment_factor", p) * _recruits(stock, ssb, p)
    queue = np.append(getattr(state, stock.name_of("coming")), young)
    if stock.ages[0] == 0:
        numbers[0] = queue[0]
    total = fishing + natural
    survivors = numbers * np.exp(-total)
    mean_numbers = np.where(total < _NEGLIGIBLE_MORTALITY, numbers, (numbers - survivors) / total)
    return Fate(fishing, total, ssb, queue, numbers, survivors, mean_numbers)


def _recruits(stock: Stock, ssb: float, p: Fields) -> Any:
    slope = value_of(stock, "recruits_per_tonne", p)
    most = value_of(stock, "max_recruits", p)
    young = recruits_from(ssb, stock.curves[0], slope, most)
    for number, curve in enumerate(stock.curves[1:], 2):
        if value_of(stock, "curve", p) == number:
            young = recruits_from(ssb, curve, slope, most)
    return young


def gears(stock: Stock, effort: Efforts, p: Fields) -> tuple[Floats, Floats]:
    """Of the fleets that catch a stock: their F at selectivity 1, and their selectivity (fleets, ages)."""
    keys = stock.selectivities
    f = gather(p, f"{{}}_catchability_{stock.name}", keys) * np.array([effort[fleet] for fleet in keys])
    return f, np.array([at_age(stock, key, p) for key in keys.values()]).reshape(-1, len(stock.ages))


def exposure(fleet: str, stock: Stock, p: Fields) -> Floats:
    """F at age from one unit of effort."""
    if fleet not in stock.selectivities:
        return np.zeros(len(stock.ages))
    catchability = getattr(p, f"{fleet}_catchability_{stock.name}")
    return catchability * at_age(stock, stock.selectivities[fleet], p)


def mean_f(stock: Stock, fishing: Floats) -> Any:
    return fishing[np.isin(stock.ages, stock.f_ages)].mean()


def landed_weight(stock: Stock, p: Fields) -> Floats:
    """For each fish that is caught."""
    weight = at_age(stock, "catch_weight", p)
    if not stock.is_discarded:
        return weight
    return np.minimum(at_age(stock, "landed_share", p) * at_age(stock, "landings_weight", p), weight)


def value_of(stock: Stock, key: str, p: Fields) -> Any:
    if key not in stock.parameters:
        return value_of(stock, _STAND_INS[key], p)
    return getattr(p, stock.name_of(key))


def at_age(stock: Stock, key: str, p: Fields) -> Floats:
    value = value_of(stock, key, p)
    return value if np.ndim(value) else np.full(len(stock.ages), value)
