"""The `[stocks.NAME]` and `[fleets.NAME]` tables of a scenario, checked and turned into parameters."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, unknown
from paretofish.files.keys import Keys, validate
from paretofish.language.quantities import Parameter, amount, as_numbers, check_range, share
from paretofish.models.stocks.at_age import ages_of, aligned, columns_of, has_plus_group, in_words
from paretofish.models.stocks.recruitment import CURVES

MAX_TABLES = 200  # of stocks, and of fleets

_Positive = Annotated[float, Field(gt=0)]
_Amount = Annotated[float, Field(ge=0)]


class _StockKeys(Keys):
    at_age: dict[str, Any]
    recruitment: str
    plus_group: bool = True
    f_ages: Annotated[list[int], Field(min_length=2, max_length=2)] | None = None


class _FleetKeys(Keys):
    catchability: Annotated[dict[str, _Positive], Field(min_length=1)]
    cost: _Amount = 0.0
    effort_unit: str = "units of effort"
    currency: str | None = None


# fmt: off
_AT_AGE = {
    "initial": amount(0, "thousands", "Numbers at the start of year 1", yearly=False),
    "weight": amount(0, "kg", "Weight in the stock"),
    "maturity": share(0, "Mature fish"),
    "mortality": amount(0, "per year", "Natural mortality, without the predators in the model"),
    "catch_weight": amount(0, "kg", "Weight in the catch"),
    "price": amount(0, "{currency}/kg", "Price of the catch"),
    "selectivity": amount(1, "factor", "Multiplies catchability, for fleets without their own selectivity"),
    "spawning_time": share(0, "Of the year, and so of natural mortality, what comes before spawning"),
    "f_before_spawning": share(0, "Of fishing mortality, what comes before spawning"),
}
_SINGLE = {
    "max_recruits": amount(1, "thousands", "The top of the recruitment curve", positive=True),
    "recruits_per_tonne": amount(1, "thousands per t", "Recruits per SSB at a low stock"),
    "recruitment_factor": amount(1, "factor", "Multiplies the recruits spawned in a year; takes shocks"),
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
class Fleet:
    """`parameters` go by their keys; the model puts the fleet's name in front."""

    name: str
    effort_unit: str
    catches: tuple[str, ...]
    parameters: dict[str, Parameter]


@dataclass(frozen=True)
class Stock:
    """`parameters` go by their keys; the model puts the stock's name in front."""

    name: str
    ages: range
    f_ages: range
    plus_group: bool
    curve: str
    selectivities: dict[str, str]  # the key that holds each fleet's
    predations: dict[str, str]  # the key that holds each predator's
    parameters: dict[str, Parameter]

    def at_age(self, key: str) -> Floats:
        """A value for each age, as the table gives it."""
        return np.broadcast_to(np.asarray(self.parameters[key].default, dtype=np.float64), len(self.ages))


@dataclass(frozen=True)
class Sea:
    stocks: list[Stock]
    fleets: list[Fleet]
    currency: str


def read_sea(stocks: Any, fleets: Any) -> Sea:
    _check_names("stocks", stocks, taken=())
    _check_names("fleets", fleets, taken=stocks)
    keys = {name: validate(_FleetKeys, table, f"fleets {name}") for name, table in fleets.items()}
    currencies = sorted({fleet.currency for fleet in keys.values() if fleet.currency}) or ["EUR"]
    if len(currencies) > 1:
        raise InputError(f"the fleets use the currencies {brief(currencies)}. Convert them all to one.")
    (currency,) = currencies
    all_fleets = [_fleet(name, fleet, stocks, currency) for name, fleet in keys.items()]
    all_stocks = [_stock(name, table, stocks, all_fleets, currency) for name, table in stocks.items()]
    return Sea(all_stocks, all_fleets, currency)


def unit_of(key: str, document: Mapping[str, Any]) -> str:
    """The unit of a stock's key in a scenario that has yet to be checked; empty if there is no such key."""
    fleets = document.get("fleets")
    tables = fleets.values() if isinstance(fleets, Mapping) else ()
    currency = next((t["currency"] for t in tables if isinstance(t, Mapping) and "currency" in t), "EUR")
    known = {**_AT_AGE, **_SINGLE, FROM_YEAR_TWO: _COMING, "predation": _PREDATION}
    template = known.get(re.sub(r"^(selectivity|predation)_.*", r"\1", key))
    return template.unit.format(currency=currency) if template else ""


def _check_names(kind: str, tables: Any, taken: Collection[str]) -> None:
    if not isinstance(tables, Mapping) or not 0 < len(tables) <= MAX_TABLES:
        raise InputError(
            f"the stocks model needs 1 to {MAX_TABLES} {kind}. Give a table [{kind}.NAME] for each."
        )
    for name, table in tables.items():
        if not isinstance(table, Mapping):
            raise InputError(f"{kind}: {brief(name)} is not a table. Put it under a heading [{kind}.NAME].")
        if not re.fullmatch(r"[^\W\d_]\w*", name) or name != name.lower():
            raise InputError(
                f"{kind}: {brief(name)} cannot be a name. Use small letters, digits and underscores."
            )
        if name in ("total", *taken):
            raise InputError(f"{kind}.{name}: there is already a series {name}_harvest. Choose another name.")


def _fleet(name: str, keys: _FleetKeys, stocks: Collection[str], currency: str) -> Fleet:
    parameters = {"cost": amount(keys.cost, currency, f"Cost of one unit of effort ({keys.effort_unit})")}
    for stock, value in keys.catchability.items():
        if stock not in stocks:
            raise InputError(f"fleets.{name}.catchability: {unknown('stock', stock, stocks)}")
        parameters[f"catchability_{stock}"] = amount(
            value, "per year", "F from one unit of effort, at selectivity 1"
        )
    return Fleet(name, keys.effort_unit, tuple(keys.catchability), parameters)


def _stock(
    name: str, table: Mapping[str, Any], stocks: Collection[str], fleets: list[Fleet], currency: str
) -> Stock:
    field = f"stocks.{name}"
    own = {fleet.name: f"selectivity_{fleet.name}" for fleet in fleets if name in fleet.catches}
    predations = {predator: f"predation_by_{predator}" for predator in stocks}
    at_age = {
        **_AT_AGE,
        **dict.fromkeys(own.values(), amount(1, "factor", "Multiplies this fleet's catchability")),
        **dict.fromkeys(predations.values(), _PREDATION),
    }
    known = {**at_age, **_SINGLE, FROM_YEAR_TWO: _COMING}
    _check_keys(field, "key", table, [*_StockKeys.model_fields, *known], fleets)
    keys = validate(_StockKeys, {key: v for key, v in table.items() if key not in known}, f"stocks {name}")
    if keys.recruitment not in CURVES:
        raise InputError(f"{field}.recruitment: {unknown('curve', keys.recruitment, CURVES)}")
    ages = ages_of(f"{field}.at_age", keys.at_age)
    if has_plus_group(keys.at_age) and not keys.plus_group:
        raise InputError(f"{field}: at_age ends in {ages[-1]}+, but plus_group = false. Make them agree.")
    _check_keys(f"{field}.at_age", "column", keys.at_age, ["age", *at_age], fleets)

    given = columns_of(keys.at_age) | {key: value for key, value in table.items() if key in known}
    for key in [*_REQUIRED, *(() if keys.recruitment == "constant" else ("recruits_per_tonne",))]:
        if key not in given:
            where = "as a column of `at_age`, or as a key" if key in at_age else "as a key"
            raise InputError(f"{field}: `{key}` is missing. Add it {where}, in {known[key].unit}.")
    selectivities = {fleet: key if key in given else "selectivity" for fleet, key in own.items()}
    given = {key: known[key].default for key in {*_DEFAULTED, *selectivities.values()}} | given
    parameters = {
        key: _parameter(field, key, known[key], given[key], ages, key in at_age, currency)
        for key in known
        if key in given
    }
    patterns = [np.broadcast_to(parameters[key].default, len(ages)) for key in selectivities.values()]
    return Stock(
        name,
        ages,
        _f_ages(field, keys.f_ages, ages, patterns),
        keys.plus_group,
        keys.recruitment,
        selectivities,
        {predator: key for predator, key in predations.items() if key in given},
        parameters,
    )


def _check_keys(
    field: str, kind: str, given: Collection[str], allowed: list[str], fleets: list[Fleet]
) -> None:
    for key in given:
        if key not in allowed:
            for fleet in fleets:
                if key == f"selectivity_{fleet.name}":
                    raise InputError(
                        f"{field} has {key}, but {fleet.name} does not catch this stock. "
                        f"Add the stock to fleets.{fleet.name}.catchability."
                    )
            raise InputError(f"{field}: {unknown(kind, key, allowed)}")


def _parameter(
    table: str, key: str, template: Parameter, given: Any, ages: range, at_age: bool, currency: str
) -> Parameter:
    field, description = f"{table}.{key}", template.description
    if at_age:
        values = aligned(field, key, given, ages)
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
    check_range(field, values, template.min, template.max, template.positive)
    unit = template.unit.format(currency=currency)
    return replace(
        template, default=values.tolist(), unit=unit, description=description, ages=ages if at_age else ()
    )


def _f_ages(field: str, given: list[int] | None, ages: range, selectivities: list[np.ndarray]) -> range:
    """By default, the span of the ages that some fleet selects at least half as much as any."""
    if given is None:
        selected = [
            ages[i] for pattern in selectivities for i in np.flatnonzero(pattern >= pattern.max() / 2)
        ]
        return range(min(selected), max(selected) + 1) if selected else ages
    if not ages[0] <= given[0] <= given[1] <= ages[-1]:
        raise InputError(
            f"{field}.f_ages = {given} is not within the stock's {in_words(ages)}. Give [first, last]."
        )
    return range(given[0], given[1] + 1)
