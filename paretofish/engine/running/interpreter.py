"""The one compiled simulator. It runs any program, whatever its model, horizon or parameters.

Its inner loop, which carries out instructions, is written in LLVM's language for numba to compile.
"""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from paretofish.arrays import Floats, Integers
from paretofish.engine.jit import inline, kernel
from paretofish.engine.operations import LIBRARY
from paretofish.engine.running import vectors
from paretofish.engine.running.instructions import (
    FIRST,
    FORM,
    FORMS,
    GROUP,
    ROW,
    SECOND,
    TARGET,
    TERMS,
    THIRD,
    WIDTH,
    Form,
)
from paretofish.engine.running.vectors import BYTE, EMITTERS, FLOAT, LONG, SHORT, load, repeat, store

_VECTOR = ir.VectorType(FLOAT, 16)  # enough to keep the processor busy, and few enough for its registers
_INSTRUCTION_BYTES = 20
_STARTS = range(0, 8 * WIDTH, 8 * _VECTOR.count)  # of the vectors in a row, in bytes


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
    `starts` holds the first row of each of these four in `memory`. `totals` is added to. Gives 0, or the
    lane in which a `call` failed, counted from 1.
    """
    variables_row, weights_row, samples_row, totals_row = starts
    for first in range(0, len(variables), WIDTH):
        lanes = min(WIDTH, len(variables) - first)
        _into_lanes(variables, first, lanes, memory, variables_row)
        _into_lanes(totals, first, lanes, memory, totals_row)
        for replicate in range(len(samples)):
            _into_lanes(weights[replicate], first, lanes, memory, weights_row)
            for row in range(samples_row, samples_row + samples.shape[2]):
                for lane in range(WIDTH):
                    memory[row, lane] = 0.0
            for step in range(len(steps)):
                year = steps[step, 1]
                for c in range(len(columns)):
                    at = columns[c, 0] + (first_replicate + replicate) * columns[c, 1] + year * columns[c, 2]
                    scalars[c] = data[np.uint64(at)]
                routine = steps[step, 0]
                address = steps[step, 2]
                failed = _execute(
                    address,
                    code[routine:].ctypes.data,
                    memory.ctypes.data,
                    scalars.ctypes.data,
                    places[year].ctypes.data,
                    outside.ctypes.data,
                    lanes,
                )
                if failed:
                    return failed
            _out_of_lanes(memory, samples_row, samples[replicate], first, lanes)
        _out_of_lanes(memory, totals_row, totals, first, lanes)
    return 0


@inline
def _into_lanes(source: Floats, first: int, lanes: int, memory: Floats, start: int) -> None:
    """Put a policy in each lane. Those that fill up the last vector repeat the last policy."""
    for lane in range((lanes + GROUP - 1) // GROUP * GROUP):  # rounded up to whole groups
        policy = source[first + min(lane, lanes - 1)]
        rows = memory[start:]
        for entry in range(len(policy)):
            rows[entry, lane] = policy[entry]


@inline
def _out_of_lanes(memory: Floats, start: int, target: Floats, first: int, lanes: int) -> None:
    for lane in range(lanes):
        policy = target[first + lane]
        rows = memory[start:]
        for entry in range(len(policy)):
            policy[entry] = rows[entry, lane]


@intrinsic
def _execute(
    typing: Any, compiled: Any, code: Any, memory: Any, scalars: Any, places: Any, outside: Any, lanes: Any
) -> Any:
    """Run a routine: as machine code if there is some and it accepts the task, or else by its instructions.

    All arguments but the number of `lanes` in use are addresses. `outside` holds the address of what `call`
    calls, and of that function's data. If it gives anything but 0, that is the result.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _Interpreter(builder, values).build()

    return types.int64(*[types.int64] * 7), build


class _Interpreter:
    """Writes the code of `_execute`: a loop that fetches an instruction and jumps to its form's case."""

    def __init__(self, builder: Any, arguments: Any) -> None:
        self._builder = builder
        self._compiled, *self._addresses, self._lanes = arguments
        self._code, self._memory, self._scalars, self._places, self._outside = (
            builder.inttoptr(address, BYTE.as_pointer()) for address in self._addresses
        )

    def build(self) -> Any:
        builder = self._builder
        entry = builder.block
        native, fetch, end = (builder.append_basic_block() for _ in range(3))
        builder.cbranch(self._is_zero(self._compiled), fetch, native)

        builder.position_at_end(native)
        _, memory, scalars, places, _ = self._addresses
        declined = self._call(self._compiled, memory, scalars, places, self._lanes)
        builder.cbranch(self._is_zero(declined), end, fetch)
        builder.position_at_end(end)
        status = builder.phi(LONG)
        status.add_incoming(LONG(0), native)

        builder.position_at_end(fetch)
        instruction = builder.phi(self._code.type)
        instruction.add_incoming(self._code, entry)
        instruction.add_incoming(self._code, native)
        following = builder.gep(instruction, [LONG(_INSTRUCTION_BYTES)])
        self._instruction = instruction
        switch = builder.switch(self._field(FORM), end)  # form 0, the `stop`, has no case
        status.add_incoming(LONG(0), fetch)
        for code, form in enumerate(FORMS[1:], 1):
            case = builder.append_basic_block()
            switch.add_case(LONG(code), case)
            builder.position_at_end(case)
            self._instruction = instruction
            if form.name == "sum_on":
                instruction.add_incoming(self._sum(code), builder.block)
                builder.branch(fetch)
                continue
            if form.name == "call":
                function, data = (load(builder, self._outside, offset, LONG) for offset in (0, 8))
                failed = self._call(function, builder.ptrtoint(self._row(TARGET), LONG), data, self._lanes)
                status.add_incoming(failed, case)
                builder.cbranch(self._is_zero(failed), fetch, end)
            else:
                self._carry_out(form)
                builder.branch(fetch)
            instruction.add_incoming(following, builder.block)
        builder.position_at_end(end)
        return status

    def _carry_out(self, form: Form) -> None:
        builder = self._builder
        target = self._place(TARGET) if form.name in ("put", "store") else self._row(TARGET)
        operands = [
            self._row(field) if kind == ROW else self._scalar(self._field(field))
            for field, kind in enumerate(form.kinds, FIRST)
        ]
        if form.name in LIBRARY:
            return self._lane_by_lane(form.name, target, operands)
        if form.name == "series":
            return self._series(target, *operands)
        if form.name == "load":
            operands.append(self._place(FIRST))
        elif form.name == "put":
            operands.append(target)
        for start in self._starts_in_use():
            # A scalar is a vector already, and a row is an address.
            values = [x if x.type == _VECTOR else load(builder, x, start, _VECTOR) for x in operands]
            store(builder, target, start, EMITTERS[form.name](builder, *values))

    def _sum(self, code: int) -> Any:
        """A run of terms, whose total stays in registers. Gives the instruction after them."""
        builder = self._builder

        def add_term(instruction: Any, *totals: Any) -> tuple[list[Any], Any]:
            self._instruction = instruction
            factor = self._scalar(self._field(FIRST))
            row = self._row(SECOND)
            following = builder.gep(instruction, [LONG(_INSTRUCTION_BYTES)])
            sums = [
                EMITTERS["sum_on"](builder, factor, load(builder, row, start, _VECTOR), total)
                for start, total in zip(_STARTS, totals, strict=True)
            ]
            return [following, *sums], builder.icmp_signed("==", self._field(FORM), LONG(code))

        totals = [load(builder, self._row(THIRD), start, _VECTOR) for start in _STARTS]
        following, *totals = vectors.do_while(builder, [self._instruction, *totals], add_term)
        for start, total in zip(_STARTS, totals, strict=True):
            store(builder, self._row(TARGET), start, total)
        return following

    def _lane_by_lane(self, name: str, target: Any, rows: list[Any]) -> None:
        builder = self._builder

        def one_lane(lane: Any) -> list[Any]:
            start = builder.mul(lane, LONG(8))
            values = [load(builder, row, start, FLOAT) for row in rows]
            store(builder, target, start, vectors.call(builder, name, *values))
            return []

        repeat(builder, self._lanes, [], one_lane)

    def _series(self, target: Any, row: Any) -> None:
        builder = self._builder
        first_scalar = self._field(SECOND)
        degree = self._field(THIRD)
        last_term = builder.add(LONG(TERMS), builder.mul(degree, LONG(8)))

        def scalar(offset: Any) -> Any:
            offset = LONG(offset) if isinstance(offset, int) else offset
            return self._scalar(builder.add(first_scalar, offset))

        def horner(done: Any, total: Any) -> list[Any]:
            term = scalar(builder.sub(last_term, builder.mul(builder.add(done, LONG(1)), LONG(8))))
            return [vectors.multiply_add(builder, total, x, term)]

        for start in self._starts_in_use():
            x = load(builder, row, start, _VECTOR)
            (polynomial,) = repeat(builder, degree, [scalar(last_term)], horner)
            store(builder, target, start, polynomial)
            is_outside = vectors.outside_span(builder, x, scalar)
            with builder.if_then(vectors.in_any_lane(builder, is_outside), likely=False):
                exponential = vectors.beyond_span(builder, x, scalar)
                store(builder, target, start, builder.select(is_outside, exponential, polynomial))

    def _starts_in_use(self) -> Iterator[int]:
        """Where each vector of a row starts. The code for those that hold no policy is skipped."""
        yield 0
        for start in _STARTS[1:]:
            with self._builder.if_then(self._builder.icmp_signed(">", self._lanes, LONG(start // 8))):
                yield start

    def _call(self, address: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(LONG, [LONG] * len(arguments))
        return self._builder.call(self._builder.inttoptr(address, kind.as_pointer()), arguments)

    def _is_zero(self, value: Any) -> Any:
        return self._builder.icmp_signed("==", value, LONG(0))

    def _field(self, field: int) -> Any:
        return self._builder.zext(load(self._builder, self._instruction, 4 * field, SHORT), LONG)

    def _scalar(self, offset: Any) -> Any:
        return vectors.broadcast(self._builder, load(self._builder, self._scalars, offset, FLOAT), _VECTOR)

    def _row(self, field: int) -> Any:
        return self._builder.gep(self._memory, [self._field(field)])

    def _place(self, field: int) -> Any:
        return self._builder.gep(self._memory, [load(self._builder, self._places, self._field(field), LONG)])
