"""The two tables of a call: what a program is given, and what it gives back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats, Integers
from paretofish.errors import InputError, brief, suggestion
from paretofish.model.model import step_series
from paretofish.model.program import RUN, SEED, YEAR, Program
from paretofish.simulation.program.watching import FileState, Touch
from paretofish.tables.table import Table, as_table, column_name

Faults = dict[int, str]  # by a run's place in its batch: what is wrong with its rows


@dataclass(frozen=True)
class Batch:
    """The runs of one call. Its `inputs` are (runs, years, the columns of `program.inputs`)."""

    program: Program
    years: Integers
    inputs: Floats

    def __len__(self) -> int:
        return len(self.inputs)

    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(self.inputs.reshape(-1, self.inputs.shape[2]), columns=self.program.inputs)
        table.insert(0, RUN, np.repeat(np.arange(1, len(self) + 1), len(self.years)))
        table.insert(1, YEAR, np.tile(self.years, len(self)))
        return table.astype({SEED: "int64"})


@dataclass(frozen=True)
class Reply:
    """What came of a call.

    Attributes
    ----------
    series
        As (runs, years, series). None if the call as a whole has the `fault`.
    faults
        Of single runs, whose series are then of no use.
    last_lines
        What the program printed.
    touches
        Of the data files that it names.
    outputs
        The files that a command has left in its folder, as far as its scripts name them.
    """

    series: Floats | None
    faults: Faults = field(default_factory=dict)
    fault: str = ""
    last_lines: str = ""
    seconds: float = 0.0
    is_overdue: bool = False
    touches: dict[str, Touch] = field(default_factory=dict)
    outputs: dict[str, FileState] = field(default_factory=dict)


def returned_table(returned: Any, program: Program) -> Table:
    """What a Python function gave, without the columns that are of no concern."""
    if not isinstance(returned, pd.DataFrame):
        raise InputError(f"it is {brief(returned)}, and not a DataFrame.")
    levels = [name for name in (RUN, YEAR) if name in returned.index.names and name not in returned]
    frame = returned.reset_index(levels).reset_index(drop=True)
    wanted = {column_name(name) for name in [RUN, YEAR, *step_series(program)]}
    is_wanted = [column_name(str(name)) in wanted for name in frame.columns]
    return as_table(frame.loc[:, is_wanted] if sum(is_wanted) >= len(wanted) else frame)


def read_series(table: Table, batch: Batch) -> tuple[Floats, Faults]:
    """The series as (runs, years, series), and the faults of single runs. Any other fault is an error."""
    names = list(step_series(batch.program))
    for name in [RUN, YEAR, *names]:
        if name not in table:
            raise InputError(f"{table.path} has no column {name!r}. {suggestion(name, table.columns)}")
    runs = _places(table, RUN, np.arange(1, len(batch) + 1))
    years = _places(table, YEAR, batch.years)
    counts = np.zeros((len(batch), len(batch.years)), int)
    np.add.at(counts, (runs, years), 1)
    faults: Faults = {}
    for run in np.flatnonzero((counts != 1).any(axis=1)).tolist():
        year = (counts[run] != 1).argmax()
        rows = f"{counts[run, year]} rows" if counts[run, year] else "no row"
        faults[run] = (
            f"{table.path} has {rows} for run {run + 1} in year {batch.years[year]}. "
            "Write one row for each run and year."
        )
    series = np.full((*counts.shape, len(names)), np.nan)
    for column, name in enumerate(names):
        series[runs, years, column] = _numbers(table, name, runs, faults)
    return series, faults


def _places(table: Table, column: str, asked: Integers) -> Integers:
    """For each row, where its run, or its year, is among those that were `asked` for."""
    values = table.numbers(column)
    (strangers,) = np.nonzero(~np.isin(values, asked))
    if len(strangers):
        row = int(strangers[0])
        span = f"{asked[0]} to {asked[-1]}" if len(asked) > 1 else f"only {asked[0]}"
        raise InputError(
            f"{table.cell(row, column)}: {values[row]:g} was not asked for. The input has {span}. "
            "Write one row for each of its runs and years, and no others."
        )
    return np.asarray(values - asked[0], np.int64)


def _numbers(table: Table, column: str, runs: Integers, faults: Faults) -> Floats:
    """A cell that is no finite number spoils only its own run, and adds to `faults`."""
    try:
        return table.numbers(column)
    except InputError:
        values = np.full(len(runs), np.nan)
    for row, run in enumerate(runs.tolist()):
        if run not in faults:
            try:
                values[row] = table.number(row, column)
            except InputError as error:
                faults[run] = str(error)
    return values
