"""Lagrange multipliers, from the quadratic program whose step would improve a policy."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog, nnls

from paretofish.analysis.margins.local import Linearisation
from paretofish.arrays import Floats, Integers

REACH = 0.1  # of a variable's range: a step knows of no bound that is further away

_TOUCHING = 1e-7  # a row or a variable that is so near to its bound lies on it
_DEPENDENT = 1e-7  # of the objectives' usual slope: what is left of rows that cancel
_ROUNDING = 1e-13


class Step(NamedTuple):
    move: Floats  # of every variable
    gain: float  # in the sought rows, if all rows were straight
    multipliers: Floats  # of the rows. Those of the sought rows add up to 1


class Balance(NamedTuple):
    """The multipliers under which the slopes of a linearisation most nearly cancel."""

    linearisation: Linearisation
    multipliers: Floats
    distance: float  # roughly, to the optimum, as a share of the variables' ranges
    curvatures: Floats
    free: Integers


def best_step(rows: Linearisation, free: Integers, root: Floats, scale: float) -> Step | None:
    """Of the `free` variables, whose inverse curvature is `root @ root.T`. None if no step meets the rows.

    The largest sought row is a further variable, with so slight a curvature, 1 / `scale`, that it changes no
    optimum. This is then a problem of least distance, which NNLS solves (Lawson and Hanson 1974, chapter 23).
    """
    point = rows.points[0]
    place = point[free]
    is_low = place < REACH
    is_high = place > 1 - REACH
    slopes = np.vstack([rows.slopes[:, free] @ root, -root[is_low], root[is_high]]) * np.sqrt(scale)
    is_sought = np.zeros(len(slopes))
    is_sought[: len(rows.values)] = rows.is_sought
    values = np.concatenate([rows.values, -place[is_low], place[is_high] - 1])
    normals = np.column_stack([-slopes, is_sought * scale])
    lengths = np.linalg.norm(normals, axis=1)
    lengths[lengths == 0] = 1.0
    system = np.column_stack([normals, values + is_sought * scale]).T / lengths
    system[-1] -= _ROUNDING  # so that the two sides of an equality leave room between them
    try:
        shares, misfit = nnls(system, np.eye(len(system))[-1], maxiter=30 * system.shape[1])
    except RuntimeError:
        return None
    multipliers = shares / lengths
    if misfit < 1e-6 or not multipliers @ is_sought > 0:
        return None
    *scaled_move, top = system[:-1] @ shares / misfit**2
    move = np.zeros(len(point))
    move[free] = root @ scaled_move * np.sqrt(scale)
    return Step(move, (1 - top) * scale, multipliers[: len(rows.values)] / (multipliers @ is_sought))


def balanced(rows: Linearisation, curvatures: Floats, free: Integers) -> Balance:
    """With a curvature for each variable alone. A row's slack counts against its multiplier."""
    points = np.where(abs(rows.points - 0.5) > 0.5 - _TOUCHING, np.rint(rows.points), rows.points)
    touching = rows._replace(points=points, values=np.where(rows.values > -_TOUCHING, 0.0, rows.values))
    total = float(curvatures[free].sum()) or 1.0
    step = best_step(touching, free, np.diag(curvatures[free] ** -0.5), total)
    if step is None:
        return Balance(touching, rows.is_sought / rows.is_sought.sum(), np.inf, curvatures, free)
    distance = float(np.sqrt(curvatures @ step.move**2 / total))
    return Balance(touching, step.multipliers, distance, curvatures, free)


class Alternatives:
    """All multipliers that balance as well as those found. There are many if rows depend on each other."""

    def __init__(self, balance: Balance) -> None:
        rows = balance.linearisation
        self._found = balance.multipliers
        self._used = np.flatnonzero((rows.values == 0) | (balance.multipliers > 0))
        place = rows.points[0, balance.free]
        slopes = _scaled_slopes(balance, rows.slopes[self._used])
        inside = np.vstack([slopes[:, (place > 0) & (place < 1)].T, rows.is_sought[self._used]])
        self._directions = null_space(inside, rcond=_DEPENDENT / np.linalg.norm(inside, 2))
        # No multiplier may fall below 0, and nor may the push of a variable against its bound.
        pushes = np.hstack([slopes[:, place == 0], -slopes[:, place == 1]]).T
        signed = np.vstack([np.eye(len(self._used)), pushes])
        self._room = np.maximum(0, signed @ self._found[self._used])
        self._moves = _without_rounding(signed @ self._directions)

    def least(self, costs: Floats) -> Floats | None:
        """Those at which `costs @ multipliers` is least. None if it has no bound."""
        slopes = _without_rounding(costs[self._used] @ self._directions / (abs(costs).max() or 1))
        if not slopes.any():
            return self._found
        solution = linprog(slopes, -self._moves, self._room, bounds=(None, None))
        if not solution.success:
            return None
        multipliers = self._found.copy()
        multipliers[self._used] += self._directions @ solution.x
        return np.where(multipliers > 1e-9 * self._found.max(), multipliers, 0.0)


def responses(balance: Balance, multipliers: Floats, changes: Floats) -> Floats:
    """How the multipliers would answer each of these `changes` (cases, variables) in the summed slope."""
    rows = balance.linearisation
    place = rows.points[0, balance.free]
    is_inside = (place > 0) & (place < 1)
    used = np.flatnonzero(multipliers > 0)
    moves = null_space(1.0 * rows.is_sought[used][None])  # the sought rows keep their sum
    slopes = moves.T @ _scaled_slopes(balance, rows.slopes[used])[:, is_inside]
    answers = np.zeros((len(changes), len(multipliers)))
    answers[:, used] = -_scaled_slopes(balance, changes)[:, is_inside] @ np.linalg.pinv(slopes) @ moves.T
    return answers


def common_move(balance: Balance, multipliers: Floats, is_objective: np.ndarray) -> Floats | None:
    """If the objectives' rows can change in only one proportion while the others hold: that proportion."""
    rows = balance.linearisation
    place = rows.points[0, balance.free]
    slopes = _scaled_slopes(balance, rows.slopes)[:, (place > 0) & (place < 1)]
    moves = slopes[is_objective] @ null_space(slopes[~is_objective & (multipliers > 0)])
    if not moves.any():
        return None
    directions, extents, _ = np.linalg.svd(moves, full_matrices=False)
    return None if (extents[1:] > 1e-4 * extents[0]).any() else np.asarray(directions[:, 0])


def _scaled_slopes(balance: Balance, slopes: Floats) -> Floats:
    """By the free variables, with all of them on one footing."""
    curvatures = balance.curvatures[balance.free]
    return np.asarray(slopes[:, balance.free] / np.sqrt(curvatures * curvatures.sum()))


def _without_rounding(values: Floats) -> Floats:
    return np.where(abs(values) > 1e-8, values, 0.0)
