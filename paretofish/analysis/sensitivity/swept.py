"""What a sweep varies: the value of a parameter, or the level of a constraint."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from paretofish.analysis.sensitivity.factors import check_variable
from paretofish.errors import InputError, brief, error_context
from paretofish.model.quantities import as_numbers
from paretofish.model.starts import start_names
from paretofish.scenario.comparisons import parse_comparison, split_years, text_with_years
from paretofish.scenario.documents import Document
from paretofish.scenario.requirements import Requirement
from paretofish.scenario.spec import Spec
from paretofish.units import listed

_WITHOUT_LEVEL = re.compile(r"\s*\w+\s*(>=|<=|==|>|<|≥|≤)\s*")


@dataclass(frozen=True, eq=False)
class Swept(ABC):
    """One side of a sweep. Its `settings` stand for its `values` in a table."""

    name: str
    values: Sequence[Any]

    @property
    def has_lists(self) -> bool:
        """If so, a setting is the position of a value, from 1."""
        return any(np.ndim(value) for value in self.values)

    @property
    def settings(self) -> list[float]:
        if self.has_lists:
            return list(range(1, len(self.values) + 1))
        return [float(value) for value in self.values]

    @abstractmethod
    def case_name(self, setting: float) -> str: ...

    @abstractmethod
    def changed(self, keys: Document, value: Any) -> Document:
        """`keys`, which are changes to a scenario, with this one too."""


class SweptParameter(Swept):
    def case_name(self, setting: float) -> str:
        return f"{self.name}, value {setting}" if self.has_lists else f"{self.name} = {setting:.10g}"

    def changed(self, keys: Document, value: Any) -> Document:
        return keys | {"parameters": keys.get("parameters", {}) | {self.name: value}}


@dataclass(frozen=True, eq=False)
class SweptLevel(Swept):
    """The level of the constraint at `position` among a scenario's `constraints`."""

    requirement: Requirement
    constraints: list[str]
    position: int

    def case_name(self, setting: float) -> str:
        return _at_level(self.requirement, f"{setting:.10g}")

    def changed(self, keys: Document, value: Any) -> Document:
        require = list(keys.get("require", self.constraints))
        require[self.position] = _at_level(self.requirement, f"{float(value):.15g}")
        return keys | {"require": require}


def read_sweep(spec: Spec, wanted: Any, values: Any) -> tuple[Spec, list[Swept]]:
    """The sides of a sweep, from the arguments of `sweep`; and the scenario with each constraint they add."""
    if not isinstance(wanted, Mapping):
        sides = [(wanted, values)]
    elif values is None:
        sides = list(wanted.items())
    else:
        raise InputError("the values of a sweep are given twice. Keep those in the dictionary.")
    if not 1 <= len(sides) <= 2:
        raise InputError(f"a sweep varies one thing or two, and this one has {len(sides)}. Give one or two.")
    positions = []
    for name, numbers in sides:
        _check_values(name, numbers)
        spec, position = _with_constraint(spec, name, numbers)
        positions.append(position)
    if len(sides) == 2 and positions[0] is not None and positions[0] == positions[1]:
        raise InputError(f"{spec.requirements[positions[0]].text!r} is swept twice. Keep it once.")
    swept: list[Swept] = []
    for (name, numbers), position in zip(sides, positions, strict=True):
        if position is None:
            check_variable(spec.with_starts([name]), name)
            swept.append(SweptParameter(name, list(numbers)))
            continue
        requirement = spec.requirements[position]
        label = _at_level(requirement, "")
        swept.append(SweptLevel(label, list(numbers), requirement, spec.keys.require, position))
    return spec, swept


def _check_values(name: Any, values: Any) -> None:
    if not isinstance(values, list | tuple | range | np.ndarray | pd.Series) or len(values) < 2:
        raise InputError(f"a sweep of {name} over {brief(values)} is too short. List two values or more.")
    for value in values:
        as_numbers(name, value)


def _with_constraint(spec: Spec, name: Any, levels: Any) -> tuple[Spec, int | None]:
    """The position of the constraint that `name` means, which is added if need be; None for a parameter."""
    if not isinstance(name, str) or name in spec.model.parameters or name in start_names(spec.model):
        return spec, None
    positions = _positions(spec, name)
    is_comparison = bool(_WITHOUT_LEVEL.fullmatch(name))
    if not (positions or is_comparison):
        _refuse_other_forms(spec, name)
        return spec, None
    if len(positions) > 1:
        texts = listed(repr(spec.requirements[position].text) for position in positions)
        raise InputError(f"{brief(name)} could mean each of {texts}. Name one of them in full.")
    if any(np.ndim(level) for level in levels):
        raise InputError(f"a level of {brief(name)} is a list. Give numbers, or make the level a parameter.")
    if positions:
        return spec, positions[0]
    with error_context(f"the sweep of {brief(name)}"):
        added = f"{name.strip()} {float(next(iter(levels))):.15g}"
        return spec.with_keys(require=[*spec.keys.require, added]), len(spec.requirements)


def _positions(spec: Spec, name: str) -> list[int]:
    """Of the constraints that `name` gives in full; or else without their level, or by their left side."""
    typed = "".join(name.split())
    if _WITHOUT_LEVEL.fullmatch(name):
        left, symbol, _ = parse_comparison(f"{name} 0")
        typed = left + symbol
    positions = []
    for position, requirement in enumerate(spec.requirements):
        left, symbol, _ = requirement.comparison
        spellings = requirement.text, _at_level(requirement, ""), left + symbol, left
        if typed in ("".join(spelling.split()) for spelling in spellings):
            positions.append(position)
    return positions


def _refuse_other_forms(spec: Spec, name: str) -> None:
    """What is left after this may be a misspelt parameter."""
    if name in spec.model.controls:
        return
    if name in spec.metrics or name in spec.metrics.series:
        raise InputError(
            f"{spec.keys.name} has no constraint on {name}. "
            f"To add one and sweep its level, write '{name} >=' or '{name} <='."
        )
    if re.search("[<>=≥≤]", name):
        texts = listed([repr(requirement.text) for requirement in spec.requirements] or ["none"])
        raise InputError(
            f"{spec.keys.name} has no constraint {brief(name)}; it has {texts}. "
            "To add one and sweep its level, leave the level out, as in 'ssb >='."
        )


def _at_level(requirement: Requirement, level: str) -> str:
    """Its text with another level, or with none."""
    name, symbol, _ = requirement.comparison
    _, years = split_years(requirement.text)
    return text_with_years(f"{name} {symbol} {level}".strip(), years)
