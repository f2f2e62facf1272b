"""A population as plain arrays."""

from typing import NamedTuple

import numpy as np

from paretofish.numerics.program import Floats, Integers
from paretofish.search.evolution.random import RandomState

OPERATORS = 5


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
    place: Integers  # the member that each child replaced, or -1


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
