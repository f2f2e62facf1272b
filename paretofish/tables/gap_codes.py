"""Negative numbers, such as -1, -9 and -999, that stand for gaps."""

import re
from collections.abc import Callable

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.errors import FileError, InputError, brief, warn
from paretofish.tables.table import Table

_GAP_CODE = re.compile(r"-(1|9+(\.9+)?|99+[0-8]|77+|88+)")
_LONG = -99  # from here down, a code is seldom a true value
_FAR = 100  # times smaller than the true values


def is_gap_code(value: float) -> bool:
    """Whether `value` is one that data sets often put in place of a missing one."""
    return bool(_GAP_CODE.fullmatch(f"{value:.12g}"))


def are_gap_codes(values: Floats) -> np.ndarray:
    return np.array([is_gap_code(value) for value in values.tolist()], bool)


def signed_gap_codes(values: Floats) -> tuple[list[float], list[float]]:
    """The codes among values that can be negative, where only the other values can give a code away.

    First come those that are gaps, and then those that are as likely to be true values.
    """
    distinct = np.unique(values[np.isfinite(values)])
    codes = [value for value in distinct[distinct <= -1].tolist() if is_gap_code(value)]
    others = np.setdiff1d(distinct, codes)
    suspects = [code for code in codes if not _blends_in(code, others, codes)]
    gaps = [code for code in suspects if _stands_out(code, others)]
    return gaps, [code for code in suspects if code not in gaps]


def refuse_gap_codes(field: str, values: Floats) -> None:
    """For an input without a lower limit. It has no value to put in a gap."""
    if values.size > 1 or (values <= -999).any():
        gaps, doubtful = signed_gap_codes(values)
        if codes := gaps + doubtful:
            raise InputError(
                f"{field} holds {codes[0]:g}, which looks like a code for a gap, and no value can be left "
                f"out. Give the true value; if it is that one, write {_nearly(codes[0])}."
            )


def observed_values(
    table: Table, column: str, years: Integers, values: Floats, can_be_negative: bool
) -> Floats:
    """The `values` of a column, with gaps for its codes. `years` has that of each row.

    A column with a negative value that is no code can be negative, whatever the caller expects.
    """
    is_code = are_gap_codes(values)
    if can_be_negative or (values[~is_code] < 0).any():
        gaps, doubtful = signed_gap_codes(values)
        if doubtful:
            code = doubtful[0]
            raise FileError(
                f"{table.cell(int(np.argmax(values == code)), column)}: {code:g} could be a true value or a "
                f"code for a gap. Write NA for a gap, or {_nearly(code)} for the value."
            )
        is_code = np.isin(values, gaps)
    return with_gaps(table, column, years, values, is_code)


def with_gaps(table: Table, column: str, years: Integers, values: Floats, is_code: np.ndarray) -> Floats:
    """The `values` of a column, with NaN and a warning for those that are codes."""
    if is_code.any():
        codes = ", ".join(f"{value:g}" for value in np.unique(values[is_code]))
        listed = brief(np.unique(years[is_code])).strip("[]")
        warn(f"{table.path}: {column} has {codes} in {listed}, which is taken for a gap.")
    return np.where(is_code, np.nan, values)


def without_gap_codes(values: Floats, place: Callable[[int], str]) -> Floats:
    """`values` with NaN for each negative one, and one warning for them all. `place` says where a row is."""
    codes = np.argwhere(values < 0)
    if len(codes):
        first = tuple(codes[0].tolist())
        others = f", and so are {len(codes) - 1} more" if len(codes) > 1 else ""
        warn(
            f"{place(first[0])}: {values[first]:g} is negative, so it is taken for a gap "
            f"and left out{others}. Write NA for a gap."
        )
    return np.where(values < 0, np.nan, values)


def _nearly(code: float) -> str:
    """A way to write a true value that is also a code."""
    return f"{code - 1e-6:.6f}"


def _blends_in(code: float, others: Floats, codes: list[float]) -> bool:
    """Whether `code` is just what the other values would lead one to expect."""
    if code <= _LONG:
        return False
    if not len(others):
        return code == -1 or len(codes) > 1
    if code == -1:
        return bool(others.min() < 10)
    return bool(((4 * code < others) & (others < code / 4)).any())


def _stands_out(code: float, others: Floats) -> bool:
    """Whether a true value would hardly come to just `code`."""
    if not len(others):
        return True
    if len(others) > 2 and np.mean(others != np.round(others, 1)) > 0.5:  # they have more decimals
        return True
    if code <= _LONG:
        return not (np.abs(others - code) < -code / 2).any()
    sizes = np.abs(others)
    return bool(sizes.max() < -code / 2 or np.median(sizes) > -code * _FAR)
