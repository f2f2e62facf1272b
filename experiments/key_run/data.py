"""The key run's files: its inputs as a scenario, and its observations as tables."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import paretofish as pf

from . import model as sms
from .model import COD_CLASSES, QUARTERS, SAMPLED_CLASSES, STOCKS

YEARS = range(1974, 2022)
FIRST_RECRUITS = {"herring": 1974, "sprat": 1990}  # from which they vary about their mean
SMALLEST_SHARE = 0.001
_BEFORE_RECRUITING = {"weight": 1e3, "maturity": 0, "m1": 1}  # stand-ins at age 0, too heavy to be eaten
SAMPLE = ["year", "quarter", "size_class"]


class Files:
    """`folder` is that of the key run, beside `central-baltic`; or it holds both."""

    def __init__(self, folder: Path) -> None:
        self._places = [
            folder,
            folder / "baltic-key-run",
            folder / "central-baltic",
            folder / "../central-baltic",
        ]

    def __getitem__(self, name: str) -> pd.DataFrame:
        for place in self._places:
            if (place / f"{name}.csv").is_file():
                return pd.read_csv(place / f"{name}.csv")
        raise pf.InputError(f"{name}.csv is neither in {self._places[0]} nor in central-baltic beside it.")


def log_scales(files: Files) -> dict[str, float]:
    return dict(1 + np.log(files["catches"].groupby("species")["catch_n"].sum() / len(YEARS)))


def inputs(files: Files) -> dict[str, np.ndarray]:
    """Each has a first axis of years, but for the weights at length."""
    cod, found = files["cod_at_length"], stomach_contents(files).assign(found=1.0)
    by_cod = {"size_class": COD_CLASSES}
    values = {
        "cod_numbers": grid(cod, "n", 0, by_cod),
        "cod_weight": grid(cod, "weight", 1, by_cod),
        "cod_ration": grid(cod, "ration", 0, by_cod),
        "sampled_cod_length": grid(
            files["stomach_samples"], "cod_length", 1, {"size_class": SAMPLED_CLASSES}
        ),
    }
    at_age, keys, classes = files["clupeids_at_age"], files["age_length_keys"], files["prey_length_classes"]
    for stock in STOCKS:
        name, ages, lengths = stock.name, {"age": stock.ages}, {"length_class": range(1, stock.lengths + 1)}
        for column, absent in _BEFORE_RECRUITING.items():
            values[f"{name}_{column}"] = grid(at_age[at_age["species"] == name], column, absent, ages)
        values[f"{name}_length_key"] = grid(keys[keys["species"] == name], "proportion", 0, ages | lengths)
        values[f"{name}_found"] = grid(
            found[found["prey"] == name], "found", 0, {"size_class": SAMPLED_CLASSES} | lengths
        )
        values[f"{name}_length_weight"] = (
            classes[classes["prey"] == name].sort_values("length_class")["weight"].to_numpy()
        )
    return values


def scenario(files: Files) -> pf.Scenario:
    """At the neutral start."""
    fixed = {f"{stock.name}_f_multiplier": {"fixed": 1} for stock in STOCKS}
    return pf.Scenario(
        sms.model(log_scales(files)),
        years=len(YEARS),
        first_year=YEARS[0],
        parameters=inputs(files),
        controls=fixed,
    )


def grid(table: pd.DataFrame, column: str, absent: float, axes: dict[str, Any]) -> np.ndarray:
    """A column as an array by year, quarter and `axes`."""
    axes = {"year": YEARS, "quarter": QUARTERS, **axes}
    every = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    values = table.set_index(list(axes))[column].reindex(every, fill_value=absent)
    return values.to_numpy(float).reshape([*map(len, axes.values())])


def stomach_contents(files: Files) -> pd.DataFrame:
    """The rows that count: other food, and fish that are neither a trace nor too large for the cod."""
    rows = files["stomach_contents"].merge(files["stomach_samples"].query("used == 1"))
    rows = rows.merge(files["prey_length_classes"], how="left")
    is_small = rows["weight"] <= sms.LARGEST_PREY * sms.COD_CONDITION * rows["cod_length"] ** 3
    return rows[(rows["prey"] == "other") | ((rows["share"] >= SMALLEST_SHARE) & is_small)]


def diets(files: Files) -> pd.DataFrame:
    shares = stomach_contents(files).groupby([*SAMPLE, "sample_size", "prey"], as_index=False)["share"].sum()
    return shares.rename(columns={"share": "stomachs"})


def catches(files: Files) -> pd.DataFrame:
    table = files["catches"].pivot(index=["year", "quarter", "age"], columns="species", values="catch_n")
    return table.add_suffix("_catch").reset_index()


def surveys(files: Files) -> pd.DataFrame:
    return (
        files["survey_indices"].pivot(index=["year", "age"], columns="survey", values="index").reset_index()
    )


def recruit_deviations() -> pd.DataFrame:
    """Observing 0 for each holds the recruits to their mean, with a variance that is estimated."""
    years = np.array(YEARS)
    zeros = {
        f"{name}_recruit_deviation": np.where(years >= first, 0, np.nan)
        for name, first in FIRST_RECRUITS.items()
    }
    return pd.DataFrame({"year": years, **zeros})
