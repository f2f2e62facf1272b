"""The analyses of Jounela et al. (2006), for scenarios of the model `season-opening`.

Each simulates `draws` timing curves from the scenario's curve, errors and correlations, on top of any
other uncertainty that the scenario has. `draws=0` takes the scenario's values as certain.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from paretofish.arrays import Floats
from paretofish.engine.running.instructions import WIDTH
from paretofish.errors import InputError, brief
from paretofish.limits import check_limit
from paretofish.model.quantities import as_numbers, check_range
from paretofish.models.season_opening import AREAS, DEVIATES, MODEL
from paretofish.notices import Notice, announce
from paretofish.scenario.cases import Cases
from paretofish.scenario.rules import hard_limits
from paretofish.scenario.scenario import Scenario
from paretofish.search.settings import whole_number
from paretofish.simulation.paths import BAND
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.simulator import table_simulator
from paretofish.studies.common import StudyOutcome, scenario_of

__all__ = ["RunSize", "estimate_run_size", "losses", "opening_sweep", "protected_share"]

ACTUAL_DAYS = (167, 172, 177, 182)  # in 1999-2003; day 167 is 16 June

_LANDED_AND_LOST = [f"{series}_{area}" for series in ("salmon_harvest", "seal_loss") for area in AREAS]
_PROTECTED = [f"protected_{area}" for area in AREAS]


@dataclass(repr=False)
class RunSize(StudyOutcome):
    """Estimates of the number of salmon that entered the Gulf.

    Attributes
    ----------
    median, sd
        Of the least-squares estimates, one for each timing curve.
    overall
        The one run size with the least mean squared error over all the curves.
    """

    median: float
    sd: float
    overall: float
    notices: list[Notice]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"run_size": pd.DataFrame([{"median": self.median, "sd": self.sd, "overall": self.overall}])}


def estimate_run_size(
    scenario: Scenario | str | Path,
    days: ArrayLike = ACTUAL_DAYS,
    *,
    largest: float | None = None,
    draws: int = 4000,
    seed: int = 1,
) -> RunSize:
    """Fit the run size to the observed landings and losses to seals in the four areas.

    Predictions are proportional to the run size, so least squares has an exact answer.

    Parameters
    ----------
    scenario
        Its observations are fitted. Its `run_size` plays no part.
    days
        The days of the year on which areas 1-4 opened.
    largest
        An upper bound, in fish. The lower one is the number of fish that the observations account for.
    draws, seed
        The number of timing curves (0 for the mean curve), and their seed.

    Examples
    --------
    >>> round(estimate_run_size("season-opening/2003", draws=0).median)
    145851
    """
    season = _Season(scenario, draws, seed)
    season.cases = season.cases.holding("run_size", 1.0)
    per_fish = season.simulate(_days(days), _LANDED_AND_LOST)[:, 0]
    observed = np.hstack([season.values("landed_observed"), season.values("seal_loss_observed")])
    least = observed.sum(axis=1) + season.values("river_catch_observed") + season.values("other_spawners")
    if largest is not None:
        if as_numbers("largest", largest).shape:
            raise InputError(f"largest = {brief(largest)} is not one number. Give the upper bound, in fish.")
        check_range("largest", as_numbers("largest", largest), least.max(), np.inf)
    cross = (per_fish * observed).sum(axis=1)
    square = (per_fish**2).sum(axis=1)
    if not square.all():
        raise InputError(
            f"with days = {brief(days)} no catch is predicted at sea, so there is nothing to fit. "
            "Check them, timing_curve and landed_observed."
        )
    estimates = np.clip(cross / square, least, largest)
    median = float(np.median(estimates))
    notices = []
    if median == largest:
        text = f"The run size lies on its upper bound, {largest:,.0f} fish. Raise `largest`."
        notices.append(Notice.warning("run_size_on_bound", text, largest=largest))
    announce(notices)
    overall = np.clip(cross.mean() / square.mean(), least.mean(), largest)
    return RunSize(median, float(estimates.std()), float(overall), notices)


def protected_share(
    scenario: Scenario | str | Path, days: ArrayLike = ACTUAL_DAYS, *, draws: int = 4000, seed: int = 1
) -> pd.DataFrame:
    """The share of the run that has passed each area when it opens.

    Parameters
    ----------
    scenario, days, draws, seed
        As in `estimate_run_size`.

    Returns
    -------
    DataFrame
        One row an area: `area`, `open_day`, and the `min`, `mean` and `max` over the draws.
    """
    policy = _days(days)
    shares = _Season(scenario, draws, seed).simulate(policy, _PROTECTED)[:, 0]
    summary = {"min": shares.min(axis=0), "mean": shares.mean(axis=0), "max": shares.max(axis=0)}
    return pd.DataFrame({"area": AREAS, "open_day": policy[0], **summary})


def opening_sweep(
    scenario: Scenario | str | Path,
    first_days: ArrayLike = range(110, 211),
    *,
    delays: ArrayLike = (0, 5, 10, 15),
    draws: int = 4000,
    seed: int = 1,
) -> pd.DataFrame:
    """Catch, catch without seals and escapement, as all four openings move together.

    Parameters
    ----------
    scenario, draws, seed
        As in `estimate_run_size`.
    first_days
        The days of the year to try.
    delays
        The days by which areas 1-4 open later than that. They may pass the scenario's bounds.

    Returns
    -------
    DataFrame
        One row a day: `first_day`; the medians of `salmon_harvest`, `harvest_without_seals`, `seal_loss`
        and `salmon_escapement`, in fish; and their 5% and 95% quantiles, as `<series>_q5` and `_q95`.
    """
    first = as_numbers("first_days", first_days).ravel()
    if not first.size:
        raise InputError("first_days is empty. Give at least one day of the year.")
    policies = first[:, None] + _days(delays, "delays")
    _check_days("first_days + delays", policies)
    names = ["salmon_harvest", "harvest_without_seals", "seal_loss", "salmon_escapement"]
    values = _Season(scenario, draws, seed).simulate(policies, names)
    columns = {"first_day": first}
    percents = {"": 50} | {f"_q{edge}": edge for edge in BAND}
    for suffix, percent in percents.items():
        for name, column in zip(names, np.percentile(values, percent, axis=0).T, strict=True):
            columns[name + suffix] = column
    return pd.DataFrame(columns)


def losses(
    scenario: Scenario | str | Path,
    days: ArrayLike = ACTUAL_DAYS,
    *,
    unregulated_day: float = 110,
    draws: int = 4000,
    seed: int = 1,
) -> pd.DataFrame:
    """What each area loses to its late opening, and to seals.

    Parameters
    ----------
    scenario, days, draws, seed
        As in `estimate_run_size`.
    unregulated_day
        The day on which fishing would start without the rule.

    Returns
    -------
    DataFrame
        One row an area: `area`, and the medians in fish of `salmon_harvest`, `regulation_loss` (what more
        would be landed without the rule) and `seal_loss`.
    """
    policies = np.vstack([_days(days), _days([unregulated_day] * len(AREAS), "unregulated_day")])
    values = _Season(scenario, draws, seed).simulate(policies, _LANDED_AND_LOST)
    landed, lost = np.split(values[:, 0], 2, axis=1)
    landed_without_rule = values[:, 1, : len(AREAS)]
    fish = {"salmon_harvest": landed, "regulation_loss": landed_without_rule - landed, "seal_loss": lost}
    return pd.DataFrame({"area": AREAS} | {name: np.median(draw, axis=0) for name, draw in fish.items()})


class _Season:
    """A scenario with its draws."""

    def __init__(self, scenario: Scenario | str | Path, draws: int, seed: int) -> None:
        self.scenario = scenario_of(MODEL, scenario, "season-opening/2003")
        spec = self.scenario.spec
        if spec.inputs.years > 1:
            raise InputError(f"{self.scenario.name} has {spec.inputs.years} seasons. Set years = 1.")
        draws = whole_number("draws", draws, 0)
        seed = whole_number("seed", seed, 0)
        if not draws:
            self.cases = Cases(spec.inputs)
            return
        check_limit("replicates", draws)
        drawn = {*spec.uncertainty.parameters, *spec.uncertainty.draws} if spec.uncertainty else set()
        deviates = {name: {"normal": [0, 1]} for name in DEVIATES if name not in drawn}
        uncertain = self.scenario.replace(uncertainty={"fresh_replicates": draws, "parameters": deviates})
        self.cases = cases_of(uncertain.spec, seed, fresh=True)

    def values(self, name: str) -> Floats:
        return np.array([inputs.first(name) for inputs in self.cases])

    def simulate(self, policies: Floats, names: Sequence[str]) -> Floats:
        """These series as (draws, policies, names), from days as (policies, areas)."""
        table = pd.DataFrame(policies, columns=[f"{control}_1" for control in MODEL.controls])
        simulator, policies = table_simulator(self.scenario.spec, table, self.cases)
        blocks = np.split(policies, range(WIDTH, len(policies), WIDTH))
        return np.hstack([simulator.paths(block, names)[:, :, 0] for block in blocks])


def _days(given: ArrayLike, field: str = "days") -> Floats:
    """One policy, as (1, areas)."""
    days = as_numbers(field, given)
    if days.shape != (len(AREAS),):
        raise InputError(f"{field} = {brief(given)} has {days.size} values. Give one for each of 4 areas.")
    _check_days(field, days)
    return days[None]


def _check_days(field: str, days: Floats) -> None:
    check_range(field, days, *hard_limits(MODEL.controls["open_day_1"]))
