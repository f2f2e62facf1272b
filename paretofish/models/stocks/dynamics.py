"""One year of every stock and fleet. Numbers are in thousands and weights in kg, so biomass is in tonnes."""

from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.model.fields import Fields, gather, scatter
from paretofish.models.stocks.cohorts import (
    Fate,
    at_age,
    exposure,
    fate_of,
    gears,
    landed_weight,
    mean_f,
    start_season,
    value_of,
)
from paretofish.models.stocks.definitions import Sea, Stock
from paretofish.models.stocks.efforts import Fishing, counted_weight, fishing_of, most_effort, tac_for_f
from paretofish.models.stocks.fleets import Fleet, Owner, stock_tac

KG_PER_TONNE = 1000
# A power below 1 is infinitely steep at 0. Under these, revenue and cost are straight lines instead.
_LEAST_LANDINGS = 1e-9  # of the reference landings
_LEAST_EFFORT = 1e-12
_LEAST_TAC = 1 / KG_PER_TONNE  # so that the uptake of a TAC of 0 is a number


def year(sea: Sea, state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    stocks = [stock.name for stock in sea.stocks]
    fleets = [fleet.name for fleet in sea.fleets]
    season = start_season(sea, state, p)
    fishing = fishing_of(season, control)
    effort = fishing.effort
    fates = {stock.name: fate_of(stock, effort, season) for stock in sea.stocks}
    harvest = np.zeros(len(fleets))
    revenue = np.zeros(len(fleets))
    landings = 0.0
    consumer_benefit = 0.0
    for stock in sea.stocks:
        fate = fates[stock.name]
        fishers = [fleets.index(fleet) for fleet in stock.selectivities]
        f, selectivity = gears(stock, effort, p)
        weight = at_age(stock, "catch_weight", p)
        kept = landed_weight(stock, p)
        worth = kept * (at_age(stock, "price", p) * KG_PER_TONNE)
        caught = f * (selectivity * weight @ fate.mean_numbers)
        landed = f * (selectivity * kept @ fate.mean_numbers)
        harvest[fishers] += caught
        earned = f * (selectivity * worth @ fate.mean_numbers)
        if stock.has_demand_curve:
            earned, benefit = _on_market(stock, earned, landed.sum(), p)
            consumer_benefit += benefit
        revenue[fishers] += earned
        landings += landed.sum()
        _set_stock_series(sea, stock, fate, caught, landed, out)
        _grow_older(stock, fate, state)
    for fleet in sea.targeting_fleets:
        _set_target_series(fleet, sea.stock(fleet.target), fates[fleet.target], effort[fleet.name], p, out)
    _set_quota_series(sea, fishing, control, out)

    profit = revenue - np.array([_cost(fleet, effort[fleet.name], p) for fleet in sea.fleets])
    scatter(out, "{}_biomass", stocks, season.biomass.values())
    scatter(out, "{}_harvest", fleets, harvest)
    scatter(out, "{}_profit", fleets, profit)
    out.total_harvest = gather(out, "{}_harvest", stocks).sum()
    out.total_ssb = gather(out, "{}_ssb", stocks).sum()
    out.total_profit = profit.sum()
    if sea.counts_landings:
        out.total_landings = landings
    if sea.has_consumers:
        out.consumer_benefit = consumer_benefit


def part_of_year(sea: Sea, time: float, state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    """The stocks when the share `time` of the year has passed. Both F and M are even through the year."""
    season = start_season(sea, state, p)
    effort = fishing_of(season, control).effort
    for stock in sea.stocks:
        fate = fate_of(stock, effort, season)
        numbers = fate.numbers * np.exp(-time * fate.total)
        tonnes = numbers * at_age(stock, "weight", p)
        series = {
            "numbers": numbers,
            "recruits": numbers[0],
            "biomass": tonnes.sum(),
            "ssb": tonnes @ at_age(stock, "maturity", p),
        }
        _set(out, stock, series)
    out.total_ssb = gather(out, "{}_ssb", [stock.name for stock in sea.stocks]).sum()


def advice(sea: Sea, stock: Stock, state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    """The stock's TAC that stands for the control `f`. No stock moves on."""
    out.tac = tac_for_f(stock, control.f, start_season(sea, state, p), control)


def first_numbers(stock: Stock, p: Fields) -> Floats:
    """Fish of age 0 are spawned during the year."""
    return at_age(stock, "initial", p) * (np.array(stock.ages) > 0)


def first_coming(stock: Stock, p: Fields) -> Floats:
    """The recruits of year 2 onwards that were spawned before year 1."""
    given = getattr(p, stock.name_of("coming_recruits"), at_age(stock, "initial", p)[0])
    return given * np.ones(max(0, stock.ages[0] - 1))


def _on_market(stock: Stock, at_usual_prices: Floats, landings: Any, p: Fields) -> tuple[Floats, Any]:
    """Each fleet's revenue on the stock's demand curve, and the consumers' benefit."""
    flexibility = value_of(stock, "price_flexibility", p)
    supply = landings / value_of(stock, "reference_landings", p)
    revenue = at_usual_prices * np.maximum(supply, _LEAST_LANDINGS) ** -flexibility
    return revenue, revenue.sum() * flexibility / (1 - flexibility)


def _cost(fleet: Fleet, effort: Any, p: Fields) -> Any:
    cost = getattr(p, fleet.name_of("cost")) * effort
    if "cost_exponent" not in fleet.parameters:
        return cost
    return cost * np.maximum(effort, _LEAST_EFFORT) ** (getattr(p, fleet.name_of("cost_exponent")) - 1)


def _grow_older(stock: Stock, fate: Fate, state: Fields) -> None:
    numbers = np.append(fate.queue[0] if stock.ages[0] else 0, fate.survivors[:-1])
    if stock.plus_group:
        numbers[-1] += fate.survivors[-1]
    _set(state, stock, {"numbers": numbers, "coming": fate.queue[1:]})


def _set_stock_series(
    sea: Sea, stock: Stock, fate: Fate, caught: Floats, landed: Floats, out: Fields
) -> None:
    """`caught` and `landed` are by the fleets that catch it."""
    series = {
        "harvest": caught.sum(),
        "f": mean_f(stock, fate.fishing),
        "ssb": fate.ssb,
        "recruits": fate.numbers[0],
    }
    if sea.counts_landings:
        series |= {"landings": landed.sum(), "discards": caught.sum() - landed.sum()}
    _set(out, stock, series)
    fishers = [fleet for fleet in sea.fleets if stock.name in fleet.catches]
    for fleet, tonnes in zip(fishers, caught, strict=True):
        if fleet.harvest_by_stock:
            setattr(out, fleet.harvest_of(stock.name), tonnes)


def _set_target_series(fleet: Fleet, stock: Stock, fate: Fate, effort: Any, p: Fields, out: Fields) -> None:
    counted = exposure(fleet.name, stock, p) * counted_weight(fleet, stock, p)
    series = {"effort": effort, "taken": effort * (counted @ fate.mean_numbers)}
    if fleet.managed_by == "tac":
        series["capped"] = effort >= most_effort(fleet, stock, p)
    _set(out, fleet, series)


def _set_quota_series(sea: Sea, fishing: Fishing, control: Fields, out: Fields) -> None:
    for stock in sea.quota_stocks:
        tac = np.maximum(getattr(control, stock_tac(stock.name)), _LEAST_TAC)
        uptake = getattr(out, stock.name_of("harvest")) / tac
        _set(out, stock, {"uptake": uptake, "capped": fishing.capped[stock.name]})
    for fleet in sea.quota_fleets:
        _set(out, fleet, {"effort": fishing.effort[fleet.name]})
        for choke, sets_effort in fishing.chokes[fleet.name].items():
            setattr(out, fleet.choked_by(choke), sets_effort)


def _set(fields: Fields, owner: Owner, values: dict[str, Any]) -> None:
    for key, value in values.items():
        setattr(fields, owner.name_of(key), value)
