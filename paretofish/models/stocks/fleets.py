"""The `[fleets.NAME]` tables of a scenario, checked and turned into parameters."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from paretofish.errors import InputError, brief, unknown
from paretofish.model.quantities import Parameter, amount
from paretofish.tables.keys import Keys, validate

ENDINGS = {"effort": "effort", "f": "f", "catch": "tac", "landings": "tac"}  # of the name of its control
QUOTAS = "quotas"  # a fleet under these has no control of its own
# The keys that go only with some values of `control`.
_CONTROLS_OF_KEYS = {
    "target": tuple(ENDINGS),
    "max_f": ("catch", "landings", QUOTAS),
    "shares": (QUOTAS,),
    "stops": (QUOTAS,),
}
_SHARES_TOLERANCE = 1e-6


class _FleetKeys(Keys):
    catchability: Annotated[dict[str, PositiveFloat], Field(min_length=1)]
    cost: NonNegativeFloat = 0.0
    cost_exponent: PositiveFloat | None = None
    effort_unit: str = "units of effort"
    currency: str | None = None
    control: Literal["effort", "f", "catch", "landings", "quotas"] = "effort"
    target: str | None = None
    max_f: PositiveFloat = 2.0
    shares: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field({})
    stops: Literal["first", "last"] = "first"
    harvest_by_stock: bool | None = None


@dataclass(frozen=True)
class Owner:
    """A stock or a fleet. Its `parameters` go by their keys; the model puts its name in front."""

    name: str
    parameters: dict[str, Parameter]

    def name_of(self, key: str) -> str:
        """What the model calls its parameter, series or state `key`."""
        return f"{self.name}_{key}"


@dataclass(frozen=True)
class Fleet(Owner):
    """A fleet, and how it is managed.

    Attributes
    ----------
    managed_by
        "effort", "f" or "tac", of which the last two refer to the stock `target`; or else "quotas".
    counts_discards
        Whether they count against a TAC.
    shares
        Its share of each stock's TAC, in the order of the stocks. Only a fleet under quotas has any.
    stops_first
        Whether it stops when its first quota is used up, and not its last.
    harvest_by_stock
        Whether its harvest of each stock is a series.
    """

    effort_unit: str
    catches: tuple[str, ...]
    managed_by: str
    target: str
    counts_discards: bool
    shares: dict[str, float]
    stops_first: bool
    harvest_by_stock: bool

    @property
    def control(self) -> str:
        return self.name_of(self.managed_by)

    def harvest_of(self, stock: str) -> str:
        return self.name_of(f"{stock}_harvest")

    def choked_by(self, stock: str) -> str:
        return self.name_of(f"choked_by_{stock}")


def stock_tac(stock: str) -> str:
    """The control that the fleets under quotas share."""
    return f"{stock}_tac"


def keys_for(control: Any, table: Mapping[str, Any]) -> dict[str, Any]:
    """A fleet's table without the keys that do not go with this value of `control`."""
    return {key: value for key, value in table.items() if control in _CONTROLS_OF_KEYS.get(key, [control])}


def read_fleets(tables: Mapping[str, Any], stocks: Collection[str]) -> tuple[list[Fleet], str]:
    """The fleets, and the currency that they share."""
    keys = {name: validate(_FleetKeys, table, f"fleets {name}") for name, table in tables.items()}
    currencies = sorted({fleet.currency for fleet in keys.values() if fleet.currency}) or ["EUR"]
    if len(currencies) > 1:
        raise InputError(f"the fleets use the currencies {brief(currencies)}. Convert them all to one.")
    has_quotas = any(fleet.control == QUOTAS for fleet in keys.values())
    fleets = [_fleet(name, fleet, stocks, currencies[0], has_quotas) for name, fleet in keys.items()]
    for stock in stocks:
        _check_sum(stock, {fleet.name: fleet.shares[stock] for fleet in fleets if stock in fleet.shares})
    return fleets, currencies[0]


def _fleet(name: str, keys: _FleetKeys, stocks: Collection[str], currency: str, has_quotas: bool) -> Fleet:
    field = f"fleets.{name}"
    parameters = {"cost": amount(keys.cost, currency, f"Cost of one unit of effort ({keys.effort_unit})")}
    if keys.cost_exponent is not None:
        parameters["cost_exponent"] = amount(
            keys.cost_exponent, "", "The power of effort to which the cost is proportional", positive=True
        )
    for stock, value in keys.catchability.items():
        if stock not in stocks:
            raise InputError(f"{field}.catchability: {unknown('stock', stock, stocks)}")
        parameters[f"catchability_{stock}"] = amount(
            value, "per year", "F from one unit of effort, at selectivity 1"
        )
    if keys.control == QUOTAS:
        _check_quotas(field, keys)
    else:
        _check_own_control(field, keys)
    if keys.control in _CONTROLS_OF_KEYS["max_f"]:
        parameters["max_f"] = amount(
            keys.max_f, "per year", "The most F that it uses to take its TAC", positive=True
        )
    elif "max_f" in keys.model_fields_set:
        raise InputError(f'{field}.max_f caps the F behind a TAC. Add control = "catch", or leave it out.')
    caught = tuple(keys.catchability)
    return Fleet(
        name=name,
        parameters=parameters,
        effort_unit=keys.effort_unit,
        catches=caught,
        managed_by=ENDINGS.get(keys.control, QUOTAS),
        target=keys.target or caught[0],
        counts_discards=keys.control != "landings",
        shares={stock: keys.shares[stock] for stock in stocks if stock in keys.shares},
        stops_first=keys.stops == "first",
        harvest_by_stock=has_quotas if keys.harvest_by_stock is None else keys.harvest_by_stock,
    )


def _check_own_control(field: str, keys: _FleetKeys) -> None:
    for key in ("shares", "stops"):
        if key in keys.model_fields_set:
            raise InputError(
                f'{field}.{key} is for a fleet under quotas. Give it control = "quotas", or leave {key} out.'
            )
    caught = list(keys.catchability)
    if keys.target is None and keys.control != "effort" and len(caught) > 1:
        raise InputError(
            f"{field} catches {brief(caught)}. Say which of them its {keys.control} refers to, "
            f'as in target = "{caught[0]}".'
        )
    if keys.target not in (None, *caught):
        raise InputError(f"{field}.target: {unknown('stock that it catches', keys.target, caught)}")


def _check_quotas(field: str, keys: _FleetKeys) -> None:
    caught = list(keys.catchability)
    if not keys.shares:
        raise InputError(
            f"{field} is under quotas, but has no shares. Give its share of each TAC, "
            f"as in shares = {{ {caught[0]} = 1 }}."
        )
    if keys.target is not None:
        raise InputError(f"{field}.target has no use beside `shares`, which name the stocks. Remove it.")
    for stock, share in keys.shares.items():
        if stock not in caught:
            raise InputError(f"{field}.shares: {unknown('stock that it catches', stock, caught)}")
        if not share:
            raise InputError(
                f"{field}.shares.{stock} = 0 can mean two things. If {stock} is bycatch that never stops the "
                "fleet, leave it out. If it is to keep the fleet in port, give a tiny share such as 1e-9."
            )


def _check_sum(stock: str, shares: Mapping[str, float]) -> None:
    total = math.fsum(shares.values())
    if shares and abs(total - 1) > _SHARES_TOLERANCE:
        parts = ", ".join(f"fleets.{fleet} has {share:.10g}" for fleet, share in shares.items())
        raise InputError(f"the shares of {stock} add up to {total:.10g}: {parts}. Make them add up to 1.")
