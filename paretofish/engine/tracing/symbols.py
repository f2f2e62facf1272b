"""Symbols and arrays of them, which Python and NumPy take for numbers."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from paretofish.engine.graph import Node, Value, apply, is_logical
from paretofish.engine.operations import LIBRARY, ROUNDINGS

_NUMBERS = (Node, int, float, np.number, np.bool_)
_MOST_FACTORS = 64  # up to this whole power, multiplying is quicker than `pow`


class Untraceable(Exception):
    """What a function does depends on its inputs in a way that no straight-line program can follow."""

    def __init__(self, what: str, remedy: str = "Write it with arithmetic, `if` and np.where") -> None:
        super().__init__(what)
        self.remedy = remedy


class Undecided(BaseException):
    """Python needs the truth of a symbol. No `except Exception` on the way may swallow this."""

    def __init__(self, condition: Node) -> None:
        self.condition = condition


def where(condition: Value, then: Value, otherwise: Value) -> Value:
    return apply("where", condition, then, otherwise)


def truth(value: Value) -> Value:
    return value if is_logical(value) else apply("ne", value, 0.0)


def _power(base: Value, exponent: Value) -> Value:
    if isinstance(exponent, Node) or not abs(exponent) <= _MOST_FACTORS or exponent % 1:
        half = not isinstance(exponent, Node) and exponent == 0.5
        return apply("sqrt", base) if half else apply("pow", base, exponent)
    if exponent < 0:
        return apply("div", 1.0, _power(base, -exponent))
    root = _power(apply("mul", base, base), exponent // 2) if exponent > 1 else 1.0
    return apply("mul", root, base if exponent % 2 else 1.0)


def _remainder(a: Value, b: Value) -> Value:
    rest = apply("fmod", a, b)
    return where(apply("lt", apply("mul", rest, b), 0.0), apply("add", rest, b), rest)


def _extreme(name: str) -> Callable[[Value, Value], Value]:
    def either(a: Value, b: Value) -> Value:
        """NumPy's kind, which passes on a NaN in either argument."""
        if isinstance(a, Node) and isinstance(b, Node):
            return where(apply("ne", b, b), b, apply(name, a, b))
        a, b = (b, a) if isinstance(b, Node) else (a, b)
        return b if np.isnan(b) else apply(name, a, b)

    return either


def _bitwise(logical: Callable[..., Value]) -> Callable[..., Value]:
    def checked(*values: Value) -> Value:
        if not all(map(is_logical, values)):
            raise Untraceable("a bitwise operation on a simulated number", "For a power, write **")
        return logical(*values)

    return checked


def _add_elements(a: Value, b: Value) -> Value:
    if is_logical(a) and is_logical(b):
        raise Untraceable("the sum of two arrays of truths", "Use |, or multiply one by 1.0")
    return apply("add", a, b)


def _op(name: str) -> Callable[..., Value]:
    return functools.partial(apply, name)


_LOGIC: dict[str, Callable[..., Value]] = {
    "and": lambda a, b: where(a, truth(b), False),
    "or": lambda a, b: where(a, True, truth(b)),
    "xor": lambda a, b: apply("ne", truth(a), truth(b)),
}

# What NumPy's and SciPy's universal functions do to single values, by their names.
UFUNCS: dict[str, Callable[..., Value]] = {
    **{name: _op(name) for name in ("add", "exp", "sqrt", *ROUNDINGS, *LIBRARY)},
    **{f"arc{name}": _op(f"a{name}") for name in ("sin", "cos", "tan", "tan2")},
    **{f"logical_{name}": function for name, function in _LOGIC.items()},
    **{f"bitwise_{name}": _bitwise(function) for name, function in _LOGIC.items()},
    **dict.fromkeys(("power", "float_power"), _power),
    **dict.fromkeys(("absolute", "fabs"), _op("abs")),
    **dict.fromkeys(("positive", "conjugate"), lambda a: a),
    "subtract": _op("sub"),
    "multiply": _op("mul"),
    "divide": _op("div"),
    "negative": _op("neg"),
    "remainder": _remainder,
    "floor_divide": lambda a, b: apply("rint", apply("div", apply("sub", a, _remainder(a, b)), b)),
    "square": lambda a: apply("mul", a, a),
    "reciprocal": lambda a: apply("div", 1.0, a),
    "exp2": lambda a: apply("pow", 2.0, a),
    "expit": lambda a: 1 / (1 + apply("exp", -a)),
    "hypot": lambda a, b: apply("sqrt", a * a + b * b),
    "sign": lambda a: where(a > 0, 1.0, where(a < 0, -1.0, a)),
    "minimum": _extreme("min"),
    "maximum": _extreme("max"),
    "fmin": lambda a, b: where(a != a, b, apply("min", a, b)),
    "fmax": lambda a, b: where(a != a, b, apply("max", a, b)),
    "clip": lambda a, low, high: UFUNCS["minimum"](UFUNCS["maximum"](a, low), high),
    "less": _op("lt"),
    "less_equal": _op("le"),
    "greater": lambda a, b: apply("lt", b, a),
    "greater_equal": lambda a, b: apply("le", b, a),
    "equal": _op("eq"),
    "not_equal": _op("ne"),
    "logical_not": lambda a: apply("eq", a, 0.0),
    "invert": _bitwise(lambda a: apply("eq", a, 0.0)),
    "isnan": lambda a: apply("ne", a, a),
    "isinf": lambda a: apply("eq", apply("abs", a), math.inf),
    "isfinite": lambda a: apply("lt", apply("abs", a), math.inf),
}


def _apply_ufunc(_: Any, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any) -> Any:
    if method == "at":
        raise Untraceable(f"np.{ufunc.__name__}.at", "Write a loop")
    if method == "__call__" and ufunc.__name__ in UFUNCS and all(isinstance(x, _NUMBERS) for x in inputs):
        result = UFUNCS[ufunc.__name__](*inputs)
    elif not any(map(holds_symbols, inputs)):
        result = lift(getattr(ufunc, method)(*map(as_plain, inputs), **options))
    elif ufunc is np.matmul:
        result = lift(np.matmul(*map(as_objects, inputs)))
    elif ufunc.__name__ in UFUNCS and options.pop("where", True) is True:
        options.pop("dtype", None)
        name, arrays = ufunc.__name__, any(np.ndim(each) for each in inputs)
        function = _add_elements if (name, method, arrays) == ("add", "__call__", True) else UFUNCS[name]
        on_objects = np.frompyfunc(function, ufunc.nin, 1, identity=None)
        result = lift(getattr(on_objects, method)(*map(as_objects, inputs), **options))
    else:
        raise Untraceable(f"np.{ufunc.__name__} of a simulated value")
    if out is None:
        return result
    out[0][...] = result
    return out[0]


def _binary(name: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """An operator of symbols, and its reflection."""
    function, ufunc = UFUNCS[name], getattr(np, name)
    return (
        lambda a, b: function(a, b) if isinstance(b, _NUMBERS) else ufunc(a, b),
        lambda a, b: function(b, a) if isinstance(b, _NUMBERS) else ufunc(b, a),
    )


class Symbol(Node):
    """A number that is not known yet."""

    __slots__ = ()
    __array_ufunc__ = _apply_ufunc
    __hash__ = None  # type: ignore[assignment]
    shape, ndim, size = (), 0, 1

    __add__, __radd__ = _binary("add")
    __sub__, __rsub__ = _binary("subtract")
    __mul__, __rmul__ = _binary("multiply")
    __truediv__, __rtruediv__ = _binary("divide")
    __floordiv__, __rfloordiv__ = _binary("floor_divide")
    __mod__, __rmod__ = _binary("remainder")
    __pow__, __rpow__ = _binary("power")
    __and__, __rand__ = _binary("bitwise_and")
    __or__, __ror__ = _binary("bitwise_or")
    __xor__, __rxor__ = _binary("bitwise_xor")
    __lt__, __gt__ = _binary("less")
    __le__, __ge__ = _binary("less_equal")
    __eq__, __ne__ = _binary("equal")[0], _binary("not_equal")[0]
    __neg__, __abs__ = functools.partialmethod(np.negative), functools.partialmethod(np.absolute)
    __pos__, __invert__ = functools.partialmethod(np.positive), functools.partialmethod(np.invert)

    def __round__(self, digits: int | None = None) -> Value:
        return rounded(self, digits or 0)

    def __bool__(self) -> bool:
        if self.index not in self.graph.assumed:
            raise Undecided(self)
        return self.graph.assumed[self.index]

    def __index__(self) -> int:
        raise Untraceable(
            "an index or a count that is computed from a simulated value",
            "Choose with np.where, or give the value as a parameter by year",
        )

    def __float__(self) -> float:
        raise Untraceable("a function that needs a plain number")

    def __repr__(self) -> str:
        return "<simulated value>"


def rounded(value: Any, decimals: int = 0) -> Any:
    return np.rint(value * 10.0**decimals) / 10.0**decimals


class Array(np.ndarray):
    """A NumPy array whose floats are held as objects, so that any of them can become a symbol."""

    __array_ufunc__ = _apply_ufunc
    round = rounded  # type: ignore[assignment]

    def __getitem__(self, index: Any) -> Any:
        return super().__getitem__(_as_index(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        if isinstance(index, np.ndarray) and holds_symbols(index) and not np.ndim(value):
            mask = index.reshape(index.shape + (1,) * (self.ndim - index.ndim))
            index, value = ..., select(mask, value, self)
        if self.dtype == object:
            value = as_objects(lift(np.asarray(value), floats=True))
            value = value if value.ndim else value[()]
        super().__setitem__(_as_index(index), value if self.dtype == object else as_plain(value))

    def astype(self, dtype: Any, *arguments: Any, **options: Any) -> Any:
        dtype = np.dtype(getattr(dtype, "__wrapped__", dtype))
        if not holds_symbols(self):
            return lift(as_plain(self).astype(dtype))
        if dtype not in (np.float64, np.int64, np.bool_):
            raise Untraceable(f"a simulated value as {dtype}", "Use float")
        return self != 0 if dtype == np.bool_ else np.trunc(self) if dtype == np.int64 else self * 1.0


def _as_index(index: Any) -> Any:
    if isinstance(index, tuple):
        return tuple(map(_as_index, index))
    if isinstance(index, Symbol):
        index.__index__()
    if holds_symbols(index):
        raise Untraceable("a choice of elements by simulated values", "Use np.where, which keeps them all")
    return as_plain(index)


def select(condition: Any, then: Any, otherwise: Any) -> Any:
    """`np.where`, for symbols too."""
    return lift(np.frompyfunc(where, 3, 1)(*map(as_objects, (condition, then, otherwise))))


def holds_symbols(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(isinstance(each, Node) for each in value.flat)
    return any(map(holds_symbols, value)) if isinstance(value, list | tuple) else isinstance(value, Node)


def lift(value: Any, floats: bool = False) -> Any:
    """An array as an `Array`, and anything else as it is. With `floats`, whole numbers become floats."""
    if isinstance(value, tuple | list) and type(value) in (tuple, list):
        return type(value)(map(lift, value))
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype == np.float64 or (floats and value.dtype != object):
        numbers = np.fromiter(np.asarray(value, np.float64).flat, object, value.size)
        return numbers.reshape(value.shape).view(Array)
    if value.dtype == object and any(type(each) in (int, float, type(None)) for each in value.flat):
        # NumPy's floats divide by zero as compiled code does, where Python's raise an error.
        items = (each if isinstance(each, Node | np.bool_) else np.float64(each or 0) for each in value.flat)
        return np.fromiter(items, object, value.size).reshape(value.shape).view(Array)
    return value.view(Array)


def as_plain(value: Any) -> Any:
    """Without symbols, an `Array` as NumPy's own."""
    if type(value) in (tuple, list):
        return type(value)(map(as_plain, value))
    if not isinstance(value, Array):
        return value
    if value.dtype != object or holds_symbols(value):
        return value.view(np.ndarray)
    plain = np.array(value.tolist()).reshape(value.shape)
    plain.flags.writeable = False  # it is a copy, in which a change would be lost
    return plain


def as_objects(value: Any) -> np.ndarray:
    return np.asarray(lift(np.asarray(value)), dtype=object)
