"""Files that may be packed with gzip, bzip2 or xz."""

import bz2
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from paretofish.errors import InputError
from paretofish.files.text import MAX_FILE_BYTES, read_bytes

_MAX_STREAMS = 10_000  # parallel packers join many
_STEP = 1 << 16  # fed at a time, as each stream's end copies what is left over
_UNPACKERS: dict[bytes, Callable[[], Any]] = {
    b"\x1f\x8b": lambda: zlib.decompressobj(wbits=31),
    b"BZh[1-9]": bz2.BZ2Decompressor,
    b"\xfd7zXZ\0": lambda: lzma.LZMADecompressor(memlimit=MAX_FILE_BYTES),
}
_OTHERS = {b"\x28\xb5\x2f\xfd": "zstd", b"PK\x03\x04": "zip"}


def read_unpacked(path: Path) -> bytes:
    """The contents of a file. Its first bytes, not its name, tell whether it is packed."""
    data = read_bytes(path)
    if other := _OTHERS.get(data[:4]):
        raise InputError(f"{path} is packed with {other}. Unpack it, or save it with gzip, bzip2 or xz.")
    for mark, new_unpacker in _UNPACKERS.items():
        if re.match(mark, data):
            try:
                return _unpack(path, data, new_unpacker)
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise InputError(
                    f"{path} is damaged or cut short, and cannot be unpacked. Copy or save it again."
                ) from None
    return data


def _unpack(path: Path, data: bytes, new_unpacker: Callable[[], Any]) -> bytes:
    unpacked, position, end = bytearray(), 0, len(data.rstrip(b"\0"))  # zeros may pad the last stream
    for _ in range(_MAX_STREAMS):
        unpacker = new_unpacker()
        while not unpacker.eof:
            if not (packed := data[position : position + _STEP]):
                raise EOFError
            unpacked += unpacker.decompress(packed, MAX_FILE_BYTES + 1 - len(unpacked))
            position += len(packed) - len(unpacker.unused_data)
            if len(unpacked) > MAX_FILE_BYTES:
                raise InputError(
                    f"{path} unpacks to more than the limit of {MAX_FILE_BYTES / 1e6:g} MB. "
                    "Save the one assessment in a file of its own."
                )
        if position >= end:
            return bytes(unpacked)
    raise EOFError
