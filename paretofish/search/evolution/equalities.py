"""Bringing children onto equality constraints, from the evaluations that the search makes anyway.

Chance almost never puts a child on an equality, so a population would stay wherever it first met one.
Here each child is moved to where a linear model of the equalities says that they hold. One that misses
keeps its place among the next children, after a step of Broyden's (1965) method.
"""

import numpy as np

from paretofish.arrays import Floats
from paretofish.search.members import EQUALITY_TOLERANCE, finite_or_zero

_MOST_TRIES = 8
_RIDGE = 0.1  # the weight of the slopes so far, against a new step of unit length
_TINY = 1e-100


class Projection:
    """Call `move` on new children, and `learn` once they have been evaluated.

    Attributes
    ----------
    retried
        Which of the next children are corrections of the last ones.
    """

    def __init__(self, lower: Floats, upper: Floats, x: Floats, misses: Floats) -> None:
        """`misses` holds the values of the equalities at `x`, the first generation."""
        self._lower = lower
        self._movable = upper > lower
        self._span = np.where(self._movable, upper - lower, 1.0)
        self._at = self._positions(x)
        self._misses = misses.copy()
        self._typical_slopes = np.zeros((misses.shape[1], len(lower)))
        self._regress(np.diff(self._at, axis=0), np.diff(misses, axis=0))
        self._slopes = np.repeat(self._typical_slopes[None], len(x), axis=0)
        self._tries = np.zeros(len(x), np.int64)
        self.retried = _worst_miss(misses) > EQUALITY_TOLERANCE

    def move(self, children: Floats, parents: Floats, parents_misses: Floats) -> Floats:
        fresh = ~self.retried
        self._at[fresh] = self._positions(parents[fresh])
        self._misses[fresh] = parents_misses[fresh]
        self._slopes[fresh] = self._typical_slopes
        self._tries[fresh] = 0
        moved = np.where(fresh[:, None], self._positions(children), self._at)
        free = np.repeat(self._movable[None], len(moved), axis=0)
        for _ in range(3):  # a variable that reaches a bound stays there, and the others make up for it
            expected = finite_or_zero(self._misses + np.matvec(self._slopes, moved - self._at))
            moved -= _shortest_step(self._slopes * free[:, None], expected)
            free &= (moved >= 0) & (moved <= 1)
            moved = moved.clip(0, 1)
        return self._lower + moved * self._span

    def learn(self, x: Floats, misses: Floats) -> None:
        at = self._positions(x)
        steps = at - self._at
        changes = misses - self._misses
        self._regress(steps, changes)
        surprises = finite_or_zero(changes - np.matvec(self._slopes, steps))
        squares = np.vecdot(steps, steps)
        has_moved = squares > 1e-24
        directions = steps / np.where(has_moved, squares, np.inf)[:, None]
        self._slopes += surprises[:, :, None] * directions[:, None]
        self._tries += 1
        is_promising = (self._tries < 4) | (_worst_miss(misses) < _worst_miss(self._misses))
        may_retry = has_moved & is_promising & (self._tries < _MOST_TRIES)
        self.retried = may_retry & (_worst_miss(misses) > EQUALITY_TOLERANCE)
        self._at = at
        self._misses = misses.copy()

    def _positions(self, x: Floats) -> Floats:
        return (x - self._lower) / self._span

    def _regress(self, steps: Floats, changes: Floats) -> None:
        """Fit the typical slopes to these steps."""
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        usable = (lengths[:, 0] > 1e-12) & np.isfinite(changes).all(axis=1)
        steps = steps[usable] / lengths[usable]
        changes = changes[usable] / lengths[usable]
        surprises = changes - steps @ self._typical_slopes.T
        if len(steps) < steps.shape[1]:  # the same fit, from the smaller of two systems
            gain = steps.T @ np.linalg.solve(steps @ steps.T + _RIDGE * np.eye(len(steps)), surprises)
        else:
            gain = np.linalg.solve(steps.T @ steps + _RIDGE * np.eye(steps.shape[1]), steps.T @ surprises)
        self._typical_slopes += gain.T


def _worst_miss(misses: Floats) -> Floats:
    return np.asarray(abs(misses).max(axis=1))


def _shortest_step(slopes: Floats, changes: Floats) -> Floats:
    """For each child, the least move that changes the equalities by `changes`."""
    sizes = np.linalg.norm(slopes, axis=2)
    sizes[~(sizes > _TINY)] = np.inf  # no move helps there
    rows = slopes / sizes[:, :, None]
    overlaps = rows @ rows.swapaxes(1, 2) + 1e-9 * np.eye(slopes.shape[1])
    weights = np.linalg.solve(overlaps, (changes / sizes)[:, :, None])[:, :, 0]
    return np.asarray(np.vecmat(weights, rows))
