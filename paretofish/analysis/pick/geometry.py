"""The shape of a front: its knee, and its slopes.

Points are rows of costs, each scaled from 0 at its best to 1 at its worst. No column is constant.
`freedom` is the number of decision variables: a front extends in no more directions than that.
"""

from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers

_FLAT = 1e-3  # a front that bulges less than this share of its range has no knee
_NEIGHBOURHOOD = 0.02  # the share of the front's rows that a local slope is fitted to
_THIN = 0.1  # a patch that is this much thinner than it is long does not extend that way
_LEVEL = 1e-6  # a slope below this, or above its inverse, is level or sheer but for rounding
_PATCH = 50  # rows; and as many patches tell a front's dimension


class Bulges(NamedTuple):
    beyond_ends: Floats  # how far each point lies beyond the front's ends, towards the ideal
    weights: Floats  # of the costs, whose sum measures that


def bulges(points: Floats, freedom: int) -> Bulges | None:
    """None if there is no knee."""
    count, objectives = points.shape
    if objectives < 2 or count < 3:
        return None
    ends = points[[*points.argmin(axis=0), *points.argmax(axis=0)]]
    weights = np.ones(objectives)
    dimension = _dimension(points, np.arange(count), freedom)
    if dimension == 1:
        # Measured across the chord. A plain sum would favour the end that more objectives prefer.
        lengths = np.linalg.norm(ends[:, None] - ends, axis=2)
        ends = ends[list(np.unravel_index(lengths.argmax(), lengths.shape))]
        chord = ends[1] - ends[0]
        weights -= chord * chord.sum() / (chord @ chord)
    elif (np.ptp(points @ _directions(points)[dimension:].T, axis=0) < _FLAT).all():
        return None  # a plane
    beyond = (ends @ weights).min() - points @ weights
    return Bulges(beyond, weights) if beyond.max() > _FLAT else None


def slopes(points: Floats, row: int, freedom: int) -> tuple[Floats, bool]:
    """How much each cost rises at `row` as the first falls by 1, and whether the front is a curve there.

    Along a curve they all move together. Elsewhere each moves alone, with the rest held. NaN is for no slope.
    """
    count, objectives = points.shape
    dimension = _dimension(points, _nearest(points, row, _PATCH), freedom)
    neighbours = max(2 * dimension + 1, int(_NEIGHBOURHOOD * count * dimension))
    near = points[_nearest(points, row, neighbours)]
    is_curve = dimension == 1
    if is_curve:
        moves = np.tile(_tangent(near - points[row]), (objectives, 1))
    else:
        tangents = _directions(near)[:dimension]
        moves = np.array([_move_alone(tangents, other) for other in range(objectives)])
    with np.errstate(all="ignore"):
        rates = -moves.diagonal() / moves[:, 0]
    is_slope = (abs(rates) > _LEVEL) & (abs(rates) < 1 / _LEVEL)
    if not is_curve or objectives == 2:  # only on a curve in three or more can two objectives gain together
        is_slope &= rates > 0
    return np.where(is_slope, rates, np.nan), is_curve


def _nearest(points: Floats, row: int, count: int) -> Integers:
    return np.argsort(np.linalg.norm(points - points[row], axis=1), kind="stable")[:count]


def _directions(points: Floats) -> Floats:
    """The principal axes, the longest first."""
    return np.asarray(np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2])


def _dimension(points: Floats, rows: Integers, freedom: int) -> int:
    """In how many directions the front extends around most of these rows. A corner does not count."""
    objectives = points.shape[1]
    most = min(objectives - 1, freedom)
    if most <= 1:
        return 1
    counts = []
    for row in rows[:: max(1, len(rows) // _PATCH)]:
        # A small patch is too short to bend, and a large one too long for a search's scatter to show.
        near = points[_nearest(points, row, _PATCH)]
        counts.append(min(_breadth(near[: 2 * objectives - 1]), _breadth(near)))
    return int(np.clip(np.median(counts), 1, most))


def _breadth(patch: Floats) -> int:
    extents = np.linalg.svd(patch - patch.mean(axis=0), compute_uv=False)
    return int((extents > _THIN * extents[0]).sum())


def _tangent(offsets: Floats) -> Floats:
    """A curve's direction at the origin: of a parabola if that clearly fits better, or else of a line."""
    line = _directions(offsets)[0]
    along = offsets @ line
    if len(np.unique(along)) < 5:
        return line
    powers = np.vander(along / abs(along).max(), 3, increasing=True)
    _, line_misfit, *_ = np.linalg.lstsq(powers[:, :2], offsets, None)
    parabola, parabola_misfit, *_ = np.linalg.lstsq(powers, offsets, None)
    is_bent = len(parabola_misfit) and parabola_misfit.sum() < _THIN * line_misfit.sum()
    return np.asarray(parabola[1] if is_bent else line)


def _move_alone(tangents: Floats, other: int) -> Floats:
    """The one direction along the front in which only the first cost and `other` change; NaN if none."""
    held = np.delete(tangents, [0, other], axis=1)
    mixes, extents, _ = np.linalg.svd(held)
    least_extent = _FLAT if len(extents) == len(tangents) else 0.0
    free_directions = len(tangents) - (extents > least_extent).sum()
    return np.asarray(mixes[:, -1] @ tangents * (1 if free_directions == 1 else np.nan))
