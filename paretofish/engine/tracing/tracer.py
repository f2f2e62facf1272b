"""Calling a function on symbols, whatever branches it has."""

import builtins
import functools
import inspect
import types
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from paretofish.engine.graph import Graph, Value
from paretofish.engine.tracing.branches import Flow
from paretofish.engine.tracing.library import BUILTINS, StandIn, vectorised
from paretofish.engine.tracing.references import (
    is_helper,
    is_own_module,
    is_vectorised,
    undecorated,
    unvectorised,
)
from paretofish.engine.tracing.rewriting import FLOW, rewritten
from paretofish.engine.tracing.symbols import Undecided, Untraceable, lift, where
from paretofish.errors import InputError

_MOST_PATHS = 256
_BUILTINS = vars(builtins) | {function.__name__: StandIn(function) for function in BUILTINS}


class Mistake(Exception):
    """Whatever its inputs, the function raises the error that caused this one."""


def trace(graph: Graph, function: Any, call: Callable[[Any], Sequence[Value]]) -> list[Value]:
    """The values that `call` gives, when it is handed a form of `function` that takes symbols.

    `call` may be called many times, so it makes the function's arguments afresh.

    Raises
    ------
    Mistake, Untraceable
        Or any error that the function raised, which the symbols may have caused.
    """
    with np.errstate(all="ignore"):
        try:
            return _every_path(graph, function, call, rewriting=True)
        except (Mistake, InputError):
            raise
        except Exception as error:
            # Without rewriting there are more paths, but on each one Python behaves exactly as itself.
            try:
                return _every_path(graph, function, call, rewriting=False)
            except Exception:
                raise error from error.__cause__


def _every_path(graph: Graph, function: Any, call: Callable[[Any], Any], rewriting: bool) -> list[Value]:
    """Where Python asks for the truth of a symbol, run the function again for each answer, and merge."""
    paths = iter(range(2 * _MOST_PATHS))

    def explore(assumed: dict[int, bool]) -> list[Value]:
        graph.assumed, flow = assumed, Flow()
        try:
            values = call(_Translator(flow if rewriting else None)(function))
            flow.finish()
            return list(values)
        except Undecided as fork:
            if next(paths, None) is None or len(assumed) > _MOST_PATHS // 4:
                remedy = "Use np.where, min and max, or keep the function in a file, where `if` can be traced"
                error = Untraceable("too many decisions on simulated values", remedy)
                raise error.with_traceback(fork.__traceback__) from None
            condition = fork.condition
        except IndexError as error:
            if assumed or flow.depth:  # the side that raised it may never be taken
                raise
            raise Mistake from error
        finally:
            graph.assumed = {}
        then, otherwise = (explore(assumed | {condition.index: side}) for side in (True, False))
        return [where(condition, a, b) for a, b in zip(then, otherwise, strict=True)]

    return explore({})


class _Translator:
    """Gives copies of functions that find stand-ins wherever the originals find libraries and arrays."""

    def __init__(self, flow: Flow | None) -> None:
        self._flow = flow
        self._done: dict[int, tuple[Any, Any]] = {}

    def __call__(self, value: Any) -> Any:
        if id(value) not in self._done:
            self._done[id(value)] = value, self._translated(value)
        return self._done[id(value)][1]

    def _translated(self, value: Any) -> Any:
        if is_vectorised(value):
            return vectorised(self(unvectorised(value)))
        if is_helper(value):
            return self._function(value)
        if isinstance(value, functools.partial):
            keywords = {name: self(each) for name, each in value.keywords.items()}
            return functools.partial(self(value.func), *map(self, value.args), **keywords)
        if isinstance(value, np.ndarray):
            constant = lift(value)
            constant.flags.writeable = False
            return constant
        if type(value) is tuple:
            return tuple(map(self, value))
        if inspect.ismodule(value):
            return _Module(value, self) if is_own_module(value) or _is_numerical(value.__name__) else value
        is_function = inspect.isroutine(value) or isinstance(value, np.ufunc | type(np.where))
        if is_function and _is_numerical(getattr(value, "__module__", None) or "numpy"):
            return StandIn(value)
        return StandIn(value) if any(value is kind for kind in (np.float64, np.int64, np.int32)) else value

    def _function(self, value: Any) -> Any:
        function = undecorated(value)
        code = function.__code__
        if self._flow:
            code = rewritten(code, code.co_filename)
        names = {"__builtins__": _BUILTINS, "__name__": function.__module__, FLOW: self._flow}
        cells = {name: types.CellType() for name in code.co_freevars}
        defaults = self(function.__defaults__)
        copy = types.FunctionType(code, names, function.__name__, defaults, tuple(cells.values()))
        copy.__kwdefaults__ = function.__kwdefaults__
        self._done[id(value)] = value, copy  # it may call itself
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            if name in cells:
                cells[name].cell_contents = self(cell.cell_contents)
        for name in _names(function.__code__) & function.__globals__.keys():
            names[name] = self(function.__globals__[name])
        return copy


class _Module(types.ModuleType):
    def __init__(self, module: types.ModuleType, translate: _Translator) -> None:
        super().__init__(module.__name__)
        self.__getattr__ = lambda name: translate(getattr(module, name))  # type: ignore[method-assign]


def _is_numerical(module: str) -> bool:
    return module.split(".")[0] in ("numpy", "math", "scipy")


def _names(code: types.CodeType) -> set[str]:
    return set(code.co_names).union(*map(_names, filter(inspect.iscode, code.co_consts)))
