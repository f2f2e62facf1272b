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
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numba
import numpy as np
from numba.experimental import structref

from paretofish.arrays import Floats, Integers
from paretofish.compiling.jit import OPTIONS
from paretofish.engine.running.instructions import WIDTH
from paretofish.engine.tracing.contents import digest
from paretofish.engine.tracing.copying import frozen
from paretofish.engine.tracing.domains import PARTIAL
from paretofish.engine.tracing.references import (
    helpers,
    instructions,
    is_helper,
    is_own_module,
    references,
    undecorated,
)
from paretofish.errors import InputError, unknown
from paretofish.language.fields import Fields
from paretofish.language.model import Model
from paretofish.language.steps.error_lines import blamed

Shapes = Sequence[dict[str, tuple[int, ...]]]  # of the state, the controls, the series and the parameters

_GROUPS = {"state": "state variable", "control": "control", "out": "series", "p": "parameter"}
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

    def __init__(self, message: str, place: tuple[str, int], is_mistake: bool) -> None:
        super().__init__(message)
        self.place = place
        self.is_mistake = is_mistake


class PlainStep:
    """`fixed` is the flat array, and `moving` the places in it that each call fills.

    With `debug`, errors are raised as they are, and the user's step is called, not a copy of it.
    """

    def __init__(
        self,
        model: Model,
        shapes: Shapes,
        fixed: Floats,
        moving: Integers,
        by_year: Collection[str],
        debug: bool = False,
    ) -> None:
        self._step = undecorated(model.step) if debug else frozen(undecorated(model.step))
        self._debug = debug
        self._model = model
        self._shapes = shapes
        self._fixed = fixed
        self._moving = moving
        self._by_year = by_year
        self.work = 20 * len(moving)
        self._callback = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 4)(self._call)
        self.addresses = ctypes.cast(self._callback, ctypes.c_void_p).value or 0, 0

    def fail(self, arguments: Floats) -> None:
        if self._debug or not isinstance(self._error, Exception):
            raise self._error
        raise blamed(f"the step of {self._model.name}", self._error) from self._error

    def _call(self, address: int, data: int, lanes: int) -> int:
        memory = ctypes.cast(address, ctypes.POINTER(ctypes.c_double))
        rows = np.ctypeslib.as_array(memory, (len(self._moving), WIDTH))
        for lane in range(lanes):
            try:
                results = self._run(rows[:, lane])
            except BaseException as error:  # nothing can pass through compiled code, so it is raised later
                self._error = error
                return lane + 1
            rows[: len(results), lane] = results
        return 0

    def _run(self, arguments: Floats) -> Floats:
        flat = self._fixed.copy()
        flat[self._moving] = arguments[: len(self._moving)]
        values: dict[str, dict[str, Any]] = {group: {} for group in _GROUPS}
        for group, name, shape, start, stop in _layout(self._shapes):
            values[group][name] = flat[start:stop].reshape(shape)[()]
        state, control, out, p = (
            Fields(kind, values[group], self._by_year if group == "p" else None)
            for group, kind in _GROUPS.items()
        )
        with np.errstate(all="ignore"):
            self._step(state, control, p, out)
        return np.concatenate(
            [value for each in (state, control, out) for value in vars(each).values()], None
        )


class CompiledStep(PlainStep):
    """With its indices checked. It is never kept on disk."""

    def __init__(
        self, model: Model, shapes: Shapes, fixed: Floats, moving: Integers, by_year: Collection[str]
    ) -> None:
        super().__init__(model, shapes, fixed, moving, by_year)
        self._data = np.concatenate([[len(moving)], fixed, moving])
        with _COMPILING:
            if (key := f"{digest(model.step)} {shapes}") not in _COMPILED:
                _COMPILED[key] = _compile(model, shapes, len(fixed))
        self.addresses = _COMPILED[key].address, self._data.ctypes.data

    def fail(self, arguments: Floats) -> None:
        """Compiled code does not say where it failed, but Python does."""
        try:
            self._run(arguments)
        except Exception as error:
            raise blamed(f"the step of {self._model.name}", error) from error
        raise InputError(f"the step of {self._model.name} raised an error when compiled, but not in Python.")


@structref.register
class _FieldsType(numba.types.StructRef):
    pass


def _layout(shapes: Shapes) -> Iterator[tuple[str, str, tuple[int, ...], int, int]]:
    """Each value's argument, name and shape, and where it starts and stops in the flat array."""
    stop = 0
    for group, named in zip(_GROUPS, shapes, strict=True):
        for name, shape in named.items():
            yield group, name, shape, stop, (stop := stop + math.prod(shape))


def _compile(model: Model, shapes: Shapes, size: int) -> Any:
    fill = []
    parameters = []
    reshaped = ["False"]
    empty = []
    for group, name, shape, start, stop in _layout(shapes):
        value = f"flat[{start}:{stop}].reshape({shape})" if shape else f"flat[{start}]"
        fill.append(f"{group}.{name} = {value}")
        if group == "p":  # a named tuple cannot be changed
            parameters.append(f"p.{name}")
            continue
        reshaped += [f"{group}.{name}.shape != {shape}"] * bool(shape)
        items = f"for row, value in enumerate({group}.{name}.flat, {start}): rows[row, lane] = value"
        empty.append(items if shape else f"rows[{start}, lane] = {group}.{name}")
    lines = {"fill": "\n        ".join(fill), "empty": "\n        ".join(empty)}
    source = _CALL.format(
        size=size, width=WIDTH, parameters=", ".join(parameters), reshaped=" or ".join(reshaped), **lines
    )
    step = undecorated(model.step)
    number = numba.float64
    names: dict[str, Any] = {"carray": numba.carray, "new": structref.new, "step": _jit(step, {})}
    for group, named in zip(_GROUPS, shapes, strict=True):
        kinds = (
            numba.types.Array(number, len(s), "C", readonly=group == "p") if s else number
            for s in named.values()
        )
        names[f"{group}_type"] = _FieldsType(list(zip(named, kinds, strict=True)))
    names["Parameters"] = collections.namedtuple("Parameters", shapes[3])
    exec(compile(source, __file__, "exec"), names)
    pointer = numba.types.CPointer(number)
    try:
        return numba.cfunc(numba.int64(pointer, pointer, numba.int64), error_model="numpy")(names["call"])
    except Exception as error:
        raise _explained(model, step, shapes, error) from None


def _jit(function: Any, done: dict[Any, Any]) -> Any:
    """Compile a copy of `function` in which the plain helpers it calls are compiled too."""
    if function not in done:
        names = function.__globals__ | {"__builtins__": vars(builtins)}
        cells = {name: types.CellType() for name in function.__code__.co_freevars}
        copy = types.FunctionType(function.__code__, names, None, function.__defaults__, (*cells.values(),))
        done[function] = numba.njit(**OPTIONS, boundscheck=True)(copy)
        for name, value in references(function).items():
            names[name] = _jit(undecorated(value), done) if is_helper(value) else _frozen(value)
            if "." in name:
                module, _, member = name.rpartition(".")
                setattr(names[module], member, names[name])
            elif name in cells:
                cells[name].cell_contents = names[name]
    return done[function]


def _frozen(value: Any) -> Any:
    if is_own_module(value):
        return types.ModuleType(value.__name__)  # `_jit` fills it
    if value is math:
        module = types.ModuleType("checked_math")
        vars(module).update({name: _frozen(each) for name, each in vars(math).items() if name[0] != "_"})
        return module
    if any(value is each for each in PARTIAL):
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


def _explained(model: Model, step: Any, shapes: Shapes, error: Exception) -> Uncompilable:
    """numba's report, cut down to the cause and the user's line."""
    report = re.sub(r"\x1b\[\d+m", "", str(error))
    causes = [
        line.strip() for line in report.splitlines() if line.strip() and "Failed in nopython" not in line
    ]
    cause = " ".join(causes[:3] if causes[0].endswith(":") else causes[:1]).split(" There are ")[0]
    places = [(a or c, int(b or d)) for a, b, c, d in _LOCATION.findall(report)]
    own = [
        (file, line) for file, line in places if "site-packages" not in file and not __file__.endswith(file)
    ]
    names = [name for named in shapes for name in named]
    is_mistake = "NameError" in cause
    if field := re.search(r"attribute '(\w+)' of type \S*(?:FieldsType|Parameters)|\)\.(\w+) = ", cause):
        is_mistake = True
        name = field[1] or field[2]
        cause = (
            f"{name!r} cannot be changed in that way." if name in names else str(unknown("name", name, names))
        )
        own += [
            (function.__code__.co_filename, each.positions.lineno or 0)
            for function in helpers(step)
            for each in instructions(function.__code__)
            if (each.opname, each.argval) == ("STORE_ATTR", name) and each.positions
        ]
    elif re.search(r"[gs]etitem\([a-z ]*array\([^)]*\), (\w*Tuple\([^)]*)?float64", cause):
        is_mistake = True
        cause += ". States and parameters are floats: to use one as an index, write int(...)."
    place = own[0] if own else (step.__code__.co_filename, step.__code__.co_firstlineno)
    return Uncompilable(f"the step of {model.name} cannot be compiled: {cause[:300]}", place, is_mistake)
