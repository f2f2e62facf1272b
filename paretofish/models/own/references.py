"""What a user's function refers to: its helpers, modules and constants."""

import dis
import inspect
import sys
import types
from collections.abc import Iterator
from typing import Any

from numba.np.ufunc.dufunc import DUFunc

_LIBRARIES = ("numpy", "scipy", "numba", "math")


def references(function: Any) -> dict[str, Any]:
    """The global and enclosed values that `function` reads; those in a user's module as `module.name`."""
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    enclosed, steps = {name: cell.cell_contents for name, cell in cells}, [*_instructions(function.__code__)]
    loaded = [i.argval for i in steps if i.opname == "LOAD_GLOBAL"]
    found = {name: function.__globals__[name] for name in loaded if name in function.__globals__} | enclosed
    path = ""
    for i in steps:
        owner = found.get(path)
        if i.opname in ("LOAD_ATTR", "LOAD_METHOD") and is_own_module(owner) and hasattr(owner, i.argval):
            path = f"{path}.{i.argval}"
            found[path] = getattr(owner, i.argval)
        elif i.opname != "EXTENDED_ARG":
            path = i.argval if i.opname in ("LOAD_GLOBAL", "LOAD_DEREF") else ""
    return found


def undecorated(function: Any) -> Any:
    return getattr(function, "py_func", function)


def unvectorised(value: Any) -> Any:
    """The function inside a `numba.vectorize`; anything else as it is."""
    return inspect.unwrap(value) if isinstance(value, DUFunc) else value


def is_helper(value: Any) -> bool:
    """Whether `value` is a function of the user's, rather than one that numba knows."""
    library = (getattr(undecorated(value), "__module__", None) or "").split(".")[0]
    return inspect.isfunction(undecorated(value)) and library not in _LIBRARIES


def is_own_module(value: Any) -> bool:
    return inspect.ismodule(value) and value.__name__.split(".")[0] not in {
        *_LIBRARIES,
        *sys.stdlib_module_names,
    }


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in filter(inspect.iscode, code.co_consts):
        yield from _instructions(constant)
