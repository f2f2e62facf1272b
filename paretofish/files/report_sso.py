"""The sections of Stock Synthesis's `Report.sso`, whose columns are found by their headings."""

import re
from pathlib import Path

import pandas as pd

from paretofish.errors import InputError, brief
from paretofish.files.packing import read_unpacked
from paretofish.files.text import decode

_OLDER_HEADINGS = {"year": "yr", "gender": "sex", "season": "seas"}
_NOTES = 10  # lines between a keyword and its header, at most
_GAPS = ("_", "NA", "nan", "-nan")


class Report:
    def __init__(self, path: Path) -> None:
        self.path, self.text = path, decode(read_unpacked(path), path)

    def setting(self, pattern: str) -> float | None:
        """The number after a label at the start of a line."""
        match = re.search(rf"^ *(?:{pattern}):?[ \t]+(-?\d+\.?\d*(?:e[-+]?\d+)?)\s", self.text, re.I | re.M)
        return float(match[1]) if match else None

    def series(self, label: str) -> pd.Series:
        """Derived quantities such as `SSB_2018`, by year."""
        rows = re.findall(rf"^ *(?:{label})_(\d{{1,4}})[ \t]+(\d+\.?\d*(?:e[-+]?\d+)?)\s", self.text, re.M)
        return pd.Series(
            {int(year): float(value) for year, value in reversed(rows)}, dtype=float
        ).sort_index()

    def table(self, keyword: str, heading: str = "0", kind: str = "") -> pd.DataFrame:
        """The table under `keyword` that has this heading, by default age 0. Empty if there is none.

        Headings are in small letters, and ages are integers. `kind` keeps the rows that start with that word.
        """
        for start in re.finditer(rf"^{re.escape(keyword)}(?!\S).*\n", self.text, re.I | re.M):
            first = self.text.count("\n", 0, start.end()) + 1
            texts = (match[0] for match in re.compile(r".*\n").finditer(self.text, start.end()))
            lines = ((n, cells) for n, text in enumerate(texts, first) if (cells := text.split()))
            lines = ((n, cells) for n, cells in lines if not cells[0].startswith("#"))
            for _, (_, names) in zip(range(_NOTES), lines, strict=False):
                header = [_OLDER_HEADINGS.get(name.lower(), name.lower()) for name in names]
                if heading in header and {"yr", "seas", "bin"} & set(header):
                    rows: dict[int, list[str]] = {}
                    for number, cells in lines:
                        if not (cells[0].isdigit() or (header[0] == "factor" and _is_factor_row(cells))):
                            return self._frame(keyword, header, rows)
                        if not kind or cells[0].lower() == kind:
                            rows[number] = cells
                    raise InputError(f"{self.path} is cut short, in {keyword}. Copy it again.")
        return pd.DataFrame()

    def _frame(self, keyword: str, header: list[str], rows: dict[int, list[str]]) -> pd.DataFrame:
        if header[1:2] == ["bin"]:  # BIOLOGY's header names the males' weight even where there are none
            header = [*header[:4], "weight", "fecundity"]
            rows = {number: cells[:5] + cells[-1:] for number, cells in rows.items()}
        for number, cells in rows.items():
            if len(cells) != len(header):
                raise InputError(
                    f"{self.path}, line {number} has {len(cells)} cells, but the header of {keyword} has "
                    f"{len(header)}. Use the report as Stock Synthesis wrote it."
                )
        table = pd.DataFrame(rows.values(), list(rows), [int(h) if h.isdecimal() else h for h in header])
        table = table.loc[:, ~table.columns.duplicated()]
        for name in table.columns:
            numbers = pd.to_numeric(table[name], errors="coerce")
            wrong = numbers.isna() & ~table[name].isin(_GAPS)
            if not wrong.any():
                table[name] = numbers
            elif isinstance(name, int) or name in ("yr", "morph", "fleet", "seas", "area") or ":_" in name:
                raise InputError(
                    f"{self.path}, line {wrong.idxmax()}: {brief(table[name][wrong.idxmax()])} is not a "
                    "number. Use the report as Stock Synthesis wrote it."
                )
        return table


def _is_factor_row(cells: list[str]) -> bool:
    return len(cells) > 2 and (cells[1].isdigit() or cells[1] == "NA") and cells[2].isdigit()
