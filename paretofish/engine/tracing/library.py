"""Stand-ins for NumPy, `math` and Python's own functions, which take symbols as well as numbers."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from paretofish.engine.graph import Value, apply
from paretofish.engine.tracing.symbols import (
    UFUNCS,
    Array,
    Untraceable,
    as_objects,
    as_plain,
    holds_symbols,
    lift,
    rounded,
    select,
    truth,
)


def _interpolate(x: Any, points: Any, values: Any, left: Any = None, right: Any = None) -> Any:
    result = select(x < points[0], values[0] if left is None else left, values[0])
    for x0, x1, y0, y1 in zip(points, points[1:], values, values[1:], strict=False):
        result = select(x >= x1, y1, select(x > x0, (y1 - y0) / (x1 - x0) * (x - x0) + y0, result))
    return result if right is None else select(x > points[-1], right, result)


def _clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    a = a if a_min is None else np.maximum(a, a_min)
    return a if a_max is None else np.minimum(a, a_max)


def _extreme(name: str) -> Callable[..., Value]:
    def among(*values: Any) -> Value:
        return functools.reduce(functools.partial(apply, name), values if len(values) > 1 else values[0])

    return among


def _logarithm(x: Value, base: Value = None) -> Value:
    return np.log(x) if base is None else np.log(x) / np.log(base)


# What to do instead of a function when it is given symbols. Most of NumPy's need nothing.
_WITH_SYMBOLS: dict[Any, Callable[..., Any]] = {
    min: _extreme("min"),
    max: _extreme("max"),
    any: lambda values: functools.reduce(np.logical_or, values, False),
    all: lambda values: functools.reduce(np.logical_and, values, True),
    **dict.fromkeys((bool, np.bool_), truth),
    **dict.fromkeys((int, np.int64, np.int32), np.trunc),
    **dict.fromkeys((float, np.float64), lambda value: value * 1.0),
    **dict.fromkeys((np.round, np.around), rounded),
    **{getattr(math, name): function for name, function in UFUNCS.items() if hasattr(math, name)},
    math.log: _logarithm,
    math.pow: np.power,
    np.where: select,
    np.clip: _clip,
    np.interp: _interpolate,
    np.count_nonzero: lambda values, axis=None: np.sum((values != 0) * 1.0, axis=axis),
    np.nansum: lambda values, axis=None: np.sum(select(np.isnan(values), 0.0, values), axis=axis),
    np.nan_to_num: lambda x: select(np.isnan(x), 0.0, _clip(x, np.finfo(float).min, np.finfo(float).max)),
    np.linalg.norm: lambda values: np.sqrt(np.sum(values * values)),
}
del _WITH_SYMBOLS[math.remainder]  # it is not NumPy's function of that name

BUILTINS = (min, max, any, all, bool, int, float)


class StandIn:
    """A function of NumPy, `math` or Python that takes symbols, and gives arrays that can hold them."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.__wrapped__ = function

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__wrapped__, name)

    def __instancecheck__(self, value: Any) -> bool:
        if holds_symbols(value) and not isinstance(value, Array):
            raise Untraceable("a question about the type of a simulated value")
        return isinstance(value, self.__wrapped__)  # type: ignore[arg-type]

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        function = self.__wrapped__
        arguments = tuple(map(_unwrapped, arguments))
        options = {name: _unwrapped(value) for name, value in options.items()}
        if function in (min, max, any, all) and len(arguments) == 1:
            arguments = (list(arguments[0]),)
        if isinstance(function, np.ufunc):
            return lift(function(*arguments, **options))
        if not holds_symbols([*arguments, *options.values()]):
            return _on_numbers(function, arguments, options)
        if function in _WITH_SYMBOLS:
            return _WITH_SYMBOLS[function](*arguments, **options)
        if options.get("dtype") in (float, np.float64):
            del options["dtype"]
        return lift(function(*arguments, **options))


def _unwrapped(value: Any) -> Any:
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
