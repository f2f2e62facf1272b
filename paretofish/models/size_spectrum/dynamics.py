"""One step of the size spectrum, after Scott, Blanchard and Andersen (2014).

Fish and resource are densities: a bin holds its density times its width. Sizes are weights in grams.
"""

from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.model.fields import Fields
from paretofish.models.size_spectrum.definitions import Community, Resource, Species

_NEVER_ZERO = 1e-100  # added to a rate that is divided by


class Feeding(NamedTuple):
    energy: Floats  # for growth and spawning, by size
    predation: Floats  # the mortality that the species causes, over all sizes


def step(community: Community, state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    dt = 1 / community.steps_per_year
    all_species = community.species
    fish = [getattr(state, f"{species.name}_density") for species in all_species]
    spectra = [
        _grams_on_grid(community, species.bins, n) for species, n in zip(all_species, fish, strict=True)
    ]
    plankton = slice(0, len(state.resource))
    spectra.append(_grams_on_grid(community, plankton, state.resource))

    prey = community.interaction @ np.array(spectra)
    feeding = [_feed(species, p, n, food) for species, n, food in zip(all_species, fish, prey, strict=True)]
    eaten = community.interaction.T @ np.array([fed.predation for fed in feeding])

    for i, species in enumerate(all_species):
        _measure(species, fish[i], out)
        fishing = _fish(species, fish[i], control, p, out, dt)
        other = getattr(p, f"{species.name}_mortality_factor") * species.mortality
        mortality = eaten[i, species.bins] + (other + fishing)
        recruits = _recruits(species, p, fish[i], feeding[i].energy)
        growth = (1 - species.spawning_share) * feeding[i].energy
        setattr(state, f"{species.name}_density", _grown(species, fish[i], recruits, growth, mortality, dt))
    state.resource = _regrown(community.resource, p, state.resource, eaten[-1, plankton], dt)
    _add_up(community, out)


def _grams_on_grid(community: Community, bins: slice, density: Floats) -> Floats:
    """The grams in each bin of the whole grid."""
    grams = density * (community.size * community.width)[bins]
    return np.concatenate([np.zeros(bins.start), grams, np.zeros(len(community.size) - bins.stop)])


def _feed(species: Species, p: Fields, density: Floats, prey: Floats) -> Feeding:
    encounter = species.search_volume * (species.encounter_kernel @ prey) + species.other_food
    hunger = species.max_intake / (encounter + species.max_intake)
    assimilated = getattr(p, f"{species.name}_assimilation") * hunger * encounter
    energy = np.maximum(0, assimilated - species.metabolism)
    searching = hunger * density * (species.search_volume * species.width)
    return Feeding(energy, species.hunts * (searching @ species.predation_kernel))


def _recruits(species: Species, p: Fields, density: Floats, energy: Floats) -> Any:
    """Half of the fish are female. Eggs become recruits along a Beverton-Holt curve."""
    spawned = (species.spawning_share * species.width) @ (energy * density)
    eggs = getattr(p, f"{species.name}_egg_efficiency") / 2 * spawned / species.size[0]
    recruits = eggs / (1 + eggs / getattr(p, f"{species.name}_max_recruits"))
    return getattr(p, f"{species.name}_recruitment_factor") * recruits


def _grown(
    species: Species, density: Floats, recruits: Any, growth: Floats, mortality: Floats, dt: float
) -> list[Any]:
    """The implicit upwind scheme: a bin gains what leaves the bin below it at the end of the step."""
    per_width = dt / species.width
    thinning = 1 + dt * mortality + per_width * growth
    grown = []
    inflow = recruits
    for k in range(len(density)):
        grown.append((density[k] + per_width[k] * inflow) / thinning[k])
        inflow = growth[k] * grown[k]
    return grown


def _regrown(resource: Resource, p: Fields, density: Floats, eaten: Floats, dt: float) -> Floats:
    """A semi-chemostat, solved exactly for a predation that stays the same through the step."""
    loss = (resource.rate + _NEVER_ZERO) + eaten
    at_rest = p.resource_factor * resource.rate * resource.capacity / loss
    return np.asanyarray(at_rest + (density - at_rest) * np.exp(-dt * loss))


def _fish(species: Species, density: Floats, control: Fields, p: Fields, out: Fields, dt: float) -> Any:
    """Puts out each gear's harvest of the species in this step, and gives its fishing mortality by size."""
    mortality = 0.0
    for gear, selectivity in species.selectivity.items():
        f = getattr(control, f"{gear}_effort") * getattr(p, f"{gear}_catchability_{species.name}")
        setattr(out, f"{gear}_{species.name}_harvest", f * ((dt * selectivity * species.tonnes) @ density))
        mortality = mortality + f * selectivity
    return mortality


def _measure(species: Species, density: Floats, out: Fields) -> None:
    setattr(out, f"{species.name}_biomass", species.tonnes @ density)
    setattr(out, f"{species.name}_ssb", (species.maturity * species.tonnes) @ density)


def _add_up(community: Community, out: Fields) -> None:
    for species in community.species:
        harvests = [getattr(out, f"{gear}_{species.name}_harvest") for gear in species.selectivity]
        setattr(out, f"{species.name}_harvest", sum(harvests, 0.0))
    for gear, caught in community.catchabilities.items():
        setattr(out, f"{gear}_harvest", sum((getattr(out, f"{gear}_{name}_harvest") for name in caught), 0.0))
    out.total_harvest = sum(getattr(out, f"{species.name}_harvest") for species in community.species)
    out.total_ssb = sum(getattr(out, f"{species.name}_ssb") for species in community.species)
