"""Values at age, as a scenario may give them: one number, a list, or a table with an `age` column."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief
from paretofish.language.quantities import as_numbers

OLDEST_AGE = 300


def ages_of(field: str, table: Mapping[str, Any]) -> range:
    """The ages that a table covers. Its rows may come in any order."""
    if "age" not in table:
        raise InputError(
            f"{field} has no `age` column, only {brief(list(table))}. Add one, with a row for each age."
        )
    ages = as_numbers(f"{field}.age", table["age"])
    first = int(np.clip(ages.min(), 0, OLDEST_AGE)) if ages.size else 0
    span = range(first, first + ages.size)
    if ages.ndim != 1 or not span or span[-1] > OLDEST_AGE or sorted(ages) != list(span):
        raise InputError(
            f"{field} has the ages {brief(table['age'])}. Give whole ages from 0 to {OLDEST_AGE}, "
            "each once and without gaps."
        )
    return span


def columns_of(table: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Each column of a table as a table of its own."""
    return {name: {"age": table["age"], name: column} for name, column in table.items() if name != "age"}


def aligned(field: str, key: str, given: Any, ages: range) -> Floats:
    """One number for all ages, or a number for each, the youngest first."""
    if not isinstance(given, Mapping):
        values = as_numbers(field, given)
        return _one_each(field, values, ages) if values.shape else values
    if (found := ages_of(field, given)) != ages:
        raise InputError(
            f"{field} covers {in_words(found)}, but the stock has {in_words(ages)}. Make them agree."
        )
    columns = [name for name in given if name != "age"]
    if key not in columns and len(columns) != 1:
        raise InputError(
            f'{field}: the table has the columns {brief(columns)}. Choose one with column = "...".'
        )
    values = as_numbers(field, given[key if key in columns else columns[0]])
    return _one_each(field, values, ages)[np.argsort(given["age"])]


def in_words(ages: range) -> str:
    return f"ages {ages[0]}-{ages[-1]}" if len(ages) > 1 else f"age {ages[0]}"


def _one_each(field: str, values: Floats, ages: range) -> Floats:
    if values.shape != (len(ages),):
        raise InputError(
            f"{field} has {values.size} values, but the stock has {in_words(ages)}. "
            f"Give a list of {len(ages)}, or one number. Values by year go under [parameters]."
        )
    return values
