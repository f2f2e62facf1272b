"""Calling a function on symbols, whatever branches it has.

It finds stand-ins for NumPy, `math` and Python's own functions, which take symbols as well as numbers.
Questions about a symbol's type are answered as for the number that plain Python has in its place.
"""

import inspect
import itertools
import math
import types
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from paretofish.engine.graph import Graph, Node, Value, is_logical, needed, where
from paretofish.engine.operations import ROUNDINGS
from paretofish.engine.tracing import references
from paretofish.engine.tracing.branches import FLOW, Flow, rewritten
from paretofish.engine.tracing.copying import Copier, LazyModule, is_array
from paretofish.engine.tracing.obstacles import Mistake, NeedsPython, Undecided, Untraceable
from paretofish.engine.tracing.settings import Setting, is_instance, seen_through
from paretofish.engine.tracing.symbolic_functions import symbolic_version
from paretofish.engine.tracing.symbols import (
    MaskedElements,
    SymbolArray,
    as_objects,
    as_plain,
    holds_symbols,
    lift,
)
from paretofish.engine.tracing.ufuncs import UFUNCS, note_domain, with_failures_shown
from paretofish.errors import InputError

_MOST_PATHS = 256
_NUMBER_TYPES = (np.float64, np.int64, np.int32, np.bool_, float, int, bool)
_LARGEST_LIFTED = 20_000  # elements. A larger array is data, which the function may not even read
_QUESTIONS = (isinstance, hasattr, type, np.isscalar)
_OVER_ITEMS = (min, max, any, all, math.fsum, math.prod)
_EXAMPLES: dict[type, Any] = {type(x): x for x in (np.float64(1), 1.0, 1, np.True_, True, np.array(1.0))}
_ARITHMETIC = ("add", "sub", "mul", "neg", "abs", "fmod", "div", "pow")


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
            elif value.ndim == 2 and value.dtype == np.float64:
                constant = constant.view(SymbolArray)  # for its `dot`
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


class StandIn:
    """A function of NumPy, `math` or Python that takes symbols, and gives arrays that can hold them."""

    def __init__(self, function: Any) -> None:
        self.__wrapped__ = function
        is_numpy_type = isinstance(function, type) and issubclass(function, np.generic)
        if is_numpy_type or function in (float, int, bool):
            self.dtype = np.dtype(function)  # where NumPy looks, when it is given this as a type

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__wrapped__, name)

    def __or__(self, other: Any) -> Any:
        return self.__wrapped__ | _unwrapped(other)

    def __ror__(self, other: Any) -> Any:
        return other | self.__wrapped__

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        function = self.__wrapped__
        arguments = tuple(map(_unwrapped, arguments))
        options = {name: _unwrapped(value) for name, value in options.items()}
        if function in _QUESTIONS:
            answer = _answer(function, *arguments, *options.values())
            return _STAND_INS.get(id(answer), answer)
        if function is getattr:  # with a default, it is a question too
            if len(arguments) == 3 and not _answer(hasattr, *arguments[:2]):
                return arguments[2]
            return getattr(*arguments[:2]) if isinstance(arguments[0], Node) else getattr(*arguments)
        if function in _OVER_ITEMS and len(arguments) == 1:
            arguments = (list(arguments[0]),)
        if isinstance(function, np.ufunc):
            return lift(function(*arguments, **options))
        if not holds_symbols([*arguments, *options.values()]):
            return _on_numbers(function, arguments, options)
        if symbolic := symbolic_version(function):
            result = symbolic(*arguments, **options)
            note_domain(function, arguments, result)
            return result
        if options.get("dtype") in (float, np.float64):
            del options["dtype"]
        if function in (np.array, np.asarray) and arguments[1:] in ((float,), (np.float64,)):
            arguments = arguments[:1]
        return lift(function(*arguments, **options))


def stand_in(function: Any) -> StandIn:
    """A type has only one, so that `type(x) is float` holds."""
    return _STAND_INS.get(id(function)) or StandIn(function)


_BUILTINS = (min, max, any, all, bool, int, float, isinstance, hasattr, getattr, type)
_STAND_INS = {id(f): StandIn(f) for f in (*_BUILTINS, np.float64, np.int64, np.int32, np.bool_)}
BUILTINS: dict[str, Any] = {function.__name__: stand_in(function) for function in _BUILTINS}


def normal_distribution(original: Any) -> Any:
    """`scipy.stats.norm`, as far as it is arithmetic."""

    def cdf(x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
        return vectorised(UFUNCS["ndtr"])((x - loc) / scale)

    def pdf(x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
        return np.exp(-(((x - loc) / scale) ** 2) / 2) / (scale * math.sqrt(2 * math.pi))

    def sf(x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
        return cdf(loc, x, scale)

    members = {name: StandIn(getattr(original, name)) for name in ("ppf", "isf", "logpdf", "logcdf")}
    return types.SimpleNamespace(cdf=cdf, pdf=pdf, sf=sf, **members)


def _unwrapped(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_unwrapped, value))
    return value.__wrapped__ if isinstance(value, StandIn) else value


def _on_numbers(function: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """On plain copies, where all of NumPy works; unless it changes an argument, or gives a view of one."""
    plain = as_plain(arguments)
    copies = [value for value in plain if isinstance(value, np.ndarray) and not value.flags.writeable]
    try:
        result = function(*plain, **{name: as_plain(value) for name, value in options.items()})
    except ValueError as error:
        if "read-only" not in str(error):
            raise
    else:
        results = result if isinstance(result, list | tuple) else [result]
        if not any(isinstance(a, np.ndarray) and np.may_share_memory(a, b) for a in results for b in copies):
            return lift(result)
    return lift(function(*arguments, **options))


def vectorised(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` of single values, for arrays."""
    return lambda *values: lift(np.frompyfunc(function, len(values), 1)(*map(as_objects, values)))


def _answer(question: Callable[..., Any], value: Any, *others: Any) -> Any:
    """`question(value, *others)`, if the answer is the same whichever type a symbol stands for."""
    if isinstance(value, MaskedElements):
        return question(np.zeros(1), *others)
    if isinstance(value, SymbolArray):
        return question(value.view(np.ndarray), *others)
    if not isinstance(value, Node):
        return is_instance(value, *others) if question is isinstance else question(value, *others)
    answers = {question(_EXAMPLES[kind], *others) for kind in _possible_types(value)}
    if len(answers) > 1:
        raise NeedsPython(
            f"`{question.__name__}` of a simulated value that may be of several types",
            "To tell a number from an array, ask np.ndim(x) == 0",
        )
    return answers.pop()


def _possible_types(symbol: Node) -> set[type]:
    by_node: dict[int, set[type]] = {}
    for node in needed([symbol]):
        arguments = [
            by_node[x.index] if isinstance(x, Node) else _types_of_constant(x) for x in node.arguments
        ]
        by_node[node.index] = _types_of_result(node, arguments) | node.graph.retyped.get(node.index, set())
    return by_node[symbol.index]


def _types_of_constant(value: Value) -> set[type]:
    """The graph does not keep a constant's type."""
    if is_logical(value):
        return {bool, np.bool_}
    return {float, np.float64, int} if float(value).is_integer() else {float, np.float64}


def _types_of_result(node: Node, arguments: list[set[type]]) -> set[type]:
    if node.logical:
        return {bool, np.bool_}
    if node.operation in ("where", "min", "max"):
        return arguments[-2] | arguments[-1]
    if node.operation in ("leaf", "result") or (node.operation in _ARITHMETIC and {np.float64} in arguments):
        return {np.float64}
    may_be_whole = node.operation in _ARITHMETIC and all({int, bool} & kinds for kinds in arguments)
    if node.operation in ROUNDINGS or (may_be_whole and node.operation != "div"):
        return {np.float64, float, int}
    return {np.float64, float}
