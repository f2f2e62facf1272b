"""Everything the compiled driver needs to know about a scenario, as plain arrays.

Policies are simulated `WIDTH` at a time. A *slot* is one row of lanes that holds a decision variable or a
constant; the variables come first. A *row* is one yearly series; the controls come first.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

NONE = -1  # in place of a slot or a row


class Summary(IntEnum):
    """How a measure turns a series into one number."""

    SUM = 0
    DISCOUNTED = 1
    MEAN = 2
    MIN = 3
    MAX = 4
    VARIABILITY = 5
    EXCESS = 6  # over the level, in the first year of the range
    RISK_BELOW = 7  # the largest yearly share of replicates below the level
    RISK_ABOVE = 8


VARIABLE = np.dtype(
    [
        ("lower", "f8"),
        ("upper", "f8"),
        ("follows", "i8"),  # the slot that this variable must stay near, or NONE
        ("absolute_change", "f8"),
        ("relative_change", "f8"),
        ("whole", "i8"),  # 1 to round to an integer
    ]
)

CONTROL = np.dtype(
    [
        ("observes", "i8"),  # the row that a rule reacts to, or NONE for a schedule
        ("knots", "i8"),
        ("previous", "f8"),  # the value before year 1, or NaN
        ("absolute_change", "f8"),
        ("relative_change", "f8"),
        ("lower", "f8"),
        ("upper", "f8"),
        ("ceiling", "f8"),  # what implementation error cannot exceed
    ]
)

MEASURE = np.dtype(
    [
        ("summary", "i8"),
        ("row", "i8"),
        ("start", "i8"),
        ("stop", "i8"),
        ("yearly", "i8"),  # where its discount factors or levels start among a replicate's inputs
        ("quantile", "f8"),  # over replicates; NaN for the mean
        ("gain", "f8"),  # the output is gain * (value - origin)
        ("origin", "f8"),
    ]
)


class Program(NamedTuple):
    step: int  # address of the model's compiled step
    lanewise: bool  # whether one call of the step serves all lanes
    layout: Integers  # (fields, 5): see views.layout_row
    rows: int
    inputs: Floats  # (replicates, values): parameters, then discount factors and levels
    initial: Floats  # (replicates, state)
    errors: Floats  # (replicates, years, controls, 2): factors on what is observed, and on what is done
    variables: NDArray[np.void]  # VARIABLE
    constants: Floats  # the slots after the variables
    controls: NDArray[np.void]  # CONTROL
    schedule: Integers  # (years, controls): the slot that holds each year's value
    knots: Integers  # (controls, knots, 2): the slots that hold a rule's (observation, value) points
    measures: NDArray[np.void]  # MEASURE
    halt: Integers  # (1,): set from another thread to abandon the work


class Workspace(NamedTuple):
    """Scratch memory for one block of lanes. Each array is (n, WIDTH)."""

    slots: Floats
    state: Floats
    decided: Floats  # each rule's last decision
    paths: Floats  # year by year, all rows; first comes the year before year 1
    samples: Floats  # measure by measure, all replicates
    counts: Floats  # measure by measure, the replicates past its level in each year
    values: Floats  # the measures
    errors: Floats  # their standard errors


class Halted(Exception):
    """Compiled work was abandoned because `Program.halt` was set."""
