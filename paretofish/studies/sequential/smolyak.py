"""Chebyshev polynomials on a Smolyak sparse grid in [-1, 1] (Judd, Maliar, Maliar and Valero 2014)."""

from typing import Any

import numpy as np

from paretofish.arrays import Floats, Integers


def sparse_grid(dimensions: int, level: int) -> tuple[Floats, Integers]:
    """The nodes, and the degrees of as many products of polynomials. Both are (nodes, dimensions)."""
    # Each level halves the angles between extrema. The k-th point to appear brings in degree k.
    angles = [0.5, 0.0, 1.0]
    levels = [0, 1, 1]
    for finer in range(2, level + 1):
        angles += [odd / 2**finer for odd in range(1, 2**finer, 2)]
        levels += [finer] * 2 ** (finer - 1)
    terms: list[tuple[tuple[int, ...], int]] = [((), 0)]
    for _ in range(dimensions):
        terms = [
            ((*degrees, degree), used + needed)
            for degrees, used in terms
            for degree, needed in enumerate(levels)
            if used + needed <= level
        ]
    degrees = np.array([degrees for degrees, _ in terms])
    return np.cos(np.pi * np.array(angles))[degrees], degrees


def chebyshev_table(points: Floats, size: int) -> Floats:
    """The first `size` polynomials at each point, as (points, size)."""
    return np.column_stack(chebyshev(points, size))


def chebyshev(x: Any, size: int) -> list[Any]:
    """The first `size` polynomials at `x`. Outside [-1, 1] each goes on along its tangent."""
    inside = np.minimum(1.0, np.maximum(-1.0, x))
    before = inside
    now = 1.0 + 0 * inside
    beyond = abs(x - inside)
    values = []
    for degree in range(size):
        values.append(now * (1 + degree * degree * beyond))
        before, now = now, 2 * inside * now - before
    return values
