"""Users' text, made harmless for a terminal or a file name."""

import re
import textwrap
import unicodedata

WIDTH = 80  # columns of a terminal

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_MAX_NAME_BYTES = 100


def wrapped(text: str, indent: str = "", width: int = WIDTH) -> str:
    """A paragraph for a terminal. Lines after the first get `indent`."""
    return textwrap.fill(
        plain(text), width, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False
    )


def plain(text: str) -> str:
    """`text` with control characters spelled out, so that a terminal shows them. Newlines stay."""
    spaced = text.replace("\r\n", "\n").replace("\t", " ")
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], spaced)


def safe_name(text: str) -> str:
    """One path component, resembling `text`, that is valid on Windows, macOS and Linux."""
    name = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFC", text))
    name = name.encode()[:_MAX_NAME_BYTES].decode(errors="ignore").strip("._-")
    if _RESERVED.match(name):
        return f"_{name}"
    return name or "unnamed"
