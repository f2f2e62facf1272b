"""The loop that carries out instructions, written in LLVM's language for numba to compile."""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from paretofish.engine.operations import LIBRARY
from paretofish.engine.running import vectors
from paretofish.engine.running.instructions import FORMS, ROW, TERMS, WIDTH, Form
from paretofish.engine.running.vectors import BYTE, EMITTERS, FLOAT, LONG, SHORT, load, repeat, store

_VECTOR = ir.VectorType(FLOAT, 16)  # enough to keep the processor busy, and few enough for its registers
_SIZE = 20  # bytes in an instruction
_STARTS = range(0, 8 * WIDTH, 8 * _VECTOR.count)


@intrinsic
def execute(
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
    def __init__(self, builder: Any, arguments: Any) -> None:
        self._builder = builder
        self._arguments = arguments
        self._code, self._memory, self._scalars, self._places, self._outside = (
            builder.inttoptr(address, BYTE.as_pointer()) for address in arguments[1:-1]
        )

    def build(self) -> Any:
        builder = self._builder
        (compiled, _, *addresses, _, lanes) = self._arguments
        entry, native, fetch, end = builder.block, *(builder.append_basic_block() for _ in range(3))
        builder.cbranch(self._is_zero(compiled), fetch, native)
        builder.position_at_end(native)
        builder.cbranch(self._is_zero(self._call(compiled, *addresses, lanes)), end, fetch)
        builder.position_at_end(end)
        status = builder.phi(LONG)
        status.add_incoming(LONG(0), native)
        builder.position_at_end(fetch)
        self._instruction = builder.phi(self._code.type)
        for block in (entry, native):
            self._instruction.add_incoming(self._code, block)
        instruction = self._instruction
        following = builder.gep(self._instruction, [LONG(_SIZE)])
        switch = builder.switch(self._field(0), end)  # a `stop`
        status.add_incoming(LONG(0), fetch)
        for code, form in list(enumerate(FORMS))[1:]:
            switch.add_case(LONG(code), block := builder.append_basic_block())
            builder.position_at_end(block)
            self._instruction = instruction
            if form.name == "sum_on":
                instruction.add_incoming(self._sum(code), builder.block)
                builder.branch(fetch)
                continue
            if form.name == "call":
                function, data = (load(builder, self._outside, offset, LONG) for offset in (0, 8))
                outcome = self._call(function, builder.ptrtoint(self._row(1), LONG), data, lanes)
                status.add_incoming(outcome, block)
                builder.cbranch(self._is_zero(outcome), fetch, end)
            else:
                self._carry_out(form)
                builder.branch(fetch)
            instruction.add_incoming(following, builder.block)
        builder.position_at_end(end)
        return status

    def _carry_out(self, form: Form) -> None:
        builder = self._builder
        target = self._place(1) if form.name in ("put", "store") else self._row(1)
        operands = [
            self._row(field) if kind == ROW else self._scalar(self._field(field))
            for field, kind in enumerate(form.kinds, 2)
        ]
        if form.name in LIBRARY:
            return self._lane_by_lane(form.name, target, operands)
        if form.name == "series":
            return self._series(target, *operands)
        operands += [self._place(2)] if form.name == "load" else [target] * (form.name == "put")
        for start in self._starts_in_use():
            values = [
                each if each.type == _VECTOR else load(builder, each, start, _VECTOR) for each in operands
            ]
            store(builder, target, start, EMITTERS[form.name](builder, *values))

    def _sum(self, code: int) -> Any:
        """A run of terms, whose total stays in registers. Gives the instruction after them."""
        builder = self._builder
        before = self._builder.block
        first = [self._instruction, *(load(builder, self._row(4), start, _VECTOR) for start in _STARTS)]
        term = builder.append_basic_block()
        after = builder.append_basic_block()
        builder.branch(term)
        builder.position_at_end(term)
        self._instruction, *totals = now = [builder.phi(value.type) for value in first]
        factor = self._scalar(self._field(2))
        row = self._row(3)
        then = [builder.gep(self._instruction, [LONG(_SIZE)])] + [
            EMITTERS["sum_on"](builder, factor, load(builder, row, start, _VECTOR), total)
            for start, total in zip(_STARTS, totals, strict=True)
        ]
        for phi, at_first, later in zip(now, first, then, strict=True):
            phi.add_incoming(at_first, before)
            phi.add_incoming(later, term)
        builder.cbranch(builder.icmp_signed("==", self._field(0), LONG(code)), term, after)
        builder.position_at_end(after)
        for start, total in zip(_STARTS, then[1:], strict=True):
            store(builder, self._row(1), start, total)
        return then[0]

    def _lane_by_lane(self, name: str, target: Any, operands: list[Any]) -> None:
        def one(lane: Any) -> list[Any]:
            start = builder.mul(lane, LONG(8))
            values = [load(builder, each, start, FLOAT) for each in operands]
            store(builder, target, start, vectors.call(builder, name, *values))
            return []

        builder = self._builder
        repeat(builder, self._arguments[-1], [], one)

    def _series(self, target: Any, row: Any) -> None:
        def scalar(offset: Any) -> Any:
            return self._scalar(builder.add(first, LONG(offset) if isinstance(offset, int) else offset))

        def horner(done: Any, total: Any) -> list[Any]:
            term = scalar(builder.sub(last, builder.mul(builder.add(done, LONG(1)), LONG(8))))
            return [vectors.multiply_add(builder, total, x, term)]

        builder = self._builder
        first = self._field(3)
        degree = self._field(4)
        last = builder.add(LONG(TERMS), builder.mul(degree, LONG(8)))
        for start in self._starts_in_use():
            x = load(builder, row, start, _VECTOR)
            (near,) = repeat(builder, degree, [scalar(last)], horner)
            store(builder, target, start, near)
            far = vectors.outside_span(builder, x, scalar)
            with builder.if_then(vectors.in_any_lane(builder, far), likely=False):
                store(
                    builder, target, start, builder.select(far, vectors.beyond_span(builder, x, scalar), near)
                )

    def _starts_in_use(self) -> Iterator[int]:
        """Where each vector of a row starts. The code for those that hold no policy is skipped."""
        yield 0
        for start in _STARTS[1:]:
            with self._builder.if_then(self._builder.icmp_signed(">", self._arguments[-1], LONG(start // 8))):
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
