"""Text from files in any common encoding, and users' text made harmless."""

import re
import textwrap
import unicodedata
from pathlib import Path

from paretofish.errors import InputError, warn
from paretofish.files.journal import current

WIDTH = 80  # columns of a terminal

MAX_FILE_BYTES = 200_000_000

# A table has few words. Given all encodings to choose from, chardet takes the Finnish for "total" for Thai.
_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1250", "cp1251", "cp1252", "cp1257"),
)
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_MAX_NAME_BYTES = 100


def read_text(path: Path, *, limit: int = MAX_FILE_BYTES) -> str:
    """The text of a file of at most `limit` bytes, with every line ending in a line feed."""
    return decode(read_bytes(path, limit=limit), path)


def read_bytes(path: Path, *, limit: int = MAX_FILE_BYTES) -> bytes:
    """The contents of a file of at most `limit` bytes."""
    path = Path(path)
    limit = min(limit, MAX_FILE_BYTES)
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
    """A file's text, with every line ending in a line feed."""
    encoding = encoding_of(data.rstrip(b"\x1a"))  # DOS editors end a file with Ctrl-Z
    if encoding is None:
        raise InputError(f"{path} is not a text file. Save it as plain text (UTF-8).")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path} starts as {encoding.upper()} text but is damaged at byte {error.start}. "
            "Save it again as UTF-8."
        ) from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(data: bytes) -> str | None:
    """None if `data` is not text."""
    import chardet

    # A table's only letter beyond ASCII may be in its last row, so all of it is looked at.
    return chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=len(data) + 1)["encoding"]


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
