"""The key run's own estimates, under this model's names."""

from typing import Any

import numpy as np
import pandas as pd

from .data import YEARS, Files
from .fits import OVERLAPS, PERIODS, SEASON_AGES, SELECTION_AGES
from .model import QUARTERS, STOCKS

OBJECTIVE = -1646.4989
# The scores that it prints, before their weights.
SCORES = {
    "herring_catch": -857.559,
    "sprat_catch": -187.887,
    "herring_acoustic_early": -38.824,
    "herring_bias": -105.430,
    "sprat_october": -89.428,
    "sprat_may": -39.596,
    "sprat_recruits": 10.553,
    "stomachs": -337.623,
    "herring_recruit_deviation": -6.508,
    "sprat_recruit_deviation": -7.564,
}
_RENAMED = {
    "stomach_precision": "stomachs_precision",
    "catch_variance": "catch_sd",
    "survey_variance": "sd",
    "recruit_variance": "recruit_deviation_sd",
}


def estimates(files: Files) -> pd.DataFrame:
    """Indexed as a fit's summary is: each `value` and its `se`. Variances become sds."""
    table = files["published_parameters"]
    is_variance = table["name"].isin([name for name in _RENAMED if name.endswith("variance")])
    value = table["value"].where(~is_variance, table["value"].abs() ** 0.5)
    se = table["se"].where(~is_variance, table["se"] / (2 * value))
    return pd.DataFrame({"value": value, "se": se}).set_axis([*map(_label, table.itertuples())])


def parameters(files: Files) -> dict[str, Any]:
    """As a scenario takes them."""
    value = estimates(files)["value"]
    found = {name: value[name] for name in ("size_preference", "size_variance", "other_slope")}
    for prey, groups in OVERLAPS.items():
        found[f"{prey}_overlap"] = [value.get(f"{prey}_overlap_{groups.index(g) + 1}", 1) for g in groups]
    for name, ages in ((stock.name, stock.ages[1:]) for stock in STOCKS):
        periods = _firsts(YEARS, PERIODS[name])
        seasonal, selected = _firsts(ages, SEASON_AGES[name]), _firsts(ages, SELECTION_AGES[name])
        own = value[value.index.str.startswith(name)].rename(lambda label: label.partition("_")[2])
        values = {
            "log_initial": [own[f"log_initial_{age}"] for age in ages],
            "log_recruits": [own[f"log_recruits[{year}]"] for year in YEARS],
            "f_year": [own.get(f"f_year[{year}]", 1) for year in YEARS],
            "f_season": [
                [[own.get(f"f_season_{q}_{age}[{year}]", 0.25) for age in seasonal] for q in QUARTERS]
                for year in periods
            ],
            "log_f_age": [[own[f"log_f_age_{age}[{year}]"] for age in selected] for year in periods],
            **own[["mean_log_recruits", "vulnerability"]],
        }
        found |= {f"{name}_{key}": each for key, each in values.items()}
    return found


def _firsts(labels: range, firsts: list[int]) -> list[int]:
    return [firsts[group - 1] for group in np.digitize(labels, firsts)]


def _label(row: Any) -> str:
    numbers = [f"{each:.0f}" for each in (row.quarter, row.age) if pd.notna(each)]
    name = "_".join([*([row.of] if pd.notna(row.of) else []), _RENAMED.get(row.name, row.name), *numbers])
    return f"{name}[{row.year:.0f}]" if pd.notna(row.year) else name
