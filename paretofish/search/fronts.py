"""Sets of points in objective space, all minimised: filtering, thinning and finding neighbours."""

from collections.abc import Sequence

import moocore
import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.compiling.jit import inline, kernel
from paretofish.search.evolution.population import Members, join_rows
from paretofish.search.evolution.shifting import MANY

FRONT_SIZE = 2000
BEHIND = 5e-4  # of an objective's span: how far a straggler lies behind its neighbours
_FAVOUR = 10
_AROUND = 4  # neighbours for each objective
_RESOLUTION = 2.0**-36  # about 1e-11 of an objective's size: closer values are the same


def front_size(objectives: int) -> int:
    """A curve's rows are cheap, and 3,000 of them leave out under 0.02% of its hypervolume."""
    return 3000 if objectives == 2 else FRONT_SIZE


def nondominated(costs: Floats) -> Integers:
    """The rows that no other dominates or repeats, in order of the first objective."""
    if len(costs) == 0:
        return np.empty(0, dtype=np.int64)
    order = np.lexsort(costs.T[::-1])
    if costs.shape[1] == 1:
        return order[:1]
    # A power of two as the grain gives the same grid to sets that differ only a little.
    rounding_tolerance = _RESOLUTION * np.exp2(np.frexp(np.abs(costs).max(axis=0))[1])
    return order[moocore.is_nondominated(np.floor(costs[order] / rounding_tolerance))]


def worth_their_price(costs: Floats, steepest: float) -> Integers:
    """Like `nondominated`, but without rows whose lead costs over `steepest` times as much in the others."""
    points = costs / span_of(costs)
    mixed = points + (points.sum(axis=1, keepdims=True) - points) / steepest
    rows = nondominated(mixed)
    return rows[np.lexsort(costs[rows].T[::-1])]


def best_of(*groups: Members) -> Members:
    """The front of the feasible members or, if there are none, the least infeasible one."""
    return join_rows(groups, best_rows(groups))


def best_rows(groups: Sequence[Members]) -> Integers:
    """The same, as rows of the groups joined."""
    costs, violation = (np.concatenate([group[field] for group in groups]) for field in (1, 2))
    closest = np.flatnonzero(violation == violation.min())
    return closest[nondominated(costs[closest])] if violation.min() == 0 else closest[:1]


def sizes_of(costs: Floats) -> Floats:
    """Each objective's largest value, without its sign; or 1 if that is 0."""
    sizes = np.abs(costs).max(axis=0)
    return np.where(sizes > 0, sizes, 1.0)


def span_of(costs: Floats) -> Floats:
    """Each objective's range; for a flat one, its size."""
    span = np.ptp(costs, axis=0)
    size = np.abs(costs).max(axis=0)
    return np.where(span > 1e-9 * size, span, np.where(size > 0, size, 1.0))


def thin(costs: Floats, limit: int, earlier: Floats | None = None) -> Integers:
    """About `limit` well-spread rows of a front, in their order, with the best in each objective.

    They include, for each of the `earlier` points, one that is at least as good, so a front never worsens.
    """
    if len(costs) <= limit:
        return np.arange(len(costs))
    kept = np.zeros(len(costs), dtype=np.bool_)
    kept[costs.argmin(axis=0)] = True
    if costs.shape[1] == 2:
        return _thin_curve(costs, kept, limit, earlier)
    _spread(np.ascontiguousarray((costs / span_of(costs)).T), kept, limit, costs.shape[1] >= MANY)
    if earlier is not None:
        _cover(costs, earlier, kept)
    return np.flatnonzero(kept)


def most_telling(costs: Floats, limit: int, favoured: np.ndarray) -> Integers:
    """Like `thin`. In three objectives, the rows that add least to the hypervolume go, a few at a time.

    There, a row that is `favoured` stays unless another is much better.
    """
    if costs.shape[1] != 3:
        return thin(costs, limit)
    points = (costs - costs.min(axis=0)) / span_of(costs)
    rows = np.arange(len(costs))
    while len(rows) > limit:
        worth = moocore.hv_contributions(points[rows], ref=1.1)
        worth[favoured[rows]] *= _FAVOUR
        worth[points[rows].argmin(axis=0)] = np.inf
        surplus = max(1, (len(rows) - limit) // 30)
        rows = np.delete(rows, np.argsort(worth, kind="stable")[:surplus])
    return rows


def in_the_holes(front: Floats, others: Floats, count: int, slack: float) -> Integers:
    """Up to `count` of the `others` that lie far from every row of `front`, and at most `slack` behind it."""
    span = span_of(front)
    behind = np.array([((other - front) / span).min(axis=1).max() for other in others])
    close = np.flatnonzero(behind < slack)
    points = np.vstack([front, others[close]]) / span
    kept = np.arange(len(points)) < len(front)
    _spread(np.ascontiguousarray(points.T), kept, len(front) + min(count, len(close)), False)
    return close[kept[len(front) :]]


def evenly_spread(costs: Floats, limit: int) -> Integers:
    """Up to `limit` rows, in their order, of which one is near every row. They hold each objective's best."""
    kept = np.full(len(costs), len(costs) <= limit)
    if not kept.all():
        kept[costs.argmin(axis=0)] = True
        _spread(np.ascontiguousarray((costs / span_of(costs)).T), kept, limit, False)
    return np.flatnonzero(kept)


def _thin_curve(costs: Floats, kept: np.ndarray, limit: int, earlier: Floats | None) -> Integers:
    """Steps of about equal area lose the least hypervolume. Their length counts too, so that no gap opens."""
    order = np.argsort(costs[:, 0], kind="stable")
    across, down = np.abs(np.diff(costs[order], axis=0) / span_of(costs)).T
    steps = np.sqrt(across * down) + 0.1 * np.hypot(across, down)
    for _ in range(3):  # a gap in the front needs no points
        steps = np.minimum(steps, steps.sum() / limit)
    along = np.append(0, np.cumsum(steps))
    marks = np.linspace(0, along[-1], limit)
    kept[order[np.searchsorted((along[1:] + along[:-1]) / 2, marks)]] = True
    for rows in (order[kept[order]], order) if earlier is not None else ():
        assert earlier is not None
        nearest = rows[np.maximum(0, np.searchsorted(costs[rows, 0], earlier[:, 0], side="right") - 1)]
        covered = (costs[nearest] <= earlier).all(axis=1)
        kept[nearest[covered]] = True
        earlier = earlier[~covered]
    return np.flatnonzero(kept)


@kernel
def _spread(coordinates: Floats, kept: np.ndarray, limit: int, shifted: bool) -> None:
    """Keep adding the point farthest from all that are kept or, if `shifted`, from all that they dominate."""
    most = 0.0 if shifted else np.inf
    gaps = np.full(len(kept), np.inf)
    squares = np.empty(len(kept))
    for i in range(len(kept)):
        if kept[i]:
            _narrow(gaps, squares, coordinates, i, most)
            limit -= 1
    for _ in range(limit):
        farthest = 0
        widest = 0.0
        for i in range(len(kept)):
            if gaps[i] > widest:
                farthest = i
                widest = gaps[i]
        kept[farthest] = True
        _narrow(gaps, squares, coordinates, farthest, most)


@inline
def _narrow(gaps: Floats, squares: Floats, coordinates: Floats, point: int, most: float) -> None:
    for j in range(len(coordinates)):
        axis = coordinates[j]
        centre = coordinates[j, point]
        for i in range(len(gaps)):
            gap = min(axis[i] - centre, most)
            squares[i] = (squares[i] if j else 0.0) + gap * gap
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


def stragglers(points: Floats) -> tuple[Integers, Integers]:
    """The rows of a surface that lie behind those around them, and those (stragglers, neighbours)."""
    count = _AROUND * points.shape[1]
    if len(points) <= count:
        return np.empty(0, dtype=np.int64), np.empty((0, count), dtype=np.int64)
    around = _nearest(np.ascontiguousarray(points), count)
    centres = points[around].mean(axis=1)
    offsets = points[around] - centres[:, None]
    normals = np.abs(np.linalg.eigh(np.einsum("gij,gik->gjk", offsets, offsets))[1][:, :, 0])
    depths = ((points - centres) * normals).sum(axis=1)
    # Where the front is curved, all rows lie a little off the plane of their neighbours.
    behind = np.flatnonzero(depths - np.median(depths[around], axis=1) > BEHIND)
    return behind, around[behind]


@kernel
def _nearest(points: Floats, count: int) -> Integers:
    """For each point, the `count` nearest others."""
    nearest = np.zeros((len(points), count), dtype=np.int64)
    squares = np.empty(count)
    for i in range(len(points)):
        for place in range(count):
            squares[place] = np.inf
        for j in range(len(points)):
            square = _square(points, i, j)
            place = count - 1
            if j == i or square >= squares[place]:
                continue
            while place and squares[place - 1] > square:
                squares[place] = squares[place - 1]
                nearest[i, place] = nearest[i, place - 1]
                place -= 1
            squares[place] = square
            nearest[i, place] = j
    return nearest


def neighbours(points: Floats) -> Integers:
    """The pairs (pairs, 2) with no third point in the ball between them: on a curve, consecutive points."""
    if points.shape[1] == 2:
        order = np.argsort(points[:, 0], kind="stable")
        return np.column_stack([order[:-1], order[1:]])
    return np.argwhere(_links(np.ascontiguousarray(points)))


@kernel
def _links(points: Floats) -> np.ndarray:
    """A front is in order, so one of the next few rows rules out nearly every pair."""
    count = len(points)
    linked = np.zeros((count, count), dtype=np.bool_)
    for i in range(count):
        for j in range(i + 1, count):
            across = _square(points, i, j)
            step = 1
            while step < count:
                k = i + step - count * (i + step >= count)
                if _square(points, i, k) + _square(points, k, j) < across:
                    break
                step += 1
            linked[i, j] = step == count
    return linked


@inline
def _square(points: Floats, first: int, second: int) -> float:
    total = 0.0
    for axis in range(points.shape[1]):
        gap = points[first, axis] - points[second, axis]
        total += gap * gap
    return total
