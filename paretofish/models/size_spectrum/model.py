"""The model that a scenario's `species` and `gears` tables define."""

import functools
from collections.abc import Iterator
from typing import Any

from paretofish.model.model import BundledModel, Extras
from paretofish.model.quantities import Control, Parameter, Series, amount
from paretofish.model.roles import TOTAL, Kind, Role
from paretofish.models.naming import distinct
from paretofish.models.size_spectrum import definitions
from paretofish.models.size_spectrum.definitions import Community, read_community
from paretofish.models.size_spectrum.dynamics import step

TABLES = definitions.TABLES

_HIGHEST_F = 2.0  # at the most exposed size, from one gear at its default bound
_MOST_SHOWN = 5  # species
_OWNERS = "species or gears"


def build(**tables: Any) -> BundledModel:
    community = read_community({name: table for name, table in tables.items() if table != {}})
    outputs = list(_series(community))
    controls = {f"{gear}_effort": gear for gear in community.catchabilities}
    roles = {name: role for name, _, role in outputs}
    roles |= {name: Role(Kind.EFFORT, fleet=gear) for name, gear in controls.items()}
    state = {f"{species.name}_spectrum": species.initial for species in community.species}
    state["resource_spectrum"] = community.resource.initial
    largest = sorted(community.species, key=lambda species: -species.size[-1])[:_MOST_SHOWN]
    return BundledModel(
        functools.partial(step, community),
        Extras(roles=roles, states=dict.fromkeys(state, Series("t"))),
        name="size-spectrum",
        steps_per_year=community.steps_per_year,
        parameters=distinct(_parameters(community), _OWNERS),
        state=state,
        controls={name: Control(0, most_effort(community, gear)) for name, gear in controls.items()},
        series=distinct(((name, series) for name, series, _ in outputs), _OWNERS),
        shown=["total_harvest", *(f"{species.name}_ssb" for species in largest)],
    )


def most_effort(community: Community, gear: str) -> float:
    """The default bound. It is 1 for a gear that selects no fish."""
    highest_f = max(
        community.catchabilities[gear][species.name] * species.selectivity[gear].max()
        for species in community.species
        if gear in species.selectivity
    )
    return float(f"{_HIGHEST_F / highest_f:.2g}") if highest_f > 1e-100 else 1.0


def _parameters(community: Community) -> Iterator[tuple[str, Parameter]]:
    yield "resource_factor", amount(1, "factor", "Multiplies the capacity of the resource; takes shocks")
    for species in community.species:
        for key, parameter in species.parameters.items():
            yield f"{species.name}_{key}", parameter
    for gear, caught in community.catchabilities.items():
        for name, catchability in caught.items():
            description = "F from one unit of effort, at selectivity 1"
            yield f"{gear}_catchability_{name}", amount(catchability, "per year", description)


def _series(community: Community) -> Iterator[tuple[str, Series, Role]]:
    """In the order of a table's columns."""
    standing = Series("t", summed=False)
    summed = Series("t", summed=True)
    yield "total_harvest", summed, Role(Kind.HARVEST, stock=TOTAL)
    yield "total_ssb", standing, Role(Kind.SSB, stock=TOTAL)
    for kind, series in {Kind.SSB: standing, Kind.BIOMASS: standing, Kind.HARVEST: summed}.items():
        for species in community.species:
            yield f"{species.name}_{kind.value}", series, Role(kind, stock=species.name)
    for gear in community.catchabilities:
        yield f"{gear}_harvest", summed, Role(Kind.HARVEST, fleet=gear)
    for gear, caught in community.catchabilities.items():
        for name in caught:
            yield f"{gear}_{name}_harvest", summed, Role()
