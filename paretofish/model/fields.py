"""The four arguments of a step: values by name."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from paretofish.engine.graph import Value
from paretofish.engine.tracing.symbols import Symbol, SymbolArray, as_objects, lift
from paretofish.errors import InputError, unknown

Values = dict[str, Any]  # by name: numbers, symbols, or arrays of them


class UnknownName(InputError, AttributeError):
    """As an AttributeError, it lets `hasattr` work."""


class Fields:
    """A step's `state`, `control`, `p` or `out`. Each value keeps its shape, and no name can be added.

    `by_year` is for parameters, which cannot be changed: it names those that are given year by year.
    """

    __slots__ = ("__dict__", "_by_year", "_kind")
    _kind: str
    _by_year: Collection[str] | None

    def __init__(self, kind: str, values: Mapping[str, Any], by_year: Collection[str] | None = None) -> None:
        object.__setattr__(self, "_kind", kind)
        object.__setattr__(self, "_by_year", by_year)
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                value = value.view() if by_year is not None else value.copy()
                value.flags.writeable = by_year is None
            vars(self)[name] = value

    def __getattr__(self, name: str) -> Any:
        raise UnknownName(str(unknown(self._kind, name, vars(self))))

    def __setattr__(self, name: str, value: Any) -> None:
        old = getattr(self, name)
        if self._by_year is not None:
            raise InputError(f"{self._kind} {name!r} cannot be changed. Keep what changes in the state.")
        if np.shape(value) != np.shape(old):
            remedy = f"To fill it, write .{name}[:] = ..." if np.ndim(old) else "Give one number."
            raise InputError(
                f"{self._kind} {name!r} has shape {np.shape(old)}, but is given {np.shape(value)}. {remedy}"
            )
        vars(self)[name] = as_floats(value, traced=isinstance(old, SymbolArray))

    def __repr__(self) -> str:
        return f"Fields({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"


def as_floats(value: Any, traced: bool) -> Any:
    """A number, a symbol, or an array that can be changed in place; with `traced`, to hold symbols too."""
    if not np.ndim(value):
        value = value[()] if isinstance(value, np.ndarray) else value
        return value * 1.0 if isinstance(value, Symbol) else np.float64(float(value))
    array = value if isinstance(value, np.ndarray) and value.flags.writeable else np.array(value)
    if traced:
        return array if isinstance(array, SymbolArray) and array.dtype == object else lift(array, floats=True)
    return np.asarray(array, dtype=np.float64)


def flattened(values: Iterable[Any]) -> list[Value]:
    """The single values among them, with each array's elements in order."""
    elements: list[Value] = []
    for value in values:
        elements.extend(as_objects(value).flat if np.ndim(value) else [value])
    return elements


def shaped(values: Iterable[Value], like: Mapping[str, Any]) -> Values:
    """The first of `values`, under the names and in the shapes of `like`."""
    stream = iter(values)
    named = {}
    for name, old in like.items():
        if np.ndim(old):
            named[name] = lift(np.fromiter(stream, object, np.size(old)).reshape(np.shape(old)))
        else:
            named[name] = next(stream)
    return named


def given_by_year(p: Fields, name: str) -> bool:
    return name in (p._by_year or ())  # stored source may hold this line, so `_by_year` must keep its name


def gather(fields: Fields, pattern: str, members: Iterable[object]) -> Any:
    """The values with names such as `"{}_price"`, for each member, as one array."""
    return np.array([getattr(fields, pattern.format(member)) for member in members])


def scatter(fields: Fields, pattern: str, members: Iterable[object], values: Iterable[Any]) -> None:
    """The reverse of `gather`."""
    for member, value in zip(members, values, strict=True):
        setattr(fields, pattern.format(member), value)
