"""Writing a command's files over those of its last run, and over nothing else.

The command's figure carries a checksum of each file, so the record moves with the folder unseen.
"""

import hashlib
import re
import struct
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from paretofish.errors import InputError, warn
from paretofish.files.text import read_bytes
from paretofish.files.writing import write_atomic

FIGURE = "Matplotlib"  # what the start of any of our PNG files holds
PAGE = "form-action 'none'"  # and of a report

_KEYWORD = b"tEXtparetofish files\0"
_RECORD = re.compile(rb"(?s).{4}" + _KEYWORD + rb"((?:[0-9a-f]{64} [\w.-]+\n)*).{4}(?=.{12}\Z)")
_END = 12  # bytes in the chunk that ends a PNG file
_START = 65_536


@contextmanager
def replacing(folder: Path, files: Mapping[str, str], force: bool = False) -> Iterator[list[str]]:
    """Check that the files to be written in `folder` destroy nothing, and record them afterwards.

    Parameters
    ----------
    files
        Each name, with a text that the first line of such a file holds. The first PNG file keeps the record.
    force
        Whether to replace them whatever they hold.

    Yields
    ------
    list
        The names that an earlier run wrote, and that are unchanged since.
    """
    figure = folder / next(name for name in files if name.endswith(".png"))
    before = {name: read_bytes(folder / name) for name in files if (folder / name).is_file()}
    record = _read_record(before.get(figure.name, b""))
    own = [name for name, content in before.items() if record.get(name) == _checksum(content)]
    others = {} if force else {name: content for name, content in before.items() if name not in own}
    for name, content in others.items():
        if name in record or not _looks_like(content, files[name]):
            cause = "has changed since it was written" if name in record else "is not this command's output"
            raise InputError(
                f"{folder / name} {cause}. Move it, choose another folder, or add --force to replace it."
            )
    # Nothing tells whether output without a record has been edited.
    copies = {name: _keep_copy(folder / name, content) for name, content in others.items()}
    stamps = {name: _stamp(folder / name) for name in files}
    try:
        yield own
    finally:
        written = [name for name in files if _stamp(folder / name) not in (None, stamps[name])]
        record |= {name: _checksum(read_bytes(folder / name)) for name in written}
        if written and figure.is_file() and figure.name in (*written, *own):
            _write_record(figure, record)
        for name, copy in copies.items():
            if (folder / name).is_file() and _checksum(read_bytes(folder / name)) == _checksum(before[name]):
                copy.unlink()
            else:
                warn(f"The earlier {folder / name} may have been edited, so it is kept as {copy.name}.")


def keep_others(folder: Path, files: Mapping[str, str | None]) -> None:
    """Copy aside each of the `files` that lacks its text, as `replacing` takes them. None suits no file."""
    for name, text in files.items():
        if (path := folder / name).is_file():
            content = read_bytes(path)
            if text is None or not _looks_like(content, text):
                warn(
                    f"{path} is not this command's output, so it is kept as {_keep_copy(path, content).name}."
                )


def _looks_like(content: bytes, text: str) -> bool:
    start = content[:_START]
    return text.encode() in (start if text in (FIGURE, PAGE) else start.partition(b"\n")[0])


def _keep_copy(path: Path, content: bytes) -> Path:
    names = (path.with_stem(f"{path.stem}-earlier{f'-{n}' * (n > 1)}") for n in range(1, 1 << 30))
    copy = next(name for name in names if not name.exists())
    write_atomic(copy, content)
    return copy


def _stamp(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_ino, path.stat().st_mtime_ns) if path.is_file() else None


def _checksum(content: bytes) -> str:
    return hashlib.sha256(_RECORD.sub(b"", content)).hexdigest()


def _read_record(figure: bytes) -> dict[str, str]:
    match = _RECORD.search(figure)
    lines = match[1].decode().splitlines() if match else []
    return {name: checksum for checksum, name in map(str.split, lines)}


def _write_record(figure: Path, record: Mapping[str, str]) -> None:
    image = _RECORD.sub(b"", read_bytes(figure))
    body = _KEYWORD + "".join(f"{checksum} {name}\n" for name, checksum in record.items()).encode()
    chunk = struct.pack(">I", len(body) - len(b"tEXt")) + body + struct.pack(">I", zlib.crc32(body))
    write_atomic(figure, image[:-_END] + chunk + image[-_END:])
