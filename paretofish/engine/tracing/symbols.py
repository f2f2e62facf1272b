"""Symbols and arrays of them, which Python and NumPy take for numbers."""

import functools
import math
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from paretofish.engine.graph import SINGLE_VALUES, Node, Value, check_size, identity, is_logical, where
from paretofish.engine.products import MOST_UNROLLED, stacked_products
from paretofish.engine.tracing.obstacles import Undecided, Untraceable
from paretofish.engine.tracing.ufuncs import UFUNCS, add_literally

SYMBOL_TEXT = "<simulated value>"
CHOICE_BY_SYMBOLS = "a choice of elements by simulated values"
_USE_WHERE = "Use np.where, which keeps them all"


def _apply_ufunc(_: Any, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any) -> Any:
    """NumPy hands each universal function, such as `np.exp` or `np.add.reduce`, to this one."""
    if any(isinstance(value, MaskedElements) for value in inputs):
        return NotImplemented
    if method == "at":
        return _apply_at(ufunc, *inputs)
    mask = options.pop("where", True)
    if mask is not True and method == "reduce":
        neutral = options.get("initial", ufunc.identity)
        inputs = (select(mask, inputs[0], neutral),)
    result = _result_of(ufunc, method, inputs, options)
    if mask is not True and method != "reduce":
        result = select(mask, result, np.nan if out is None else out[0])  # NumPy leaves those unset
    if out is None:
        return result
    out[0][...] = result
    return out[0]


def _result_of(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    name = ufunc.__name__
    function = add_literally if (name, method) == ("add", "__call__") else UFUNCS.get(name)
    if method == "__call__" and function and all(isinstance(x, SINGLE_VALUES) for x in inputs):
        return function(*inputs)
    if not any(map(holds_symbols, (*inputs, options.get("initial")))):
        return lift(getattr(ufunc, method)(*map(as_plain, inputs), **options))
    if ufunc is np.matmul:
        return _matmul(*inputs)
    if not function:
        raise Untraceable(f"np.{name} of a simulated value")
    options.pop("dtype", None)
    on_objects: Any = np.frompyfunc(function, ufunc.nin, 1, identity=None)
    if method == "reduceat":
        return lift(on_objects.reduceat(as_objects(inputs[0]), as_plain(inputs[1]), **options))
    if method == "__call__":
        check_size(np.broadcast(*inputs).size)
    elif method == "outer":
        check_size(math.prod(map(np.size, inputs)))
    return lift(getattr(on_objects, method)(*map(as_objects, inputs), **options))


def _matmul(left: Any, right: Any) -> Any:
    """A large product is quick if one side is constant."""
    left = np.asanyarray(left)
    right = np.asanyarray(right)
    # A vector counts as a matrix of one row on the left, and of one column on the right.
    rows = left[None] if left.ndim == 1 else left
    columns = right[:, None] if right.ndim == 1 else right
    if min(left.ndim, right.ndim) == 0 or rows.shape[-1] != columns.shape[-2]:
        return np.matmul(np.zeros(left.shape), np.zeros(right.shape))  # raises NumPy's own error
    stack = np.broadcast_shapes(rows.shape[:-2], columns.shape[:-2])
    terms = math.prod((*stack, *rows.shape[-2:], columns.shape[-1]))
    is_large = terms > MOST_UNROLLED
    if is_large and _is_finite_constant(rows):
        sums = stacked_products(np.asarray(rows, np.float64), as_objects(columns))
    elif is_large and _is_finite_constant(columns):
        transposed = np.asarray(columns, np.float64).swapaxes(-1, -2)
        sums = stacked_products(transposed, as_objects(rows).swapaxes(-1, -2)).swapaxes(-1, -2)
    else:
        check_size(2 * terms)
        return lift(np.matmul(as_objects(left), as_objects(right)))
    shape = (*stack, *left.shape[-2:-1], *right.shape[1:][-1:])
    return lift(sums.reshape(shape)[()])


def _is_finite_constant(array: np.ndarray) -> bool:
    return not holds_symbols(array) and bool(np.isfinite(np.asarray(array, np.float64)).all())


def dot(a: Any, b: Any, out: Any = None) -> Any:
    """`np.dot`, which for vectors and matrices is `@`."""
    if {np.ndim(a), np.ndim(b)} <= {1, 2} and holds_symbols((a, b)):
        result = _matmul(a, b)
    else:
        result = lift(np.dot(np.asarray(as_plain(a)), np.asarray(as_plain(b))))
    if out is None:
        return result
    out[...] = result
    return out


def _apply_at(ufunc: np.ufunc, target: Any, index: Any, *operands: Any) -> None:
    """`np.add.at` and its like: an element that is named twice changes twice."""
    places = np.arange(target.size).reshape(target.shape)[_as_index(index)]
    others = [np.broadcast_to(as_objects(operand), np.shape(places)).flat for operand in operands]
    for place, *values in zip(np.ravel(places), *others, strict=True):
        element = np.unravel_index(place, target.shape)
        target[element] = ufunc(target[element], *values)


def _binary(name: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """An operator of symbols, and its reflection."""
    function = add_literally if name == "add" else UFUNCS[name]
    ufunc = getattr(np, name)
    return (
        lambda a, b: function(a, b) if isinstance(b, SINGLE_VALUES) else ufunc(a, b),
        lambda a, b: function(b, a) if isinstance(b, SINGLE_VALUES) else ufunc(b, a),
    )


def _of_array(name: str) -> Callable[..., Any]:
    """A method that NumPy's numbers share with its arrays."""

    def method(symbol: "Symbol", *arguments: Any, **options: Any) -> Any:
        result = getattr(lift(as_objects(symbol)), name)(*arguments, **options)
        return result[()] if isinstance(result, np.ndarray) and not result.ndim else result

    return method


class Symbol(Node):
    """A number that is not known yet."""

    __slots__ = ()
    __array_ufunc__ = _apply_ufunc
    __hash__ = None  # type: ignore[assignment]
    shape = ()
    ndim = 0
    size = 1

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
    __eq__ = _binary("equal")[0]
    __ne__ = _binary("not_equal")[0]
    __neg__ = functools.partialmethod(np.negative)
    __abs__ = functools.partialmethod(np.absolute)
    __pos__ = functools.partialmethod(np.positive)
    __invert__ = functools.partialmethod(np.invert)

    sum, mean, max, min = map(_of_array, ("sum", "mean", "max", "min"))
    any, all, clip, astype = map(_of_array, ("any", "all", "clip", "astype"))
    copy, round, reshape, ravel = map(_of_array, ("copy", "round", "reshape", "ravel"))

    def item(self) -> Value:
        return retyped(self, float)

    def __divmod__(self, other: Value) -> tuple[Value, Value]:
        return self // other, self % other

    def __deepcopy__(self, memo: Any = None) -> "Symbol":
        return self

    __copy__ = __deepcopy__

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
        return SYMBOL_TEXT


def retyped(value: Value, kind: type) -> Value:
    """Notes that `value` may be of this type, where the graph cannot tell, as after `float(x)`."""
    if isinstance(value, Node):
        value.graph.retyped.setdefault(value.index, set()).add(kind)
    return value


def rounded(value: Any, decimals: int = 0, out: None = None) -> Any:
    return np.rint(value * 10.0**decimals) / 10.0**decimals


class SymbolArray(np.ndarray):
    """A NumPy array whose floats are held as objects, so that any of them can become a symbol."""

    __array_ufunc__ = _apply_ufunc
    round = rounded  # type: ignore[assignment]
    dot = dot

    def __getitem__(self, index: Any) -> Any:
        if _is_mask(index) and index.shape == self.shape:
            return MaskedElements(index, self)
        return super().__getitem__(_as_index(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        if _is_mask(index) and isinstance(value, MaskedElements):
            self[...] = select(index, value.under(index), self)
        elif _is_mask(index) and not np.ndim(value):
            mask = index.reshape(index.shape + (1,) * (self.ndim - index.ndim))
            self[...] = select(mask, value, self)
        elif self.dtype == object:
            objects = as_objects(lift(np.asarray(value), floats=True))
            super().__setitem__(_as_index(index), objects if objects.ndim else objects[()])
        else:
            super().__setitem__(_as_index(index), as_plain(value))

    def astype(self, dtype: Any, *arguments: Any, **options: Any) -> Any:
        dtype = np.dtype(getattr(dtype, "__wrapped__", dtype))
        if not holds_symbols(self):
            return lift(as_plain(self).astype(dtype))
        if dtype not in (np.float64, np.int64, np.bool_):
            raise Untraceable(f"a simulated value as {dtype}", "Use float")
        if dtype == np.bool_:
            return self != 0
        return np.trunc(self) if dtype == np.int64 else self * 1.0


class MaskedElements(NDArrayOperatorsMixin):
    """`x[mask]`, where the mask holds symbols. All elements are kept, beside the mask that says which count.

    It can be summed, or worked on by element and put back under the same mask. It has no length.
    """

    def __init__(self, mask: Any, elements: Any) -> None:
        self._mask = mask.copy()
        self._elements = elements.copy()

    def under(self, mask: Any) -> Any:
        """All the elements, if `mask` is the one that chose them."""
        if mask.shape != self._mask.shape or [*map(identity, mask.flat)] != [*map(identity, self._mask.flat)]:
            self._refuse()
        return self._elements

    def sum(self) -> Any:
        return np.sum(self._elements, where=self._mask)

    def mean(self) -> Any:
        return self.sum() / np.sum(self._mask * 1.0)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any
    ) -> Any:
        has_array = any(np.ndim(x) for x in inputs if not isinstance(x, MaskedElements))
        if method != "__call__" or ufunc.signature or options or has_array:
            self._refuse()
        result = ufunc(*(x.under(self._mask) if isinstance(x, MaskedElements) else x for x in inputs))
        if out is None:
            return MaskedElements(self._mask, result)
        out[0].under(self._mask)[...] = result
        return out[0]

    def __array_function__(self, function: Any, kinds: Any, arguments: Any, options: Any) -> Any:
        if function not in (np.sum, np.mean) or len(arguments) > 1 or options:
            self._refuse()
        return self.sum() if function is np.sum else self.mean()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        self._refuse()

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise Untraceable(CHOICE_BY_SYMBOLS, _USE_WHERE)

    __array__ = __len__ = __iter__ = __bool__ = __getitem__ = __setitem__ = _refuse


def _is_mask(index: Any) -> bool:
    return isinstance(index, np.ndarray) and holds_symbols(index) and all(map(is_logical, index.flat))


def _as_index(index: Any) -> Any:
    if isinstance(index, tuple):
        return tuple(map(_as_index, index))
    if isinstance(index, Symbol):
        index.__index__()  # raises the error that has the remedy
    if holds_symbols(index):
        raise Untraceable(CHOICE_BY_SYMBOLS, _USE_WHERE)
    return as_plain(index)


def select(condition: Any, then: Any, otherwise: Any) -> Any:
    """`np.where`, for symbols too."""
    return lift(np.frompyfunc(where, 3, 1)(*map(as_objects, (condition, then, otherwise))))


def holds_symbols(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(issubclass(kind, Node) for kind in _types_in(value))
    return any(map(holds_symbols, value)) if isinstance(value, list | tuple) else isinstance(value, Node)


def _types_in(objects: np.ndarray) -> set[type]:
    return set(map(type, objects.flat))


def lift(value: Any, floats: bool = False) -> Any:
    """An array as one that can hold symbols; anything else as it is. `floats` converts whole numbers too."""
    if type(value) in (tuple, list):
        return type(value)(map(lift, value))
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype == np.float64 or (floats and value.dtype != object):
        numbers = np.fromiter(np.asarray(value, np.float64).flat, object, value.size)
        return numbers.reshape(value.shape).view(SymbolArray)
    if value.dtype == object and _types_in(value) & {int, float, type(None)}:
        # NumPy's floats divide by zero as compiled code does, where Python's raise an error.
        items = (item if isinstance(item, Node | np.bool_) else np.float64(item or 0) for item in value.flat)
        return np.fromiter(items, object, value.size).reshape(value.shape).view(SymbolArray)
    return value.view(SymbolArray)


def as_plain(value: Any) -> Any:
    """The reverse of `lift`. An array that holds no symbol becomes one of plain numbers."""
    if type(value) in (tuple, list):
        return type(value)(map(as_plain, value))
    if not isinstance(value, SymbolArray):
        return value
    if value.dtype != object or holds_symbols(value):
        return value.view(np.ndarray)
    plain = np.array(value.tolist()).reshape(value.shape)
    plain.flags.writeable = False  # it is a copy, in which a change would be lost
    return plain


def as_objects(value: Any) -> np.ndarray:
    return np.asarray(lift(np.asarray(value)), dtype=object)
