"""A user's table of the past."""

from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from paretofish.errors import InputError, brief, warn
from paretofish.files.frames import as_table
from paretofish.files.labels import CALENDAR, row_years, whole_numbers
from paretofish.files.lining_up import LongForm
from paretofish.files.tables import Table, read_table

Data: TypeAlias = pd.DataFrame | pd.Series | str | Path

_SUSPECT_RATIO = 100


def read_yearly(data: Data, sheet: str | None) -> tuple[Table, dict[int, int]]:
    """The table, and the row of each year, in order."""
    table = read_dated(data, sheet)
    years = row_years(table)
    long_form = LongForm(np.zeros(len(table)), {"year": years}, lambda row: table.cell(row, "year"))
    return table, dict(zip(sorted(years), long_form.locate(year=sorted(years)).tolist(), strict=True))


def read_dated(data: Data, sheet: str | None) -> Table:
    """A table in which each row has a year."""
    if isinstance(data, pd.DataFrame | pd.Series):
        table = as_table(pd.DataFrame(data))
    elif isinstance(data, str | Path):
        table = read_table(Path(data), sheet=sheet)
    else:
        raise InputError(
            f"{brief(data)} is not a table. Give a DataFrame, or the path of a CSV or xlsx file."
        )
    if "year" not in table and min(whole_numbers(table.row_names or []) or [0]) < CALENDAR:
        raise InputError(f"{table.path} has no column 'year', only {brief(table.columns)}. Add one.")
    if not len(table):
        raise InputError(f"{table.path} has no rows. Add one for each year.")
    return table


def warn_of_other_unit(name: str, unit: str, modelled: float, observed: float) -> None:
    """Assessments often count in thousands, which nothing else would reveal."""
    small, large = sorted([modelled, observed])
    if 0 < _SUSPECT_RATIO * small < large:
        warn(f"Modelled and observed {name} differ {large / small:,.0f}-fold. Check its unit: {unit}.")
