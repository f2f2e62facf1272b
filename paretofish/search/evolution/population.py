"""A population as plain arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.compiling.jit import kernel
from paretofish.limits import WORST
from paretofish.search.evolution.random import RandomState

OPERATORS = 5
EQUALITY_TOLERANCE = 1e-4  # pymoo's


class Members(NamedTuple):
    x: Floats  # (members, variables)
    costs: Floats  # (members, objectives), minimised
    violation: Floats  # (members,): 0 if feasible, infinite if the evaluation was not finite


class Population(NamedTuple):
    members: Members
    standing: Integers  # (members,): the place in the order by violation, rank and crowding
    success: Floats  # (OPERATORS, 2): fading counts of each operator's children that survived, and were born
    random: RandomState


class Brood(NamedTuple):
    """One generation's children."""

    members: Members
    operator: Integers  # the one that made each child
    place: Integers  # after `breed`, each child's parent; after `survive`, the member that it replaced, or -1


def new_population(members: Members, random: np.random.Generator) -> Population:
    """Its standing is arbitrary until `survive` has seen it."""
    state = random.integers(2**64, size=1, dtype=np.uint64)
    return Population(members, np.arange(len(members.x)), np.ones((OPERATORS, 2)), state)


def new_brood(members: Members) -> Brood:
    """A brood that starts as a copy of `members`."""
    size = len(members.x)
    return Brood(copied(members), np.zeros(size, np.int64), np.zeros(size, np.int64))


def copied(members: Members) -> Members:
    return Members(*(array.copy() for array in members))


def take(members: Members, rows: np.ndarray | slice) -> Members:
    return Members(*(array[rows] for array in members))


def join(*groups: Members) -> Members:
    return Members(*(np.concatenate(arrays) for arrays in zip(*groups, strict=True)))


def join_rows(groups: Sequence[Members], rows: Integers) -> Members:
    """`take(join(*groups), rows)`, without copying the policies that are left out."""
    starts = np.cumsum([0, *(len(group.x) for group in groups)])
    x = np.empty((len(rows), groups[0].x.shape[1]))
    for group, start, stop in zip(groups, starts, starts[1:], strict=False):
        (places,) = np.nonzero((start <= rows) & (rows < stop))
        x[places] = group.x[rows[places] - start]
    return Members(x, *(np.concatenate([group[field] for group in groups])[rows] for field in (1, 2)))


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
