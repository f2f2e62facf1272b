"""How a run divides its fish and its years.

A part is one morph (a sex, growth pattern, settlement and platoon) in one area. Arrays are (parts, years,
seasons, ages).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import FileError, InputError
from paretofish.importers.formats.synthesis.report import Report
from paretofish.limits import LIMITS

REMEDY = "Run the model again with detailed output (1 in starter.ss), and use its whole Report.sso."
_TRAITS = ("area", "morph", "sex", "bio_pattern", "birthseas", "settlement", "platoon")
_NEEDED = {"morph", "sex", "yr", "seas", "area", "era", "beg/mid"}


@dataclass(frozen=True)
class Layout:
    """`years` are the past and the one after it. `durations` are the seasons', as shares of a year."""

    report: Report
    parts: pd.DataFrame
    years: range
    durations: Floats
    ages: list[int]

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return len(self.parts), len(self.years), len(self.durations), len(self.ages)

    @cached_property
    def totals(self) -> pd.DataFrame:
        """TIME_SERIES: a row for each area, year and season."""
        rows = self.report.table("TIME_SERIES", "era")
        return rows if {"yr", "seas"} <= set(rows.columns) else pd.DataFrame(columns=["yr", "seas"])

    @cached_property
    def last_biology(self) -> pd.DataFrame:
        """A row for each season, morph and age, in the last year."""
        return self.report.table("Biology_at_age_in_endyr", "len_mat")

    def lacks(self, what: str) -> InputError:
        return FileError(f"{self.report.path} has no {what}. {REMEDY}")

    def total(self, column: str) -> Floats:
        """A column of TIME_SERIES over all areas, as (years, seasons). NaN where it is absent."""
        if column not in self.totals:
            return np.full(self.shape[1:3], np.nan)
        sums = self.totals.groupby(["yr", "seas"])[column].sum(min_count=1).unstack()
        return sums.reindex(index=self.years, columns=range(1, self.shape[2] + 1)).to_numpy(float)

    def in_last_year(self, column: str) -> Floats:
        """A column of the last year's biology, repeated in each year. NaN where it is absent."""
        rows = self.last_biology
        if not {column, "seas", "morph"} <= set(rows.columns):
            return np.full(self.shape, np.nan)
        values = pd.to_numeric(rows[column], errors="coerce")
        age = rows.groupby(["seas", "morph"]).cumcount()
        table = values.groupby([rows["seas"], rows["morph"], age]).first().unstack()
        return self.spread(table.reindex(columns=self.ages).reset_index(), lasting=True)

    def spread(self, rows: pd.DataFrame, *, lasting: bool = False) -> Floats:
        """NaN where there is no row. `lasting` values hold until the next year that has one."""
        values = np.full(self.shape, np.nan)
        if rows.empty or not set(self.ages) <= set(rows.columns):
            return values
        step = rows["yr"] - self.years[0] if "yr" in rows else 0
        season = rows["seas"] - 1 if "seas" in rows else 0
        rows = pd.concat([rows, pd.DataFrame({"step": step, "season": season}, rows.index)], axis=1)
        if lasting:
            rows = rows[(rows[self.ages] > 0).any(axis=1)]  # a year that was not worked out has only zeros
            rows = rows.sort_values("step", kind="stable")
            rows["step"] = rows["step"].clip(lower=0)
        rows = rows[rows["step"].isin(range(self.shape[1])) & rows["season"].isin(range(self.shape[2]))]
        traits = ("area", "morph") if "morph" in rows else _TRAITS
        keys = [key for key in traits if key in rows and key in self.parts]
        rows = rows.drop_duplicates([*keys, "step", "season"], keep="last")
        labels = rows[keys].to_numpy()
        steps, seasons = rows[["step", "season"]].to_numpy(int).T
        cells = rows[self.ages].to_numpy(float)
        for layer, part in zip(values, self.parts[keys].to_numpy(), strict=True):
            is_own = (labels == part).all(axis=1)
            layer[steps[is_own], seasons[is_own]] = cells[is_own]
            if lasting:
                by_year = pd.DataFrame(layer.reshape(len(layer), -1))
                layer[:] = by_year.ffill().bfill().to_numpy().reshape(layer.shape)
        return values


def find_layout(report: Report, numbers: pd.DataFrame) -> Layout:
    """`numbers` is the table NUMBERS_AT_AGE."""
    if numbers.empty or not set(numbers.columns) >= _NEEDED:
        raise FileError(f"{report.path} has no NUMBERS_AT_AGE. {REMEDY}")
    past = numbers[(numbers["era"] == "TIME") & (numbers["beg/mid"] == "B")].dropna(subset=["yr", "seas"])
    if past.empty or np.ptp(past["yr"]) >= LIMITS["years"]:
        raise FileError(f"{report.path} has no past years (Era TIME) in NUMBERS_AT_AGE. {REMEDY}")
    first = int(past["yr"].min())
    last = int(past["yr"].max())
    parts = past[[key for key in _TRAITS if key in past]].drop_duplicates(["area", "morph"])
    seasons = past["seas"].nunique()
    ages = [name for name in numbers.columns if isinstance(name, int)]
    if len(past) != len(parts) * (last - first + 1) * seasons or ages != list(range(max(len(ages), 3))):
        raise FileError(
            f"{report.path}: NUMBERS_AT_AGE does not have one row for each area, morph, year and season, "
            f"with each age from 0. {REMEDY}"
        )
    retro = report.setting("Retro_year")
    if retro and first <= retro[0] < last:  # the later years of a retrospective run were fitted to no data
        last = int(retro[0])
    return Layout(report, parts, range(first, last + 2), _durations(report, seasons), ages)


def _durations(report: Report, seasons: int) -> Floats:
    stated = np.array(report.setting("Season_Durations") or [1.0])
    if len(stated) != seasons or (stated <= 0).any():
        raise FileError(
            f"{report.path} does not give the Season_Durations of its {seasons} seasons. {REMEDY}"
        )
    if abs(stated.sum() - 1) > 0.01:
        raise FileError(
            f"{report.path} counts seasons as years: each of its years and ages lasts "
            f"{12 * stated.sum():.3g} months, but the model is yearly. Import a run with years of 12 months."
        )
    return stated
