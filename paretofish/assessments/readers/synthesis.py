"""A yearly model of one area, from Stock Synthesis's `Report.sso`.

Its fish are in morphs (sexes, growth patterns and platoons). Arrays are (morphs, years, ages).
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.assessments.readers.pooling import caught, one_catch, one_stock
from paretofish.assessments.readers.source import Source, labelled
from paretofish.errors import InputError, brief
from paretofish.files.report_sso import Report
from paretofish.limits import LIMITS

_REMEDY = "Run the model again with detailed output (1 in starter.ss), and use its whole Report.sso."
_HIGHEST_F = 20.0


@dataclass(frozen=True)
class _Shape:
    """`morphs` has each one's sex and growth pattern. The years are the past and the one after it."""

    report: Report
    morphs: pd.DataFrame
    years: range
    ages: list[int]

    def spread(self, rows: pd.DataFrame, what: str, *, lasting: bool = False) -> Floats:
        """`lasting` values hold until the next year that has a row. Others are 0 in years without one."""
        if rows.empty or not set(self.ages) <= set(rows.columns):
            raise InputError(f"{self.report.path} has no {what} at age. {_REMEDY}")
        keys = ["morph"] if "morph" in rows else [key for key in self.morphs.columns if key in rows]
        layers = []
        for _, morph in self.morphs.iterrows():
            own = rows[(rows[keys] == morph[keys]).all(axis=1)]
            by_year = own[self.ages].groupby(own["yr"] if "yr" in own else np.zeros(len(own))).first()
            if lasting:
                by_year = by_year[(by_year > 0).any(axis=1)]  # years before the start are all zeros
                layers.append(by_year.reindex(self.years, method="ffill").bfill())
            else:
                layers.append(by_year.reindex(self.years, fill_value=0))
        return np.array(layers, dtype=float)


def read_synthesis(path: Path) -> Source:
    report = Report(path)
    source = Source("", path, {}, "Stock Synthesis", {}, _REMEDY, numbers_unit="thousands", weight_unit="kg")
    rows = report.table("NUMBERS_AT_AGE")
    shape = _shape(report, rows)
    numbers = shape.spread(rows[rows["beg/mid"] == "B"], "numbers")
    weight = shape.spread(report.table("MEAN_BODY_WT(begin)"), "MEAN_BODY_WT(begin)", lasting=True)
    parts = {"numbers": numbers, "mortality": _mortality(shape)}
    parts |= _fishery(source, shape, numbers, parts["mortality"]) | _spawning(source, shape, weight)
    first = int(np.argmax(numbers.any(axis=(0, 1))))  # recruits may settle at age 1
    for key, values in one_stock(parts).items():
        years = shape.years if key == "numbers" else shape.years[:-1]
        source.matrices[key] = labelled(path, key, years, shape.ages[first:], values[: len(years), first:])
    source.plus_group, source.last_year = True, shape.years[-2]
    if len(shape.morphs) > 1:
        source.notes.append(f"Its {len(shape.morphs)} sexes or morphs are pooled. SSB counts females only.")
    _own_f(source, report)
    return source


def _shape(report: Report, rows: pd.DataFrame) -> _Shape:
    if not {"morph", "sex", "yr", "seas", "area", "era", "beg/mid"} <= set(rows.columns) or rows.empty:
        raise InputError(f"{report.path} has no NUMBERS_AT_AGE. {_REMEDY}")
    for column, kind in (("area", "area"), ("seas", "season")):
        if (count := int(max(rows[column].nunique(), report.setting(f"N_{kind}s") or 1))) > 1:
            raise InputError(
                f"{report.path} has {count} {kind}s, but the model is yearly, with one area. Import a run "
                f"with one {kind}, or merge them in R (ss3om, then FLCore's simplify) and save the FLStock."
            )
    past = rows["yr"][rows["era"] == "TIME"].dropna()
    if past.empty or past.max() - past.min() >= LIMITS["years"]:
        raise InputError(f"{report.path} has no past years (Era TIME) in NUMBERS_AT_AGE. {_REMEDY}")
    retro = report.setting("Retro_year") or 0
    years = range(int(past.min()), int(retro if past.min() <= retro < past.max() else past.max()) + 2)
    morphs = rows[[key for key in ("morph", "sex", "bio_pattern") if key in rows]].drop_duplicates("morph")
    return _Shape(report, morphs, years, [name for name in rows.columns if isinstance(name, int)])


def _mortality(shape: _Shape) -> Floats:
    """Older reports give M for the first and last year, and between them only Z without fishing."""
    first, last = (shape.report.table(f"Natural_Mortality{end}") for end in ("", "_endyr"))
    if "yr" in first or (not first.empty and (last.empty or np.array_equal(first, last))):
        return shape.spread(first, "Natural_Mortality", lasting=True)
    unfished = shape.report.table("Z_AT_AGE_Annual_1")
    if unfished.empty:
        unfished = shape.report.table("Z_AT_AGE_Annual No_fishery_for_Z=M_and_dynamic_Bzero")
    mortality = shape.spread(unfished, "Natural_Mortality by year", lasting=True)
    mortality[..., -2:] = mortality[..., :-2][..., -1:]  # the plus group spoils the last two
    return mortality


def _fishery(source: Source, shape: _Shape, numbers: Floats, mortality: Floats) -> dict[str, Floats]:
    """F and the dead catch, over all fleets."""
    report = shape.report
    f_rows, dead, kept = (report.table(f"{name}_AT_AGE") for name in ("F", "CATCH", "DISCARD"))
    dead = dead[dead["type"] == "dead"] if "type" in dead else dead
    kept = kept[kept["type"] == "ret"] if "type" in kept else kept[:0]
    if "fleet" not in (rows := dead if f_rows.empty else f_rows) or rows.empty:
        raise InputError(f"{report.path} has neither F_AT_AGE nor CATCH_AT_AGE. {_REMEDY}")
    fleets = rows["fleet"].dropna().unique()

    def by_fleet(rows: pd.DataFrame, what: str, lasting: bool = False) -> Floats:
        own = (rows[rows["fleet"] == fleet] if "fleet" in rows else rows for fleet in fleets)
        return np.array([shape.spread(table, what, lasting=lasting) for table in own])

    if f_rows.empty:
        catch = by_fleet(dead, "catch")
        f = _f_that_takes(catch.sum(axis=0), numbers, mortality)
        source.notes.append("It has no F_AT_AGE, so F is solved from the catch and the numbers at age.")
    else:
        partial_f = by_fleet(f_rows, "F")
        f = partial_f.sum(axis=0)
        catch = caught(numbers, partial_f, f + mortality) if dead.empty else by_fleet(dead, "catch")

    totals = report.table("TIME_SERIES", "era")
    totals = totals.groupby("yr").first().reindex(shape.years) if "yr" in totals else totals
    if len(biomass := totals.filter(like="dead(b):").columns):
        source.own["harvest"] = totals[biomass].sum(axis=1)
    landed = np.ones_like(catch)
    for share, own, fleet in zip(landed, catch, fleets, strict=True):
        columns = [f"{kind}(n):_{fleet:g}" for kind in ("retain", "dead")]
        if not kept.empty and (kept["fleet"] == fleet).any():
            share[:] = shape.spread(kept[kept["fleet"] == fleet], "retained catch") / own
        elif set(columns) <= set(totals.columns) and (totals[columns[0]] < totals[columns[1]]).any():
            share[:] = (totals[columns[0]] / totals[columns[1]]).to_numpy()[:, None]
            source.guesses.append(
                f"Fleet {fleet:g} lands the same share at all ages, as DISCARD_AT_AGE does not give it. "
                "Correct landed_share in the table at age."
            )
    weights = by_fleet(report.table("AGE_SELEX", kind="bodywt"), "bodywt in AGE_SELEX", True)
    pooled = one_catch({"catch_weight": weights, "landed_share": np.minimum(landed, 1)}, catch)
    return {"f": f, "catch_numbers": catch.sum(axis=0), **pooled}


def _f_that_takes(catch: Floats, numbers: Floats, mortality: Floats) -> Floats:
    low, high = np.zeros_like(catch), np.full_like(catch, _HIGHEST_F)
    for _ in range(60):
        f = (low + high) / 2
        short = caught(numbers, f, f + mortality) < catch
        low, high = np.where(short, f, low), np.where(short, high, f)
    return low


def _spawning(source: Source, shape: _Shape, weight: Floats) -> dict[str, Floats]:
    """Maturity is the spawning output of a fish for each kg of its weight, unless that output is eggs."""
    report, female = shape.report, (shape.morphs["sex"] == 1).to_numpy()[:, None, None]
    output = shape.spread(report.table("AGE_SELEX", kind="fecund"), "Fecund in AGE_SELEX", lasting=True)
    output = np.where(female, output, 0)
    lengths, empirical = report.table("BIOLOGY", "bin"), report.setting(r"Empirical_wt_at_age\S*")
    in_eggs = not (empirical or lengths.empty or lengths["weight"].equals(lengths["fecundity"]))
    if in_eggs or not 0.25 < np.median(np.nan_to_num(output / weight).max(axis=(0, 2))) < 2:
        maturity = female * _mature_share(shape, bool(empirical)) * np.ones_like(weight)
        source.notes.append("Its SSB is in eggs. Here it is the weight of mature females, so Blim differs.")
    else:
        weight = np.fmax(weight, output)  # fish may grow before they spawn
        maturity = np.where(output == 0, 0, output / weight)
        source.own["ssb"] = report.series("SSB|SPB")
    timing = report.setting(r"Spawn_timing_in_season|spawntiming as frac\. of year")
    if timing is None:
        timing = ((report.setting("Spawn_month") or 1) - 1) / 12
    shares = dict.fromkeys(("spawning_time", "f_before_spawning"), np.full_like(weight, timing))
    return {"weight": weight, "maturity": maturity, **shares}


def _mature_share(shape: _Shape, empirical: bool) -> Floats:
    for keyword in ("Biology_at_age_in_endyr", "Biology_at_age_in_endyr_with_CV=f(LAA)"):
        rows = shape.report.table(keyword, "len_mat")
        if not empirical and {"morph", "age_mat"} <= set(rows.columns):
            shares = (
                rows[["len_mat", "age_mat"]].apply(pd.to_numeric, errors="coerce").prod(axis=1, min_count=2)
            )
            by_morph = [shares[rows["morph"] == morph].to_numpy() for morph in shape.morphs["morph"]]
            if {*map(len, by_morph)} == {len(shape.ages)} and shares[rows["morph"] == 1].between(0, 1).all():
                return np.nan_to_num(by_morph).clip(0, 1)[:, None]
    raise InputError(
        f"{shape.report.path}: its spawning output is not a weight (eggs?), and it gives no maturity at age. "
        "Run the model with fecundity equal to weight, or write its tables at age as CSV files."
    )


def _own_f(source: Source, report: Report) -> None:
    """The reported F is a plain mean over ages only if its basis says so."""
    if not (line := re.search(r"^F_(?:std_)?report_basis: *(.*)", report.text, re.M)):
        return
    if ages := re.search(r"for_ages\D*(\d{1,3})\D+(\d{1,3})", line[1]):
        source.f_ages = range(int(ages[1]), int(ages[2]) + 1)
    if ages and "abs_F" in line[1] and "unweighted" in line[1]:
        source.own["f"] = report.series("F")
    else:
        source.notes.append(f"Its own F is {brief(line[1].strip())}, not the plain mean over ages used here.")
