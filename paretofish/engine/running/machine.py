"""The one compiled simulator. It runs any program, whatever its model, horizon or parameters."""

import functools
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.compiling.jit import inline, kernel
from paretofish.engine.running.instructions import GROUP, WIDTH
from paretofish.engine.running.interpreter import execute


class Tables(NamedTuple):
    """A program as data."""

    code: np.ndarray  # (instructions, 5) of int32
    places: Integers  # (years, columns): the rows that `load`, `put` and `store` reach in each year, in bytes
    data: Floats
    columns: Integers  # for each scalar that changes: its start in `data`, its strides by replicate and year


@functools.partial(kernel, fastmath=False)  # fusing would make it differ from a routine's own machine code
def simulate(
    code: np.ndarray,
    places: Integers,
    data: Floats,
    columns: Integers,
    steps: Integers,
    starts: tuple[int, int, int, int],
    memory: Floats,
    scalars: Floats,
    outside: Integers,
    first_replicate: int,
    variables: Floats,
    weights: Floats,
    samples: Floats,
    totals: Floats,
) -> int:
    """Take each policy through `steps`, in each replicate.

    A step is a routine's first instruction, the year, and the address of the routine's machine code or 0.

    `variables` and `totals` are (policies, entries); `weights` and `samples` have a first axis of replicates.
    `starts` holds the first row of each of these four in `memory`. `totals` is added to. Gives the status
    of a `call` that failed, or 0.
    """
    for first in range(0, len(variables), WIDTH):
        lanes = min(WIDTH, len(variables) - first)
        _take(variables, first, lanes, memory, starts[0])
        _take(totals, first, lanes, memory, starts[3])
        for replicate in range(len(samples)):
            _take(weights[replicate], first, lanes, memory, starts[1])
            for row in range(starts[2], starts[2] + samples.shape[2]):
                for lane in range(WIDTH):
                    memory[row, lane] = 0.0
            for step in range(len(steps)):
                year = steps[step, 1]
                for c in range(len(columns)):
                    at = columns[c, 0] + (first_replicate + replicate) * columns[c, 1] + year * columns[c, 2]
                    scalars[c] = data[np.uint64(at)]
                status = execute(
                    steps[step, 2],
                    code[steps[step, 0] :].ctypes.data,
                    memory.ctypes.data,
                    scalars.ctypes.data,
                    places[year].ctypes.data,
                    outside.ctypes.data,
                    lanes,
                )
                if status:
                    return status
            _give(memory, starts[2], samples[replicate], first, lanes)
        _give(memory, starts[3], totals, first, lanes)
    return 0


@inline
def _take(source: Floats, first: int, lanes: int, memory: Floats, start: int) -> None:
    """Put a policy in each lane. Those that fill up the last vector repeat the last policy."""
    for lane in range(-(-lanes // GROUP) * GROUP):
        policy = source[first + min(lane, lanes - 1)]
        rows = memory[start:]
        for entry in range(len(policy)):
            rows[entry, lane] = policy[entry]


@inline
def _give(memory: Floats, start: int, target: Floats, first: int, lanes: int) -> None:
    for lane in range(lanes):
        policy = target[first + lane]
        rows = memory[start:]
        for entry in range(len(policy)):
            policy[entry] = rows[entry, lane]
