"""The model that a scenario's `stocks` and `fleets` tables define."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from paretofish.errors import InputError, error_context, warn
from paretofish.model.model import BundledModel, Chokes, Extras, Forecast, Resampling
from paretofish.model.quantities import Control, Inputs, Series, check_inputs, discount_rate
from paretofish.model.roles import TOTAL, Kind, Role
from paretofish.models.naming import distinct
from paretofish.models.stocks.definitions import CONSUMER, Sea, Stock, read_sea
from paretofish.models.stocks.dynamics import advice, first_coming, first_numbers, part_of_year, year
from paretofish.models.stocks.fleets import QUOTAS, Fleet, keys_for, stock_tac
from paretofish.models.stocks.past import joint_resamplings, resamplings
from paretofish.models.stocks.single_stock import SingleStock
from paretofish.tables.labels import in_words

TABLES = ("stocks", "fleets")

HEAVIEST_FISH = 600  # kg
_HIGHEST_F = 1.5  # at the most exposed age, from one fleet at its default bound
_F = Control(0, _HIGHEST_F, "per year")
_MOST_SHOWN = 6
_SERIES_KINDS = (Kind.SSB, Kind.BIOMASS, Kind.HARVEST, Kind.LANDINGS)
_LEVEL_KINDS = (Kind.BLIM, Kind.BPA, Kind.MSY_BTRIGGER, Kind.FMSY)


def build(stocks: Any, fleets: Any) -> BundledModel:
    sea = read_sea(stocks, fleets)
    for stock in sea.stocks:
        _warn_of_weights(stock)
    model = _model(sea)
    for stock in sea.stocks:
        if stock.past.at_age:
            _check_past(sea, stock, model)
    return model


def _model(sea: Sea) -> BundledModel:
    parameters = [("discount_rate", discount_rate(0.05))]
    for owner in [*sea.stocks, *sea.fleets]:
        parameters += [(owner.name_of(key), parameter) for key, parameter in owner.parameters.items()]
    state = {}
    for stock in sea.stocks:
        state[stock.name_of("numbers")] = functools.partial(first_numbers, stock)
        state[stock.name_of("coming")] = functools.partial(first_coming, stock)
    shown = [stock.name_of(key) for key in ("harvest", "ssb") for stock in sea.stocks]
    return BundledModel(
        functools.partial(year, sea),
        _extras(sea),
        name="stocks",
        parameters=distinct(parameters, "stocks or fleets"),
        state=state,
        controls=dict(_controls(sea)),
        series=distinct(_series(sea), "stocks or fleets"),
        shown=shown if len(shown) <= _MOST_SHOWN else ["total_profit", "total_harvest", "total_ssb"],
    )


def _extras(sea: Sea) -> Extras:
    resampled: dict[str, Resampling] = {}
    for stock in sea.stocks:
        resampled |= resamplings(stock.history)
    resampled |= joint_resamplings([stock.history for stock in sea.stocks])
    forecasts = {}
    flags = {}
    for fleet in sea.tac_fleets:
        forecasts[fleet.control] = functools.partial(_fleet_forecast, sea, fleet)
        warning = f"{fleet.name} cannot take its whole TAC, because it reaches its max_f"
        flags[fleet.name_of("capped")] = warning
    for stock in sea.quota_stocks:
        forecasts[stock_tac(stock.name)] = functools.partial(_stock_forecast, sea, stock)
        flags[stock.name_of("capped")] = f"a fleet stops at max_f, before the TAC of {stock.name} is taken"
    is_by_effort = all(fleet.managed_by == "effort" for fleet in sea.fleets)
    return Extras(
        check=functools.partial(_check, sea),
        without_trends={stock.name_of("initial"): _abundant(stock) for stock in sea.stocks},
        resamplings=resampled,
        forecasts=forecasts,
        states={
            stock.name_of(key): Series("thousands") for stock in sea.stocks for key in ("numbers", "coming")
        },
        state_ages={stock.name_of("numbers"): stock.ages for stock in sea.stocks},
        within_year=functools.partial(_within_year, sea),
        by_effort=None if is_by_effort else functools.partial(_by_effort, sea),
        single_stocks={stock.name: functools.partial(SingleStock, stock) for stock in sea.stocks},
        roles=_roles(sea),
        common_flags=flags,
        chokes={
            fleet.name: Chokes({stock: fleet.choked_by(stock) for stock in fleet.shares}, fleet.stops_first)
            for fleet in sea.quota_fleets
        },
    )


def _roles(sea: Sea) -> dict[str, Role]:
    """Users name the stocks and fleets, so a name does not say which of the two it belongs to."""
    roles = {
        "total_profit": Role(Kind.PROFIT, fleet=TOTAL),
        "consumer_benefit": Role(Kind.BENEFIT, fleet=CONSUMER),
        "total_harvest": Role(Kind.HARVEST, stock=TOTAL),
        "total_landings": Role(Kind.LANDINGS, stock=TOTAL),
        "total_ssb": Role(Kind.SSB, stock=TOTAL),
    }
    for stock in sea.stocks:
        for kind in (*_SERIES_KINDS, *_LEVEL_KINDS):
            roles[stock.name_of(kind.value)] = Role(kind, stock=stock.name)
        roles[stock.name_of("f")] = Role(Kind.F, stock=stock.name, ages=stock.f_ages)
    for fleet in sea.fleets:
        for kind in (Kind.HARVEST, Kind.PROFIT, Kind.EFFORT):
            roles[fleet.name_of(kind.value)] = Role(kind, fleet=fleet.name)
    for fleet in sea.targeting_fleets:
        roles[fleet.control] = Role(Kind(fleet.managed_by), stock=fleet.target, fleet=fleet.name)
    for stock in sea.quota_stocks:
        roles[stock_tac(stock.name)] = Role(Kind.CATCH_LIMIT, stock=stock.name)
    return roles


def _series(sea: Sea) -> Iterator[tuple[str, Series | str]]:
    """Each name with its series or unit, in the order of a table's columns."""
    for key, unit in {"ssb": "t", "biomass": "t", "harvest": "t", "recruits": "thousands"}.items():
        for stock in sea.stocks:
            yield stock.name_of(key), unit
    for stock in sea.stocks:
        label = f"{stock.name.replace('_', ' ')} F at {in_words(stock.f_ages)}"
        yield stock.name_of("f"), Series("per year", label)
    for key, unit in {"harvest": "t", "profit": sea.currency}.items():
        for fleet in sea.fleets:
            yield fleet.name_of(key), unit
    yield from {"total_profit": sea.currency, "total_harvest": "t", "total_ssb": "t"}.items()
    if sea.has_consumers:
        yield "consumer_benefit", sea.currency
    if sea.counts_landings:
        for stock in sea.stocks:
            yield stock.name_of("landings"), "t"
            yield stock.name_of("discards"), "t"
        yield "total_landings", "t"
    for fleet in sea.targeting_fleets:
        name = fleet.name.replace("_", " ")
        counted = "catch" if fleet.counts_discards else "landings"
        yield fleet.name_of("effort"), fleet.effort_unit
        yield fleet.name_of("taken"), Series("t", f"{name} {counted} of {fleet.target.replace('_', ' ')}")
        if fleet.managed_by == "tac":
            yield fleet.name_of("capped"), Series("", f"{name} at its highest F")
    for stock in sea.quota_stocks:
        name = stock.name.replace("_", " ")
        yield stock.name_of("uptake"), Series("", f"{name} harvest over TAC")
        yield stock.name_of("capped"), Series("", f"{name} at its highest F")
    for fleet in sea.quota_fleets:
        yield fleet.name_of("effort"), fleet.effort_unit
        for choke in fleet.shares:
            yield fleet.choked_by(choke), ""
    for fleet in sea.fleets:
        if fleet.harvest_by_stock:
            for caught in fleet.catches:
                label = f"{fleet.name} harvest of {caught}".replace("_", " ")
                yield fleet.harvest_of(caught), Series("t", label)


def _controls(sea: Sea) -> Iterator[tuple[str, Control]]:
    for stock in sea.quota_stocks:
        yield stock_tac(stock.name), _tac(stock, stock.name)
    for fleet in sea.fleets:
        if fleet.managed_by == "effort":
            yield fleet.control, Control(0, _most_effort(fleet, sea), fleet.effort_unit)
        elif fleet.managed_by == "f":
            yield fleet.control, _F
        elif fleet.managed_by == "tac":
            yield fleet.control, _tac(sea.stock(fleet.target), fleet.name)


def _tac(stock: Stock, owner: str) -> Control:
    biomass = np.maximum(stock.at_age("initial"), _abundant(stock)) @ stock.at_age("weight")
    return Control(0, float(f"{biomass / 2:.2g}"), "t", f"{owner.replace('_', ' ')} TAC")


def _fleet_forecast(sea: Sea, fleet: Fleet) -> Forecast:
    by_f = replace(fleet, managed_by="f")
    fleets = [by_f if other is fleet else other for other in sea.fleets]
    model = _model(replace(sea, fleets=fleets))
    return _forecast(sea, sea.stock(fleet.target), model, by_f.control, fleet.name_of("taken"))


def _stock_forecast(sea: Sea, stock: Stock) -> Forecast:
    whole = _model(sea)
    others = {name: control for name, control in whole.controls.items() if name != stock_tac(stock.name)}
    model = BundledModel(
        functools.partial(advice, sea, stock),
        name=whole.name,
        parameters=whole.parameters,
        state=whole.state,
        controls=others | {"f": _F},
        series={"tac": "t"},
    )
    return _forecast(sea, stock, model, "f", "tac")


def _forecast(sea: Sea, stock: Stock, model: BundledModel, rate: str, taken: str) -> Forecast:
    official = ("fmsy", "msy_btrigger") if {"fmsy", "msy_btrigger"} <= stock.parameters.keys() else ()
    return Forecast(
        model,
        rate=rate,
        taken=taken,
        observes=stock.name_of("ssb"),
        estimated=stock.name_of("numbers"),
        unseen=tuple(other.name_of("coming") for other in sea.stocks),
        official=tuple(stock.name_of(key) for key in official),
        shared_by=tuple(_controls_of_f(sea, stock)),
        total_rate=stock.name_of("f"),
    )


def _controls_of_f(sea: Sea, stock: Stock) -> Iterator[str]:
    """Those that are meant to set the F of a stock. Its bycatch follows the TACs of other stocks."""
    for fleet in sea.fleets:
        if stock.name not in fleet.catches:
            continue
        if fleet.managed_by != QUOTAS:
            yield fleet.control
        elif stock.name in fleet.shares:
            yield stock_tac(stock.name)
        else:
            yield from map(stock_tac, fleet.shares)


def _by_effort(sea: Sea, tables: Mapping[str, Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
    fleets = {}
    for fleet in sea.fleets:
        keys = keys_for("effort", tables["fleets"][fleet.name])
        fleets[fleet.name] = keys | {"control": "effort", "harvest_by_stock": fleet.harvest_by_stock}
    caps = [fleet.name_of("max_f") for fleet in sea.fleets]
    return {
        "fleets": fleets,
        "parameters": {name: parameters[name] for name in parameters if name not in caps},
    }


def _within_year(sea: Sea, time: float) -> BundledModel:
    whole_year = _model(sea)
    series = {"total_ssb": Series("t")}
    for stock in sea.stocks:
        series[stock.name_of("numbers")] = Series("thousands", by={"age": stock.ages})
        series[stock.name_of("recruits")] = Series("thousands")
        series[stock.name_of("biomass")] = Series("t")
        series[stock.name_of("ssb")] = Series("t")
    return BundledModel(
        functools.partial(part_of_year, sea, time),
        name=whole_year.name,
        parameters=whole_year.parameters,
        state=whole_year.state,
        controls=whole_year.controls,
        series=series,
    )


def _check(sea: Sea, inputs: Inputs) -> None:
    for stock in sea.stocks:
        if len(stock.curves) > 1:
            curve = inputs.first(stock.name_of("curve"))
            if curve % 1:
                raise InputError(
                    f"{stock.name}_curve = {curve:g} is no place in a list. Give a whole number."
                )
        if "price_flexibility" in stock.parameters:
            _check_demand(stock, inputs)
        if stock.ages[0] == 0:
            maturity = inputs.by_year(stock.name_of("maturity")).reshape(inputs.years, -1)[:, 0].max()
            if maturity:
                raise InputError(
                    f"{stock.name}_maturity is {maturity:g} at age 0, but those fish come from the same "
                    "year's spawning. Make it 0 at that age."
                )
    for fleet in sea.targeting_fleets:
        _check_exposed(fleet, sea.stock(fleet.target), inputs)
    for stock in sea.quota_stocks:
        for fleet in sea.sharers_of(stock):
            _check_exposed(fleet, stock, inputs)


def _check_demand(stock: Stock, inputs: Inputs) -> None:
    name = stock.name_of("price_flexibility")
    flexibility = inputs.by_year(name).max()
    if flexibility >= 1:
        raise InputError(
            f"{name} is {flexibility:g}, at which the consumers' benefit is infinite. Give a value below 1."
        )
    if flexibility and not stock.has_demand_curve:
        raise InputError(
            f"{name} is {flexibility:g}, but stocks.{stock.name} has no reference_landings. "
            "Add that key: the tonnes landed in a year at which `price` is paid."
        )


def _check_past(sea: Sea, stock: Stock, model: BundledModel) -> None:
    """Any past year may be drawn, so each must do as a year of the scenario."""
    past = {stock.name_of(key): values for key, values in stock.past.at_age.items()}
    with error_context(f"stocks.{stock.name}.past"):
        years = len(next(iter(past.values())))
        _check(sea, check_inputs(model.parameters, {}, years).adding(yearly=past))


def _check_exposed(fleet: Fleet, stock: Stock, inputs: Inputs) -> None:
    """An F, a share of one, or the cap on one, must stand for some effort."""
    is_in_mean_f = np.isin(stock.ages, stock.f_ages)
    for name in (fleet.name_of(f"catchability_{stock.name}"), stock.name_of(stock.selectivities[fleet.name])):
        by_year = inputs.yearly[name] if name in inputs.yearly else inputs.constant[name][None]
        is_exposed = by_year != 0 if by_year.ndim == 1 else by_year[:, is_in_mean_f].any(axis=1)
        if not is_exposed.all():
            raise InputError(
                f"{name} is 0, so no effort of {fleet.name} gives any F at {in_words(stock.f_ages)}. "
                f'Raise it, change stocks.{stock.name}.f_ages, or give the fleet control = "effort".'
            )


def _most_effort(fleet: Fleet, sea: Sea) -> float:
    highest = max(
        stock.at_age(stock.selectivities[fleet.name]).max().item()
        * np.max(fleet.parameters[f"catchability_{stock.name}"].default).item()
        for stock in sea.stocks
        if stock.name in fleet.catches
    )
    if not 1e-100 < highest < 1e100:
        raise InputError(
            f"fleets.{fleet.name}: one unit of effort gives an F of at most {highest:g}. "
            "Check its catchability and selectivity."
        )
    return float(f"{_HIGHEST_F / highest:.2g}")


def _abundant(stock: Stock) -> Any:
    """Where runs to a steady state start: under a high F, a depleted stock takes centuries to rebuild."""
    survival = np.exp(-np.cumsum([0, *stock.at_age("mortality")[:-1]]))
    numbers = stock.at_age("max_recruits") * survival
    return numbers.tolist() if np.shape(stock.parameters["initial"].default) else numbers.mean().item()


def _warn_of_weights(stock: Stock) -> None:
    in_catch = "catch_weight" if "catch_weight" in stock.parameters else "weight"
    heaviest = max(stock.at_age("weight").max(), stock.at_age(in_catch).max())
    if heaviest > HEAVIEST_FISH:
        warn(
            f"stocks.{stock.name}: a fish weighs {heaviest:,g} kg. If the weights are grams, divide by 1000."
        )
    for key in dict.fromkeys(stock.selectivities.values()):
        weightless = (stock.at_age(key) > 0) & (stock.at_age(in_catch) == 0)
        if weightless.any():
            warn(
                f"stocks.{stock.name}: fish of age {stock.ages[weightless.argmax()]} are caught but weigh "
                f"0 kg, so they die without adding to the harvest. Check {in_catch} and {key}."
            )
