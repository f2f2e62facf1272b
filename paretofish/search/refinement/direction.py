"""The quasi-Newton direction within a box: L-BFGS (Nocedal 1980) on the variables that are free to move."""

import numpy as np

from paretofish.numerics.jit import inline, routine
from paretofish.numerics.program import Floats, Integers
from paretofish.search.refinement.state import MEMORY, History, Point


@inline
def is_held(position: float, push: float) -> bool:
    """Whether a variable lies on a bound and is pushed against it."""
    return (position <= 0 and push <= 0) or (position >= 1 and push >= 0)


@routine
def find_direction(
    point: Point, history: History, pairs: int, objectives: int, penalty: float, direction: Floats
) -> None:
    """Fill `direction` from the latest of the `pairs` steps in `history`. Curvature 0 means frozen."""
    count = 0
    for v in range(len(direction)):
        direction[v] = 0.0
        if point.curvature[v] > 0 and not is_held(point.position[v], -point.gradient[v]):
            history.free[count] = v
            count += 1
    # A variable that the direction would push out of the box is held too, or the step would lose its balance.
    for _ in range(3):
        _two_loops(point, history, history.free[:count], pairs, objectives, penalty, direction)
        earlier, count = count, 0
        for v in history.free[:earlier]:
            if is_held(point.position[v], direction[v]):
                direction[v] = 0.0
            else:
                history.free[count] = v
                count += 1
        if count == earlier:
            return


@inline
def _two_loops(
    point: Point,
    history: History,
    free: Integers,
    pairs: int,
    objectives: int,
    penalty: float,
    direction: Floats,
) -> None:
    for v in free:
        direction[v] = -point.gradient[v]
    scaling = 0.0
    for pair in range(pairs - 1, max(0, pairs - MEMORY) - 1, -1):
        step, change, products = (
            history.steps[pair % MEMORY],
            history.changes[pair % MEMORY],
            history.products[pair % MEMORY],
        )
        products[0], size = _dot(step, change, free), 0.0
        for v in free:
            size += change[v] * change[v] / point.curvature[v]
        if not products[0] > 1e-8 * size:
            products[0] = 0.0  # the merit bent the wrong way along this step
            continue
        scaling = scaling or products[0] / size
        products[1] = _dot(step, direction, free) / products[0]
        _add(direction, -products[1], change, free)
    _precondition(point, history.rows, free, objectives, penalty, scaling or 1.0, direction)
    for pair in range(max(0, pairs - MEMORY), pairs):
        step, change, products = (
            history.steps[pair % MEMORY],
            history.changes[pair % MEMORY],
            history.products[pair % MEMORY],
        )
        if products[0]:
            _add(direction, products[1] - _dot(change, direction, free) / products[0], step, free)


@inline
def _precondition(
    point: Point,
    rows: Floats,
    free: Integers,
    objectives: int,
    penalty: float,
    scaling: float,
    vector: Floats,
) -> None:
    """Divide by the diagonal curvature plus that of the active penalties, added one rank at a time."""
    for v in free:
        vector[v] /= np.sqrt(point.curvature[v])
    active = 0
    for j in range(objectives, len(point.values)):
        if point.slopes[j] > 0 and active < len(rows):
            row = rows[active]
            for v in free:
                row[v] = point.jacobian[v, j] * np.sqrt(penalty / point.curvature[v])
            for earlier in rows[:active]:
                _add(row, -_dot(earlier, row, free), earlier, free)
            # The inverse is kept as a product of symmetric factors I - r r', which stays positive definite.
            length = np.sqrt(1 + _dot(row, row, free))
            _add(row, 1 / np.sqrt(length * (length + 1)) - 1, row, free)
            _add(vector, -_dot(row, vector, free), row, free)
            active += 1
    for earlier in rows[:active][::-1]:
        _add(vector, -_dot(earlier, vector, free), earlier, free)
    for v in free:
        vector[v] *= (1.0 if active else scaling) / np.sqrt(point.curvature[v])


@inline
def _dot(a: Floats, b: Floats, free: Integers) -> float:
    total = 0.0
    for v in free:
        total += a[v] * b[v]
    return total


@inline
def _add(target: Floats, factor: float, source: Floats, free: Integers) -> None:
    for v in free:
        target[v] += factor * source[v]
