"""The files that R's `saveRDS` and `save` write, in versions 2 and 3, read as data. Nothing in them is run.

Code, environments and pointers become NULL. They are still walked in full, because later items refer to
earlier ones by their position.
"""

import math
import re
import struct
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, file_context
from paretofish.tables.reading import encoding_of, read_unpacked

NA_INTEGER = -(2**31)
_LONGEST_SEQUENCE = 100_000  # R stores 1:n as two numbers, however large n is
_MOST_DIMENSIONS = 30
MAX_DEPTH = 200
MAX_ITEMS = 2_000_000
MAX_ASCII_NUMBERS = 5_000_000
_ESCAPE = re.compile(rb"\\([0-7]{1,3}|.)")
_ESCAPED = dict(zip(b"ntvbrfa", b"\n\t\v\b\r\f\a", strict=True))
_START = re.compile(rb"(?:RD[XAB](?P<workspace>\d)\r?\n)?(?P<form>[XAB])\r?\n")
_TYPE_BITS = 255  # of an item's flags
_HAS_ATTRIBUTES = 1 << 9
_HAS_TAG = 1 << 10
_LATIN_1 = 1 << 14
_UTF_8 = 1 << 15
_ASCII = 1 << 18
_ON_ITS_OWN = "Save the one assessment in a file of its own, with saveRDS."
_TOO_MANY = f"it is damaged, or holds more than the limit of {MAX_ITEMS:,} objects. {_ON_ITS_OWN}"


@dataclass(frozen=True, slots=True, eq=False)
class RObject:
    """It has `values` (numbers or strings), or `items` (a list's), or neither, as NULL and code have.

    Asking for a part that is absent gives NULL, which is false and has no parts itself.
    """

    values: np.ndarray | range | tuple[str, ...] = ()
    items: tuple["RObject", ...] = ()
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(len(self.values) or self.items or self.attributes)

    def attribute(self, name: str) -> "RObject":
        """An attribute, or the slot of an S4 object."""
        return self.attributes.get(name, NULL)

    def item(self, name: str, *inner_names: str) -> "RObject":
        """As R's `x[["name"]]`, or `x[["name"]][["inner"]]`."""
        for item_name, item in zip(self.names(), self.items, strict=False):
            if item_name == name:
                return item.item(*inner_names) if inner_names else item
        return NULL

    def names(self) -> list[str]:
        return self.attribute("names").texts()

    def texts(self) -> list[str]:
        """Numbers too, since R puts off turning them into labels. Empty if there are too many for labels."""
        if len(self.values) > _LONGEST_SEQUENCE:
            return []
        return [value if isinstance(value, str) else f"{value:.15g}" for value in self.values]

    def text(self) -> str:
        """The first of `texts`, if there is one."""
        return next(iter(self.texts()), "")

    def vector(self) -> Floats:
        """`numbers` on one axis."""
        return self.numbers().ravel()

    def numbers(self) -> Floats:
        """The values in the shape that `dim` gives, with NaN for NA. Empty if they are not numbers."""
        return self._shaped(self._flat())

    def complex_numbers(self) -> np.ndarray:
        """As `numbers`, where they may be complex."""
        is_complex = isinstance(self.values, np.ndarray) and np.iscomplexobj(self.values)
        return self._shaped(np.asarray(self.values)) if is_complex else self.numbers()

    def _shaped(self, values: np.ndarray) -> np.ndarray:
        shape = self.attribute("dim")._flat()
        if not len(values) or not len(shape):
            return values
        is_valid = len(shape) <= _MOST_DIMENSIONS and all(n >= 1 and n.is_integer() for n in shape.tolist())
        if not is_valid or math.prod(shape.tolist()) != len(values):
            raise InputError("it is damaged: an array does not fit its dimensions. Save it again.")
        return values.reshape(shape.astype(int), order="F")

    def labels(self, axis: int) -> list[str]:
        """An axis's `dimnames`."""
        axes = self.attribute("dimnames").items
        return axes[axis].texts() if axis < len(axes) else []

    def _flat(self) -> Floats:
        values: Any = self.values
        if isinstance(values, tuple) or (isinstance(values, range) and len(values) > _LONGEST_SEQUENCE):
            return np.empty(0)
        if isinstance(values, np.ndarray) and np.iscomplexobj(values):
            return np.empty(0)
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
            numbers = np.asarray(values, dtype=float)
            return np.where(np.isnan(numbers) | (numbers == NA_INTEGER), np.nan, numbers)


NULL = RObject()


class _Type(IntEnum):
    SYMBOL = 1
    PAIRS = 2
    CLOSURE = 3
    ENVIRONMENT = 4
    PROMISE = 5
    CALL = 6
    SPECIAL = 7
    BUILTIN = 8
    STRING = 9
    LOGICALS = 10
    INTEGERS = 13
    REALS = 14
    COMPLEX = 15
    STRINGS = 16
    DOTS = 17
    LIST = 19
    EXPRESSIONS = 20
    BYTE_CODE = 21
    POINTER = 22
    WEAK_REFERENCE = 23
    RAW = 24
    S4 = 25
    COMPACT = 238
    PAIRS_WITH_ATTRIBUTES = 239
    CALL_WITH_ATTRIBUTES = 240
    SHARED_AGAIN = 243
    SHARED = 244
    PERSISTENT = 247
    PACKAGE = 248
    NAMESPACE = 249
    REFERENCE = 255


_CONSTANTS = {241, 242, 250, 251, 252, 253, 254}  # NULL, the global environment and the like
_LINKED = {_Type.PAIRS, _Type.CLOSURE, _Type.PROMISE, _Type.CALL, _Type.DOTS}
_NAMED_ENVIRONMENTS = {_Type.PERSISTENT, _Type.PACKAGE, _Type.NAMESPACE}
_ARRAYS: dict[int, str] = {_Type.LOGICALS: "i4", _Type.INTEGERS: "i4", _Type.REALS: "f8"}
_ATTRIBUTED_CODE = {_Type.PAIRS_WITH_ATTRIBUTES, _Type.CALL_WITH_ATTRIBUTES}
_CODE = {_Type.PAIRS, _Type.CALL, *_ATTRIBUTED_CODE}


def read_r_file(path: Path) -> RObject:
    """The object in an `.rds` file, or the named list of those in an `.RData` file."""
    data = read_unpacked(path)
    with file_context(path):
        return _parse(data)


def _parse(data: bytes) -> RObject:
    start = _START.match(data)
    if not start:
        if re.match(rb"RD[XAB]1", data):
            raise InputError("it is in version 1 of R's format. Load it in R, and save it again.")
        raise InputError("it is not a file of R data. Write it with R's saveRDS or save.")
    stream: _AsciiStream | _BinaryStream
    if start["form"] == b"A":
        stream = _AsciiStream(data, start.end())
    else:
        stream = _BinaryStream(data, start.end(), order=">" if start["form"] == b"X" else "<")
    version = stream.integer()
    stream.integer()  # the R that wrote it
    stream.integer()  # the oldest R that can read it
    if version not in (2, 3):
        raise InputError(f"it is in version {version} of R's format. Save it again with version = 3.")
    if version == 3:
        stream.string(stream.integer())  # the writer's encoding
    return _Parser(stream).item(0)


class _Damaged(InputError):
    def __init__(self) -> None:
        super().__init__("it is damaged or cut short. Copy or save it again.")


class _BinaryStream:
    def __init__(self, data: bytes, start: int, order: str) -> None:
        self._data = data
        self._position = start
        self._order = order
        self._integer = struct.Struct(f"{order}i").unpack_from

    def integer(self) -> int:
        return self._integer(self._data, self._skip(4))[0]

    def string(self, length: int) -> bytes:
        return self._data[self._skip(length) : self._position]

    def array(self, kind: str, count: int) -> np.ndarray:
        """`kind` is NumPy's "i4", "f8" or "u1"."""
        dtype = np.dtype(self._order + kind)
        return np.frombuffer(self._data, dtype, count, self._skip(count * dtype.itemsize))

    def _skip(self, size: int) -> int:
        start = self._position
        if not 0 <= size <= len(self._data) - start:
            raise _Damaged
        self._position += size
        return start


class _AsciiStream:
    """A word for each value. Strings have their spaces escaped."""

    def __init__(self, data: bytes, start: int) -> None:
        self._words = (match[0] for match in re.compile(rb"\S+").finditer(data, start))
        self._numbers = 0

    def integer(self) -> int:
        word = next(self._words, b"")
        if word == b"NA":
            return NA_INTEGER
        if len(word) > 11 or not word.removeprefix(b"-").isdigit():
            raise _Damaged
        return int(word)

    def string(self, length: int) -> bytes:
        word = next(self._words, b"") if length else b""
        if len(word) > 4 * length:  # an escape has at most four characters
            raise _Damaged
        text = _ESCAPE.sub(_unescaped, word)
        if len(text) != length:
            raise _Damaged
        return text

    def array(self, kind: str, count: int) -> np.ndarray:
        self._numbers += count
        if self._numbers > MAX_ASCII_NUMBERS:
            raise InputError(
                f"it is damaged, or holds more than the limit of {MAX_ASCII_NUMBERS:,} numbers as text. "
                "Save it again, without ascii = TRUE."
            )
        read = len if kind == "u1" else _real  # raw bytes are only stepped over
        try:
            return np.fromiter(map(read, islice(self._words, count)), float, count)
        except (ValueError, OverflowError):
            raise _Damaged from None


class _Parser:
    def __init__(self, stream: _AsciiStream | _BinaryStream) -> None:
        self._stream = stream
        self._seen: list[RObject] = []
        self._items = 0

    def item(self, depth: int, flags: int | None = None) -> RObject:
        self._count(depth)
        flags = self._stream.integer() if flags is None else flags
        kind = flags & _TYPE_BITS
        depth = depth + 1
        if kind in _CONSTANTS:
            return NULL
        if kind == _Type.REFERENCE:
            position = flags >> 8 or self._stream.integer()
            if not 0 < position <= len(self._seen):
                raise _Damaged
            return self._seen[position - 1]
        if kind == _Type.SYMBOL:
            self._seen.append(RObject((self._string(),)))
            return self._seen[-1]
        if kind in _LINKED:
            return self._linked(depth, flags)
        if kind == _Type.COMPACT:
            return _expanded(self.item(depth), self.item(depth), self.item(depth))
        if kind in _NAMED_ENVIRONMENTS:
            self._stream.integer()
            self._strings()
            self._seen.append(NULL)
            return NULL
        if kind == _Type.ENVIRONMENT:
            self._stream.integer()
            self._seen.append(NULL)
            for _ in ("enclosure", "frame", "table", "attributes"):
                self.item(depth)
            return NULL
        body = self._body(depth, kind)
        return _with_attributes(body, self.item(depth)) if flags & _HAS_ATTRIBUTES else body

    def _body(self, depth: int, kind: int) -> RObject:
        """What comes before an item's attributes."""
        stream = self._stream
        if kind in _ARRAYS:
            return RObject(stream.array(_ARRAYS[kind], self._length()))
        if kind == _Type.STRINGS:
            return RObject(self._strings())
        if kind in (_Type.LIST, _Type.EXPRESSIONS):
            items = []
            for _ in range(self._length_in_items()):
                items.append(self.item(depth))
            return RObject(items=tuple(items))
        if kind == _Type.COMPLEX:
            parts = stream.array("f8", 2 * self._length())
            return RObject(parts.astype(float).view(complex))
        if kind == _Type.RAW:
            stream.array("u1", self._length())
        elif kind in (_Type.SPECIAL, _Type.BUILTIN, _Type.STRING):
            stream.string(max(stream.integer(), 0))
        elif kind == _Type.BYTE_CODE:
            stream.integer()
            self._skip_byte_code(depth)
        elif kind in (_Type.POINTER, _Type.WEAK_REFERENCE):
            self._seen.append(NULL)
            if kind == _Type.POINTER:
                self.item(depth)  # what it protects
                self.item(depth)  # its tag
        elif kind != _Type.S4:
            raise _Damaged
        return NULL

    def _linked(self, depth: int, flags: int) -> RObject:
        """A chain of pairs as a named list. It is followed in a loop, as its length is no nesting."""
        is_data = flags & _TYPE_BITS == _Type.PAIRS
        names = []
        items = []
        while flags & _TYPE_BITS in _LINKED:
            if flags & _HAS_ATTRIBUTES:
                self.item(depth)
            tag = self.item(depth).values if flags & _HAS_TAG else ()
            names.append(tag[0] if isinstance(tag, tuple) and tag else "")
            items.append(self.item(depth))
            flags = self._stream.integer()
        self.item(depth, flags)
        return RObject(items=tuple(items), attributes={"names": RObject(tuple(names))}) if is_data else NULL

    def _skip_byte_code(self, depth: int) -> None:
        self.item(depth)
        for _ in range(self._length_in_items()):
            kind = self._stream.integer()
            if kind == _Type.BYTE_CODE:
                self._skip_byte_code(depth + 1)
            else:
                self._skip_constant(depth, kind)

    def _skip_constant(self, depth: int, kind: int) -> None:
        """Byte code has its own way to write calls: a tree, of which only the open branches are counted."""
        branches = 1
        while True:
            if kind == _Type.SHARED:
                self._stream.integer()
                kind = self._stream.integer()
            if kind == _Type.SHARED_AGAIN:
                self._count(depth)
                self._stream.integer()
            else:
                if kind in _ATTRIBUTED_CODE:
                    self.item(depth)
                self.item(depth)  # a tag, or a leaf
            branches += 1 if kind in _CODE else -1
            if not branches:
                return
            kind = self._stream.integer()

    def _strings(self) -> tuple[str, ...]:
        count = self._length_in_items()
        self._items += count
        return tuple(self._string() for _ in range(count))

    def _string(self) -> str:
        flags = self._stream.integer()
        length = self._stream.integer()
        if flags & _TYPE_BITS != _Type.STRING:
            raise _Damaged
        text = b"NA" if length == -1 else self._stream.string(length)
        if flags & (_UTF_8 | _ASCII):
            return text.decode(errors="replace")
        if flags & _LATIN_1:
            return text.decode("latin-1")
        # An unmarked string is in the native encoding of the machine that wrote it.
        return text.decode(encoding_of(text) or "ascii", errors="replace")

    def _length(self) -> int:
        length = self._stream.integer()
        if length < 0:  # -1 starts a length that no file within the limits has
            raise _Damaged
        return length

    def _length_in_items(self) -> int:
        """A length, refused at once if that many items would pass the limit."""
        length = self._length()
        if self._items + length > MAX_ITEMS:
            raise InputError(_TOO_MANY)
        return length

    def _count(self, depth: int) -> None:
        self._items += 1
        if self._items > MAX_ITEMS:
            raise InputError(_TOO_MANY)
        if depth > MAX_DEPTH:
            raise InputError(f"it nests objects deeper than the limit of {MAX_DEPTH} levels. {_ON_ITS_OWN}")


def _with_attributes(body: RObject, pairs: RObject) -> RObject:
    return RObject(body.values, body.items, dict(zip(pairs.names(), pairs.items, strict=False)))


def _expanded(description: RObject, state: RObject, attributes: RObject) -> RObject:
    """One of version 3's compact forms (ALTREP). Those that packages add become NULL."""
    form = description.items[0].text() if description.items else ""
    body = NULL
    if form in ("compact_intseq", "compact_realseq"):
        numbers = state.numbers() if len(state.values) == 3 else np.empty(0)
        if numbers.shape != (3,) or not (abs(numbers) < 2**53).all() or abs(numbers[2]) != 1:
            raise _Damaged
        count, first, step = map(int, numbers)
        body = RObject(range(first, first + count * step, step))
    elif (form == "deferred_string" or form.startswith("wrap_")) and state.items:
        body = state.items[0]
    return _with_attributes(body, attributes)


def _real(word: bytes) -> float:
    if word == b"NA":
        return np.nan
    return float.fromhex(word.decode()) if b"x" in word else float(word)


def _unescaped(match: re.Match[bytes]) -> bytes:
    code = match[1]
    if code[0] in b"01234567":
        return bytes([int(code, 8) % 256])
    return bytes([_ESCAPED.get(code[0], code[0])])
