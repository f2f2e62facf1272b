"""From the slots of a mizer model to the tables of the size-spectrum model."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.importers.formats.mizer.slots import checked, numbers, species_column
from paretofish.importers.r_data import RObject
from paretofish.limits import check_limit
from paretofish.models.size_spectrum.definitions import RESERVED, RESOURCE

_SLOTS_AT_SIZE = {
    "search_volume": "search_vol",
    "max_intake": "intake_max",
    "metabolism": "metab",
    "spawning_share": "psi",
    "maturity": "maturity",
    "mortality": "mu_b",
}
_ROUNDING = 1e-15  # of a kernel's peak: what a Fourier transform and its inverse leave of a zero
_LONGEST_NAME = 40


@dataclass(frozen=True)
class State:
    """Where the scenario starts. `efforts` are by gear."""

    fish: Floats
    resource: Floats
    efforts: Floats


class Conversion:
    """One `MizerParams`. `species` and `gears` give mizer's name for each of ours."""

    def __init__(self, params: RObject) -> None:
        self._params = params
        self._sizes = params.attribute("w").vector().size
        self._all_sizes = params.attribute("w_full").vector().size
        catchability = params.attribute("catchability")
        self.species = _names(catchability.labels(1), "species", RESERVED, "_species")
        self.gears = _names(catchability.labels(0), "gear", [*RESERVED, *self.species], "_fleet")
        if not (self.species and self.gears):
            raise InputError(
                "slot catchability names no gear or no species. Add a gear in R, with gear_params."
            )
        check_limit("species x sizes", len(self.species) * self._all_sizes)
        self._check_grid()
        self._catchability = numbers(params, "catchability", len(self.gears), len(self.species))
        self._selectivity = numbers(params, "selectivity", len(self.gears), len(self.species), self._sizes)

    def initial_state(self) -> State:
        params = self._params
        return State(
            numbers(params, "initial_n", len(self.species), self._sizes),
            numbers(params, "initial_n_pp", self._all_sizes),
            numbers(params, "initial_effort", len(self.gears))[self._order("initial_effort", params)],
        )

    def last_state(self, simulation: RObject) -> State:
        def last(slot: str, *shape: int) -> Floats:
            return checked(f"the last time of slot {slot}", simulation.attribute(slot).numbers()[-1:], shape)

        return State(
            last("n", len(self.species), self._sizes),
            last("n_pp", self._all_sizes),
            last("effort", len(self.gears))[self._order("effort", simulation)],
        )

    def tables(self, start: State) -> dict[str, Any]:
        """All that defines the model, but for its steps a year."""
        return {
            "sizes": self._size_columns(start),
            "kernels": self._kernel_columns(),
            "species": self._species_keys(),
            "gears": self._gear_keys(),
        }

    def _check_grid(self) -> None:
        for fish_slot, whole_slot in [("w", "w_full"), ("dw", "dw_full")]:
            whole = numbers(self._params, whole_slot, self._all_sizes)
            own = numbers(self._params, fish_slot, self._sizes)
            if len(own) > len(whole) or not np.allclose(own, whole[-len(own) :], rtol=1e-7, atol=0):
                raise InputError(f"slot {fish_slot} is not the end of {whole_slot}. Run validParams on it.")

    def _order(self, slot: str, owner: RObject) -> list[int]:
        """Efforts go by the names of their gears, if they have them."""
        labels = owner.attribute(slot).names() or owner.attribute(slot).labels(1)
        if sorted(labels) != sorted(self.gears.values()):
            return list(range(len(self.gears)))
        return [labels.index(name) for name in self.gears.values()]

    def _size_columns(self, start: State) -> dict[str, Floats]:
        params = self._params
        columns = {
            "size": numbers(params, "w_full", self._all_sizes),
            "width": numbers(params, "dw_full", self._all_sizes),
            RESOURCE: start.resource,
            "resource_rate": numbers(params, "rr_pp", self._all_sizes),
            "resource_capacity": numbers(params, "cc_pp", self._all_sizes),
        }
        at_size = {"initial": start.fish}
        for key, slot in _SLOTS_AT_SIZE.items():
            at_size[key] = numbers(params, slot, *start.fish.shape, may_be_endless=slot == "intake_max")
        if params.attribute("ext_encounter").numbers().any():
            at_size["other_food"] = numbers(params, "ext_encounter", *start.fish.shape)
        hunts = numbers(params, "ft_mask", len(self.species), self._all_sizes)
        for i, name in enumerate(self.species):
            columns |= {f"{name}_{key}": self._on_all_sizes(values[i]) for key, values in at_size.items()}
            columns[f"{name}_hunts"] = hunts[i]
        for g, gear in enumerate(self.gears):
            for i, name in self._caught_by(g).items():
                columns[f"{gear}_{name}_selectivity"] = self._on_all_sizes(self._selectivity[g, i])
        return columns

    def _on_all_sizes(self, values: Floats) -> Floats:
        return np.concatenate([np.zeros(self._all_sizes - self._sizes), values])

    def _kernel_columns(self) -> dict[str, Floats]:
        """The convolution for predation runs from predator to prey, so its kernel is stored reversed."""
        encounter = self._kernels("ft_pred_kernel_e")
        predation = self._kernels("ft_pred_kernel_p")[:, -np.arange(self._all_sizes)]
        columns = {}
        for i, name in enumerate(self.species):
            columns[f"{name}_encounter"] = encounter[i]
            columns[f"{name}_predation"] = predation[i]
        return columns

    def _kernels(self, slot: str) -> Floats:
        transforms = self._params.attribute(slot).complex_numbers()
        shape = len(self.species), self._all_sizes
        checked(f"slot {slot}", abs(transforms), shape)
        kernels = np.fft.ifft(transforms.reshape(shape)).real
        is_zero = abs(kernels) <= _ROUNDING * abs(kernels).max(axis=1, keepdims=True)
        return checked(f"the kernel in slot {slot}", np.where(is_zero, 0, kernels), shape)

    def _species_keys(self) -> dict[str, dict[str, Any]]:
        params = self._params
        count = len(self.species)
        egg_bins = numbers(params, "w_min_idx", count)
        if not np.isin(egg_bins, np.arange(1, self._sizes)).all():
            raise InputError(f"slot w_min_idx must hold whole numbers from 1 to {self._sizes - 1}. Mend it.")
        columns = {
            "egg_size": numbers(params, "w", self._sizes)[egg_bins.astype(int) - 1],
            "assimilation": species_column(params, "alpha", count),
            "egg_efficiency": species_column(params, "erepro", count),
            "max_recruits": species_column(params, "R_max", count, may_be_endless=True),
        }
        eats_resource = species_column(params, "interaction_resource", count)
        interaction = np.column_stack([eats_resource, numbers(params, "interaction", count, count)])
        keys = {}
        for i, name in enumerate(self.species):
            prey = dict(zip([RESOURCE, *self.species], interaction[i].tolist(), strict=True))
            keys[name] = {key: values[i].item() for key, values in columns.items()} | {"prey": prey}
        return keys

    def _gear_keys(self) -> dict[str, dict[str, Any]]:
        """A gear that catches nothing is left out."""
        keys = {}
        for g, gear in enumerate(self.gears):
            if caught := self._caught_by(g):
                keys[gear] = {
                    "catchability": {name: self._catchability[g, i].item() for i, name in caught.items()}
                }
        if not keys:
            raise InputError("slots catchability and selectivity let no gear catch a fish. Add a gear in R.")
        return keys

    def _caught_by(self, gear: int) -> dict[int, str]:
        is_caught = (self._catchability[gear] > 0) & self._selectivity[gear].any(axis=1)
        return {i: name for i, name in enumerate(self.species) if is_caught[i]}


def _names(labels: list[str], kind: str, taken: Collection[str], ending: str) -> dict[str, str]:
    """Each label by a name that can start those of series: `N.pout` by `n_pout`, and `3` by `species_3`."""
    names: dict[str, str] = {}
    for place, label in enumerate(labels, 1):
        name = re.sub(r"[\W_]+", "_", unicodedata.normalize("NFC", label.lower()))[:_LONGEST_NAME].strip("_")
        if not name[:1].isalpha():
            name = f"{kind}_{name or place}"
        if name in taken:
            name += ending
        while name in names or name in taken:
            name += f"_{place}"
        names[name] = label
    return names
