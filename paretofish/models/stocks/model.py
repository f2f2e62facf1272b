"""The model that a scenario's `stocks` and `fleets` tables define, and each of its stocks on its own."""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, error_context, warn
from paretofish.limits import LIMITS
from paretofish.model.model import BundledModel, Extras, Forecast, Resampling
from paretofish.model.quantities import Control, Inputs, Series, check_inputs, discount_rate
from paretofish.model.roles import TOTAL, Kind, Role
from paretofish.models.stocks.definitions import CONSUMER, FROM_YEAR_TWO, Fleet, Sea, Stock, read_sea
from paretofish.models.stocks.dynamics import first_coming, first_numbers, part_of_year, year
from paretofish.models.stocks.past import GROUPS, resamplings
from paretofish.tables.labels import in_words

TABLES = ("stocks", "fleets")

HEAVIEST_FISH = 600  # kg
_HIGHEST_F = 1.5  # at the most exposed age, from one fleet at its default bound
_MOST_SHOWN = 6
_SERIES_KINDS = (Kind.SSB, Kind.BIOMASS, Kind.HARVEST, Kind.LANDINGS)
_LEVEL_KINDS = (Kind.BLIM, Kind.BPA, Kind.MSY_BTRIGGER, Kind.FMSY)

T = TypeVar("T")
_STARTS = ("initial", FROM_YEAR_TWO)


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
        parameters=_distinct(parameters),
        state=state,
        controls={fleet.control: _control(fleet, sea) for fleet in sea.fleets},
        series=_distinct(_series(sea)),
        shown=shown if len(shown) <= _MOST_SHOWN else ["total_profit", "total_harvest", "total_ssb"],
    )


def _extras(sea: Sea) -> Extras:
    limited = [fleet for fleet in sea.fleets if fleet.managed_by == "tac"]
    resampled: dict[str, Resampling] = {}
    for stock in sea.stocks:
        resampled |= resamplings(stock.name, stock.curves, stock.past)
    return Extras(
        check=functools.partial(_check, sea),
        without_trends={stock.name_of("initial"): _abundant(stock) for stock in sea.stocks},
        resamplings=resampled,
        forecasts={fleet.control: functools.partial(_forecast, sea, fleet) for fleet in limited},
        state_ages={stock.name_of("numbers"): stock.ages for stock in sea.stocks},
        within_year=functools.partial(_within_year, sea),
        by_effort=functools.partial(_by_effort, sea) if sea.managed_fleets else None,
        single_stocks={stock.name: functools.partial(SingleStock, stock) for stock in sea.stocks},
        roles=_roles(sea),
        common_flags={
            fleet.name_of("capped"): f"{fleet.name} cannot take its whole TAC, because it reaches its max_f"
            for fleet in limited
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
        if fleet.managed_by != "effort":
            roles[fleet.control] = Role(Kind(fleet.managed_by), stock=fleet.target, fleet=fleet.name)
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
    for fleet in sea.managed_fleets:
        name = fleet.name.replace("_", " ")
        counted = "catch" if fleet.counts_discards else "landings"
        yield fleet.name_of("effort"), fleet.effort_unit
        yield fleet.name_of("taken"), Series("t", f"{name} {counted} of {fleet.target.replace('_', ' ')}")
        if fleet.managed_by == "tac":
            yield fleet.name_of("capped"), Series("", f"{name} at its highest F")


def _control(fleet: Fleet, sea: Sea) -> Control:
    if fleet.managed_by == "effort":
        return Control(0, _most_effort(fleet, sea), fleet.effort_unit)
    if fleet.managed_by == "f":
        return Control(0, _HIGHEST_F, "per year")
    stock = sea.stock(fleet.target)
    biomass = np.maximum(stock.at_age("initial"), _abundant(stock)) @ stock.at_age("weight")
    return Control(0, float(f"{biomass / 2:.2g}"), "t", f"{fleet.name.replace('_', ' ')} TAC")


def _forecast(sea: Sea, fleet: Fleet) -> Forecast:
    by_f = replace(fleet, managed_by="f")
    stock = sea.stock(fleet.target)
    official = ("fmsy", "msy_btrigger") if {"fmsy", "msy_btrigger"} <= stock.parameters.keys() else ()
    fleets = [by_f if other is fleet else other for other in sea.fleets]
    return Forecast(
        _model(replace(sea, fleets=fleets)),
        rate=by_f.control,
        taken=fleet.name_of("taken"),
        observes=stock.name_of("ssb"),
        estimated=stock.name_of("numbers"),
        unseen=tuple(other.name_of("coming") for other in sea.stocks),
        official=tuple(stock.name_of(key) for key in official),
        shared_by=tuple(other.control for other in sea.fleets if stock.name in other.catches),
        total_rate=stock.name_of("f"),
    )


def _by_effort(sea: Sea, tables: Mapping[str, Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
    fleets = {}
    for name, table in tables["fleets"].items():
        fleets[name] = {key: value for key, value in table.items() if key not in ("control", "max_f")}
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
    for fleet in sea.managed_fleets:
        _check_exposed(fleet, sea.stock(fleet.target), inputs)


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
    """An F, or the cap on one, must stand for some effort."""
    is_in_mean_f = np.isin(stock.ages, stock.f_ages)
    for name in (fleet.name_of(f"catchability_{stock.name}"), stock.name_of(stock.selectivities[fleet.name])):
        by_year = inputs.yearly[name] if name in inputs.yearly else inputs.constant[name][None]
        is_exposed = by_year != 0 if by_year.ndim == 1 else by_year[:, is_in_mean_f].any(axis=1)
        if not is_exposed.all():
            raise InputError(
                f"{name} is 0, so no effort of {fleet.name} gives any F at {in_words(stock.f_ages)}. "
                f'Raise it, change stocks.{stock.name}.f_ages, or give the fleet control = "effort".'
            )


def _distinct(items: Iterable[tuple[str, T]]) -> dict[str, T]:
    named: dict[str, T] = {}
    for name, item in items:
        if name in named:
            raise InputError(f"two stocks or fleets both give rise to the name {name}. Rename one.")
        named[name] = item
    return named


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


class SingleStock:
    """A stock of the scenario that has these `tables` and `inputs`.

    Attributes
    ----------
    parameters
        The values that hold in the long run, by their names in the model.
    keys, control
        The keys of a scenario in which one fleet fishes the stock, and the name of that fleet's F.
    resamplings, resampled
        What can be drawn from its past, by name; and the same in a word each, such as "biology".
    """

    def __init__(self, stock: Stock, tables: Mapping[str, Any], inputs: Inputs) -> None:
        _check_alone(stock, inputs)
        self.stock = stock
        self._inputs = inputs
        names = [stock.name_of(key) for key in stock.parameters if key not in _STARTS]
        self.parameters = {name: inputs.first(name).tolist() for name in names}
        fleet = next(iter(stock.selectivities))
        table = {key: value for key, value in tables["stocks"][stock.name].items() if key not in _STARTS}
        self.control = f"{fleet}_f"
        self.keys = {
            "model": "stocks",
            "stocks": {stock.name: table | {"initial": stock.at_age("initial").tolist()}},
            "fleets": {fleet: {"catchability": {stock.name: 1.0}, "control": "f"}},
            "parameters": self.parameters,
        }
        self.resamplings = resamplings(stock.name, stock.curves, stock.past)
        self.resampled = [key for key in ("recruitment", *GROUPS) if stock.name_of(key) in self.resamplings]

    @property
    def unfished_ssb(self) -> float:
        """Under the usual recruitment."""
        return float(self._usual_recruits() * self._spawning_per_recruit().sum())

    def years_to_fade(self, e_folds: int) -> float:
        """The years in which it forgets its start: many, if it lives long or barely replaces itself.

        If a spawner can leave r spawners, then at MSY a generation shrinks the log of a gap by (ln r) / 2.
        """
        spawning = self._spawning_per_recruit()
        if not spawning.any():
            return 0.0
        generation = np.average(self.stock.ages[0] + np.arange(len(spawning)), weights=spawning)
        closing = 1.0
        if self.stock.curves != ("constant",):
            replacement = self._inputs.first(self.stock.name_of("recruits_per_tonne")) * spawning.sum()
            closing = np.clip(math.log(max(replacement, 1)) / 2, 0.01, 1)
        return float(e_folds * generation / closing)

    def steady_numbers(self, f: Floats, years: int) -> Floats:
        """Numbers (f, ages) at rest under the usual recruitment. A plus group fills for `years` at most."""
        stock = self.stock
        selectivity = self._at_age(next(iter(stock.selectivities.values())))
        pattern = selectivity / selectivity[np.isin(stock.ages, stock.f_ages)].mean()
        survival = np.exp(-self._at_age("mortality") - np.outer(f, pattern))
        alive = np.cumprod(np.column_stack([np.ones(len(f)), survival[:, :-1]]), axis=1)
        numbers = self._usual_recruits() * alive
        if stock.plus_group:
            numbers[:, -1] /= np.maximum(1 - survival[:, -1], 1 / years)
        return np.asarray(numbers)

    def _at_age(self, key: str) -> Floats:
        return np.broadcast_to(self._inputs.first(self.stock.name_of(key)), len(self.stock.ages))

    def _usual_recruits(self) -> float:
        """The mean of the past, or else the top of the curve."""
        past = self.stock.past.recruits
        return float(past.mean() if len(past) else self.stock.at_age("max_recruits")[0])

    def _spawning_per_recruit(self) -> Floats:
        """The SSB of an unfished recruit in each year of its life, also through the plus group."""
        oldest = len(self.stock.ages) - 1
        lifetime = LIMITS["years"] if self.stock.plus_group else oldest + 1
        ages = np.minimum(np.arange(lifetime), oldest)
        mortality = self._at_age("mortality")[ages]
        alive = np.exp(mortality - np.cumsum(mortality))
        return np.asarray(alive * self._at_age("weight")[ages] * self._at_age("maturity")[ages])


def _check_alone(stock: Stock, inputs: Inputs) -> None:
    if len(set(stock.selectivities.values())) != 1:
        problem = "has fleets with selectivities of their own" if stock.selectivities else "is not fished"
        raise InputError(
            f"stocks.{stock.name} {problem}, so one F does not say how it is fished. "
            "Give it one `selectivity`, and a fleet."
        )
    for predator, key in stock.predations.items():
        if predator != stock.name:
            raise InputError(
                f"stocks.{stock.name} has {key}, but ICES reference points are for a stock on its own. "
                "Add the predation to its `mortality` instead."
            )
    for name in map(stock.name_of, stock.parameters):
        if name in inputs.yearly:
            raise InputError(
                f"{name} varies by year, but reference points are for the long run. Give it one value."
            )
