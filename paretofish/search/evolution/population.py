"""A population, and survival of the better half of its members and their children."""

import functools
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.engine.jit import kernel, routine
from paretofish.search.evolution.ranking import reorder_by_shifted_density, standings
from paretofish.search.members import MANY, Members, copy_into

OPERATORS = 5
SURVIVED, BORN = range(2)  # the columns of `Population.success`
_FADING = 0.9  # of an operator's record, from one generation to the next


class Population(NamedTuple):
    members: Members
    standing: Integers  # (members,): the place in the order by violation, rank and crowding
    success: Floats  # (OPERATORS, 2): fading counts of each operator's children
    random: np.ndarray  # (1,) of uint64: its own random state, which threads and checkpoints cannot disturb


class Offspring(NamedTuple):
    members: Members
    operator: Integers  # the one that made each child
    place: Integers  # after `breed`, each child's parent; after `survive`, the member that it replaced, or -1


def new_population(members: Members, random: np.random.Generator) -> Population:
    """Its standing is arbitrary until `survive` has seen it."""
    state = random.integers(2**64, size=1, dtype=np.uint64)
    return Population(members, np.arange(members.size), np.ones((OPERATORS, 2)), state)


def new_offspring(members: Members) -> Offspring:
    """They start as a copy of `members`."""
    return Offspring(members.copy(), np.zeros(members.size, np.int64), np.zeros(members.size, np.int64))


def survive(population: Population, offspring: Offspring) -> None:
    """Keep the better half of members and children. Surviving children move into the places of the dead."""
    if population.members.costs.shape[1] >= MANY:
        _survive_by_density(population, offspring)
    else:
        _survive_by_crowding(population, offspring)


@kernel
def _survive_by_crowding(population: Population, offspring: Offspring) -> None:
    """A kernel of its own, so that the usual first solve does not wait for the other to compile."""
    keys = _sort_keys(population.members, offspring.members)
    _replace(population, offspring, standings(keys))


@kernel
def _survive_by_density(population: Population, offspring: Offspring) -> None:
    keys = _sort_keys(population.members, offspring.members)
    standing = standings(keys)
    reorder_by_shifted_density(keys, standing)
    _replace(population, offspring, standing)


@functools.partial(routine, _nrt=True)
def _sort_keys(members: Members, children: Members) -> Floats:
    """A row of violations and then one for each objective. The members' columns come first."""
    size = len(members.x)
    keys = np.empty((1 + members.costs.shape[1], 2 * size))
    for first, group in ((0, members), (size, children)):
        for i in range(size):
            keys[0, first + i] = group.violation[i]
            for j in range(1, len(keys)):
                keys[j, first + i] = group.costs[i, j - 1] if group.violation[i] < np.inf else 0.0
    return keys


@routine
def _replace(population: Population, offspring: Offspring, standing: Integers) -> None:
    members = population.members
    children = offspring.members
    success = population.success
    size = len(population.standing)
    for operator in range(OPERATORS):
        success[operator, SURVIVED] *= _FADING
        success[operator, BORN] = _FADING * success[operator, BORN] + 1e-9
    copy_into(population.standing, standing)
    vacancy = 0
    for child in range(size):
        success[offspring.operator[child], BORN] += 1
        offspring.place[child] = -1
        if standing[size + child] < size:
            success[offspring.operator[child], SURVIVED] += 1
            while population.standing[vacancy] < size:
                vacancy += 1
            offspring.place[child] = vacancy
            population.standing[vacancy] = standing[size + child]
            members.violation[vacancy] = children.violation[child]
            copy_into(members.x[vacancy], children.x[child])
            copy_into(members.costs[vacancy], children.costs[child])
