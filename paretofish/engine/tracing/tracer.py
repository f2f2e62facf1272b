"""Calling a function on symbols, whatever branches it has."""

import inspect
import itertools
import types
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from paretofish.engine.graph import Graph, Value, where
from paretofish.engine.tracing import references
from paretofish.engine.tracing.branches import Flow
from paretofish.engine.tracing.copying import Copier, LazyModule, is_array
from paretofish.engine.tracing.domain_errors import with_failures_shown
from paretofish.engine.tracing.obstacles import Mistake, NeedsPython, Undecided, Untraceable
from paretofish.engine.tracing.rewriting import FLOW, rewritten
from paretofish.engine.tracing.settings import Setting, seen_through
from paretofish.engine.tracing.stand_ins import BUILTINS, normal_distribution, stand_in, vectorised
from paretofish.engine.tracing.symbols import lift
from paretofish.errors import InputError

_MOST_PATHS = 256
_NUMBER_TYPES = (np.float64, np.int64, np.int32, np.bool_, float, int, bool)
_LARGEST_LIFTED = 20_000  # elements. A larger array is data, which the function may not even read


def trace(graph: Graph, function: Any, call: Callable[[Any], Sequence[Value]]) -> list[Value]:
    """The values that `call` gives, when it is handed a copy of `function` that takes symbols.

    `call` may be called many times, so it makes the function's arguments afresh.

    Raises
    ------
    Mistake, Untraceable
        Or any error that the function raised, which the symbols may have caused.
    """
    with np.errstate(all="ignore"):
        try:
            return _every_path(graph, function, call, rewriting=True)
        except (Mistake, InputError, NeedsPython):
            raise
        except Exception as error:
            # Without rewriting there are more paths, but on each one Python behaves exactly as itself.
            try:
                return _every_path(graph, function, call, rewriting=False)
            except (InputError, NeedsPython):
                raise
            except Exception:
                raise error from error.__cause__


def _every_path(graph: Graph, function: Any, call: Callable[[Any], Any], rewriting: bool) -> list[Value]:
    """Where Python asks for the truth of a symbol, run the function again for each answer, and merge."""
    forks = itertools.count(1)
    is_users = not str(function.__module__).startswith("paretofish.models.")  # else it is bundled

    def explore(assumed: dict[int, bool]) -> list[Value]:
        graph.assumed = assumed
        flow = Flow()
        graph.is_literal = is_users
        try:
            translated = _Translator(flow if rewriting else None, is_users)(function)
            if is_users and inspect.isfunction(translated):
                _check_identity_tests(translated)
            values = call(translated)
            flow.finish()
            return list(values)
        except Undecided as fork:
            if next(forks) > 2 * _MOST_PATHS or len(assumed) > _MOST_PATHS // 4:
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
            graph.is_literal = False
        then = explore(assumed | {condition.index: True})
        otherwise = explore(assumed | {condition.index: False})
        return [where(condition, a, b) for a, b in zip(then, otherwise, strict=True)]

    graph.failures = {}
    return with_failures_shown(graph, explore({}))


class _Translator(Copier):
    """Gives copies of functions that find stand-ins wherever the originals find libraries and arrays."""

    def __init__(self, flow: Flow | None, is_users: bool) -> None:
        super().__init__(BUILTINS | {FLOW: flow})
        self._flow = flow
        self._is_users = is_users

    def _copied(self, value: Any) -> Any:
        if isinstance(value, Setting):
            return seen_through(value, self)
        if references.is_vectorised(value):
            return vectorised(self(references.unvectorised(value)))
        if is_array(value):
            constant = np.asarray(value).view()
            if value.size <= _LARGEST_LIFTED and value.dtype != object:
                constant = lift(constant)
            constant.flags.writeable = False
            return constant
        if inspect.ismodule(value) and _is_numerical(value.__name__):
            return LazyModule(value, self)
        if type(value).__name__ == "norm_gen":
            return normal_distribution(value)
        return stand_in(value) if _needs_stand_in(value) else super()._copied(value)

    def _data(self, value: Any) -> Any:
        # A bundled model changes none of its tables and objects, and keeps no functions in them.
        return super()._data(value) if self._is_users or type(value) is tuple else value

    def _code(self, code: types.CodeType) -> types.CodeType:
        return rewritten(code, code.co_filename) if self._flow else code

    def _class(self, kind: type) -> Any:
        # The copy of a kind of number would have a stand-in for its base.
        return kind if issubclass(kind, float | int) else super()._class(kind)


def _check_identity_tests(function: Any) -> None:
    """Where it is not rewritten, `is True` would take a symbol for some other object."""
    for helper in references.helpers(function):
        for before, instruction in itertools.pairwise(references.instructions(helper.__code__)):
            if instruction.opname == "IS_OP" and not references.is_sentinel(before):
                line = references.line_of(helper, instruction)
                raise NeedsPython("an `is` that cannot be followed", "Write ==, or `if x:`", line)


def _needs_stand_in(value: Any) -> bool:
    if isinstance(value, np.ufunc) or any(value is kind for kind in _NUMBER_TYPES):
        return True
    is_function = inspect.isroutine(value) or isinstance(value, type(np.where))
    if not is_function or references.is_helper(value) or isinstance(value, staticmethod | classmethod):
        return False
    module = getattr(value, "__module__", None) or type(getattr(value, "__self__", None)).__module__
    return _is_numerical(module) or (module == "builtins" and getattr(value, "__name__", "") in BUILTINS)


def _is_numerical(module: str) -> bool:
    return module.split(".")[0] in ("numpy", "math", "scipy")
