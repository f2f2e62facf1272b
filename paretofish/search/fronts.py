"""Sets of points in objective space, all minimised: filtering, thinning and finding neighbours."""

import moocore
import numpy as np

from paretofish.numerics.jit import inline, kernel
from paretofish.numerics.program import Floats, Integers
from paretofish.search.evolution.population import Members, take

FRONT_SIZE = 2000
_RESOLUTION = 2.0**-36  # about 1e-11 of an objective's size: closer values are the same


def nondominated(costs: Floats) -> Integers:
    """The rows that no other dominates or repeats, in order of the first objective."""
    if len(costs) == 0:
        return np.empty(0, dtype=np.int64)
    order = np.lexsort(costs.T[::-1])
    if costs.shape[1] == 1:
        return order[:1]
    # A power of two as the grain gives the same grid to sets that differ only a little.
    grain = _RESOLUTION * np.exp2(np.frexp(np.abs(costs).max(axis=0))[1])
    return order[moocore.is_nondominated(np.floor(costs[order] / grain))]


def best_of(members: Members) -> Members:
    """The front of the feasible members or, if there are none, the least infeasible one."""
    least = members.violation.min()
    closest = np.flatnonzero(members.violation == least)
    return take(members, closest[nondominated(members.costs[closest])] if least == 0 else closest[:1])


def span_of(costs: Floats) -> Floats:
    """Each objective's range; for a flat one, its size."""
    span, size = np.ptp(costs, axis=0), np.abs(costs).max(axis=0)
    return np.where(span > 1e-9 * size, span, np.where(size > 0, size, 1.0))


def thin(costs: Floats, limit: int, earlier: Floats | None = None) -> Integers:
    """About `limit` well-spread rows of a front, in their order, with the best in each objective.

    They include, for each of the `earlier` points, one that is at least as good, so a front never worsens.
    """
    if len(costs) <= limit:
        return np.arange(len(costs))
    kept = np.zeros(len(costs), dtype=np.bool_)
    kept[costs.argmin(axis=0)] = True
    _spread(np.ascontiguousarray((costs / span_of(costs)).T), kept, limit)
    if earlier is not None:
        _cover(costs, earlier, kept)
    return np.flatnonzero(kept)


@kernel
def _spread(coordinates: Floats, kept: np.ndarray, limit: int) -> None:
    """Keep adding the point farthest from all that are kept."""
    gaps, squares = np.full(len(kept), np.inf), np.empty(len(kept))
    for i in range(len(kept)):
        if kept[i]:
            _narrow(gaps, squares, coordinates, i)
            limit -= 1
    for _ in range(limit):
        farthest, widest = 0, 0.0
        for i in range(len(kept)):
            if gaps[i] > widest:
                farthest, widest = i, gaps[i]
        kept[farthest] = True
        _narrow(gaps, squares, coordinates, farthest)


@inline
def _narrow(gaps: Floats, squares: Floats, coordinates: Floats, point: int) -> None:
    for j in range(len(coordinates)):
        axis, centre = coordinates[j], coordinates[j, point]
        for i in range(len(gaps)):
            squares[i] = (squares[i] if j else 0.0) + (axis[i] - centre) * (axis[i] - centre)
    for i in range(len(gaps)):
        gaps[i] = squares[i] if squares[i] < gaps[i] else gaps[i]


@kernel
def _cover(costs: Floats, earlier: Floats, kept: np.ndarray) -> None:
    for target in earlier:
        choice = -1
        for i in range(len(costs)):
            j = 0
            while j < len(target) and costs[i, j] <= target[j]:
                j += 1
            if j == len(target):
                choice = i
                if kept[i]:
                    break
        if choice >= 0:
            kept[choice] = True


def neighbours(points: Floats) -> Integers:
    """The pairs (pairs, 2) with no third point in the ball between them: on a curve, consecutive points."""
    squares = ((points[:, None] - points) ** 2).sum(axis=2)
    linked = np.array([(row[:, None] + squares).min(axis=0) >= row for row in squares])
    return np.argwhere(np.triu(linked, 1))
