"""Survival: constrained non-dominated sorting and crowding (Deb, Pratap, Agarwal and Meyarivan 2002)."""

import numpy as np

from paretofish.numerics.jit import inline, kernel, routine
from paretofish.numerics.program import Floats, Integers
from paretofish.search.evolution.population import Brood, Population

_MEMORY = 0.9  # of an operator's record, from one generation to the next


@kernel
def survive(population: Population, brood: Brood) -> None:
    """Keep the better half of members and children. Surviving children move into the places of the dead."""
    members, children, size = population.members, brood.members, len(population.standing)
    keys = np.empty((2 * size, 1 + members.costs.shape[1]))
    for i in range(2 * size):
        group = members if i < size else children
        keys[i, 0] = group.violation[i % size]
        for j in range(1, keys.shape[1]):
            keys[i, j] = group.costs[i % size, j - 1] if keys[i, 0] < np.inf else 0.0
    standing = standings(keys)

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
            brood.place[c], population.standing[vacancy] = vacancy, standing[size + c]
            members.violation[vacancy] = children.violation[c]
            _copy(children.x[c], members.x[vacancy])
            _copy(children.costs[c], members.costs[vacancy])


@kernel
def standings(keys: Floats) -> Integers:
    """Each row's place, from rows of (violation, costs...).

    Feasible rows come first, by rank and then crowding; then infeasible ones, by violation; then repeats.
    With two objectives this takes O(n log n).
    """
    count = len(keys)
    work, merit = np.empty((5, count), np.int64), np.zeros((count, 2))
    order, spare, rank, last, before = work[0], work[1], work[2], work[3], work[4]
    for i in range(count):
        order[i] = i
    _sort(order, spare, keys, 0)
    ranked = fronts = 0
    for position in range(count):
        i = order[position]
        if keys[i, 0] == np.inf or (position and not _precedes(keys, order[position - 1], i, 0)):
            merit[i, 0] = 2 * count + position
        elif keys[i, 0] > 0:
            merit[i, 0] = count + position
        else:
            rank[i] = _first_open_front(keys, i, fronts, last, before)
            before[i] = last[rank[i]] if rank[i] < fronts else -1
            last[rank[i]], fronts = i, max(fronts, rank[i] + 1)
            merit[i, 0], spare[ranked] = rank[i], i
            ranked += 1
    for position in range(ranked):
        order[position] = spare[position]
    for objective in range(1, keys.shape[1]):
        if objective > 1:
            _sort(order[:ranked], spare, keys, objective)
        _subtract_crowding(keys, objective, order[:ranked], rank, last[:fronts], before, merit)
    for i in range(count):
        order[i] = i
    _sort(order, spare, merit, 0)
    for position in range(count):
        rank[order[position]] = position
    return rank


@inline
def _first_open_front(keys: Floats, i: int, fronts: int, last: Integers, before: Integers) -> int:
    """The first front with nothing that dominates row i, by bisection (Zhang, Tian, Cheng and Jin 2015)."""
    low, high = 0, fronts
    while low < high:
        middle = (low + high) // 2
        other, dominated = last[middle], False
        while other >= 0 and not dominated:
            dominated = True
            for j in range(2, keys.shape[1]):
                dominated &= keys[other, j] <= keys[i, j]
            other = before[other] if keys.shape[1] > 3 else -1  # with two objectives the last one decides
        low, high = (middle + 1, high) if dominated else (low, middle)
    return low


@inline
def _subtract_crowding(
    keys: Floats,
    objective: int,
    order: Integers,
    rank: Integers,
    last: Integers,
    before: Integers,
    merit: Floats,
) -> None:
    for front in range(len(last)):
        last[front] = -1
    for i in order:
        before[i], last[rank[i]] = last[rank[i]], i
    for highest in last:
        lowest = highest
        while before[lowest] >= 0:
            lowest = before[lowest]
        span = keys[highest, objective] - keys[lowest, objective]
        if span > 0:  # a flat objective says nothing about crowding
            merit[lowest, 1] = merit[highest, 1] = -np.inf
            above, i = highest, before[highest]
            while i != lowest:
                merit[i, 1] -= (keys[above, objective] - keys[before[i], objective]) / span
                above, i = i, before[i]


@inline
def _precedes(keys: Floats, a: int, b: int, column: int) -> bool:
    while column < keys.shape[1] - 1 and keys[a, column] == keys[b, column]:
        column += 1
    return bool(keys[a, column] < keys[b, column])


@routine
def _sort(order: Integers, spare: Integers, keys: Floats, column: int) -> None:
    """A stable merge sort of row numbers, by `keys` from `column` on. numba's is slow to compile."""
    count, width = len(order), 1
    while width < count:
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            left, right = start, middle
            for position in range(start, end):
                from_right = left == middle or (
                    right < end and _precedes(keys, order[right], order[left], column)
                )
                spare[position] = order[right if from_right else left]
                left, right = left + 1 - from_right, right + from_right
        for position in range(count):
            order[position] = spare[position]
        width *= 2


@inline
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]
