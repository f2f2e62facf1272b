"""What the fit of a whole model gives."""

import contextlib
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import ParetofishError
from paretofish.files.text import wrapped
from paretofish.fitting.findings.carrying import drawn_parameters, fitted_spec, forecast_spec
from paretofish.fitting.findings.residuals import data_set_table, residual_table, skill_table
from paretofish.fitting.inference.approximation import DRAWS, Approximation
from paretofish.fitting.inference.doubts import agreeing
from paretofish.fitting.inference.searching import Search
from paretofish.fitting.likelihood.distributions import Likelihood
from paretofish.fitting.likelihood.objective import Objective
from paretofish.fitting.posterior import Chains
from paretofish.scenarios.cases import draw_columns
from paretofish.scenarios.scenario import Scenario
from paretofish.scenarios.spec import Spec
from paretofish.views.words.estimates import fit_text
from paretofish.views.words.findings import Printed

_WORKINGS = ("_spec", "_objective", "_approximation")


class NotConverged(ParetofishError):
    """The fit gave no estimates, so nothing can be made of them."""


class ModelFit(Printed):
    """What `fit` gives when it is told what to `estimate`. Printing it shows the estimates and the errors.

    Attributes
    ----------
    converged
        If not, there are no standard errors, and `scenario`, `forecast` and `draws` raise an error.
    objective
        The weighted negative log-likelihood, with any priors, and without constants.
    summary
        Indexed by `parameter`, with the catchabilities and sds: the `estimate`, its standard error `se`, the
        95% interval from `lower` to `upper`, its `start`, its `unit`, and a `note`. After MCMC the interval
        is the posterior's, and there are its `median`, `sd`, `effective_draws` and `r_hat`.
    correlations
        Of the estimates.
    data_sets
        For each: the `series` observed, its `label`, `unit` and `errors`, the number of `observations`
        fitted, its `weight`, its `score` before that weight, and the `mean_absolute_error` as a share.
    residuals
        For each observation: its `data_set`, `year` and other labels, the values `observed` and `fitted`, the
        `residual` in standard deviations, and whether it was `held_out`.
    skill
        For each data set with held-out years: the number of `observations`, the forecast's
        `mean_absolute_error`, the `no_change_error` of repeating the last value, and `skill`: 1 minus the
        ratio of their mean squared errors, of logarithms where errors are lognormal.
    starts
        For each start: the `objective` that it reached, its `iterations`, and whether it `agrees`.
    """

    def __init__(
        self,
        spec: Spec,
        objective: Objective,
        whole: Sequence[Likelihood],
        found: Search,
        chains: Chains | None,
        random: np.random.Generator,
    ) -> None:
        self._spec = spec
        self._objective = objective
        self._found = found
        self._chains = chains
        self._random = random
        self.objective = float(found.value)
        self._approximation = Approximation(objective, found)
        self.summary = _summary(objective, found, self._approximation.intervals(), chains)
        self.converged = found.converged and (chains is None or chains.converged(self._sampled))
        errors = found.precision.errors
        labels = self.summary.index
        self.correlations = pd.DataFrame(
            found.precision.covariance / np.outer(errors, errors), labels, labels
        )
        self.residuals = residual_table(objective, found.point, whole)
        self.data_sets = data_set_table(objective, found.point, self.residuals)
        self.skill = skill_table(self.residuals, self.data_sets["errors"])
        ends = {
            "objective": [end.value for end in found.ends],
            "iterations": [end.iterations for end in found.ends],
        }
        self.starts = pd.DataFrame(ends | {"agrees": agreeing(found)})

    @functools.cached_property
    def scenario(self) -> Scenario:
        """The scenario with the estimates in it. It starts where the data do."""
        self._check()
        return Scenario.from_spec(fitted_spec(self._spec, self._objective, self._found.point))

    @functools.cached_property
    def forecast(self) -> Scenario:
        """The fitted scenario from the year after the data, with draws of the estimates and of that state."""
        fitted = self.scenario.spec
        return Scenario.from_spec(forecast_spec(fitted, self._objective, self._found.point, self._draws))

    @functools.cached_property
    def draws(self) -> pd.DataFrame:
        """Up to 2,000 sets of the estimates that do not vary by year, as `[uncertainty] draws` takes them."""
        draws = self._draws
        columns = draw_columns(self._spec.model, drawn_parameters(self._objective, draws))
        return pd.DataFrame({"draw": np.arange(1, len(draws) + 1), **columns})

    @functools.cached_property
    def paths(self) -> pd.DataFrame:
        """One row a `year`: each fitted series, and its standard error `<series>_se` by the delta method."""
        replay = self._objective.replay
        precision = self._found.precision
        series = list(replay.spec.model.series)
        size = replay.size
        with np.errstate(all="ignore"):
            points, steps = self._objective.neighbours(self._found.point)
            values = replay.paths(series)(points[: size + 1])
            slopes = (values[1:] - values[0]).reshape(size, values[0].size) / steps[:size, None]
            variances = (slopes * (precision.covariance[:size, :size] @ slopes)).sum(axis=0)
        is_known = precision.converged and not precision.unidentified[:size].any()
        errors = np.sqrt(abs(variances)).reshape(values[0].shape) * (1 if is_known else np.nan)
        years = {"year": replay.spec.keys.first_year + np.arange(replay.spec.years)}
        by_name = dict(zip([*series, *(f"{name}_se" for name in series)], [*values[0], *errors], strict=True))
        return pd.DataFrame(years | by_name)

    def __getstate__(self) -> dict[str, Any]:
        """A copy holds all the findings, and not the traced model."""
        for name in ("paths", "scenario", "draws", "forecast"):
            with contextlib.suppress(ParetofishError):
                getattr(self, name)
        return {name: value for name, value in vars(self).items() if name not in _WORKINGS}

    def __repr__(self) -> str:
        verdict = "has converged" if self.converged else "has NOT converged"
        notes = (
            f"The fit {verdict}, at an objective of {self.objective:.4f}. "
            f"{self.starts['agrees'].sum()} of {len(self.starts)} starts ended there."
        )
        if self._chains:
            notes += f" The intervals are from MCMC, which accepted {self._chains.acceptance:.0%} of steps."
        return f"{fit_text(self.summary, self.data_sets, self.skill)}\n\n{wrapped(notes)}"

    @property
    def _sampled(self) -> list[str]:
        of = self._objective.variables
        return list(of.labels[~of.is_sd])

    @functools.cached_property
    def _draws(self) -> Floats:
        self._check()
        if self._chains is None:
            with np.errstate(all="ignore"):
                return self._approximation.draws(self._random)
        draws = np.tile(self._found.point, (DRAWS, 1))
        draws[:, ~self._objective.variables.is_sd] = self._random.choice(
            self._chains.points, DRAWS, replace=False
        )
        return draws

    def _check(self) -> None:
        if not self.converged:
            raise NotConverged(
                "the fit has not converged, so it has no scenario or draws. See its warning, and fit again."
            )


def _summary(objective: Objective, found: Search, intervals: Floats, chains: Chains | None) -> pd.DataFrame:
    of = objective.variables
    precision = found.precision
    errors = found.precision.errors
    lower, upper = intervals
    columns = {"estimate": found.point, "se": errors, "lower": lower, "upper": upper, "start": of.start}
    notes = np.select([precision.on_bound, precision.unidentified], ["on a bound", "not identified"], "")
    table = pd.DataFrame(columns | {"unit": of.units, "note": notes}, pd.Index(of.labels, name="parameter"))
    table.loc[of.is_sd, "start"] = np.nan
    if chains:
        points = chains.points
        spread = dict(
            zip(["lower", "median", "upper"], np.percentile(points, [2.5, 50, 97.5], axis=0), strict=True)
        )
        checks = {"effective_draws": len(points) / chains.autocorrelation_times(), "r_hat": chains.r_hat()}
        for name, values in (spread | {"sd": points.std(axis=0)} | checks).items():
            table.loc[~of.is_sd, name] = values
    return table
