"""Writing a file whole or not at all, and tables that a spreadsheet opens safely."""

from __future__ import annotations

import contextlib
import io
import json
import math
import os
import re
import secrets
from pathlib import Path
from typing import TYPE_CHECKING, Any

from paretofish.errors import InputError, remedy_for
from paretofish.tables.journal import write_to_disk
from paretofish.tables.text import plain

if TYPE_CHECKING:
    from pandas import DataFrame, Series

# Text that already has apostrophes before the sign gets one more, so that reading can undo it exactly.
_FORMULA = re.compile(r"['\s]*[=+\-@]")
_NEEDS_QUOTES = re.compile(r'[",;\n]')

TABLE_FORMATS = (".csv", ".tsv", ".xlsx", ".json")
_PLAIN_TEXT = (".txt", ".dat", ".out")  # these promise no format, and get CSV
_SHEET_ROWS = 1_048_576
_SHEET_COLUMNS = 16_384


def write_atomic(path: Path, data: bytes | str) -> None:
    """Write `data` (text as UTF-8) to `path`. If that fails, any earlier file stays whole."""
    path = Path(path)
    content = as_bytes(data)
    try:
        if _is_stream(path):
            with path.open("ab") as stream:
                stream.write(content)
        else:
            _replace(Path(os.path.realpath(path)), content)
    except BrokenPipeError:
        raise  # the reader has seen enough, as `head` does
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}. {remedy_for(error)}") from None


def as_bytes(data: bytes | str) -> bytes:
    return data.encode(errors="backslashreplace") if isinstance(data, str) else data


def csv_text(frame: DataFrame, separator: str = ",") -> str:
    """`frame` as CSV without its index: floats in full, gaps empty, and no text that runs as a formula."""
    header = [text_cell(str(name)) for name in frame.columns]
    columns = [_column_cells(column) for _, column in frame.items()]
    return "".join(separator.join(row) + "\n" for row in [header, *zip(*columns, strict=True)])


def write_table(frame: DataFrame, path: Path) -> None:
    write_atomic(path, table_bytes(frame, path))


def table_bytes(frame: DataFrame, path: Path | str = "") -> bytes:
    """`frame` in the format that the suffix of `path` names, and otherwise as CSV."""
    path = Path(path)
    check_table_format(path)
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        return _workbook(frame, path)
    if suffix == ".json":
        records = [dict(zip(map(str, frame.columns), row, strict=True)) for row in _rows(frame)]
        return as_bytes(json.dumps(records, indent=1) + "\n")
    text = csv_text(frame, "\t" if suffix == ".tsv" else ",")
    return as_bytes(text if text.isascii() else f"\ufeff{text}")  # Excel needs the mark to read UTF-8


def check_table_format(path: Path) -> None:
    suffix = path.suffix.lower()
    names_a_format = any(character.isalpha() for character in suffix)  # unlike the end of "f-0.2"
    if names_a_format and suffix not in (*TABLE_FORMATS, *_PLAIN_TEXT):
        raise InputError(
            f"cannot write a table to {path}. End the name with one of {', '.join(TABLE_FORMATS)}."
        )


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
        write_to_disk(temporary, content, like=path)
        temporary.replace(path)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _workbook(frame: DataFrame, path: Path) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if len(frame) >= _SHEET_ROWS or frame.shape[1] > _SHEET_COLUMNS:
        raise InputError(
            f"cannot write {path}: {len(frame):,} rows and {frame.shape[1]:,} columns are more than a sheet "
            "holds. End the name with .csv."
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: Any) -> Any:
        if value is None or isinstance(value, bool):
            return value
        # Left to itself, openpyxl takes "=1+1" for a formula, and drops the last digit of a number.
        is_text = isinstance(value, str)
        typed = WriteOnlyCell(sheet, plain(value) if is_text else repr(value))
        typed.data_type = "s" if is_text else "n"
        return typed

    for row in [[str(name) for name in frame.columns], *_rows(frame)]:
        sheet.append([cell(value) for value in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _rows(frame: DataFrame) -> list[list[Any]]:
    """Numbers, truths, text and None. Infinity is text, as neither JSON nor a sheet has such a number."""

    def simple(value: Any) -> Any:
        value = _python_value(value)
        is_number = isinstance(value, int | float) and math.isfinite(value)
        return value if is_number or value is None else str(value)

    cells = frame.astype(object).where(frame.notna(), None)
    return [[simple(value) for value in row] for row in cells.to_numpy()]


def _column_cells(column: Series) -> list[str]:
    cell = repr if column.dtype.kind in "fiu" else _any_cell
    gaps = column.isna().tolist()
    return ["" if gap else cell(value) for value, gap in zip(column.tolist(), gaps, strict=True)]


def _any_cell(value: Any) -> str:
    value = _python_value(value)
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    return repr(value) if isinstance(value, int | float) else text_cell(str(value))


def _python_value(value: Any) -> Any:
    return value.item() if getattr(value, "shape", None) == () else value


def text_cell(text: str) -> str:
    """Text as a cell of CSV, in which it cannot run as a formula."""
    text = plain(text)
    if _FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
