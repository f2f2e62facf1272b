"""What a reader makes of one stock's files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.assessments.formats.lowestoft_file import Matrix
from paretofish.assessments.formats.pooling import caught
from paretofish.assessments.formats.standard_graphs import StandardGraph
from paretofish.errors import InputError, brief
from paretofish.files.gap_codes import without_gap_codes
from paretofish.files.labels import age_span, whole_numbers
from paretofish.limits import LIMITS

LOWESTOFT = "Lowestoft"
_USUAL_MORTALITY = 0.2
_NEEDED = {
    "numbers": "stock numbers",
    "f": "fishing mortality",
    "weight": "stock weights",
    "maturity": "maturity",
    "mortality": "natural mortality",
}


@dataclass
class Source:
    """One stock. What its files do not state is empty or None.

    Attributes
    ----------
    form, labels, remedy
        For messages: the kind of file, its name for each quantity, and how to add those that are missing.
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
    notes, guesses
        Sentences for the user: what was found or done, and what was assumed.
    """

    name: str
    path: Path
    matrices: dict[str, Matrix]
    form: str
    labels: Mapping[str, str]
    remedy: str
    graph: StandardGraph | None = None
    f_ages: range = range(0)
    plus_group: bool | None = None
    numbers_unit: str = ""
    weight_unit: str = ""
    has_harvest_rates: bool = False
    process_error: float = 0.0
    own: dict[str, pd.Series] = field(default_factory=dict)
    revised_ssb: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    last_year: int | None = None
    notes: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)

    @property
    def missing(self) -> list[str]:
        """The quantities without which it cannot be projected."""
        return [quantity for quantity in _NEEDED if quantity not in self.matrices]

    def shortcoming(self) -> str:
        lacks = [f"{_NEEDED[quantity]} ({self.labels[quantity]})" for quantity in self.missing]
        listed = " and ".join(filter(None, [", ".join(lacks[:-1]), lacks[-1]]))
        return f"{self.path} lacks {listed} at age"

    def frame(self, quantity: str, like: str = "numbers", absent: float = np.nan) -> pd.DataFrame:
        """A quantity in the years and at the ages of another."""
        years = self.matrices[like].years
        ages = self.matrices[like].ages
        values = self.matrices[quantity].at(years, ages) if quantity in self.matrices else absent
        return pd.DataFrame(values, years, ages)

    def past(self, quantity: str) -> pd.DataFrame:
        """As `frame`, up to the end of history."""
        return self.frame(quantity).loc[: self.last_year].copy()

    def put(self, quantity: str, values: pd.DataFrame | pd.Series | float) -> None:
        """Set a quantity, in the years and at the ages of the stock numbers."""
        numbers = self.matrices["numbers"]
        old = self.matrices.get(quantity)
        table = np.broadcast_to(values, (len(numbers.years), len(numbers.ages)))
        path, part = (old.path, old.part) if old else (self.path, "")
        self.matrices[quantity] = labelled(path, part, numbers.years, numbers.ages, table)

    def label(self, quantity: str) -> str:
        """What the files call a quantity that they have."""
        matrix = self.matrices[quantity]
        return matrix.part or (matrix.path.name if matrix.path != self.path else self.labels[quantity])

    def removals(self, f: pd.DataFrame | None = None) -> pd.DataFrame:
        """The catch in numbers that N and F imply. Until M is known, a usual one will do."""
        f = self.frame("f") if f is None else f
        total = f + self.frame("mortality", absent=_USUAL_MORTALITY)
        catch = caught(self.frame("numbers").to_numpy(), f.to_numpy(), total.to_numpy())
        return pd.DataFrame(catch, f.index, f.columns)

    def yearly_catch(self) -> pd.Series:
        """Catch numbers times catch weights, in each year without a gap: tonnes, if the units are right."""
        if not {"catch_numbers", "catch_weight"} <= self.matrices.keys():
            return pd.Series(dtype=float)
        return self._weighed(self.frame("catch_weight", "catch_numbers"))

    def yearly_landings(self) -> pd.Series:
        """The landed part of `yearly_catch`. Catch weights stand in for those of the landings."""
        if not {"catch_numbers", "catch_weight", "landed_share"} <= self.matrices.keys():
            return pd.Series(dtype=float)
        share, own, in_catch = (
            self.frame(key, "catch_numbers") for key in ("landed_share", "landings_weight", "catch_weight")
        )
        return self._weighed((share * own.where(own > 0, in_catch)).clip(upper=in_catch))

    def _weighed(self, weights: pd.DataFrame) -> pd.Series:
        numbers = self.frame("catch_numbers", "catch_numbers").dropna(axis=1, how="all")
        at_age = (numbers * weights[numbers.columns]).mask(numbers == 0, 0)
        return at_age.sum(axis=1, skipna=False, min_count=1).dropna()


def labelled(
    path: Path, part: str, years: Sequence[object], ages: Sequence[object], values: Floats
) -> Matrix:
    """`values` (years, ages), whose labels come in any order. `part` says where in the file they are."""
    place = f"{path}, {part}" if part else str(path)
    span = age_span(place, ages)
    rows = whole_numbers(years)
    if not rows or len(set(rows)) < len(rows) or max(rows) - min(rows) >= LIMITS["years"]:
        raise InputError(f"{place} has the years {brief(list(years))}. Give whole years, each once.")
    if values.shape != (len(rows), len(span)):
        raise InputError(f"{place}: the values do not fit their years and ages. Save them again.")
    known = without_gap_codes(np.where(np.isinf(values), np.nan, values), lambda i: f"{place}, {years[i]}")
    every = range(min(rows), max(rows) + 1)
    table = pd.DataFrame(known, rows, whole_numbers(ages)).reindex(index=every, columns=span)
    return Matrix(path, every, span, True, True, table.to_numpy(copy=True), [], part)


def filled(matrices: Mapping[str, Matrix]) -> dict[str, Matrix]:
    """Without those that are only placeholders, as N and F are before an assessment has been run."""
    return {
        key: matrix
        for key, matrix in matrices.items()
        if (matrix.values > 0 if key in ("numbers", "catch_numbers") else matrix.values >= 0).any()
    }
