"""How a front or an optimum moves with a parameter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from paretofish.analysis.changes import policy_estimates
from paretofish.analysis.sensitivity.variants import BASE, Sensitivity, Variants
from paretofish.errors import InputError
from paretofish.results.front import has_trade_off, size_of
from paretofish.results.result import Result
from paretofish.results.rounding import denoised
from paretofish.scenario.metrics import Metric
from paretofish.simulation.pairing import CLEAR
from paretofish.units import PROBABILITY, exact_quantity, percent, sentence_case
from paretofish.views.plots import style
from paretofish.views.plots.footing import RATE, at_rate_of, has_other_rate, is_discounted, rate_words
from paretofish.views.plots.fronts import draw_fronts, finish_fronts, panels_of
from paretofish.views.plots.sensitivity import factor_words
from paretofish.views.plots.style import COLOURS, ERROR_BARS, ERROR_LOOK

_MAX_PANELS = 12
_INFEASIBLE = "as no policy meets the constraints"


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
    """Draw the front at each value of the swept parameter or, for one objective, each metric against it.

    In a sweep of the discount rate, every policy is valued at the first rate, so that the NPVs can be
    compared. Under uncertainty, error bars reach two standard errors each way.

    Parameters
    ----------
    sweep
        What `sweep` gave.
    axes, ax
        Where to draw, one for each panel. By default, a new figure.
    """
    axes = style.axes_or_ax(axes, ax)
    style.check_drawable(sweep, Variants, "sweep")
    first = next(iter(sweep.results.values()))
    metrics = first.scenario.spec.objectives if has_trade_off(first) else sweep.metrics[:_MAX_PANELS]
    results, notes = _on_one_footing(sweep.results, metrics)
    titles = _case_titles(sweep)
    if has_trade_off(first):
        named = {title: results[case] for case, title in titles.items() if case in results}
        panels = panels_of(named)
        shades = colormaps["viridis"](np.linspace(0, 0.85, len(named)))
        drawn, front_notes = draw_fronts(panels, axes, list(map(tuple, shades)), has_errors=True)
        finish_fronts(drawn, panels, own_figure=axes is None, has_titles=True)
        notes += front_notes
    else:
        drawn = style.panel_axes(axes, len(metrics))
        for ax, metric in zip(drawn, metrics, strict=True):
            _draw_metric(ax, sweep, results, metric)
        style.shared_legend(drawn, own_figure=axes is None)
        undrawn = [metric.label for metric in sweep.metrics[_MAX_PANELS:]]
        notes += style.left_out(undrawn, remedy="Follow fewer metrics to see them.")
    words, _ = _swept(sweep)
    for metric in metrics:
        if metric.comparison and metric.comparison.level == sweep.table["parameter"].iloc[0]:
            notes.append(f"Each case measures its {metric.label} against its own {words}.")
    infeasible = [title for case, title in titles.items() if case not in results]
    style.add_notes(drawn, [*notes, *style.left_out(infeasible, _INFEASIBLE)])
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


def _swept(sweep: Variants) -> tuple[str, str]:
    """The parameter in words, and its unit."""
    model = next(iter(sweep.results.values())).scenario.model
    name = sweep.table["parameter"].iloc[0]
    words, unit = style.parameter_words(model, name)
    return words, PROBABILITY if name == RATE else unit  # a rate is in percent, as a probability is


def _case_titles(sweep: Variants) -> dict[str, str]:
    """In the order of their values."""
    words, unit = _swept(sweep)
    titles = {}
    for case, value in sweep.table.sort_values("setting")[["case", "setting"]].itertuples(index=False):
        if sweep.settings_are_positions:
            titles[case] = sentence_case(f"{words}, value {value:g}")
        else:
            titles[case] = sentence_case(f"{words} = {exact_quantity(value, unit)}")
    return titles


def _draw_metric(ax: Axes, sweep: Variants, results: dict[str, Result], metric: Metric) -> None:
    table = sweep.table.sort_values("setting")
    values = np.full(len(table), np.nan)
    errors = np.zeros(len(table))
    for row, case in enumerate(table.itertuples()):
        if case.case in results:
            (estimates,) = policy_estimates(results[case.case], [case.policy], [metric.name], None)
            values[row] = estimates[metric.name].value
            errors[row] = estimates[metric.name].error
    values = denoised(values, size_of(next(iter(results.values())), metric))
    ax.plot(table["setting"], values, "o-", color=COLOURS[0], markersize=4)
    if np.nan_to_num(errors).any():
        ax.errorbar(table["setting"], values, CLEAR * errors, fmt="none", label=ERROR_BARS, **ERROR_LOOK)
    words, unit = _swept(sweep)
    if sweep.settings_are_positions:
        unit = "position in the list"
    style.label_axis(ax.xaxis, words, unit, table["setting"])
    style.label_axis(ax.yaxis, metric.label, metric.unit, values)
    ax.locator_params(nbins=6)
