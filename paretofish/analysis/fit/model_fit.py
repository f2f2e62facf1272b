"""What the fit of a whole model gives: estimates, residuals, forecast skill, paths and scenarios."""

import contextlib
import functools
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.analysis.fit.best_fit import BestFit
from paretofish.analysis.fit.doubts import DRAWS, NormalApproximation
from paretofish.analysis.fit.fit_outcome import FIT_FILES, MADE_BY_FIT, Fit
from paretofish.analysis.fit.fitted_scenarios import drawn_parameters, fitted_spec, forecast_spec
from paretofish.analysis.fit.likelihoods import Likelihood
from paretofish.analysis.fit.objective import Objective
from paretofish.analysis.fit.posterior import Chains
from paretofish.arrays import Floats
from paretofish.errors import InputError, ParetofishError, warn
from paretofish.notices import Notice, announce
from paretofish.scenario.cases import DRAW, draw_columns, parameter_sets
from paretofish.scenario.scenario import Scenario
from paretofish.scenario.spec import Spec
from paretofish.scenario.template import has_template, template
from paretofish.tables.sets import write_files
from paretofish.tables.writing import table_bytes

_WORKINGS = ("_spec", "_objective", "_approximation")

VALUES = ["observed", "fitted", "residual", "held_out"]  # the last columns of a table of residuals


class NotConverged(ParetofishError):
    """The fit gave no estimates, so nothing can be made of them."""


class ModelFit(Fit):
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
    acceptance
        After MCMC, the share of proposals accepted; and otherwise None.
    """

    def __init__(
        self,
        spec: Spec,
        objective: Objective,
        whole: Sequence[Likelihood],
        best: BestFit,
        chains: Chains | None,
        random: np.random.Generator,
        doubts: list[Notice],
    ) -> None:
        self._spec = spec
        self._objective = objective
        self._best = best
        self._chains = chains
        self._random = random
        self._approximation = NormalApproximation(objective, best)
        variables = objective.variables
        chain_doubts = chains.notices(variables.labels[~variables.is_sd].tolist()) if chains else []
        self.notices = doubts + chain_doubts
        self.converged = best.converged and not chain_doubts
        self.acceptance = chains.acceptance if chains else None
        self.objective = float(best.value)
        self.summary = _summary_table(objective, best, self._approximation.intervals(), chains)
        self.is_yearly = variables.is_yearly  # by row of the summary; it serves the words
        correlations = best.precision.covariance / np.outer(best.precision.errors, best.precision.errors)
        self.correlations = pd.DataFrame(correlations, self.summary.index, self.summary.index)
        self.residuals = _residual_table(objective, best.point, whole)
        self.data_sets = _data_set_table(objective, best.point, self.residuals)
        self.skill = _skill_table(self.residuals, self.data_sets["errors"])
        self.starts = pd.DataFrame(
            {"objective": end.value, "iterations": end.iterations} for end in best.ends
        )
        self.starts["agrees"] = best.agreeing_starts()

    @functools.cached_property
    def scenario(self) -> Scenario:
        """The scenario with the estimates in it. It starts where the data do."""
        self._check_converged()
        return Scenario.from_spec(fitted_spec(self._spec, self._objective, self._best.point))

    @functools.cached_property
    def forecast(self) -> Scenario:
        """The fitted scenario from the year after the data, with draws of the estimates and of that state."""
        fitted = self.scenario.spec
        return Scenario.from_spec(forecast_spec(fitted, self._objective, self._best.point, self._draws))

    @functools.cached_property
    def draws(self) -> pd.DataFrame:
        """Up to 2,000 sets of the estimates that do not vary by year, as `[uncertainty] draws` takes them."""
        draws = self._draws
        columns = draw_columns(self._spec.model, drawn_parameters(self._objective, draws))
        return pd.DataFrame({DRAW: np.arange(1, len(draws) + 1), **columns})

    @functools.cached_property
    def paths(self) -> pd.DataFrame:
        """One row a `year`: each fitted series, and its standard error `<series>_se` by the delta method."""
        return _path_table(self._objective, self._best)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Each index is a column here. Only a fit that has converged has draws."""
        tables = {
            **self._overview(),
            "correlations": self.correlations.reset_index(allow_duplicates=True),
            "residuals": self.residuals,
            "paths": self.paths,
        }
        return tables | {"draws": self.draws} if self.converged else tables

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. It leaves out the long tables."""
        notices = [notice.to_dict() for notice in self.notices]
        return {
            "converged": self.converged,
            "objective": self.objective,
            **self._overview(),
            "notices": notices,
        }

    def save(self, folder: str | Path) -> None:
        """Write the tables, fitted.toml and forecast.toml to `folder`, all together or not at all."""
        self._check_converged()
        tables = self.tables()
        del tables["starts"]
        files = {f"{name}.csv": table_bytes(table) for name, table in tables.items() if len(table)}
        write_files(Path(folder), {**dict.fromkeys(FIT_FILES), **files, **self._scenario_files(Path(folder))})

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "not converged"
        counts = f"estimates ({len(self.summary)}), notices ({len(self.notices)})"
        return f"<ModelFit: {verdict}, {counts}. Use print() to read it>"

    def __getstate__(self) -> dict[str, Any]:
        """A copy holds all the findings, and not the traced model."""
        for name in ("paths", "scenario", "draws", "forecast"):
            with contextlib.suppress(ParetofishError):
                getattr(self, name)
        return {name: value for name, value in vars(self).items() if name not in _WORKINGS}

    def _overview(self) -> dict[str, pd.DataFrame]:
        indexed = {"summary": self.summary, "data_sets": self.data_sets, "skill": self.skill}
        return {name: table.reset_index() for name, table in indexed.items()} | {"starts": self.starts}

    @functools.cached_property
    def _draws(self) -> Floats:
        self._check_converged()
        if self._chains:
            draws = np.tile(self._best.point, (DRAWS, 1))
            is_sampled = ~self._objective.variables.is_sd
            draws[:, is_sampled] = self._random.choice(self._chains.points, DRAWS, replace=False)
            return draws
        with np.errstate(all="ignore"):
            draws, doubts = self._approximation.draws(self._random)
        self.notices += doubts
        announce(doubts)
        return draws

    def _scenario_files(self, folder: Path) -> dict[str, bytes | str]:
        """They name any file of code as seen from `folder`."""
        fitted = self.scenario.spec
        if not has_template(fitted):
            warn(
                "fitted.toml and forecast.toml are not written, as a scenario file cannot name a model or a "
                "rule that has no file. Use .scenario and .forecast, or put that code in a .py file."
            )
            return {}
        heading = _heading(
            f"It has the estimates, and starts in {fitted.keys.first_year}, as the data do. For the doubt "
            'about them, put draws = "draws.csv" under [uncertainty].'
        )
        files: dict[str, bytes | str] = {"fitted.toml": heading + template(fitted, folder=folder)}
        try:
            forecast = self.forecast.spec
        except InputError as error:
            warn(f"forecast.toml is not written, as the scenario cannot start after the data: {error}")
            return files
        assert forecast.uncertainty
        drawn = parameter_sets(forecast.model, forecast.uncertainty.draws)
        draws_file = "forecast_draws.csv" if drawn else ""
        if drawn:
            draws = pd.DataFrame(draw_columns(forecast.model, drawn))
            draws.insert(0, DRAW, draws.index + 1)
            files[draws_file] = table_bytes(draws)
        heading = _heading(
            f"It starts in {forecast.keys.first_year}, from the state that the fit gives after the data. "
            "The draws take the place of the values below that have the same names. What was given or "
            "estimated by year for the past has the scenario's own value again."
        )
        return files | {"forecast.toml": heading + template(forecast, draws_file, folder)}

    def _check_converged(self) -> None:
        if not self.converged:
            raise NotConverged(
                "the fit has not converged, so it has no scenario or draws. See its warning, and fit again."
            )


def _heading(text: str) -> str:
    return textwrap.fill(f"{MADE_BY_FIT} {text}", 110, subsequent_indent="# ") + "\n"


def _summary_table(
    objective: Objective, best: BestFit, intervals: Floats, chains: Chains | None
) -> pd.DataFrame:
    variables = objective.variables
    precision = best.precision
    lower, upper = intervals
    columns = {
        "estimate": best.point,
        "se": precision.errors,
        "lower": lower,
        "upper": upper,
        "start": np.where(variables.is_sd, np.nan, variables.start),
        "unit": variables.units,
        "note": np.select([precision.on_bound, precision.unidentified], ["on a bound", "not identified"], ""),
    }
    table = pd.DataFrame(columns, pd.Index(variables.labels, name="parameter"))
    if chains:
        is_sampled = ~variables.is_sd
        for name, percent in {"lower": 2.5, "median": 50, "upper": 97.5}.items():
            table.loc[is_sampled, name] = np.percentile(chains.points, percent, axis=0)
        table.loc[is_sampled, "sd"] = chains.points.std(axis=0)
        table.loc[is_sampled, "effective_draws"] = len(chains.points) / chains.autocorrelation_times()
        table.loc[is_sampled, "r_hat"] = chains.r_hat()
    return table


def _residual_table(objective: Objective, point: Floats, whole: Sequence[Likelihood]) -> pd.DataFrame:
    """`whole` has the likelihood of each data set with its held-out years."""
    predictions = objective.predict(point[None])
    estimates = dict(zip(objective.variables.labels, point, strict=True))
    frames = []
    for likelihood, fitted, columns in zip(whole, objective.likelihoods, objective.data_columns, strict=True):
        data = likelihood.data
        predicted = predictions[:, columns]
        # A catchability or an sd that only held-out years have has no estimate.
        nuisance = np.array([[estimates.get(label, np.nan) for label in likelihood.variables.labels]])
        labels = {"data_set": data.name, "year": data.rows["year"].to_numpy(), **data.labels()}
        values = {
            "observed": likelihood.observed,
            "fitted": likelihood.expected(predicted, nuisance)[0],
            "residual": likelihood.residuals(predicted, nuisance)[0],
            "held_out": np.arange(len(likelihood.observed)) >= len(fitted.observed),
        }
        frames.append(pd.DataFrame(labels | values))
    table = pd.concat(frames, ignore_index=True)
    return table[[*table.columns.drop(VALUES), *VALUES]]


def _data_set_table(objective: Objective, point: Floats, residuals: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for term in objective.terms(point[None]):
        data = term.likelihood.data
        fitted = residuals[(residuals["data_set"] == data.name) & ~residuals["held_out"]]
        rows.append(
            {
                "data_set": data.name,
                "series": data.observes.name,
                "label": data.label,
                "unit": data.unit,
                "errors": data.keys.errors,
                "observations": len(fitted),
                "weight": term.weight,
                "score": term.likelihood.score(term.predicted, term.nuisance).value[0],
                "mean_absolute_error": _relative_error(fitted["fitted"], fitted["observed"]),
            }
        )
    return pd.DataFrame(rows).set_index("data_set")


def _skill_table(residuals: pd.DataFrame, errors: pd.Series) -> pd.DataFrame:
    """On the held-out years, against the forecast that each value stays as it was last seen."""
    labels = [residuals[name].astype(str).fillna("") for name in residuals.columns.drop(["year", *VALUES])]
    last_seen = residuals["observed"].mask(residuals["held_out"]).groupby(labels).ffill()
    held_out = residuals.assign(no_change=last_seen)[residuals["held_out"]]
    rows = []
    for name, values in held_out.dropna(subset=["fitted", "no_change"]).groupby("data_set", sort=False):
        scale = np.log if errors[name] == "lognormal" else np.asarray
        observed = values["observed"]
        model_square = np.mean((scale(values["fitted"]) - scale(observed)) ** 2)
        no_change_square = np.mean((scale(values["no_change"]) - scale(observed)) ** 2)
        skill = 1 - model_square / no_change_square if no_change_square else np.nan
        model_error = _relative_error(values["fitted"], observed)
        rows.append([name, len(values), model_error, _relative_error(values["no_change"], observed), skill])
    columns = ["data_set", "observations", "mean_absolute_error", "no_change_error", "skill"]
    return pd.DataFrame(rows, columns=columns).set_index("data_set")


def _path_table(objective: Objective, best: BestFit) -> pd.DataFrame:
    """Each series by year, and its standard error by the delta method."""
    replay = objective.replay
    precision = best.precision
    series = list(replay.spec.model.series)
    size = replay.size
    with np.errstate(all="ignore"):
        points, steps = objective.neighbours(best.point)
        all_paths = replay.paths(series, points[: size + 1])
        paths = all_paths[0]
        slopes = (all_paths[1:] - paths).reshape(size, paths.size) / steps[:size, None]
        variances = (slopes * (precision.covariance[:size, :size] @ slopes)).sum(axis=0)
    errors = np.sqrt(abs(variances)).reshape(paths.shape)
    if not precision.converged or precision.unidentified[:size].any():
        errors[:] = np.nan
    columns = {"year": replay.spec.keys.first_year + np.arange(replay.spec.years)}
    columns.update(zip(series, paths, strict=True))
    columns.update(zip([f"{name}_se" for name in series], errors, strict=True))
    return pd.DataFrame(columns)


def _relative_error(modelled: pd.Series, observed: pd.Series) -> float:
    """As `hindcast` gives it, without the zeros."""
    return float(((modelled - observed) / observed.where(observed != 0)).abs().mean())
