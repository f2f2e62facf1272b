"""Compiling a user's step, and saying what is wrong when that fails."""

import inspect
import linecache
import re
import types
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from paretofish.errors import InputError
from paretofish.models.model import Model
from paretofish.models.own.references import is_helper, is_own_module, references, undecorated
from paretofish.models.own.source import SealedStep, fingerprint
from paretofish.numerics.jit import OPTIONS
from paretofish.numerics.views import ViewType, step_address

# Programs hold bare addresses, so compiled steps must live as long as the process.
_COMPILED: dict[str, Any] = {}
_RAW_LOCATION = re.compile(r'File "(.+?)", line (\d+)|\bat (\S+) \((\d+)\)')


def compile_own_step(model: Model, views: tuple[ViewType, ...]) -> int:
    """The address of the user's step, compiled with bounds checks. It is never cached on disk."""
    if isinstance(model.step, SealedStep):
        model.step()
    step = undecorated(model.step)
    if not inspect.isfunction(step) or len(inspect.signature(step).parameters) != len(views):
        raise InputError(f"{model.name}: the step must be a function step(state, control, p, out).")
    try:
        key = fingerprint(step)
        if key not in _COMPILED:
            _COMPILED[key] = _jit(step, {}, no_cpython_wrapper=True)
        return step_address(_COMPILED[key], views)
    except (NumbaError, UnsupportedBytecodeError, NotImplementedError) as error:
        raise InputError(_explain(model, step, error)) from None


def _jit(function: Any, done: dict[Any, Any], **options: Any) -> Any:
    """Compile a copy of `function` in which the plain helpers it calls are compiled too."""
    if function not in done:
        _refuse_randomness(function)
        names = dict(function.__globals__)
        cells = {name: types.CellType() for name in function.__code__.co_freevars}
        copy = types.FunctionType(function.__code__, names, None, function.__defaults__, (*cells.values(),))
        done[function] = numba.njit(**OPTIONS, **options, boundscheck=True)(copy)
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
    return value.copy() if isinstance(value, np.ndarray) else value


def _refuse_randomness(function: Any) -> None:
    """Draws inside a step would differ between policies and runs, and break gradients and seeds."""
    for name, value in references(function).items():
        module = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", None) or ""
        if "random" in module.split(".") or (value is np and "random" in function.__code__.co_names):
            code = function.__code__
            raise InputError(
                f"{code.co_filename}, line {code.co_firstlineno}: {code.co_name} draws random numbers "
                f"through {name}. Use a parameter instead, and give it [uncertainty.shocks]."
            )


def _explain(model: Model, step: Any, error: Exception) -> str:
    """numba's report, cut down to the cause and the user's line."""
    report = re.sub(r"\x1b\[\d+m", "", str(error))
    causes = [
        line.strip() for line in report.splitlines() if line.strip() and "Failed in nopython" not in line
    ]
    cause = " ".join(causes[:3] if causes[0].endswith(":") else causes[:1]).split(" There are ")[0]
    places = [(a or c, int(b or d)) for a, b, c, d in _RAW_LOCATION.findall(report)]
    own = [(file, line) for file, line in places if "site-packages" not in file and line]
    file, line = own[0] if own else (step.__code__.co_filename, step.__code__.co_firstlineno)
    code = linecache.getline(file, line).strip()
    if re.search(r"[gs]etitem\([a-z ]*array\([^)]*\), (\w*Tuple\([^)]*)?float64", cause):
        cause += ". States and parameters are floats: to use one as an index, write int(...)."
    return (
        f"{file}, line {line}: the step of {model.name} cannot be compiled: {cause}"
        + (f"\n    {code}" if code else "")
        + "\nA step may use numbers, NumPy arrays, loops, `math`, `numpy`, and your own functions that do."
    )
