"""Text from files in any common encoding, and users' text made harmless."""

import codecs
import re
import textwrap
import unicodedata
from pathlib import Path

from paretofish.errors import InputError, warn
from paretofish.files.code_pages import decode_code_page
from paretofish.files.journal import current

WIDTH = 80  # columns of a terminal

MAX_FILE_BYTES = 200_000_000

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BINARY = re.compile(r"[\x00-\x06\x0e-\x19]")
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_MAX_NAME_BYTES = 100


def read_text(path: Path, *, limit: int = MAX_FILE_BYTES) -> str:
    """The text of a file of at most `limit` bytes, with every line ending in a line feed."""
    return decode(read_bytes(path, limit=limit), path)


def read_bytes(path: Path, *, limit: int = MAX_FILE_BYTES) -> bytes:
    """The contents of a file of at most `limit` bytes."""
    path, limit = Path(path), min(limit, MAX_FILE_BYTES)
    if (pending := current(path)) != path:
        warn(f"The writing of {path} was cut short, so {pending} is read. Run that command again.")
        path = pending
    data = bytearray()
    try:
        if path.is_dir():
            raise IsADirectoryError
        size = path.stat().st_size
        with path.open("rb") as file:
            # A pipe does not tell its size, so count while reading as well.
            while max(size, len(data)) <= limit and (chunk := file.read(1 << 20)):
                data += chunk
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot read {path}: {reason}. Check its name and permissions, and close it in other programs."
        ) from None
    if max(size, len(data)) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / 1e6:g} MB. Is it the right file?")
    return bytes(data)


def decode(data: bytes, path: Path) -> str:
    """Decode by the byte-order mark, else as UTF-16, UTF-8 or a Windows code page."""
    encoding = _evident_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path} starts as {encoding.upper()} text but is damaged at byte {error.start}. "
                "Save it again as UTF-8."
            ) from None
        text = data.decode("latin-1")
        if not _BINARY.search(text):
            text = decode_code_page(data, path)
    if _BINARY.search(text):
        raise InputError(f"{path} is not a text file. Save it as plain text (UTF-8).")
    # DOS editors end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def wrapped(text: str, indent: str = "") -> str:
    """A paragraph for a terminal. Lines after the first get `indent`."""
    return textwrap.fill(
        plain(text), WIDTH, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False
    )


def plain(text: str) -> str:
    """`text` with control characters spelled out, so that a terminal shows them. Newlines stay."""
    spaced = text.replace("\r\n", "\n").replace("\t", " ")
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], spaced)


def safe_name(text: str) -> str:
    """One path component, resembling `text`, that is valid on Windows, macOS and Linux."""
    name = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFC", text))
    name = name.encode()[:_MAX_NAME_BYTES].decode(errors="ignore").strip("._-")
    return f"_{name}" if _RESERVED.match(name) else name or "unnamed"


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16, every other byte of Latin text is zero.
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
