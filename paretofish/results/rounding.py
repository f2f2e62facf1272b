"""Telling differences from rounding, by the rule that constraints follow.

`size` is always a quantity's usual size, which tells rounding from a small value near 0.
"""

import numpy as np
from numpy.typing import ArrayLike

from paretofish.arrays import Floats
from paretofish.scenario.comparisons import NOISE, ROUNDING


def rounding_tolerance(values: ArrayLike, size: ArrayLike) -> Floats:
    """For each column of `values`, the largest difference that is only rounding."""
    magnitudes = np.abs(np.asarray(values, dtype=float))
    largest = magnitudes.max(axis=0, initial=0, where=np.isfinite(magnitudes))
    return np.asarray(ROUNDING * largest + NOISE * np.asarray(size))


def denoised(values: ArrayLike, size: ArrayLike) -> Floats:
    """`values`, with 0 for what is only rounding, and one value for a column that varies by no more."""
    numbers = np.asarray(values, dtype=float)
    numbers = np.where(abs(numbers) <= NOISE * np.asarray(size), 0.0, numbers)
    highest = np.fmax.reduce(numbers)
    with np.errstate(invalid="ignore"):
        is_flat = highest - np.fmin.reduce(numbers) <= rounding_tolerance(numbers, size)
    return np.where(is_flat & np.isfinite(numbers), highest, numbers)


def differences(values: ArrayLike, base: ArrayLike, size: ArrayLike) -> Floats:
    """`values - base`, or 0 where that is only rounding."""
    with np.errstate(invalid="ignore"):
        changes = np.asarray(values, dtype=float) - np.asarray(base, dtype=float)
    return np.where(abs(changes) <= rounding_tolerance(np.asarray(base)[None], size), 0.0, changes)


def relative_changes(values: ArrayLike, base: float, size: float) -> Floats:
    """The differences as shares of `base`; NaN if that is 0, or only rounding."""
    return differences(values, base, size) / (abs(base) if NOISE * size < abs(base) < np.inf else np.nan)
