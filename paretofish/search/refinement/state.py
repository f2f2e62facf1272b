"""The memory of one local search. Variables are positions in [0, 1] within their allowed ranges."""

from typing import NamedTuple

import numpy as np

from paretofish.numerics.lanes import WIDTH
from paretofish.numerics.program import Floats, Integers

MEMORY = 12  # steps that the quasi-Newton method remembers
MAX_ACTIVE = 256  # constraints whose curvature is treated exactly


class Point(NamedTuple):
    """Where the search stands, and what it knows there."""

    position: Floats  # (variables,)
    values: Floats  # (outputs,): objectives, then constraints
    slopes: Floats  # (outputs,): of the merit, by each output
    jacobian: Floats  # (variables, outputs)
    gradient: Floats  # (variables,)
    curvature: Floats  # (variables,)


class History(NamedTuple):
    steps: Floats  # (MEMORY, variables)
    changes: Floats  # (MEMORY, variables): of the gradient
    products: Floats  # (MEMORY, 2): scratch
    rows: Floats  # (active, variables): scratch
    free: Integers  # (variables,): scratch


class Probe(NamedTuple):
    """Scratch for simulating the neighbours of a point."""

    variables: Integers  # (variables,)
    outputs: Floats  # (WIDTH, outputs)
    slopes: Floats  # (outputs,)


def new_state(variables: int, outputs: int) -> tuple[Point, History, Probe]:
    shapes = [(variables,), (outputs,), (outputs,), (variables, outputs), (variables,), (variables,)]
    steps, changes = np.zeros((2, MEMORY, variables))
    rows, free = np.zeros((min(outputs, MAX_ACTIVE), variables)), np.zeros(variables, np.int64)
    return (
        Point(*map(np.zeros, shapes)),
        History(steps, changes, np.zeros((MEMORY, 2)), rows, free),
        Probe(free.copy(), np.zeros((WIDTH, outputs)), np.zeros(outputs)),
    )
