"""A model beside data: hindcasts and fits."""

from typing import Any

from matplotlib.axes import Axes

from paretofish.fitting.hindcast import Hindcast
from paretofish.fitting.model_fit import ModelFit
from paretofish.fitting.regression import RegressionFit, regression_of
from paretofish.units import percent_change
from paretofish.views.plots.residuals import plot_residuals
from paretofish.views.plots.style import (
    COLOURS,
    FRAMED,
    axes_or_ax,
    label_axis,
    label_years,
    panel_axes,
    parameter_words,
    shared_legend,
    tidy,
)

_OBSERVED: dict[str, Any] = {"color": "black", "markersize": 4, "label": "Observed"}


def plot_hindcast(found: Hindcast, axes: Any = None, *, ax: Axes | None = None) -> list[Axes]:
    """Draw each observed series beside the modelled one, by calendar year.

    Parameters
    ----------
    found
        What `hindcast` gave.
    axes, ax
        Where to draw, one for each observed series. By default, a new figure.
    """
    axes = axes_or_ax(axes, ax)
    drawn = panel_axes(axes, len(found.errors))
    paths = found.paths
    for ax, row in zip(drawn, found.errors.itertuples(), strict=True):
        ax.plot(paths["year"], paths[row.series], color=COLOURS[0], label="Modelled")
        ax.plot(paths["year"], paths[f"{row.series}_observed"], "o", **_OBSERVED)
        ax.update_datalim([(paths["year"][0], 0)])
        label = found.scenario.model.series[row.series].label
        label_axis(ax.yaxis, label, row.unit, ax.yaxis.get_data_interval())
        ax.set_title(
            f"Mean absolute error {percent_change(row.mean_absolute_error, signed=False)}", fontsize="medium"
        )
        label_years(ax)
        tidy(ax)
    shared_legend(drawn, own_figure=axes is None)
    return drawn


def plot_fit(found: ModelFit | RegressionFit, axes: Any = None, *, ax: Axes | None = None) -> list[Axes]:
    """Draw each data set beside its fitted values, and its residuals.

    For a survival equation: the fitted survival, yearly p-values, residuals, and each posterior.

    Parameters
    ----------
    found
        What `fit` gave.
    axes, ax
        Where to draw: two for each data set; or, for a survival equation, four and one for each parameter.
        By default, a new figure.
    """
    axes = axes_or_ax(axes, ax)
    return plot_residuals(found, axes) if isinstance(found, ModelFit) else _plot_survival(found, axes)


def _plot_survival(found: RegressionFit, axes: Any) -> list[Axes]:
    model = found.scenario.model
    years = found.years
    estimates = found.summary[:-1]
    label = model.series[regression_of(model).survival].label
    drawn = panel_axes(axes, 4 + len(estimates), columns=4, size=(3.6, 3.0))
    series, p_values, by_year, by_fit, *posteriors = drawn

    band: dict[str, Any] = {
        "color": COLOURS[0],
        "alpha": 0.2,
        "linewidth": 0,
        "label": "90% predictive interval",
    }
    series.fill_between(years["year"], years["q5"], years["q95"], **band)
    series.plot(years["year"], years["fitted"], color=COLOURS[0], label="Fitted")
    series.plot(years["year"], years["observed"], "o", **_OBSERVED)
    label_axis(series.yaxis, label, "share", years["q95"])
    series.legend(**FRAMED)

    p_values.plot(years["year"], years["p_value"], "o", **_OBSERVED)
    p_values.axhspan(0.025, 0.975, color="0.5", alpha=0.12, linewidth=0)
    p_values.set(ylabel="Posterior predictive p-value", ylim=(-0.04, 1.04))
    p_values.set_title(f"Residual sum of squares: p = {found.p_value:.2f}", fontsize="medium")

    for ax, column in ((by_year, "year"), (by_fit, "fitted")):
        ax.plot(years[column], years["residual"], "o", **_OBSERVED)
        ax.axhline(0, color="0.4", linewidth=0.8)
        ax.set_ylabel("Residual of log mortality")
    label_axis(by_fit.xaxis, f"fitted {label}", "share", years["fitted"])

    for ax, row in zip(posteriors, estimates.itertuples(), strict=True):
        ax.hist(found.draws[row.parameter], bins=40, color=COLOURS[5], label="Posterior")
        ax.axvline(row.scenario_value, color=COLOURS[1], linestyle="--", label="Scenario")
        label_axis(ax.xaxis, *parameter_words(model, row.parameter), found.draws[row.parameter])
        ax.set_ylabel("Draws")
        ax.locator_params(axis="x", nbins=5)
    posteriors[0].legend(frameon=False, fontsize="small")
    for ax in (series, p_values, by_year):
        label_years(ax)
    for ax in drawn:
        tidy(ax)
    return drawn
