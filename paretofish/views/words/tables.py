"""Tables as aligned plain text, which reads the same on a terminal, in a log and in a notebook."""

import itertools
import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from paretofish.files.text import WIDTH, plain
from paretofish.units import number, scaled_unit

_GAP = "  "
_WIDEST_CELL = 46
_NARROWEST_HEADING = 10


class Column(NamedTuple):
    heading: str
    cells: list[str]
    unit: str = ""
    align: str = "<"


def number_column(heading: str, values: Iterable[float], unit: str = "", sign: str = "") -> Column:
    """Numbers in a unit that suits them, all with the decimals that give the largest five figures."""
    values = list(values)
    factor, unit = scaled_unit(values, unit)
    largest = max((abs(value) / factor for value in values if math.isfinite(value)), default=0)
    decimals = len(number(largest, 5).partition(".")[2])
    cell = (lambda value: f"{value:{sign}z,.{decimals}f}") if 1e-4 <= largest < 1e15 else number
    return Column(heading, ["" if math.isnan(value) else cell(value / factor) for value in values], unit, ">")


def table_text(columns: Sequence[Column]) -> str:
    """Headings and long texts wrap. What is still too wide goes on in blocks, each with the first column."""
    first, *others = [_laid_out(column) for column in columns]
    blocks = [[first]]
    for column in others:
        if len(blocks[-1]) > 1 and sum(each.width + len(_GAP) for each in blocks[-1]) + column.width > WIDTH:
            blocks.append([first])
        blocks[-1].append(column)
    return "\n\n".join(map(_block_text, blocks))


class _Lines(NamedTuple):
    heading: list[str]
    cells: list[list[str]]
    width: int
    align: str


def _laid_out(column: Column) -> _Lines:
    def lines(text: str, width: int, indent: str = "") -> list[str]:
        text = plain(text).replace("\n", " ")
        options: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
        return textwrap.wrap(text, width, subsequent_indent=indent, **options)

    cells = [lines(cell, _WIDEST_CELL, "  ") or [""] for cell in column.cells]
    width = max((len(line) for cell in cells for line in cell), default=0)
    texts = column.heading, column.unit and f"({column.unit})"
    heading = [line for text in texts for line in lines(text, max(width, _NARROWEST_HEADING))]
    return _Lines(heading, cells, max([width, *map(len, heading)]), column.align)


def _block_text(columns: list[_Lines]) -> str:
    height = max(len(column.heading) for column in columns)
    headings = [[""] * (height - len(column.heading)) + column.heading for column in columns]
    rules = [["-" * column.width] for column in columns]
    return "\n".join(
        _GAP.join(f"{cell:{c.align}{c.width}}" for cell, c in zip(line, columns, strict=True)).rstrip()
        for row in (headings, rules, *zip(*(column.cells for column in columns), strict=True))
        for line in itertools.zip_longest(*row, fillvalue="")
    )
