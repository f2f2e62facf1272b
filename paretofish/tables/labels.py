"""The years and ages that label a table's rows and columns, and the names of an array's columns."""

import re
from collections.abc import Collection, Sequence
from typing import Any

from paretofish.errors import FileError, InputError, brief, file_context, warn
from paretofish.tables.table import UNLABELLED, VALUE, Table, column_name

OLDEST_AGE = 300
CALENDAR = 1000  # years from here on are those of the calendar; smaller ones count the horizon
NOTES = ("note", "notes", "comment", "comments", "remarks")  # columns that are not data
# R puts X before a heading that is a number, and a point in place of a plus.
_LABEL = re.compile(r"(?:age|year|[axy])?[ _.]?(\d{1,6})(?:[.,]0+)?(\s?\+|\.|_?plus)?", re.IGNORECASE)
_PLUS_GROUP = ("+gp", "gp+", "plusgroup", "plus_group", "plus group")
_ELEMENT_NUMBER = re.compile(r"_\d+\+?$")


def whole_numbers(labels: Sequence[Any]) -> list[int] | None:
    """Labels such as 3, `age_3` and `5+` as numbers, or None if any is not one. Only the last has a plus."""
    texts = [str(label).strip().lower() for label in labels]
    matches = [_LABEL.fullmatch(text) for text in texts if text not in _PLUS_GROUP]
    numbers = [int(match[1]) for match in matches if match]
    if not numbers or len(numbers) < len(matches):
        return None
    for position, text in enumerate(texts):
        if text in _PLUS_GROUP:
            numbers.insert(position, max(numbers) + 1)
    with_plus = {number for number, text in zip(numbers, texts, strict=True) if is_plus_group(text)}
    return numbers if with_plus <= {max(numbers)} else None


def is_plus_group(label: Any) -> bool:
    return "+" in str(label) or "plus" in str(label).lower()


def age_span(field: str, labels: Sequence[Any]) -> range:
    """The ages that `labels` cover, in any order."""
    ages = sorted(whole_numbers(labels) or [])
    if not ages or ages[-1] > OLDEST_AGE or not is_consecutive(ages):
        listed = brief(", ".join(map(str, labels)))[1:-1]
        raise InputError(
            f"{field} has the ages [{listed}]. Give whole ages from 0 to {OLDEST_AGE}, each once and "
            "without gaps. Only the last may have a +."
        )
    return range(ages[0], ages[-1] + 1)


def age_positions(field: str, labels: Sequence[Any], ages: Sequence[int] = ()) -> list[int]:
    """Each label's position, from 0 for the youngest. If `ages` are given, the labels must be just those."""
    span = age_span(field, labels)
    if ages and list(span) != list(ages):
        raise InputError(
            f"{field} covers {in_words(span)}, but the stock has {in_words(ages)}. Make them agree."
        )
    return [age - span.start for age in whole_numbers(labels) or []]


def in_words(ages: Sequence[int]) -> str:
    return f"ages {ages[0]}-{ages[-1]}" if len(ages) > 1 else f"age {ages[0]}"


def varies(table: Table, axis: str) -> bool:
    """Whether the table has a column `axis`, such as year, with more than one label in it."""
    return axis in table and len(set(table.texts(axis))) > 1


def age_labels(table: Table) -> list[str] | None:
    """Each row's age, if the rows have labels."""
    if "age" in table:
        return table.texts("age")
    _refuse_row_numbers(table, "age")
    return table.row_names


def year_labels(table: Table, first_year: int = 1, data: Collection[str] = ()) -> list[int] | None:
    """Each row's year, if the rows have labels. `data` are the columns that hold values."""
    if "year" in table:
        numbers = table.numbers("year").tolist()
        for row, year in enumerate(numbers):
            if year % 1:
                cell = table.cell(row, "year")
                raise FileError(f"{cell}: {year:g} is not a whole number. Give one row for each year.")
        return [int(year) for year in numbers]
    if table.row_names is None:
        refuse_other_labels(table, data, "year")
        return None
    years = whole_numbers(table.row_names)
    if years is None:
        raise FileError(
            f"{table.path}: the rows are labelled {brief(table.row_names)}, which are not years. "
            "Give it a column or an index named year."
        )
    # Sorting or filtering a table leaves its old row numbers behind.
    counts_from_zero = min(years) == 0 < first_year
    is_filtered = min(years) > 1 and max(years) < CALENDAR <= first_year
    if counts_from_zero or is_filtered:
        refuse_other_labels(table, data, "year")
        return None
    _refuse_row_numbers(table, "year")
    return years


def row_years(table: Table, first_year: int = 1, data: Collection[str] = ()) -> list[int]:
    """Each row's year. Rows without labels are years 1, 2, ..."""
    return year_labels(table, first_year, data) or list(range(1, len(table) + 1))


def counting_labels(table: Table, data: Collection[str]) -> list[int] | None:
    """A first column that is not among `data`, and holds consecutive whole numbers in some order."""
    first_column = table.columns[0]
    if first_column == "year" or first_column in map(column_name, data):
        return None
    labels = whole_numbers(table.texts(first_column)) or []
    return labels if len(labels) > 1 and is_consecutive(labels) else None


def refuse_other_labels(table: Table, data: Collection[str], axis: str, ages: Sequence[int] = ()) -> None:
    """Labels under another heading, such as `vuosi`, would be ignored, and the rows taken as they come."""
    table.check_first_row(axis)
    understood = {"year", "age", *map(column_name, data)}
    for column in table.columns:
        if column in understood:
            continue
        labels = whole_numbers(table.texts(column)) or []
        if len(labels) < 2 or len(set(labels)) < len(labels):
            continue
        if all(1900 <= label < 2100 for label in labels):
            raise FileError(
                f"{table.path}: column {column!r} seems to hold years. Name it year, or delete it."
            )
        is_in_order = labels == (list(ages) or sorted(labels))
        if column == table.columns[0] and is_consecutive(labels) and not is_in_order:
            raise FileError(
                f"{table.path}: column {column!r} seems to label the rows, as {brief(labels)}. "
                f"Name it {axis}; or put the rows in order, and delete it."
            )


def data_columns(table: Table) -> list[str]:
    """The columns that hold neither labels nor notes."""
    return [column for column in table.columns if column not in ("year", "age", *NOTES)]


def value_column(table: Table, name: str) -> str:
    """The column that holds `name`. A table given from Python needs no heading for its only one."""
    data = data_columns(table)
    if name in table or table.is_file or len(data) != 1 or whole_numbers(data):
        return name
    return VALUE if VALUE in table else data[0]


def element_numbers(size: int, ages: Sequence[int] = ()) -> list[int]:
    """What follows an array's name in those of its columns: its ages, or else 1, 2, ..."""
    return list(ages if len(ages) == size else range(1, size + 1))


def array_name(heading: str) -> str:
    """A heading without the number of its element: `weight` for `weight_3` or `weight_8+`."""
    return _ELEMENT_NUMBER.sub("", heading)


def element_columns(headings: Sequence[str], name: str, size: int, ages: Sequence[int] = ()) -> list[str]:
    """The `array_columns` among plain headings, in any letter case."""
    prefix = f"{column_name(name)}_"
    pattern = re.compile(rf"{re.escape(prefix)}\d+\+?")
    columns = [heading for heading in headings if pattern.fullmatch(column_name(heading))]
    numbers = whole_numbers([column.rpartition("_")[2] for column in columns]) or []
    wanted = element_numbers(size, ages)
    if columns and sorted(numbers) not in (wanted, element_numbers(size)):
        missing = [f"{prefix}{number}" for number in wanted if number not in numbers]
        problem = f"column {missing[0]} is missing" if missing else f"{len(columns)} columns are for {name}"
        raise InputError(f"{problem}. Give just {prefix}{wanted[0]} to {prefix}{wanted[-1]}.")
    return [column for _, column in sorted(zip(numbers, columns, strict=True))]


def array_columns(table: Table, name: str, size: int, ages: Sequence[int] = ()) -> list[str]:
    """The columns `name_1`, `name_2`, ... of an array, if there are any, in its order.

    They may be numbered by its ages instead.
    """
    with file_context(table.path):
        columns = element_columns(table.columns, name, size, ages)
    if columns and element_numbers(size, ages)[0] != 1 and columns[0].endswith("_1"):
        warn(
            f"{table.path}: columns {columns[0]} to {columns[-1]} are taken for {in_words(ages)} of {name}. "
            "Number them by those ages, to have them checked."
        )
    return columns


def unlabelled_columns(table: Table) -> list[str]:
    """The columns that came from Python without headings."""
    return [column for column in table.columns if column.startswith(UNLABELLED)]


def is_consecutive(numbers: list[int]) -> bool:
    """In any order."""
    return sorted(numbers) == list(range(min(numbers), min(numbers) + len(numbers)))


def _refuse_row_numbers(table: Table, axis: str) -> None:
    """pandas counts rows from 0 and R from 1, and both keep a row's number when it moves."""
    labels = whole_numbers(table.row_names or []) or []
    starts = (0, 1) if table.is_file else (0,)
    if labels != sorted(labels) and min(labels) in starts and is_consecutive(labels):
        raise FileError(
            f"{table.path}: the labels {brief(labels)} could be {axis}s or old row numbers. "
            f"Name them {axis}, or drop them."
        )
