"""What is said of a whole array of controls, as what it says of each element."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from paretofish.errors import InputError, brief
from paretofish.model.model import Model, declared_controls
from paretofish.model.quantities import as_numbers, elements, shape_of

_BY_ELEMENT = ("min", "max", "previous", "fixed")  # the keys that may have a number for each element


def control_arrays(model: Model) -> dict[str, list[str]]:
    """The names of each array's elements."""
    arrays = {name: control.by for name, control in declared_controls(model).items() if control.by}
    return {name: [element for element, _ in elements(name, axes)] for name, axes in arrays.items()}


def entries_by_element(model: Model, controls: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's `[controls]`. An array's entry goes to each of its elements that has none of its own."""
    entries = dict(controls)
    for name, names in control_arrays(model).items():
        if name not in controls:
            continue
        keys = entries.pop(name)
        if not isinstance(keys, Mapping):
            raise InputError(
                f"controls.{name} = {brief(keys)} is not a table. Give keys, as in {{ max = 1 }}."
            )
        numbers = {
            key: values_by_element(model, name, keys[key], f"controls.{name}.{key}")
            for key in _BY_ELEMENT
            if key in keys
        }
        for element in names:
            own = {key: values[element] for key, values in numbers.items()}
            entries.setdefault(element, copy.deepcopy({**keys, **own}))
    return entries


def values_by_element(model: Model, name: str, given: Any, field: str) -> dict[str, Any]:
    """As for a parameter: an array of the control's shape holds in all years, or a first axis is years."""
    names = control_arrays(model)[name]
    if isinstance(given, str) or np.isscalar(given):
        return dict.fromkeys(names, given)
    shape = shape_of(declared_controls(model)[name].by)
    is_plain = isinstance(given, list | tuple | np.ndarray)  # a table's labels might mean another order
    values = as_numbers(field, given) if is_plain else np.empty(0)
    if values.shape == shape:
        return dict(zip(names, values.ravel().tolist(), strict=True))
    if values.shape[1:] == shape:
        return dict(zip(names, values.reshape(len(values), -1).T.tolist(), strict=True))
    count = " x ".join(map(str, shape))
    raise InputError(
        f"{field} = {brief(given)} does not fit that array. Give one number, a list of {count}, or {count} "
        f"for each year. Or name its elements, such as {names[0]}."
    )
