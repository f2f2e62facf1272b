"""The sections of Stock Synthesis's `Report.sso`, and how the run divides its fish and its years.

Columns are found by their headings. A part is one morph (a sex, growth pattern, settlement and platoon) in
one area. Arrays are (parts, years, seasons, ages).
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import FileError, InputError, brief
from paretofish.limits import LIMITS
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
REMEDY = "Run the model again with detailed output (1 in starter.ss), and use its whole Report.sso."
_TRAITS = ("area", "morph", "sex", "bio_pattern", "birthseas", "settlement", "platoon")
_NEEDED = {"morph", "sex", "yr", "seas", "area", "era", "beg/mid"}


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


@dataclass(frozen=True)
class Layout:
    """`years` are the past and the one after it. `durations` are the seasons', as shares of a year."""

    report: Report
    parts: pd.DataFrame
    years: range
    durations: Floats
    ages: list[int]

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return len(self.parts), len(self.years), len(self.durations), len(self.ages)

    @cached_property
    def totals(self) -> pd.DataFrame:
        """TIME_SERIES: a row for each area, year and season."""
        rows = self.report.table("TIME_SERIES", "era")
        return rows if {"yr", "seas"} <= set(rows.columns) else pd.DataFrame(columns=["yr", "seas"])

    @cached_property
    def last_biology(self) -> pd.DataFrame:
        """A row for each season, morph and age, in the last year."""
        return self.report.table("Biology_at_age_in_endyr", "len_mat")

    def lacks(self, what: str) -> InputError:
        return FileError(f"{self.report.path} has no {what}. {REMEDY}")

    def total(self, column: str) -> Floats:
        """A column of TIME_SERIES over all areas, as (years, seasons). NaN where it is absent."""
        if column not in self.totals:
            return np.full(self.shape[1:3], np.nan)
        sums = self.totals.groupby(["yr", "seas"])[column].sum(min_count=1).unstack()
        return sums.reindex(index=self.years, columns=range(1, self.shape[2] + 1)).to_numpy(float)

    def in_last_year(self, column: str) -> Floats:
        """A column of the last year's biology, repeated in each year. NaN where it is absent."""
        rows = self.last_biology
        if not {column, "seas", "morph"} <= set(rows.columns):
            return np.full(self.shape, np.nan)
        values = pd.to_numeric(rows[column], errors="coerce")
        age = rows.groupby(["seas", "morph"]).cumcount()
        table = values.groupby([rows["seas"], rows["morph"], age]).first().unstack()
        return self.spread(table.reindex(columns=self.ages).reset_index(), lasting=True)

    def spread(self, rows: pd.DataFrame, *, lasting: bool = False) -> Floats:
        """NaN where there is no row. `lasting` values hold until the next year that has one."""
        values = np.full(self.shape, np.nan)
        if rows.empty or not set(self.ages) <= set(rows.columns):
            return values
        step = rows["yr"] - self.years[0] if "yr" in rows else 0
        season = rows["seas"] - 1 if "seas" in rows else 0
        rows = pd.concat([rows, pd.DataFrame({"step": step, "season": season}, rows.index)], axis=1)
        if lasting:
            rows = rows[(rows[self.ages] > 0).any(axis=1)]  # a year that was not worked out has only zeros
            rows = rows.sort_values("step", kind="stable")
            rows["step"] = rows["step"].clip(lower=0)
        rows = rows[rows["step"].isin(range(self.shape[1])) & rows["season"].isin(range(self.shape[2]))]
        traits = ("area", "morph") if "morph" in rows else _TRAITS
        keys = [key for key in traits if key in rows and key in self.parts]
        rows = rows.drop_duplicates([*keys, "step", "season"], keep="last")
        labels = rows[keys].to_numpy()
        steps, seasons = rows[["step", "season"]].to_numpy(int).T
        cells = rows[self.ages].to_numpy(float)
        for layer, part in zip(values, self.parts[keys].to_numpy(), strict=True):
            is_own = (labels == part).all(axis=1)
            layer[steps[is_own], seasons[is_own]] = cells[is_own]
            if lasting:
                by_year = pd.DataFrame(layer.reshape(len(layer), -1))
                layer[:] = by_year.ffill().bfill().to_numpy().reshape(layer.shape)
        return values


def find_layout(report: Report, numbers: pd.DataFrame) -> Layout:
    """`numbers` is the table NUMBERS_AT_AGE."""
    if numbers.empty or not set(numbers.columns) >= _NEEDED:
        raise FileError(f"{report.path} has no NUMBERS_AT_AGE. {REMEDY}")
    past = numbers[(numbers["era"] == "TIME") & (numbers["beg/mid"] == "B")].dropna(subset=["yr", "seas"])
    if past.empty or np.ptp(past["yr"]) >= LIMITS["years"]:
        raise FileError(f"{report.path} has no past years (Era TIME) in NUMBERS_AT_AGE. {REMEDY}")
    first = int(past["yr"].min())
    last = int(past["yr"].max())
    parts = past[[key for key in _TRAITS if key in past]].drop_duplicates(["area", "morph"])
    seasons = past["seas"].nunique()
    ages = [name for name in numbers.columns if isinstance(name, int)]
    if len(past) != len(parts) * (last - first + 1) * seasons or ages != list(range(max(len(ages), 3))):
        raise FileError(
            f"{report.path}: NUMBERS_AT_AGE does not have one row for each area, morph, year and season, "
            f"with each age from 0. {REMEDY}"
        )
    retro = report.setting("Retro_year")
    if retro and first <= retro[0] < last:  # the later years of a retrospective run were fitted to no data
        last = int(retro[0])
    return Layout(report, parts, range(first, last + 2), _durations(report, seasons), ages)


def _durations(report: Report, seasons: int) -> Floats:
    stated = np.array(report.setting("Season_Durations") or [1.0])
    if len(stated) != seasons or (stated <= 0).any():
        raise FileError(
            f"{report.path} does not give the Season_Durations of its {seasons} seasons. {REMEDY}"
        )
    if abs(stated.sum() - 1) > 0.01:
        raise FileError(
            f"{report.path} counts seasons as years: each of its years and ages lasts "
            f"{12 * stated.sum():.3g} months, but the model is yearly. Import a run with years of 12 months."
        )
    return stated
