"""The yearly summary of a stock that ICES publishes with its standard graphs."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from paretofish.errors import InputError, brief, warn
from paretofish.files.gap_codes import without_gap_codes
from paretofish.files.numerals import GAPS
from paretofish.files.tables import Table, read_table

# Our name for each column, with its names in older and newer downloads.
_SERIES = {
    "ssb": ("ssb", "stocksize"),
    "f": ("f", "fishingpressure"),
    "recruits": ("recruitment",),
    "harvest": ("catches", "landings"),
}
_REFERENCES = {"blim": "blim", "bpa": "bpa", "msy_btrigger": "msybtrigger", "fmsy": "fmsy"}
_TONNES = ("tonnes", "tonnes?|tons|t")
_THOUSANDS = ("thousands", "(.* in )?thousands?|1[ ,]?000s?|ne3")
_BIOMASSES = ("ssb", "blim", "bpa", "msy_btrigger")
# A column that says what others measure; the fitting answer and its spellings; and what depends on it.
_DEFINITIONS = (
    ("stocksizedescription", "ssb", "ssb", _BIOMASSES),
    ("stocksizeunits", *_TONNES, _BIOMASSES),
    ("fishingpressuredescription", "f", "f", ("f", "fmsy")),
    ("fishingpressureunits", "per year", "(?!.*(ratio|rel|msy|percent|%)).*", ("f", "fmsy")),
    ("units", *_TONNES, ("harvest",)),
    ("catcheslandingsunits", *_TONNES, ("harvest",)),
    ("unitofrecruitment", *_THOUSANDS, ("recruits",)),
    ("recruitmentunits", *_THOUSANDS, ("recruits",)),
)
_AGE_SPAN = re.compile(
    r"(?:f|fbar)?[ (_]*(?:ages?)? *([0-9]{1,3})"
    r"(?: *(?:[-\u2010-\u2014\u2212:]|to) *([0-9]{1,3}))?\+? *(?:wr)?\)?"
)


@dataclass(frozen=True)
class StandardGraph:
    """Biomass and catch are in tonnes, recruits in thousands and F per year.

    Attributes
    ----------
    series
        Those of `ssb`, `f`, `recruits` and `harvest` that the file has, by year, with NaN for a gap.
    references
        Those of `blim`, `bpa`, `msy_btrigger` and `fmsy` that it has.
    f_ages, recruitment_ages
        The ages over which F is averaged, and the one at which recruits are counted. Empty if not given.
    """

    path: Path
    years: list[int]
    series: dict[str, NDArray[np.float64]]
    references: dict[str, float]
    f_ages: range = range(0)
    recruitment_ages: range = range(0)


def read_standard_graph(path: Path) -> StandardGraph:
    table = read_table(path)
    if not is_standard_graph(table):
        raise InputError(
            f"{path} is not an ICES standard-graph file. It needs a row a year, and the columns Year and SSB."
        )
    years = _years(table)
    unfit = _otherwise_defined(table)
    order = np.argsort(years)
    series = {}
    for name, columns in _SERIES.items():
        for column in (column for column in columns if column in table and name not in unfit):
            if not np.isnan(values := _amounts(table, column)).all():
                if column == "landings" and "discards" in table:
                    values += np.nan_to_num(_amounts(table, "discards"))
                series[name] = values[order]
                break
    levels = {name: _level(table, c) for name, c in _REFERENCES.items() if c in table and name not in unfit}
    return StandardGraph(
        path,
        sorted(years),
        series,
        {name: level for name, level in levels.items() if level > 0},
        _ages(table, "fage") or _ages(table, "f_age"),
        _ages(table, "recruitment_age") or _ages(table, "recruitmentage"),
    )


def ages_in(text: str) -> range:
    """The ages in a text such as "3-6", "Fbar(3-6)" or "5". Empty if it is no such text."""
    match = _AGE_SPAN.fullmatch(text.strip().lower())
    return range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)


def is_standard_graph(table: Table) -> bool:
    return len(table) > 0 and "year" in table and any(column in table for column in _SERIES["ssb"])


def _amounts(table: Table, column: str) -> NDArray[np.float64]:
    return without_gap_codes(table.numbers(column, gaps=True), lambda row: table.cell(row, column))


def _ages(table: Table, column: str) -> range:
    """The ages that every row repeats."""
    ages = range(0)
    for row, text in enumerate(table.texts(column) if column in table else []):
        if text.lower() in GAPS:
            continue
        span = ages_in(re.sub(r"[.,]0+$", "", text))
        if not span or (ages and span != ages):
            problem = "differs from the rows above" if span else "gives no ages, as 1 or 3-6 would"
            warn(
                f"{table.cell(row, column)}: {brief(text)} {problem}, so the column is passed over. "
                "A spreadsheet may have taken it for a date."
            )
            return range(0)
        ages = span
    return ages


def _years(table: Table) -> list[int]:
    years: dict[int, None] = {}
    for row, year in enumerate(table.numbers("year")):
        if year != int(year) or not 0 <= year <= 9999 or int(year) in years:
            problem = "comes twice" if year in years else "is not a year"
            raise InputError(
                f"{table.cell(row, 'year')}: {year:g} {problem}. Keep one assessment of one stock."
            )
        years[int(year)] = None
    return list(years)


def _otherwise_defined(table: Table) -> set[str]:
    """Some stocks have an index for SSB, or a harvest rate for F."""
    unfit: set[str] = set()
    for column, wanted, spellings, names in _DEFINITIONS:
        for row, text in enumerate(table.texts(column) if column in table else []):
            if not (text.lower() in GAPS or re.fullmatch(spellings, text.lower()) or names[0] in unfit):
                warn(
                    f"{table.cell(row, column)} is {brief(text)}, not {wanted!r}. "
                    f"So these are left out: {', '.join(names)}."
                )
                unfit.update(names)
    return unfit


def _level(table: Table, column: str) -> float:
    """A reference point, which every row repeats; NaN if there is none."""
    values = _amounts(table, column)
    rows = np.flatnonzero(~np.isnan(values)).tolist()
    for row in rows:
        if values[row] != values[rows[0]]:
            raise InputError(
                f"{table.cell(row, column)}: {values[row]:g} differs from the {values[rows[0]]:g} above. "
                "Give the same value in every row."
            )
    return float(values[rows[0]]) if len(rows) else np.nan
