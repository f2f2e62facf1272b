"""The efforts that take given catches: the catch equation, solved in arithmetic that can be traced."""

from collections.abc import Callable
from typing import Any

import numpy as np

from paretofish.arrays import Floats

_ROUNDS, _JOINT_ROUNDS = 5, 7  # for one fleet, and for several
_LEAST_PIVOT = 0.01  # below this the stock is all but taken, and Newton's step would run wild
_NO_FISH = 1e-100

Rates = Callable[[Floats], tuple[Floats, Floats]]


def efforts_for(limits: Floats, highest: Floats, rates: Rates) -> Floats:
    """The efforts, up to `highest`, under which each fleet catches its limit.

    `rates(efforts)` gives each fleet's catch per unit of effort, and its slopes (fleets, efforts). The effort
    that a limit needs at those rates is nearly a straight line in the efforts, so Newton's method on it
    takes few rounds.
    """
    efforts = np.zeros(len(limits))
    for _ in range(_ROUNDS if len(limits) == 1 else _JOINT_ROUNDS):
        rate, slopes = rates(efforts)
        needed = np.minimum(limits / (rate + _NO_FISH), highest)
        growth = np.where(needed < highest, needed / (rate + _NO_FISH), 0.0)
        step = _solve(np.eye(len(limits)) + growth[:, None] * slopes, needed - efforts)
        efforts = np.minimum(np.maximum(efforts + step, 0.0), highest)
    return efforts


def _solve(matrix: Any, right: Any) -> Any:
    """Gauss-Jordan elimination. The diagonal dominates near a solution, so no rows are swapped."""
    rows = [np.append(row, value) for row, value in zip(matrix, right, strict=True)]
    for k in range(len(rows)):
        pivot = rows[k] / np.maximum(rows[k][k], _LEAST_PIVOT)
        rows = [pivot if i == k else row - row[k] * pivot for i, row in enumerate(rows)]
    return np.array([row[-1] for row in rows])
