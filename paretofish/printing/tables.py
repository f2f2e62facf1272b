"""Tables as aligned plain text, which reads the same on a terminal, in a log and in a notebook."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from paretofish.files.text import plain
from paretofish.units import number, scaled_unit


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
    """Headings wrap, so that columns are about as wide as their cells."""
    heads, bodies = [], []
    for heading, cells, unit, align in columns:
        cells, lines = [plain(cell).replace("\n", " ") for cell in cells], []
        for text in (heading, unit and f"({unit})"):
            width = max([10, *map(len, cells)])
            lines += textwrap.wrap(plain(text), width, break_long_words=False, break_on_hyphens=False)
        width = max(map(len, [*lines, *cells, ""]))
        heads.append([f"{line:{align}{width}}" for line in lines])
        bodies.append(["-" * width, *(f"{cell:{align}{width}}" for cell in cells)])
    height = max(map(len, heads))
    padded = (
        [" " * len(body[0])] * (height - len(head)) + head + body
        for head, body in zip(heads, bodies, strict=True)
    )
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))
