"""The bytes or the text of a file, which may be packed, and in any common encoding."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from pathlib import Path

from paretofish.errors import FileError, InputError, warn
from paretofish.tables.journal import current

MAX_FILE_BYTES = 200_000_000

# A table has few words. Given all encodings to choose from, chardet takes the Finnish for "total" for Thai.
_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1250", "cp1251", "cp1252", "cp1257"),
)
_UNPACKERS = {b"\x1f\x8b": gzip, b"BZh[1-9]": bz2, b"\xfd7zXZ\0": lzma}  # by a file's first bytes
_OTHER_PACKERS = {b"\x28\xb5\x2f\xfd": "zstd", b"PK\x03\x04": "zip"}


def files_in(folder: Path) -> list[Path]:
    """The files in a folder by name, without hidden and temporary ones."""
    try:
        return sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] not in ".~")
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}. Check its name and permissions.") from None


def is_table_file(path: Path) -> bool:
    """By its name."""
    return path.suffix.lower() in (".csv", ".tsv", ".xlsx") and not path.is_dir()


def read_text(path: Path, *, limit: int = MAX_FILE_BYTES) -> str:
    """The text of a file of at most `limit` bytes, with every line ending in a line feed."""
    return decode(read_bytes(path, limit=limit), path)


def read_bytes(path: Path, *, limit: int = MAX_FILE_BYTES) -> bytes:
    """The contents of a file of at most `limit` bytes."""
    path = Path(path)
    limit = min(limit, MAX_FILE_BYTES)
    pending = current(path)
    if pending != path:
        warn(f"The writing of {path} was cut short, so {pending} is read. Run that command again.")
        path = pending
    try:
        if path.is_dir():
            raise IsADirectoryError
        size = path.stat().st_size
        if size > limit:
            data = b""
        elif path.is_file():
            data = path.read_bytes()
        else:
            with path.open("rb") as pipe:  # which does not tell its size
                data = pipe.read(limit + 1)
    except FileNotFoundError:
        raise FileError(f"{path}: no such file. Check the name and the folder.") from None
    except IsADirectoryError:
        raise FileError(f"{path} is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot read {path}: {reason}. Check its name and permissions, and close it in other programs."
        ) from None
    if max(size, len(data)) > limit:
        raise FileError(f"{path} is larger than the limit of {limit / 1e6:g} MB. Is it the right file?")
    return data


def read_unpacked(path: Path) -> bytes:
    """The contents of a file. Its first bytes, not its name, tell whether it is packed."""
    data = read_bytes(path)
    if packer := _OTHER_PACKERS.get(data[:4]):
        raise FileError(f"{path} is packed with {packer}. Unpack it, or save it with gzip, bzip2 or xz.")
    unpackers = [module for mark, module in _UNPACKERS.items() if re.match(mark, data)]
    if not unpackers:
        return data
    try:
        with unpackers[0].open(io.BytesIO(data)) as file:
            unpacked: bytes = file.read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise FileError(
            f"{path} is damaged or cut short, and cannot be unpacked. Copy or save it again."
        ) from None
    if len(unpacked) > MAX_FILE_BYTES:
        raise FileError(
            f"{path} unpacks to more than the limit of {MAX_FILE_BYTES / 1e6:g} MB. "
            "Save the one assessment in a file of its own."
        )
    return unpacked


def decode(data: bytes, path: Path) -> str:
    """A file's text, with every line ending in a line feed."""
    encoding = encoding_of(data.rstrip(b"\x1a"))  # DOS editors end a file with Ctrl-Z
    if encoding is None:
        raise FileError(f"{path} is not a text file. Save it as plain text (UTF-8).")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise FileError(
            f"{path} starts as {encoding.upper()} text but is damaged at byte {error.start}. "
            "Save it again as UTF-8."
        ) from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(data: bytes) -> str | None:
    """None if `data` is not text."""
    import chardet

    # A table's only letter beyond ASCII may be in its last row, so all of it is looked at.
    return chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=len(data) + 1)["encoding"]
