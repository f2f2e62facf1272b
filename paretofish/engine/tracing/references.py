"""What a user's function refers to: its helpers, modules and constants."""

import dis
import inspect
import sys
import types
from collections.abc import Iterator
from typing import Any

_LIBRARIES = ("numpy", "scipy", "numba")


def references(function: Any) -> dict[str, Any]:
    """The global and enclosed values that `function` reads; those in a user's module as `module.name`."""
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    enclosed, steps = {name: cell.cell_contents for name, cell in cells}, [*instructions(function.__code__)]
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


def helpers(function: Any) -> list[Any]:
    """`function`, and every function of the user's that it can reach."""
    found = [function]
    for each in found:
        reached = map(undecorated, filter(is_helper, map(unvectorised, references(each).values())))
        found += [helper for helper in dict.fromkeys(reached) if helper not in found]
    return found


def undecorated(function: Any) -> Any:
    return getattr(function, "py_func", function)


def is_vectorised(value: Any) -> bool:
    return type(value).__name__ == "DUFunc"  # what `numba.vectorize` makes


def unvectorised(value: Any) -> Any:
    """The function inside a `numba.vectorize`; anything else as it is."""
    return inspect.unwrap(value) if is_vectorised(value) else value


def is_helper(value: Any) -> bool:
    """Whether `value` is a function of the user's, rather than one of a library."""
    library = getattr(undecorated(value), "__module__", None) or ""
    return inspect.isfunction(undecorated(value)) and not is_library(library)


def is_own_module(value: Any) -> bool:
    return inspect.ismodule(value) and not is_library(value.__name__)


def is_library(module: str) -> bool:
    return (package := module.split(".")[0]) in _LIBRARIES or package in sys.stdlib_module_names


def instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Those of `code`, and of the functions inside it."""
    yield from dis.get_instructions(code)
    for constant in filter(inspect.iscode, code.co_consts):
        yield from instructions(constant)
