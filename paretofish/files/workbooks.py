"""The cells of one sheet of an Excel workbook."""

import io
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from paretofish.errors import InputError, brief, unknown
from paretofish.files.grid import Grid, Row, check_size
from paretofish.files.numerals import Stored, is_number
from paretofish.files.workbook_parts import needed_parts


def read_workbook(data: bytes, path: Path, sheet: str | None) -> Grid:
    """Read the sheet named, or else the only visible one that holds data."""
    try:
        archive, uncalculated = needed_parts(data, path)
        with (
            closing(_open(archive, values=True)) as values,
            closing(_open(archive, values=False)) as formulas,
        ):
            name = _choose_sheet(formulas, path, sheet)
            return _read_sheet(values[name], formulas[name], f"{path}, sheet {name!r}", uncalculated)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can raise nearly anything in zipfile, XML or openpyxl
        raise InputError(
            f"{path} is not a readable Excel workbook ({brief(str(error))}). Save it again as .xlsx or CSV."
        ) from None


def _open(data: bytes, *, values: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)


def _choose_sheet(book: Any, path: Path, wanted: str | None) -> str:
    if wanted is not None:
        names = {sheet.title.strip().lower(): sheet.title for sheet in book.worksheets}
        if wanted.strip().lower() not in names:
            raise InputError(f"{path}: {unknown('sheet', wanted, names)}")
        return names[wanted.strip().lower()]
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]

    def holding(test: Callable[[str], Any]) -> list[str]:
        return [
            sheet.title
            for sheet in visible
            if any(test(_text(cell.value)) for row in _rows(sheet, str(path)) for cell in row)
        ]

    # A sheet of words alone holds notes.
    used = holding(lambda text: is_number(text) or text.startswith("=")) or holding(bool)
    if len(used) > 1:
        raise InputError(
            f"{path} has several sheets with data: {brief(used)}. "
            "Name the sheet, or save the one that is needed as a file of its own."
        )
    return used[0] if used else book.worksheets[0].title


def _rows(sheet: Any, source: str) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs declare too few cells, and others a whole sheet
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        check_size(source, number, cells)
        yield row


def _read_sheet(values: Any, formulas: Any, source: str, uncalculated: bool) -> Grid:
    rows = []
    blanks: set[str] = set()
    for number, row in enumerate(_rows(values, source), 1):
        cells = [_text(cell.value) for cell in row]
        # Cells that are not in the file have no coordinate.
        blanks.update(
            cell.coordinate
            for cell in row
            if hasattr(cell, "coordinate") and _is_placeholder(cell, uncalculated)
        )
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, cells))
    for row in _rows(formulas, source) if blanks else ():
        for cell in row:
            if cell.data_type == "f" and cell.coordinate in blanks:
                raise InputError(
                    f"{source}, cell {cell.coordinate}: the formula has no saved value. "
                    "Open the workbook in Excel and save it, or type the number."
                )
    width = max((len(row.cells) for row in rows), default=0)
    check_size(source, len(rows), len(rows) * width)
    return Grid(source, [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows])


def _is_placeholder(cell: Any, uncalculated: bool) -> bool:
    """Programs that cannot calculate store nothing for a formula, or 0. An empty text has the type "str"."""
    return not cell.value if uncalculated else cell.value is None and cell.data_type != "str"


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return Stored(value)
    return "" if value is None else str(value).strip()
