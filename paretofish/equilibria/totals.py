"""The series that make up a model's whole catch and its whole profit."""

from paretofish.errors import warn
from paretofish.language.axes import elements
from paretofish.language.model import Model, declared_series
from paretofish.units import listed


def whole_harvest(model: Model) -> list[str]:
    """Empty if several harvests have no total: those of stocks and of fleets may count the same fish."""
    names = _named(model, "harvest")
    return _values(model, names) if len(names) == 1 else []


def whole_profit(model: Model) -> list[str]:
    """The total, or else every fleet's profit. A model without profits may have benefits."""
    series = _values(model, _named(model, "profit") or _named(model, "benefit"))
    units = list(dict.fromkeys(model.series[name].unit for name in series))
    if len(units) > 1:
        warn(
            f"MEY is left out, because {listed(series)} are in different units. "
            "Give the model a series total_profit."
        )
        return []
    return series


def _named(model: Model, quantity: str) -> list[str]:
    declared = declared_series(model)
    for name in (f"total_{quantity}", quantity):
        if name in declared:
            return [name]
    return [name for name in declared if name.endswith(f"_{quantity}")]


def _values(model: Model, names: list[str]) -> list[str]:
    """An array is a series for each of its values."""
    declared = declared_series(model)
    return [value for name in names for value, _ in elements(name, declared[name].by)]
