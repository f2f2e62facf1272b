"""The yearly summary of a stock that ICES publishes with its standard graphs."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from paretofish.errors import InputError, brief, warn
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
_TONNES = ("tonnes", "tonne", "tons", "t")
# A column that says what others measure, the answers that fit our series, and what depends on them.
_DEFINITIONS = (
    ("stocksizedescription", ("ssb",), ("ssb", "blim", "bpa", "msy_btrigger")),
    ("stocksizeunits", _TONNES, ("ssb", "blim", "bpa", "msy_btrigger")),
    ("fishingpressuredescription", ("f",), ("f", "fmsy")),
    ("units", _TONNES, ("harvest",)),
    ("catcheslandingsunits", _TONNES, ("harvest",)),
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
    """

    path: Path
    years: list[int]
    series: dict[str, NDArray[np.float64]]
    references: dict[str, float]


def read_standard_graph(path: Path) -> StandardGraph:
    table = read_table(path)
    if not is_standard_graph(table):
        raise InputError(
            f"{path} is not an ICES standard-graph file. It needs a row a year, and the columns Year and SSB."
        )
    years, unfit = _years(table), _otherwise_defined(table)
    order, series = np.argsort(years), {}
    for name, columns in _SERIES.items():
        filled = (
            table.numbers(column, gaps=True) for column in columns if column in table and name not in unfit
        )
        if (values := next((v for v in filled if not np.isnan(v).all()), None)) is not None:
            series[name] = values[order]
    levels = {name: _level(table, c) for name, c in _REFERENCES.items() if c in table and name not in unfit}
    return StandardGraph(path, sorted(years), series, {name: v for name, v in levels.items() if v > 0})


def is_standard_graph(table: Table) -> bool:
    return len(table) > 0 and "year" in table and any(column in table for column in _SERIES["ssb"])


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
    for column, fitting, names in _DEFINITIONS:
        for row, text in enumerate(table.texts(column) if column in table else []):
            if text.lower() not in (*fitting, *GAPS) and names[0] not in unfit:
                warn(
                    f"{table.cell(row, column)} is {brief(text)}, not {fitting[0]!r}. "
                    f"So these are left out: {', '.join(names)}."
                )
                unfit.update(names)
    return unfit


def _level(table: Table, column: str) -> float:
    """A reference point, which every row repeats; NaN if there is none."""
    values = table.numbers(column, gaps=True)
    rows = np.flatnonzero(~np.isnan(values)).tolist()
    for row in rows:
        if values[row] != values[rows[0]]:
            raise InputError(
                f"{table.cell(row, column)}: {values[row]:g} differs from the {values[rows[0]]:g} above. "
                "Give the same value in every row."
            )
    return float(values[rows[0]]) if len(rows) else np.nan
