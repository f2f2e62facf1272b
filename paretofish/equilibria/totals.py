"""The series that make up a model's whole catch and its whole profit."""

from paretofish.errors import warn
from paretofish.language.model import Model
from paretofish.language.roles import Kind
from paretofish.units import listed


def whole_harvest(model: Model) -> list[str]:
    """Empty if several harvests have no total: those of stocks and of fleets may count the same fish."""
    harvests = model.roles.summands(Kind.HARVEST)
    return harvests[0] if len(harvests) == 1 else []


def whole_profit(model: Model) -> list[str]:
    """The total, or else every fleet's profit. A model without profits may have benefits."""
    profits = model.roles.summands(Kind.PROFIT) or model.roles.summands(Kind.BENEFIT)
    series = [name for elements in profits for name in elements]
    units = list(dict.fromkeys(model.series[name].unit for name in series))
    if len(units) > 1:
        warn(
            f"MEY is left out, because {listed(series)} are in different units. "
            "Give the model a series total_profit."
        )
        return []
    return series
