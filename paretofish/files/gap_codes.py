"""Negative numbers, such as -1, -9 and -999, that stand for gaps in a quantity that cannot be negative."""

from collections.abc import Callable

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import warn


def without_gap_codes(values: Floats, place: Callable[[int], str]) -> Floats:
    """`values` with NaN for each negative one, and one warning for them all. `place` says where a row is."""
    if len(codes := np.argwhere(values < 0)):
        others = f", and so are {len(codes) - 1} more" if len(codes) > 1 else ""
        warn(
            f"{place(int(codes[0, 0]))}: {values[tuple(codes[0])]:g} is negative, so it is taken for a gap "
            f"and left out{others}. Write NA for a gap."
        )
    return np.where(values < 0, np.nan, values)
