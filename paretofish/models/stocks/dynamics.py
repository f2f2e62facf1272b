"""One year of every stock and fleet. Numbers are in thousands and weights in kg, so biomass is in tonnes."""

from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.language.fields import Fields, gather, scatter
from paretofish.models.stocks.definitions import Sea, Stock
from paretofish.models.stocks.recruitment import recruits_from

KG_PER_TONNE = 1000
_NEGLIGIBLE_MORTALITY = 1e-8
# What stands in for a key that is left out. Constant recruitment never reads its slope.
_STAND_INS = {
    "catch_weight": "weight",
    "f_before_spawning": "spawning_time",
    "recruits_per_tonne": "max_recruits",
}


def year(sea: Sea, state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    stocks, fleets = [stock.name for stock in sea.stocks], [fleet.name for fleet in sea.fleets]
    biomass = {s.name: getattr(state, f"{s.name}_numbers") @ _at_age(s, "weight", p) for s in sea.stocks}
    effort, harvest, revenue = (
        gather(control, "{}_effort", fleets),
        np.zeros(len(fleets)),
        np.zeros(len(fleets)),
    )
    for stock in sea.stocks:
        gears = stock.selectivities
        fishers = [fleets.index(fleet) for fleet in gears]
        f = gather(p, f"{{}}_catchability_{stock.name}", gears) * effort[fishers]
        selectivity = np.array([_at_age(stock, key, p) for key in gears.values()]).reshape(
            -1, len(stock.ages)
        )
        fishing = f @ selectivity
        eaten = sum(biomass[predator] * _at_age(stock, key, p) for predator, key in stock.predations.items())
        mean_numbers = _live(stock, fishing, _at_age(stock, "mortality", p) + eaten, state, p, out)
        weight, price = _at_age(stock, "catch_weight", p), _at_age(stock, "price", p) * KG_PER_TONNE
        landed, earned = (f * (selectivity * each @ mean_numbers) for each in (weight, weight * price))
        harvest[fishers] += landed
        revenue[fishers] += earned
        setattr(out, f"{stock.name}_harvest", landed.sum())
        setattr(out, f"{stock.name}_f", fishing[np.isin(stock.ages, stock.f_ages)].mean())

    profit = revenue - gather(p, "{}_cost", fleets) * effort
    scatter(out, "{}_biomass", stocks, biomass.values())
    scatter(out, "{}_harvest", fleets, harvest)
    scatter(out, "{}_profit", fleets, profit)
    out.total_harvest, out.total_ssb = (gather(out, name, stocks).sum() for name in ("{}_harvest", "{}_ssb"))
    out.total_profit = profit.sum()


def _live(stock: Stock, fishing: Floats, natural: Floats, state: Fields, p: Fields, out: Fields) -> Floats:
    """Let a stock spawn, die and age. Gives its numbers, averaged over the year."""
    numbers, coming = getattr(state, f"{stock.name}_numbers"), getattr(state, f"{stock.name}_coming")
    before_spawning = (
        _at_age(stock, "f_before_spawning", p) * fishing + _at_age(stock, "spawning_time", p) * natural
    )
    ssb = (numbers * np.exp(-before_spawning)) @ (_at_age(stock, "weight", p) * _at_age(stock, "maturity", p))
    young = recruits_from(
        ssb, stock.curve, _value(stock, "recruits_per_tonne", p), _value(stock, "max_recruits", p)
    )
    queue = np.append(coming, _value(stock, "recruitment_factor", p) * young)  # by the years until they enter
    if stock.ages[0] == 0:
        numbers[0] = queue[0]
    setattr(out, f"{stock.name}_ssb", ssb)
    setattr(out, f"{stock.name}_recruits", numbers[0])

    total = fishing + natural
    survivors = numbers * np.exp(-total)
    mean_numbers = np.where(total < _NEGLIGIBLE_MORTALITY, numbers, (numbers - survivors) / total)
    numbers[:] = np.append(queue[0] if stock.ages[0] else 0, survivors[:-1])
    numbers[-1] += stock.plus_group * survivors[-1]
    coming[:] = queue[1:]
    return mean_numbers


def first_numbers(stock: Stock, p: Fields) -> Floats:
    """Fish of age 0 are spawned during the year."""
    return _at_age(stock, "initial", p) * (np.array(stock.ages) > 0)


def first_coming(stock: Stock, p: Fields) -> Floats:
    """The recruits of year 2 onwards that were spawned before year 1."""
    given = getattr(p, f"{stock.name}_coming_recruits", _at_age(stock, "initial", p)[0])
    return given * np.ones(max(0, stock.ages[0] - 1))


def _value(stock: Stock, key: str, p: Fields) -> Any:
    return getattr(p, f"{stock.name}_{key if key in stock.parameters else _STAND_INS[key]}")


def _at_age(stock: Stock, key: str, p: Fields) -> Floats:
    value = _value(stock, key, p)
    return value if np.ndim(value) else np.full(len(stock.ages), value)
