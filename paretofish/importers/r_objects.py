"""An R object, reduced to its values and attributes."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError

NA_INTEGER = -(2**31)
_LONGEST_SEQUENCE = 100_000  # R stores 1:n as two numbers, however large n is
_MOST_DIMENSIONS = 30


@dataclass(frozen=True, slots=True, eq=False)
class RObject:
    """It has `values` (numbers or strings), or `items` (a list's), or neither, as NULL and code have.

    Asking for a part that is absent gives NULL, which is false and has no parts itself.
    """

    values: np.ndarray | range | tuple[str, ...] = ()
    items: tuple["RObject", ...] = ()
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(len(self.values) or self.items or self.attributes)

    def attribute(self, name: str) -> "RObject":
        """An attribute, or the slot of an S4 object."""
        return self.attributes.get(name, NULL)

    def item(self, name: str, *inner_names: str) -> "RObject":
        """As R's `x[["name"]]`, or `x[["name"]][["inner"]]`."""
        for item_name, item in zip(self.names(), self.items, strict=False):
            if item_name == name:
                return item.item(*inner_names) if inner_names else item
        return NULL

    def names(self) -> list[str]:
        return self.attribute("names").texts()

    def texts(self) -> list[str]:
        """Numbers too, since R puts off turning them into labels. Empty if there are too many for labels."""
        if len(self.values) > _LONGEST_SEQUENCE:
            return []
        return [value if isinstance(value, str) else f"{value:.15g}" for value in self.values]

    def text(self) -> str:
        """The first of `texts`, if there is one."""
        return next(iter(self.texts()), "")

    def vector(self) -> Floats:
        """`numbers` on one axis."""
        return self.numbers().ravel()

    def numbers(self) -> Floats:
        """The values in the shape that `dim` gives, with NaN for NA. Empty if they are not numbers."""
        values = self._flat()
        shape = self.attribute("dim")._flat()
        if not len(values) or not len(shape):
            return values
        is_valid = len(shape) <= _MOST_DIMENSIONS and all(n >= 1 and n.is_integer() for n in shape.tolist())
        if not is_valid or math.prod(shape.tolist()) != len(values):
            raise InputError("it is damaged: an array does not fit its dimensions. Save it again.")
        return values.reshape(shape.astype(int), order="F")

    def labels(self, axis: int) -> list[str]:
        """An axis's `dimnames`."""
        axes = self.attribute("dimnames").items
        return axes[axis].texts() if axis < len(axes) else []

    def _flat(self) -> Floats:
        values: Any = self.values
        if isinstance(values, tuple) or (isinstance(values, range) and len(values) > _LONGEST_SEQUENCE):
            return np.empty(0)
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
            numbers = np.asarray(values, dtype=float)
            return np.where(np.isnan(numbers) | (numbers == NA_INTEGER), np.nan, numbers)


NULL = RObject()
