"""Whether different models, given the same goal, give the same advice."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.errors import unknown
from paretofish.model.model import Model
from paretofish.models.central_baltic import age_structured, production
from paretofish.models.central_baltic.fishery import STOCKS
from paretofish.scenario.scenario import load
from paretofish.search.solve import solve
from paretofish.studies.central_baltic.history import Records

# By the thesis's codes.
SCENARIOS = {
    "PE": "piscivore-exploitation",
    "FE": "forage-exploitation",
    "PF": "portfolio",
    "PR": "piscivore-recovery",
}
MODELS = {"age": age_structured.MODEL, "production": production.MODEL}

_ORIGINALS = ("gadget", "mspm", "ewe")
_LAST_YEAR = 2032
_NO_INFORMATION = "no information"


def advice_table(
    folder: str | Path | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    runs: int = 10,
    seed: int = 1,
) -> pd.DataFrame:
    """Solve the four management scenarios in both models, and compare their advice on each stock.

    Parameters
    ----------
    folder
        If given, the thesis's Gadget, MSPM and EwE models join in from its `published_scenarios.csv`.
    parameters
        Changes, such as `{"seal_growth": 0.1}`. Each of the two models takes those that it has.
    runs, seed
        As for `solve`.

    Returns
    -------
    DataFrame
        By `scenario` and `stock`. Each model has its best multiplier on status-quo fishing (NaN where the
        goal does not depend on it) and `<model>_advice`: no change within 10%, a small step within 20%,
        otherwise a large one. `combined` is "agreed", "contradictory" if one model says up and another
        down, "uncertain" otherwise, or "no information".
    """
    parameters = parameters or {}
    known = [name for model in MODELS.values() for name in model.parameters]
    for name in parameters:
        if name not in known:
            raise unknown("parameter", name, known)
    published = {} if folder is None else _published_multipliers(folder)
    table = pd.DataFrame(
        index=pd.MultiIndex.from_product([SCENARIOS.values(), STOCKS], names=["scenario", "stock"])
    )
    for name, model in MODELS.items():
        advice = []
        for goal in SCENARIOS.values():
            advice += _advice(goal, model, parameters, runs=runs, seed=seed)
        table[name] = [multiplier for multiplier, _ in advice]
        table[f"{name}_advice"] = [words for _, words in advice]
    for name, multipliers in published.items():
        table[name] = multipliers
        table[f"{name}_advice"] = [in_words(x) for x in multipliers]
    table["combined"] = [combine(row) for row in table[[*MODELS, *published]].to_numpy()]
    return table


def in_words(multiplier: float) -> str:
    if math.isnan(multiplier):
        return _NO_INFORMATION
    size = "small" if _distance(multiplier) <= 0.2 else "large"
    return {-1: f"{size} cut", 0: "no change", 1: f"{size} rise"}[_direction(multiplier)]


def combine(multipliers: Iterable[float]) -> str:
    directions = {_direction(x) for x in multipliers if not math.isnan(x)}
    if not directions:
        return _NO_INFORMATION
    if len(directions) == 1:
        return "agreed"
    return "contradictory" if directions >= {-1, 1} else "uncertain"


def _distance(multiplier: float) -> float:
    return round(abs(multiplier - 1), 9)  # 1.1 - 1 is a little over 0.1


def _direction(multiplier: float) -> int:
    return 0 if _distance(multiplier) <= 0.1 else int(np.sign(multiplier - 1))


def _advice(
    goal: str, model: Model, parameters: Mapping[str, Any], **options: Any
) -> list[tuple[float, str]]:
    """Each stock's multiplier and advice. A scenario fixes the controls on which its goal does not depend."""
    own = {name: value for name, value in parameters.items() if name in model.parameters}
    scenario = load(f"central-baltic/{goal}", model=model.name, parameters=own)
    result = solve(scenario, **options)
    policy = result.policies.iloc[0]
    advice = []
    for plan in scenario.spec.decisions.plans:
        multiplier = policy[f"{plan.name}_1"] if plan.lower < plan.upper else math.nan
        words = in_words(multiplier)
        if np.isclose(multiplier, [plan.lower, plan.upper], atol=1e-3).any():
            words += " (on a bound)"
        if result.front["out_of_range"].item():
            words += " (out of range)"
        advice.append((multiplier, words))
    return advice


def _published_multipliers(folder: str | Path) -> dict[str, np.ndarray]:
    """Each model measures fishing on its own scale, so only the ratio to status quo can be compared."""
    runs = Records(folder, "published_scenarios.csv", ("model", "scenario", "unit", "year"))
    codes = [code.lower() for code in SCENARIOS]
    multipliers = {}
    for model in _ORIGINALS:
        fishing = runs.take("fishing_pressure", model, codes, STOCKS, _LAST_YEAR)
        status_quo = runs.take("fishing_pressure", model, "sq", STOCKS, _LAST_YEAR, positive=True)
        multipliers[model] = np.ravel(fishing / status_quo)
    return multipliers
