"""The operations of which programs are made, and what each gives for plain numbers."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

# The C library computes these, one lane at a time, under the same names.
LIBRARY: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "expm1", "fmod")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "pow": np.float_power,
    "erf": math.erf,
    "erfc": math.erfc,
}
COMPARISONS = {"lt": np.less, "le": np.less_equal, "eq": np.equal, "ne": np.not_equal}
ROUNDINGS = {name: getattr(np, name) for name in ("floor", "ceil", "rint", "trunc")}

OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "abs": np.abs,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "min": min,  # as in Python, these two give their first argument on a tie or a NaN
    "max": max,
    "where": lambda condition, then, otherwise: then if condition else otherwise,
    "chain": lambda a, b: 0.0 if np.isnan(a * b) else a * b,  # in the chain rule, 0 times anything is 0
    **COMPARISONS,
    **ROUNDINGS,
    **LIBRARY,
}

_ARITIES = dict.fromkeys(["add", "sub", "mul", "div", "min", "max", "chain", "fmod", "atan2", "pow"], 2)
_ARITIES |= dict.fromkeys(COMPARISONS, 2) | {"where": 3}


def arity(operation: str) -> int:
    return _ARITIES.get(operation, 1)
