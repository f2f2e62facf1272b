"""Dictionaries, lists and arrays that refuse a change, and say how to make it. Copies can be edited."""

from collections.abc import Iterable, Mapping
from typing import Any, NoReturn, Self, TypeVar

import numpy as np

from paretofish.errors import InputError

T = TypeVar("T")


class Unchangeable(InputError, TypeError, AttributeError):
    """Also the errors that Python raises for an item, or an attribute, that cannot be set."""


class ReadOnlyDict(dict[str, T]):
    """`refusal` is the message for a change; `<name>` in it stands for the key."""

    def __init__(self, items: Mapping[str, T], refusal: str) -> None:
        super().__init__(items)
        self._refusal = refusal

    def _refuse(self, *arguments: Any, **keys: Any) -> NoReturn:
        name = next((key for key in (*arguments, *keys) if isinstance(key, str)), "name")
        raise Unchangeable(self._refusal.replace("<name>", repr(name)))

    __setitem__ = __delitem__ = __ior__ = update = setdefault = pop = popitem = clear = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class ReadOnlyList(list[T]):
    """`dataclasses.asdict` makes one from the items alone."""

    def __init__(self, items: Iterable[T], refusal: str = "this list is read-only. Edit a copy.") -> None:
        super().__init__(items)
        self._refusal = refusal

    def _refuse(self, *arguments: Any, **keys: Any) -> NoReturn:
        raise Unchangeable(self._refusal)

    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse
    append = extend = insert = remove = pop = clear = sort = reverse = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class ReadOnlyArray(np.ndarray):
    """NumPy's own refusal gives no remedy, and `np.add.at` passes over it."""

    _refusal = ""

    @classmethod
    def of(cls, values: np.ndarray, refusal: str) -> Self:
        frozen = np.array(values)
        frozen.flags.writeable = False
        array = frozen.view(cls)
        array._refusal = refusal
        return array

    def __array_finalize__(self, source: Any) -> None:
        self._refusal = getattr(source, "_refusal", "")

    def __setitem__(self, index: Any, value: Any) -> None:
        _check_writable(self)
        super().__setitem__(index, value)

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        for target in inputs[:1] if method == "at" else options.get("out", ()):
            _check_writable(target)
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        if "where" in options:
            options["where"] = _plain(options["where"])
        return getattr(ufunc, method)(*map(_plain, inputs), **options)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.array(self).__reduce_ex__(protocol)


def read_only(value: Any, refusal: str) -> Any:
    """A list or an array, with all that it holds, as one that refuses changes. Anything else as it is."""
    if isinstance(value, np.ndarray):
        return ReadOnlyArray.of(value, refusal)
    if isinstance(value, list):
        return ReadOnlyList([read_only(item, refusal) for item in value], refusal)
    return value


def _check_writable(array: Any) -> None:
    if isinstance(array, ReadOnlyArray) and not array.flags.writeable:
        raise Unchangeable(array._refusal)


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, ReadOnlyArray) else value
