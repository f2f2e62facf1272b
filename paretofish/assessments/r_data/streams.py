"""The integers, reals and strings of an R file, in its binary and ASCII forms."""

import re
import struct
from itertools import islice

import numpy as np

from paretofish.assessments.r_data.objects import NA_INTEGER
from paretofish.errors import InputError

MAX_ASCII_NUMBERS = 5_000_000
_ESCAPE = re.compile(rb"\\([0-7]{1,3}|.)")
_ESCAPED = dict(zip(b"ntvbrfa", b"\n\t\v\b\r\f\a", strict=True))


class Damaged(Exception):
    """The bytes are not what R writes."""


class BinaryStream:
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
            raise Damaged
        self._position += size
        return start


class AsciiStream:
    """A word for each value. Strings have their spaces escaped."""

    def __init__(self, data: bytes, start: int) -> None:
        self._words = (match[0] for match in re.compile(rb"\S+").finditer(data, start))
        self._numbers = 0

    def integer(self) -> int:
        word = next(self._words, b"")
        if word == b"NA":
            return NA_INTEGER
        if len(word) > 11 or not word.removeprefix(b"-").isdigit():
            raise Damaged
        return int(word)

    def string(self, length: int) -> bytes:
        word = next(self._words, b"") if length else b""
        if len(word) > 4 * length or len(text := _ESCAPE.sub(_unescaped, word)) != length:
            raise Damaged
        return text

    def array(self, kind: str, count: int) -> np.ndarray:
        self._numbers += count
        if self._numbers > MAX_ASCII_NUMBERS:
            raise InputError(
                f"it is damaged, or holds more than the limit of {MAX_ASCII_NUMBERS:,} numbers as text. "
                "Save it again, without ascii = TRUE."
            )
        try:
            return np.fromiter(map(len if kind == "u1" else _real, islice(self._words, count)), float, count)
        except (ValueError, OverflowError):
            raise Damaged from None


def _real(word: bytes) -> float:
    return np.nan if word == b"NA" else float.fromhex(word.decode()) if b"x" in word else float(word)


def _unescaped(match: re.Match[bytes]) -> bytes:
    code = match[1]
    return bytes([int(code, 8) % 256 if code[0] in b"01234567" else _ESCAPED.get(code[0], code[0])])
