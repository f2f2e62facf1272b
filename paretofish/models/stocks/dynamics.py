"""One year of every stock and fleet. Numbers are in thousands and weights in kg, so biomass is in tonnes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.model.fields import Fields, gather, scatter
from paretofish.models.stocks.definitions import Fleet, Owner, Sea, Stock
from paretofish.models.stocks.recruitment import recruits_from

KG_PER_TONNE = 1000
_NEGLIGIBLE_MORTALITY = 1e-8
_ROUNDS = 5  # of Newton's method, for one fleet under a catch limit
_JOINT_ROUNDS = 7  # for several
_NO_FISH = 1e-100
# A power below 1 is infinitely steep at 0. Under these, revenue and cost are straight lines instead.
_LEAST_LANDINGS = 1e-9  # of the reference landings
_LEAST_EFFORT = 1e-12
_LEAST_PIVOT = 0.01  # below this the stock is all but taken, and Newton's step would run wild
# What stands in for a key that is left out. Constant recruitment never reads its slope.
_STAND_INS = {
    "catch_weight": "weight",
    "landings_weight": "catch_weight",
    "f_before_spawning": "spawning_time",
    "recruits_per_tonne": "max_recruits",
}


class _Fate(NamedTuple):
    """What a year does to a stock. All but `ssb` and `queue` are by age."""

    fishing: Floats
    total: Floats  # mortality
    ssb: float
    queue: Floats  # recruits, by the years until they enter
    numbers: Floats  # at its start
    survivors: Floats
    mean_numbers: Floats


def year(sea: Sea, state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    stocks = [stock.name for stock in sea.stocks]
    fleets = [fleet.name for fleet in sea.fleets]
    biomass = _biomasses(sea, state, p)
    effort = _efforts(sea, biomass, state, control, p)
    fates = {stock.name: _fate(stock, effort, biomass, state, p) for stock in sea.stocks}
    harvest = np.zeros(len(fleets))
    revenue = np.zeros(len(fleets))
    landings = 0.0
    consumer_benefit = 0.0
    for stock in sea.stocks:
        fate = fates[stock.name]
        fishers = [fleets.index(fleet) for fleet in stock.selectivities]
        f, selectivity = _gears(stock, effort, p)
        weight = _at_age(stock, "catch_weight", p)
        kept = _landed_weight(stock, p)
        worth = kept * (_at_age(stock, "price", p) * KG_PER_TONNE)
        caught = f * (selectivity * weight @ fate.mean_numbers)
        landed = f * (selectivity * kept @ fate.mean_numbers)
        harvest[fishers] += caught
        earned = f * (selectivity * worth @ fate.mean_numbers)
        if stock.has_demand_curve:
            flexibility = _value(stock, "price_flexibility", p)
            supply = landed.sum() / _value(stock, "reference_landings", p)
            earned = earned * np.maximum(supply, _LEAST_LANDINGS) ** -flexibility
            consumer_benefit += earned.sum() * flexibility / (1 - flexibility)
        revenue[fishers] += earned
        landings += landed.sum()
        series = {
            "harvest": caught.sum(),
            "f": _mean_f(stock, fate.fishing),
            "ssb": fate.ssb,
            "recruits": fate.numbers[0],
        }
        if sea.counts_landings:
            series |= {"landings": landed.sum(), "discards": caught.sum() - landed.sum()}
        _set(out, stock, series)
        _grow_older(stock, fate, state)
    for fleet in sea.managed_fleets:
        _set_management_series(fleet, sea.stock(fleet.target), fates[fleet.target], effort, p, out)

    profit = revenue - np.array([_cost(fleet, effort[fleet.name], p) for fleet in sea.fleets])
    scatter(out, "{}_biomass", stocks, biomass.values())
    scatter(out, "{}_harvest", fleets, harvest)
    scatter(out, "{}_profit", fleets, profit)
    out.total_harvest = gather(out, "{}_harvest", stocks).sum()
    out.total_ssb = gather(out, "{}_ssb", stocks).sum()
    out.total_profit = profit.sum()
    if sea.counts_landings:
        out.total_landings = landings
    if sea.has_consumers:
        out.consumer_benefit = consumer_benefit


def _cost(fleet: Fleet, effort: Any, p: Fields) -> Any:
    cost = getattr(p, fleet.name_of("cost")) * effort
    if "cost_exponent" not in fleet.parameters:
        return cost
    return cost * np.maximum(effort, _LEAST_EFFORT) ** (getattr(p, fleet.name_of("cost_exponent")) - 1)


def part_of_year(sea: Sea, time: float, state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    """The stocks when the share `time` of the year has passed. Both F and M are even through the year."""
    biomass = _biomasses(sea, state, p)
    effort = _efforts(sea, biomass, state, control, p)
    for stock in sea.stocks:
        fate = _fate(stock, effort, biomass, state, p)
        numbers = fate.numbers * np.exp(-time * fate.total)
        tonnes = numbers * _at_age(stock, "weight", p)
        series = {
            "numbers": numbers,
            "recruits": numbers[0],
            "biomass": tonnes.sum(),
            "ssb": tonnes @ _at_age(stock, "maturity", p),
        }
        _set(out, stock, series)
    out.total_ssb = gather(out, "{}_ssb", [stock.name for stock in sea.stocks]).sum()


def _biomasses(sea: Sea, state: Fields, p: Fields) -> dict[str, Any]:
    return {s.name: getattr(state, s.name_of("numbers")) @ _at_age(s, "weight", p) for s in sea.stocks}


def _set(fields: Fields, owner: Owner, values: dict[str, Any]) -> None:
    for key, value in values.items():
        setattr(fields, owner.name_of(key), value)


def _fate(stock: Stock, effort: dict[str, Any], biomass: dict[str, Any], state: Fields, p: Fields) -> _Fate:
    """Let a stock spawn and die."""
    f, selectivity = _gears(stock, effort, p)
    eaten = sum(biomass[predator] * _at_age(stock, key, p) for predator, key in stock.predations.items())
    fishing = f @ selectivity
    natural = _at_age(stock, "mortality", p) + eaten
    numbers = getattr(state, stock.name_of("numbers")).copy()
    before_spawning = (
        _at_age(stock, "f_before_spawning", p) * fishing + _at_age(stock, "spawning_time", p) * natural
    )
    ssb = (numbers * np.exp(-before_spawning)) @ (_at_age(stock, "weight", p) * _at_age(stock, "maturity", p))
    young = _value(stock, "recruitment_factor", p) * _recruits(stock, ssb, p)
    queue = np.append(getattr(state, stock.name_of("coming")), young)
    if stock.ages[0] == 0:
        numbers[0] = queue[0]
    total = fishing + natural
    survivors = numbers * np.exp(-total)
    mean_numbers = np.where(total < _NEGLIGIBLE_MORTALITY, numbers, (numbers - survivors) / total)
    return _Fate(fishing, total, ssb, queue, numbers, survivors, mean_numbers)


def _recruits(stock: Stock, ssb: float, p: Fields) -> Any:
    slope = _value(stock, "recruits_per_tonne", p)
    most = _value(stock, "max_recruits", p)
    young = recruits_from(ssb, stock.curves[0], slope, most)
    for number, curve in enumerate(stock.curves[1:], 2):
        if _value(stock, "curve", p) == number:
            young = recruits_from(ssb, curve, slope, most)
    return young


def _grow_older(stock: Stock, fate: _Fate, state: Fields) -> None:
    numbers = np.append(fate.queue[0] if stock.ages[0] else 0, fate.survivors[:-1])
    if stock.plus_group:
        numbers[-1] += fate.survivors[-1]
    _set(state, stock, {"numbers": numbers, "coming": fate.queue[1:]})


def _efforts(sea: Sea, biomass: dict[str, Any], state: Fields, control: Fields, p: Fields) -> dict[str, Any]:
    """Each fleet's effort, whatever its control is."""
    effort = {fleet.name: getattr(control, fleet.control) for fleet in sea.fleets}
    for fleet in sea.fleets:
        if fleet.managed_by == "f":
            effort[fleet.name] = effort[fleet.name] / _f_per_effort(fleet, sea.stock(fleet.target), p)
    limited = {fleet.name: fleet for fleet in sea.fleets if fleet.managed_by == "tac"}
    if not limited:
        return effort

    def rates(trial: Floats) -> tuple[Floats, Floats]:
        tried = effort | dict(zip(limited, trial, strict=True))
        catch_rates = []
        slopes = []
        for fleet in limited.values():
            stock = sea.stock(fleet.target)
            fate = _fate(stock, tried, biomass, state, p)
            counted = _counted(fleet, stock, p)
            # How the mean numbers answer to more mortality.
            thinning = np.where(
                fate.total < 1e-4, -fate.numbers / 2, (fate.survivors - fate.mean_numbers) / fate.total
            )
            catch_rates.append(counted @ fate.mean_numbers)
            slopes.append([(counted * _exposure(other, stock, p)) @ thinning for other in limited.values()])
        return np.array(catch_rates), np.array(slopes)

    highest = np.array([_most_effort(fleet, sea.stock(fleet.target), p) for fleet in limited.values()])
    solved = _efforts_for_limits(np.array([effort[name] for name in limited]), highest, rates)
    return effort | dict(zip(limited, solved, strict=True))


def _efforts_for_limits(
    limits: Floats, highest: Floats, rates: Callable[[Floats], tuple[Floats, Floats]]
) -> Floats:
    """The efforts, up to `highest`, under which each fleet catches its limit.

    `rates(efforts)` gives each fleet's catch per unit of effort, and its slopes (fleets, efforts). The effort
    that a limit needs at those rates is nearly a straight line in the efforts, so Newton's method on it
    takes few rounds. Their number is fixed, so that they can be traced.
    """
    efforts = np.zeros(len(limits))
    for _ in range(_ROUNDS if len(limits) == 1 else _JOINT_ROUNDS):
        rate, slopes = rates(efforts)
        needed = np.minimum(limits / (rate + _NO_FISH), highest)
        growth = np.where(needed < highest, needed / (rate + _NO_FISH), 0.0)
        step = _solve_linear(np.eye(len(limits)) + growth[:, None] * slopes, needed - efforts)
        efforts = np.minimum(np.maximum(efforts + step, 0.0), highest)
    return efforts


def _solve_linear(matrix: Any, right: Any) -> Any:
    """Gauss-Jordan elimination. The diagonal dominates near a solution, so no rows are swapped."""
    rows = [np.append(row, value) for row, value in zip(matrix, right, strict=True)]
    for k in range(len(rows)):
        pivot = rows[k] / np.maximum(rows[k][k], _LEAST_PIVOT)
        rows = [pivot if i == k else row - row[k] * pivot for i, row in enumerate(rows)]
    return np.array([row[-1] for row in rows])


def _set_management_series(
    fleet: Fleet, stock: Stock, fate: _Fate, effort: dict[str, Any], p: Fields, out: Fields
) -> None:
    own = effort[fleet.name]
    series = {"effort": own, "taken": own * (_counted(fleet, stock, p) @ fate.mean_numbers)}
    if fleet.managed_by == "tac":
        series["capped"] = own >= _most_effort(fleet, stock, p)
    _set(out, fleet, series)


def _gears(stock: Stock, effort: dict[str, Any], p: Fields) -> tuple[Floats, Floats]:
    """Of the fleets that catch a stock: their F at selectivity 1, and their selectivity (fleets, ages)."""
    gears = stock.selectivities
    f = gather(p, f"{{}}_catchability_{stock.name}", gears) * np.array([effort[fleet] for fleet in gears])
    return f, np.array([_at_age(stock, key, p) for key in gears.values()]).reshape(-1, len(stock.ages))


def _exposure(fleet: Fleet, stock: Stock, p: Fields) -> Floats:
    """F at age from one unit of effort."""
    if fleet.name not in stock.selectivities:
        return np.zeros(len(stock.ages))
    catchability = getattr(p, f"{fleet.name}_catchability_{stock.name}")
    return catchability * _at_age(stock, stock.selectivities[fleet.name], p)


def _f_per_effort(fleet: Fleet, stock: Stock, p: Fields) -> Any:
    return _mean_f(stock, _exposure(fleet, stock, p))


def _most_effort(fleet: Fleet, stock: Stock, p: Fields) -> Any:
    return getattr(p, fleet.name_of("max_f")) / _f_per_effort(fleet, stock, p)


def _mean_f(stock: Stock, fishing: Floats) -> Any:
    return fishing[np.isin(stock.ages, stock.f_ages)].mean()


def _counted(fleet: Fleet, stock: Stock, p: Fields) -> Floats:
    """The weight that counts against a limit, for each fish at sea and unit of effort."""
    weight = _at_age(stock, "catch_weight", p) if fleet.counts_discards else _landed_weight(stock, p)
    return _exposure(fleet, stock, p) * weight


def _landed_weight(stock: Stock, p: Fields) -> Floats:
    """For each fish that is caught."""
    weight = _at_age(stock, "catch_weight", p)
    if not stock.is_discarded:
        return weight
    return np.minimum(_at_age(stock, "landed_share", p) * _at_age(stock, "landings_weight", p), weight)


def first_numbers(stock: Stock, p: Fields) -> Floats:
    """Fish of age 0 are spawned during the year."""
    return _at_age(stock, "initial", p) * (np.array(stock.ages) > 0)


def first_coming(stock: Stock, p: Fields) -> Floats:
    """The recruits of year 2 onwards that were spawned before year 1."""
    given = getattr(p, stock.name_of("coming_recruits"), _at_age(stock, "initial", p)[0])
    return given * np.ones(max(0, stock.ages[0] - 1))


def _value(stock: Stock, key: str, p: Fields) -> Any:
    if key not in stock.parameters:
        return _value(stock, _STAND_INS[key], p)
    return getattr(p, stock.name_of(key))


def _at_age(stock: Stock, key: str, p: Fields) -> Floats:
    value = _value(stock, key, p)
    return value if np.ndim(value) else np.full(len(stock.ages), value)
