"""The Bayesian fit of a model's survival equation to a yearly table."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, error_context, unknown, warn
from paretofish.files.gap_codes import is_gap_code, with_gaps
from paretofish.files.keys import validate
from paretofish.files.text import wrapped
from paretofish.fitting.data.yearly_data import Data, read_yearly, warn_of_other_unit
from paretofish.fitting.posterior import Chains, Prior, sample_posterior
from paretofish.language.model import Model, Regression, extras
from paretofish.language.quantities import amount
from paretofish.scenarios.scenario import Scenario
from paretofish.scenarios.schema import Distribution
from paretofish.scenarios.simulation import simulate
from paretofish.units import number
from paretofish.views.words.findings import Printed
from paretofish.views.words.tables import Column, table_text

RESIDUAL_SD = "residual_sd"
_DRAWS = 4000
_EXTREME = 0.025


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Printed):
    """What `fit` gives for a survival equation. Printing it shows the estimates and the checks.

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

    def __repr__(self) -> str:
        rows = self.summary
        years = self.years
        estimates = {"scenario_value": "Scenario", "median": "Median", "q5": "5%", "q95": "95%"}
        columns = [
            Column("Parameter", rows["parameter"].tolist()),
            Column("Prior", rows["prior"].tolist()),
            *(
                Column(heading, ["" if np.isnan(x) else number(x, 3) for x in rows[name]], align=">")
                for name, heading in estimates.items()
            ),
            Column("SD over prior's", [f"{x:.2f}" for x in rows["sd_ratio"]], align=">"),
            Column("Effective draws", [f"{x:,.0f}" for x in rows["effective_draws"]], align=">"),
            Column("R-hat", [f"{x:.3f}" for x in rows["r_hat"]], align=">"),
        ]
        odd = years["year"][(years["p_value"] - 0.5).abs() > 0.5 - _EXTREME]
        notes = (
            f"The chains {'have' if self.converged else 'have NOT'} converged; "
            f"{self.acceptance:.0%} of proposals were accepted. "
            f"Posterior predictive p-value of the residual sum of squares: {self.p_value:.2f}. "
            f"Of {len(years)} years, those with a p-value outside {_EXTREME}-{1 - _EXTREME}: "
            f"{', '.join(map(str, odd)) or 'none'}."
        )
        return f"{table_text(columns)}\n\n{wrapped(notes)}"


def fit_survival(
    scenario: Scenario,
    data: Any,
    priors: Mapping[str, Any],
    steps: int,
    random: np.random.Generator,
    sheet: str | None,
) -> Fit:
    """By MCMC, with normal errors on log mortality."""
    regression = regression_of(scenario.model)
    chosen = _priors(scenario.model, regression, priors)
    years, survival, predictors = _read(scenario.model, data, sheet, least_years=2 * len(chosen))
    _check_units(scenario.model, dict(zip(regression.predictors, predictors, strict=True)))
    observed = np.log(-np.log(survival))
    constants = scenario.spec.inputs.constant

    def expected(points: Floats) -> Floats:
        estimated = dict(zip(regression.priors, points.T[:-1, :, None], strict=True))
        return np.log(regression.mortality(*predictors, SimpleNamespace(**{**constants, **estimated})))

    def log_likelihood(points: Floats) -> Floats:
        squares = ((observed - expected(points)) ** 2).sum(axis=1)
        sd = points[:, -1]
        return np.asarray(-len(years) * np.log(sd) - squares / (2 * sd**2))

    chains = sample_posterior(list(chosen.values()), log_likelihood, steps, random)
    points = random.choice(chains.points, _DRAWS, replace=False)
    draws = pd.DataFrame(
        {"draw": np.arange(1, _DRAWS + 1), **dict(zip(regression.priors, points.T, strict=False))}
    )
    summary = _summary(chains, chosen, constants)
    by_year, p_value = _predictive_checks(observed, expected(points), points[:, -1:], random)
    table = pd.DataFrame({"year": years, "observed": survival, **by_year})
    return Fit(scenario, summary, draws, table, p_value, chains.acceptance, chains.converged(list(chosen)))


def regression_of(model: Model) -> Regression:
    regression = extras(model).regression
    if regression is None:
        raise InputError(
            f"{model.name} cannot be fitted without a list of what to estimate. Give --estimate NAME (in "
            f"Python: estimate=[...]), from among {brief(list(model.parameters))}."
        )
    return regression


def _priors(model: Model, regression: Regression, given: Mapping[str, Any]) -> dict[str, Prior]:
    stated = {**regression.priors, RESIDUAL_SD: {"normal": [0, 0.5]}}
    parameters = model.parameters | {RESIDUAL_SD: amount(1, "", "", positive=True)}
    with error_context("priors"):
        for name in given.keys() - stated.keys():
            raise unknown("fitted parameter", name, stated)
        return {
            name: Prior(name, validate(Distribution, keys, name), parameters[name])
            for name, keys in {**stated, **given}.items()
        }


def _read(
    model: Model, data: Data, sheet: str | None, least_years: int
) -> tuple[list[int], Floats, list[Floats]]:
    regression = regression_of(model)
    (table, rows) = read_yearly(data, sheet)
    needed = {regression.survival: "a share between 0 and 1", **regression.predictors}
    for name in (name for name in needed if name not in table):
        raise InputError(
            f"{table.path} has no column {name!r} ({needed[name]}), only {brief(table.columns)}. Add it."
        )
    values = {name: table.numbers(name, gaps=True, unit=model.series[name].unit) for name in needed}
    years = np.array(sorted(rows, key=rows.__getitem__))
    for name, column in values.items():
        coded = np.array([*map(is_gap_code, column)])
        values[name] = with_gaps(table, name, years, column, coded)
        rows = {year: row for year, row in rows.items() if not coded[row]}
    gaps = [year for year, row in rows.items() if np.isnan(values[regression.survival][row])]
    rows = {year: row for year, row in rows.items() if year not in gaps}
    for year, row in rows.items():
        for name, column in values.items():
            is_survival = name == regression.survival
            if not 0 < column[row] < (1 if is_survival else np.inf):
                found = "missing" if np.isnan(column[row]) else f"{column[row]:g}"
                remedy = (
                    "a share above 0 and below 1, not a percentage" if is_survival else "a number above 0"
                )
                raise InputError(
                    f"{table.cell(row, name)}: the value for year {year} is {found}. Give {remedy}."
                )
    if len(rows) < least_years:
        raise InputError(
            f"{table.path} has {regression.survival} for {len(rows)} years, which is too few. "
            f"Give at least {least_years}: two for each value to estimate."
        )
    if gaps:
        warn(f"Years without {regression.survival} are left out: {', '.join(map(str, gaps))}.")
    survival, *predictors = (column[list(rows.values())] for column in values.values())
    return list(rows), survival, predictors


def _check_units(model: Model, predictors: dict[str, Floats]) -> None:
    usual = simulate(Scenario(model, years=1), {name: about.min for name, about in model.controls.items()})
    for name, values in predictors.items():
        warn_of_other_unit(name, model.series[name].unit, usual[name].item(), values.mean())


def _summary(chains: Chains, priors: dict[str, Prior], constants: Mapping[str, Floats]) -> pd.DataFrame:
    points = chains.points
    times = chains.autocorrelation_times()
    return pd.DataFrame(
        {
            "parameter": list(priors),
            "prior": [*map(str, priors.values())],
            "scenario_value": [float(constants.get(name, np.nan)) for name in priors],
            "mean": points.mean(axis=0),
            "sd": points.std(axis=0),
            **dict(zip(("q5", "median", "q95"), np.percentile(points, [5, 50, 95], axis=0), strict=True)),
            "sd_ratio": points.std(axis=0) / [prior.sd for prior in priors.values()],
            "autocorrelation_time": times,
            "effective_draws": len(points) / times,
            "r_hat": chains.r_hat(),
        }
    )


def _predictive_checks(
    observed: Floats, expected: Floats, sd: Floats, random: np.random.Generator
) -> tuple[dict[str, Floats], float]:
    """All on log mortality, which falls as survival rises. `expected` is (draws, years)."""
    replicated = random.normal(expected, sd)
    fitted = np.median(expected, axis=0)
    levels = {
        "fitted": fitted,
        "q5": np.percentile(replicated, 95, axis=0),
        "q95": np.percentile(replicated, 5, axis=0),
    }
    by_year = {name: np.exp(-np.exp(level)) for name, level in levels.items()}
    squares = [((data - expected) ** 2).sum(axis=1) for data in (replicated, observed)]
    checks = {"residual": observed - fitted, "p_value": (replicated < observed).mean(axis=0)}
    return by_year | checks, float(np.mean(squares[0] > squares[1]))
