"""A user's table of the past."""

from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, warn
from paretofish.files.frames import as_table
from paretofish.files.gap_codes import nearly, signed_gap_codes
from paretofish.files.labels import CALENDAR, rows_by_year, whole_numbers
from paretofish.files.numerals import is_gap_code
from paretofish.files.tables import Table, read_table

Data: TypeAlias = pd.DataFrame | pd.Series | str | Path

_SUSPECT_RATIO = 100


def read_yearly(data: Data, sheet: str | None) -> tuple[Table, dict[int, int]]:
    """The table, and the row of each year, in order."""
    table = read_dated(data, sheet)
    return table, dict(sorted(rows_by_year(table, 1).items()))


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


def observed_values(
    table: Table, column: str, years: np.ndarray, values: Floats, can_be_negative: bool
) -> Floats:
    """The `values` of a column, with gaps for codes such as -999. `years` has that of each row.

    A column with a negative value that is no code can be negative, whatever the caller expects.
    """
    coded = np.array([value < 0 and is_gap_code(value) for value in values.tolist()])
    if can_be_negative or (values[~coded] < 0).any():
        found = signed_gap_codes(values)
        if found.doubtful:
            code = found.doubtful[0]
            raise InputError(
                f"{table.cell(int(np.argmax(values == code)), column)}: {code:g} could be a true value or a "
                f"code for a gap. Write NA for a gap, or {nearly(code)} for the value."
            )
        coded = np.isin(values, found.gaps)
    return with_gaps(table, column, years, values, coded)


def with_gaps(table: Table, column: str, years: np.ndarray, values: Floats, coded: np.ndarray) -> Floats:
    if coded.any():
        codes = ", ".join(f"{value:g}" for value in np.unique(values[coded]))
        listed = brief(np.unique(years[coded]))[1:].rstrip("]")
        warn(f"{table.path}: {column} has {codes} in {listed}, which is taken for a gap.")
    return np.where(coded, np.nan, values)


def warn_of_other_unit(name: str, unit: str, modelled: float, observed: float) -> None:
    """Assessments often count in thousands, which nothing else would reveal."""
    small, large = sorted([modelled, observed])
    if 0 < _SUSPECT_RATIO * small < large:
        warn(f"Modelled and observed {name} differ {large / small:,.0f}-fold. Check its unit: {unit}.")
