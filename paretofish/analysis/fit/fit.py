"""`fit`: from a scenario and tables to estimates."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from paretofish.analysis.fit.best_fit import find_best_fit
from paretofish.analysis.fit.doubts import MOST_SAMPLED, doubts, posterior, posterior_if_needed, sampled_count
from paretofish.analysis.fit.likelihoods import earns_weight, likelihood_of
from paretofish.analysis.fit.model_fit import ModelFit
from paretofish.analysis.fit.objective import Objective, TracedReplay
from paretofish.analysis.fit.observations import DataSet, ObservationKeys, observables_of, read_data_sets
from paretofish.analysis.fit.posterior import checked_steps
from paretofish.analysis.fit.regression import RegressionFit, fit_regression
from paretofish.analysis.fit.replay import Data, read_history, replay_spec, replayed_years
from paretofish.analysis.fit.unknowns import EstimateKeys, estimated_parameters, unknown_of
from paretofish.errors import InputError, brief, explain_out_of_memory, unknown, warn
from paretofish.limits import check_limit
from paretofish.model.program import refuse_program
from paretofish.notices import announce
from paretofish.scenario.scenario import Scenario, load
from paretofish.scenario.stored import fixed_scenario
from paretofish.search.settings import whole_number
from paretofish.tables.keys import KeysT, validate

_STARTS = 10
_ITERATIONS = 1000

Named: TypeAlias = str | Mapping[str, Mapping[str, Any]] | Sequence[str | Mapping[str, Mapping[str, Any]]]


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
) -> ModelFit | RegressionFit:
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
        options `min`, `max`, `yearly`, `factor` and `groups`. Without it, only the regression that the
        model offers is fitted, by MCMC: `food-web` has one, for the survival of post-smolts.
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
    ModelFit or RegressionFit
        The first with `estimate`: it has `summary`, `scenario`, `forecast`, `draws`, `residuals` and `skill`.
    """
    scenario = fixed_scenario(load(scenario))
    refuse_program(scenario.model, "a fit")
    random = np.random.default_rng(whole_number("seed", seed, 0))
    steps = checked_steps(steps)
    priors = {} if priors is None else priors
    if not isinstance(priors, Mapping):
        raise InputError(
            f'priors: {brief(priors)} is not a dictionary. Give {{name: {{"normal": [mean, sd]}}}}.'
        )
    if estimate is None:
        _refuse_options(
            observations=observations,
            reweight=reweight,
            hold_out=hold_out,
            starts=starts != _STARTS,
            iterations=iterations != _ITERATIONS,
        )
        regression_fit = fit_regression(scenario, data, sheet, priors, steps, random)
        announce(regression_fit.notices)
        return regression_fit

    starts = whole_number("starts", starts, 1)
    iterations = whole_number("iterations", iterations, 1)
    estimated = _options_by_name("estimate", estimate, EstimateKeys)
    described = _options_by_name("observations", observations or [], ObservationKeys)
    for name in priors:
        if name not in estimated:
            raise InputError(f"priors: {unknown('estimated parameter', name, estimated)}")
    parameters = estimated_parameters(scenario.model, estimated)
    spec = scenario.spec.with_starts(parameters.values())

    tables = data if isinstance(data, list | tuple) and data else [data]
    histories = [read_history(spec.model, table, sheet) for table in tables]
    years = replayed_years(spec, histories)
    past = replay_spec(spec, histories, years)
    if whole_number("hold_out", hold_out, 0) >= len(years):
        raise InputError(
            f"hold_out = {hold_out} leaves nothing to fit in {years[0]}-{years[-1]}. "
            "Give the number of years to leave out at the end."
        )
    fitted_years = years[: len(years) - hold_out]
    unknowns = [
        unknown_of(name, parameters[name], keys, priors.get(name), past, len(fitted_years))
        for name, keys in estimated.items()
    ]
    check_limit("estimated values", sum(len(unknown.variables.start) for unknown in unknowns))

    with np.errstate(all="ignore"):  # a search strays where the model overflows
        replay = TracedReplay(past, unknowns)
        observables = observables_of(spec.model, replay.state_shapes)
        data_sets = read_data_sets(observables, histories, described, years)
        _check_hold_out(data_sets, fitted_years, years)
        whole = [likelihood_of(data_set) for data_set in data_sets]
        objective = Objective(replay, unknowns, data_sets, fitted_years[-1])
        _check_objective(objective, reweight, mcmc)
        best = find_best_fit(objective, starts, iterations, reweight, random)
        sample = posterior if mcmc else posterior_if_needed
        chains = sample(objective, best, steps, random) if best.converged else None
        notices = doubts(objective, best, iterations)
        model_fit = ModelFit(spec, objective, whole, best, chains, random, notices)
    announce(model_fit.notices)
    return model_fit


def _refuse_options(**options: Any) -> None:
    for name, is_given in options.items():
        if is_given:
            raise InputError(f"`{name}` is for the fit of a whole model. Say what to `estimate`.")


def _check_hold_out(data_sets: Sequence[DataSet], fitted: range, years: range) -> None:
    if fitted != years and all(data.rows["year"].max() <= fitted[-1] for data in data_sets):
        raise InputError(
            f"nothing is observed after {fitted[-1]}, so no forecast can be scored. Hold out more years."
        )
    for data in data_sets:
        is_held_out = data.rows["year"].to_numpy() > fitted[-1]
        if is_held_out.all():
            problem = f"{data.name} starts in the held-out years, so it cannot be fitted. Hold out fewer."
            raise data.error(is_held_out, problem)


def _check_objective(objective: Objective, reweight: bool, mcmc: bool) -> None:
    labels = objective.variables.labels
    observations = objective.observation_count
    check_limit("estimated values", len(labels))
    check_limit("slopes in a fit (observations x estimated values)", observations * len(labels))
    needed = len(labels) - objective.values_with_priors
    if observations < needed:
        raise InputError(
            f"{observations} observations are too few for {needed} estimates, counting catchabilities and "
            "sds. Estimate fewer, or add priors or data."
        )
    for label, count in Counter(labels).items():
        if count > 1:
            raise InputError(f"two estimates would be named {label}. Rename the parameter or the column.")
    if reweight and not any(map(earns_weight, objective.likelihoods)):
        warn("There is nothing to reweight: each data set has a weight by hand, or an estimated variance.")
    if mcmc and not 0 < sampled_count(objective) <= MOST_SAMPLED:
        raise InputError(
            f"MCMC is for 1 to {MOST_SAMPLED} values, and this fit has {sampled_count(objective)}. "
            "Leave it out: the draws then come from the Hessian."
        )


def _options_by_name(option: str, stated: Any, keys: type[KeysT]) -> dict[str, KeysT]:
    """From names, and dictionaries of options by name, alone or in a list."""
    if isinstance(stated, set):
        stated = sorted(stated, key=str)
    elif isinstance(stated, str | Mapping) or not isinstance(stated, Iterable):
        stated = [stated]
    by_name: dict[str, KeysT] = {}
    for entry in stated:
        if isinstance(entry, str):
            entry = {entry: {}}
        elif not isinstance(entry, Mapping):
            raise InputError(
                f"{option} has {brief(entry)}. Give names, or a dictionary with the options of each name."
            )
        for name, options in entry.items():
            if name in by_name:
                raise InputError(f"{option} has {name} twice. Keep one.")
            by_name[str(name)] = validate(keys, _without_numpy(options), f"{option} {name}")
    return by_name


def _without_numpy(options: Any) -> Any:
    if not isinstance(options, Mapping):
        return options
    return {key: value.tolist() if hasattr(value, "tolist") else value for key, value in options.items()}
