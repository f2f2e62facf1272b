"""The sections of Stock Synthesis's `Report.sso`, whose columns are found by their headings."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.errors import FileError, brief
from paretofish.tables.reading import decode, read_unpacked

_OLDER_HEADINGS = {
    "year": "yr",
    "gender": "sex",
    "season": "seas",
    "birthseason": "birthseas",
    "submorph": "platoon",
    "mat_bio": "mat_f_wtatage",
}
_NOTES = 10  # lines between a keyword and its header, at most
_NUMBER = r"-?\d+\.?\d*(?:e[-+]?\d+)?"
_GAP = r"[-_]+|NA|[-+]?(?:nan(?:\(\w*\))?|inf|1\.#[A-Z]+\d*)"  # each compiler spells 0/0 in its own way
_ALWAYS_NUMBERS = ("yr", "morph", "fleet", "seas", "area")
_AS_WRITTEN = "Use the report as Stock Synthesis wrote it."

Rows = dict[int, list[str]]  # cells, by the number of their line
Lines = Iterator[tuple[int, list[str]]]  # the number and the cells of each


class Report:
    """Headings are in small letters, and ages are integers. A table that is absent is empty."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.text = decode(read_unpacked(path), path) + "\n"

    def line(self, start: str) -> str:
        """The first line that starts with this pattern, or an empty one."""
        match = re.search(rf"^[ \t]*(?:{start}).*", self.text, re.I | re.M)
        return match[0].strip() if match else ""

    def setting(self, label: str) -> list[float]:
        """The numbers after a label at the start of a line."""
        match = re.search(rf"^[ \t]*(?:{label}):?((?:[ \t]+{_NUMBER}(?!\S))+)", self.text, re.I | re.M)
        return [float(cell) for cell in match[1].split()] if match else []

    def series(self, label: str) -> pd.Series:
        """Derived quantities such as `SSB_2018`, by year."""
        rows = re.findall(rf"^[ \t]*(?:{label})_(\d{{1,4}})[ \t]+({_NUMBER})\s", self.text, re.M)
        by_year = {int(year): float(value) for year, value in reversed(rows)}
        return pd.Series(by_year, dtype=float).sort_index()

    def at_age(self, keyword: str, kind: str = "") -> pd.DataFrame:
        """A table with a column an age. `kind` keeps the rows that start with that word."""
        header, rows = self._section(keyword, "0", kind)
        for number, cells in rows.items():
            if len(cells) != len(header):
                raise FileError(
                    f"{self.path}, line {number} has {len(cells)} cells, but the header of {keyword} has "
                    f"{len(header)}. {_AS_WRITTEN}"
                )
        return self._frame(header, rows)

    def table(self, keyword: str, heading: str, kind: str = "") -> pd.DataFrame:
        """The table that has this heading. In some versions, its rows end before or after its header."""
        header, rows = self._section(keyword, heading, kind)
        padding = ["NA"] * len(header)
        return self._frame(header, {line: (cells + padding)[: len(header)] for line, cells in rows.items()})

    def at_length(self) -> pd.DataFrame:
        """Females by growth pattern `gp` and length bin: `low`, `weight`, `maturity` and `fecundity`."""
        header, rows = self._section("BIOLOGY", "bin")
        if not rows:
            return pd.DataFrame()
        if header[0] != "gp":
            rows = {line: ["1", *cells] for line, cells in rows.items()}
        # Its header changes between versions, and may name a column for males where there are none.
        rows = {line: cells[:6] + cells[-1:] for line, cells in rows.items() if len(cells) > 6}
        return self._frame(["gp", "bin", "low", "middle", "weight", "maturity", "fecundity"], rows)

    def _section(self, keyword: str, heading: str, kind: str = "") -> tuple[list[str], Rows]:
        pattern = rf"^[ \t]*{re.escape(keyword)}(?:_with_\S+)?(?!\S).*\n"
        for start in re.finditer(pattern, self.text, re.I | re.M):
            lines = self._lines(start.end())
            for _, names in itertools.islice(lines, _NOTES):
                header = [_OLDER_HEADINGS.get(name.lower(), name.lower()) for name in names]
                if heading in header and {"yr", "seas", "bin"} & set(header):
                    return header, self._rows(keyword, lines, kind, has_factors=header[0] == "factor")
        return [], {}

    def _lines(self, position: int) -> Lines:
        first = self.text.count("\n", 0, position) + 1
        for number, match in enumerate(re.compile(r".*\n").finditer(self.text, position), first):
            cells = match[0].split()
            if cells and not cells[0].startswith("#"):
                yield number, cells

    def _rows(self, keyword: str, lines: Lines, kind: str, has_factors: bool) -> Rows:
        rows: Rows = {}
        for number, cells in lines:
            if not (cells[0].isdigit() or (has_factors and _is_factor_row(cells))):
                return rows
            if not kind or cells[0].lower() == kind:
                rows[number] = cells
        raise FileError(f"{self.path} is cut short, in {keyword}. Copy it again.")

    def _frame(self, header: list[str], rows: Rows) -> pd.DataFrame:
        names = [int(name) if name.isdecimal() else name for name in header]
        table = pd.DataFrame(rows.values(), list(rows), names, dtype=object)
        table = table.loc[:, ~table.columns.duplicated()]
        return pd.DataFrame({name: self._column(name, cells) for name, cells in table.items()})

    def _column(self, name: object, cells: pd.Series) -> pd.Series:
        numbers = pd.to_numeric(cells, errors="coerce").astype(float)
        others = cells[~np.isfinite(numbers)]
        wrong = [cell for cell in others.unique() if not re.fullmatch(_GAP, cell, re.I)]
        if not wrong:
            return numbers.where(np.isfinite(numbers))
        if isinstance(name, int) or name in _ALWAYS_NUMBERS or ":_" in str(name):
            line = (cells == wrong[0]).idxmax()
            raise FileError(f"{self.path}, line {line}: {brief(wrong[0])} is not a number. {_AS_WRITTEN}")
        return cells


def _is_factor_row(cells: list[str]) -> bool:
    return len(cells) > 2 and (cells[1].isdigit() or cells[1] == "NA") and cells[2].isdigit()
