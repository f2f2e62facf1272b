"""Hindcasts and fits as text."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from pandas import DataFrame, Series

from paretofish.analysis.fit.hindcast import Hindcast
from paretofish.analysis.fit.model_fit import ModelFit
from paretofish.analysis.fit.regression import RegressionFit
from paretofish.analysis.fit.unknowns import FACTOR
from paretofish.tables.text import wrapped
from paretofish.units import in_words, listed, number, percent_change, quantity
from paretofish.views.words.tables import Column, table_text

_MOST_ROWS = 40
_EXTREME = 0.025  # a p-value, from either end
_ESTIMATES = {
    "start": "Start",
    "estimate": "Estimate",
    "se": "Standard error",
    "median": "Median",
    "lower": "2.5%",
    "upper": "97.5%",
    "r_hat": "R-hat",
}
_POSTERIOR = {"scenario_value": "Scenario", "median": "Median", "q5": "5%", "q95": "95%"}


def describe(outcome: Hindcast | ModelFit | RegressionFit) -> str:
    if isinstance(outcome, Hindcast):
        return _hindcast_text(outcome)
    if isinstance(outcome, RegressionFit):
        return _regression_text(outcome)
    return _model_fit_text(outcome)


def _hindcast_text(hindcast: Hindcast) -> str:
    errors = hindcast.errors
    years = hindcast.paths["year"]
    unsigned = partial(percent_change, signed=False)
    columns = [
        Column("Series", errors["series"].tolist()),
        _column("Years observed", errors["years"], str),
        _column("Mean absolute error", errors["mean_absolute_error"], unsigned, gap="n/a"),
        _column("Bias", errors["bias"], percent_change, gap="n/a"),
        Column("RMSE", list(map(quantity, errors["rmse"], errors["unit"])), align=">"),
        _column("Correlation", errors["correlation"], "{:z.2f}".format, gap="n/a"),
    ]
    answer = f"The model was replayed from {years.min()} to {years.max()}."
    scored = errors.dropna(subset="mean_absolute_error").sort_values("mean_absolute_error")
    if len(scored):
        worst = scored.iloc[-1]
        size = f"{unsigned(worst['mean_absolute_error'])} on average"
        if len(scored) > 1:
            answer += f" Its error is largest for {in_words(worst['series'])}: {size}."
        else:
            answer += f" Its error in {in_words(worst['series'])} is {size}."
    return f"{wrapped(answer)}\n\n{table_text(columns)}"


def _regression_text(fit: RegressionFit) -> str:
    summary = fit.summary
    columns = [
        Column("Parameter", summary["parameter"].tolist()),
        Column("Prior", summary["prior"].tolist()),
        *(_column(heading, summary[name], partial(number, digits=3)) for name, heading in _POSTERIOR.items()),
        _column("SD over prior's", summary["sd_ratio"], "{:.2f}".format),
        _column("Effective draws", summary["effective_draws"], "{:,.0f}".format),
        _column("R-hat", summary["r_hat"], "{:.3f}".format),
    ]
    is_extreme = (fit.years["p_value"] - 0.5).abs() > 0.5 - _EXTREME
    verdict = (
        f"The chains {'have' if fit.converged else 'have NOT'} converged. "
        f"They accepted {fit.acceptance:.0%} of their proposals."
    )
    odd_years = listed([str(year) for year in fit.years["year"][is_extreme]] or ["none"])
    checks = (
        f"The posterior predictive p-value of the residual sum of squares is {fit.p_value:.2f}. "
        f"Of the {len(fit.years)} years, these have a p-value below {_EXTREME} or above {1 - _EXTREME}: "
        f"{odd_years}."
    )
    return "\n\n".join([wrapped(verdict), table_text(columns), wrapped(checks)])


def _model_fit_text(fit: ModelFit) -> str:
    paragraphs = [_estimates_text(fit.summary, fit.is_yearly), _data_sets_text(fit.data_sets)]
    if len(fit.skill):
        paragraphs.append(_skill_text(fit.skill))
    verdict = (
        f"The fit {'has' if fit.converged else 'has NOT'} converged, at an objective of {fit.objective:.4f}. "
        f"{fit.starts['agrees'].sum()} of {len(fit.starts)} starts ended there."
    )
    if fit.acceptance is not None:
        verdict += f" The intervals are from MCMC, which accepted {fit.acceptance:.0%} of steps."
    return "\n\n".join([wrapped(verdict), *paragraphs])


def _estimates_text(summary: DataFrame, is_yearly: np.ndarray) -> str:
    shown = summary
    if len(summary) > _MOST_ROWS:  # the values of single years, as in `recruits[1998]`, give way
        shown = summary[~is_yearly][:_MOST_ROWS]
    names = [f"{name} (factor on it)" if unit == FACTOR else name for name, unit in shown["unit"].items()]
    columns = [Column("Parameter", names)]
    columns += [
        _column(heading, shown[name], number) for name, heading in _ESTIMATES.items() if name in shown
    ]
    if any(shown["note"]):
        columns.append(Column("Note", shown["note"].tolist()))
    if len(shown) < len(summary):
        return f"{table_text(columns)}\nThe table `summary` has {len(summary) - len(shown):,} more estimates."
    return table_text(columns)


def _data_sets_text(data_sets: DataFrame) -> str:
    columns = [
        Column("Data set", list(data_sets.index)),
        Column("Errors", data_sets["errors"].tolist()),
        _column("Values fitted", data_sets["observations"], "{:,}".format),
        _column("Weight", data_sets["weight"], "{:.4g}".format),
        _column("Mean absolute error", data_sets["mean_absolute_error"], "{:.1%}".format),
    ]
    return table_text(columns)


def _skill_text(skill: DataFrame) -> str:
    columns = [
        Column("Data set", list(skill.index)),
        _column("Values held out", skill["observations"], "{:,}".format),
        _column("Error of the forecast", skill["mean_absolute_error"], "{:.1%}".format),
        _column("Error of no change", skill["no_change_error"], "{:.1%}".format),
        _column("Skill", skill["skill"], "{:z.2f}".format),
    ]
    return (
        f"{table_text(columns)}\nSkill is 1 for a perfect forecast. Below 0, the last value forecasts better."
    )


def _column(heading: str, values: Series, text: Callable[[float], str], gap: str = "") -> Column:
    return Column(
        heading, [gap if math.isnan(value) else text(value) for value in values.tolist()], align=">"
    )
