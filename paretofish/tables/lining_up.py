"""The one way to line values up by year and age.

Whatever its layout, a table is first put into long form, where each value has its own labels. `align` then
puts the values in the order that is wanted.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.errors import FileError
from paretofish.tables.labels import age_positions, row_years, varies
from paretofish.tables.table import Table

POSITION = "position"  # the axis that counts a year's values from 0, be they ages or columns
ABSENT = -1


@dataclass(frozen=True)
class LongForm:
    """Values that each have a label on every axis.

    Attributes
    ----------
    labels
        For each axis, such as "year", the label of each value.
    place
        Given the number of a value, it says where that stands in the user's file.
    if_repeated
        The remedy for two values with the same labels.
    """

    values: Floats
    labels: Mapping[str, Sequence[Any]]
    place: Callable[[int], str]
    if_repeated: str = "Keep one."

    @classmethod
    def from_matrix(cls, matrix: Floats, cell: Callable[..., str], **axes: Sequence[Any]) -> "LongForm":
        """From an array with labels along each of its `axes`. `cell` takes a position on each of them."""
        positions = np.indices(matrix.shape).reshape(matrix.ndim, -1)
        labels = {}
        for (axis, axis_labels), along in zip(axes.items(), positions.tolist(), strict=True):
            labels[axis] = [axis_labels[position] for position in along]
        return cls(matrix.ravel(), labels, lambda number: cell(*positions[:, number].tolist()))

    def align(self, **axes: Sequence[Any]) -> Floats:
        """The values at the labels that are asked for, as in `align(year=range(2020, 2030), age=[1, 2, 3])`.

        The array has NaN where there is no value. Values with other labels are left out.
        """
        return np.append(self.values, np.nan)[self.locate(**axes)]

    def locate(self, **axes: Sequence[Any]) -> Integers:
        """As `align`, but the number of each value, or `ABSENT`."""
        shape = [len(wanted) for wanted in axes.values()]
        positions = np.array([positions_in(wanted, self.labels[axis]) for axis, wanted in axes.items()], int)
        kept = np.flatnonzero((positions != ABSENT).all(axis=0))
        targets = np.ravel_multi_index(tuple(positions[:, kept]), shape)
        _, firsts = np.unique(targets, return_index=True)
        if len(firsts) < len(kept):
            repeat = int(np.delete(kept, firsts)[0])
            labels = ", ".join(f"{axis} {self.labels[axis][repeat]}" for axis in axes if axis != POSITION)
            raise FileError(f"{self.place(repeat)}: {labels} comes twice. {self.if_repeated}")
        numbers = np.full(shape, ABSENT)
        numbers.flat[targets] = kept
        return numbers

    def distinct(self) -> "LongForm":
        """Without gaps, and without values that only say again what an earlier one does."""
        firsts: dict[tuple[Any, ...], int] = {}
        for number, entry in enumerate(zip(self.values.tolist(), *self.labels.values(), strict=True)):
            if not np.isnan(self.values[number]):
                firsts.setdefault(entry, number)
        kept = list(firsts.values())
        labels = {axis: [labels[number] for number in kept] for axis, labels in self.labels.items()}
        return LongForm(self.values[kept], labels, lambda number: self.place(kept[number]), self.if_repeated)


class Horizon(NamedTuple):
    first_year: int
    years: int

    def start_among(self, labels: Sequence[int]) -> int:
        """The label of the first year. A table may count its years from 1 whatever the calendar says."""
        if self.first_year not in labels and min(labels, default=0) == 1:
            return 1
        return self.first_year


class ByYear(NamedTuple):
    """The values of each year that has them all. `start` is the label of the scenario's first year."""

    start: int
    values: dict[int, Floats]

    def onwards(self) -> Floats:
        """The values from `start` until the first gap."""
        end = self.start
        while end in self.values:
            end += 1
        return np.array([self.values[year] for year in range(self.start, end)])


def by_age(field: str, labels: Sequence[Any], values: Floats, ages: Sequence[int] = ()) -> Floats:
    """`values` from the youngest age on. If `ages` are given, the labels must be just those."""
    long_form = LongForm(values, {POSITION: age_positions(field, labels, ages)}, lambda _: field)
    return long_form.align(position=range(len(labels)))


def columns_in_long_form(table: Table, units: Mapping[str, str], years: Sequence[int]) -> LongForm:
    """The columns named in `units`, by year and position. `years` has that of each row."""
    columns = list(units)
    matrix = np.column_stack([table.numbers(column, gaps=True, unit=unit) for column, unit in units.items()])
    long_form = LongForm.from_matrix(
        matrix, lambda row, column: table.cell(row, columns[column]), year=years, position=range(len(columns))
    )
    return replace(long_form, if_repeated="Give one row for each year.")


def yearly_columns(table: Table, units: Mapping[str, str], horizon: Horizon) -> ByYear:
    """The columns named in `units`, from a table with a row a year."""
    if varies(table, "age") and "age" not in units:
        raise FileError(f"{table.path} has a row for each age, but these values go by year alone.")
    for column in units:
        table.require(column)
    long_form = columns_in_long_form(table, units, row_years(table, horizon.first_year, units))
    return over_horizon(table, long_form, len(units), horizon)


def over_horizon(table: Table, long_form: LongForm, size: int, horizon: Horizon) -> ByYear:
    """The `size` values of each year, from a long form by year and position. The horizon may have no gap."""
    years = sorted(set(long_form.labels["year"]))
    by_year = dict(zip(years, long_form.align(year=years, position=range(size)), strict=True))
    year_of_value = np.array(long_form.labels["year"])
    start = horizon.start_among(years)
    for year in range(start, start + horizon.years):
        if year not in by_year:
            raise FileError(
                f"{table.path} has no row for year {year}, and the scenario runs from {start} "
                f"to {start + horizon.years - 1}. Add rows, or change `first_year` or `years`."
            )
        numbers = np.flatnonzero(year_of_value == year)
        if len(numbers) != size:
            raise FileError(f"{table.path} has {len(numbers)} values for year {year}. Give all {size}.")
        gaps = numbers[np.isnan(long_form.values[numbers])].tolist()
        if gaps:
            raise FileError(
                f"{long_form.place(gaps[0])}: the value for year {year} is missing. Give a number."
            )
    return ByYear(start, {year: values for year, values in by_year.items() if not np.isnan(values).any()})


def positions_in(wanted: Iterable[Any], labels: Iterable[Any]) -> list[int]:
    """Where each of `labels` stands among those `wanted`, or `ABSENT`."""
    position_of = {label: position for position, label in enumerate(wanted)}
    return [position_of.get(label, ABSENT) for label in labels]
