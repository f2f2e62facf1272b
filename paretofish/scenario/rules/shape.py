"""What every rule is: settings, which a search may choose, and a value that follows from what is seen."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from paretofish.engine.graph import Value
from paretofish.engine.loop import Loop
from paretofish.errors import InputError, brief, unknown
from paretofish.model.model import Model, outputs
from paretofish.model.quantities import Control, check_range
from paretofish.scenario.schema import Range
from paretofish.tables.keys import validate
from paretofish.units import quantity

Bounds = tuple[float, float]  # equal for a value that is fixed

ANYTHING: Bounds = (-math.inf, math.inf)


class Setting(NamedTuple):
    """One number of a rule. It is searched within `bounds`, and makes sense within `limits`."""

    bounds: Bounds
    label: str
    unit: str = ""
    limits: Bounds = ANYTHING
    is_telling: bool = True  # whether ending on a bound is worth a word
    place: str = ""  # for the height of a point, the observed level at which that lies

    def in_words(self, value: float) -> str:
        amount = quantity(value, self.unit)
        return f"{amount} at {self.place}" if self.place else f"{self.label} {amount}"


class Knowledge(NamedTuple):
    """What a manager has, beside the observations."""

    loop: Loop
    parameters: Mapping[str, Any]  # the scenario's values, and none of the draws
    first_year: int


class Shape(Protocol):
    @property
    def observes(self) -> tuple[str, ...]: ...

    @property
    def settings(self) -> dict[str, Setting]: ...

    def value(self, settings: Mapping[str, Value], seen: Mapping[str, Value], known: Knowledge) -> Value:
        """What the rule wants this year, before any bound or limit on change."""


def hard_limits(control: Control) -> Bounds:
    """The values that make sense at all: not negative, unless the model's own bounds are."""
    return (0.0 if control.min >= 0 else -math.inf), control.ceiling


def checked_bounds(field: str, stated: Any, limits: Bounds = ANYTHING) -> Bounds:
    """Of a number, or of `{ min, max }`."""
    ends = validate(Range, stated if isinstance(stated, dict) else {"min": stated, "max": stated}, field)
    if ends.min > ends.max:
        raise InputError(f"{field}: min = {ends.min:g} is above max = {ends.max:g}. Lower min or raise max.")
    for key, value in ends:
        check_range(f"{field}.{key}" if isinstance(stated, dict) else field, np.array(value), *limits)
    return ends.min, ends.max


def observed_series(field: str, model: Model, stated: list[str] | None) -> tuple[str, ...]:
    if not stated:
        raise InputError(f"{field}: `observes` is missing. Name the series that the rule follows.")
    for name in stated:
        if name not in outputs(model):
            raise InputError(f"{field}.observes: {unknown('series', name, outputs(model))}")
        if stated.count(name) > 1:
            raise InputError(f"{field}.observes = {brief(stated)} has {name} twice. Keep it once.")
    return tuple(stated)
