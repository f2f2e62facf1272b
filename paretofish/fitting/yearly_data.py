"""A user's table with a row for each year."""

from pathlib import Path
from typing import TypeAlias

import pandas as pd

from paretofish.errors import InputError, brief, warn
from paretofish.files.delimited import read_delimited
from paretofish.files.tables import Table, read_table
from paretofish.files.writing import csv_text
from paretofish.scenarios.data_files import rows_by_year

Data: TypeAlias = pd.DataFrame | str | Path

_SUSPECT_RATIO = 100


def read_yearly(data: Data, sheet: str | None) -> tuple[Table, dict[int, int]]:
    """The table, and the row of each year, in order."""
    if isinstance(data, pd.DataFrame):
        frame = data.reset_index() if data.index.name == "year" and "year" not in data else data
        table = Table(Path("the table"), read_delimited(csv_text(frame), "the table"))
    elif isinstance(data, str | Path):
        table = read_table(Path(data), sheet=sheet)
    else:
        raise InputError(
            f"{brief(data)} is not a table. Give a DataFrame, or the path of a CSV or xlsx file."
        )
    if "year" not in table:
        raise InputError(f"{table.path} has no column 'year', only {brief(table.columns)}. Add one.")
    if not len(table):
        raise InputError(f"{table.path} has no rows. Add one for each year.")
    return table, dict(sorted(rows_by_year(table).items()))


def warn_of_other_unit(name: str, unit: str, modelled: float, observed: float) -> None:
    """Assessments often count in thousands, which nothing else would reveal."""
    small, large = sorted([modelled, observed])
    if 0 < _SUSPECT_RATIO * small < large:
        warn(f"Modelled and observed {name} differ {large / small:,.0f}-fold. Check its unit: {unit}.")
