"""All that a function holds apart from its arguments: its globals, helpers and settings.

A copy shares nothing changeable with the function. A fingerprint is the same things as text, to compare.
"""

import abc
import collections
import contextlib
import copy
import enum
import functools
import hashlib
import importlib
import inspect
import io
import os
import random
import types
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from paretofish.engine.tracing import references
from paretofish.engine.tracing.references import is_helper
from paretofish.engine.tracing.settings import Setting
from paretofish.errors import InputError
from paretofish.read_only import ReadOnlyArray, ReadOnlyList

RANDOM_SOURCES = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)

_IMMUTABLE = (float, int, str, bool, type(None), np.float64)
_OF_GLOBALS = ("LOAD_GLOBAL", "STORE_GLOBAL", "LOAD_NAME")
_RECORD_BASES = (tuple, dict, list, types.SimpleNamespace, object)
_MADE_BY_TYPE = ("__dict__", "__weakref__", "_abc_impl", "__abstractmethods__")
_Texts = dict[int, tuple[Any, str]]  # by id: a value, which must stay alive, and its text


def frozen(function: Any, **replaced: Any) -> Any:
    """`function` as it is now, whatever happens later to what it reads. Builtins may be `replaced`."""
    return Copier(replaced)(function)


class Copier:
    """Call it on a value. What the originals share, their copies share."""

    def __init__(self, builtins: Mapping[str, Any]) -> None:
        self._builtins = builtins
        self._copies: dict[int, tuple[Any, Any]] = {}  # by id: an original, kept alive, and its copy
        self._namespaces: dict[int, types.ModuleType] = {}

    def __call__(self, value: Any) -> Any:
        if type(value) in _IMMUTABLE:
            return value
        if id(value) not in self._copies:
            self._keep(value, self._copied(value))
        return self._copies[id(value)][1]

    def _keep(self, value: Any, duplicate: Any) -> Any:
        """Before its parts are copied, since they may refer to it."""
        self._copies[id(value)] = value, duplicate
        return duplicate

    def _copied(self, value: Any) -> Any:
        if is_helper(value):
            return self._function(references.undecorated(value))
        if references.is_vectorised(value):
            import numba

            return numba.vectorize(self(references.unvectorised(value)))
        if inspect.ismodule(value):
            return self._module(value)
        if value is os.getenv:
            return types.MethodType(_from_environment, self(os.environ))
        if value is os.environ:
            return dict(value)
        if isinstance(value, functools.partial):
            return functools.partial(self(value.func), *self(value.args), **self(value.keywords))
        if isinstance(value, types.MethodType) and is_helper(value.__func__):
            return types.MethodType(self(value.__func__), self(value.__self__))
        if isinstance(value, staticmethod | classmethod):
            return type(value)(self(value.__func__))
        if isinstance(value, property):
            return property(self(value.fget), self(value.fset), self(value.fdel))
        if isinstance(value, (*RANDOM_SOURCES, Iterator)) and not isinstance(value, io.IOBase):
            return _Stream(value)
        return self._class(value) if isinstance(value, type) else self._data(value)

    def _data(self, value: Any) -> Any:
        if isinstance(value, ReadOnlyList):
            return list(map(self, value))
        if isinstance(value, np.vectorize) or (references.is_record(value) and _can_copy(value)):
            return self._record(value)
        if type(value) in (list, dict, collections.defaultdict, collections.OrderedDict, collections.deque):
            duplicate = self._keep(value, copy.copy(value))
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                duplicate[key] = self(item)
            return duplicate
        if type(value) is tuple:
            return tuple(map(self, value))
        if is_array(value):
            return np.array(value)
        if isinstance(value, np.ndarray | set) or is_table(value):
            return value.copy()
        if isinstance(value, types.MappingProxyType):
            return types.MappingProxyType(self(dict(value)))
        if isinstance(value, Mapping):
            with contextlib.suppress(TypeError):
                return copy.deepcopy(value)
        return value

    def _record(self, value: Any) -> Any:
        kind = self(type(value))
        base: Any = next(base for base in _RECORD_BASES if isinstance(value, base))
        duplicate = base.__new__(kind, map(self, value)) if base is tuple else base.__new__(kind)
        self._keep(value, duplicate)
        if base is dict:
            dict.update(duplicate, {key: self(item) for key, item in value.items()})
        elif base is list:
            list.extend(duplicate, map(self, value))
        for name, member in references.members(value).items():
            object.__setattr__(duplicate, name, self(member))
        return duplicate

    def _class(self, kind: type) -> Any:
        if not references.is_own_class(kind) or type(kind) not in (type, abc.ABCMeta):
            return kind
        layout = {name: vars(kind)[name] for name in ("__module__", "__slots__") if name in vars(kind)}
        try:
            duplicate = self._keep(kind, type(kind)(kind.__name__, self(kind.__bases__), layout))
        except TypeError:  # its bases want more of it, as `Generic` does
            return kind
        for name, member in vars(kind).items():
            if name not in _MADE_BY_TYPE and not inspect.ismemberdescriptor(member):
                is_pythons = name.startswith("__") and not inspect.isroutine(member)
                setattr(duplicate, name, member if is_pythons else self(member))
        return duplicate

    def _module(self, module: types.ModuleType) -> Any:
        if module is os:
            self(os.environ)  # as it is now
        elif references.is_library(module.__name__):
            return module
        if references.is_installed(module.__name__):
            return LazyModule(module, self)
        duplicate = self._keep(module, self._namespace(vars(module)))
        wanted = {name for name in vars(module) if not name.startswith("__")}
        self._fill(vars(duplicate), vars(module), wanted)
        return duplicate

    def _namespace(self, names: dict[str, Any]) -> types.ModuleType:
        """The copy of a module's globals. Its name is no module's, so that a pickle holds its values."""
        if id(names) not in self._namespaces:
            module = types.ModuleType(f"{names.get('__name__')}{references.COPY_SUFFIX}")
            vars(module).update({name: names[name] for name in ("__file__", "__package__") if name in names})
            self._namespaces[id(names)] = module
        return self._namespaces[id(names)]

    def _fill(self, copies: dict[str, Any], originals: dict[str, Any], wanted: set[str]) -> None:
        for name in sorted(wanted & originals.keys() - copies.keys()):
            copies[name] = self(originals[name])

    def _function(self, function: Any) -> Any:
        code = self._code(function.__code__)
        names = vars(self._namespace(function.__globals__))
        import_module = function.__builtins__.get("__import__")
        builtins = {**function.__builtins__, **self._builtins}
        names.setdefault("__builtins__", builtins | {"__import__": lambda *args: self(import_module(*args))})
        cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        new_cells = [cell for cell in cells.values() if id(cell) not in self._copies]
        for cell in new_cells:
            self._keep(cell, types.CellType())
        closure = tuple(self(cells[name]) for name in code.co_freevars)
        duplicate = self._keep(function, types.FunctionType(code, names, function.__name__, None, closure))
        duplicate.__defaults__ = self(function.__defaults__)
        duplicate.__kwdefaults__ = self(function.__kwdefaults__)
        vars(duplicate).update(self(vars(function)))
        for cell in new_cells:
            if cell != types.CellType():  # else it is not assigned yet
                self(cell).cell_contents = self(cell.cell_contents)
        used = {i.argval for i in references.instructions(function.__code__) if i.opname in _OF_GLOBALS}
        if {"globals", "eval"} & used:
            used |= {name for name in function.__globals__ if not name.startswith("_")}
        self._fill(names, function.__globals__, used)
        for value in references.imported(function).values():
            self(value)
        return duplicate

    def _code(self, code: types.CodeType) -> types.CodeType:
        return code


class LazyModule(types.ModuleType):
    """A module that is too large to copy. Its members are copied when they are asked for."""

    def __init__(self, module: types.ModuleType, copier: Copier) -> None:
        super().__init__(module.__name__)
        self.__getattr__ = lambda name: copier(getattr(module, name))  # type: ignore[method-assign]

    def __reduce__(self) -> tuple[Any, ...]:
        return importlib.import_module, (self.__name__,)


class _Stream:
    """In place of a random generator or an iterator, whose next value depends on the calls before."""

    __slots__ = ("_is_random",)

    def __init__(self, original: Any) -> None:
        self._is_random = isinstance(original, RANDOM_SOURCES)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self.__next__()

    def __next__(self) -> Any:
        if self._is_random:
            raise InputError("this draws random numbers. Use a parameter, and give it [uncertainty.shocks].")
        raise InputError(
            "an iterator gives other results each time that it is used. Make it a list, or give its values "
            "as a parameter by year."
        )

    __iter__ = __next__


def is_array(value: Any) -> bool:
    """Whether it is an array that has no arithmetic of its own, as a masked array or a matrix has."""
    return type(value) is np.ndarray or isinstance(value, ReadOnlyArray)


def is_table(value: Any) -> bool:
    return any(kind.__name__ == "NDFrame" for kind in type(value).__mro__)  # without loading pandas


def _can_copy(record: Any) -> bool:
    containers = (set, collections.OrderedDict, collections.defaultdict, collections.deque, np.ndarray)
    is_special = isinstance(record, (enum.Enum, BaseException, int, float, str, *containers))
    return not is_special and not hasattr(type(record), "__del__")


def _from_environment(environment: dict[str, str], key: str, default: Any = None) -> Any:
    return environment.get(key, default)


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
    lines = [as_text(references.undecorated(function)), *snapshot(function).values()]
    return hashlib.sha256("\n".join(lines).encode(errors="replace")).hexdigest()


def as_text(value: Any) -> str:
    """A text that changes with the value, or with a function's code."""
    return _as_text(value, {})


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
