"""The numbers that a fit searches, and the scale on which it does so."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from paretofish.arrays import Floats

_LINEAR_BELOW = 0.01  # of its start: a value that may be 0 must be able to get there


class Variables(NamedTuple):
    labels: np.ndarray
    start: Floats
    lower: Floats
    upper: Floats
    units: np.ndarray
    is_sd: np.ndarray  # at any values of the others, the best sd is known without a search


def variables(
    labels: Sequence[str],
    start: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    unit: str,
    is_sd: bool = False,
) -> Variables:
    numbers = (np.full(len(labels), each, np.float64) for each in (start, lower, upper))
    texts = np.array(labels, object), np.full(len(labels), unit, object)
    return Variables(texts[0], *numbers, texts[1], np.full(len(labels), is_sd))  # type: ignore[call-arg]


def joined(parts: Iterable[Variables]) -> Variables:
    return Variables(*map(np.concatenate, zip(variables([], 0, 0, 0, ""), *parts, strict=True)))


class Scale:
    """Logarithms for what cannot be negative, since ridges such as that of a product are then straight."""

    def __init__(self, of: Variables) -> None:
        self.logged = (of.lower >= 0) & (of.start > 0)
        self._shift = np.where(self.logged & (of.lower == 0), _LINEAR_BELOW * of.start, 0.0)
        self._bounds = of.lower, of.upper
        self.lower, self.upper = map(self.forward, self._bounds)

    def forward(self, x: Floats) -> Floats:
        return np.log(x + self._shift, out=np.array(x), where=self.logged)

    def back(self, z: Floats) -> Floats:
        x = np.exp(z, out=np.array(z), where=self.logged) - self._shift
        lower, upper = self._bounds
        return np.where(z <= self.lower, lower, np.where(z >= self.upper, upper, np.clip(x, lower, upper)))

    def slopes(self, x: Floats) -> Floats:
        """Of `back`, where it gives `x`."""
        return np.where(self.logged, x + self._shift, 1.0)
