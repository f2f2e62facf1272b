"""The observed values in a user's tables, as data sets."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from paretofish.errors import InputError, brief, unknown, warn
from paretofish.files.gap_codes import is_gap_code, observed_values, with_gaps
from paretofish.files.labels import NOTES, is_plus_group, whole_numbers
from paretofish.files.numerals import is_number
from paretofish.files.tables import Table, column_name
from paretofish.fitting.data.observables import Observable
from paretofish.fitting.data.options import ObservationKeys
from paretofish.fitting.data.replay import Record
from paretofish.language.quantities import elements, shape_of

_LABELS = ("year", "age", "quarter", "season", "month")


@dataclass(frozen=True)
class DataSet:
    """`rows` has one for each observation, by year: its `year`, its `element` of the observable, the value
    `observed`, and the `row` and `column` of the table from which it came."""

    name: str
    keys: ObservationKeys
    observes: Observable
    table: Table
    rows: pd.DataFrame

    @property
    def label(self) -> str:
        return self.observes.label if self.name == self.observes.name else self.name.replace("_", " ")

    @property
    def unit(self) -> str:
        """An index is in a unit of its own."""
        if self.keys.errors == "dirichlet":
            return "share"
        return self.observes.unit if self.keys.catchability is False else ""

    def until(self, year: int) -> "DataSet":
        return replace(self, rows=self.rows[self.rows["year"] <= year])

    def positions(self) -> dict[str, np.ndarray]:
        """Each observation's place along each axis."""
        axes = self.observes.axes
        places = np.unravel_index(self.rows["element"].to_numpy(), shape_of(axes)) if axes else ()
        return dict(zip(axes, places, strict=True))

    def labels(self) -> dict[str, np.ndarray]:
        axes = self.observes.axes
        return {axis: np.array(axes[axis], object)[at] for axis, at in self.positions().items()}

    def error(self, at: int | np.integer, problem: str, column: str = "") -> InputError:
        """About an observation, or about another `column` in its row."""
        row = self.rows.iloc[at]
        place = ", ".join([f"year {row['year']}", *(f"{k} {v[at]}" for k, v in self.labels().items())])
        return InputError(f"{self.table.cell(row['row'], column or row['column'])}, {place}: {problem}")


def read_data_sets(
    known: Mapping[str, Observable],
    records: Sequence[Record],
    options: Mapping[str, ObservationKeys],
    years: range,
) -> list[DataSet]:
    """Every column that is no input and no label must be part of one."""
    spelled = {column_name(name): name for name in known}  # columns match in any letter case
    options = {
        name if name in known else spelled.get(column_name(name), name): keys
        for name, keys in options.items()
    }
    for name, keys in options.items():
        if (keys.series or name) not in known:
            remedy = "" if keys.series else f' To say which series {name} observes, give it series = "...".'
            raise InputError(f"observations {name}: {unknown('series', keys.series or name, known)}{remedy}")
    wanted = dict(options) | {name: ObservationKeys() for name in known if name not in options}
    found: dict[str, DataSet] = {}
    for record in records:
        for data_set in _in_table(known, record, wanted, years):
            if (other := found.setdefault(data_set.name, data_set)) is not data_set:
                raise InputError(
                    f"{other.table.path} and {record.table.path} both observe {other.name}. Join them, or "
                    "rename one column and say which `series` it observes."
                )
    paths = " or ".join(str(record.table.path) for record in records)
    for name in options.keys() - found.keys():
        raise InputError(f"observations {name}: no column of {paths} has values under that name. Add one.")
    if not found:
        raise InputError(
            f"{paths} has no observation from {years[0]} to {years[-1]}. "
            f"Name a column after a series: {brief(list(known))}."
        )
    return list(found.values())


def _in_table(
    known: Mapping[str, Observable], record: Record, wanted: Mapping[str, ObservationKeys], years: range
) -> Iterator[DataSet]:
    table = record.table
    aside = [key for keys in wanted.values() for key in (keys.sd, keys.sample_size)]
    taken = [
        *_LABELS,
        *(axis for each in known.values() for axis in each.axes),
        *itertools.chain(*record.inputs.values()),
    ]
    left = set(table.columns) - {column_name(each) for each in (*taken, *aside) if isinstance(each, str)}
    for name, keys in wanted.items():
        observes = known[keys.series or name]
        if not any(column.startswith(column_name(name)) for column in left):
            continue
        if columns := {c: at for c, at in _columns(name, observes, table).items() if c in left}:
            left -= columns.keys()
            rows = pd.concat([_cells(record, observes, keys, *each) for each in columns.items()])
            rows = rows[rows["year"].isin(years)].dropna().sort_values(["year", "element"], kind="stable")
            if len(rows):
                yield _without_repeats(DataSet(name, keys, observes, table, rows))
    for column in (column for column in table.columns if column in left):
        problem = f"{table.path}: the model lacks {_unknown(column, wanted, known)}"
        filled = [at for at, cell in enumerate(table.texts(column)) if is_number(cell)]
        if filled and column not in NOTES:
            raise InputError(
                f"{problem} It has values from year {record.years[filled].min()} on. Rename the column, "
                f'delete it, or say which series it observes, as in {column} = {{ series = "..." }}.'
            )
        warn(f"{table.path}: column {column!r} holds no observations, and is left out.")


def _unknown(column: str, wanted: Mapping[str, ObservationKeys], known: Mapping[str, Observable]) -> str:
    for name, keys in wanted.items():
        if (axes := known[keys.series or name].axes) and column.startswith(column_name(name)):
            names = [each for each, _ in elements(name, axes)]
            return (
                f"a single series {column!r}: {name} is by {' and '.join(axes)}. Give the table a column for "
                f"each of those, or columns {names[0]} to {names[-1]}."
            )
    return f"the series {column!r}.{str(unknown('series', column, wanted)).partition(chr(39) + '.')[2]}"


def _columns(name: str, observes: Observable, table: Table) -> dict[str, dict[str, int]]:
    """Each possible heading, with its place on the axes that label no rows."""
    across = {axis: labels for axis, labels in observes.axes.items() if axis not in table}
    places = itertools.product(*(range(len(labels)) for labels in across.values()))
    found = {
        column_name(heading): dict(zip(across, place, strict=True))
        for (heading, _), place in zip(elements(name, across), places, strict=True)
    }
    last = next(reversed(found))
    return found | {f"{last}+": found[last]} if across else found


def _cells(
    record: Record, observes: Observable, keys: ObservationKeys, column: str, across: Mapping[str, int]
) -> pd.DataFrame:
    table = record.table
    is_own_scale = keys.catchability is not False or keys.errors == "dirichlet"
    values = table.numbers(column, gaps=True, unit=table.unit(column) if is_own_scale else observes.unit)
    if keys.errors == "normal":
        values = observed_values(table, column, record.years, values, observes.is_money)
    else:
        values = with_gaps(table, column, record.years, values, np.array([*map(is_gap_code, values)]))
    element = np.zeros(len(table), np.int64)
    for axis, labels in observes.axes.items():
        at = across[axis] if axis in across else _places(record, axis, labels, column, ~np.isnan(values))
        element = element * len(labels) + at
    rows = np.arange(len(table))
    return pd.DataFrame(
        {"year": record.years, "element": element, "observed": values, "row": rows, "column": column}
    )


def _places(record: Record, axis: str, labels: Sequence[Any], column: str, used: np.ndarray) -> np.ndarray:
    table = record.table
    position = {column_name(str(label)): at for at, label in enumerate(labels)}
    texts = table.texts(axis)
    for text in set(texts):
        number = (whole_numbers([text]) or [-1])[0] if text.lower() != "+gp" else labels[-1]
        if column_name(text) in position:
            position[text] = position[column_name(text)]
        elif str(number) in position and not (is_plus_group(text) and number != labels[-1]):
            position[text] = position[str(number)]
    places = np.array([position.get(text, -1) for text in texts])
    for row in np.flatnonzero(used & (places < 0)).tolist():
        raise InputError(
            f"{table.cell(row, column)}, year {record.years[row]}: the model has no {axis} "
            f"{brief(texts[row])} for it, only {brief(list(labels))}. Correct the row, or delete it."
        )
    return places


def _without_repeats(data_set: DataSet) -> DataSet:
    """In a table with a row for each age, say, a value for the whole year may stand in each of them."""
    table = data_set.table
    rows = data_set.rows
    is_finer = any(label in table and label not in data_set.observes.axes for label in _LABELS[1:])
    kept = replace(data_set, rows=rows.drop_duplicates(["year", "element", "observed"]) if is_finer else rows)
    for at in np.flatnonzero(kept.rows.duplicated(["year", "element"])):
        by = " and ".join(["year", *data_set.observes.axes])
        raise kept.error(
            at, f"it comes twice, but the model's {data_set.observes.name} is by {by} alone. Give one."
        )
    return kept
