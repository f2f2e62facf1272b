"""A loop that is ready to run: forwards for its outputs, and backwards for their gradient."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.engine.jit import check_compiler
from paretofish.engine.loop import Loop
from paretofish.engine.running.assembler import Assembler
from paretofish.engine.running.instructions import GROUP, WIDTH
from paretofish.engine.running.interpreter import simulate
from paretofish.engine.running.machine_code import compiled_address
from paretofish.errors import TooLarge

MOST_BYTES = 3_000_000_000  # of the memory in which one thread runs a program
_STRETCH = 10_000_000  # instructions between two looks at `halted`: a twentieth of a second or so
_OFTEN = 10_000  # years of a block of policies, after which a pass is compiled


class Halted(Exception):
    """The work was abandoned, because its program was halted."""


class Outputs(NamedTuple):
    samples: Floats  # (replicates, policies, entries)
    totals: Floats  # (policies, entries)


class Step(NamedTuple):
    routine: int  # its first instruction
    year: int = 0
    address: int = 0  # of the routine's machine code, if it has any


@dataclass
class _Pass:
    """The way forward, or the way back."""

    steps: Integers  # a `Step` in each row
    starts: tuple[int, ...]  # the first rows of the variables, weights, samples, and totals or gradient
    years_run: int = 0
    is_compiled: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle has no addresses, as they hold in one process only."""
        steps = [Step(routine, year) for routine, year, _ in self.steps.tolist()]
        return _Pass, (np.array(steps), self.starts)


class _Workspace(threading.local):
    """The arrays that a program changes as it runs. Python makes them afresh for each thread."""

    def __init__(self, rows: int, width: int, scalars: Floats) -> None:
        flat = np.zeros((rows + 1) * WIDTH)
        skip = -flat.ctypes.data % 64 // 8  # vectors must start where cache lines do
        self.memories = flat[skip : skip + rows * WIDTH].reshape(-1, rows, width)
        self.scalars = scalars.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Workspace, (*self.memories.shape[1:], self.scalars)


class Program:
    """Plain data, which is safe to share among threads.

    Attributes
    ----------
    work
        The number of instructions that the forward pass takes.
    halted
        Set it from any thread to make the work raise `Halted`.
    """

    def __init__(self, loop: Loop, assembler: Assembler, forward: list[Step], backward: list[Step]) -> None:
        check_compiler()
        self.sizes = dict(loop.sizes)
        self.replicates = loop.replicates
        self.halted = False
        self._outside = loop.outside
        self._outside_addresses = np.array(loop.outside.addresses if loop.outside else (0, 0), dtype=np.int64)
        self._lengths = assembler.lengths
        self._kept = sorted(assembler.kept.values())
        self._call_rows = assembler.call_rows
        self._tables, scalars = assembler.finish()
        _check_memory(assembler.rows)
        self._workspace = _Workspace(assembler.rows, assembler.width, scalars)
        self._groups = (0,) * (assembler.width // GROUP)
        rows = assembler.starts
        inputs_and_samples = rows["variables"], rows.get("weights", 0), rows["samples"]
        self._forward = _Pass(np.array(forward), (*inputs_and_samples, rows["totals"]))
        self._backward = _Pass(np.array(backward), (*inputs_and_samples, rows.get("gradient", 0)))
        self._work_per_replicate = sum(assembler.work[step.routine] for step in forward)
        if loop.outside:
            self._work_per_replicate += loop.years * loop.outside.work
        self.work = self._work_per_replicate * loop.replicates

    def run(self, variables: Floats, replicates: range | None = None) -> Outputs:
        """The outputs for each row of `variables`, in these replicates or in all."""
        count = len(variables)
        replicates = replicates or range(self.replicates)
        samples = np.empty((len(replicates), count, self.sizes["samples"]))
        outputs = Outputs(samples, np.zeros((count, self.sizes["totals"])))
        weights = np.empty((len(replicates), count, 0))
        self._sweep(self._forward, variables, weights, outputs, replicates.start)
        return outputs

    def gradient(self, variables: Floats, weigh: Callable[[Outputs], Floats]) -> Floats:
        """For each of at most `WIDTH` policies, the gradient of a weighted sum of its outputs.

        `weigh` is given the outputs. It gives (replicates, policies, entries): the weights of the samples,
        and then those of the totals.
        """
        assert len(variables) <= WIDTH  # the way back needs what the way forward left in the lanes
        weights = weigh(self.run(variables))
        gradient = np.zeros(variables.shape)
        no_samples = np.empty((*weights.shape[:2], 0))
        self._sweep(self._backward, variables, weights, Outputs(no_samples, gradient))
        return gradient

    def _sweep(self, way: _Pass, x: Floats, weights: Floats, outputs: Outputs, skipped: int = 0) -> None:
        """Fill `outputs` for the policies `x`, after the `skipped` replicates, in short stretches."""
        samples, totals = outputs
        if not way.is_compiled and len(self._groups) > 1:  # machine code is for wide rows
            way.years_run += len(samples) * math.ceil(len(x) / WIDTH) * len(way.steps)
            if way.years_run >= _OFTEN:
                self._compile(way)
        memories = self._workspace.memories
        scalars = self._workspace.scalars
        machine = (
            *self._tables,
            way.steps,
            way.starts,
            self._groups,
            memories,
            scalars,
            self._outside_addresses,
        )
        most_replicates = max(1, _STRETCH // self._work_per_replicate)
        most_policies = WIDTH * max(1, most_replicates // len(samples))
        is_one_stretch = len(x) <= most_policies and len(samples) <= most_replicates
        if is_one_stretch and not (self.halted or self._outside):
            # A local search makes thousands of small calls, in which slicing would take a tenth of the time.
            simulate(*machine, skipped, x, np.ascontiguousarray(weights), samples, totals)
            return
        for first in range(0, len(x), most_policies):
            rows = slice(first, first + most_policies)
            for start in range(0, len(samples), most_replicates):
                if self.halted:
                    raise Halted
                part = slice(start, start + most_replicates), rows
                part_weights = np.ascontiguousarray(weights[part])
                part_samples = np.ascontiguousarray(samples[part])
                failed = simulate(
                    *machine, skipped + start, x[rows], part_weights, part_samples, totals[rows]
                )
                if failed and self._outside:
                    memory, lane = divmod((failed - 1) % WIDTH, memories.shape[2])
                    self._outside.fail(memories[memory, self._call_rows :: len(memories), lane])
                samples[part] = part_samples  # NumPy copies nothing if they are the same memory

    def _compile(self, way: _Pass) -> None:
        """Give machine code to the routines that run in most years. That changes no result by a bit."""
        steps = way.steps.copy()  # other threads may be reading them
        routines, _, addresses = steps.T
        firsts, counts = np.unique(routines, return_counts=True)
        for first in firsts[4 * counts >= counts.max()].tolist():
            code = self._tables.code[first : first + self._lengths[first] - 1]  # without its `stop`
            addresses[routines == first] = compiled_address(code, self._kept)
        way.steps = steps
        way.is_compiled = True


def _check_memory(rows: int) -> None:
    size = 8 * WIDTH * rows
    if size > MOST_BYTES:
        raise TooLarge(
            f"this needs a program with {size / 1e9:.1f} GB of memory, and the maximum is "
            f"{MOST_BYTES / 1e9:g} GB. A gradient keeps the state of every step. Use fewer years, fewer "
            "steps in a year, or fewer states."
        )
