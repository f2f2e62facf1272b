"""The historical files, as long tables and as arrays of (years, quarters, classes)."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief
from paretofish.models.central_baltic.age_structured import RECRUITING_QUARTER, cod_ration
from paretofish.tables.table import Table, read_table

QUARTERS = range(1, 5)
# Where each stock's ages lie among the prey.
PREY = {"herring": slice(0, 9), "sprat": slice(9, 17)}

_COD_CONDITION = 1.12e-5  # kg/cm³: the geometric mean of weight over length cubed in the key run
_COD_AGES = range(2, 9)
_TEXT_KEYS = ("species", "model", "scenario", "unit")
_SMALL_CLASSES = (3, 4)


class Cod(NamedTuple):
    years: range
    length: Floats
    appetite: Floats  # tonnes in the quarter


class Clupeids(NamedTuple):
    """The key run's herring and sprat. Rates are per quarter; age 0 is all zeros until it recruits."""

    n: Floats
    f: Floats
    m1: Floats
    m2: Floats
    weight: Floats
    length: Floats
    maturity: Floats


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
        key_columns = [_key_column(self._table, key) for key in keys]
        for row, key in enumerate(zip(*key_columns, strict=True)):
            if self.rows.setdefault(key, row) != row:
                place = self._table.cell(row, keys[-1])
                raise InputError(f"{place}: {self._in_words(key)} comes twice. Keep one row.")

    def levels(self, key: str) -> list[Any]:
        """The values that a key takes, in order."""
        position = self._keys.index(key)
        return sorted({row[position] for row in self.rows})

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
        if value < 0:
            problem += ", and if it marks a gap, a value is needed here"
        least = "above 0" if positive else "of at least 0"
        raise InputError(f"{self._table.cell(row, column)}: {problem}. Give a number {least}.")

    def _in_words(self, key: tuple[Any, ...]) -> str:
        return ", ".join(f"{name} {brief(value)}" for name, value in zip(self._keys, key, strict=True))


def read_history(folder: str | Path, by_age: bool) -> tuple[Cod, Clupeids]:
    """Predators and prey in the years that the files have in common."""
    prey = Records(folder, "clupeids_at_age.csv", ("species", "year", "quarter", "age"))
    prey.refuse_unless(_is_prey, "Give herring aged 0-8+ and sprat aged 0-7, in quarters 1-4.")
    sizes = Records(folder, "cod_at_length.csv", ("year", "quarter", "size_class"))
    if by_age:
        ages = Records(folder, "cod_at_age.csv", ("year", "age"))
        ages.refuse_unless(lambda _, age: age in _COD_AGES, "Give ages 2-8, with all older cod in 8.")
        years = _shared_years(prey, sizes, ages)
        old = _cod_at_age(folder, ages, years)
        small = _cod_at_length(sizes, years, _SMALL_CLASSES)
        cod = Cod(years, np.dstack([old.length, small.length]), np.dstack([old.appetite, small.appetite]))
    else:
        cod = _cod_at_length(sizes, _shared_years(prey, sizes))
    return cod, Clupeids(*(_clupeids(prey, column, cod.years) for column in Clupeids._fields))


def read_summary(folder: str | Path) -> Records:
    return Records(folder, "stock_summary.csv", ("species", "year"))


def _is_prey(species: str, year: int, quarter: int, age: int) -> bool:
    return species in PREY and quarter in QUARTERS and age < PREY[species].stop - PREY[species].start


def _shared_years(*tables: Records) -> range:
    spans = [table.levels("year") for table in tables]
    years = range(max(span[0] for span in spans), min(span[-1] for span in spans) + 1)
    if not years:
        names = " and ".join(str(table.path) for table in tables)
        raise InputError(f"{names} have no year in common. Give series that overlap.")
    return years


def _clupeids(prey: Records, column: str, years: range) -> Floats:
    values = np.zeros((len(years), len(QUARTERS), PREY["sprat"].stop))
    positive = column in ("m1", "weight", "length")
    for stock, classes in PREY.items():
        own = values[..., classes]
        ages = range(1, classes.stop - classes.start)
        own[..., 1:] = prey.take(column, stock, years, QUARTERS, ages, positive=positive)
        recruited = QUARTERS[RECRUITING_QUARTER:]
        own[:, RECRUITING_QUARTER:, 0] = prey.take(column, stock, years, recruited, 0, positive=positive)
    return values


def _cod_at_length(sizes: Records, years: range, classes: tuple[int, ...] = ()) -> Cod:
    """The given size classes, or all: the largest are missing from quarters in which none were found."""
    rows = (years, QUARTERS, classes or sizes.levels("size_class"))
    length = sizes.take("length", *rows, positive=True, absent=None if classes else np.nan)
    is_empty = np.isnan(length).all(axis=2)
    if is_empty.any():
        year, quarter = np.argwhere(is_empty)[0]
        raise InputError(
            f"{sizes.path} has no row for year {years[year]}, quarter {quarter + 1}. Add its cod."
        )
    appetite = sizes.take("n", *rows, absent=0) * sizes.take("ration", *rows, absent=0)
    return Cod(years, np.nan_to_num(length, nan=1.0), appetite)


def _cod_at_age(folder: str | Path, ages: Records, years: range) -> Cod:
    n = ages.take("n", years, _COD_AGES)[:, None]
    f = ages.take("f", years, _COD_AGES)[:, None]
    m = ages.take("m", years, _COD_AGES)[:, None]
    weight = ages.take("weight", years, _COD_AGES, positive=True)[:, None]
    elapsed = np.arange(4)[:, None] / 4
    gain = np.diff(weight, append=weight[..., -1:])  # the plus group does not grow
    length = np.cbrt((weight + gain * elapsed) / _COD_CONDITION)
    at_40_cm, exponent = _rations(folder, years)
    ration = cod_ration(at_40_cm[..., None], exponent[..., None], length)
    return Cod(years, length, n * np.exp(-(f + m) * elapsed) * ration)


def _rations(folder: str | Path, years: range) -> tuple[Floats, Floats]:
    rations = Records(folder, "ration.csv", ("first_year", "last_year", "quarter"))
    periods = []
    for year in years:
        holding = {(first, last) for first, last, _ in rations.rows if first <= year <= last}
        if len(holding) != 1:
            problem = "several periods that hold" if holding else "no period that holds"
            raise InputError(f"{rations.path} has {problem} {year}. Give exactly one.")
        periods.append((*holding.pop(), QUARTERS))
    at_40_cm = np.array([rations.take("ration_40cm", *period) for period in periods])
    exponent = np.array([rations.take("exponent", *period) for period in periods])
    return at_40_cm, exponent


def _key_column(table: Table, key: str) -> list[Any]:
    if key in _TEXT_KEYS:
        return [text.lower() for text in table.texts(key)]
    values = table.numbers(key)
    is_wrong = (values % 1 != 0) | (values < 0) | (values > 9999)
    if is_wrong.any():
        row = int(is_wrong.argmax())
        raise InputError(f"{table.cell(row, key)}: {values[row]:g} is no {key}. Give a whole number to 9999.")
    return values.astype(int).tolist()
