"""`fit`: from a scenario and tables to estimates."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from paretofish.errors import InputError, brief, explain_out_of_memory, unknown, warn
from paretofish.files.labels import year_labels
from paretofish.fitting.data.observables import observables
from paretofish.fitting.data.observations import DataSet, read_data_sets
from paretofish.fitting.data.options import EstimateKeys, Named, ObservationKeys, options_by_name
from paretofish.fitting.data.replay import Record, record_of, replay, replayed_years
from paretofish.fitting.data.yearly_data import Data, read_dated
from paretofish.fitting.findings.fitted import ModelFit
from paretofish.fitting.inference.doubts import check_units, doubts
from paretofish.fitting.inference.sampling import check_size, posterior, posterior_if_needed
from paretofish.fitting.inference.searching import search
from paretofish.fitting.likelihood.distributions import likelihood_of
from paretofish.fitting.likelihood.objective import Objective
from paretofish.fitting.likelihood.predicting import Replay
from paretofish.fitting.likelihood.unknowns import unknown_of, with_estimated_starts
from paretofish.fitting.posterior import checked_steps
from paretofish.fitting.survival import fit_survival
from paretofish.limits import check_limit
from paretofish.scenarios.scenario import Scenario, load
from paretofish.scenarios.spec import Spec
from paretofish.scenarios.stored import fixed_scenario
from paretofish.search.settings import whole_number

_STARTS = 10
_ITERATIONS = 1000


@explain_out_of_memory()
def fit(
    scenario: Scenario | str | Path,
    data: Data | Sequence[Data],
    *,
    estimate: Named | None = None,
    observations: Named | None = None,
    priors: Mapping[str, Mapping[str, Any]] | None = None,
    reweight: bool = False,
    hold_out: int = 0,
    starts: int = _STARTS,
    iterations: int = _ITERATIONS,
    mcmc: bool = False,
    steps: int = 4000,
    seed: int = 1,
    sheet: str | None = None,
) -> Any:
    """Estimate a model's parameters from data, by maximum likelihood.

    Parameters
    ----------
    scenario
        It gives the model, the values to start from, and the state in its `first_year`.
    data
        A table or its file, or a list of them. Columns are `year`, controls, parameters and observed series,
        as for `hindcast`. A series by age, say, takes a column `age`, or a column for each age: `name_2`, ...
    estimate
        The parameters, and the states whose start is unknown: a list of names, or a dictionary of their
        options `min`, `max`, `yearly`, `factor` and `groups`. Without it, the model's survival equation alone
        is fitted, by MCMC: `food-web` has one, for post-smolts.
    observations
        For any column, the options `series`, `errors` ("lognormal", the default, "normal" or "dirichlet"),
        `catchability`, `sd`, `sd_by`, `weight`, `sample_size`, `precision` and `sum_to_one`; and `time`, the
        share of the year that has passed when a survey sees the stock.
    priors
        Such as `{"growth": {"lognormal": [0.4, 0.5]}}`: uniform (low, high), normal (mean, sd) or lognormal
        (median, sd of the logarithm). A prior holds for each value of its parameter.
    reweight
        Refit in turns, until each data set with a given `sd` or `precision` has the weight that it earns.
    hold_out
        Leave out so many of the last years, and score the model's forecast of them.
    starts, iterations
        The number of searches, of which the first starts from the scenario's values; and the longest of each.
    mcmc, steps
        Whether the intervals and the draws come from MCMC even if the likelihood is normal in shape; and the
        steps of each of emcee's 48 walkers.
    seed
        The same seed gives the same starts and draws.
    sheet
        The sheet to read, in a workbook with several.

    Returns
    -------
    ModelFit
        With `summary`, `scenario`, `forecast`, `draws`, `residuals` and `skill`. Without `estimate`, a `Fit`.
    """
    scenario = fixed_scenario(load(scenario))
    random = np.random.default_rng(whole_number("seed", seed, 0))
    steps = checked_steps(steps)
    priors = {} if priors is None else priors
    if not isinstance(priors, Mapping):
        raise InputError(
            f'priors: {brief(priors)} is not a dictionary. Give {{name: {{"normal": [mean, sd]}}}}.'
        )
    if estimate is None:
        further = {"observations": observations, "reweight": reweight, "hold_out": hold_out}
        further |= {"starts": starts != _STARTS, "iterations": iterations != _ITERATIONS}
        for name in (name for name, is_given in further.items() if is_given):
            raise InputError(f"`{name}` is for the fit of a whole model. Say what to `estimate`.")
        return fit_survival(scenario, data, priors, steps, random, sheet)

    starts = whole_number("starts", starts, 1)
    iterations = whole_number("iterations", iterations, 1)
    wanted = options_by_name("estimate", estimate, EstimateKeys)
    described = options_by_name("observations", observations or [], ObservationKeys)
    for name in priors.keys() - wanted.keys():
        raise InputError(f"priors: {unknown('estimated parameter', name, wanted)}")
    spec, parameters = with_estimated_starts(scenario.spec, wanted)
    past, records, years = _past(spec, data, sheet)
    fitted = _fitted_years(years, hold_out)
    unknowns = [
        unknown_of(name, parameters[name], keys, priors.get(name), past, len(fitted))
        for name, keys in wanted.items()
    ]
    check_limit("estimated values", sum(len(each.variables.start) for each in unknowns))
    with np.errstate(all="ignore"):  # a search strays where the model overflows
        traced = Replay(past, unknowns)
        data_sets = read_data_sets(observables(spec.model, traced.state_shapes), records, described, years)
        _check_hold_out(data_sets, fitted, years)
        whole = [*map(likelihood_of, data_sets)]
        objective = Objective(traced, unknowns, data_sets, fitted[-1])
        _check_objective(objective, reweight)
        if mcmc:
            check_size(objective)
        found = search(objective, starts, iterations, reweight, random)
        check_units(objective, found)
        for doubt in doubts(objective, found, iterations):
            warn(doubt)
        sample = posterior if mcmc else posterior_if_needed
        chains = sample(objective, found, steps, random) if found.converged else None
        return ModelFit(spec, objective, whole, found, chains, random)


def _past(spec: Spec, data: Any, sheet: str | None) -> tuple[Spec, list[Record], range]:
    tables = [
        read_dated(each, sheet) for each in (data if isinstance(data, list | tuple) and data else [data])
    ]
    records = [
        record_of(spec.model, table, year_labels(table, 1, ()) or range(1, len(table) + 1))
        for table in tables
    ]
    years = replayed_years(spec, records, None)
    return replay(spec, records, years), records, years


def _fitted_years(years: range, hold_out: Any) -> range:
    if whole_number("hold_out", hold_out, 0) >= len(years):
        raise InputError(
            f"hold_out = {hold_out} leaves nothing to fit in {years[0]}-{years[-1]}. "
            "Give the number of years to leave out at the end."
        )
    return years[: len(years) - hold_out]


def _check_hold_out(data_sets: Sequence[DataSet], fitted: range, years: range) -> None:
    if fitted != years and all(data.rows["year"].max() <= fitted[-1] for data in data_sets):
        raise InputError(
            f"nothing is observed after {fitted[-1]}, so no forecast can be scored. Hold out more years."
        )
    for data in (data for data in data_sets if data.rows["year"].min() > fitted[-1]):
        raise data.error(
            0, f"{data.name} starts in the held-out years, so it cannot be fitted. Hold out fewer."
        )


def _check_objective(objective: Objective, reweight: bool) -> None:
    of = objective.variables
    count = sum(len(each.observed) for each in objective.likelihoods)
    check_limit("estimated values", len(of.start))
    check_limit("slopes in a fit (observations x estimated values)", count * len(of.start))
    if count < (needed := len(of.start) - objective.values_with_priors):
        raise InputError(
            f"{count} observations are too few for {needed} estimates, counting catchabilities and sds. "
            "Estimate fewer, or add priors or data."
        )
    for name in (name for name, times in Counter(of.labels).items() if times > 1):
        raise InputError(f"two estimates would be named {name}. Rename the parameter or the column.")
    if reweight and not any(
        each.is_sd_given and each.data.keys.weight is None for each in objective.likelihoods
    ):
        warn("There is nothing to reweight: each data set has a weight by hand, or an estimated variance.")
