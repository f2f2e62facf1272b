"""A short routine as machine code of its own, which keeps values in registers and decodes nothing."""

import functools
import hashlib
import threading
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir

from paretofish.engine.jit import cached_bytes
from paretofish.engine.operations import LIBRARY
from paretofish.engine.running import vectors
from paretofish.engine.running.instructions import FORM, FORMS, GROUP, ROW, ROW_BYTES, TERMS
from paretofish.engine.running.interpreter import simulate
from paretofish.engine.running.vectors import BYTE, EMITTERS, FLOAT, LONG, SHORT, load, repeat, store

_LONGEST = 1200  # instructions: longer machine code overflows the caches, and is no faster than interpreting
_KNOWN = {*EMITTERS, *LIBRARY, "series"}  # a routine with any other instruction is interpreted
_VECTOR = ir.VectorType(FLOAT, GROUP)
_COMPILING = threading.Lock()
_ENGINES: dict[str, Any] = {}  # programs hold bare addresses, so these live as long as the process


def compiled_address(code: np.ndarray, kept: Sequence[int]) -> int:
    """The address of a routine's machine code, or 0 if it is better interpreted. `kept` rows outlast it.

    It takes the addresses of memory, scalars and places, and the number of lanes in use. It gives 0 when it
    is done, and 1 if it has left all to the interpreter, as it does where a `series` is out of its span.
    """
    if not 0 < len(code) <= _LONGEST or any(FORMS[form].name not in _KNOWN for form in code[:, FORM]):
        return 0
    name = hashlib.sha256(code.tobytes() + repr((kept, processor())).encode()).hexdigest()[:24]
    with _COMPILING:
        if name not in _ENGINES:
            content = cached_bytes(name, simulate, lambda: _compile(code, kept), compiled_address)
            engine = binding.create_mcjit_compiler(_parsed(ir.Module()), _machine())
            engine.add_object_file(binding.ObjectFileRef.from_data(content))
            engine.finalize_object()
            _ENGINES[name] = engine
        return int(_ENGINES[name].get_function_address("routine"))


@functools.cache
def processor() -> tuple[str, str]:
    """The name and features of the processor that numba compiles for."""
    name = numba.config.CPU_NAME
    features = numba.config.CPU_FEATURES
    return (
        binding.get_host_cpu_name() if name is None else name,
        binding.get_host_cpu_features().flatten() if features is None else features,
    )


def _machine() -> Any:
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(*processor(), opt=2, reloc="pic", codemodel="small", jit=True)


def _parsed(module: ir.Module) -> Any:
    module.triple = binding.get_process_triple()
    return binding.parse_assembly(str(module), binding.create_context())


def _compile(code: np.ndarray, kept: Sequence[int]) -> bytes:
    function = ir.Function(ir.Module(), ir.FunctionType(LONG, [*[BYTE.as_pointer()] * 3, LONG]), "routine")
    for argument in function.args[:3]:
        argument.add_attribute("noalias")
    builder = ir.IRBuilder(function.append_basic_block())
    groups = builder.udiv(builder.add(function.args[3], LONG(GROUP - 1)), LONG(GROUP))

    def check_spans(group: Any, is_outside: Any) -> list[Any]:
        lanes = _Lanes(builder, group)
        for instruction in _deciding_spans(code.tolist()):
            lanes.carry_out(*instruction)
        return [functools.reduce(builder.or_, lanes.outside_span.values(), is_outside)]

    def work(group: Any) -> list[Any]:
        lanes = _Lanes(builder, group)
        for instruction in code.tolist():
            lanes.carry_out(*instruction)
        lanes.write_back(kept)
        return []

    no_lane = ir.Constant(ir.VectorType(ir.IntType(1), GROUP), None)
    (is_outside,) = repeat(builder, groups, [no_lane], check_spans)
    with builder.if_then(vectors.in_any_lane(builder, is_outside), likely=False):
        builder.ret(LONG(1))
    repeat(builder, groups, [], work)
    builder.ret(LONG(0))
    return bytes(_machine().emit_object(_parsed(function.module)))


def _deciding_spans(code: list[list[int]]) -> list[list[int]]:
    """The instructions that lead up to the arguments of the `series`, and those themselves."""
    chosen = []
    wanted_rows: set[int] = set()
    for instruction in reversed(code):
        form, target, *operands = instruction
        name, kinds = FORMS[form]
        if name == "series" or (target in wanted_rows and name not in ("put", "store")):
            chosen.append(instruction)
            wanted_rows.discard(target)
            wanted_rows.update(row for row, kind in zip(operands, kinds, strict=False) if kind == ROW)
    return chosen[::-1]


class _Lanes:
    """Writes the code for one group of lanes."""

    def __init__(self, builder: Any, group: Any) -> None:
        self._builder = builder
        memory, self._scalars, self._places, _ = builder.function.args
        self._memory = builder.gep(memory, [builder.mul(group, LONG(8 * GROUP))])
        self._values: dict[int, Any] = {}  # by row: what was worked out for it, and is still in a register
        self.outside_span: dict[Any, Any] = {}  # for each argument of a `series`, in which lanes it is

    def carry_out(self, form: int, target: int, *operands: int) -> None:
        name, kinds = FORMS[form]
        values = [
            self._row(offset) if kind == ROW else self._scalar(offset)
            for offset, kind in zip(operands, kinds, strict=False)
        ]
        if name == "put":
            values.append(self._load(self._place(target)))
        if name in ("put", "store"):
            store(self._builder, self._memory, self._place(target), EMITTERS[name](self._builder, *values))
        elif name == "load":
            self._values[target] = self._load(self._place(operands[0]))
        elif name == "series":
            self._values[target] = self._series(values[0], *operands[1:])
        elif name in LIBRARY:
            self._values[target] = self._lane_by_lane(name, values)
        else:
            self._values[target] = EMITTERS[name](self._builder, *values)

    def write_back(self, kept: Sequence[int]) -> None:
        for row in self._values.keys() & {ROW_BYTES * row for row in kept}:
            store(self._builder, self._memory, row, self._values[row])

    def _series(self, x: Any, first: int, degree: int) -> Any:
        if x not in self.outside_span:
            self.outside_span[x] = vectors.outside_span(self._builder, x, lambda at: self._scalar(first + at))
        total, *terms = [self._scalar(first + TERMS + 8 * power) for power in range(degree, -1, -1)]
        for term in terms:
            total = vectors.multiply_add(self._builder, total, x, term)
        return total

    def _lane_by_lane(self, name: str, operands: list[Any]) -> Any:
        builder = self._builder
        result = operands[0]
        for lane in map(SHORT, range(GROUP)):
            numbers = [builder.extract_element(operand, lane) for operand in operands]
            result = builder.insert_element(result, vectors.call(builder, name, *numbers), lane)
        return result

    def _row(self, row: int) -> Any:
        return self._values[row] if row in self._values else self._load(row)

    def _load(self, row: Any) -> Any:
        return load(self._builder, self._memory, row, _VECTOR)

    def _scalar(self, offset: int) -> Any:
        return vectors.broadcast(self._builder, load(self._builder, self._scalars, offset, FLOAT), _VECTOR)

    def _place(self, column: int) -> Any:
        return load(self._builder, self._places, column, LONG)
