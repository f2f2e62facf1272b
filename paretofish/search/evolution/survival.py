"""Survival of the better half of parents and children."""

import functools

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.compiling.jit import inline, kernel, routine
from paretofish.search.evolution.population import Brood, Population
from paretofish.search.evolution.ranking import standings
from paretofish.search.evolution.shifting import MANY, restand

_MEMORY = 0.9  # of an operator's record, from one generation to the next


def survive(population: Population, brood: Brood) -> None:
    """Keep the better half of members and children. Surviving children move into the places of the dead."""
    (_among_many if population.members.costs.shape[1] >= MANY else _among_few)(population, brood)


@kernel
def _among_few(population: Population, brood: Brood) -> None:
    """A kernel of its own, so that the usual first solve does not wait for the other to compile."""
    _replace(population, brood, _ranked(population, brood)[1])


@kernel
def _among_many(population: Population, brood: Brood) -> None:
    keys, standing = _ranked(population, brood)
    restand(keys, standing)
    _replace(population, brood, standing)


@functools.partial(routine, _nrt=True)
def _ranked(population: Population, brood: Brood) -> tuple[Floats, Integers]:
    members = population.members
    children = brood.members
    size = len(population.standing)
    keys = np.empty((1 + members.costs.shape[1], 2 * size))
    for first, group in ((0, members), (size, children)):
        for i in range(size):
            keys[0, first + i] = group.violation[i]
            for j in range(1, len(keys)):
                keys[j, first + i] = group.costs[i, j - 1] if group.violation[i] < np.inf else 0.0
    return keys, standings(keys)


@routine
def _replace(population: Population, brood: Brood, standing: Integers) -> None:
    members = population.members
    children = brood.members
    size = len(population.standing)
    for operator in range(len(population.success)):
        population.success[operator, 0] *= _MEMORY
        population.success[operator, 1] = _MEMORY * population.success[operator, 1] + 1e-9
    for i in range(size):
        population.standing[i] = standing[i]
    vacancy = 0
    for c in range(size):
        population.success[brood.operator[c], 1] += 1
        brood.place[c] = -1
        if standing[size + c] < size:
            population.success[brood.operator[c], 0] += 1
            while population.standing[vacancy] < size:
                vacancy += 1
            brood.place[c] = vacancy
            population.standing[vacancy] = standing[size + c]
            members.violation[vacancy] = children.violation[c]
            _copy(children.x[c], members.x[vacancy])
            _copy(children.costs[c], members.costs[vacancy])


@inline
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]
