"""Evaluated policies as plain arrays. Every stage of a search takes and gives these."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.engine.jit import inline, kernel
from paretofish.limits import WORST

MANY = 4  # objectives, from which nearly every point is non-dominated
EQUALITY_TOLERANCE = 1e-4  # pymoo's


class Members(NamedTuple):
    x: Floats  # (members, variables)
    costs: Floats  # (members, objectives), minimised
    violation: Floats  # (members,): 0 if feasible, infinite if the evaluation was not finite

    @property
    def size(self) -> int:
        return len(self.x)

    def take(self, rows: np.ndarray | slice) -> "Members":
        return Members(self.x[rows], self.costs[rows], self.violation[rows])

    def copy(self) -> "Members":
        return Members(self.x.copy(), self.costs.copy(), self.violation.copy())

    def feasible_costs(self) -> Floats:
        return np.asarray(self.costs[self.violation == 0])

    def broken_rows(self) -> Integers:
        """The rows that break a constraint, but whose values are finite."""
        return np.flatnonzero((self.violation > 0) & np.isfinite(self.violation))

    def ends(self) -> "Members":
        """The best member in each objective."""
        return self.take(self.costs.argmin(axis=0))


def join(*groups: Members) -> Members:
    return Members(*(np.concatenate(arrays) for arrays in zip(*groups, strict=True)))


def join_rows(groups: Sequence[Members], rows: Integers) -> Members:
    """`join(*groups).take(rows)`, without copying the policies that are left out."""
    x = np.empty((len(rows), groups[0].x.shape[1]))
    start = 0
    for group in groups:
        is_from_group = (start <= rows) & (rows < start + group.size)
        x[is_from_group] = group.x[rows[is_from_group] - start]
        start += group.size
    costs = np.concatenate([group.costs for group in groups])
    violation = np.concatenate([group.violation for group in groups])
    return Members(x, costs[rows], violation[rows])


def finite_or_zero(values: Floats) -> Floats:
    return np.nan_to_num(values, posinf=0, neginf=0)


@kernel
def violations(costs: Floats, constraints: Floats, inequalities: int) -> Floats:
    """Each row's total shortfall; infinite where any value is not finite."""
    totals = np.zeros(len(costs))
    for i in range(len(costs)):
        for j, value in enumerate(constraints[i]):
            shortfall = value if j < inequalities else abs(value) - EQUALITY_TOLERANCE
            totals[i] += max(0.0, shortfall) if np.isfinite(value) else np.inf
        for value in costs[i]:
            totals[i] += 0.0 if np.isfinite(value) and value != WORST else np.inf
    return totals


@inline
def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    """Fill `target` from the start of `source`. A part of a kernel cannot assign to a slice."""
    for i in range(len(target)):
        target[i] = source[i]
