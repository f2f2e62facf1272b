"""The quasi-Newton direction within a box: L-BFGS (Nocedal 1980) on the variables that are free to move."""

import functools

from paretofish.arrays import Floats
from paretofish.compiling.jit import routine

MEMORY = 8  # steps that the method remembers


@routine
def find_direction(
    position: Floats,
    gradient: Floats,
    reach: Floats,
    history: Floats,
    pairs: int,
    scratch: Floats,
    direction: Floats,
) -> None:
    """Fill `direction` from the latest of the `pairs` (step, change of gradient) in `history`.

    `reach` is the inverse of each variable's curvature, or 0 if it may not move. `scratch` has four rows.
    """
    free = scratch[0]
    free_reach = scratch[1]
    products = scratch[2]
    shares = scratch[3]
    for v in range(len(direction)):
        free[v] = 1.0 if reach[v] > 0 and not _is_held(position[v], -gradient[v]) else 0.0
    # A variable that the direction would push out of the box is held too, or the step would lose its balance.
    for _ in range(3):
        for v in range(len(direction)):
            direction[v] = -gradient[v] * free[v]
            free_reach[v] = reach[v] * free[v]
        scaling = 0.0
        for pair in range(pairs - 1, max(0, pairs - MEMORY) - 1, -1):
            k = pair % MEMORY
            step = history[k, 0]
            change = history[k, 1]
            products[k] = _dot(step, change, free)
            size = _dot(change, change, free_reach)
            if products[k] > 1e-8 * size > 0:
                scaling = max(scaling, products[k] / size)
                shares[k] = _dot(step, direction, free) / products[k]
                _add(direction, -shares[k], change, free)
            else:
                products[k] = 0.0  # the merit bent the wrong way along this step
        for v in range(len(direction)):
            direction[v] *= (scaling or 1.0) * reach[v]
        for pair in range(max(0, pairs - MEMORY), pairs):
            k = pair % MEMORY
            if products[k]:
                _add(
                    direction,
                    shares[k] - _dot(history[k, 1], direction, free) / products[k],
                    history[k, 0],
                    free,
                )
        settled = True
        for v in range(len(direction)):
            if direction[v] and _is_held(position[v], direction[v]):
                direction[v] = 0.0
                free[v] = 0.0
                settled = False
        if settled:
            return


@routine
def _is_held(position: float, push: float) -> bool:
    return (position <= 0 and push <= 0) or (position >= 1 and push >= 0)


@functools.partial(routine, fastmath={"contract", "reassoc"})  # so that the sum can use vector instructions
def _dot(a: Floats, b: Floats, weights: Floats) -> float:
    total = 0.0
    for v in range(len(a)):
        total += a[v] * b[v] * weights[v]
    return total


@routine
def _add(target: Floats, factor: float, source: Floats, weights: Floats) -> None:
    for v in range(len(target)):
        target[v] += factor * source[v] * weights[v]
