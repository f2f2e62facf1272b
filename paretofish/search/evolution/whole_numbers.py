"""Children for problems whose variables are whole numbers."""

import numpy as np

from paretofish.arrays import Floats

_ATTEMPTS = 4


def whole_children(
    children: Floats, members: Floats, lower: Floats, upper: Floats, random: np.random.Generator
) -> Floats:
    """Round up or down by chance, so that small moves are not all lost, and step away from repeats."""
    children = np.floor(children + random.random(children.shape)).clip(lower, upper)
    weights = random.random(len(lower))  # two rows with one weighted sum are as good as certainly the same
    for _ in range(_ATTEMPTS):
        _, firsts = np.unique((np.vstack([members, children]) * weights).sum(axis=1), return_index=True)
        repeats = np.setdiff1d(np.arange(len(children)), firsts - len(members))
        v = random.integers(len(lower), size=len(repeats))
        values = children[repeats, v]
        steps = random.choice([-1, 1], len(repeats))
        steps[(values + steps < lower[v]) | (values + steps > upper[v])] *= -1
        children[repeats, v] = (values + steps).clip(lower[v], upper[v])
    return np.asarray(children)
