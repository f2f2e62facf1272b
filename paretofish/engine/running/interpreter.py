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
from paretofish.engine.running import matrices, vectors
from paretofish.engine.running.instructions import (
    CODES,
    FIRST,
    FORM,
    FORMS,
    GROUP,
    INSTRUCTION_BYTES,
    ROW,
    SECOND,
    TARGET,
    TERMS,
    THIRD,
    WIDE_FORMS,
    Form,
)
from paretofish.engine.running.vectors import BYTE, EMITTERS, FLOAT, LONG, SHORT, load, repeat, store

_WIDEST_VECTOR = 16  # enough to keep the processor busy, and few enough for its registers
_ARGUMENTS = 7  # of `_execute`, before its `groups`


class Tables(NamedTuple):
    """A program as data."""

    code: np.ndarray  # (instructions, FIELDS) of int32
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
    groups: tuple[int, ...],
    memories: Floats,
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
    `starts` holds the first row of each of these four in a memory. `totals` is added to. Gives 0, or the
    policy for which a `call` failed, counted from 1.

    `groups` has an entry for each group of lanes in a row. Its length is part of its type, so numba compiles
    the narrow kernel apart, and only when it is needed.
    """
    variables_row, weights_row, samples_row, totals_row = starts
    width = GROUP * len(groups)
    for first in range(0, len(variables), width):
        lanes = min(width, len(variables) - first)
        memory = memories[first // width % len(memories)]
        _into_lanes(variables, first, lanes, memory, variables_row)
        _into_lanes(totals, first, lanes, memory, totals_row)
        for replicate in range(len(samples)):
            _into_lanes(weights[replicate], first, lanes, memory, weights_row)
            for row in range(samples_row, samples_row + samples.shape[2]):
                for lane in range(width):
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
                    groups,
                )
                if failed:
                    return first + failed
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
    typing: Any,
    compiled: Any,
    code: Any,
    memory: Any,
    scalars: Any,
    places: Any,
    outside: Any,
    lanes: Any,
    groups: Any,
) -> Any:
    """Run a routine: as machine code if there is some and it accepts the task, or else by its instructions.

    The arguments before the number of `lanes` in use are addresses. `outside` holds the address of what
    `call` calls, and of that function's data. If it gives anything but 0, that is the result.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        *arguments, _ = values
        if len(groups) > 1:
            return _Interpreter(builder, arguments, GROUP * len(groups)).build()
        # The last searches of a batch fill few lanes, and half a row is quicker than a whole one.
        half, whole = (_narrow_interpreter(builder.module, width) for width in (GROUP // 2, GROUP))
        is_half_enough = builder.icmp_signed("<=", arguments[-1], LONG(GROUP // 2))
        return builder.call(builder.select(is_half_enough, half, whole), arguments)

    return types.int64(*[types.int64] * _ARGUMENTS, groups), build


def _narrow_interpreter(module: Any, width: int) -> Any:
    """For the first `width` lanes of each row. It is a function of its own, as it calls itself for a step."""
    function = ir.Function(module, ir.FunctionType(LONG, [LONG] * _ARGUMENTS), f"narrow_{width}")
    function.linkage = "internal"
    builder = ir.IRBuilder(function.append_basic_block())
    builder.ret(_Interpreter(builder, function.args, width).build())
    return function


class _Interpreter:
    """Writes the code of `_execute`: a loop that fetches an instruction and jumps to its form's case."""

    def __init__(self, builder: Any, arguments: Any, width: int) -> None:
        self._builder = builder
        self._is_narrow = width <= GROUP
        self._vector = ir.VectorType(FLOAT, min(width, _WIDEST_VECTOR))
        self._starts = range(0, 8 * width, 8 * self._vector.count)  # of the vectors in a row, in bytes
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
        following = builder.gep(instruction, [LONG(INSTRUCTION_BYTES)])
        self._instruction = instruction
        switch = builder.switch(self._field(FORM), end)  # form 0, the `stop`, has no case
        status.add_incoming(LONG(0), fetch)
        forms = FORMS if self._is_narrow else WIDE_FORMS
        for code, form in enumerate(forms[1:], 1):
            case = builder.append_basic_block()
            switch.add_case(LONG(code), case)
            builder.position_at_end(case)
            self._instruction = instruction
            if form.name == "sum_on":
                instruction.add_incoming(self._sum(code), builder.block)
                builder.branch(fetch)
                continue
            if form.name == "product":
                after = matrices.multiply(builder, instruction, self._memory, self._scalars, self._vector)
                instruction.add_incoming(after, builder.block)
                builder.branch(fetch)
                continue
            if form.name == "call":
                function, data = (load(builder, self._outside, offset, LONG) for offset in (0, 8))
                failed = self._call(function, builder.ptrtoint(self._row(TARGET), LONG), data, self._lanes)
                status.add_incoming(failed, case)
                builder.cbranch(self._is_zero(failed), fetch, end)
            elif self._is_narrow:
                instruction.add_incoming(self._carry_out_all(form), builder.block)
                builder.branch(fetch)
                continue
            else:
                self._carry_out(form)
                builder.branch(fetch)
            instruction.add_incoming(following, builder.block)
        builder.position_at_end(end)
        return status

    def _carry_out_all(self, form: Form) -> Any:
        """A run of instructions of one form, as work on an array gives. Gives the instruction after them."""
        builder = self._builder

        def one(instruction: Any) -> tuple[list[Any], Any]:
            self._instruction = instruction
            self._carry_out(form)
            self._instruction = builder.gep(instruction, [LONG(INSTRUCTION_BYTES)])
            return [self._instruction], builder.icmp_signed("==", self._field(FORM), LONG(CODES[form]))

        (following,) = vectors.do_while(builder, [self._instruction], one)
        return following

    def _carry_out(self, form: Form) -> None:
        builder = self._builder
        if form.name == "run":
            return self._run()
        if form.name in ("save", "restore"):
            return self._checkpoint(form.name)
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
            values = [x if x.type == self._vector else self._load(x, start) for x in operands]
            store(builder, target, start, EMITTERS[form.name](builder, *values))

    def _run(self) -> None:
        builder = self._builder
        code = builder.gep(self._instruction, [self._field(FIRST)])
        scalars = builder.gep(self._scalars, [self._field(SECOND)])
        pointers = code, self._row(TARGET), scalars, self._places, self._outside
        addresses = [builder.ptrtoint(pointer, LONG) for pointer in pointers]
        builder.call(builder.function, [LONG(0), *addresses, self._lanes])

    def _checkpoint(self, name: str) -> None:
        builder = self._builder
        checkpoint = builder.gep(self._place(TARGET), [self._field(THIRD)])
        state = self._row(FIRST)
        source, target = (state, checkpoint) if name == "save" else (checkpoint, state)

        def copy_row(row: Any) -> list[Any]:
            start = builder.mul(row, LONG(8 * GROUP))
            store(builder, target, start, load(builder, source, start, self._vector))
            return []

        repeat(builder, self._field(SECOND), [], copy_row)

    def _sum(self, code: int) -> Any:
        """A run of terms, whose total stays in registers. Gives the instruction after them."""
        builder = self._builder

        def add_term(instruction: Any, *totals: Any) -> tuple[list[Any], Any]:
            self._instruction = instruction
            factor = self._scalar(self._field(FIRST))
            row = self._row(SECOND)
            following = builder.gep(instruction, [LONG(INSTRUCTION_BYTES)])
            sums = [
                EMITTERS["sum_on"](builder, factor, self._load(row, start), total)
                for start, total in zip(self._starts, totals, strict=True)
            ]
            return [following, *sums], builder.icmp_signed("==", self._field(FORM), LONG(code))

        totals = [self._load(self._row(THIRD), start) for start in self._starts]
        following, *totals = vectors.do_while(builder, [self._instruction, *totals], add_term)
        for start, total in zip(self._starts, totals, strict=True):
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
            x = self._load(row, start)
            (polynomial,) = repeat(builder, degree, [scalar(last_term)], horner)
            store(builder, target, start, polynomial)
            is_outside = vectors.outside_span(builder, x, scalar)
            with builder.if_then(vectors.in_any_lane(builder, is_outside), likely=False):
                exponential = vectors.beyond_span(builder, x, scalar)
                store(builder, target, start, builder.select(is_outside, exponential, polynomial))

    def _starts_in_use(self) -> Iterator[int]:
        """Where each vector of a row starts. The code for those that hold no policy is skipped."""
        yield 0
        for start in self._starts[1:]:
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
        scalar = load(self._builder, self._scalars, offset, FLOAT)
        return vectors.broadcast(self._builder, scalar, self._vector)

    def _load(self, row: Any, start: int) -> Any:
        return load(self._builder, row, start, self._vector)

    def _row(self, field: int) -> Any:
        return self._builder.gep(self._memory, [self._field(field)])

    def _place(self, field: int) -> Any:
        return self._builder.gep(self._memory, [load(self._builder, self._places, self._field(field), LONG)])
