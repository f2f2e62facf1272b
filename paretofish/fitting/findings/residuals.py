"""Each observation beside its fitted value, and how well each data set is fitted and forecast."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.fitting.likelihood.distributions import Likelihood
from paretofish.fitting.likelihood.objective import Objective

VALUES = ["observed", "fitted", "residual", "held_out"]  # the last columns of a table of residuals


def residual_table(objective: Objective, point: Floats, whole: Sequence[Likelihood]) -> pd.DataFrame:
    """`whole` has the likelihood of each data set with its held-out years."""
    predicted = objective.predict(point[None])
    frames = []
    for each, cells, (fitted, _, (own,)) in zip(
        whole, objective.cells, objective.parts(predicted, point[None]), strict=True
    ):
        known = dict(zip(fitted.variables.labels, own, strict=True))
        given = predicted[:, cells], np.array([[known.get(label, np.nan) for label in each.variables.labels]])
        is_held = np.arange(len(each.observed)) >= len(fitted.observed)
        values = each.observed, each.expected(*given)[0], each.residuals(*given)[0], is_held
        labels = {"data_set": each.data.name, "year": each.data.rows["year"].to_numpy(), **each.data.labels()}
        frames.append(pd.DataFrame(labels | dict(zip(VALUES, values, strict=True))))
    table = pd.concat(frames, ignore_index=True)
    return table[[*table.columns.drop(VALUES), *VALUES]]


def data_set_table(objective: Objective, point: Floats, residuals: pd.DataFrame) -> pd.DataFrame:
    rows = []
    points = point[None]
    parts = objective.parts(objective.predict(points), points)
    for weight, (each, predicted, own) in zip(objective.weights, parts, strict=True):
        data = each.data
        fitted = residuals[(residuals["data_set"] == data.name) & ~residuals["held_out"]]
        rows.append(
            {
                "data_set": data.name,
                "series": data.observes.name,
                "label": data.label,
                "unit": data.unit,
                "errors": data.keys.errors,
                "observations": len(fitted),
                "weight": weight,
                "score": each.score(predicted, own).value[0],
                "mean_absolute_error": _relative_error(fitted["fitted"], fitted["observed"]),
            }
        )
    return pd.DataFrame(rows).set_index("data_set")


def skill_table(residuals: pd.DataFrame, errors: pd.Series) -> pd.DataFrame:
    """On the held-out years, against the forecast that each value stays as it was last seen."""
    cell = list(residuals.columns.drop(["year", *VALUES]))
    seen = residuals["observed"].mask(residuals["held_out"])
    last = seen.groupby([residuals[name].astype(str).fillna("") for name in cell]).ffill()
    held = residuals.assign(no_change=last)[residuals["held_out"]].dropna(subset=["fitted", "no_change"])
    rows = []
    for name, own in held.groupby("data_set", sort=False):
        scale = np.log if errors[name] == "lognormal" else np.asarray
        model, naive = (
            np.mean((scale(own[each]) - scale(own["observed"])) ** 2) for each in ("fitted", "no_change")
        )
        misses = (_relative_error(own[each], own["observed"]) for each in ("fitted", "no_change"))
        rows.append([name, len(own), *misses, 1 - model / naive if naive else np.nan])
    columns = ["data_set", "observations", "mean_absolute_error", "no_change_error", "skill"]
    return pd.DataFrame(rows, columns=columns).set_index("data_set")


def _relative_error(modelled: pd.Series, observed: pd.Series) -> float:
    """As `hindcast` gives it, without the zeros."""
    return float(((modelled - observed) / observed.where(observed != 0)).abs().mean())
