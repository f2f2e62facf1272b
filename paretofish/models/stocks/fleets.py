"""The `[fleets.NAME]` tables of a scenario, checked and turned into parameters."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field

from paretofish.errors import InputError, brief, unknown
from paretofish.model.quantities import Parameter, amount
from paretofish.tables.keys import Keys, validate

_Positive = Annotated[float, Field(gt=0)]

ENDINGS = {"effort": "effort", "f": "f", "catch": "tac", "landings": "tac"}  # of the name of its control


class _FleetKeys(Keys):
    catchability: Annotated[dict[str, _Positive], Field(min_length=1)]
    cost: Annotated[float, Field(ge=0)] = 0.0
    effort_unit: str = "units of effort"
    currency: str | None = None
    control: Literal["effort", "f", "catch", "landings"] = "effort"
    target: str | None = None
    max_f: _Positive = 2.0


@dataclass(frozen=True)
class Fleet:
    """`parameters` go by their keys; the model puts the fleet's name in front.

    Attributes
    ----------
    managed_by
        "effort", "f" or "tac". The last two refer to the stock `target`.
    counts_discards
        Whether they count against a catch limit.
    """

    name: str
    effort_unit: str
    catches: tuple[str, ...]
    parameters: dict[str, Parameter]
    managed_by: str
    target: str
    counts_discards: bool

    @property
    def control(self) -> str:
        return self.name_of(self.managed_by)

    def name_of(self, key: str) -> str:
        """What the model calls its parameter, series or state `key`."""
        return f"{self.name}_{key}"


def read_fleets(tables: Mapping[str, Any], stocks: Collection[str]) -> tuple[list[Fleet], str]:
    """The fleets, and the currency that they share."""
    keys = {name: validate(_FleetKeys, table, f"fleets {name}") for name, table in tables.items()}
    currencies = sorted({fleet.currency for fleet in keys.values() if fleet.currency}) or ["EUR"]
    if len(currencies) > 1:
        raise InputError(f"the fleets use the currencies {brief(currencies)}. Convert them all to one.")
    return [_fleet(name, fleet, stocks, currencies[0]) for name, fleet in keys.items()], currencies[0]


def _fleet(name: str, keys: _FleetKeys, stocks: Collection[str], currency: str) -> Fleet:
    parameters = {"cost": amount(keys.cost, currency, f"Cost of one unit of effort ({keys.effort_unit})")}
    for stock, value in keys.catchability.items():
        if stock not in stocks:
            raise InputError(f"fleets.{name}.catchability: {unknown('stock', stock, stocks)}")
        parameters[f"catchability_{stock}"] = amount(
            value, "per year", "F from one unit of effort, at selectivity 1"
        )
    caught = tuple(keys.catchability)
    managed_by = ENDINGS[keys.control]
    if keys.target is None and managed_by != "effort" and len(caught) > 1:
        raise InputError(
            f"fleets.{name} catches {brief(list(caught))}. Say which of them its {keys.control} refers to, "
            f'as in target = "{caught[0]}".'
        )
    if keys.target not in (None, *caught):
        raise InputError(f"fleets.{name}.target: {unknown('stock that it catches', keys.target, caught)}")
    if managed_by == "tac":
        parameters["max_f"] = amount(
            keys.max_f, "per year", "The most F that it uses to take its TAC", positive=True
        )
    elif "max_f" in keys.model_fields_set:
        raise InputError(
            f'fleets.{name}.max_f caps the F behind a TAC. Add control = "catch", or leave it out.'
        )
    target = keys.target or caught[0]
    return Fleet(name, keys.effort_unit, caught, parameters, managed_by, target, keys.control != "landings")
