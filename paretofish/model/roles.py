"""What each series, control and parameter of a model is, and of which stock or fleet.

A name or a label is read for its meaning only here, once, when the model is built.
"""

import copy
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from enum import Enum

from paretofish.model.quantities import Control, Parameter, Series, elements

TOTAL = "total"  # in place of a stock or a fleet: all of them together


class Kind(Enum):
    """What a quantity is. The value is the ending of a name that says so."""

    HARVEST = "harvest"
    LANDINGS = "landings"
    PROFIT = "profit"
    BENEFIT = "benefit"
    BIOMASS = "biomass"
    SSB = "ssb"
    F = "f"
    F_MULTIPLIER = "f_multiplier"
    EFFORT = "effort"
    CATCH_LIMIT = "tac"
    BLIM = "blim"
    BPA = "bpa"
    MSY_BTRIGGER = "msy_btrigger"
    FLIM = "flim"
    FMSY = "fmsy"


_OF_FLEETS = (Kind.PROFIT, Kind.BENEFIT, Kind.EFFORT, Kind.CATCH_LIMIT)
_OF_STOCKS = (Kind.HARVEST, Kind.BIOMASS, Kind.SSB)
_REFERENCE_LEVELS = {Kind.SSB: (Kind.BLIM, Kind.BPA, Kind.MSY_BTRIGGER), Kind.F: (Kind.FLIM, Kind.FMSY)}
_NAME = re.compile(rf"(?:(?P<owner>.+)_)?(?P<ending>{'|'.join(kind.value for kind in Kind)})")
_AGES = re.compile(r"\bat ages? (?P<first>\d+)(?:-(?P<last>\d+))?")


@dataclass(frozen=True)
class Role:
    """The meaning of one quantity.

    Attributes
    ----------
    kind
        None for a quantity that no analysis looks for.
    stock, fleet
        Empty where the model does not say, as for a series that is just called `harvest`.
    ages
        The ages that it is taken over, such as those of a mean F.
    array
        The array's name, for an element that is only a part of what `kind` says, such as one age's harvest.
    """

    kind: Kind | None = None
    stock: str = ""
    fleet: str = ""
    ages: range = range(0)
    array: str = ""

    @property
    def owner(self) -> str:
        """The fleet if it has one, or else the stock."""
        return self.fleet or self.stock

    @property
    def is_total(self) -> bool:
        """Whether it is of the whole fishery."""
        return self.owner in (TOTAL, "")

    @property
    def is_money(self) -> bool:
        return self.kind in (Kind.PROFIT, Kind.BENEFIT)

    @property
    def npv_name(self) -> str | None:
        """The name of the metric that discounts it, if it has one."""
        if not self.is_money or self.array:
            return None
        return f"{self.owner}_npv" if self.owner else "npv"


class Roles:
    """The roles of one model. Unless the model states them, they follow from its names."""

    def __init__(
        self,
        series: Mapping[str, Series],
        controls: Mapping[str, Control],
        parameters: Mapping[str, Parameter],
        stated: Mapping[str, Role] | None = None,
    ) -> None:
        self._stated = stated
        self._controls = list(controls)
        self._outputs: dict[str, Role] = {}
        self._units: dict[str, str] = {}
        self._elements: dict[str, list[str]] = {}  # of each series; a single one is its only element
        for name, declared in series.items():
            self._add_series(name, declared)
        stocks = {role.stock for role in self._outputs.values() if role.kind in _OF_STOCKS}
        for name, control in controls.items():
            role = self._role(name, control.label)
            self._outputs[name] = role if stated else _with_fished_stock(role, name, stocks)
            self._units[name] = control.unit
        self._parameters = {name: self._role(name) for name in parameters}
        self._parameter_units = {name: parameter.unit for name, parameter in parameters.items()}
        self._of_model = self

    def with_additions(
        self,
        series: Mapping[str, Series],
        sources: Mapping[str, Collection[str]],
        parameters: Mapping[str, Parameter],
    ) -> "Roles":
        """With the roles of what a scenario adds. `sources` are the names that each series uses.

        Such a series mostly shares out what the model has, as a country's profit does. So it counts among
        those of its kind only as their total, or if the model has none and it is not made from another.
        """
        own = self._of_model
        more = copy.copy(own)
        more._outputs = own._outputs | {name: role_by_name(name, series[name].label) for name in series}
        more._units = own._units | {name: entry.unit for name, entry in series.items()}
        more._parameters = own._parameters | {name: role_by_name(name) for name in parameters}
        more._parameter_units = own._parameter_units | {name: parameters[name].unit for name in parameters}
        more._elements = dict(own._elements)
        kinds_within: dict[str, set[Kind | None]] = {}
        for name, used in sources.items():
            kinds_within[name] = {more.of(source).kind for source in used}
            kinds_within[name].update(*(kinds_within.get(source, ()) for source in used))
            role = more.of(name)
            if not role.kind:
                continue
            is_first_of_kind = not own._series_and_arrays(role.kind) and role.kind not in kinds_within[name]
            if role.owner == TOTAL or is_first_of_kind:
                more._elements[name] = [name]
        return more

    def of(self, name: str) -> Role:
        """The role of a control, a series or a whole array. Anything else has an empty one."""
        return self._outputs.get(name, Role())

    def series(self, kind: Kind) -> list[str]:
        """The series of this kind, in the model's order, without arrays and their elements."""
        return [name for name in self._series_and_arrays(kind) if self._elements[name] == [name]]

    def find(self, kind: Kind, owner: str) -> str | None:
        """The series or control of this kind that belongs to this stock or fleet."""
        controls = [name for name in self._controls if self.of(name).kind is kind]
        return next((name for name in [*self.series(kind), *controls] if self.of(name).owner == owner), None)

    def parameter(self, kind: Kind, owner: str) -> str | None:
        """The parameter of this kind that belongs to this stock or fleet."""
        roles = self._parameters.items()
        return next((name for name, role in roles if role.kind is kind and role.owner == owner), None)

    def summands(self, kind: Kind) -> list[list[str]]:
        """What adds up to the whole: the total, or else each series. An array is a list of its elements."""
        names = self._series_and_arrays(kind)
        for owner in (TOTAL, ""):
            if totals := [name for name in names if self.of(name).owner == owner]:
                return [self._elements[totals[0]]]
        return [self._elements[name] for name in names]

    def levels(self, name: str) -> dict[Kind, str]:
        """The parameters that are reference points of a series or control, such as its Blim.

        One in another unit than the series is left out.
        """
        role = self.of(name)
        if role.kind not in _REFERENCE_LEVELS or role.array:
            return {}
        levels = {}
        for kind in _REFERENCE_LEVELS[role.kind]:
            if parameter := self.parameter(kind, role.owner):
                units = {self._parameter_units[parameter], self._units[name]} - {""}
                if len(units) <= 1:
                    levels[kind] = parameter
        return levels

    def _role(self, name: str, label: str = "") -> Role:
        return self._stated.get(name, Role()) if self._stated else role_by_name(name, label)

    def _add_series(self, name: str, series: Series) -> None:
        whole = self._role(name, series.label)
        self._outputs[name] = whole
        self._elements[name] = []
        for element, labels in elements(name, series.by):
            self._elements[name].append(element)
            self._units[element] = series.unit
            if labels and whole.kind:
                self._outputs[element] = replace(whole, array=name)
            elif labels:  # the last label may say what it is, as in `cod_ssb`
                self._outputs[element] = self._role(element, series.label)
                self._elements[element] = [element]
        self._units[name] = series.unit

    def _series_and_arrays(self, kind: Kind) -> list[str]:
        return [name for name in self._elements if self.of(name).kind is kind]


def role_by_name(name: str, label: str = "") -> Role:
    """As the manual says: `cod_ssb` is the SSB of cod, and `trawl_profit` the profit of a fleet."""
    ages = range(0)
    if span := _AGES.search(label):
        ages = range(int(span["first"]), int(span["last"] or span["first"]) + 1)
    match = _NAME.fullmatch(name)
    if not match:
        return Role(ages=ages)
    kind = Kind(match["ending"])
    owner = match["owner"] or ""
    return Role(kind, fleet=owner, ages=ages) if kind in _OF_FLEETS else Role(kind, stock=owner, ages=ages)


def _with_fished_stock(role: Role, control: str, stocks: Collection[str]) -> Role:
    """A control fishes the stock whose name it starts with. Of several such names, the longest counts."""
    candidates = [stock for stock in stocks if control.startswith(f"{stock}_")]
    stock = max(candidates, key=len, default=role.stock)
    if stock == role.stock:
        return role
    return replace(role, stock=stock, fleet=role.owner)
