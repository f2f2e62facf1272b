"""The Bayesian fit of a regression that a model offers: one survival, from other series of the same year.

It replays nothing, and shares only its priors and its MCMC with the fit of a whole model.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from paretofish.analysis.fit.fit_outcome import FIT_FILES, Fit
from paretofish.analysis.fit.posterior import Chains, Prior, sample_posterior
from paretofish.analysis.fit.replay import read_dated, rows_of, unit_notices
from paretofish.arrays import Floats, Integers
from paretofish.errors import InputError, brief, error_context, unknown, warn
from paretofish.model.model import Model, Regression, extras
from paretofish.model.quantities import amount
from paretofish.notices import Notice
from paretofish.scenario.cases import DRAW
from paretofish.scenario.scenario import Scenario
from paretofish.simulation.paths import simulate
from paretofish.tables.gap_codes import are_gap_codes, with_gaps
from paretofish.tables.labels import row_years
from paretofish.tables.sets import Files
from paretofish.tables.table import Table

_RESIDUAL_SD = "residual_sd"
_DRAWS = 4000


@dataclass(frozen=True, eq=False, repr=False)
class RegressionFit(Fit):
    """What `fit` gives without `estimate`. Printing it shows the estimates and the checks.

    Attributes
    ----------
    scenario
        The scenario whose model was fitted.
    summary
        A row for each `parameter`, and for `residual_sd`: its `prior`, its value in the scenario
        (`scenario_value`), the posterior `mean`, `sd`, `q5`, `median` and `q95`, the posterior's sd over the
        prior's (`sd_ratio`), and `autocorrelation_time` in steps, `effective_draws` and split `r_hat`.
    draws
        4,000 sets of the parameters, as `[uncertainty] draws` takes them.
    years
        For each `year`: the `observed` and `fitted` survival, the 90% predictive interval (`q5`, `q95`), the
        `residual` of log mortality, and the `p_value`: the chance that a replicate survival is higher.
    p_value
        The chance that replicate data have a larger residual sum of squares than the observed.
    acceptance, converged
        The share of proposals accepted, and whether the chains pass both checks of convergence.
    """

    scenario: Scenario
    summary: pd.DataFrame
    draws: pd.DataFrame
    years: pd.DataFrame
    p_value: float
    acceptance: float
    converged: bool
    notices: list[Notice]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"summary": self.summary, "years": self.years, "draws": self.draws}

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. It leaves out the draws."""
        checks = {"p_value": self.p_value, "acceptance": self.acceptance, "converged": self.converged}
        notices = [notice.to_dict() for notice in self.notices]
        return {"summary": self.summary, "years": self.years, **checks, "notices": notices}

    def _files(self) -> Files:
        return {**dict.fromkeys(FIT_FILES), **super()._files()}


class _Sample(NamedTuple):
    """The years that have every value."""

    years: Integers
    survival: Floats
    predictors: dict[str, Floats]


def fit_regression(
    scenario: Scenario,
    data: Any,
    sheet: str | None,
    priors: Mapping[str, Any],
    steps: int,
    random: np.random.Generator,
) -> RegressionFit:
    """By MCMC, with normal errors on log mortality. A point has the parameters, and then the residual sd."""
    model = scenario.model
    regression = regression_of(model)
    all_priors = _with_default_priors(model, regression, priors)
    sample = _read_sample(model, regression, read_dated(data, sheet), least_years=2 * len(all_priors))
    observed = np.log(-np.log(sample.survival))
    constants = scenario.spec.inputs.constant

    def expected(points: Floats) -> Floats:
        estimated = {name: points[:, [i]] for i, name in enumerate(regression.priors)}
        parameters = SimpleNamespace(**{**constants, **estimated})
        return np.log(regression.mortality(*sample.predictors.values(), parameters))

    def log_likelihood(points: Floats) -> Floats:
        squares = ((observed - expected(points)) ** 2).sum(axis=1)
        sd = points[:, -1]
        return np.asarray(-len(observed) * np.log(sd) - squares / (2 * sd**2))

    chains = sample_posterior(list(all_priors.values()), log_likelihood, steps, random)
    points = random.choice(chains.points, _DRAWS, replace=False)
    draws = pd.DataFrame(points[:, :-1], columns=list(regression.priors))
    draws.insert(0, DRAW, np.arange(1, _DRAWS + 1))
    checks, p_value = _predictive_checks(observed, expected(points), points[:, -1:], random)
    chain_doubts = chains.notices(list(all_priors))
    return RegressionFit(
        scenario=scenario,
        summary=_summary(chains, all_priors, constants),
        draws=draws,
        years=pd.DataFrame({"year": sample.years, "observed": sample.survival, **checks}),
        p_value=p_value,
        acceptance=chains.acceptance,
        converged=not chain_doubts,
        notices=_simulate_unit_notices(model, sample) + chain_doubts,
    )


def regression_of(model: Model) -> Regression:
    regression = extras(model).regression
    if regression is None:
        raise InputError(
            f"{model.name} cannot be fitted without a list of what to estimate. Give --estimate NAME (in "
            f"Python: estimate=[...]), from among {brief(list(model.parameters))}."
        )
    return regression


def _with_default_priors(model: Model, regression: Regression, priors: Mapping[str, Any]) -> dict[str, Prior]:
    defaults = {**regression.priors, _RESIDUAL_SD: {"normal": [0, 0.5]}}
    parameters = model.parameters | {_RESIDUAL_SD: amount(1, "", "", positive=True)}
    with error_context("priors"):
        for name in priors:
            if name not in defaults:
                raise unknown("fitted parameter", name, defaults)
        return {name: Prior(name, keys, parameters[name]) for name, keys in {**defaults, **priors}.items()}


def _read_sample(model: Model, regression: Regression, table: Table, least_years: int) -> _Sample:
    years = np.array(row_years(table))
    rows = rows_of(table, np.unique(years).tolist())
    meanings = {regression.survival: "a share between 0 and 1", **regression.predictors}
    for name, meaning in meanings.items():
        if name not in table:
            raise InputError(
                f"{table.path} has no column {name!r} ({meaning}), only {brief(table.columns)}. Add it."
            )
    columns = {}
    for name in meanings:
        values = table.numbers(name, gaps=True, unit=model.series[name].unit)
        is_code = are_gap_codes(values)
        columns[name] = with_gaps(table, name, years, values, is_code)
        rows = rows[~is_code[rows]]
    lacks_survival = np.isnan(columns[regression.survival][rows])
    left_out = years[rows[lacks_survival]]
    rows = rows[~lacks_survival]

    for row in rows.tolist():
        for name, values in columns.items():
            is_share = name == regression.survival
            if not 0 < values[row] < (1 if is_share else np.inf):
                value = "missing" if np.isnan(values[row]) else f"{values[row]:g}"
                remedy = "a share above 0 and below 1, not a percentage" if is_share else "a number above 0"
                raise InputError(
                    f"{table.cell(row, name)}: the value for year {years[row]} is {value}. Give {remedy}."
                )
    if len(rows) < least_years:
        raise InputError(
            f"{table.path} has {regression.survival} for {len(rows)} years, which is too few. "
            f"Give at least {least_years}: two for each value to estimate."
        )
    if len(left_out):
        warn(f"Years without {regression.survival} are left out: {', '.join(map(str, left_out))}.")
    predictors = {name: columns[name][rows] for name in regression.predictors}
    return _Sample(years[rows], columns[regression.survival][rows], predictors)


def _simulate_unit_notices(model: Model, sample: _Sample) -> list[Notice]:
    """One year of the model shows how large each predictor should be."""
    least_controls = {name: control.min for name, control in model.controls.items()}
    usual = simulate(Scenario(model, years=1), least_controls)
    notices = []
    for name, values in sample.predictors.items():
        notices += unit_notices(name, model.series[name].unit, usual[name].item(), values.mean())
    return notices


def _summary(chains: Chains, priors: dict[str, Prior], constants: Mapping[str, Floats]) -> pd.DataFrame:
    points = chains.points
    times = chains.autocorrelation_times()
    q5, median, q95 = np.percentile(points, [5, 50, 95], axis=0)
    return pd.DataFrame(
        {
            "parameter": list(priors),
            "prior": [str(prior) for prior in priors.values()],
            "scenario_value": [float(constants.get(name, np.nan)) for name in priors],
            "mean": points.mean(axis=0),
            "sd": points.std(axis=0),
            "q5": q5,
            "median": median,
            "q95": q95,
            "sd_ratio": points.std(axis=0) / [prior.sd for prior in priors.values()],
            "autocorrelation_time": times,
            "effective_draws": len(points) / times,
            "r_hat": chains.r_hat(),
        }
    )


def _predictive_checks(
    observed: Floats, expected: Floats, sd: Floats, random: np.random.Generator
) -> tuple[dict[str, Floats], float]:
    """The checks of each year, and the overall p-value.

    The arguments are log mortalities, which fall as survival rises. `expected` is (draws, years).
    """
    replicated = random.normal(expected, sd)
    fitted = np.median(expected, axis=0)
    by_year = {
        "fitted": np.exp(-np.exp(fitted)),
        "q5": np.exp(-np.exp(np.percentile(replicated, 95, axis=0))),
        "q95": np.exp(-np.exp(np.percentile(replicated, 5, axis=0))),
        "residual": observed - fitted,
        "p_value": (replicated < observed).mean(axis=0),
    }
    replicated_squares = ((replicated - expected) ** 2).sum(axis=1)
    observed_squares = ((observed - expected) ** 2).sum(axis=1)
    return by_year, float(np.mean(replicated_squares > observed_squares))
