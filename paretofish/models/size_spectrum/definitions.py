"""The tables of a size-spectrum scenario, checked and turned into a `Community`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, unknown
from paretofish.limits import LIMITS, check_limit
from paretofish.model.quantities import Parameter, amount, check_range, share
from paretofish.models.naming import check_name
from paretofish.tables.keys import Keys, validate

RESOURCE = "resource"
GRAMS = 1e6  # in a tonne
RESERVED = ("total", RESOURCE)

_GRID = ("size", "width", RESOURCE, "resource_rate", "resource_capacity")
_AT_SIZE = ("initial", "search_volume", "max_intake", "metabolism", "spawning_share", "maturity", "mortality")
_OPTIONAL_AT_SIZE = {"other_food": 0.0, "hunts": 1.0}
_SHARES = ("_spawning_share", "_maturity", "_hunts")
_SAME_SIZE = 1e-6  # relative


class _SpeciesKeys(Keys):
    egg_size: PositiveFloat
    assimilation: Annotated[float, Field(ge=0, le=1)]
    egg_efficiency: NonNegativeFloat
    max_recruits: PositiveFloat
    prey: dict[str, NonNegativeFloat]


class _GearKeys(Keys):
    catchability: Annotated[dict[str, NonNegativeFloat], Field(min_length=1)]


class _CommunityKeys(Keys):
    steps_per_year: Annotated[int, Field(ge=1, le=LIMITS["steps in a year"])] = 10
    sizes: dict[str, list[float]]
    kernels: dict[str, list[float]]
    species: Annotated[dict[str, _SpeciesKeys], Field(min_length=1)]
    gears: Annotated[dict[str, _GearKeys], Field(min_length=1)]


TABLES = tuple(_CommunityKeys.model_fields)


@dataclass(frozen=True)
class Species:
    """Its arrays by size cover only its `bins`: those from its egg to the largest that it can reach.

    Attributes
    ----------
    initial
        The tonnes in each bin.
    encounter_kernel, predation_kernel
        Its liking for prey, with a row for each of its own sizes and a column for every size.
    hunts
        For every size, 1 if it eats prey of that size at all, and else 0.
    selectivity
        By the name of each gear that catches it.
    """

    name: str
    parameters: dict[str, Parameter]
    bins: slice
    size: Floats
    width: Floats
    initial: Floats
    search_volume: Floats
    encounter_kernel: Floats
    predation_kernel: Floats
    hunts: Floats
    other_food: Floats
    max_intake: Floats
    metabolism: Floats
    spawning_share: Floats
    maturity: Floats
    mortality: Floats
    selectivity: dict[str, Floats]

    @property
    def fish_per_tonne(self) -> Floats:
        return GRAMS / self.size


@dataclass(frozen=True)
class Resource:
    """The plankton, in tonnes in each bin. Its arrays end with the last bin that can hold any."""

    initial: Floats
    rate: Floats
    capacity: Floats


@dataclass(frozen=True)
class Community:
    """`interaction` has a row for each predator, and a column for each species and then for the resource."""

    steps_per_year: int
    size: Floats
    species: tuple[Species, ...]
    resource: Resource
    interaction: Floats
    catchabilities: dict[str, dict[str, float]]  # by gear, and by the species that it catches


def read_community(tables: Mapping[str, Any]) -> Community:
    keys = validate(_CommunityKeys, tables)
    _check_names(keys)
    catchabilities = {name: gear.catchability for name, gear in keys.gears.items()}
    count = len(keys.sizes.get("size", ()))
    check_limit("sizes", count)
    check_limit("species x sizes", len(keys.species) * count)
    sizes = _size_columns(keys, count)
    kernels = _kernel_columns(keys, count)
    eaten = [*keys.species, RESOURCE]
    interaction = [[species.prey.get(prey, 0.0) for prey in eaten] for species in keys.species.values()]
    return Community(
        keys.steps_per_year,
        sizes["size"],
        tuple(_species(name, keys, sizes, kernels) for name in keys.species),
        _resource(sizes),
        np.array(interaction),
        catchabilities,
    )


def _check_names(keys: _CommunityKeys) -> None:
    for name, species in keys.species.items():
        check_name("species", name, RESERVED)
        _check_known(f"species.{name}.prey", "prey", species.prey, [*keys.species, RESOURCE])
    for name, gear in keys.gears.items():
        check_name("gears", name, [*RESERVED, *keys.species])
        _check_known(f"gears.{name}.catchability", "species", gear.catchability, list(keys.species))


def _check_known(field: str, kind: str, names: Iterable[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{field}: {unknown(kind, name, known)}")


def _size_columns(keys: _CommunityKeys, count: int) -> dict[str, Floats]:
    needed = [*_GRID, *(f"{name}_{key}" for name in keys.species for key in _AT_SIZE)]
    for name, gear in keys.gears.items():
        needed += [f"{name}_{species}_selectivity" for species in gear.catchability]
    defaults = {
        f"{name}_{key}": np.full(count, value)
        for name in keys.species
        for key, value in _OPTIONAL_AT_SIZE.items()
    }
    sizes = defaults | _columns("sizes", keys.sizes, needed, list(defaults), count)
    for name in ("size", "width"):
        check_range(f"sizes.{name}", sizes[name], 0, np.inf, positive=True)
    ratios = sizes["size"][1:] / sizes["size"][:-1]
    if count < 2 or ratios[0] <= 1 or not np.allclose(ratios, ratios[0], rtol=1e-3):
        raise InputError(
            f"sizes.size = {brief(sizes['size'])} does not rise by one factor from each row to the next. "
            "Give sizes that do, the smallest first."
        )
    return sizes


def _kernel_columns(keys: _CommunityKeys, count: int) -> dict[str, Floats]:
    needed = [f"{name}_encounter" for name in keys.species]
    optional = [f"{name}_predation" for name in keys.species]
    return _columns("kernels", keys.kernels, needed, optional, count)


def _columns(
    table: str, given: Mapping[str, list[float]], needed: list[str], optional: list[str], count: int
) -> dict[str, Floats]:
    """A scenario that drops a gear may keep its table, so surplus selectivities are no mistake."""
    for name in needed:
        if name not in given:
            raise InputError(f"{table} has no column {name}. Add it.")
    used = [name for name in given if name in needed or not name.endswith("_selectivity")]
    _check_known(table, "column", used, needed + optional)
    columns = {name: np.array(given[name]) for name in used}
    for name, values in columns.items():
        if len(values) != count:
            raise InputError(f"{table}.{name} has {len(values)} values. Give {count}, one for each size.")
        check_range(f"{table}.{name}", values, 0, 1 if name.endswith(_SHARES) else np.inf)
    return columns


def _resource(sizes: Mapping[str, Floats]) -> Resource:
    count = _count_to_last(sizes[RESOURCE] + sizes["resource_capacity"] > 0)
    initial = _in_tonnes(sizes, RESOURCE)
    capacity = _in_tonnes(sizes, "resource_capacity")
    return Resource(initial[:count], sizes["resource_rate"][:count], capacity[:count])


def _in_tonnes(sizes: Mapping[str, Floats], column: str) -> Floats:
    """The tables hold densities, as mizer does: a bin has its density times its width of fish."""
    return sizes[column] * sizes["width"] * sizes["size"] / GRAMS


def _species(
    name: str, keys: _CommunityKeys, sizes: Mapping[str, Floats], kernels: Mapping[str, Floats]
) -> Species:
    own = keys.species[name]
    whole = {key: sizes[f"{name}_{key}"] for key in (*_AT_SIZE, *_OPTIONAL_AT_SIZE)}
    whole["initial"] = _in_tonnes(sizes, f"{name}_initial")
    bins = _bins(name, own.egg_size, sizes["size"], whole["initial"], whole["spawning_share"])
    at_size = {key: values[bins] for key, values in whole.items() if key != "hunts"}
    check_range(f"sizes.{name}_max_intake", at_size["max_intake"], 0, np.inf, positive=True)

    # The kernels go by how many bins larger the predator is. As in mizer, the count wraps round.
    every_bin = np.arange(len(sizes["size"]))
    bins_larger = (every_bin[bins, None] - every_bin) % len(every_bin)
    kernel = kernels[f"{name}_encounter"]
    gears = [gear for gear in keys.gears if name in keys.gears[gear].catchability]
    return Species(
        name=name,
        parameters=_parameters(own),
        bins=bins,
        size=sizes["size"][bins],
        width=sizes["width"][bins],
        encounter_kernel=kernel[bins_larger],
        predation_kernel=kernels.get(f"{name}_predation", kernel)[bins_larger],
        hunts=whole["hunts"],
        selectivity={gear: sizes[f"{gear}_{name}_selectivity"][bins] for gear in gears},
        **at_size,
    )


def _bins(name: str, egg_size: float, size: Floats, initial: Floats, spawning_share: Floats) -> slice:
    """No fish grows out of a bin in which all its energy goes to spawning."""
    egg = _count_to_last(size <= egg_size * (1 + _SAME_SIZE)) - 1
    if not 0 <= egg < len(size) - 1:
        raise InputError(
            f"species.{name}.egg_size = {egg_size:g} lies outside the sizes. "
            f"Give at least {size[0]:g} grams, and less than {size[-1]:g}."
        )
    if initial[:egg].any():
        raise InputError(
            f"sizes.{name}_initial has fish of {size[initial > 0][0]:g} "
            f"grams, below its egg_size of {egg_size:g}. Make those values 0, or lower egg_size."
        )
    last = max(egg, _count_to_last(initial > 0) - 1)
    while last < len(size) - 1 and spawning_share[last] < 1:
        last += 1
    return slice(egg, last + 1)


def _count_to_last(truths: np.ndarray) -> int:
    return len(np.trim_zeros(truths, "b"))


def _parameters(keys: _SpeciesKeys) -> dict[str, Parameter]:
    return {
        "assimilation": share(keys.assimilation, "Of the food that is eaten, what becomes energy"),
        "egg_efficiency": amount(
            keys.egg_efficiency, "factor", "Of the energy for spawning, what becomes eggs"
        ),
        "max_recruits": amount(keys.max_recruits, "per year", "The most eggs that hatch", positive=True),
        "recruitment_factor": amount(1, "factor", "Multiplies the recruits; takes shocks"),
        "mortality_factor": amount(1, "factor", "Multiplies the mortality from outside the model"),
    }
