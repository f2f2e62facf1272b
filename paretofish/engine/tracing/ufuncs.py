"""What the functions of NumPy, SciPy and `math` do to single values, which may be symbols.

Where `math` raises an error, a program has NaN. No `if`, `min` or `max` may turn that into a number.
"""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from paretofish.engine.graph import Graph, Node, Value, apply, is_logical, needed, nodes_among, where
from paretofish.engine.operations import COMPARISONS, LIBRARY, ROUNDINGS
from paretofish.engine.tracing.obstacles import NeedsPython, Untraceable

_MOST_FACTORS = 64  # up to this whole power, multiplying is quicker than `pow`
# These raise an error outside their domains.
_PARTIAL_NAMES = ("sqrt", "pow", "log", "log2", "log10", "log1p", "asin", "acos", "acosh", "atanh")
PARTIAL = [getattr(math, name) for name in _PARTIAL_NAMES]
_HIDE_NAN = (*COMPARISONS, "min", "max")


def truth(value: Value) -> Value:
    return value if is_logical(value) else apply("ne", value, 0.0)


def _power(base: Value, exponent: Value) -> Value:
    if isinstance(exponent, Node) or not abs(exponent) <= _MOST_FACTORS:
        return apply("pow", base, exponent)
    if exponent % 1:
        return apply("sqrt", base) if exponent == 0.5 else apply("pow", base, exponent)
    if exponent < 0:
        return apply("div", 1.0, _power(base, -exponent))
    even_power = _power(apply("mul", base, base), exponent // 2) if exponent > 1 else 1.0
    return apply("mul", even_power, base if exponent % 2 else 1.0)


def _remainder(a: Value, b: Value) -> Value:
    """Python's has the sign of `b`, where C's has that of `a`."""
    rest = apply("fmod", a, b)
    return where(apply("lt", apply("mul", rest, b), 0.0), apply("add", rest, b), rest)


def _extreme(name: str) -> Callable[[Value, Value], Value]:
    def either(a: Value, b: Value) -> Value:
        """NumPy's kind, which passes on a NaN in either argument."""
        if isinstance(a, Node) and isinstance(b, Node):
            return where(apply("ne", b, b), b, apply(name, a, b))
        value, number = (b, a) if isinstance(b, Node) else (a, b)
        return number if np.isnan(number) else apply(name, value, number)

    return either


def _bitwise(logical: Callable[..., Value]) -> Callable[..., Value]:
    def checked(*values: Value) -> Value:
        if not all(map(is_logical, values)):
            raise Untraceable("a bitwise operation on a simulated number", "For a power, write **")
        return logical(*values)

    return checked


def add_literally(a: Value, b: Value) -> Value:
    """For Python's truths, True + True is 2. For NumPy's, it is True."""
    if is_logical(a) and is_logical(b):
        symbol = a if isinstance(a, Node) else b
        if not isinstance(symbol, Node):
            return a + b
        if symbol.graph.is_literal:
            remedy = "NumPy takes that for `or`. To count them, multiply one by 1.0; otherwise write |"
            raise NeedsPython("a sum of two truths", remedy)
    return apply("add", a, b)


def _log_of_sum(a: Value, b: Value) -> Value:
    smooth = apply("max", a, b) + apply("log1p", apply("exp", -apply("abs", a - b)))
    return where(a == b, (a + b) / 2 + math.log(2), smooth)


def _with_sign_of(a: Value, b: Value) -> Value:
    is_negative = where(b == 0, apply("div", 1.0, b) < 0, b < 0)
    return where(is_negative, -apply("abs", a), apply("abs", a))


def _inverse_sinh(a: Value) -> Value:
    size = where(a < 0, -a, a)
    value = apply("log1p", size + size * size / (1 + apply("sqrt", 1 + size * size)))
    return where(a < 0, -value, value)


def _op(name: str) -> Callable[..., Value]:
    return functools.partial(apply, name)


_LOGIC: dict[str, Callable[..., Value]] = {
    "and": lambda a, b: where(a, truth(b), False),
    "or": lambda a, b: where(a, True, truth(b)),
    "xor": lambda a, b: apply("ne", truth(a), truth(b)),
}

# By the functions' names.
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
    "logit": lambda a: apply("log", apply("div", a, 1 - a)),
    "ndtr": lambda a: apply("erfc", -a / math.sqrt(2)) / 2,
    "xlogy": lambda a, b: where(a == 0, 0.0, a * apply("log", b)),
    "exprel": lambda a: where(abs(a) < 1e-9, 1 + a / 2, apply("div", apply("expm1", a), a)),
    "logaddexp": _log_of_sum,
    "cbrt": lambda a: _with_sign_of(apply("pow", abs(a), 1 / 3), a),
    "copysign": _with_sign_of,
    "heaviside": lambda a, tie: where(a > 0, 1.0, where(a < 0, 0.0, where(a == 0, tie, a))),
    **dict.fromkeys(("radians", "deg2rad"), lambda a: a * (math.pi / 180)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda a: a * (180 / math.pi)),
    **dict.fromkeys(("atanh", "arctanh"), lambda a: (apply("log1p", a) - apply("log1p", -a)) / 2),
    **dict.fromkeys(("asinh", "arcsinh"), _inverse_sinh),
    **dict.fromkeys(("acosh", "arccosh"), lambda a: apply("log", a + apply("sqrt", a * a - 1))),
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


def note_domain(function: Any, arguments: Sequence[Value], result: Value) -> None:
    """Notes when this call of a user's would raise an error in plain Python."""
    if function in PARTIAL and isinstance(result, Node) and result.graph.is_literal:
        is_finite = UFUNCS["isfinite"]
        were_finite = functools.reduce(UFUNCS["logical_and"], map(is_finite, arguments))
        result.graph.failures[result.index] = where(is_finite(result), False, were_finite)


def with_failures_shown(graph: Graph, values: list[Value]) -> list[Value]:
    """Each value, or NaN where it rests on a comparison with the NaN of a call that failed."""
    if not graph.failures:
        return values
    # By node: when it rests on a call that failed, and when a comparison has since hidden that.
    failed: dict[int, Value] = {}
    hidden: dict[int, Value] = {}
    for node in needed(values):
        failed[node.index] = _any([_inherited(node, failed), graph.failures.get(node.index, False)])
        compared = node.arguments if node.operation in _HIDE_NAN else ()
        hides = [where(_truth_for(value, failed), apply("ne", value, value), False) for value in compared]
        hidden[node.index] = _any([_inherited(node, hidden), *hides])
    return [where(_truth_for(value, hidden), math.nan, value) for value in values]


def _inherited(node: Node, truths: dict[int, Value]) -> Value:
    """Whether it holds for an argument. The side of an `if` that is not taken does not count."""
    of_arguments = [_truth_for(argument, truths) for argument in node.arguments]
    if node.operation == "where":
        condition, then, otherwise = of_arguments
        return _any([condition, where(node.arguments[0], then, otherwise)])
    return _any(of_arguments)


def _truth_for(value: Value, truths: dict[int, Value]) -> Value:
    return truths[value.index] if isinstance(value, Node) else False


def _any(truths: Iterable[Value]) -> Value:
    distinct = {node.index: node for node in nodes_among(truths)}
    return functools.reduce(lambda a, b: where(b, True, a), distinct.values(), False)
