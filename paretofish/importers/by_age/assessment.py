"""What a reader makes of one stock's files."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import FileError, brief, file_context
from paretofish.importers.by_age.pooling import baranov_catch
from paretofish.limits import LIMITS
from paretofish.notices import Notice
from paretofish.tables.gap_codes import without_gap_codes
from paretofish.tables.labels import age_span, whole_numbers
from paretofish.tables.lining_up import LongForm, positions_in
from paretofish.units import listed

TIMING = ("f_before_spawning", "spawning_time")
SHARES = ("maturity", "landed_share", *TIMING)
WEIGHTS = ("weight", "catch_weight", "landings_weight")
COUNTS = ("numbers", "catch_numbers")
_USUAL_MORTALITY = 0.2
_NEEDED = {
    "numbers": "stock numbers",
    "f": "fishing mortality",
    "weight": "stock weights",
    "maturity": "maturity",
    "mortality": "natural mortality",
}
_AGE_SPAN = re.compile(
    r"(?:f|fbar)?[ (_]*(?:ages?)? *([0-9]{1,3})"
    r"(?: *(?:[-\u2010-\u2014\u2212:]|to) *([0-9]{1,3}))?\+? *(?:wr)?\)?"
)


class Format(NamedTuple):
    """A kind of file.

    Attributes
    ----------
    labels, remedy
        For messages: its name for each quantity, and how to add those that are missing.
    has_conventions
        Whether its files cannot state their units, plus group or forecast. Thousands, kg, a plus group and no
        forecast are then the rule, and no guess.
    """

    name: str
    labels: Mapping[str, str]
    remedy: str
    has_conventions: bool = False


@dataclass(frozen=True)
class Matrix:
    """A quantity by year and age.

    Attributes
    ----------
    values
        (years, ages), with NaN for a gap. There is one row unless it is `by_year`, and one column if it has
        no `ages`.
    lines
        The line on which each row starts, if the file has one for each.
    part
        Else where the quantity is, in a file that holds several.
    """

    path: Path
    years: range
    ages: range
    values: Floats
    by_year: bool = True
    lines: Sequence[int] = ()
    part: str = ""

    def at(self, years: range, ages: range) -> Floats:
        """The values (years, ages), with NaN for those that the file does not cover."""
        rows = positions_in(self.years, years) if self.by_year else [0] * len(years)
        columns = positions_in(self.ages, ages) if self.ages else [0] * len(ages)
        return np.pad(self.values, (0, 1), constant_values=np.nan)[np.ix_(rows, columns)]

    def place(self, year: int) -> str:
        """Where a year's values are, for messages."""
        if self.lines and not self.by_year:
            return f"{self.path}, line {self.lines[0]}"
        if self.lines and year in self.years:
            return f"{self.path}, line {self.lines[self.years.index(year)]}"
        return f"{self.path}, {self.part}" if self.part else str(self.path)


class StandardGraph(NamedTuple):
    """The yearly summary that ICES publishes. Biomass and catch are in tonnes, and recruits in thousands.

    Attributes
    ----------
    series
        Those of `ssb`, `f`, `recruits` and `harvest` that the file has, by year.
    references
        Those of `blim`, `bpa`, `msy_btrigger` and `fmsy` that it has.
    f_ages, recruitment_ages
        The ages over which F is averaged, and the one at which recruits are counted. Empty if not given.
    """

    path: Path
    series: pd.DataFrame
    references: dict[str, float]
    f_ages: range
    recruitment_ages: range


@dataclass
class Assessment:
    """One stock. What its files do not state is empty or None.

    Attributes
    ----------
    name, keeps_name
        A name that tells nothing, such as "" or "fit", gives way to that of its file, unless it is kept.
    matrices
        By quantity: `numbers`, `f`, `weight`, `maturity` and `mortality`, and any other of `COUNTS`,
        `WEIGHTS` and `SHARES`.
    adds_to_previous
        Whether it is only a `graph`, for the stock that was named before it.
    has_harvest_rates
        Whether the file says that it holds shares caught, which the reader has turned into F.
    process_error
        The standard deviation that a state-space model gives to the logarithm of a cohort's survival.
    own
        The assessment's own `ssb`, `f`, `recruits`, `harvest` and `landings` by year, for the checks.
    revised_ssb
        Its own SSB in the few years where the values at age give another.
    last_year
        The last year of history. Later ones are partial or forecast.
    """

    name: str
    path: Path
    format: Format
    matrices: dict[str, Matrix] = field(default_factory=dict)
    keeps_name: bool = False
    graph: StandardGraph | None = None
    adds_to_previous: bool = False
    f_ages: range = range(0)
    plus_group: bool | None = None
    numbers_unit: str = ""
    weight_unit: str = ""
    has_harvest_rates: bool = False
    process_error: float = 0.0
    own: dict[str, pd.Series] = field(default_factory=dict)
    revised_ssb: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    last_year: int | None = None
    notices: list[Notice] = field(default_factory=list)

    @property
    def years(self) -> range:
        return self.matrices["numbers"].years

    @property
    def ages(self) -> range:
        return self.matrices["numbers"].ages

    @property
    def missing(self) -> list[str]:
        """The quantities without which it cannot be projected."""
        return [quantity for quantity in _NEEDED if quantity not in self.matrices]

    def has(self, *quantities: str) -> bool:
        return all(quantity in self.matrices for quantity in quantities)

    def note(self, kind: str, text: str, **figures: Any) -> None:
        """Tell what was found, checked or mended."""
        self.notices.append(Notice.info(kind, text, **figures))

    def guess(self, kind: str, text: str, **figures: Any) -> None:
        """Tell what was assumed where the files are silent."""
        self.caution(kind, text, guessed=True, **figures)

    def caution(self, kind: str, text: str, **figures: Any) -> None:
        """Tell of any other reason for a second look."""
        self.notices.append(Notice.warning(kind, text, **figures))

    def shortcoming(self) -> str:
        names = [f"{_NEEDED[quantity]} ({self.format.labels[quantity]})" for quantity in self.missing]
        return f"{self.path} lacks {listed(names)} at age"

    def frame(self, quantity: str, like: str = "numbers", absent: float = np.nan) -> pd.DataFrame:
        """A quantity in the years and at the ages of another."""
        years = self.matrices[like].years
        ages = self.matrices[like].ages
        values = self.matrices[quantity].at(years, ages) if self.has(quantity) else absent
        return pd.DataFrame(values, years, ages)

    def past(self, quantity: str, absent: float = np.nan) -> pd.DataFrame:
        """As `frame`, up to the end of history."""
        return self.frame(quantity, absent=absent).loc[: self.last_year].copy()

    def put(self, quantity: str, values: pd.DataFrame | pd.Series | float) -> None:
        """Set a quantity, in the years and at the ages of the stock numbers."""
        old = self.matrices.get(quantity)
        table = np.broadcast_to(values, (len(self.years), len(self.ages)))
        path = old.path if old else self.path
        self.matrices[quantity] = labelled(path, old.part if old else "", self.years, self.ages, table)

    def add(self, quantity: str, matrix: Matrix) -> None:
        """Unless it is a placeholder: before an assessment has been run, N and F hold only gaps or zeros."""
        is_value = matrix.values > 0 if quantity in COUNTS else matrix.values >= 0
        if is_value.any():
            self.matrices[quantity] = matrix

    def label(self, quantity: str) -> str:
        """What the files call a quantity that they have."""
        matrix = self.matrices[quantity]
        if matrix.part:
            return matrix.part
        return matrix.path.name if matrix.path != self.path else self.format.labels[quantity]

    def removals(self, f: pd.DataFrame | None = None) -> pd.DataFrame:
        """The catch in numbers that N and F imply. Until M is known, a usual one will do."""
        f = self.frame("f") if f is None else f
        total = f + self.frame("mortality", absent=_USUAL_MORTALITY)
        catch = baranov_catch(self.frame("numbers").to_numpy(), f.to_numpy(), total.to_numpy())
        return pd.DataFrame(catch, f.index, f.columns)

    def yearly_catch(self) -> pd.Series:
        """Catch numbers times catch weights, in each year without a gap: tonnes, if the units are right."""
        if not self.has("catch_numbers", "catch_weight"):
            return pd.Series(dtype=float)
        return self._weighed(self.frame("catch_weight", like="catch_numbers"))

    def yearly_landings(self) -> pd.Series:
        """The landed part of `yearly_catch`. Catch weights stand in for those of the landings."""
        if not self.has("catch_numbers", "catch_weight", "landed_share"):
            return pd.Series(dtype=float)
        share = self.frame("landed_share", like="catch_numbers")
        catch_weight = self.frame("catch_weight", like="catch_numbers")
        weight = self.frame("landings_weight", like="catch_numbers")
        weight = weight.where(weight > 0, catch_weight)
        return self._weighed((share * weight).clip(upper=catch_weight))

    def _weighed(self, weights: pd.DataFrame) -> pd.Series:
        numbers = self.frame("catch_numbers", like="catch_numbers").dropna(axis=1, how="all")
        at_age = (numbers * weights[numbers.columns]).mask(numbers == 0, 0)
        return at_age.sum(axis=1, skipna=False, min_count=1).dropna()


# How to read each stock in a file or folder, by name. A lone one may have the name "".
StockReaders = dict[str, Callable[[], Assessment]]


def labelled(
    path: Path, part: str, year_labels: Sequence[object], age_labels: Sequence[object], values: Floats
) -> Matrix:
    """`values` (years, ages), whose labels come in any order. `part` says where in the file they are."""
    place = f"{path}, {part}" if part else str(path)
    with file_context(place):
        ages = age_span("it", age_labels)
    row_years = whole_numbers(year_labels) or []
    if not row_years or len(set(row_years)) < len(row_years) or np.ptp(row_years) >= LIMITS["years"]:
        raise FileError(f"{place} has the years {brief(list(year_labels))}. Give whole years, each once.")
    if values.shape != (len(row_years), len(ages)):
        raise FileError(f"{place}: the values do not fit their years and ages. Save them again.")
    values = np.where(np.isinf(values), np.nan, values)
    values = without_gap_codes(values, lambda row: f"{place}, {year_labels[row]}")
    years = range(min(row_years), max(row_years) + 1)
    column_ages = whole_numbers(age_labels) or []
    cells = LongForm.from_matrix(values, lambda *_: place, year=row_years, age=column_ages)
    return Matrix(path, years, ages, cells.align(year=years, age=ages), part=part)


def ages_in(text: str) -> range:
    """The ages in a text such as "3-6", "Fbar(3-6)" or "5". Empty if it is no such text."""
    match = _AGE_SPAN.fullmatch(text.strip().lower())
    return range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
