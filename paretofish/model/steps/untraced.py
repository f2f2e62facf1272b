"""A step that the program calls, one policy at a time: compiled by numba, or as plain Python.

It finds its values in one flat array: the state, controls and series, which it changes, and the parameters.
"""

import builtins
import collections
import ctypes
import math
import re
import threading
import types
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.experimental import structref

from paretofish.arrays import Floats
from paretofish.engine.graph import Node, Value
from paretofish.engine.jit import OPTIONS
from paretofish.engine.loop import Loop
from paretofish.engine.running.instructions import WIDTH
from paretofish.engine.tracing import references
from paretofish.engine.tracing.copying import fingerprint, frozen
from paretofish.engine.tracing.obstacles import SourceLine
from paretofish.engine.tracing.ufuncs import PARTIAL
from paretofish.errors import InputError, unknown
from paretofish.model.fields import Fields, Values, flattened
from paretofish.model.model import Model
from paretofish.model.steps.calls import zero_series
from paretofish.model.steps.code_checks import as_input_error, first_line

_ARGUMENTS = {"state": "state variable", "control": "control", "out": "series", "p": "parameter"}  # and nouns
_LOCATION = re.compile(r'File "(.+?)", line (\d+)|\bat (\S+) \((\d+)\)')
_COMPILED: dict[str, Any] = {}  # programs hold bare addresses, so these live as long as the process
_COMPILING = threading.Lock()
_CALL = """
def call(rows_address, data_address, lanes):
    count = int(carray(data_address, 1)[0])
    data, rows = carray(data_address, 1 + {size} + count), carray(rows_address, (count, {width}))
    flat = data[1 : 1 + {size}].copy()
    state, control, out, p = new(state_type), new(control_type), new(out_type), new(p_type)
    for lane in range(lanes):
        for row in range(count):
            flat[int(data[1 + {size} + row])] = rows[row, lane]
        {fill}
        try:
            step(state, control, Parameters({parameters}), out)
        except Exception:
            return lane + 1
        if {reshaped}:
            return lane + 1
        {empty}
    return 0
"""


class Uncompilable(Exception):
    """With `is_mistake`, it would fail in plain Python too."""

    def __init__(self, message: str, line: SourceLine, is_mistake: bool) -> None:
        super().__init__(message)
        self.line = line
        self.is_mistake = is_mistake


class _Slot(NamedTuple):
    """Where `argument.name`, such as `state.numbers`, lies in the flat array."""

    argument: str
    name: str
    shape: tuple[int, ...]
    start: int
    stop: int


class PlainStep:
    """`arguments` are a state, controls and parameters, of which the shapes and the constants count.

    With `debug`, errors are raised as they are, and the user's step is called, not a copy of it.
    """

    def __init__(
        self, model: Model, arguments: Sequence[Values], by_year: Collection[str], debug: bool = False
    ) -> None:
        self._step = references.undecorated(model.step) if debug else frozen(model.step)
        self._debug = debug
        self._model = model
        self._by_year = by_year
        self._slots: list[_Slot] = []
        values: list[Value] = []
        for argument, group in zip(_ARGUMENTS, self._in_order(arguments), strict=True):
            self._results = len(values)  # in the end, all that comes before the parameters
            for name, value in group.items():
                start = len(values)
                values += flattened([value])
                self._slots.append(_Slot(argument, name, np.shape(value), start, len(values)))
        self._constants = np.array([0.0 if isinstance(value, Node) else value for value in values])
        is_passed = [place < self._results or isinstance(value, Node) for place, value in enumerate(values)]
        self._passed = np.flatnonzero(is_passed)  # the places that each call fills
        self.work = 20 * len(self._passed) * model.steps_per_year
        self._callback = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 4)(self._call)
        self.addresses = ctypes.cast(self._callback, ctypes.c_void_p).value or 0, 0

    def called_from(self, loop: Loop, arguments: Sequence[Values]) -> list[Value]:
        """The step's results, as those of a call to it from the program."""
        loop.outside = self
        values = flattened(value for group in self._in_order(arguments) for value in group.values())
        call = loop.graph.node("call", len(self._passed), *(values[place] for place in self._passed))
        return [loop.graph.node("result", call, position) for position in range(self._results)]

    def fail(self, arguments: Floats) -> None:
        if self._debug or not isinstance(self._error, Exception):
            raise self._error
        raise as_input_error(f"the step of {self._model.name}", self._error) from self._error

    def _in_order(self, arguments: Sequence[Values]) -> list[Values]:
        state, controls, parameters = arguments
        return [state, controls, zero_series(self._model, traced=False), parameters]

    def _call(self, address: int, data: int, lanes: int) -> int:
        memory = ctypes.cast(address, ctypes.POINTER(ctypes.c_double))
        rows = np.ctypeslib.as_array(memory, (len(self._passed), WIDTH))
        for lane in range(lanes):
            try:
                rows[: self._results, lane] = self._run(rows[:, lane])
            except BaseException as error:  # nothing can pass through compiled code, so it is raised later
                self._error = error
                return lane + 1
        return 0

    def _run(self, passed: Floats) -> Floats:
        flat = self._constants.copy()
        flat[self._passed] = passed[: len(self._passed)]
        values: dict[str, Values] = {argument: {} for argument in _ARGUMENTS}
        for argument, name, shape, start, stop in self._slots:
            values[argument][name] = flat[start:stop].reshape(shape)[()]
        state, control, out, p = (
            Fields(noun, values[argument], self._by_year if argument == "p" else None)
            for argument, noun in _ARGUMENTS.items()
        )
        with np.errstate(all="ignore"):
            self._step(state, control, p, out)
        results = [value for fields in (state, control, out) for value in vars(fields).values()]
        return np.concatenate(results, axis=None)


class CompiledStep(PlainStep):
    """With its indices checked. It is never kept on disk."""

    def __init__(self, model: Model, arguments: Sequence[Values], by_year: Collection[str]) -> None:
        super().__init__(model, arguments, by_year)
        self._data = np.concatenate([[len(self._passed)], self._constants, self._passed])
        key = f"{fingerprint(model.step)} {self._slots}"
        with _COMPILING:
            if key not in _COMPILED:
                _COMPILED[key] = _compile(model, self._slots)
        self.addresses = _COMPILED[key].address, self._data.ctypes.data

    def fail(self, arguments: Floats) -> None:
        """Compiled code does not say where it failed, but Python does."""
        try:
            self._run(arguments)
        except Exception as error:
            raise as_input_error(f"the step of {self._model.name}", error) from error
        raise InputError(f"the step of {self._model.name} raised an error when compiled, but not in Python.")


@structref.register
class _FieldsType(numba.types.StructRef):
    pass


def _compile(model: Model, slots: list[_Slot]) -> Any:
    number = numba.float64
    fields: dict[str, dict[str, Any]] = {argument: {} for argument in _ARGUMENTS}
    for argument, name, shape, _, _ in slots:
        array = numba.types.Array(number, len(shape), "C", readonly=argument == "p")
        fields[argument][name] = array if shape else number
    names: dict[str, Any] = {f"{key}_type": _FieldsType(list(kinds.items())) for key, kinds in fields.items()}
    names["Parameters"] = collections.namedtuple("Parameters", fields["p"])  # which cannot be changed
    names.update(carray=numba.carray, new=structref.new, step=_jit(references.undecorated(model.step), {}))
    exec(compile(_source_of_call(slots), __file__, "exec"), names)
    pointer = numba.types.CPointer(number)
    try:
        return numba.cfunc(numba.int64(pointer, pointer, numba.int64), error_model="numpy")(names["call"])
    except Exception as error:
        raise _explained(model, [slot.name for slot in slots], error) from None


def _source_of_call(slots: list[_Slot]) -> str:
    fill = []
    reshaped = ["False"]
    empty = []
    for argument, name, shape, start, stop in slots:
        field = f"{argument}.{name}"
        value = f"flat[{start}:{stop}].reshape({shape})" if shape else f"flat[{start}]"
        fill.append(f"{field} = {value}")
        if argument != "p" and shape:
            reshaped.append(f"{field}.shape != {shape}")
            empty.append(f"for row, value in enumerate({field}.flat, {start}): rows[row, lane] = value")
        elif argument != "p":
            empty.append(f"rows[{start}, lane] = {field}")
    return _CALL.format(
        size=slots[-1].stop,
        width=WIDTH,
        fill="\n        ".join(fill),
        parameters=", ".join(f"p.{slot.name}" for slot in slots if slot.argument == "p"),
        reshaped=" or ".join(reshaped),
        empty="\n        ".join(empty),
    )


def _jit(function: Any, compiled: dict[Any, Any]) -> Any:
    """Compile a copy of `function` in which the plain helpers it calls are compiled too."""
    if function not in compiled:
        names = function.__globals__ | {"__builtins__": vars(builtins)}
        cells = {name: types.CellType() for name in function.__code__.co_freevars}
        copy = types.FunctionType(function.__code__, names, None, function.__defaults__, (*cells.values(),))
        compiled[function] = numba.njit(**OPTIONS, boundscheck=True)(copy)
        for name, value in references.references(function).items():
            if references.is_helper(value):
                names[name] = _jit(references.undecorated(value), compiled)
            else:
                names[name] = _for_numba(value)
            if "." in name:
                module, _, member = name.rpartition(".")
                setattr(names[module], member, names[name])
            elif name in cells:
                cells[name].cell_contents = names[name]
    return compiled[function]


def _for_numba(value: Any) -> Any:
    if references.is_own_module(value):
        return types.ModuleType(value.__name__)  # `_jit` fills it
    if value is math:
        module = types.ModuleType("checked_math")
        public = {name: _for_numba(member) for name, member in vars(math).items() if name[0] != "_"}
        vars(module).update(public)
        return module
    if any(value is function for function in PARTIAL):
        return _raising(value)
    return value.copy() if isinstance(value, np.ndarray) else value


def _raising(function: Any) -> Any:
    """Outside its domain, numba's form gives NaN, which an `if` could hide. Python's raises an error."""

    def checked(*arguments: float) -> Any:
        result = function(*arguments)
        if math.isnan(result) and not (math.isnan(arguments[0]) or math.isnan(arguments[-1])):
            raise ValueError
        return result

    return numba.njit(**OPTIONS)(checked)


def _explained(model: Model, names: list[str], error: Exception) -> Uncompilable:
    """numba's report, cut down to the cause and the user's line. It has these only as text."""
    report = re.sub(r"\x1b\[\d+m", "", str(error))  # without colours
    texts = [text.strip() for text in report.splitlines() if "Failed in nopython" not in text]
    texts = [text for text in texts if text]
    cause = " ".join(texts[:3] if texts[0].endswith(":") else texts[:1]).split(" There are ")[0]
    lines = [SourceLine(a or c, int(b or d)) for a, b, c, d in _LOCATION.findall(report)]  # in either form
    lines = [line for line in lines if "site-packages" not in line.file and not __file__.endswith(line.file)]
    is_mistake = "NameError" in cause
    if field := re.search(r"attribute '(\w+)' of type \S*(?:FieldsType|Parameters)|\)\.(\w+) = ", cause):
        is_mistake = True
        name = field[1] or field[2]
        cause = f"{name!r} cannot be changed in that way."
        if name not in names:
            cause = str(unknown("name", name, names))
        for helper in references.helpers(model.step):
            stores = [i for i in references.instructions(helper.__code__) if i.opname == "STORE_ATTR"]
            lines += [references.line_of(helper, store) for store in stores if store.argval == name]
    elif re.search(r"[gs]etitem\([a-z ]*array\([^)]*\), (\w*Tuple\([^)]*)?float64", cause):
        is_mistake = True
        cause += ". States and parameters are floats: to use one as an index, write int(...)."
    line = lines[0] if lines else first_line(model.step)
    return Uncompilable(f"the step of {model.name} cannot be compiled: {cause[:300]}", line, is_mistake)
