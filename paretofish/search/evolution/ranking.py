"""Constrained non-dominated sorting and crowding (Deb, Pratap, Agarwal and Meyarivan 2002)."""

import functools

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.compiling.jit import inline, routine

_BLOCK = 64


@functools.partial(routine, _nrt=True)
def standings(keys: Floats) -> Integers:
    """Each point's place, from a row of violations and then a row for each objective.

    Feasible points come first, by rank and then crowding; then infeasible ones, by violation; then repeats.
    With two objectives this takes O(n log n).
    """
    count = keys.shape[1]
    orders = np.empty(keys.shape, np.int64)
    work = np.empty((3, count), np.int64)
    numbers = np.zeros((4, count))
    spare = work[0]
    last = work[1]
    before = work[2]
    rank = numbers[0]
    crowding = numbers[1]
    scratch = numbers[2:]
    # Stable sorts from the last key to the first leave an order by each objective, and a lexicographic one.
    for j in range(len(keys) - 1, -1, -1):
        for position in range(count):
            orders[j, position] = orders[j + 1, position] if j + 1 < len(keys) else position
        _sort(orders[j], keys[j], spare, scratch)

    order = orders[0]
    fronts = 0
    for position in range(count):
        i = order[position]
        if keys[0, i] == np.inf or (position and _same(keys, order[position - 1], i)):
            rank[i] = 2 * count + position
        elif keys[0, i] > 0:
            rank[i] = count + position
        else:
            front = _first_open_front(keys, i, fronts, last, before)
            rank[i] = front
            before[i] = last[front] if front < fronts else -1
            last[front] = i
            fronts = max(fronts, front + 1)
    for j in range(1, len(keys)):
        _subtract_crowding(keys[j], orders[j], rank, last[:fronts], before, crowding)
    _sort(order, crowding, spare, scratch)
    _sort(order, rank, spare, scratch)
    for position in range(count):
        last[order[position]] = position
    return last


@inline
def _same(keys: Floats, a: int, b: int) -> bool:
    same = True
    for j in range(len(keys)):
        same &= keys[j, a] == keys[j, b]
    return same


@inline
def _first_open_front(keys: Floats, i: int, fronts: int, last: Integers, before: Integers) -> int:
    """The first front with nothing that dominates point i, by bisection (Zhang, Tian, Cheng and Jin 2015)."""
    low = 0
    high = fronts
    while low < high:
        middle = (low + high) // 2
        other = last[middle]
        dominated = False
        while other >= 0 and not dominated:
            dominated = True
            for j in range(2, len(keys)):
                dominated &= keys[j, other] <= keys[j, i]
            other = before[other] if len(keys) > 3 else -1  # with two objectives the last one decides
        low, high = (middle + 1, high) if dominated else (low, middle)
    return low


@inline
def _subtract_crowding(
    costs: Floats, order: Integers, rank: Floats, last: Integers, before: Integers, crowding: Floats
) -> None:
    for front in range(len(last)):
        last[front] = -1
    for i in order:
        if rank[i] < len(last):
            before[i] = last[int(rank[i])]
            last[int(rank[i])] = i
    for highest in last:
        lowest = highest
        while before[lowest] >= 0:
            lowest = before[lowest]
        span = costs[highest] - costs[lowest]
        if span > 0:  # a flat objective says nothing about crowding
            crowding[lowest] = crowding[highest] = -np.inf
            above = highest
            i = before[highest]
            while i != lowest:
                crowding[i] -= (costs[above] - costs[before[i]]) / span
                above = i
                i = before[i]


@routine
def _sort(order: Integers, key: Floats, spare: Integers, scratch: Floats) -> None:
    """A stable merge sort of `order` by `key`, without branches to mispredict."""
    count = len(order)
    source = order
    target = spare
    values = scratch[0]
    merged = scratch[1]
    is_sorted = True
    for position in range(count):
        values[position] = key[order[position]]
        is_sorted &= position == 0 or values[position - 1] <= values[position]
    if is_sorted:
        return
    # Within a short block, counting the smaller values is quicker than merging, since it vectorises.
    for start in range(0, count, _BLOCK):
        block = values[start : start + _BLOCK]
        for i in range(len(block)):
            value = block[i]
            place = start
            for j in range(len(block)):
                place += (block[j] < value) | ((block[j] == value) & (j < i))
            target[place] = source[start + i]
            merged[place] = value
    source, target, values, merged, width = target, source, merged, values, _BLOCK
    while width < count:
        for start in range(0, count, 2 * width):
            middle = min(start + width, count)
            end = min(start + 2 * width, count)
            left = start
            right = middle
            for position in range(start, end):
                smaller = values[np.uint64(min(right, end - 1))] < values[np.uint64(min(left, end - 1))]
                from_right = (left == middle) | ((right < end) & smaller)
                taken = np.uint64(left + from_right * (right - left))
                slot = np.uint64(position)
                target[slot] = source[taken]
                merged[slot] = values[taken]
                left = left + 1 - from_right
                right = right + from_right
        source, target, values, merged, width = target, source, merged, values, 2 * width
    for position in range(count):
        order[position] = source[position]
