"""Checking the values at age against the assessment's own totals."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from paretofish.assessments.readers.source import Source
from paretofish.errors import warn
from paretofish.files.labels import in_words

# Each series' name, and how far it may be off before a warning. Reported catches are seldom sums of products.
_CHECKED = {"ssb": ("SSB", 0.02), "f": ("F", 0.02), "harvest": ("catch", 0.25)}
_SMALLEST_STOCK = 200  # t of SSB
_UNITS = "Check the units, and set them with --numbers and --grams."


def spawning_biomass(history: Mapping[str, pd.DataFrame]) -> pd.Series:
    before = history["f_before_spawning"] * history["f"] + history["spawning_time"] * history["mortality"]
    spawners = history["numbers"] * np.exp(-before) * history["weight"] * history["maturity"]
    return spawners.mask(history["maturity"] == 0, 0).sum(axis=1, skipna=False)


def check_totals(source: Source, factors: Sequence[float]) -> None:
    """`factors` are those of the conversions of units, which the assessment's own totals have not had."""
    keys = ("numbers", "f", "mortality", "weight", "maturity", "f_before_spawning", "spawning_time")
    history = {key: source.frame(key).loc[: source.last_year] for key in keys}
    derived = {"ssb": spawning_biomass(history), "harvest": source.yearly_catch()}
    if source.f_ages:
        derived["f"] = history["f"][source.f_ages].mean(axis=1, skipna=False)
    if (typical := derived["ssb"].median()) < _SMALLEST_STOCK:
        warn(f"{source.path}: SSB would be only about {typical:.3g} t. {_UNITS}")
    for series, (noun, allowed) in _CHECKED.items():
        if series not in source.own or series not in derived:
            continue
        ratios = (derived[series] / source.own[series].where(source.own[series] > 0)).dropna()
        if ratios.empty:
            continue
        middle = float(ratios.median())
        ratios /= 1 if series == "f" else min(factors, key=lambda factor: abs(middle / factor - 1))
        miss, what = (ratios - 1).abs(), f"{noun} at {in_words(source.f_ages)}" if series == "f" else noun
        off, usually = (miss.median(), "typically ") if series == "harvest" else (miss.max(), "")
        if off <= allowed:
            within = f"{usually}within {max(off, 1e-4):.2%}"
            source.notes.append(f"Checked: {what} is {within} of its own, over {len(miss)} years.")
        else:
            year = miss.idxmax()
            cause = (
                "It may count something that a yearly model does not, or the tables are of different runs."
            )
            source.notes.append(f"Checked: {what} differs from its own, by up to {miss.max():.0%}.")
            warn(
                f"{source.path}: the values at age give {ratios[year]:.3g} times its own {what} in {year}. "
                f"{cause if 0.1 < ratios.median() < 10 else _UNITS}"
            )
