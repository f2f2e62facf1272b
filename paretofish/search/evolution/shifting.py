"""Survival among many objectives, by shift-based density (Li, Yang and Liu 2014).

With four or more, nearly all points are non-dominated, and crowding distance favours those that lie far from
the others because they are poor. Here a point is worth as much as its nearest rival lacks to dominate it.
"""

import functools

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.compiling.jit import inline, routine

MANY = 4  # objectives


@functools.partial(routine, _nrt=True)
def restand(keys: Floats, standing: Integers) -> None:
    """Reorder the feasible points, by taking away the least needed again and again. See `standings`."""
    order = np.empty_like(standing)
    order[standing] = np.arange(len(standing))
    count = 0
    while count < len(order) and keys[0, order[count]] == 0:
        count += 1
    points = np.empty((len(keys) - 1, count))
    for j in range(len(points)):
        for i in range(count):
            points[j, i] = keys[j + 1, order[i]]
    _scale(points)
    rivals = np.zeros(count, np.int64)
    gone = np.zeros(count)
    worth = np.zeros(count)
    lacks = np.zeros(count)
    for i in range(count):
        rivals[i], worth[i] = _nearest(points, i, gone, lacks)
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
                rivals[i], worth[i] = _nearest(points, i, gone, lacks)


@inline
def _scale(points: Floats) -> None:
    """To the range of those that no other dominates. They come first."""
    leaders = 1
    is_dominated = False
    while leaders < points.shape[1] and not is_dominated:
        for other in range(leaders):
            dominates = True
            for j in range(len(points)):
                dominates &= points[j, other] <= points[j, leaders]
            is_dominated |= dominates
        leaders += not is_dominated
    for axis in points:
        low = np.inf
        high = -np.inf
        for value in axis[:leaders]:
            low = min(low, value)
            high = max(high, value)
        for value in axis[: len(axis) * (high == low)]:
            high = max(high, value)
        for i in range(len(axis)):
            axis[i] = (axis[i] - low) / (high - low) if high > low else 0.0


@routine
def _nearest(points: Floats, i: int, gone: Floats, lacks: Floats) -> tuple[int, float]:
    """The point that lacks least to dominate point i, and the square of what it lacks."""
    for other in range(len(lacks)):
        lacks[other] = gone[other]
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
