"""The arguments of `pf.fit` for the key run's likelihood, and for the sums of squares of Kulatska (2019)."""

import math
from typing import Any

import numpy as np

from . import data
from .data import SAMPLE, SMALLEST_SHARE, YEARS, Files
from .model import QUARTERS, STOCKS, SURVEYS, Stock

# A group of years or ages is named by its first.
PERIODS = {"herring": [1974, 1989, 2005], "sprat": [1974, 2000]}
SEASON_AGES = {"herring": [1, 2, 3], "sprat": [1, 2]}
SELECTION_AGES = {"herring": [1, 2, 3, 4, 5], "sprat": [1, 2, 3, 4]}
OVERLAPS = {
    "other": [0, 1, 1, 2],
    "herring": [0, 1, 1, 0],
    "sprat": [0, 0, 1, 2],
}  # by quarter; 0 is held at 1
CATCH_VARIANCES = {"herring": {"age": [1, 2]}, "sprat": {"quarter": list(QUARTERS), "age": [1, 2, 3, 6]}}
SURVEY_VARIANCES = {
    "herring_acoustic_early": [1, 4],
    "herring_bias": [1, 2, 6],
    "sprat_october": [1, 2, 4],
    "sprat_may": [1, 2, 4],
    "sprat_recruits": [1],
}
CATCHABILITY_AGES = [1, 2, 3, 4]
RECRUIT_WEIGHT = 0.05
CATCH_SD, SURVEY_SD = ({"min": least, "max": math.sqrt(2)} for least in (0.1, 0.3))


def estimated() -> dict[str, Any]:
    options: dict[str, Any] = {name: {} for name in ("size_preference", "size_variance", "other_slope")}
    options |= {f"{prey}_overlap": {"groups": groups} for prey, groups in OVERLAPS.items()}
    for stock in STOCKS:
        options |= {f"{stock.name}_{name}": each for name, each in _of_stock(stock).items()}
    return options


def _of_stock(stock: Stock) -> dict[str, Any]:
    """Equal numbers tie values together, and 0 holds one at its start."""
    years, quarters, periods = np.array(YEARS), np.array(QUARTERS)[:, None], PERIODS[stock.name]
    period = np.digitize(years, periods)[:, None]
    season, selection = (
        np.digitize(stock.ages[1:], each[stock.name]) for each in (SEASON_AGES, SELECTION_AGES)
    )
    return {
        "log_initial": {},
        "log_recruits": {"yearly": True},
        "mean_log_recruits": {},
        "vulnerability": {},
        "f_year": {"groups": np.where(np.isin(years, periods), 0, years)},
        "f_season": {"groups": np.where(quarters < 4, 100 * period[:, None] + 10 * quarters + season, 0)},
        "log_f_age": {"groups": 10 * period + selection},
    }


def likelihood(files: Files) -> dict[str, Any]:
    diets = data.diets(files)
    # The key run takes the logarithm of a tiny share as 0, and does not rescale the shares that it keeps.
    diets["stomachs"] = diets["stomachs"].where(diets["stomachs"] >= SMALLEST_SHARE, 1)
    observations: dict[str, Any] = {
        "stomachs": {"errors": "dirichlet", "sample_size": "sample_size", "sum_to_one": False}
    }
    for name, groups in CATCH_VARIANCES.items():
        observations[f"{name}_catch"] = {"sd": CATCH_SD, "sd_by": groups}
        observations[f"{name}_recruit_deviation"] = {
            "errors": "normal",
            "sd": CATCH_SD,
            "weight": RECRUIT_WEIGHT,
        }
    for name, ages in SURVEY_VARIANCES.items():
        observations[name] = {
            "catchability": {"age": CATCHABILITY_AGES},
            "sd": SURVEY_SD,
            "sd_by": {"age": ages},
        }
    tables = [data.catches(files), data.surveys(files), diets, data.recruit_deviations()]
    return {"data": tables, "estimate": estimated(), "observations": observations, "starts": 1}


def sums_of_squares(files: Files) -> dict[str, Any]:
    """With an sd of 1, a data set's score is half its sum of squares."""
    diets, catches = data.diets(files).drop(columns="sample_size"), data.catches(files)
    diets["stomachs"] /= diets.groupby(SAMPLE)["stomachs"].transform("sum")
    squares = {"errors": "normal", "sd": 1}
    observations: dict[str, Any] = {"stomachs": squares}
    for stock in (stock.name for stock in STOCKS):
        catch = catches.pop(f"{stock}_catch")
        catches[f"{stock}_total_catch"] = catch.groupby([catches["year"], catches["quarter"]]).transform(
            "sum"
        )
        catches[f"{stock}_catch_ages"] = catch / catches[f"{stock}_total_catch"]
        observations |= {f"{stock}_total_catch": {"sd": 1}, f"{stock}_catch_ages": squares}
        observations[f"{stock}_recruit_deviation"] = squares | {"weight": RECRUIT_WEIGHT}
    observations |= {survey.name: {"catchability": {"age": CATCHABILITY_AGES}, "sd": 1} for survey in SURVEYS}
    tables = [catches, data.surveys(files), diets, data.recruit_deviations()]
    return {
        "data": tables,
        "estimate": estimated(),
        "observations": observations,
        "starts": 1,
        "reweight": True,
    }
