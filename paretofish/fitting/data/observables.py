"""What of a model can be set beside data."""

from collections.abc import Mapping
from typing import NamedTuple

from paretofish.language.model import Model, declared_series
from paretofish.language.quantities import Axes, elements
from paretofish.language.starts import state_ages


class Observable(NamedTuple):
    """A series, or a state at the start of the year. `elements` name its values."""

    name: str
    label: str
    unit: str
    axes: Axes
    elements: list[str]
    is_money: bool = False  # which can be negative, even where the model never makes it so


def state_elements(name: str, size: int) -> list[str]:
    return [f"{name}[{at}]" for at in range(size)]


def observables(model: Model, state_shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Observable]:
    """With whole arrays before their single values."""
    found = {}
    for name, series in (declared_series(model) | model.series).items():
        names = [element for element, _ in elements(name, series.by)]
        is_money = model.roles.of(name).is_money
        found[name] = Observable(name, series.label, series.unit, series.by, names, is_money)
    for name, shape in state_shapes.items():
        if name not in found and len(shape) < 2:
            start = model.state[name]
            ages = state_ages(model, name, shape)
            axes = {"age": ages} if shape and ages else {"class": [*range(1, shape[0] + 1)]} if shape else {}
            unit = model.parameters[start].unit if isinstance(start, str) else ""
            found[name] = Observable(
                name, name.replace("_", " "), unit, axes, state_elements(name, max(shape, default=1))
            )
    return found
