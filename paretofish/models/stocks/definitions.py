"""The `[stocks.NAME]` tables of a scenario, checked and turned into parameters, and the sea they make."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, unknown
from paretofish.model.quantities import Parameter, amount, as_numbers, check_range, share
from paretofish.models.naming import check_name
from paretofish.models.stocks.fleets import QUOTAS, Fleet, Owner, read_fleets
from paretofish.models.stocks.past import History, Past, read_past
from paretofish.models.stocks.recruitment import CURVES
from paretofish.tables.keys import Keys, validate
from paretofish.tables.labels import age_positions, age_span, in_words, is_plus_group
from paretofish.tables.lining_up import by_age

CONSUMER = "consumer"  # in place of a fleet, as the owner of a benefit
MAX_TABLES = 200  # of stocks, and of fleets


class _StockKeys(Keys):
    at_age: dict[str, Any]
    recruitment: Any
    plus_group: bool = True
    f_ages: Annotated[list[int], Field(min_length=2, max_length=2)] | None = None
    past: dict[str, Any] = Field({})


# fmt: off
_AT_AGE = {
    "initial": amount(0, "thousands", "Numbers at the start of year 1", yearly=False),
    "weight": amount(0, "kg", "Weight in the stock"),
    "maturity": share(0, "Mature fish"),
    "mortality": amount(0, "per year", "Natural mortality, without the predators in the model"),
    "catch_weight": amount(0, "kg", "Weight in the catch"),
    "landed_share": share(1, "Of the fish that are caught, those that are landed"),
    "landings_weight": amount(0, "kg", "Weight in the landings"),
    "price": amount(0, "{currency}/kg", "Price of the landings"),
    "selectivity": amount(1, "factor", "Multiplies catchability, for fleets without their own selectivity"),
    "spawning_time": share(0, "Of the year, and so of natural mortality, what comes before spawning"),
    "f_before_spawning": share(0, "Of fishing mortality, what comes before spawning"),
}
_SINGLE = {
    "max_recruits": amount(1, "thousands", "The top of the recruitment curve", positive=True),
    "recruits_per_tonne": amount(1, "thousands per t", "Recruits per SSB at a low stock"),
    "recruitment_factor": amount(1, "factor", "Multiplies the recruits spawned in a year; takes shocks"),
    "price_flexibility": Parameter(0, "", "The % by which prices fall with 1% more landings", min=0, max=1),
    "reference_landings": amount(1, "t", "The landings at which `price` is paid", positive=True),
    "blim": amount(0, "t", "Limit SSB, for use in constraints"),
    "bpa": amount(0, "t", "Precautionary SSB, for use in constraints"),
    "msy_btrigger": amount(0, "t", "SSB below which advised F falls, for use in constraints"),
    "fmsy": amount(0, "per year", "Advised F, for use in constraints"),
}
_PREDATION = amount(0, "per year per t", "Mortality from each tonne of the predator")
_COMING = amount(0, "thousands", "Recruits of year 2 onwards that were spawned before year 1", yearly=False)
# fmt: on
FROM_YEAR_TWO = "coming_recruits"
_REQUIRED = ("initial", "weight", "maturity", "mortality", "max_recruits")
_DEFAULTED = ("price", "spawning_time", "recruitment_factor")


@dataclass(frozen=True)
class Stock(Owner):
    ages: range
    f_ages: range
    plus_group: bool
    curves: tuple[str, ...]  # the parameter `curve` chooses among several
    selectivities: dict[str, str]  # the key that holds each fleet's
    predations: dict[str, str]  # the key that holds each predator's
    past: Past

    @property
    def is_discarded(self) -> bool:
        return "landed_share" in self.parameters

    @property
    def has_demand_curve(self) -> bool:
        return "reference_landings" in self.parameters

    @property
    def history(self) -> History:
        return History(self.name, self.curves, self.past)

    def at_age(self, key: str) -> Floats:
        """A value for each age, as the table gives it."""
        return np.broadcast_to(np.asarray(self.parameters[key].default, dtype=np.float64), len(self.ages))


@dataclass(frozen=True)
class Sea:
    stocks: list[Stock]
    fleets: list[Fleet]
    currency: str

    @property
    def counts_landings(self) -> bool:
        """Advice is in landings, so they have series under a TAC even if nothing is discarded."""
        return any(stock.is_discarded for stock in self.stocks) or bool(self.tac_fleets or self.quota_fleets)

    @property
    def has_consumers(self) -> bool:
        return any("price_flexibility" in stock.parameters for stock in self.stocks)

    @property
    def targeting_fleets(self) -> list[Fleet]:
        """Those whose control is an F or a TAC of their own."""
        return [fleet for fleet in self.fleets if fleet.managed_by in ("f", "tac")]

    @property
    def tac_fleets(self) -> list[Fleet]:
        """Those with a TAC of their own."""
        return [fleet for fleet in self.fleets if fleet.managed_by == "tac"]

    @property
    def quota_fleets(self) -> list[Fleet]:
        return [fleet for fleet in self.fleets if fleet.managed_by == QUOTAS]

    @property
    def quota_stocks(self) -> list[Stock]:
        """Those with a TAC that fleets share."""
        return [stock for stock in self.stocks if self.sharers_of(stock)]

    def sharers_of(self, stock: Stock) -> list[Fleet]:
        return [fleet for fleet in self.fleets if stock.name in fleet.shares]

    def stock(self, name: str) -> Stock:
        return next(stock for stock in self.stocks if stock.name == name)


def read_sea(stocks: Any, fleets: Any) -> Sea:
    _check_names("stocks", stocks, taken=())
    _check_names("fleets", fleets, taken=stocks)
    all_fleets, currency = read_fleets(fleets, stocks)
    all_stocks = [_stock(name, table, stocks, all_fleets, currency) for name, table in stocks.items()]
    sea = Sea(all_stocks, all_fleets, currency)
    if sea.has_consumers and CONSUMER in fleets:
        raise InputError(f"fleets.{CONSUMER}: there is already a metric {CONSUMER}_npv. Choose another name.")
    return sea


def unit_of(key: str, document: Mapping[str, Any]) -> str:
    """The unit of a stock's key in a scenario that has yet to be checked; empty if there is no such key."""
    fleets = document.get("fleets")
    tables = fleets.values() if isinstance(fleets, Mapping) else ()
    currencies = [table["currency"] for table in tables if isinstance(table, Mapping) and "currency" in table]
    known = {**_AT_AGE, **_SINGLE, FROM_YEAR_TWO: _COMING, "predation": _PREDATION}
    template = known.get(re.sub(r"^(selectivity|predation)_.*", r"\1", key))  # whatever fleet or predator
    return template.unit.format(currency=next(iter(currencies), "EUR")) if template else ""


def _check_names(kind: str, tables: Any, taken: Collection[str]) -> None:
    if not isinstance(tables, Mapping) or not 0 < len(tables) <= MAX_TABLES:
        raise InputError(
            f"the stocks model needs 1 to {MAX_TABLES} {kind}. Give a table [{kind}.NAME] for each."
        )
    for name, table in tables.items():
        if not isinstance(table, Mapping):
            raise InputError(f"{kind}: {brief(name)} is not a table. Put it under a heading [{kind}.NAME].")
        check_name(kind, name, ("total", *taken))


def _stock(
    name: str, table: Mapping[str, Any], stocks: Collection[str], fleets: list[Fleet], currency: str
) -> Stock:
    field = f"stocks.{name}"
    fleet_keys = {fleet.name: f"selectivity_{fleet.name}" for fleet in fleets if name in fleet.catches}
    predations = {predator: f"predation_by_{predator}" for predator in stocks}
    at_age = {
        **_AT_AGE,
        **dict.fromkeys(fleet_keys.values(), amount(1, "factor", "Multiplies this fleet's catchability")),
        **dict.fromkeys(predations.values(), _PREDATION),
    }
    known = {**at_age, **_SINGLE, FROM_YEAR_TWO: _COMING}
    _check_keys(field, "key", table, [*_StockKeys.model_fields, *known], fleets)
    keys = validate(_StockKeys, {key: v for key, v in table.items() if key not in known}, f"stocks {name}")
    curves = _curves(field, keys.recruitment)
    ages = _ages_of(f"{field}.at_age", keys.at_age)
    if any(map(is_plus_group, _age_labels(keys.at_age))) and not keys.plus_group:
        raise InputError(f"{field}: at_age ends in {ages[-1]}+, but plus_group = false. Make them agree.")
    _check_keys(f"{field}.at_age", "column", keys.at_age, ["age", *at_age], fleets)

    given = _columns_of(keys.at_age) | {key: value for key, value in table.items() if key in known}
    required = _REQUIRED if curves == ("constant",) else (*_REQUIRED, "recruits_per_tonne")
    for key in required:
        if key not in given:
            where = "as a column of `at_age`, or as a key" if key in at_age else "as a key"
            raise InputError(f"{field}: `{key}` is missing. Add it {where}, in {known[key].unit}.")
    if "landings_weight" in given and "landed_share" not in given:
        raise InputError(f"{field} has landings_weight, but no landed_share. Add that, or use catch_weight.")
    if "reference_landings" in given:
        given.setdefault("price_flexibility", 0)
    selectivities = {fleet: key if key in given else "selectivity" for fleet, key in fleet_keys.items()}
    given = {key: known[key].default for key in {*_DEFAULTED, *selectivities.values()}} | given
    parameters = {
        key: _parameter(field, key, known[key], given[key], ages, key in at_age, currency)
        for key in known
        if key in given
    }
    past = read_past(f"{field}.past", keys.past, ages, parameters)
    for key in past.at_age:  # resampled values are by age
        values = np.broadcast_to(parameters[key].default, len(ages)).tolist()
        parameters[key] = _parameter(field, key, known[key], values, ages, True, currency)
    if len(curves) > 1:
        listed = "; ".join(f"{number}: {curve}" for number, curve in enumerate(curves, 1))
        parameters["curve"] = Parameter(1, "", f"The curve ({listed})", min=1, max=len(curves), yearly=False)
    patterns = [np.broadcast_to(parameters[key].default, len(ages)) for key in selectivities.values()]
    return Stock(
        name=name,
        ages=ages,
        f_ages=_f_ages(field, keys.f_ages, ages, patterns),
        plus_group=keys.plus_group,
        curves=curves,
        selectivities=selectivities,
        predations={predator: key for predator, key in predations.items() if key in given},
        parameters=parameters,
        past=past,
    )


def _curves(field: str, given: Any) -> tuple[str, ...]:
    curves = given if isinstance(given, list) and given else [given]
    for curve in curves:
        if not isinstance(curve, str) or curve not in CURVES:
            raise InputError(f"{field}.recruitment: {unknown('curve', str(curve), CURVES)}")
    return tuple(dict.fromkeys(curves))


def _check_keys(
    field: str, kind: str, given: Collection[str], allowed: list[str], fleets: list[Fleet]
) -> None:
    fleet_of = {f"selectivity_{fleet.name}": fleet.name for fleet in fleets}
    for key in given:
        if key in fleet_of and key not in allowed:
            raise InputError(
                f"{field} has {key}, but {fleet_of[key]} does not catch this stock. "
                f"Add the stock to fleets.{fleet_of[key]}.catchability."
            )
        if key not in allowed:
            raise InputError(f"{field}: {unknown(kind, key, allowed)}")


def _parameter(
    table: str, key: str, template: Parameter, given: Any, ages: range, at_age: bool, currency: str
) -> Parameter:
    field = f"{table}.{key}"
    description = template.description
    if at_age:
        values = _values_at_age(field, key, given, ages)
        description += f", {in_words(ages)}" if values.shape else ", at all ages"
    else:
        values = as_numbers(field, given)
        if template is _COMING and (values.shape != (ages[0] - 1,) or not values.size):
            remedy = f"Give a list of {ages[0] - 1}" if ages[0] > 1 else "Leave it out"
            raise InputError(f"{field} = {brief(given)} does not fit recruitment at age {ages[0]}. {remedy}.")
        if template is not _COMING and values.shape:
            raise InputError(
                f"{field} has {values.size} values. Give one. Values by year go under [parameters]."
            )
    check_range(field, values, template.min, template.max, template.positive, ages if at_age else ())
    unit = template.unit.format(currency=currency)
    return replace(
        template, default=values.tolist(), unit=unit, description=description, ages=ages if at_age else ()
    )


def _f_ages(field: str, given: list[int] | None, ages: range, selectivities: list[np.ndarray]) -> range:
    """By default, the span of the ages that some fleet selects at least half as much as any."""
    if given is None:
        selected = []
        for pattern in selectivities:
            selected += [ages[i] for i in np.flatnonzero(pattern >= pattern.max() / 2)]
        return range(min(selected), max(selected) + 1) if selected else ages
    if not ages[0] <= given[0] <= given[1] <= ages[-1]:
        raise InputError(
            f"{field}.f_ages = {given} is not within the stock's {in_words(ages)}. Give [first, last]."
        )
    return range(given[0], given[1] + 1)


def _ages_of(field: str, table: Mapping[str, Any]) -> range:
    """The ages that a table covers. Its rows may come in any order."""
    if "age" not in table:
        raise InputError(
            f"{field} has no `age` column, only {brief(list(table))}. Add one, with a row for each age."
        )
    return age_span(field, _age_labels(table))


def _columns_of(table: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """Each column of a table as a table of its own."""
    return {
        name: column if isinstance(column, Mapping) else {"age": table["age"], name: column}
        for name, column in table.items()
        if name != "age"
    }


def _values_at_age(field: str, key: str, given: Any, ages: range) -> Floats:
    """One number for all ages, or a number for each, the youngest first."""
    if not isinstance(given, Mapping):
        values = as_numbers(field, given)
        return _one_for_each_age(field, values, ages) if values.shape else values
    _ages_of(field, given)
    age_positions(field, _age_labels(given), ages)
    columns = [name for name in given if name != "age"]
    if key not in columns and len(columns) != 1:
        raise InputError(
            f'{field}: the table has the columns {brief(columns)}. Choose one with column = "...".'
        )
    values = as_numbers(field, given[key if key in columns else columns[0]])
    return by_age(field, _age_labels(given), _one_for_each_age(field, values, ages))


def _age_labels(table: Mapping[str, Any]) -> list[Any]:
    return table["age"] if isinstance(table["age"], list) else [table["age"]]


def _one_for_each_age(field: str, values: Floats, ages: range) -> Floats:
    if values.shape != (len(ages),):
        raise InputError(
            f"{field} has {values.size} values, but the stock has {in_words(ages)}. "
            f"Give a list of {len(ages)}, or one number. Values by year go under [parameters]."
        )
    return values
