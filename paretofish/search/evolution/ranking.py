"""The order in which points survive: by violation, Pareto rank, and crowding or shift-based density.

`keys` has a column for each point. Its first row holds the violations, and each further row an objective.
"""

import functools

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.engine.jit import inline, routine
from paretofish.search.fronts import copy_into

_BLOCK = 64  # values that are sorted by counting, before they are merged


@functools.partial(routine, _nrt=True)
def standings(keys: Floats) -> Integers:
    """Each point's place, by constrained non-dominated sorting (Deb, Pratap, Agarwal and Meyarivan 2002).

    Feasible points come first, by rank and then crowding; then infeasible ones, by violation; then repeats.
    With two objectives this takes O(n log n). A front is a chain, from its `last` point to the one `before`.
    """
    count = keys.shape[1]
    orders = np.empty(keys.shape, np.int64)
    last = np.empty(count, np.int64)
    before = np.empty(count, np.int64)
    rank = np.zeros(count)
    crowding = np.zeros(count)
    spare = np.empty(count, np.int64)
    scratch = np.empty((2, count))
    # Stable sorts from the last key to the first leave an order by each objective, and a lexicographic one.
    for j in range(len(keys) - 1, -1, -1):
        for position in range(count):
            orders[j, position] = orders[j + 1, position] if j + 1 < len(keys) else position
        _sort(orders[j], keys[j], spare, scratch)

    order = orders[0]
    fronts = 0
    for position in range(count):
        i = order[position]
        if keys[0, i] == np.inf or (position > 0 and _are_equal(keys, order[position - 1], i)):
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
    standing = spare
    for position in range(count):
        standing[order[position]] = position
    return standing


@inline
def _are_equal(keys: Floats, a: int, b: int) -> bool:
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
        if dominated:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def _subtract_crowding(
    costs: Floats, order: Integers, rank: Floats, last: Integers, before: Integers, crowding: Floats
) -> None:
    """Chain each front in the order of one objective, and subtract the gap around each of its points."""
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
            crowding[lowest] = -np.inf
            crowding[highest] = -np.inf
            above = highest
            i = before[highest]
            while i != lowest:
                crowding[i] -= (costs[above] - costs[before[i]]) / span
                above = i
                i = before[i]


@routine
def _sort(order: Integers, key: Floats, spare: Integers, scratch: Floats) -> None:
    """A stable merge sort of `order` by `key`. It counts with truths, so that no branch is mispredicted."""
    count = len(order)
    values = scratch[0]
    merged = scratch[1]
    is_sorted = True
    for position in range(count):
        merged[position] = key[order[position]]
        is_sorted &= position == 0 or merged[position - 1] <= merged[position]
    if is_sorted:
        return
    source = spare
    target = order
    # Within a short block, counting the smaller values is quicker than merging, since it vectorises.
    for start in range(0, count, _BLOCK):
        block = merged[start : start + _BLOCK]
        for i in range(len(block)):
            value = block[i]
            place = start
            for j in range(len(block)):
                place += (block[j] < value) | ((block[j] == value) & (j < i))
            source[place] = order[start + i]
            values[place] = value
    width = _BLOCK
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
                target[np.uint64(position)] = source[taken]
                merged[np.uint64(position)] = values[taken]
                left += 1 - from_right
                right += from_right
        source, target = target, source  # what was merged is the input of the next pass
        values, merged = merged, values
        width *= 2
    copy_into(order, source)


@functools.partial(routine, _nrt=True)
def reorder_by_shifted_density(keys: Floats, standing: Integers) -> None:
    """Reorder the feasible points, by taking away the least needed again and again (Li, Yang and Liu 2014).

    With many objectives, crowding distance favours points that lie far from the others because they are
    poor. Here a point is worth as much as its nearest rival lacks to dominate it.
    """
    order = np.empty_like(standing)
    order[standing] = np.arange(len(standing))
    count = 0
    while count < len(order) and keys[0, order[count]] == 0:
        count += 1
    points = np.empty((len(keys) - 1, count))
    for j in range(len(points)):
        for i in range(count):
            points[j, i] = keys[j + 1, order[i]]
    _normalise(points)
    rivals = np.zeros(count, np.int64)
    gone = np.zeros(count)  # infinite for a point that has been taken away
    worth = np.zeros(count)
    lacks = np.zeros(count)
    for i in range(count):
        rivals[i], worth[i] = _nearest_rival(points, i, gone, lacks)
    for place in range(count - 1, -1, -1):
        least = -1
        lowest = np.inf
        for i in range(count):  # on a tie, as among dominated points, the worse rank goes first
            if not gone[i] and worth[i] <= lowest:
                least = i
                lowest = worth[i]
        standing[order[least]] = place
        gone[least] = np.inf
        for i in range(count):
            if rivals[i] == least and not gone[i]:
                rivals[i], worth[i] = _nearest_rival(points, i, gone, lacks)


@inline
def _normalise(points: Floats) -> None:
    """Scale each objective to its range among the non-dominated points, which come first."""
    leaders = 1
    is_dominated = False
    while leaders < points.shape[1] and not is_dominated:
        for other in range(leaders):
            dominates = True
            for j in range(len(points)):
                dominates &= points[j, other] <= points[j, leaders]
            is_dominated |= dominates
        if not is_dominated:
            leaders += 1
    for axis in points:
        low = np.inf
        high = -np.inf
        for value in axis[:leaders]:
            low = min(low, value)
            high = max(high, value)
        if high == low:  # then the range is that of all points
            for value in axis:
                high = max(high, value)
        for i in range(len(axis)):
            axis[i] = (axis[i] - low) / (high - low) if high > low else 0.0


@routine
def _nearest_rival(points: Floats, i: int, gone: Floats, lacks: Floats) -> tuple[int, float]:
    """The point that lacks least to dominate point i, and the square of what it lacks."""
    copy_into(lacks, gone)
    for j in range(len(points)):
        axis = points[j]
        own = points[j, i]
        for other in range(len(lacks)):
            excess = max(0.0, axis[other] - own)
            lacks[other] += excess * excess
    nearest = -1
    least = np.inf
    lacks[i] = np.inf
    for other in range(len(lacks)):
        if lacks[other] < least:
            nearest = other
            least = lacks[other]
    return nearest, least
