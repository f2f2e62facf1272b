"""The tables of a model's fit: estimates, residuals, forecast skill and fitted paths."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from paretofish.analysis.fit.best_fit import BestFit
from paretofish.analysis.fit.likelihoods import Likelihood
from paretofish.analysis.fit.objective import Objective
from paretofish.analysis.fit.posterior import Chains
from paretofish.arrays import Floats

VALUES = ["observed", "fitted", "residual", "held_out"]  # the last columns of a table of residuals


def summary_table(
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


def residual_table(objective: Objective, point: Floats, whole: Sequence[Likelihood]) -> pd.DataFrame:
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


def data_set_table(objective: Objective, point: Floats, residuals: pd.DataFrame) -> pd.DataFrame:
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


def skill_table(residuals: pd.DataFrame, errors: pd.Series) -> pd.DataFrame:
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


def path_table(objective: Objective, best: BestFit) -> pd.DataFrame:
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
