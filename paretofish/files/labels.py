"""The years and ages that label a table's rows and columns. Every input is lined up through these."""

import re
from collections.abc import Collection, Sequence
from typing import Any

from paretofish.errors import InputError, brief
from paretofish.files.frames import POSITION
from paretofish.files.tables import Table, column_name

OLDEST_AGE = 300
CALENDAR = 1000  # years from here on are those of the calendar; smaller ones count the horizon
# R puts X before a heading that is a number, and a point in place of a plus.
_LABEL = re.compile(r"(?:age|year|[axy])?[ _.]?(\d{1,6})(?:[.,]0+)?(\s?\+|\.|_?plus)?", re.IGNORECASE)
_PLUS_GROUP = ("+gp", "gp+", "plusgroup", "plus_group", "plus group")


def whole_numbers(labels: Sequence[Any]) -> list[int] | None:
    """Labels such as 3, `age_3` and `5+` as numbers, or None if any is not one. Only the last has a plus."""
    texts = [str(label).strip().lower() for label in labels]
    matches = [_LABEL.fullmatch(text) for text in texts if text not in _PLUS_GROUP]
    numbers = [int(match[1]) for match in matches if match]
    if not numbers or len(numbers) < len(matches):
        return None
    for position in (i for i, text in enumerate(texts) if text in _PLUS_GROUP):
        numbers.insert(position, max(numbers) + 1)
    plus = {number for number, text in zip(numbers, texts, strict=True) if is_plus_group(text)}
    return numbers if plus <= {max(numbers)} else None


def is_plus_group(label: Any) -> bool:
    return "+" in str(label) or "plus" in str(label).lower()


def age_span(field: str, labels: Sequence[Any]) -> range:
    """The ages that `labels` cover, in any order."""
    ages = sorted(whole_numbers(labels) or [])
    if not ages or ages[-1] > OLDEST_AGE or ages != list(range(ages[0], ages[0] + len(ages))):
        raise InputError(
            f"{field} has the ages [{brief(', '.join(map(str, labels)))[1:-1]}]. Give whole ages from 0 to "
            f"{OLDEST_AGE}, each once and without gaps. Only the last may have a +."
        )
    return range(ages[0], ages[-1] + 1)


def age_order(field: str, labels: Sequence[Any], ages: Sequence[int]) -> list[int]:
    """Where each of `ages` stands among `labels`, which must be just those. Without `ages`, rising order."""
    found = age_span(field, labels)
    if ages and list(found) != list(ages):
        raise InputError(
            f"{field} covers {in_words(found)}, but the stock has {in_words(ages)}. Make them agree."
        )
    return [*map((whole_numbers(labels) or []).index, found)]


def in_words(ages: Sequence[int]) -> str:
    return f"ages {ages[0]}-{ages[-1]}" if len(ages) > 1 else f"age {ages[0]}"


def age_labels(table: Table) -> list[str] | None:
    """Each row's age, if the rows have labels."""
    if "age" in table:
        return table.texts("age")
    if table.row_names is not None:
        _refuse_row_numbers(table, "age")
    return table.row_names


def year_labels(table: Table, first_year: int, values: Collection[str]) -> list[int] | None:
    """Each row's year, if the rows have labels. `values` are the columns that hold data."""
    if "year" in table:
        years = table.numbers("year")
        for row in (years % 1).nonzero()[0].tolist():
            raise InputError(
                f"{table.cell(row, 'year')}: {years[row]:g} is not a whole number. "
                "Give one row for each year."
            )
        return [*map(int, years)]
    if table.row_names is None:
        refuse_other_labels(table, values, "year")
        return None
    labels = whole_numbers(table.row_names)
    if labels is None:
        raise InputError(
            f"{table.path}: the rows are labelled {brief(table.row_names)}, which are not years. "
            "Give it a column or an index named year."
        )
    # Sorting or filtering a table leaves its old row numbers behind.
    if min(labels) == 0 < first_year or (min(labels) > 1 and max(labels) < CALENDAR <= first_year):
        refuse_other_labels(table, values, "year")
        return None
    _refuse_row_numbers(table, "year")
    return labels


def rows_by_year(table: Table, first_year: int, values: Collection[str] = ()) -> dict[int, int]:
    """Each year's row. Rows without labels are years 1, 2, ..."""
    rows: dict[int, int] = {}
    for row, year in enumerate(year_labels(table, first_year, values) or range(1, len(table) + 1)):
        if rows.setdefault(year, row) != row:
            raise InputError(f"{table.cell(row, 'year')}: {year} comes twice. Give one row for each year.")
    return rows


def counting_labels(table: Table, values: Collection[str]) -> list[int] | None:
    """A first column that holds no data, but consecutive whole numbers in some order."""
    if table.columns[0] in {*map(column_name, values), "year"}:
        return None
    labels = whole_numbers(table.texts(table.columns[0])) or []
    return labels if len(labels) > 1 and sorted(labels) == [*range(min(labels), max(labels) + 1)] else None


def refuse_other_labels(table: Table, values: Collection[str], axis: str, ages: Sequence[int] = ()) -> None:
    """Labels under another heading, such as `vuosi`, would be ignored, and the rows taken as they come."""
    table.check_first_row(axis)
    for column in (c for c in table.columns if c not in {*map(column_name, values), "year", "age"}):
        labels = whole_numbers(table.texts(column)) or []
        if len(labels) < 2 or len(set(labels)) < len(labels):
            continue
        if all(1900 <= label < 2100 for label in labels):
            raise InputError(
                f"{table.path}: column {column!r} seems to hold years. Name it year, or delete it."
            )
        if column == table.columns[0] and counting_labels(table, values) not in (
            None,
            [*ages] or sorted(labels),
        ):
            raise InputError(
                f"{table.path}: column {column!r} seems to label the rows, as {brief(labels)}. "
                f"Name it {axis}; or put the rows in order, and delete it."
            )


def element_numbers(size: int, ages: Sequence[int]) -> list[int]:
    """What follows an array's name in those of its columns: its ages, or else 1, 2, ..."""
    return list(ages if len(ages) == size else range(1, size + 1))


def numbered_columns(columns: Sequence[str], name: str, size: int, ages: Sequence[int]) -> list[str]:
    """The columns `name_1`, `name_2`, ... of an array, in its order. Its ages may number them."""
    prefix = POSITION if name == POSITION else f"{column_name(name)}_"
    found = [c for c in columns if c.startswith(prefix) and re.fullmatch(r"\d+\+?", c[len(prefix) :])]
    numbers = whole_numbers([column[len(prefix) :] for column in found]) or []
    wanted = element_numbers(size, ages)
    if found and sorted(numbers) not in (wanted, element_numbers(size, ())):
        missing = [f"{prefix}{number}" for number in wanted if number not in numbers]
        problem = f"column {missing[0]} is missing" if missing else f"{len(found)} columns are for {name}"
        raise InputError(f"{problem}. Give just {prefix}{wanted[0]} to {prefix}{wanted[-1]}.")
    return [column for _, column in sorted(zip(numbers, found, strict=True))]


def _refuse_row_numbers(table: Table, axis: str) -> None:
    """pandas counts rows from 0 and R from 1, and both keep a row's number when it moves."""
    labels = whole_numbers(table.row_names or []) or []
    starts = (0, 1) if table.is_file else (0,)
    if labels != sorted(labels) and any(sorted(labels) == list(range(i, i + len(labels))) for i in starts):
        raise InputError(
            f"{table.path}: the labels {brief(labels)} could be {axis}s or old row numbers. "
            f"Name them {axis}, or drop them."
        )
