"""Versions for symbols of the functions of NumPy, SciPy and Python that need one. Most of NumPy's do not."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from paretofish.engine.graph import Value, apply
from paretofish.engine.tracing.obstacles import Untraceable
from paretofish.engine.tracing.symbols import (
    SymbolArray,
    as_objects,
    as_plain,
    dot,
    holds_symbols,
    lift,
    retyped,
    rounded,
    select,
)
from paretofish.engine.tracing.ufuncs import UFUNCS, truth

_LARGEST = np.finfo(float).max
_MOST_SORTED = 40  # sorting takes half the square of this many comparisons


def _array(values: Any) -> Any:
    return lift(as_objects(values).copy())


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    return retyped(select(condition, then, otherwise), np.ndarray)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    result = default
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        result = _where(condition, choice, result)
    return result


def _piecewise(x: Any, condlist: Any, funclist: Any) -> Any:
    """The last condition that holds counts, and a further piece is for where none does."""
    conditions = condlist if isinstance(condlist, list | tuple) else [condlist]
    pieces = [piece(x) if callable(piece) else piece for piece in funclist]
    default = pieces.pop() if len(pieces) > len(conditions) else 0.0
    return _select(conditions[::-1], pieces[::-1], default)


def _interpolate(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    x = _array(x)
    result = select(x < xp[0], fp[0] if left is None else left, fp[0])
    for x0, x1, y0, y1 in zip(xp, xp[1:], fp, fp[1:], strict=False):
        result = select(x >= x1, y1, select(x > x0, np.divide(y1 - y0, x1 - x0) * (x - x0) + y0, result))
    return result if right is None else select(x > xp[-1], right, result)


def _clip(
    a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, *, min: Any = None, max: Any = None
) -> Any:
    low = min if a_min is None else a_min
    high = max if a_max is None else a_max
    if low is not None:
        a = np.maximum(_array(a), low)
    if high is not None:
        a = np.minimum(_array(a), high)
    if out is None:
        return a
    out[...] = a
    return out


def _extreme(builtin: Callable[..., Value]) -> Callable[..., Value]:
    def among(*values: Any, **options: Any) -> Value:
        if options:
            return builtin(*values, **options)
        either = functools.partial(apply, builtin.__name__)
        return functools.reduce(either, values if len(values) > 1 else values[0])

    return among


def _logarithm(x: Value, base: Value = None) -> Value:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _without_nan(values: Any, gap: Any) -> Any:
    return select(np.isnan(_array(values)), gap, values)


def _nan_to_num(x: Any, nan: Any = 0.0, posinf: Any = _LARGEST, neginf: Any = -_LARGEST) -> Any:
    return select(x == np.inf, posinf, select(x == -np.inf, neginf, _without_nan(x, nan)))


def _is_close(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    a = _array(a)
    return (a == b) | ((abs(a - b) <= atol + rtol * np.abs(b)) & np.isfinite(b))


def _is_close_in_math(a: Value, b: Value, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Value:
    room = np.maximum(rel_tol * np.maximum(abs(a), abs(b)), abs_tol)
    return (a == b) | ((abs(a - b) <= room) & np.isfinite(a - b))


def _average(a: Any, axis: int | None = None, weights: Any = None) -> Any:
    values = _array(a)
    if weights is None:
        return values.mean(axis)
    weights = _array(weights)
    if weights.shape != values.shape and axis is not None:
        return np.moveaxis(values, axis, -1) @ weights / weights.sum()
    return (values * weights).sum(axis) / weights.sum(axis)


def _swap_if(condition: Any, rows: Any, first: int, second: int) -> None:
    new_first = select(condition, rows[second], rows[first])
    rows[second] = select(condition, rows[first], rows[second])
    rows[first] = new_first


def _sorted(a: Any, axis: int | None = -1) -> Any:
    values = _array(a).ravel() if axis is None else np.moveaxis(_array(a), axis, 0)
    if len(values) > _MOST_SORTED:
        raise Untraceable(f"a sort of more than {_MOST_SORTED} simulated values")
    for end in range(len(values), 1, -1):
        for at in range(1, end):
            _swap_if((values[at] < values[at - 1]) | np.isnan(values[at - 1]), values, at - 1, at)
    return np.moveaxis(values, 0, axis or 0)


def _quantile(a: Any, q: Any, axis: int | None = None) -> Any:
    values = np.moveaxis(_sorted(a, axis), axis or 0, 0)
    place = np.asarray(as_plain(q), float) * (len(values) - 1)
    below = values[np.floor(place).astype(int)]
    above = values[np.ceil(place).astype(int)]
    share = (place % 1).reshape(place.shape + (1,) * (values.ndim - 1))
    return select(np.isnan(values[-1]), np.nan, below + (above - below) * share)


def _search_sorted(a: Any, v: Any, side: str = "left") -> Any:
    passed = np.less if side == "left" else np.less_equal
    return sum(passed(edge, _array(v)) * 1.0 for edge in a)


def _digitize(x: Any, bins: Any, right: bool = False) -> Any:
    count = _search_sorted(bins, x, "left" if right else "right")
    return len(bins) - count if bins[0] > bins[-1] else count


def _bincount(x: Any, weights: Any, minlength: int = 0) -> Any:
    totals = lift(np.zeros(max(minlength, np.max(as_plain(x)) + 1)))
    np.add.at(totals, x, weights)
    return totals


def _copy_where(dst: Any, src: Any, where: Any = True) -> None:
    dst[...] = select(where, src, dst)


def _solve(a: Any, b: Any) -> Any:
    """Gaussian elimination. Rows change places by selection, so that the largest entry is the pivot."""
    size = len(a)
    rows = list(np.column_stack([_array(a), _array(b)]).view(SymbolArray))
    for column in range(size):
        for other in range(column + 1, size):
            _swap_if(abs(rows[other][column]) > abs(rows[column][column]), rows, column, other)
        rows[column] = rows[column] / rows[column][column]
        for other in range(size):
            if other != column:
                rows[other] = rows[other] - rows[other][column] * rows[column]
    return _array(rows)[:, size:].reshape(np.shape(b))


def _norm(x: Any, ord: Any = None, axis: int | None = None) -> Any:
    values = _array(x)
    if ord is None:
        return np.sqrt((values * values).sum(axis))
    if (values.ndim > 1 and axis is None) or not ord > 0:
        raise Untraceable("this norm of simulated values")
    return abs(values).max(axis) if ord == np.inf else (abs(values) ** ord).sum(axis) ** (1 / ord)


def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    return start + np.multiply.outer(lift(np.linspace(0, 1, num, endpoint)), stop - start)


def _log_of_sum(a: Any, axis: int | None = None) -> Any:
    values = _array(a)
    shifted = values - values.max(axis, keepdims=True)
    return values.max(axis) + np.log(np.exp(shifted).sum(axis))


def _softmax(x: Any, axis: int | None = None) -> Any:
    values = _array(x)
    weights = np.exp(values - values.max(axis, keepdims=True))
    return weights / weights.sum(axis, keepdims=True)


def _on_array(function: Callable[..., Any]) -> Callable[..., Any]:
    """NumPy would make a plain array of objects from a list, and ask Python for each comparison."""
    return lambda values, *others, **options: function(_array(values), *others, **options)


def _on_objects(function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        objects = (as_objects(x) if holds_symbols(x) or np.ndim(x) else x for x in arguments)
        return lift(function(*objects, **options))

    return call


SYMBOLIC_VERSIONS: dict[Any, Callable[..., Any]] = {
    min: _extreme(min),
    max: _extreme(max),
    any: lambda values: functools.reduce(np.logical_or, values, False),
    all: lambda values: functools.reduce(np.logical_and, values, True),
    **dict.fromkeys((bool, np.bool_), truth),
    **dict.fromkeys((int, np.int64, np.int32), np.trunc),
    float: lambda value: retyped(value * 1.0, float),
    np.float64: lambda value: value * 1.0,
    **dict.fromkeys((np.round, np.around), rounded),
    **{getattr(math, name): function for name, function in UFUNCS.items() if hasattr(math, name)},
    math.log: _logarithm,
    math.pow: np.power,
    math.hypot: lambda *values: np.sqrt(sum(x * x for x in values)),
    math.fsum: sum,
    math.isclose: _is_close_in_math,
    **{f: _on_array(f) for f in (np.max, np.min, np.amax, np.amin, np.any, np.all, np.ptp)},
    **{f: _on_array(f) for f in (np.sum, np.mean, np.std, np.var)},
    **{f: _on_objects(f) for f in (np.einsum, np.convolve, np.correlate)},
    np.dot: dot,
    np.outer: lambda a, b: np.multiply.outer(_array(a).ravel(), _array(b).ravel()),
    np.where: _where,
    np.select: _select,
    np.piecewise: _piecewise,
    np.clip: _clip,
    np.interp: _interpolate,
    np.count_nonzero: lambda values, axis=None: np.sum((_array(values) != 0) * 1.0, axis=axis),
    np.nansum: lambda values, axis=None: np.sum(_without_nan(values, 0.0), axis=axis),
    np.nanmean: lambda a, axis=None: _without_nan(a, 0.0).sum(axis) / (~np.isnan(_array(a)) * 1.0).sum(axis),
    np.nanmax: lambda values, axis=None: np.fmax.reduce(_array(values), axis),
    np.nanmin: lambda values, axis=None: np.fmin.reduce(_array(values), axis),
    np.nan_to_num: _nan_to_num,
    np.isclose: _is_close,
    np.allclose: lambda *arrays, **options: np.all(_is_close(*arrays, **options)),
    np.average: _average,
    np.sort: _sorted,
    np.median: lambda a, axis=None: _quantile(a, 0.5, axis),
    np.quantile: _quantile,
    np.percentile: lambda a, q, axis=None: _quantile(a, np.divide(q, 100), axis),
    np.searchsorted: _search_sorted,
    np.digitize: _digitize,
    np.bincount: _bincount,
    np.copyto: _copy_where,
    np.putmask: lambda a, mask, values: _copy_where(a, np.resize(as_objects(values), a.shape), mask),
    np.linspace: _linspace,
    np.linalg.norm: _norm,
    np.linalg.solve: _solve,
    np.linalg.inv: lambda a: _solve(a, np.eye(len(a))),
}
del SYMBOLIC_VERSIONS[math.remainder]  # it is not NumPy's function of that name
_IN_SCIPY = {"logsumexp": _log_of_sum, "softmax": _softmax}  # by name, as it is slow to load


def symbolic_version(function: Any) -> Callable[..., Any] | None:
    if str(getattr(function, "__module__", "")).startswith("scipy.special"):
        return _IN_SCIPY.get(function.__name__)
    return SYMBOLIC_VERSIONS.get(function)
