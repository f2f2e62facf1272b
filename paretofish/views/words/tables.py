"""Tables as aligned plain text, which reads the same on a terminal, in a log and in a notebook.

Rich is not used: it cannot continue a wide table in blocks, and would wrap or cut its numbers instead.
"""

import itertools
import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from paretofish.tables.text import WIDTH, plain
from paretofish.units import quantities

_GAP = "  "
_WIDEST_CELL = 46
_HEADING_WIDTHS = (16, 13, 10)  # the widest at which the table fits is taken
_NARROWEST_NAMES = 14  # the first column wraps down to this, if the table then fits


class Column(NamedTuple):
    heading: str
    cells: list[str]
    unit: str = ""
    align: str = "<"


def number_column(heading: str, values: Iterable[float], unit: str = "") -> Column:
    return Column(heading, *quantities(values, unit), align=">")


def table_text(columns: Sequence[Column]) -> str:
    """Headings and long texts wrap. What is still too wide goes on in blocks, each with the first column."""
    for heading_width in _HEADING_WIDTHS:
        first, *others = [_laid_out(column, heading_width) for column in columns]
        room = WIDTH - sum(column.width + len(_GAP) for column in others)
        if first.width <= room:
            break
    if _NARROWEST_NAMES <= room < first.width:
        first = _laid_out(columns[0], heading_width, room)
    blocks = [[first]]
    for column in others:
        used = sum(placed.width + len(_GAP) for placed in blocks[-1])
        if len(blocks[-1]) > 1 and used + column.width > WIDTH:
            blocks.append([first])
        blocks[-1].append(column)
    return "\n\n".join(map(_block_text, blocks))


class _Lines(NamedTuple):
    """A column whose heading and cells are broken into lines."""

    heading: list[str]
    cells: list[list[str]]
    width: int
    align: str


def _laid_out(column: Column, heading_width: int, widest: int = _WIDEST_CELL) -> _Lines:
    cells = [_lines(cell, widest, "  ") or [""] for cell in column.cells]
    width = max((len(line) for cell in cells for line in cell), default=0)
    heading = _lines(column.heading, max(width, heading_width))
    if column.unit:
        heading += _lines(f"({column.unit})", max(width, heading_width))
    return _Lines(heading, cells, max([width, *map(len, heading)]), column.align)


def _lines(text: str, width: int, indent: str = "") -> list[str]:
    text = plain(text).replace("\n", " ")
    return textwrap.wrap(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _block_text(columns: list[_Lines]) -> str:
    height = max(len(column.heading) for column in columns)
    headings = [[""] * (height - len(column.heading)) + column.heading for column in columns]
    rules = [["-" * column.width] for column in columns]
    rows = zip(*(column.cells for column in columns), strict=True)
    layout = _GAP.join(f"{{:{column.align}{column.width}}}" for column in columns)
    lines = []
    for row in (headings, rules, *rows):
        lines += [layout.format(*texts).rstrip() for texts in itertools.zip_longest(*row, fillvalue="")]
    return "\n".join(lines)
