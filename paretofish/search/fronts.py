"""Evaluated policies as plain arrays, which every stage of a search takes and gives; and their fronts.

Costs are all minimised. A front can be filtered and thinned, and its neighbours found.
"""

from collections.abc import Sequence
from typing import NamedTuple

import moocore
import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.engine.jit import inline, kernel
from paretofish.limits import WORST

MANY = 4  # objectives, from which nearly every point is non-dominated
EQUALITY_TOLERANCE = 1e-4  # pymoo's

FRONT_SIZE = 2000
BEHIND = 5e-4  # of an objective's span: how far a straggler lies behind its neighbours
_NEIGHBOURS_PER_OBJECTIVE = 4
_RESOLUTION = 2.0**-36  # about 1e-11 of an objective's size: closer values are the same


class Members(NamedTuple):
    x: Floats  # (members, variables)
    costs: Floats  # (members, objectives), minimised
    violation: Floats  # (members,): 0 if feasible, infinite if the evaluation was not finite

    @property
    def size(self) -> int:
        return len(self.x)

    def take(self, rows: np.ndarray | slice) -> "Members":
        return Members(self.x[rows], self.costs[rows], self.violation[rows])

    def copy(self) -> "Members":
        return Members(self.x.copy(), self.costs.copy(), self.violation.copy())

    def feasible_costs(self) -> Floats:
        return np.asarray(self.costs[self.violation == 0])

    def broken_rows(self) -> Integers:
        """The rows that break a constraint, but whose values are finite."""
        return np.flatnonzero((self.violation > 0) & np.isfinite(self.violation))

    def ends(self) -> "Members":
        """The best member in each objective."""
        return self.take(self.costs.argmin(axis=0))


def join(*groups: Members) -> Members:
    return Members(*(np.concatenate(arrays) for arrays in zip(*groups, strict=True)))


def join_rows(groups: Sequence[Members], rows: Integers) -> Members:
    """`join(*groups).take(rows)`, without copying the policies that are left out."""
    x = np.empty((len(rows), groups[0].x.shape[1]))
    start = 0
    for group in groups:
        is_from_group = (start <= rows) & (rows < start + group.size)
        x[is_from_group] = group.x[rows[is_from_group] - start]
        start += group.size
    costs = np.concatenate([group.costs for group in groups])
    violation = np.concatenate([group.violation for group in groups])
    return Members(x, costs[rows], violation[rows])


def finite_or_zero(values: Floats) -> Floats:
    return np.nan_to_num(values, posinf=0, neginf=0)


@kernel
def violations(costs: Floats, constraints: Floats, inequalities: int) -> Floats:
    """Each row's total shortfall; infinite where any value is not finite."""
    totals = np.zeros(len(costs))
    for i in range(len(costs)):
        for j, value in enumerate(constraints[i]):
            shortfall = value if j < inequalities else abs(value) - EQUALITY_TOLERANCE
            totals[i] += max(0.0, shortfall) if np.isfinite(value) else np.inf
        for value in costs[i]:
            totals[i] += 0.0 if np.isfinite(value) and value != WORST else np.inf
    return totals


@inline
def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    """Fill `target` from the start of `source`. A part of a kernel cannot assign to a slice."""
    for i in range(len(target)):
        target[i] = source[i]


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
    _, exponents = np.frexp(np.abs(costs).max(axis=0))
    grain = _RESOLUTION * np.exp2(exponents)
    return order[moocore.is_nondominated(np.floor(costs[order] / grain))]


def best_of(*groups: Members) -> Members:
    """The front of the feasible members or, if there are none, the least infeasible one."""
    return join_rows(groups, best_rows(groups))


def best_rows(groups: Sequence[Members]) -> Integers:
    """The same, as rows of the groups joined."""
    costs = np.concatenate([group.costs for group in groups])
    violation = np.concatenate([group.violation for group in groups])
    closest = np.flatnonzero(violation == violation.min())
    return closest[nondominated(costs[closest])] if violation.min() == 0 else closest[:1]


def sizes_of(costs: Floats) -> Floats:
    """Each objective's largest value, without its sign; or 1 if that is 0."""
    sizes = np.abs(costs).max(axis=0)
    return np.where(sizes > 0, sizes, 1.0)


def span_of(costs: Floats) -> Floats:
    """Each objective's range; for a flat one, its size."""
    span = np.ptp(costs, axis=0)
    sizes = sizes_of(costs)
    return np.where(span > 1e-9 * sizes, span, sizes)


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
    keep_farthest(costs / span_of(costs), kept, limit, shifted=costs.shape[1] >= MANY)
    if earlier is not None:
        _cover(costs, earlier, kept)
    return np.flatnonzero(kept)


def evenly_spread(costs: Floats, limit: int) -> Integers:
    """Up to `limit` rows, in their order, of which one is near every row. They hold each objective's best."""
    if len(costs) <= limit:
        return np.arange(len(costs))
    kept = np.zeros(len(costs), dtype=np.bool_)
    kept[costs.argmin(axis=0)] = True
    keep_farthest(costs / span_of(costs), kept, limit)
    return np.flatnonzero(kept)


def keep_farthest(points: Floats, kept: np.ndarray, limit: int, shifted: bool = False) -> None:
    """Until `limit` are `kept`, add the point farthest from them or, if `shifted`, from all they dominate."""
    _keep_farthest(np.ascontiguousarray(points.T), kept, limit, 0.0 if shifted else np.inf)


def farthest_from(known: Floats, candidates: Floats, count: int) -> Integers:
    """Up to `count` of the `candidates`, as far as can be from the `known` points and from each other."""
    kept = np.arange(len(known) + len(candidates)) < len(known)
    keep_farthest(np.vstack([known, candidates]), kept, len(known) + min(count, len(candidates)))
    return np.flatnonzero(kept[len(known) :])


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
    if earlier is not None:
        for rows in (order[kept[order]], order):  # first among the rows that are kept anyway
            places = np.searchsorted(costs[rows, 0], earlier[:, 0], side="right") - 1
            nearest = rows[np.maximum(0, places)]
            covered = (costs[nearest] <= earlier).all(axis=1)
            kept[nearest[covered]] = True
            earlier = earlier[~covered]
    return np.flatnonzero(kept)


@kernel
def _keep_farthest(coordinates: Floats, kept: np.ndarray, limit: int, most: float) -> None:
    """Along each axis, a point counts as lying at `most` beyond a kept one."""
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
    """Lower each of the `gaps` to the squared distance from `point`."""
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
    """For each `earlier` point, keep a row that is at least as good, unless one is kept already."""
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


def plane_normals(groups: Floats) -> Floats:
    """The normal, without its signs, of the plane that best fits each of (groups, points, objectives)."""
    offsets = groups - groups.mean(axis=1, keepdims=True)
    scatter = np.einsum("gij,gik->gjk", offsets, offsets)
    return np.asarray(np.abs(np.linalg.eigh(scatter).eigenvectors[:, :, 0]))


def stragglers(points: Floats) -> tuple[Integers, Integers]:
    """The rows of a surface that lie behind their neighbours; and, for each, the rows of those."""
    count = _NEIGHBOURS_PER_OBJECTIVE * points.shape[1]
    if len(points) <= count:
        return np.empty(0, dtype=np.int64), np.empty((0, count), dtype=np.int64)
    around = _nearest(np.ascontiguousarray(points), count)
    centres = points[around].mean(axis=1)
    depths = ((points - centres) * plane_normals(points[around])).sum(axis=1)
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
            square = _squared_distance(points, i, j)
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
    """The Gabriel graph. A front is in order, so one of the next few rows rules out nearly every pair."""
    count = len(points)
    linked = np.zeros((count, count), dtype=np.bool_)
    for i in range(count):
        for j in range(i + 1, count):
            across = _squared_distance(points, i, j)
            step = 1
            while step < count:
                k = i + step if i + step < count else i + step - count
                if _squared_distance(points, i, k) + _squared_distance(points, k, j) < across:
                    break
                step += 1
            linked[i, j] = step == count
    return linked


@inline
def _squared_distance(points: Floats, first: int, second: int) -> float:
    total = 0.0
    for axis in range(points.shape[1]):
        gap = points[first, axis] - points[second, axis]
        total += gap * gap
    return total
