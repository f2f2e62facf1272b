"""One step of the size spectrum, after Scott, Blanchard and Andersen (2014).

The state is the tonnes of fish and of resource in each bin, so a shadow price is that of one more tonne.
Sizes are weights in grams.
"""

from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.model.fields import Fields
from paretofish.models.size_spectrum.definitions import GRAMS, Community, Resource, Species

_NEVER_ZERO = 1e-100  # added to a rate that is divided by


class Feeding(NamedTuple):
    energy: Floats  # for growth and spawning, by size
    predation: Floats  # the mortality that the species causes, over all sizes


def step(community: Community, state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    dt = 1 / community.steps_per_year
    all_species = community.species
    fish = [getattr(state, f"{species.name}_spectrum") for species in all_species]
    spectra = [_on_grid(community, species.bins, own) for species, own in zip(all_species, fish, strict=True)]
    plankton = slice(0, len(state.resource_spectrum))
    spectra.append(_on_grid(community, plankton, state.resource_spectrum))

    prey = community.interaction @ np.array(spectra)
    feeding = [_feed(species, p, fish[i], prey[i]) for i, species in enumerate(all_species)]
    eaten = community.interaction.T @ np.array([fed.predation for fed in feeding])

    for i, species in enumerate(all_species):
        _measure(species, fish[i], out)
        fishing = _fish(species, fish[i], control, p, out, dt)
        other = getattr(p, f"{species.name}_mortality_factor") * species.mortality
        mortality = eaten[i, species.bins] + (other + fishing)
        recruits = _recruits(species, p, fish[i], feeding[i].energy)
        growth = (1 - species.spawning_share) * feeding[i].energy
        setattr(state, f"{species.name}_spectrum", _grown(species, fish[i], recruits, growth, mortality, dt))
    grazing = eaten[-1, plankton]
    state.resource_spectrum = _regrown(community.resource, p, state.resource_spectrum, grazing, dt)
    _add_up(community, out)


def _on_grid(community: Community, bins: slice, tonnes: Floats) -> Floats:
    return np.concatenate([np.zeros(bins.start), tonnes, np.zeros(len(community.size) - bins.stop)])


def _feed(species: Species, p: Fields, tonnes: Floats, prey: Floats) -> Feeding:
    encounter = GRAMS * species.search_volume * (species.encounter_kernel @ prey) + species.other_food
    hunger = species.max_intake / (encounter + species.max_intake)
    assimilated = getattr(p, f"{species.name}_assimilation") * hunger * encounter
    energy = np.maximum(0, assimilated - species.metabolism)
    searching = hunger * tonnes * (species.search_volume * species.fish_per_tonne)
    return Feeding(energy, species.hunts * (searching @ species.predation_kernel))


def _recruits(species: Species, p: Fields, tonnes: Floats, energy: Floats) -> Any:
    """Half of the fish are female. Eggs become recruits along a Beverton-Holt curve."""
    spawned = (species.spawning_share * species.fish_per_tonne) @ (energy * tonnes)
    eggs = getattr(p, f"{species.name}_egg_efficiency") / 2 * spawned / species.size[0]
    recruits = eggs / (1 + eggs / getattr(p, f"{species.name}_max_recruits"))
    return getattr(p, f"{species.name}_recruitment_factor") * recruits


def _grown(
    species: Species, tonnes: Floats, recruits: Any, growth: Floats, mortality: Floats, dt: float
) -> Floats:
    """The implicit upwind scheme: a bin gains the fish that leave the bin below it at the end of the step."""
    leaving = dt / species.width * growth
    thinning = 1 + dt * mortality + leaving
    heavier = species.size[1:] / species.size[:-1]
    grown = [(tonnes[0] + dt / species.fish_per_tonne[0] * recruits) / thinning[0]]
    for k in range(1, len(tonnes)):
        inflow = heavier[k - 1] * leaving[k - 1] * grown[k - 1]
        grown.append((tonnes[k] + inflow) / thinning[k])
    return np.array(grown)


def _regrown(resource: Resource, p: Fields, tonnes: Floats, grazing: Floats, dt: float) -> Floats:
    """A semi-chemostat, solved exactly for a grazing that stays the same through the step."""
    loss = (resource.rate + _NEVER_ZERO) + grazing
    at_rest = p.resource_factor * resource.rate * resource.capacity / loss
    return np.asanyarray(at_rest + (tonnes - at_rest) * np.exp(-dt * loss))


def _fish(species: Species, tonnes: Floats, control: Fields, p: Fields, out: Fields, dt: float) -> Any:
    """Puts out each gear's harvest of the species in this step, and gives its fishing mortality by size."""
    mortality = 0.0
    for gear, selectivity in species.selectivity.items():
        f = getattr(control, f"{gear}_effort") * getattr(p, f"{gear}_catchability_{species.name}")
        setattr(out, f"{gear}_{species.name}_harvest", dt * f * (selectivity @ tonnes))
        mortality = mortality + f * selectivity
    return mortality


def _measure(species: Species, tonnes: Floats, out: Fields) -> None:
    setattr(out, f"{species.name}_biomass", tonnes.sum())
    setattr(out, f"{species.name}_ssb", species.maturity @ tonnes)


def _add_up(community: Community, out: Fields) -> None:
    for species in community.species:
        harvests = [getattr(out, f"{gear}_{species.name}_harvest") for gear in species.selectivity]
        setattr(out, f"{species.name}_harvest", sum(harvests, 0.0))
    for gear, caught in community.catchabilities.items():
        setattr(out, f"{gear}_harvest", sum((getattr(out, f"{gear}_{name}_harvest") for name in caught), 0.0))
    out.total_harvest = sum(getattr(out, f"{species.name}_harvest") for species in community.species)
    out.total_ssb = sum(getattr(out, f"{species.name}_ssb") for species in community.species)
