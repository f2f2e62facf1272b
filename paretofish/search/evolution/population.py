"""A population: how its members breed, and which of them and their children survive.

Good fishing policies sit on their bounds and are coherent over neighbouring years, which simulated binary
crossover only creeps towards. So four more operators work on runs of adjacent variables and clip, and each
of the five is used in proportion to how often its children have lately survived.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from paretofish.arrays import Floats, Integers
from paretofish.engine.jit import inline, kernel, routine
from paretofish.search.evolution.ranking import reorder_by_shifted_density, standings
from paretofish.search.fronts import MANY, Members, copy_into

_OPERATORS = 5
_SURVIVED, _BORN = range(2)  # the columns of `Population.success`
_FADING = 0.9  # of an operator's record, from one generation to the next

RandomState = NDArray[np.uint64]  # see `Population.random`

CLASSIC, DIFFERENTIAL, SPLICE, NUDGE, SHIFT = range(_OPERATORS)

_LEAST_SHARE = 0.04  # keeps every operator on trial
_MUTATION_INDEX = 20.0  # as in pymoo, like the crossover's index of 15
_RANDOM_STRIDE = np.uint64(0x9E3779B97F4A7C15)  # by which each draw moves the state


class Population(NamedTuple):
    members: Members
    standing: Integers  # (members,): the place in the order by violation, rank and crowding
    success: Floats  # (_OPERATORS, 2): fading counts of each operator's children
    random: np.ndarray  # (1,) of uint64: its own random state, which threads and checkpoints cannot disturb


class Offspring(NamedTuple):
    members: Members
    operator: Integers  # the one that made each child
    place: Integers  # after `breed`, each child's parent; after `survive`, the member that it replaced, or -1


def new_population(members: Members, random: np.random.Generator) -> Population:
    """Its standing is arbitrary until `survive` has seen it."""
    state = random.integers(2**64, size=1, dtype=np.uint64)
    return Population(members, np.arange(members.size), np.ones((_OPERATORS, 2)), state)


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
    for operator in range(_OPERATORS):
        success[operator, _SURVIVED] *= _FADING
        success[operator, _BORN] = _FADING * success[operator, _BORN] + 1e-9
    copy_into(population.standing, standing)
    vacancy = 0
    for child in range(size):
        success[offspring.operator[child], _BORN] += 1
        offspring.place[child] = -1
        if standing[size + child] < size:
            success[offspring.operator[child], _SURVIVED] += 1
            while population.standing[vacancy] < size:
                vacancy += 1
            offspring.place[child] = vacancy
            population.standing[vacancy] = standing[size + child]
            members.violation[vacancy] = children.violation[child]
            copy_into(members.x[vacancy], children.x[child])
            copy_into(members.costs[vacancy], children.costs[child])


@kernel
def breed(population: Population, offspring: Offspring, lower: Floats, upper: Floats, classic: bool) -> None:
    """Fill `offspring.members.x` with children. With `classic`, use only SBX and polynomial mutation."""
    x = population.members.x
    random = population.random
    variables = len(lower)
    scratch = np.empty((3, 2 * variables))
    for row in range(len(x)):
        parent = _tournament(population)
        child = offspring.members.x[row]
        copy_into(child, x[parent])
        operator = CLASSIC if classic else _choose_operator(population)
        offspring.operator[row] = operator
        offspring.place[row] = parent
        length = min(variables, int(_log_uniform(random, 1.0, 2.0 * variables)))
        start = min(variables - length, max(0, _below(random, variables + length) - length))
        if operator == CLASSIC:
            _cross(child, x[_tournament(population)], lower, upper, random, scratch)
            _mutate(child, lower, upper, random)
        elif operator == DIFFERENTIAL:
            ahead = _near_mate(population, parent)
            behind = _near_mate(population, parent)
            stride = 0.2 + 0.8 * _uniform(random)
            for v in range(start, start + length):
                child[v] += stride * (x[ahead, v] - x[behind, v])
        elif operator == SPLICE:
            mate = _near_mate(population, parent)
            for v in range(start, start + length):
                child[v] = x[mate, v]
            _nudge(child, _below(random, variables), 1, lower, upper, random)
        elif operator == NUDGE:
            for _ in range(1 + _below(random, 3)):
                _nudge(child, _below(random, variables), 1, lower, upper, random)
        else:
            _nudge(child, start, min(length, 1 + variables // 4), lower, upper, random)
        for v in range(variables):
            child[v] = min(upper[v], max(lower[v], child[v]))


@inline
def _tournament(population: Population) -> int:
    a = _below(population.random, len(population.standing))
    b = _below(population.random, len(population.standing))
    return a if population.standing[a] < population.standing[b] else b


@inline
def _choose_operator(population: Population) -> int:
    success = population.success
    total = 1e-300
    for operator in range(_OPERATORS):
        total += success[operator, _SURVIVED] / success[operator, _BORN]
    ticket = _uniform(population.random)
    for operator in range(_OPERATORS):
        earned = success[operator, _SURVIVED] / success[operator, _BORN] / total
        ticket -= _LEAST_SHARE + (1 - _OPERATORS * _LEAST_SHARE) * earned
        if ticket < 0:
            return operator
    return _below(population.random, _OPERATORS)


@routine
def _near_mate(population: Population, parent: int) -> int:
    """The nearest of a few other members. On a front, near in one objective is near in the rest."""
    costs = population.members.costs
    objective = _below(population.random, costs.shape[1])
    candidates = 8 if costs.shape[1] > 1 else 1
    mate = parent
    nearest = np.inf
    for _ in range(candidates):
        other = _below(population.random, len(costs))
        distance = abs(costs[other, objective] - costs[parent, objective])
        if other != parent and not distance >= nearest:  # a distance may be NaN
            mate = other
            nearest = distance
    return mate


@routine
def _nudge(child: Floats, start: int, length: int, lower: Floats, upper: Floats, random: RandomState) -> None:
    """Move a run of variables together, at a scale anywhere from slight to the whole range."""
    step = _log_uniform(random, 0.01, 1.5) * (2 * _uniform(random) - 1)
    for v in range(start, start + length):
        child[v] += step * (upper[v] - lower[v])


@routine
def _cross(
    child: Floats, mate: Floats, lower: Floats, upper: Floats, random: RandomState, scratch: Floats
) -> None:
    """Simulated binary crossover with bounds (Deb and Agrawal 1995), for one of its two children.

    Chance makes every branch unpredictable, so it runs as loops without any, which mostly vectorise. A
    variable in which the parents differ takes one random number, and a second if that is under 0.5.
    """
    if _uniform(random) > 0.9:
        return
    coming = scratch[0]
    choices = scratch[1]  # under 0.25, cross upwards; under 0.5, downwards; or else not at all
    draws = scratch[2]
    state = random[0]
    for i in range(len(coming)):
        state += _RANDOM_STRIDE
        coming[i] = _split_mix(state)
    used = np.uint64(0)
    for v in range(len(child)):
        differs = abs(child[v] - mate[v]) > 1e-14
        choices[v] = coming[used] + (not differs)
        draws[v] = coming[used + np.uint64(1)]
        used += np.uint64(differs) + np.uint64(differs & (coming[used] < 0.5))
    random[0] += used * _RANDOM_STRIDE
    for v in range(len(child)):
        own = child[v]
        least = lower[v]
        most = upper[v]
        low = min(own, mate[v])
        high = max(own, mate[v])
        upward = choices[v] < 0.25
        room = 1 + 2 * (most - high if upward else low - least) / (high - low)
        draw = draws[v] * (2 - (1 / room) ** 16)
        # The 16th root, for the index of 15, is cheaper as four square roots than as a power.
        spread = np.sqrt(np.sqrt(np.sqrt(np.sqrt(draw if draw <= 1 else 1 / (2 - draw)))))
        crossed = 0.5 * (low + high + (spread if upward else -spread) * (high - low))
        child[v] = crossed if choices[v] < 0.5 else own


@inline
def _mutate(child: Floats, lower: Floats, upper: Floats, random: RandomState) -> None:
    """Polynomial mutation with bounds (Deb and Goyal 1996)."""
    log_spared = np.log(1 - min(0.5, 1 / len(child)))
    v = -1
    while True:
        v += 1 + int(np.log(1 - _uniform(random)) / log_spared)  # one draw finds the next variable to mutate
        if v >= len(child):
            return
        if upper[v] > lower[v]:
            span = upper[v] - lower[v]
            draw = _uniform(random)
            upward = _uniform(random) < 0.5
            room = (upper[v] - child[v] if upward else child[v] - lower[v]) / span
            base = draw + (1 - draw) * (1 - room) ** (_MUTATION_INDEX + 1)
            child[v] += (span if upward else -span) * (1 - base ** (1 / (_MUTATION_INDEX + 1)))


@inline
def _uniform(random: RandomState) -> float:
    random[0] += _RANDOM_STRIDE
    return _split_mix(random[0])


@inline
def _below(random: RandomState, count: int) -> int:
    return int(_uniform(random) * count)


@inline
def _log_uniform(random: RandomState, low: float, high: float) -> float:
    return float(low * np.exp(_uniform(random) * np.log(high / low)))


@inline
def _split_mix(z: np.uint64) -> float:
    """The random number of a state, in [0, 1), by SplitMix64 (Steele, Lea and Flood 2014)."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53
