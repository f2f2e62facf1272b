"""How fast a cod empties its stomach, by the two formulas that Kulatska (2019) compares."""

import math

import numpy as np
from numpy.typing import ArrayLike

from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.model.quantities import as_numbers, check_range


def jones_evacuation(
    length: ArrayLike, content: ArrayLike, energy_density: ArrayLike, *, coefficient: ArrayLike = 0.16
) -> Floats:
    """Jones's evacuation rate, in kJ a day. Arrays broadcast.

    Parameters
    ----------
    length
        Of the cod, in cm.
    content
        Of its stomach, in g.
    energy_density
        Of the food, in kJ/g.
    coefficient
        Q, which depends on temperature. The default holds at 8 °C.

    Examples
    --------
    >>> print(jones_evacuation(35, 5.5, 1).round(3))
    6.978
    """
    length, content, energy_density, coefficient = _checked(
        length=length, content=content, energy_density=energy_density, coefficient=coefficient
    )
    return 24 * coefficient * (length / 40) ** 1.4 * energy_density * content**0.46


def cylinder_evacuation(
    length: ArrayLike, content: ArrayLike, energy_density: ArrayLike, *, temperature: ArrayLike = 8
) -> Floats:
    """The cylinder model's evacuation rate, in kJ a day. Arrays broadcast.

    Parameters
    ----------
    length, content, energy_density
        As for `jones_evacuation`.
    temperature
        In °C.

    Examples
    --------
    >>> print(cylinder_evacuation(35, 5.5, 1).round(3))
    27.018
    """
    length, content, energy_density, temperature = _checked(
        length=length, content=content, energy_density=energy_density, temperature=temperature
    )
    return 24 * 0.00243 * length**1.3 * np.exp(0.083 * temperature) * energy_density**0.15 * np.sqrt(content)


def _checked(**arguments: ArrayLike) -> tuple[Floats, ...]:
    arrays = {name: as_numbers(name, value) for name, value in arguments.items()}
    for name, values in arrays.items():
        low, high = (-5, 50) if name == "temperature" else (0, math.inf)
        check_range(name, values, low, high)
    try:
        return np.broadcast_arrays(*arrays.values())
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in arrays.items())
        raise InputError(f"the shapes do not match: {shapes}. Give single values, or equally many.") from None
