"""Writing files whole or not at all, and CSV that a spreadsheet opens safely."""

from __future__ import annotations

import contextlib
import errno
import os
import re
import secrets
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Any

from paretofish.errors import InputError
from paretofish.files.text import plain

if TYPE_CHECKING:
    from pandas import DataFrame, Series

# Text that already has apostrophes before the sign gets one more, so that reading can undo it exactly.
_FORMULA = re.compile(r"['\s]*[=+\-@]")
_NEEDS_QUOTES = re.compile(r'[",;\n]')


def write_atomic(path: Path, data: bytes | str) -> None:
    """Write `data` (text as UTF-8) to `path`. If that fails, any earlier file stays whole."""
    path = Path(path)
    content = data.encode(errors="backslashreplace") if isinstance(data, str) else data
    try:
        if _is_stream(path):
            with path.open("ab") as stream:
                stream.write(content)
        else:
            _replace(Path(os.path.realpath(path)), content)
    except BrokenPipeError:
        raise  # the reader has seen enough, as `head` does
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}. {_remedy(error)}") from None


def csv_text(frame: DataFrame) -> str:
    """`frame` as CSV without its index: floats in full, gaps empty, and no text that runs as a formula."""
    header = [text_cell(str(name)) for name in frame.columns]
    columns = [_column_cells(column) for _, column in frame.items()]
    return "".join(",".join(row) + "\n" for row in [header, *zip(*columns, strict=True)])


def write_table(frame: DataFrame, path: Path) -> None:
    """Write `frame` as CSV. Text beyond ASCII gets the byte-order mark that Excel needs to read it."""
    text = csv_text(frame)
    write_atomic(path, text if text.isascii() else f"\ufeff{text}")


def unguarded(cell: str) -> str:
    """A cell without the apostrophe that `csv_text` puts before a would-be formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _is_stream(path: Path) -> bool:
    # Standard output may be redirected to a regular file, which must not be replaced under the shell.
    if path.as_posix() in ("/dev/stdout", "/dev/stderr") or path.parent.as_posix() == "/dev/fd":
        return True
    return path.exists() and not path.is_file()


def _replace(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name[:40]}.{secrets.token_hex(6)}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(path, temporary)
        temporary.replace(path)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _remedy(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "Free some space, or write to another disk."
    if isinstance(error, IsADirectoryError):
        return "Name a file, not a folder."
    if isinstance(error, FileExistsError | NotADirectoryError):
        return "Part of that path is a file; choose another folder."
    return "Close the file in other programs, or choose a folder that you may write to."


def _column_cells(column: Series) -> list[str]:
    cell = repr if column.dtype.kind in "fiu" else _any_cell
    gaps = column.isna().tolist()
    return ["" if gap else cell(value) for value, gap in zip(column.tolist(), gaps, strict=True)]


def _any_cell(value: Any) -> str:
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    return repr(value) if isinstance(value, int | float) else text_cell(str(value))


def text_cell(text: str) -> str:
    text = plain(text)
    if _FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
