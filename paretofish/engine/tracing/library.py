"""Stand-ins for NumPy, `math` and Python's own functions, which take symbols as well as numbers."""

import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from paretofish.engine.graph import Node
from paretofish.engine.tracing.domains import note_domain
from paretofish.engine.tracing.elementwise import UFUNCS
from paretofish.engine.tracing.equivalents import equivalent_of
from paretofish.engine.tracing.kinds import answered
from paretofish.engine.tracing.symbols import as_objects, as_plain, holds_symbols, lift

_QUESTIONS = (isinstance, hasattr, type, np.isscalar)
_OVER_ITEMS = (min, max, any, all, math.fsum, math.prod)


class StandIn:
    """A function of NumPy, `math` or Python that takes symbols, and gives arrays that can hold them."""

    def __init__(self, function: Any) -> None:
        self.__wrapped__ = function
        if function in (float, int, bool) or (
            isinstance(function, type) and issubclass(function, np.generic)
        ):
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
            answer = answered(function, *arguments, *options.values())
            return _STAND_INS.get(id(answer), answer)
        if function is getattr:  # with a default, it is a question too
            is_missing = len(arguments) == 3 and not answered(hasattr, *arguments[:2])
            if isinstance(arguments[0], Node) and not is_missing:
                arguments = arguments[:2]
            return arguments[2] if is_missing else getattr(*arguments)
        if function in _OVER_ITEMS and len(arguments) == 1:
            arguments = (list(arguments[0]),)
        if isinstance(function, np.ufunc):
            return lift(function(*arguments, **options))
        if not holds_symbols([*arguments, *options.values()]):
            return _on_numbers(function, arguments, options)
        if equivalent := equivalent_of(function):
            result = equivalent(*arguments, **options)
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
_STAND_INS = {id(each): StandIn(each) for each in (*_BUILTINS, np.float64, np.int64, np.int32, np.bool_)}
BUILTINS: dict[str, Any] = {each.__name__: stand_in(each) for each in _BUILTINS}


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
    copies = [each for each in plain if isinstance(each, np.ndarray) and not each.flags.writeable]
    try:
        result = function(*plain, **{name: as_plain(value) for name, value in options.items()})
    except ValueError as error:
        if "read-only" not in str(error):
            raise
    else:
        parts = result if isinstance(result, list | tuple) else [result]
        if not any(isinstance(a, np.ndarray) and np.may_share_memory(a, b) for a in parts for b in copies):
            return lift(result)
    return lift(function(*arguments, **options))


def vectorised(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` of single values, for arrays."""
    return lambda *values: lift(np.frompyfunc(function, len(values), 1)(*map(as_objects, values)))
