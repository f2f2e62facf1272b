"""How a front or an optimum moves with a parameter, or with the level of a constraint."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from paretofish.analysis.changes import policy_estimates
from paretofish.analysis.sensitivity.variants import BASE, Sensitivity, Variants
from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.results.front import has_trade_off, size_of
from paretofish.results.result import Result
from paretofish.results.rounding import denoised
from paretofish.scenario.metrics import Metric
from paretofish.simulation.pairing import CLEAR
from paretofish.units import percent, sentence_case
from paretofish.views.plots import style
from paretofish.views.plots.footing import at_rate_of, has_other_rate, is_discounted, rate_words
from paretofish.views.plots.fronts import draw_fronts, finish_fronts, panels_of
from paretofish.views.plots.sensitivity import factor_words
from paretofish.views.plots.style import COLOURS, ERROR_BARS, ERROR_LOOK
from paretofish.views.words.sweeps import setting_words, side_words

_MAX_PANELS = 12
_INFEASIBLE = "as no policy meets the constraints"
_NO_POLICY = "No policy meets the constraints"
_CROSS: dict[str, Any] = {"marker": "x", "markersize": 5, "linestyle": "none"}
_CROSS_ROW = 0.05  # of a panel's height


def plot_sensitivity_fronts(
    sensitivity: Sensitivity, axes: Any = None, *, ax: Axes | None = None
) -> list[Axes]:
    """Draw how the whole front moves: for each parameter, the base front and the two changed ones.

    All NPVs are at the discount rate of the base case. Fronts are drawn as `plot_fronts` draws them.

    Parameters
    ----------
    sensitivity
        What `sensitivity` gave for a scenario with several objectives.
    axes, ax
        Where to draw, one for each parameter. By default, a new figure.
    """
    axes = style.axes_or_ax(axes, ax)
    style.check_drawable(sensitivity, Sensitivity, "sensitivity")
    base = sensitivity.results[BASE]
    if not has_trade_off(base):
        raise InputError("the scenario has no trade-off, and so no front. Use plot_sensitivity.")
    results, notes = _on_one_footing(sensitivity.results, base.scenario.spec.objectives)
    groups = sensitivity.table[1:].groupby("parameter", sort=False)
    drawn = style.panel_axes(axes, len(groups), size=(4.6, 3.4) if len(groups) > 1 else None)
    infeasible = []
    for ax, (label, cases) in zip(drawn, groups, strict=True):
        named = {"Base case": base}
        colours = ["0.3"]
        words = factor_words(label, sensitivity.factors, base.scenario.model)
        for case, colour in zip(cases.itertuples(), COLOURS, strict=False):
            direction = "down" if np.signbit(case.setting) else "up"
            title = f"{words} {direction} {percent(abs(case.setting), 3)}"
            if case.case in results:
                named[title] = results[case.case]
                colours.append(colour)
            else:
                infeasible.append(title)
        panels = panels_of(named, objectives=base.scenario.spec.objectives)
        notes += draw_fronts(panels, [ax], colours, has_errors=True)[1]
        finish_fronts([ax], panels, own_figure=False, has_titles=True)
    style.share_scales(drawn)
    style.add_notes(drawn, [*notes, *style.left_out(infeasible, _INFEASIBLE)])
    return drawn


def plot_sweep(sweep: Variants, axes: Any = None, *, ax: Axes | None = None) -> list[Axes]:
    """Draw the front of each case of a sweep or, for one objective, each metric against what is swept.

    If two things are swept, each value of the second has its own line, or its own panel of fronts. A cross
    below the lines marks a case that has no feasible policy. In a sweep of the discount rate, every policy is
    valued at the first rate, so that the NPVs can be compared. Under uncertainty, error bars reach two
    standard errors each way.

    Parameters
    ----------
    sweep
        What `sweep` gave.
    axes, ax
        Where to draw, one for each panel. By default, a new figure.
    """
    axes = style.axes_or_ax(axes, ax)
    style.check_drawable(sweep, Variants, "sweep")
    if not sweep.swept:
        raise InputError("cannot draw a sensitivity this way. Use plot_sensitivity.")
    fronts = [result for result in sweep.results.values() if has_trade_off(result)]
    metrics = fronts[0].scenario.spec.objectives if fronts else sweep.metrics[:_MAX_PANELS]
    results, notes = _on_one_footing(sweep.results, metrics)
    if fronts:
        drawn, front_notes = _draw_swept_fronts(sweep, results, axes)
        notes += front_notes
    else:
        drawn = style.panel_axes(axes, len(metrics))
        for ax, metric in zip(drawn, metrics, strict=True):
            _draw_metric(ax, sweep, results, metric)
        style.shared_legend(drawn, own_figure=axes is None, more=_infeasible_key(sweep))
        undrawn = [metric.label for metric in sweep.metrics[_MAX_PANELS:]]
        notes += style.left_out(undrawn, remedy="Follow fewer metrics to see them.")
    for side in sweep.swept:
        words, _ = side_words(sweep, side)
        for metric in metrics:
            if metric.comparison and metric.comparison.level == side.name:
                notes.append(f"Each case measures its {metric.label} against its own {words}.")
    style.add_notes(drawn, notes)
    return drawn


def _on_one_footing(
    results: dict[str, Result], metrics: Sequence[Metric]
) -> tuple[dict[str, Result], list[str]]:
    """The results at the discount rate of the first, if `metrics` depend on it; and the note that says so."""
    first = next(iter(results.values()))
    has_other_rates = any(has_other_rate(result, first) for result in results.values())
    if not (has_other_rates and any(map(is_discounted, metrics))):
        return results, []
    note = f"Each policy was found at its own discount rate, but all are valued at {rate_words(first)}."
    return {case: at_rate_of(first, result) for case, result in results.items()}, [note]


def _groups(sweep: Variants) -> dict[str, pd.DataFrame]:
    """The rows of the table in the order of their values, by the second thing swept in words, if any."""
    table = sweep.table.sort_values("setting")
    if len(sweep.swept) == 1:
        return {"": table}
    groups = table.groupby("setting_2")
    return {sentence_case(setting_words(sweep, sweep.swept[1], value)): rows for value, rows in groups}


def _shades(count: int) -> list[Any]:
    return list(map(tuple, colormaps["viridis"](np.linspace(0, 0.85, count))))


def _draw_swept_fronts(
    sweep: Variants, results: dict[str, Result], axes: Any
) -> tuple[list[Axes], list[str]]:
    """Gives the axes, and the notes that the figure needs."""
    side = sweep.swept[0]
    shades = dict(zip(sorted(side.settings), _shades(len(side.settings)), strict=True))
    objectives = next(iter(results.values())).scenario.spec.objectives
    groups = _groups(sweep)
    drawn = style.panel_axes(axes, len(groups), size=(4.6, 3.4) if len(groups) > 1 else None)
    notes = []
    infeasible = []
    for ax, (group, rows) in zip(drawn, groups.items(), strict=True):
        named = {}
        colours = []
        for case, setting in zip(rows["case"], rows["setting"], strict=True):
            title = sentence_case(setting_words(sweep, side, setting))
            if case in results:
                named[title] = results[case]
                colours.append(shades[setting])
            else:
                infeasible.append(f"{title} ({group})" if group else title)
        if named:
            panels = panels_of(named, objectives=objectives)
            notes += draw_fronts(panels, [ax], colours, has_errors=True)[1]
            finish_fronts([ax], panels, own_figure=axes is None and not group, has_titles=True)
        else:
            ax.set_axis_off()
            ax.text(0.5, 0.5, _NO_POLICY, ha="center", transform=ax.transAxes)
        if group:
            ax.set_title(style.literal(group), fontsize="medium")
    style.share_scales(drawn)
    return drawn, [*notes, *style.left_out(infeasible, _INFEASIBLE)]


def _draw_metric(ax: Axes, sweep: Variants, results: dict[str, Result], metric: Metric) -> None:
    groups = _groups(sweep)
    colours = _shades(len(groups)) if len(groups) > 1 else COLOURS
    size = size_of(next(iter(results.values())), metric)
    unmet = []
    for number, (group, rows) in enumerate(groups.items()):
        values, errors = _estimates(rows, results, metric)
        values = denoised(values, size)
        marker = style.MARKERS[number % len(style.MARKERS)]
        look: dict[str, Any] = {"color": colours[number], "marker": marker, "markersize": 4}
        ax.plot(rows["setting"], values, label=style.literal(group), **look)
        if np.nan_to_num(errors).any():
            ax.errorbar(rows["setting"], values, CLEAR * errors, fmt="none", label=ERROR_BARS, **ERROR_LOOK)
        if not rows["feasible"].all():
            unmet.append((rows["setting"][~rows["feasible"]], colours[number]))
    style.label_axis(ax.yaxis, metric.label, metric.unit)
    style.label_axis(ax.xaxis, *side_words(sweep, sweep.swept[0]), sweep.table["setting"])
    ax.locator_params(nbins=6)
    _mark_infeasible(ax, unmet)


def _estimates(rows: pd.DataFrame, results: dict[str, Result], metric: Metric) -> tuple[Floats, Floats]:
    """The metric in each case, and its standard error."""
    values = np.full(len(rows), np.nan)
    errors = np.zeros(len(rows))
    for row, case in enumerate(rows.itertuples()):
        if case.case in results:
            (estimates,) = policy_estimates(results[case.case], [case.policy], [metric.name], None)
            values[row] = estimates[metric.name].value
            errors[row] = estimates[metric.name].error
    return values, errors


def _mark_infeasible(ax: Axes, unmet: list[tuple[pd.Series, Any]]) -> None:
    """A row of crosses for each line that has such settings, in a grey strip below all the values."""
    if not unmet:
        return
    strip = min(_CROSS_ROW * (len(unmet) + 0.5), 0.4)  # of the panel's height
    low, high = ax.get_ylim()
    ax.set_yticks([tick for tick in ax.get_yticks() if low <= tick <= high])  # the strip has no scale
    ax.set_ylim(low - strip / (1 - strip) * (high - low), high)
    ax.axhspan(ax.get_ylim()[0], low, color="0.94", linewidth=0, zorder=1)
    heights = np.linspace(0, strip, len(unmet) + 2)[1:-1]
    for height, (settings, colour) in zip(heights, unmet, strict=True):
        ax.plot(
            settings, [height] * len(settings), color=colour, transform=ax.get_xaxis_transform(), **_CROSS
        )


def _infeasible_key(sweep: Variants) -> dict[str, Any]:
    if sweep.table["feasible"].all():
        return {}
    return {_NO_POLICY: Line2D([], [], color="0.3", **_CROSS)}
