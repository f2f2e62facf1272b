"""All that a function holds apart from its arguments, in a form that can be compared."""

import collections
import functools
import hashlib
import inspect
import os
import types
from collections.abc import Mapping
from typing import Any

import numpy as np

from paretofish.engine.tracing.copying import is_table
from paretofish.engine.tracing.references import (
    helpers,
    is_helper,
    is_installed,
    is_own_class,
    is_own_module,
    is_record,
    members,
    outside_values,
    undecorated,
    unvectorised,
)
from paretofish.engine.tracing.settings import Setting


def contents(function: Any) -> dict[tuple[types.CodeType, str], str]:
    """What each value is now, by the code that refers to it and its name there."""
    spelled: dict[int, tuple[Any, str]] = {}
    return {
        (each.__code__, name): _spelled(value, spelled)
        for each in helpers(undecorated(function))
        for name, value in outside_values(each).items()
    }


def digest(function: Any) -> str:
    """Changes whenever the function, a helper that it calls or a value that it reads changes."""
    parts = [_spelled(undecorated(function), {}), *contents(function).values()]
    return hashlib.sha256("\n".join(parts).encode(errors="replace")).hexdigest()


def _spelled(value: Any, done: dict[int, tuple[Any, str]]) -> str:
    if value is None or isinstance(value, float | int | str | bytes | range | slice | np.generic):
        return repr(value)
    if id(value) not in done:
        done[id(value)] = value, "..."  # it may hold itself
        done[id(value)] = value, f"{type(value).__name__}({_inside(value, done)})"
    return done[id(value)][1]


def _inside(value: Any, done: dict[int, tuple[Any, str]]) -> str:
    parts: list[Any] = []
    if isinstance(value, np.ndarray) and value.dtype != object:
        return f"{value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    if is_table(value):
        return _of_table(value)
    if is_helper(function := undecorated(unvectorised(value))):
        parts += [function.__code__, vars(function)]
    elif inspect.iscode(value):
        parts += [value.co_code, value.co_names, value.co_consts]
    elif isinstance(value, np.ndarray):
        parts += value.ravel().tolist()
    elif isinstance(value, functools.partial):
        parts += [value.func, value.args, value.keywords]
    elif isinstance(value, types.MethodType):
        parts += [value.__func__, value.__self__]
    elif value is os or value is os.getenv:
        parts.append(os.environ)
    elif isinstance(value, Setting):
        parts.append(value.__notes__.answers)
    elif isinstance(value, Mapping):
        parts += value.items()
    elif isinstance(value, list | tuple | collections.deque):
        parts += value
    elif isinstance(value, set | frozenset):
        parts += sorted(map(repr, value))
    elif _has_own_members(value):
        parts += [(name, member) for name, member in members(value).items() if not name.startswith("__")]
        parts += value.__bases__ if isinstance(value, type) else [type(value)]
    elif isinstance(value, types.ModuleType | type) or inspect.isroutine(value):
        return str(getattr(value, "__name__", ""))
    else:
        return repr(value)
    return ", ".join(_spelled(part, done) for part in parts)


def _has_own_members(value: Any) -> bool:
    return (
        is_own_class(value) or is_record(value) or (is_own_module(value) and not is_installed(value.__name__))
    )


def _of_table(table: Any) -> str:
    import pandas as pd

    try:
        rows = pd.util.hash_pandas_object(table).to_numpy().tobytes()
    except TypeError:  # a cell holds a list, or a symbol
        rows = repr(table.to_numpy().tolist()).encode()
    return f"{list(getattr(table, 'columns', ()))} {hashlib.sha256(rows).hexdigest()}"
