"""Taking a policy the last of the way to its optimum, where slopes cancel and prices are exact.

A search stops when its objectives have settled, and then slopes are good to only half as many digits. A few
steps of Newton's method mend that. Its second derivatives are differences of gradients, which fill the lanes.
"""

import numpy as np

from paretofish.analysis.margins.local import Linearisation, LocalProblem
from paretofish.analysis.margins.multipliers import REACH, Balance, balanced, best_step
from paretofish.arrays import Floats, Integers
from paretofish.engine.running.instructions import WIDTH

_MOST_STEPS = 40
_LENGTHS = 0.6 ** np.arange(WIDTH - 1)  # of a step, which are tried together
_UNSEEN = 1e-12  # a gain that rounding hides
_OUTSIDE = 1e-6  # of a row's unit: a point that lies further out is not kept
_FLATTEST = 1e-7  # of the largest curvature
_RADII = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2)  # of a variable's range
_MOST_SAMPLED_ROWS = 512


def polished(problem: LocalProblem, balance: Balance) -> Floats:
    """The best point that sequential quadratic programming reaches."""
    rows = balance.linearisation
    point = problem.start
    best = point
    weights = problem.weights(rows, balance.multipliers)
    multipliers = dict(zip(rows.rows, balance.multipliers, strict=True))
    root_holds_for = None  # the free variables and binding rows, with which it serves for a second step
    for _ in range(_MOST_STEPS):
        rows = problem.linearised(point)
        own = np.array([multipliers.get(row, 0.0) for row in rows.rows])
        free = _released(balance.free, point, own @ rows.slopes, rows, balance.curvatures)
        if not len(free):
            break
        active = free.tolist(), rows.rows[own > 0].tolist()
        is_stale = active != root_holds_for
        if is_stale:
            root = _inverse_root(problem, rows, own, weights, free, balance.curvatures)
        scale = balance.curvatures[free].sum()
        step = best_step(rows, free, root, scale)
        if step is None:
            break
        multipliers = dict(zip(rows.rows, step.multipliers, strict=True))
        weights = problem.weights(rows, step.multipliers)
        if abs(step.gain) < _UNSEEN * max(1, scale) and abs(step.move).max() < REACH:
            return np.clip(point + step.move, 0, 1)
        move = step.move * min(1, REACH / abs(step.move).max(initial=REACH))
        following = _along(problem, rows, move, step.multipliers, free, root)
        if following is None:
            break
        root_holds_for = active if is_stale else None
        point, outside = following
        if outside < _OUTSIDE:
            best = point
    return best


def across_kinks(problem: LocalProblem, balance: Balance, enough: float) -> Balance:
    """An optimum on a kink balances a blend of the slopes on its sides, which nearby points show.

    This is gradient sampling (Burke, Lewis and Overton 2005), at the least radius that does `enough`.
    """
    rows = balance.linearisation
    simulated = np.flatnonzero((rows.rows < len(problem.outputs)) & (rows.values > -_RADII[1]))
    count = int(np.clip(_MOST_SAMPLED_ROWS // len(simulated), 2, 4 * WIDTH))
    directions = np.random.default_rng(0).uniform(-1, 1, (count, len(problem.start))) * problem.is_free
    again = np.concatenate([np.arange(len(rows.rows)), np.tile(simulated, count)])
    sampled_of = np.arange(count).repeat(len(simulated))
    point_of = np.concatenate([rows.point_of, 1 + sampled_of])
    for radius in _RADII:
        points = np.clip(rows.points + radius * directions, 0, 1)
        slopes = problem.row_slopes(points[sampled_of], np.tile(rows.rows[simulated], count))
        sampled = Linearisation(
            np.vstack([rows.points, points]),
            point_of,
            rows.rows[again],
            rows.values[again],
            np.vstack([rows.slopes, slopes]),
            rows.is_sought[again],
        )
        blend = balanced(sampled, balance.curvatures, balance.free)
        if blend.distance < enough:
            return blend
    return balance


def _released(
    free: Integers, point: Floats, slope: Floats, rows: Linearisation, curvatures: Floats
) -> Integers:
    """Those that the summed `slope` does not press firmly against a bound."""
    push = (slope / curvatures)[free]
    is_pressed = ((point[free] < 1e-9) & (push > 1e-4)) | ((point[free] > 1 - 1e-9) & (push < -1e-4))
    return free[~is_pressed]


def _inverse_root(
    problem: LocalProblem,
    rows: Linearisation,
    multipliers: Floats,
    weights: Floats,
    free: Integers,
    curvatures: Floats,
) -> Floats:
    """A root of the inverse of the Lagrangian's second derivatives, once those are made positive."""
    point = rows.points[0]
    size = 1e-7 if problem.simulator.has_exact_gradients else 1e-4
    steps = np.where(point[free] < 0.5, size, -size)
    points = np.tile(point, (len(free) + 1, 1))
    points[np.arange(len(free)), free] += steps
    slopes = problem.slopes(points, weights.repeat(len(points), axis=0))[:, free]
    scales = curvatures[free] ** -0.5
    bends = (slopes[:-1] - slopes[-1]) / steps[:, None] * np.outer(scales, scales)
    bends = (bends + bends.T) / 2
    # Across a row that binds, any curvature gives the same optimum. So only the rest has to be bent.
    normals = rows.slopes[multipliers > 0][:, free] * scales
    is_sought = rows.is_sought[multipliers > 0]
    if is_sought.any():
        normals[is_sought] -= normals[is_sought].mean(axis=0)
    _, extents, axes = np.linalg.svd(normals)
    rank = int((extents > 1e-8 * extents.max(initial=0)).sum())
    along = axes[rank:].T
    sizes, directions = np.linalg.eigh(along.T @ bends @ along)
    sizes = np.maximum(abs(sizes), _FLATTEST * abs(sizes).max(initial=1))
    return np.asarray(scales[:, None] * np.hstack([along @ directions / np.sqrt(sizes), axes[:rank].T]))


def _along(
    problem: LocalProblem,
    rows: Linearisation,
    move: Floats,
    multipliers: Floats,
    free: Integers,
    root: Floats,
) -> tuple[Floats, float] | None:
    """The best point along a move, and how far it lies outside the rows; None if it is no better."""
    point = rows.points[0]
    trials = np.clip(point + np.append(0, _LENGTHS)[:, None] * move, 0, 1)
    # Rows that bind are curved, so each trial is brought back to where they would be if they were straight.
    binding = np.flatnonzero(multipliers > 0)
    is_inside = (trials[1, free] > 1e-9) & (trials[1, free] < 1 - 1e-9)
    lengths = np.linalg.norm(root[is_inside], axis=1)
    inside = free[is_inside]
    slopes = rows.slopes[binding]
    back = np.linalg.pinv(
        np.column_stack([slopes[:, inside] * lengths, -1e6 * rows.is_sought[binding]]), 1e-14
    )
    values = problem.values(trials)
    straight = values[0, rows.rows[binding]] + (trials - point) @ slopes.T
    for _ in range(2):
        bends = np.nan_to_num(values[:, rows.rows[binding]] - straight, posinf=0, neginf=0)
        trials[:, inside] = np.clip(trials[:, inside] - bends @ back[:-1].T * lengths, 0, 1)
        values = problem.values(trials)
    sought = np.flatnonzero(problem.owners == 0)
    outside = np.delete(values, sought, axis=1).max(axis=1, initial=0)
    penalty = 2 * multipliers[~rows.is_sought].sum() + 1
    merits = np.nan_to_num(values[:, sought].max(axis=1) + penalty * outside, nan=np.inf)
    best = merits.argmin()
    return (trials[best], outside[best]) if merits[best] < merits[0] - 1e-3 * _UNSEEN else None
