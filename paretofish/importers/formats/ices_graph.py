"""The yearly summary of a stock that ICES publishes with its standard graphs."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import FileError, InputError, brief, warn
from paretofish.importers.by_age.assessment import Assessment, StandardGraph, StockReaders, ages_in
from paretofish.importers.formats.lowestoft_file import LOWESTOFT
from paretofish.tables.gap_codes import without_gap_codes
from paretofish.tables.numerals import GAPS
from paretofish.tables.reading import files_in, is_table_file
from paretofish.tables.table import Table, read_table

# Our name for each column, with its names in older and newer downloads.
_SERIES = {
    "ssb": ("ssb", "stocksize"),
    "f": ("f", "fishingpressure"),
    "recruits": ("recruitment",),
    "harvest": ("catches", "landings"),
}
_REFERENCES = {"blim": "blim", "bpa": "bpa", "msy_btrigger": "msybtrigger", "fmsy": "fmsy"}
_TONNES = "tonnes?|tons|t"
_THOUSANDS = "(.* in )?thousands?|1[ ,]?000s?|ne3"
_BIOMASSES = ("ssb", "blim", "bpa", "msy_btrigger")
# A column that says what others measure, the wanted answer, a pattern for it, and what is left out otherwise.
_DEFINITIONS = (
    ("stocksizedescription", "ssb", "ssb", _BIOMASSES),
    ("stocksizeunits", "tonnes", _TONNES, _BIOMASSES),
    ("fishingpressuredescription", "f", "f", ("f", "fmsy")),
    ("fishingpressureunits", "per year", "(?!.*(ratio|rel|msy|percent|%)).*", ("f", "fmsy")),
    ("units", "tonnes", _TONNES, ("harvest",)),
    ("catcheslandingsunits", "tonnes", _TONNES, ("harvest",)),
    ("unitofrecruitment", "thousands", _THOUSANDS, ("recruits",)),
    ("recruitmentunits", "thousands", _THOUSANDS, ("recruits",)),
)
_FORMAT = LOWESTOFT._replace(name="standard graph")  # those files would complete it


def matches(path: Path) -> bool:
    if path.is_dir():
        return graph_in(path) is not None
    return is_table_file(path) and _is_graph(read_table(path))


def stocks_at(path: Path) -> StockReaders:
    """A file adds to the stock before it, whereas a folder is a stock of its own."""
    file = (graph_in(path) if path.is_dir() else None) or path
    graph = read_standard_graph(file)
    return {"": lambda: Assessment(file.stem, path, _FORMAT, graph=graph, adds_to_previous=file == path)}


def graph_in(folder: Path, taken: Sequence[Path] = ()) -> Path | None:
    """The one standard graph among the files that are not `taken`."""
    graphs = []
    for path in files_in(folder):
        try:
            if path not in taken and matches(path):
                graphs.append(path)
        except InputError as error:
            warn(f"A table was passed over. {error}")
    if len(graphs) > 1:
        raise FileError(
            f"{graphs[0]} and {graphs[1].name} are both standard-graph files. Keep one in a folder."
        )
    return graphs[0] if graphs else None


def read_standard_graph(path: Path) -> StandardGraph:
    table = read_table(path)
    if not _is_graph(table):
        raise FileError(
            f"{path} is not an ICES standard-graph file. It needs a row a year, and the columns Year and SSB."
        )
    series = pd.DataFrame(index=_years(table))
    left_out = _otherwise_defined(table)
    for name, columns in _SERIES.items():
        if name not in left_out:
            series[name] = _series(table, columns)
    references = {}
    for name, column in _REFERENCES.items():
        if column in table and name not in left_out:
            references[name] = _level(table, column)
    return StandardGraph(
        path=path,
        series=series.dropna(axis=1, how="all").sort_index(),
        references={name: level for name, level in references.items() if level > 0},
        f_ages=_ages(table, "fage") or _ages(table, "f_age"),
        recruitment_ages=_ages(table, "recruitment_age") or _ages(table, "recruitmentage"),
    )


def _is_graph(table: Table) -> bool:
    return len(table) > 0 and "year" in table and any(column in table for column in _SERIES["ssb"])


def _series(table: Table, columns: Sequence[str]) -> Floats:
    """The first of `columns` that has values. Landings get their discards."""
    for column in columns:
        if column not in table:
            continue
        values = _amounts(table, column)
        if not np.isnan(values).all():
            if column == "landings" and "discards" in table:
                values += np.nan_to_num(_amounts(table, "discards"))
            return values
    return np.full(len(table), np.nan)


def _amounts(table: Table, column: str) -> Floats:
    return without_gap_codes(table.numbers(column, gaps=True), lambda row: table.cell(row, column))


def _ages(table: Table, column: str) -> range:
    """The ages that every row repeats."""
    ages = range(0)
    if column not in table:
        return ages
    for row, text in enumerate(table.texts(column)):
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
    years: list[int] = []
    for row, year in enumerate(table.numbers("year")):
        if year != int(year) or not 0 <= year <= 9999 or int(year) in years:
            problem = "comes twice" if year in years else "is not a year"
            raise FileError(
                f"{table.cell(row, 'year')}: {year:g} {problem}. Keep one assessment of one stock."
            )
        years.append(int(year))
    return years


def _otherwise_defined(table: Table) -> set[str]:
    """Some stocks have an index for SSB, or a harvest rate for F."""
    left_out: set[str] = set()
    for column, wanted, spellings, dependants in _DEFINITIONS:
        if column not in table:
            continue
        for row, text in enumerate(table.texts(column)):
            is_fit = text.lower() in GAPS or re.fullmatch(spellings, text.lower())
            if not is_fit and dependants[0] not in left_out:
                warn(
                    f"{table.cell(row, column)} is {brief(text)}, not {wanted!r}. "
                    f"So these are left out: {', '.join(dependants)}."
                )
                left_out.update(dependants)
    return left_out


def _level(table: Table, column: str) -> float:
    """A reference point, which every row repeats; NaN if there is none."""
    values = _amounts(table, column)
    rows = np.flatnonzero(~np.isnan(values)).tolist()
    for row in rows:
        if values[row] != values[rows[0]]:
            raise FileError(
                f"{table.cell(row, column)}: {values[row]:g} differs from the {values[rows[0]]:g} above. "
                "Give the same value in every row."
            )
    return float(values[rows[0]]) if len(rows) else np.nan
