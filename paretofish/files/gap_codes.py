"""Negative numbers, such as -1, -9 and -999, that stand for gaps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, warn
from paretofish.files.numerals import is_gap_code

_LONG = -99  # from here down, a code is seldom a true value
_FAR = 100  # times smaller than the true values


class Suspects(NamedTuple):
    gaps: list[float]
    doubtful: list[float]  # as likely to be true values


def signed_gap_codes(values: Floats) -> Suspects:
    """The codes among values that can be negative, where only the other values can give a code away."""
    distinct = np.unique(values[np.isfinite(values)])
    codes = [value for value in distinct[distinct <= -1].tolist() if is_gap_code(value)]
    others = np.setdiff1d(distinct, codes)
    found = Suspects([], [])
    for code in codes:
        if _blends_in(code, others, codes):
            continue
        (found.gaps if _stands_out(code, others) else found.doubtful).append(code)
    return found


def refuse_gap_codes(field: str, values: Floats) -> None:
    """For an input without a lower limit. It has no value to put in a gap."""
    if values.size > 1 or (values <= -999).any():
        found = signed_gap_codes(values)
        if codes := found.gaps + found.doubtful:
            raise InputError(
                f"{field} holds {codes[0]:g}, which looks like a code for a gap, and no value can be left "
                f"out. Give the true value; if it is that one, write {nearly(codes[0])}."
            )


def nearly(code: float) -> str:
    """A way to write a true value that is also a code."""
    return f"{code - 1e-6:.6f}"


def _blends_in(code: float, others: Floats, codes: list[float]) -> bool:
    if code <= _LONG:
        return False
    if not len(others):
        return code == -1 or len(codes) > 1
    if code == -1:
        return bool(others.min() < 10)
    return bool(((4 * code < others) & (others < code / 4)).any())


def _stands_out(code: float, others: Floats) -> bool:
    """Whether a true value would hardly come to just `code`."""
    sizes = np.abs(others)
    if len(others) > 2 and np.mean(others != np.round(others, 1)) > 0.5:  # they have more decimals
        return True
    if code <= _LONG:
        return not (np.abs(others - code) < -code / 2).any()
    return bool(not len(others) or sizes.max() < -code / 2 or np.median(sizes) > -code * _FAR)


def without_gap_codes(values: Floats, place: Callable[[int], str]) -> Floats:
    """`values` with NaN for each negative one, and one warning for them all. `place` says where a row is."""
    if len(codes := np.argwhere(values < 0)):
        others = f", and so are {len(codes) - 1} more" if len(codes) > 1 else ""
        warn(
            f"{place(int(codes[0, 0]))}: {values[tuple(codes[0])]:g} is negative, so it is taken for a gap "
            f"and left out{others}. Write NA for a gap."
        )
    return np.where(values < 0, np.nan, values)
