"""A model beside data: hindcasts and fits."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from paretofish.analysis.fit.hindcast import Hindcast
from paretofish.analysis.fit.model_fit import VALUES, ModelFit
from paretofish.analysis.fit.regression import RegressionFit, regression_of
from paretofish.units import in_words, percent_change, sentence_case
from paretofish.views.plots import style
from paretofish.views.plots.style import COLOURS, FRAMED, UNFRAMED, literal
from paretofish.views.words.parameters import parameter_words

_OBSERVED: dict[str, Any] = {"color": "black", "markersize": 4, "label": "Observed"}


def plot_hindcast(hindcast: Hindcast, axes: Any = None, *, ax: Axes | None = None) -> list[Axes]:
    """Draw each observed series beside the modelled one, by calendar year.

    Parameters
    ----------
    hindcast
        What `hindcast` gave.
    axes, ax
        Where to draw, one for each observed series. By default, a new figure.
    """
    axes = style.axes_or_ax(axes, ax)
    style.check_drawable(hindcast, Hindcast, "hindcast")
    drawn = style.panel_axes(axes, len(hindcast.errors))
    paths = hindcast.paths
    for ax, row in zip(drawn, hindcast.errors.itertuples(), strict=True):
        ax.plot(paths["year"], paths[row.series], color=COLOURS[0], label="Modelled")
        ax.plot(paths["year"], paths[f"{row.series}_observed"], "o", **_OBSERVED)
        ax.update_datalim([(paths["year"][0], 0)])
        label = hindcast.scenario.model.series[row.series].label
        style.label_axis(ax.yaxis, label, row.unit)
        error = percent_change(row.mean_absolute_error, signed=False)
        ax.set_title(f"Mean absolute error {error}", fontsize="medium")
        style.label_years(ax)
    style.shared_legend(drawn, own_figure=axes is None)
    return drawn


def plot_fit(fit: ModelFit | RegressionFit, axes: Any = None, *, ax: Axes | None = None) -> list[Axes]:
    """Draw each data set beside its fitted values, and its residuals.

    For a survival equation: the fitted survival, yearly p-values, residuals, and each posterior.

    Parameters
    ----------
    fit
        What `fit` gave.
    axes, ax
        Where to draw: two for each data set; or, for a survival equation, four and one for each parameter.
        By default, a new figure.
    """
    axes = style.axes_or_ax(axes, ax)
    style.check_drawable(fit, ModelFit | RegressionFit, "fit")
    return _plot_model_fit(fit, axes) if isinstance(fit, ModelFit) else _plot_survival(fit, axes)


def _plot_survival(fit: RegressionFit, axes: Any) -> list[Axes]:
    model = fit.scenario.model
    years = fit.years
    estimates = fit.summary[:-1]
    label = model.series[regression_of(model).survival].label
    drawn = style.panel_axes(axes, 4 + len(estimates), columns=4, size=(3.6, 3.0))
    series, p_values, by_year, by_fit, *posteriors = drawn

    band: dict[str, Any] = {"color": COLOURS[0], "alpha": 0.2, "linewidth": 0}
    series.fill_between(years["year"], years["q5"], years["q95"], label="90% predictive interval", **band)
    series.plot(years["year"], years["fitted"], color=COLOURS[0], label="Fitted")
    series.plot(years["year"], years["observed"], "o", **_OBSERVED)
    style.label_axis(series.yaxis, label, "share", years["q95"])
    series.legend(**FRAMED)

    p_values.plot(years["year"], years["p_value"], "o", **_OBSERVED)
    p_values.axhspan(0.025, 0.975, color="0.5", alpha=0.12, linewidth=0)
    p_values.set(ylabel="Posterior predictive p-value", ylim=(-0.04, 1.04))
    p_values.set_title(f"Residual sum of squares: p = {fit.p_value:.2f}", fontsize="medium")

    for ax, column in ((by_year, "year"), (by_fit, "fitted")):
        ax.plot(years[column], years["residual"], "o", **_OBSERVED)
        ax.axhline(0, color="0.4", linewidth=0.8)
        ax.set_ylabel("Residual of log mortality")
    style.label_axis(by_fit.xaxis, f"fitted {label}", "share", years["fitted"])

    for ax, row in zip(posteriors, estimates.itertuples(), strict=True):
        ax.hist(fit.draws[row.parameter], bins=40, color=COLOURS[5], label="Posterior")
        ax.axvline(row.scenario_value, color=COLOURS[1], linestyle="--", label="Scenario")
        style.label_axis(ax.xaxis, *parameter_words(model, row.parameter), fit.draws[row.parameter])
        ax.set_ylabel("Draws")
        ax.locator_params(axis="x", nbins=5)
    posteriors[0].legend(**UNFRAMED)
    for ax in (series, p_values, by_year):
        style.label_years(ax)
    return drawn


def _plot_model_fit(fit: ModelFit, axes: Any) -> list[Axes]:
    """Two panels for each data set."""
    count = len(fit.data_sets)
    drawn = style.panel_axes(axes, 2 * count, columns=2 if count < 5 else 4, size=(5.0, 3.2))
    doubt = "" if fit.converged else " (not converged)"
    stems = []
    for data_set, values, residuals in zip(fit.data_sets.itertuples(), drawn[::2], drawn[1::2], strict=True):
        rows = fit.residuals[fit.residuals["data_set"] == data_set.Index]
        labels = rows.drop(columns=["data_set", "year", *VALUES]).dropna(axis=1)  # such as ages
        name = sentence_case(data_set.label)
        if labels.empty:
            _draw_series(values, rows, name, data_set.unit)
            _draw_stems(residuals, rows)
            stems.append(residuals)
        else:
            _draw_observed_against_fitted(values, rows, data_set.unit, data_set.errors == "lognormal")
            _draw_bubbles(residuals, rows, labels)
        _finish_years(residuals, rows)
        values.set_title(literal(f"{name}{doubt}"), fontsize="medium")
        residuals.set_title(literal(f"{name}: residuals{doubt}"), fontsize="medium")
    style.share_range(stems, "y")
    return drawn


def _finish_years(ax: Axes, rows: pd.DataFrame) -> None:
    style.label_years(ax)
    held_out = rows["year"][rows["held_out"]]
    if len(held_out):
        look: dict[str, Any] = {"color": "0.5", "alpha": 0.15, "linewidth": 0}
        ax.axvspan(held_out.min() - 0.5, held_out.max() + 0.5, label="Held out", **look)


def _draw_series(ax: Axes, rows: pd.DataFrame, name: str, unit: str) -> None:
    ax.plot(rows["year"], rows["fitted"], color=COLOURS[0], label="Fitted")
    ax.plot(rows["year"], rows["observed"], "o", **_OBSERVED)
    ax.update_datalim([(rows["year"].iloc[0], 0)])
    style.label_axis(ax.yaxis, name, unit, rows[["fitted", "observed"]])
    _finish_years(ax, rows)
    ax.legend(**UNFRAMED)


def _draw_stems(ax: Axes, rows: pd.DataFrame) -> None:
    ax.vlines(rows["year"], 0, rows["residual"], color="0.6", linewidth=0.8)
    ax.plot(rows["year"], rows["residual"], "o", color="black", markersize=4)
    for level, line in ((-2, ":"), (0, "-"), (2, ":")):
        ax.axhline(level, color="0.4", linewidth=0.8, linestyle=line)
    ax.set_ylabel("Observed minus fitted (sd)")


def _draw_observed_against_fitted(ax: Axes, rows: pd.DataFrame, unit: str, is_log: bool) -> None:
    for is_held, part in rows.groupby("held_out"):
        look = {"color": COLOURS[4], "label": "Held out"} if is_held else {"color": "black"}
        ax.plot(part["fitted"], part["observed"], ".", markersize=4, alpha=0.5, **look)  # type: ignore[arg-type]
    ends = np.nanpercentile(rows[["fitted", "observed"]], [0, 100])
    is_log = is_log and ends[1] > 100 * ends[0] > 0
    ax.plot(ends, ends, color=COLOURS[0], linewidth=1)
    for axis, word in ((ax.xaxis, "fitted"), (ax.yaxis, "observed")):
        style.label_axis(axis, word, unit, 0 if is_log else ends)
    if is_log:
        ax.loglog()
    if rows["held_out"].any():
        ax.legend(**UNFRAMED)


def _draw_bubbles(ax: Axes, rows: pd.DataFrame, labels: pd.DataFrame) -> None:
    """The last axis runs upwards, and any others are spread within its rows. Areas are residuals."""
    *within, last = labels.columns
    is_numbered = not any(isinstance(label, str) for label in labels[last])
    height, names = pd.factorize(labels[last], sort=is_numbered)
    place = labels.groupby(within).ngroup() if within else np.zeros(len(rows))
    years = rows["year"]
    height = height + 0.8 * ((place + 0.5) / (place.max() + 1) - 0.5)
    area = float(np.clip(10_000 / len(rows), 4, 40))  # of one sd
    areas = area * rows["residual"].abs().clip(upper=10)
    for label, side, colour in (
        ("Observed above fitted", rows["residual"] > 0, COLOURS[0]),
        ("Observed below fitted", rows["residual"] < 0, COLOURS[1]),
    ):
        ax.scatter(years[side], height[side], areas[side], color=colour, alpha=0.45, linewidth=0, label=label)
    ax.scatter([], [], 2 * area, color="0.6", linewidth=0, label="2 sd")
    ticks = np.arange(len(names))[:: 1 + len(names) // 12]
    ax.set_yticks(ticks, [literal(str(names[tick])) for tick in ticks])
    ax.set(ylabel=literal(sentence_case(in_words(last))), ylim=(-0.7, len(names) * 1.15))
    look = UNFRAMED | {"fontsize": "x-small", "columnspacing": 0.6, "handletextpad": 0}
    legend = ax.legend(loc="upper center", ncols=3, **look)
    for handle in legend.legend_handles[:2]:
        handle.set_sizes([30])  # type: ignore[union-attr]
