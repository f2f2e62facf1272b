"""Values at age, as a scenario may give them: one number, a list, or a table with an `age` column."""

from collections.abc import Mapping
from typing import Any

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief
from paretofish.files.labels import age_positions, age_span, in_words, is_plus_group
from paretofish.files.lining_up import by_age
from paretofish.language.quantities import as_numbers

__all__ = ["ages_of", "aligned", "columns_of", "has_plus_group", "in_words"]


def ages_of(field: str, table: Mapping[str, Any]) -> range:
    """The ages that a table covers. Its rows may come in any order."""
    if "age" not in table:
        raise InputError(
            f"{field} has no `age` column, only {brief(list(table))}. Add one, with a row for each age."
        )
    return age_span(field, _labels(table))


def columns_of(table: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """Each column of a table as a table of its own."""
    return {
        name: column if isinstance(column, Mapping) else {"age": table["age"], name: column}
        for name, column in table.items()
        if name != "age"
    }


def aligned(field: str, key: str, given: Any, ages: range) -> Floats:
    """One number for all ages, or a number for each, the youngest first."""
    if not isinstance(given, Mapping):
        values = as_numbers(field, given)
        return _one_each(field, values, ages) if values.shape else values
    ages_of(field, given)
    age_positions(field, _labels(given), ages)
    columns = [name for name in given if name != "age"]
    if key not in columns and len(columns) != 1:
        raise InputError(
            f'{field}: the table has the columns {brief(columns)}. Choose one with column = "...".'
        )
    values = as_numbers(field, given[key if key in columns else columns[0]])
    return by_age(field, _labels(given), _one_each(field, values, ages))


def has_plus_group(table: Mapping[str, Any]) -> bool:
    return any(map(is_plus_group, _labels(table)))


def _labels(table: Mapping[str, Any]) -> list[Any]:
    return table["age"] if isinstance(table["age"], list) else [table["age"]]


def _one_each(field: str, values: Floats, ages: range) -> Floats:
    if values.shape != (len(ages),):
        raise InputError(
            f"{field} has {values.size} values, but the stock has {in_words(ages)}. "
            f"Give a list of {len(ages)}, or one number. Values by year go under [parameters]."
        )
    return values
