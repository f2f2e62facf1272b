"""An xlsx archive, checked and cut down to its cells.

openpyxl warns of each feature that it skips. Warnings cannot be silenced for one thread alone, so it is given
a copy without those features.
"""

import io
import re
import zipfile
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from paretofish.errors import InputError
from paretofish.files.reading import MAX_FILE_BYTES

_AFTER_CELLS = re.compile(rb"</(\w+:|)sheetData>|<(\w+:|)sheetData ?/>")
_NAMES = re.compile(rb"<(\w+:|)definedNames>.*</\1definedNames>", re.DOTALL)
_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcCompleted=["'](0|false)""")
_UNUSED = ("docProps/", "xl/chartsheets/", "xl/drawings/", "xl/media/")
_PLAIN_STYLES = (
    "<styleSheet><fonts><font/></fonts><fills><fill><patternFill/></fill></fills><borders><border/></borders>"
    '<cellStyleXfs><xf/></cellStyleXfs><cellStyles><cellStyle name="Normal" xfId="0"/></cellStyles>'
    "</styleSheet>"
)


class Parts(NamedTuple):
    archive: bytes
    uncalculated: bool  # its writer left the formulas for Excel to work out


def needed_parts(data: bytes, path: Path) -> Parts:
    copy = io.BytesIO()
    uncalculated = False
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(copy, "w") as kept:
        _check_archive(archive, path)
        for name in dict.fromkeys(archive.namelist()):
            if name.startswith(_UNUSED):
                continue
            part = archive.read(name)
            if name == "xl/styles.xml":
                part = _number_formats(part)
            elif re.fullmatch(r"xl/workbook\d*\.xml", name):
                uncalculated = bool(_UNCALCULATED.search(part))
                part = _NAMES.sub(b"", part)
            elif end := _AFTER_CELLS.search(part):
                part = part[: end.end()] + b"</%bworksheet>" % (end[1] or end[2] or b"")
            kept.writestr(name, part)
    return Parts(copy.getvalue(), uncalculated)


def _check_archive(archive: zipfile.ZipFile, path: Path) -> None:
    # zipfile reads no more than the size that a member declares.
    if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
        raise InputError(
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


def _number_formats(styles: bytes) -> bytes:
    """A style sheet with nothing but the formats, which tell a date from a number."""
    old = ElementTree.fromstring(styles)
    new = ElementTree.fromstring(_PLAIN_STYLES)
    new.extend(old.findall("{*}numFmts"))
    formats = ElementTree.SubElement(new, "cellXfs")
    for number in [style.get("numFmtId", "0") for style in old.findall("{*}cellXfs/{*}xf")] or ["0"]:
        ElementTree.SubElement(formats, "xf", numFmtId=number)
    return bytes(ElementTree.tostring(new))
