"""The operations of which programs are made, and what each gives for plain numbers.

A new one also needs its slope in `passes.py`, and its emitter in `running/vectors.py`.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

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

_BINARY = {"add", "sub", "mul", "div", "min", "max", "chain", "fmod", "atan2", "pow", *COMPARISONS}

WIDEST_SERIES = 1.0  # over a wider span of its argument, the general exponential is as quick as a polynomial
_SERIES_ERROR = 5e-17  # under half a unit in the last place


def arity(operation: str) -> int:
    if operation == "where":
        return 3
    return 2 if operation in _BINARY else 1


@functools.cache
def exp_terms(low: float, high: float) -> tuple[float, ...]:
    """The shortest polynomial that gives exp(x) from `low` to `high`, and exactly 1 at 0.

    The exponential is most of the work in most models. The terms are Taylor's, economised by Chebyshev's.
    """
    taylor = Polynomial([1 / math.factorial(degree) for degree in range(1, 22)])  # of (exp(x) - 1) / x
    chebyshev = taylor.convert(kind=Chebyshev, domain=[low, high])
    tail_sums = np.cumsum(np.abs(chebyshev.coef[::-1]))[::-1]
    errors = tail_sums * max(-low, high) / math.exp(low)
    economised = chebyshev.truncate(max(1, int((errors > _SERIES_ERROR).sum())))
    return 1.0, *map(float, economised.convert(kind=Polynomial).coef)


def series_terms(shift: float, slope: float, low: float, high: float) -> list[float]:
    """The terms in u of exp(shift + slope * u), for u from `low` to `high`."""
    lowest, highest = sorted([slope * low, slope * high])
    terms = exp_terms(min(0.0, _rounded_outwards(lowest)), max(0.0, _rounded_outwards(highest)))
    return [math.exp(shift) * term * slope**degree for degree, term in enumerate(terms)]


def _rounded_outwards(end: float) -> float:
    """To a power of the root of 2, so that many spans share one polynomial."""
    return math.copysign(2 ** (math.ceil(2 * math.log2(abs(end))) / 2), end) if end else 0.0
