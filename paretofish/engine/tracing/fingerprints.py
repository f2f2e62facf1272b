"""All that a function holds apart from its arguments, as text that can be compared."""

import collections
import functools
import hashlib
import inspect
import os
import types
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from paretofish.engine.tracing import references
from paretofish.engine.tracing.copying import is_table
from paretofish.engine.tracing.settings import Setting

_Texts = dict[int, tuple[Any, str]]  # by id: a value, which must stay alive, and its text


def snapshot(function: Any) -> dict[tuple[types.CodeType, str], str]:
    """Each value that it or a helper refers to, as text; by the code that does so, and the name there."""
    texts: _Texts = {}
    return {
        (helper.__code__, name): _as_text(value, texts)
        for helper in references.helpers(function)
        for name, value in references.outside_values(helper).items()
    }


def fingerprint(function: Any) -> str:
    """Changes whenever the function, a helper that it calls or a value that it reads changes."""
    lines = [_as_text(references.undecorated(function), {}), *snapshot(function).values()]
    return hashlib.sha256("\n".join(lines).encode(errors="replace")).hexdigest()


def _as_text(value: Any, texts: _Texts) -> str:
    if value is None or isinstance(value, float | int | str | bytes | range | slice | np.generic):
        return repr(value)
    if id(value) not in texts:
        texts[id(value)] = value, "..."  # it may hold itself
        texts[id(value)] = value, f"{type(value).__name__}({_contents(value, texts)})"
    return texts[id(value)][1]


def _contents(value: Any, texts: _Texts) -> str:
    if isinstance(value, np.ndarray) and value.dtype != object:
        return f"{value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    if is_table(value):
        return _of_table(value)
    function = references.undecorated(references.unvectorised(value))
    items: Iterable[Any]
    if references.is_helper(function):
        items = [function.__code__, vars(function)]
    elif inspect.iscode(value):
        items = [value.co_code, value.co_names, value.co_consts]
    elif isinstance(value, np.ndarray):
        items = value.ravel().tolist()
    elif isinstance(value, functools.partial):
        items = [value.func, value.args, value.keywords]
    elif isinstance(value, types.MethodType):
        items = [value.__func__, value.__self__]
    elif value is os or value is os.getenv:
        items = [os.environ]
    elif isinstance(value, Setting):
        items = [value.__notes__.answers]
    elif isinstance(value, Mapping | list | tuple | collections.deque):
        items = list(value.items() if isinstance(value, Mapping) else value)
    elif isinstance(value, set | frozenset):
        items = sorted(map(repr, value))
    elif references.is_own_class(value) or references.is_record(value) or references.is_edited_module(value):
        members = references.members(value).items()
        named = [(name, member) for name, member in members if not name.startswith("__")]
        items = [*named, *value.__bases__] if isinstance(value, type) else [*named, type(value)]
    elif isinstance(value, types.ModuleType | type) or inspect.isroutine(value):
        return str(getattr(value, "__name__", ""))
    else:
        return repr(value)
    return ", ".join(_as_text(item, texts) for item in items)


def _of_table(table: Any) -> str:
    import pandas as pd

    try:
        rows = pd.util.hash_pandas_object(table).to_numpy().tobytes()
    except TypeError:  # a cell holds a list, or a symbol
        rows = repr(table.to_numpy().tolist()).encode()
    return f"{list(getattr(table, 'columns', ()))} {hashlib.sha256(rows).hexdigest()}"
