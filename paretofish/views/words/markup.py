"""Tables as Markdown and LaTeX, in which every heading and cell stays text."""

import re
import textwrap
from collections.abc import Sequence

from paretofish.tables.text import plain
from paretofish.units import with_unit
from paretofish.views.words.tables import Column

_HEADING_WIDTH = 12  # LaTeX does not wrap a heading by itself
_MARKDOWN_SIGNS = re.compile(r"[\\`*_{}\[\]<>|&~$^@#]|:(?=\S)")
_LATEX_SIGNS = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # these two would be options of the line break before them
    "*": "{*}",
}


def markdown_table(columns: Sequence[Column]) -> str:
    headings = [_markdown(with_unit(column.heading, column.unit)) for column in columns]
    rules = ["---:" if column.align == ">" else "---" for column in columns]
    rows = zip(*(map(_markdown, column.cells) for column in columns), strict=True)
    return "".join(f"| {' | '.join(row)} |\n" for row in (headings, rules, *rows))


def latex_table(columns: Sequence[Column]) -> str:
    """A `tabular` that needs no package."""
    aligns = ["r" if column.align == ">" else "l" for column in columns]
    headings = []
    for column, align in zip(columns, aligns, strict=True):
        heading = _one_line(with_unit(column.heading, column.unit))
        lines = textwrap.wrap(heading, _HEADING_WIDTH, break_long_words=False, break_on_hyphens=False)
        stacked = r"\\".join(map(_latex, lines))
        headings.append(rf"\shortstack[{align}]{{{stacked}}}")
    rows = zip(*(map(_latex, column.cells) for column in columns), strict=True)
    head, *body = [" & ".join(row) + r" \\" for row in (headings, *rows)]
    begin = rf"\begin{{tabular}}{{{''.join(aligns)}}}"
    return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def _markdown(text: str) -> str:
    return _MARKDOWN_SIGNS.sub(r"\\\g<0>", _one_line(text))


def _latex(text: str) -> str:
    return _one_line(text).translate(str.maketrans(_LATEX_SIGNS))


def _one_line(text: str) -> str:
    return plain(text).replace("\n", " ")
