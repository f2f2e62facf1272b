"""Numbers in a short form, which keeps a report small enough to mail. `unpacking.js` undoes it."""

import base64
import itertools
import math
import zlib
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.simulation.pairing import Estimate, errors_between

_STEPS = 1024  # of a packed error, in each halving
_NO_ERROR = 65535  # the last step, which stands for 0


def packed(content: bytes) -> str:
    """Compressed, in letters that cannot close an element of the page."""
    return base64.b64encode(zlib.compress(content)).decode()


def packed_numbers(values: Floats) -> str:
    """Six bytes of each. That keeps 11 digits, which is finer than the rounding that a limit allows.

    Neighbours on a front share their upper bytes, so the bytes compress well when those stand together.
    """
    rounded = values.astype("<f8").view("<u8") + np.uint64(1 << 15)
    return packed(rounded.view(np.uint8).reshape(-1, 8)[:, 2:].T.tobytes())


def significant(values: Floats, digits: int) -> Floats:
    """`values` rounded, so that they are short in print."""
    with np.errstate(all="ignore"):
        decimals = np.nan_to_num(digits - 1 - np.floor(np.log10(np.abs(values)))).clip(-22, 22)
    power = 10 ** np.abs(decimals)  # exact, which its inverse would not be
    return np.where(decimals > 0, np.round(values * power) / power, np.round(values / power) * power)


def json_numbers(values: Floats) -> list[float | None]:
    """JSON has no NaN, and whole numbers are shorter without a decimal point."""
    numbers: list[float | None] = []
    for value in values.tolist():
        if value.is_integer() and abs(value) < 1e15:
            value = int(value)
        numbers.append(value if math.isfinite(value) else None)
    return numbers


def runs(values: list[Any]) -> list[Any]:
    """`values`, with each run of equal ones as [value, count]."""
    counted = ((value, len(list(run))) for value, run in itertools.groupby(values))
    return [value if count == 1 else [value, count] for value, count in counted]


def paired_errors(estimates: list[Estimate]) -> dict[str, Any]:
    """The error of the difference between each estimate and every earlier one.

    There are 20,000 pairs, so each takes two bytes: how far it lies below the largest, as a logarithm.
    """
    errors = errors_between(estimates)[np.tril_indices(len(estimates), -1)]
    largest = errors.max(initial=0, where=np.isfinite(errors))
    with np.errstate(all="ignore"):
        steps = np.fmin(np.round(_STEPS * np.log2(largest / errors)), _NO_ERROR).clip(0)
    return {"largest": largest, "steps": base64.b64encode(steps.astype("<u2").tobytes()).decode()}
