"""A loop that is ready to run: forwards for its outputs, and backwards for their gradient."""

import math
import threading
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.compiling.jit import check_compiler
from paretofish.engine.loop import Loop
from paretofish.engine.running.assembler import Assembler
from paretofish.engine.running.instructions import WIDTH
from paretofish.engine.running.machine import simulate
from paretofish.engine.running.native import compiled_address

_STRETCH = 10_000_000  # instructions between two looks at `halted`: a twentieth of a second or so
_OFTEN = 10_000  # years of a block of policies


class Halted(Exception):
    """The work was abandoned, because its program was halted."""


class Outputs(NamedTuple):
    samples: Floats  # (replicates, policies, entries)
    totals: Floats  # (policies, entries)


class Program:
    """Plain data, which is safe to share among threads. Steps are (first instruction, year).

    Attributes
    ----------
    work
        The number of instructions that the forward pass takes.
    halted
        Set it from any thread to make the work raise `Halted`.
    """

    def __init__(self, loop: Loop, assembler: Assembler, forward: Integers, backward: Integers) -> None:
        check_compiler()
        self.sizes = dict(loop.sizes)
        self.replicates = loop.replicates
        self.halted = False
        self._outside = loop.outside
        self._forward = forward
        self._backward = backward
        self._lengths = assembler.lengths
        self._kept = sorted(assembler.kept.values())
        self._tables, self._scalars = assembler.finish()
        self._rows = assembler.rows
        self._call_rows = assembler.call_rows
        self._starts = {
            summed: tuple(
                assembler.starts.get(name, 0) for name in ("variables", "weights", "samples", summed)
            )
            for summed in ("totals", "gradient")
        }
        self._per_replicate = sum(assembler.lengths[first] for first in forward[:, 0].tolist())
        self._per_replicate += loop.years * loop.outside.work if loop.outside else 0
        self.work = self._per_replicate * loop.replicates
        self._start_afresh()

    def run(self, variables: Floats, replicates: range | None = None) -> Outputs:
        """The outputs for each row of `variables`, in these replicates or in all."""
        count = len(variables)
        replicates = replicates or range(self.replicates)
        samples = np.empty((len(replicates), count, self.sizes["samples"]))
        outputs = Outputs(samples, np.zeros((count, self.sizes["totals"])))
        weights = np.empty((len(replicates), count, 0))
        self._sweep(self._forward, "totals", variables, weights, *outputs, replicates.start)
        return outputs

    def gradient(self, variables: Floats, weigh: Callable[[Outputs], Floats]) -> Floats:
        """For each of at most `WIDTH` policies, the gradient of a weighted sum of its outputs.

        `weigh` is given the outputs. It gives (replicates, policies, entries): the weights of the samples,
        and then those of the totals.
        """
        assert len(variables) <= WIDTH  # the way back needs what the way forward left in the lanes
        weights = weigh(self.run(variables))
        gradient = np.zeros(variables.shape)
        self._sweep(
            self._backward, "gradient", variables, weights, np.empty((*weights.shape[:2], 0)), gradient
        )
        return gradient

    def _sweep(
        self,
        steps: Integers,
        summed: str,
        x: Floats,
        weights: Floats,
        samples: Floats,
        totals: Floats,
        skipped: int = 0,
    ) -> None:
        """Run the machine, in stretches that are short enough to be interrupted."""
        memory, scalars, outside = self._workspace()
        steps = self._with_addresses(summed, steps, len(samples) * math.ceil(len(x) / WIDTH))
        replicates = max(1, _STRETCH // self._per_replicate)
        policies = WIDTH * max(1, replicates // len(samples))
        fixed = *self._tables, steps, self._starts[summed], memory, scalars, outside
        if len(x) <= policies and len(samples) <= replicates and not (self.halted or self._outside):
            # A local search makes thousands of small calls, in which slicing would take a tenth of the time.
            simulate(*fixed, skipped, x, np.ascontiguousarray(weights), samples, totals)
            return
        for first in range(0, len(x), policies):
            rows = slice(first, first + policies)
            for start in range(0, len(samples), replicates):
                if self.halted:
                    raise Halted
                part = slice(start, start + replicates), rows
                found = np.ascontiguousarray(view := samples[part])
                status = simulate(
                    *fixed, skipped + start, x[rows], np.ascontiguousarray(weights[part]), found, totals[rows]
                )
                if status and self._outside:
                    self._outside.fail(memory[self._call_rows :, status - 1])
                if found is not view:
                    view[...] = found

    def _with_addresses(self, name: str, steps: Integers, blocks: int) -> Integers:
        """Once a pass has run often, its year is compiled. That changes no result by a bit."""
        if name in self._compiled:
            return self._compiled[name]
        table = np.column_stack([steps, np.zeros(len(steps), np.int64)])
        self._years_run[name] += blocks * len(steps)
        if self._years_run[name] >= _OFTEN:
            firsts, counts = np.unique(steps[:, 0], return_counts=True)
            for first in firsts[4 * counts >= counts.max()].tolist():
                code = self._tables.code[first : first + self._lengths[first] - 1]
                table[steps[:, 0] == first, 2] = compiled_address(code, self._kept)
            self._compiled[name] = table
        return table

    def _workspace(self) -> tuple[Floats, Floats, Integers]:
        if not hasattr(self._per_thread, "arrays"):
            flat = np.zeros((self._rows + 1) * WIDTH)
            skip = -flat.ctypes.data % 64 // 8  # vectors must start where cache lines do
            memory = flat[skip : skip + self._rows * WIDTH].reshape(-1, WIDTH)
            outside = np.array(self._outside.addresses if self._outside else (0, 0), dtype=np.int64)
            self._per_thread.arrays = memory, self._scalars.copy(), outside
        arrays: tuple[Floats, Floats, Integers] = self._per_thread.arrays
        return arrays

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_per_thread": None, "_compiled": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start_afresh()

    def _start_afresh(self) -> None:
        """Forget what holds in one process only."""
        self._per_thread = threading.local()
        self._compiled: dict[str, Integers] = {}
        self._years_run: Counter[str] = Counter()
