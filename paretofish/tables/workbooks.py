"""The cells of one sheet of an Excel workbook."""

import io
import re
import threading
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from paretofish.errors import FileError, InputError, brief, unknown
from paretofish.tables.grid import Grid, Row, check_size
from paretofish.tables.numerals import Stored, is_number
from paretofish.tables.reading import MAX_FILE_BYTES

# Its writer left the formulas for Excel to work out. openpyxl would say so of any workbook that is silent.
_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcCompleted=["'](0|false)""")
_AFTER_CELLS = re.compile(rb"(</(\w+:|)sheetData>|<(\w+:|)sheetData ?/>).*", re.DOTALL)
_NAMES = re.compile(rb"<(\w+:|)definedNames>.*</\1definedNames>", re.DOTALL)  # such as print titles
_filtering = threading.Lock()  # all threads share the filters of warnings


def read_workbook(data: bytes, path: Path, sheet: str | None) -> Grid:
    """Read the sheet named, or else the only visible one that holds data."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_archive(archive, path)
            settings = [name for name in archive.namelist() if re.fullmatch(r"xl/workbook\d*\.xml", name)]
            is_uncalculated = any(_UNCALCULATED.search(archive.read(name)) for name in settings)
            data = _cells_only(archive)
        with _filtering, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # it tells of each feature that it skips
            with closing(_open(data, values=True)) as values, closing(_open(data, values=False)) as formulas:
                name = _choose_sheet(formulas, path, sheet)
                return _read_sheet(values[name], formulas[name], f"{path}, sheet {name!r}", is_uncalculated)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can raise nearly anything in zipfile, XML or openpyxl
        raise FileError(
            f"{path} is not a readable Excel workbook ({brief(str(error))}). Save it again as .xlsx or CSV."
        ) from None


def _check_archive(archive: zipfile.ZipFile, path: Path) -> None:
    # zipfile reads no more than the size that a member declares.
    if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
        raise FileError(
            f"{path} unpacks to more than the limit of {MAX_FILE_BYTES / 1e6:g} MB. "
            "Save the sheet that is needed as CSV."
        )
    for member in archive.infolist():
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("Excel does not use this compression")
        if member.filename.endswith((".xml", ".rels")):
            with archive.open(member) as part:
                if b"<!DOCTYPE" in part.read(4096):
                    raise ValueError("it defines XML entities")


def _cells_only(archive: zipfile.ZipFile) -> bytes:
    """A copy without looks, page settings or properties. openpyxl rejects those of many other programs."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as kept:
        for name in dict.fromkeys(archive.namelist()):
            if name == "xl/styles.xml":
                kept.writestr(name, _number_formats(archive.read(name)))
            elif not name.startswith(("docProps/", "xl/chartsheets/")):
                part = _NAMES.sub(b"", archive.read(name)) if "workbook" in name else archive.read(name)
                kept.writestr(name, _AFTER_CELLS.sub(rb"\1</\2\3worksheet>", part))
    return copy.getvalue()


def _number_formats(styles: bytes) -> bytes:
    """A style sheet with nothing but the formats, which tell a date from a number."""
    old = ElementTree.fromstring(styles)
    new = ElementTree.Element("styleSheet")
    new.extend(old.findall("{*}numFmts"))
    formats = ElementTree.SubElement(new, "cellXfs")
    for style in old.findall("{*}cellXfs/{*}xf"):
        ElementTree.SubElement(formats, "xf", numFmtId=style.get("numFmtId", "0"))
    return bytes(ElementTree.tostring(new))


def _open(data: bytes, *, values: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)


def _choose_sheet(book: Any, path: Path, wanted: str | None) -> str:
    if wanted is not None:
        names = {sheet.title.strip().lower(): sheet.title for sheet in book.worksheets}
        if wanted.strip().lower() not in names:
            raise FileError(f"{path}: {unknown('sheet', wanted, names)}")
        return names[wanted.strip().lower()]
    # A sheet of words alone holds notes.
    used = _sheets_with(book, path, lambda text: is_number(text) or text.startswith("="))
    used = used or _sheets_with(book, path, bool)
    if len(used) > 1:
        raise FileError(
            f"{path} has several sheets with data: {brief(used)}. "
            "Name the sheet, or save the one that is needed as a file of its own."
        )
    return used[0] if used else book.worksheets[0].title


def _sheets_with(book: Any, path: Path, is_wanted: Callable[[str], bool]) -> list[str]:
    """The visible sheets that have such a cell."""
    titles = []
    for sheet in book.worksheets:
        texts = (_text(cell.value) for row in _rows(sheet, str(path)) for cell in row)
        if sheet.sheet_state == "visible" and any(map(is_wanted, texts)):
            titles.append(sheet.title)
    return titles


def _rows(sheet: Any, source: str) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs declare too few cells, and others a whole sheet
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        check_size(source, number, cells)
        yield row


def _read_sheet(values: Any, formulas: Any, source: str, is_uncalculated: bool) -> Grid:
    rows = []
    blanks: set[str] = set()
    for number, row in enumerate(_rows(values, source), 1):
        blanks.update(cell.coordinate for cell in row if _may_lack_its_value(cell, is_uncalculated))
        cells = [_text(cell.value) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, cells))
    if blanks:
        _refuse_formulas(formulas, blanks, source)
    width = max((len(row.cells) for row in rows), default=0)
    check_size(source, len(rows), len(rows) * width)
    return Grid(source, [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows])


def _may_lack_its_value(cell: Any, is_uncalculated: bool) -> bool:
    """Programs that cannot calculate store nothing for a formula, or 0."""
    if not hasattr(cell, "coordinate"):  # the cell is not in the file
        return False
    if is_uncalculated:
        return not cell.value
    return cell.value is None and cell.data_type != "str"  # which is the type of an empty text


def _refuse_formulas(sheet: Any, blanks: set[str], source: str) -> None:
    for row in _rows(sheet, source):
        for cell in row:
            if cell.data_type == "f" and cell.coordinate in blanks:
                raise FileError(
                    f"{source}, cell {cell.coordinate}: the formula has no saved value. "
                    "Open the workbook in Excel and save it, or type the number."
                )


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return Stored(value)
    return "" if value is None else str(value).strip()
