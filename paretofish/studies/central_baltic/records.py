"""Long tables of historical values, in which a row is found by its year, age and so on."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief
from paretofish.files.tables import Table, read_table

_TEXT_KEYS = ("species", "model", "scenario", "unit")


class Records:
    """The file `name` in `folder`, whose rows differ in the columns `keys`."""

    def __init__(self, folder: str | Path, name: str, keys: Sequence[str]) -> None:
        if not isinstance(folder, str | Path) or not Path(folder).is_dir():
            raise InputError(f"{folder} is not a folder. Give the one that holds {name}.")
        self._table = read_table(Path(folder) / name)
        self._keys = tuple(keys)
        self.path = self._table.path
        if not len(self._table):
            raise InputError(f"{self.path} has no rows of values. Add them.")
        self.rows: dict[tuple[Any, ...], int] = {}
        for row, key in enumerate(zip(*(_key_column(self._table, key) for key in keys), strict=True)):
            if self.rows.setdefault(key, row) != row:
                place = self._table.cell(row, keys[-1])
                raise InputError(f"{place}: {self._in_words(key)} comes twice. Keep one row.")

    def levels(self, key: str) -> list[Any]:
        """The values that a key takes, in order."""
        position = self._keys.index(key)
        return sorted({found[position] for found in self.rows})

    def refuse_unless(self, belongs: Callable[..., bool], remedy: str) -> None:
        """Refuse a row whose keys the model has no place for, which would otherwise be dropped unseen."""
        for key, row in self.rows.items():
            if not belongs(*key):
                place = self._table.cell(row, self._keys[0])
                raise InputError(f"{place}: the model has no {self._in_words(key)}. {remedy}")

    def take(self, column: str, *levels: Any, positive: bool = False, absent: float | None = None) -> Floats:
        """A column at one level or at several of each key, with an axis for each that has several.

        A row that does not exist is an error, unless `absent` gives the value to stand for it.
        """
        several = [isinstance(level, Iterable) and not isinstance(level, str) for level in levels]
        axes = [list(level) if many else [level] for level, many in zip(levels, several, strict=True)]
        numbers = self._table.numbers(column, gaps=True)
        values = []
        for key in itertools.product(*axes):
            if key in self.rows:
                values.append(self._checked(numbers, self.rows[key], column, positive))
            elif absent is not None:
                values.append(absent)
            else:
                raise InputError(f"{self.path} has no row for {self._in_words(key)}. Add it.")
        return np.reshape(values, [len(axis) for axis in itertools.compress(axes, several)])

    def _checked(self, numbers: Floats, row: int, column: str, positive: bool) -> float:
        value = float(numbers[row])
        if value > 0 or (value == 0 and not positive):
            return value
        problem = "the value is missing" if math.isnan(value) else f"{value:g} is out of range"
        problem += ", and if it marks a gap, a value is needed here" if value < 0 else ""
        least = "above 0" if positive else "of at least 0"
        raise InputError(f"{self._table.cell(row, column)}: {problem}. Give a number {least}.")

    def _in_words(self, key: tuple[Any, ...]) -> str:
        return ", ".join(f"{name} {brief(value)}" for name, value in zip(self._keys, key, strict=True))


def _key_column(table: Table, key: str) -> list[Any]:
    if key in _TEXT_KEYS:
        return [text.lower() for text in table.texts(key)]
    values = table.numbers(key)
    for row in np.flatnonzero((values % 1 != 0) | (values < 0) | (values > 9999)).tolist():
        raise InputError(f"{table.cell(row, key)}: {values[row]:g} is no {key}. Give a whole number to 9999.")
    return values.astype(int).tolist()
