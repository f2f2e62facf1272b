"""Writing a TOML file that people will read and edit."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import tomlkit
from tomlkit.items import Array, Table

from paretofish.tables.text import plain

_WIDTH = 108  # of a comment's text
_LARGEST_INTEGER = 1e15


class TomlWriter:
    """Fills a tomlkit `document` from top to bottom. Entries and comments go into the latest table."""

    def __init__(self) -> None:
        self.document = tomlkit.document()
        self._table: tomlkit.TOMLDocument | Table = self.document

    def table(self, *names: str) -> None:
        """Start a table: `[stocks.cod]` for the names "stocks" and "cod"."""
        self.blank_line()
        self._table = tomlkit.table(is_super_table=False)
        table = self._table
        for name in reversed(names[1:]):
            table = tomlkit.table(is_super_table=True).append(name, table)
        self.document.append(names[0], table)

    def entry(self, key: str, value: Any, note: str = "", *, commented_out: bool = False) -> None:
        """Add `key = value  # note`. A dictionary stays on that line."""
        item = _inline(value)
        if note:
            item.trivia.comment = f"# {_one_line(note)}"
            item.trivia.comment_ws = "  "
        if commented_out:
            self.comment(tomlkit.document().append(key, item).as_string().rstrip())
        else:
            self._table.append(key, item)

    def comment(self, text: str) -> None:
        """Add a comment of one line."""
        self._table.add(tomlkit.comment(_one_line(text)))

    def paragraph(self, text: str) -> None:
        """Add a comment over as many lines as it needs."""
        for line in textwrap.wrap(plain(text), _WIDTH, break_on_hyphens=False):
            self.comment(line)

    def blank_line(self) -> None:
        self._table.add(tomlkit.nl())


def list_in_lines(lines: Iterable[Sequence[Any]]) -> Array:
    """One list, with each of `lines` on a line of its own."""
    array = tomlkit.array()
    for line in lines:
        array.add_line(*line, indent="  ")
    array.add_line(indent="")
    return array


def whole_as_integers(value: Any) -> Any:
    """`value` with 3 in place of 3.0, within lists and dictionaries too."""
    if isinstance(value, dict):
        return {key: whole_as_integers(item) for key, item in value.items()}
    if isinstance(value, list):
        return [whole_as_integers(item) for item in value]
    if isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_INTEGER:
        return int(value)
    return value


def _inline(value: Any) -> Any:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        items = [_inline(item) for item in value.values()]
        for key, item in zip(value, items, strict=True):
            table.append(key, item)
        if items:  # a space inside each brace
            items[0].trivia.indent = " "
            items[-1].trivia.trail = " "
        return table
    if isinstance(value, list) and not isinstance(value, Array):
        array = tomlkit.array()
        array.extend(_inline(item) for item in value)
        return array
    return tomlkit.item(value)


def _one_line(text: str) -> str:
    return plain(text).replace("\n", " ")
