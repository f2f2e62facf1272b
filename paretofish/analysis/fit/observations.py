"""What of a model can be observed, and the observed values in a user's tables as data sets."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from paretofish.analysis.fit.replay import History
from paretofish.arrays import Integers
from paretofish.errors import InputError, brief, unknown, warn
from paretofish.model.model import Model, declared_series
from paretofish.model.quantities import Axes, elements, shape_of
from paretofish.model.starts import state_ages
from paretofish.tables.gap_codes import are_gap_codes, observed_values, with_gaps
from paretofish.tables.keys import Keys
from paretofish.tables.labels import NOTES, is_plus_group, whole_numbers
from paretofish.tables.lining_up import ABSENT
from paretofish.tables.numerals import is_number
from paretofish.tables.table import Table, column_name

_WITHIN_YEAR = ("age", "quarter", "season", "month")  # labels by which a year may have several rows

Positive = Annotated[float, Field(gt=0)]


class ObservationKeys(Keys):
    series: str | None = None
    time: Annotated[float, Field(ge=0, le=1)] | None = None
    errors: Literal["lognormal", "normal", "dirichlet"] = "lognormal"
    weight: Positive | None = None
    catchability: Any = False
    sd: Any = None
    sd_by: Any = None
    sample_size: Any = None
    precision: Positive | None = None
    sum_to_one: bool = True

    @property
    def is_index(self) -> bool:
        return self.catchability is not False and self.catchability is not None

    @property
    def has_own_scale(self) -> bool:
        """An index and shares are not in the unit of what they observe."""
        return self.is_index or self.errors == "dirichlet"

    @property
    def further_columns(self) -> list[str]:
        """Those that it names, for its sds or its sample sizes."""
        return [option for option in (self.sd, self.sample_size) if isinstance(option, str)]


class SdRange(Keys):
    min: Positive | None = None
    max: Positive | None = None


class Observable(NamedTuple):
    """A series, or a state at the start of the year. `elements` name its values."""

    name: str
    label: str
    unit: str
    axes: Axes
    elements: list[str]
    is_money: bool = False  # which can be negative, even where the model never makes it so


@dataclass(frozen=True)
class DataSet:
    """The observations of one series or state, from one table.

    Attributes
    ----------
    rows
        One for each observation, by year: its `year`, its `element` of the observable, the value `observed`,
        and the `row` and `column` of the table from which it came.
    """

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
        if self.keys.errors == "dirichlet":
            return "share"
        return "" if self.keys.has_own_scale else self.observes.unit

    def until(self, year: int) -> "DataSet":
        return replace(self, rows=self.rows[self.rows["year"] <= year])

    def positions(self) -> dict[str, np.ndarray]:
        """Each observation's position along each axis."""
        axes = self.observes.axes
        positions = np.unravel_index(self.rows["element"].to_numpy(), shape_of(axes)) if axes else ()
        return dict(zip(axes, positions, strict=True))

    def labels(self) -> dict[str, np.ndarray]:
        axes = self.observes.axes
        return {axis: np.array(axes[axis], object)[positions] for axis, positions in self.positions().items()}

    def error(self, is_wrong: np.ndarray, problem: str, column: str = "") -> InputError:
        """About the first observation that `is_wrong`, or about another `column` in its row."""
        first = np.argmax(is_wrong)
        row = self.rows.iloc[first]
        labels = "".join(f", {axis} {labels[first]}" for axis, labels in self.labels().items())
        cell = self.table.cell(row["row"], column or row["column"])
        return InputError(f"{cell}, year {row['year']}{labels}: {problem}")


def state_elements(name: str, size: int) -> list[str]:
    return [f"{name}[{position}]" for position in range(size)]


def observables_of(model: Model, state_shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Observable]:
    """With whole arrays before their single values."""
    observables = {}
    for name, series in (declared_series(model) | model.series).items():
        names = [element for element, _ in elements(name, series.by)]
        is_money = model.roles.of(name).is_money
        observables[name] = Observable(name, series.label, series.unit, series.by, names, is_money)
    for name, shape in state_shapes.items():
        if name in observables or len(shape) > 1:
            continue
        size = max(shape, default=1)
        axes: Axes = {}
        if shape:
            ages = state_ages(model, name, shape)
            axes = {"age": ages} if ages else {"class": list(range(1, size + 1))}
        start = model.state[name]
        unit = model.parameters[start].unit if isinstance(start, str) else ""
        observables[name] = Observable(name, name.replace("_", " "), unit, axes, state_elements(name, size))
    return observables


def read_data_sets(
    observables: Mapping[str, Observable],
    histories: Sequence[History],
    options: Mapping[str, ObservationKeys],
    years: range,
) -> list[DataSet]:
    """Every column that is no input and no label must be part of one."""
    described = _described(observables, options)
    wanted = described | {name: ObservationKeys() for name in observables if name not in described}
    data_sets: dict[str, DataSet] = {}
    for history in histories:
        for data in _data_sets_in(history, observables, wanted, years):
            if data.name in data_sets:
                raise InputError(
                    f"{data_sets[data.name].table.path} and {history.table.path} both observe {data.name}. "
                    "Join them, or rename one column and say which `series` it observes."
                )
            data_sets[data.name] = data
    paths = " or ".join(str(history.table.path) for history in histories)
    for name in described:
        if name not in data_sets:
            raise InputError(
                f"observations {name}: no column of {paths} has values under that name. Add one."
            )
    if not data_sets:
        raise InputError(
            f"{paths} has no observation from {years[0]} to {years[-1]}. "
            f"Name a column after a series: {brief(list(observables))}."
        )
    return list(data_sets.values())


def _described(
    observables: Mapping[str, Observable], options: Mapping[str, ObservationKeys]
) -> dict[str, ObservationKeys]:
    """The user's `observations`, under the model's spelling of their names."""
    spelling = {column_name(name): name for name in observables}
    described = {}
    for typed, keys in options.items():
        name = typed if typed in observables else spelling.get(column_name(typed), typed)
        series = keys.series or name
        if series not in observables:
            remedy = "" if keys.series else f' To say which series {name} observes, give it series = "...".'
            raise InputError(f"observations {name}: {unknown('series', series, observables)}{remedy}")
        described[name] = keys
    return described


def _data_sets_in(
    history: History,
    observables: Mapping[str, Observable],
    wanted: Mapping[str, ObservationKeys],
    years: range,
) -> Iterator[DataSet]:
    table = history.table
    taken = ["year", *_WITHIN_YEAR, *itertools.chain(*history.inputs.values())]
    taken += [axis for observable in observables.values() for axis in observable.axes]
    taken += [column for keys in wanted.values() for column in keys.further_columns]
    unused = set(table.columns) - set(map(column_name, taken))
    for name, keys in wanted.items():
        if not any(column.startswith(column_name(name)) for column in unused):
            continue
        observable = observables[keys.series or name]
        by_column = []
        for column, across in _possible_columns(name, observable, table).items():
            if column in unused:
                unused.remove(column)
                by_column.append(_long_form(history, observable, keys, column, across))
        if not by_column:
            continue
        rows = pd.concat(by_column).dropna()
        rows = rows[rows["year"].isin(years)].sort_values(["year", "element"], kind="stable")
        if len(rows):
            yield _without_repeats(DataSet(name, keys, observable, table, rows))

    for column in table.columns:
        if column not in unused:
            continue
        holds_number = [is_number(cell) for cell in table.texts(column)]
        if any(holds_number) and column not in NOTES:
            raise InputError(
                f"{table.path}: {_why_unknown(column, wanted, observables)} It has values from year "
                f"{history.years[holds_number].min()} on. Rename the column, delete it, or say which series "
                f'it observes, as in {column} = {{ series = "..." }}.'
            )
        warn(f"{table.path}: column {column!r} holds no observations, and is left out.")


def _why_unknown(
    column: str, wanted: Mapping[str, ObservationKeys], observables: Mapping[str, Observable]
) -> str:
    for name, keys in wanted.items():
        axes = observables[keys.series or name].axes
        if axes and column.startswith(column_name(name)):
            names = [element for element, _ in elements(name, axes)]
            return (
                f"the model lacks a single series {column!r}: {name} is by {' and '.join(axes)}. Give the "
                f"table a column for each of those, or columns {names[0]} to {names[-1]}."
            )
    return str(unknown("series", column, wanted))


def _possible_columns(name: str, observable: Observable, table: Table) -> dict[str, dict[str, int]]:
    """Each heading that a data set may have, with its position on the axes that label no rows."""
    across = {axis: labels for axis, labels in observable.axes.items() if axis not in table}
    headings = [column_name(heading) for heading, _ in elements(name, across)]
    columns = {}
    for heading, positions in zip(headings, np.ndindex(shape_of(across)), strict=True):
        columns[heading] = dict(zip(across, positions, strict=True))
    if across:  # the last may be written as a plus group
        columns[f"{headings[-1]}+"] = columns[headings[-1]]
    return columns


def _long_form(
    history: History, observable: Observable, keys: ObservationKeys, column: str, across: Mapping[str, int]
) -> pd.DataFrame:
    """One column's part of `DataSet.rows`, with its gaps."""
    table = history.table
    unit = table.unit(column) if keys.has_own_scale else observable.unit
    values = table.numbers(column, gaps=True, unit=unit)
    if keys.errors == "normal":
        values = observed_values(table, column, history.years, values, observable.is_money)
    else:
        values = with_gaps(table, column, history.years, values, are_gap_codes(values))
    element = np.zeros(len(table), np.int64)
    for axis, labels in observable.axes.items():
        positions = np.full(len(table), across[axis]) if axis in across else _positions(table, axis, labels)
        strays = np.flatnonzero((positions == ABSENT) & ~np.isnan(values)).tolist()
        if strays:
            row = strays[0]
            raise InputError(
                f"{table.cell(row, column)}, year {history.years[row]}: the model has no {axis} "
                f"{brief(table.texts(axis)[row])} for it, only {brief(list(labels))}. "
                "Correct the row, or delete it."
            )
        element = element * len(labels) + positions
    rows = np.arange(len(table))
    return pd.DataFrame(
        {"year": history.years, "element": element, "observed": values, "row": rows, "column": column}
    )


def _positions(table: Table, axis: str, labels: Sequence[Any]) -> Integers:
    """Each row's position among the model's `labels`, or `ABSENT`."""
    position_of = {column_name(str(label)): position for position, label in enumerate(labels)}

    def position(text: str) -> int:
        if column_name(text) in position_of:
            return position_of[column_name(text)]
        numbers = [labels[-1]] if text.lower() == "+gp" else whole_numbers([text])
        if not numbers or (is_plus_group(text) and numbers[0] != labels[-1]):
            return ABSENT
        return position_of.get(str(numbers[0]), ABSENT)

    texts = table.texts(axis)
    positions = {text: position(text) for text in set(texts)}
    return np.array([positions[text] for text in texts])


def _without_repeats(data: DataSet) -> DataSet:
    """In a table with a row for each age, say, a value for the whole year may stand in each of them."""
    if any(label in data.table and label not in data.observes.axes for label in _WITHIN_YEAR):
        data = replace(data, rows=data.rows.drop_duplicates(["year", "element", "observed"]))
    is_repeat = data.rows.duplicated(["year", "element"]).to_numpy()
    if is_repeat.any():
        axes = " and ".join(["year", *data.observes.axes])
        raise data.error(
            is_repeat, f"it comes twice, but the model's {data.observes.name} is by {axes} alone. Give one."
        )
    return data
