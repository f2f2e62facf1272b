"""Tornadoes, moving fronts, sweeps and global indices."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.ticker import PercentFormatter

from paretofish.errors import InputError, unknown
from paretofish.language.model import Model
from paretofish.sensitivities.global_indices import METHODS, GlobalSensitivity
from paretofish.sensitivities.variants import BASE, Sensitivity, Variants
from paretofish.units import in_words, percent, sentence_case
from paretofish.views.plots.fronts import draw_fronts
from paretofish.views.plots.style import (
    COLOURS,
    axes_or_ax,
    label_axis,
    literal,
    panel_axes,
    parameter_words,
    share_range,
    share_scales,
    shared_legend,
    tidy,
)
from paretofish.views.words.sensitivity import INDEX_LABELS, remark

_MAX_PANELS = 12
_MAX_PAIRS = 6


def plot_sensitivity(
    found: Sensitivity, axes: Any = None, *, metrics: Sequence[str] | None = None, ax: Axes | None = None
) -> list[Axes]:
    """Draw a tornado for each metric that moves: its relative change with each parameter lowered and raised.

    Parameters
    ----------
    found
        What `sensitivity` gave.
    axes, ax
        Where to draw, one for each panel. By default, a new figure.
    metrics
        Which of the metrics that were followed to draw.
    """
    axes = axes_or_ax(axes, ax)
    _check_kind(found, Sensitivity, "sensitivity")
    cases = found.table[1:]
    followed = {metric.name: metric for metric in found.metrics}
    names = [metrics] if isinstance(metrics, str) else metrics or []
    for name in (name for name in names if name not in followed):
        raise unknown("metric", name, followed)
    moving = [m for m in found.metrics if (cases[f"{m.name}_change"].abs() > 1e-6).any()]
    shown = [followed[name] for name in names] or (moving or found.metrics)[:_MAX_PANELS]
    model = found.results[BASE].scenario.model
    drawn = _bar_axes(axes, len(shown), cases["parameter"].nunique())
    for ax, metric in zip(drawn, shown, strict=True):
        changes = cases.assign(asked=np.copysign(found.change, cases["setting"]))
        changes = changes.pivot(index="parameter", columns="asked", values=f"{metric.name}_change")
        changes = changes.loc[changes.abs().max(axis=1).sort_values(kind="stable").index]
        for (shift, shares), offset, colour in zip(changes.items(), (0.19, -0.19), COLOURS, strict=False):
            label = f"Parameter {'lowered' if shift < 0 else 'raised'} by {percent(abs(shift))}"
            ax.barh(np.arange(len(shares)) + offset, shares.fillna(0), 0.38, color=colour, label=label)
        for case in cases.itertuples():
            if trouble := remark(found, case.case):
                row = changes.index.get_loc(case.parameter) - math.copysign(0.19, case.setting)
                ax.text(0, row, f" {trouble}", va="center", fontsize="x-small")
        if not changes.fillna(0).any(axis=None):
            is_still = np.nanmax(values := found.values(metric)) == np.nanmin(values)
            _say(ax, "No change" if is_still else "It is 0 in the base case,\nso a change is no share of it")
        ax.xaxis.set_major_formatter(PercentFormatter(1))
        ax.set_xlabel(literal(textwrap.fill(f"Change in {metric.label}", 42)))
        _finish_bars(ax, [_factor_words(model, label) for label in changes.index])
    share_range(_with_bars(drawn), "x")
    shared_legend(drawn, own_figure=axes is None)
    return drawn


def plot_sensitivity_fronts(found: Sensitivity, axes: Any = None, *, ax: Axes | None = None) -> list[Axes]:
    """Draw how the whole front moves: for each parameter, the base front and the two changed ones.

    Parameters
    ----------
    found
        What `sensitivity` gave for a scenario with several objectives.
    axes, ax
        Where to draw, one for each parameter and pair of objectives. By default, a new figure.
    """
    axes = axes_or_ax(axes, ax)
    _check_kind(found, Sensitivity, "sensitivity")
    base = found.results[BASE]
    groups = found.table[1:].groupby("parameter", sort=False)
    pairs = min(_MAX_PAIRS, math.comb(len(base.scenario.objectives), 2))
    if not pairs:
        raise InputError("the scenario has no trade-off, and so no front. Use plot_sensitivity.")
    drawn = panel_axes(axes, pairs * len(groups), columns=3 if pairs > 1 else None, size=(4.6, 3.4))
    for position, (label, cases) in enumerate(groups):
        named = {"Base case": base}
        colours = ["0.3"]
        words = _factor_words(base.scenario.model, label)
        for case, colour in zip(cases.itertuples(), COLOURS, strict=False):
            if case.case in found.results:
                change = f"{'down' if np.signbit(case.setting) else 'up'} {percent(abs(case.setting), 3)}"
                named[f"{words} {change}"] = found.results[case.case]
                colours.append(colour)
        draw_fronts(named, drawn[pairs * position : pairs * (position + 1)], colours=colours)
    share_scales(drawn)
    return drawn


def plot_sweep(found: Variants, axes: Any = None, *, ax: Axes | None = None) -> list[Axes]:
    """Draw the front at each value of the swept parameter or, for one objective, each metric against it.

    Parameters
    ----------
    found
        What `sweep` gave.
    axes, ax
        Where to draw, one for each panel. By default, a new figure.
    """
    axes = axes_or_ax(axes, ax)
    _check_kind(found, Variants, "sweep")
    results = list(found.results.values())
    table = found.table.sort_values("setting")
    scenario = results[0].scenario
    name = table["parameter"].iloc[0]
    words, unit = parameter_words(scenario.model, name)
    is_listed = found.settings_are_positions
    if len(scenario.objectives) > 1:
        named = {
            sentence_case(words)
            + (f", value {value:g}" if is_listed else f" = {value:,.10g} {unit}".rstrip()): found.results[
                case
            ]
            for case, value in zip(table["case"], table["setting"], strict=True)
            if case in found.results
        }
        shades = colormaps["viridis"](np.linspace(0, 0.85, len(named)))
        drawn = draw_fronts(named, axes, colours=list(map(tuple, shades)))
        for legend in filter(None, (panel.get_legend() for panel in drawn)):
            legend.remove()
        shared_legend(drawn, own_figure=axes is None)
        return drawn
    drawn = panel_axes(axes, len(found.metrics[:_MAX_PANELS]))
    for ax, metric in zip(drawn, found.metrics, strict=False):
        values = found.values(metric)[table.index]
        ax.plot(table["setting"], values, "o-", color=COLOURS[0], markersize=4)
        label_axis(ax.xaxis, words, "position in the list" if is_listed else unit, table["setting"])
        label_axis(ax.yaxis, metric.label, metric.unit, values)
        ax.locator_params(nbins=6)
        tidy(ax)
    return drawn


def plot_global_sensitivity(
    found: GlobalSensitivity, axes: Any = None, *, ax: Axes | None = None
) -> list[Axes]:
    """Draw each metric's Sobol or Morris indices, with their 95% confidence intervals.

    Parameters
    ----------
    found
        What `global_sensitivity` gave.
    axes, ax
        Where to draw, one for each metric. By default, a new figure.
    """
    axes = axes_or_ax(axes, ax)
    _check_kind(found, GlobalSensitivity, "global_sensitivity")
    indices = {index: INDEX_LABELS[index] for index in METHODS[found.method].indices if index != "mu"}
    metrics = found.metrics[:_MAX_PANELS]
    leading = next(iter(indices))
    drawn = _bar_axes(axes, len(metrics), found.table["parameter"].nunique())
    for ax, metric in zip(drawn, metrics, strict=True):
        rows = found.table[found.table["metric"] == metric.name].sort_values(leading, kind="stable")
        for (index, label), offset, colour in zip(indices.items(), (0.19, -0.19), COLOURS[::4], strict=True):
            margin = rows[f"{index}_high"] - rows[index] if f"{index}_high" in rows else None
            look: dict[str, Any] = {"color": colour, "label": label, "error_kw": {"linewidth": 0.8}}
            ax.barh(np.arange(len(rows)) + offset, rows[index], 0.38, xerr=margin, **look)
        if found.method == "sobol":
            ax.set_xlabel("Share of the variance")
        else:
            label_axis(ax.xaxis, "effect of the whole range", metric.unit, rows[leading])
        if not rows[leading].any():
            _say(ax, "None of these moves it")
        ax.set_title(literal(sentence_case(metric.label)), fontsize="medium")
        _finish_bars(ax, [_factor_words(None, label) for label in rows["parameter"]])
    if found.method == "sobol":
        share_range(_with_bars(drawn), "x")
    shared_legend(drawn, own_figure=axes is None)
    return drawn


def _check_kind(found: object, kind: type, maker: str) -> None:
    if not isinstance(found, kind):
        raise InputError(f"cannot draw a {type(found).__name__} this way. Give what `{maker}` returned.")


def _say(ax: Axes, words: str) -> None:
    """In place of bars that all have no length, and so no scale."""
    ax.set_xlim(-1, 1)
    ax.tick_params(bottom=False, labelbottom=False)
    ax.text(0.5, 0.5, words, transform=ax.transAxes, ha="center", va="center", backgroundcolor="white")


def _factor_words(model: Model | None, label: str) -> str:
    """A parameter, a group such as "a+b", or a user's own label for one."""
    names = label.split("+")
    if model:
        return sentence_case(" + ".join(parameter_words(model, name)[0] for name in names))
    words = " + ".join(in_words(name) if name.isidentifier() else name for name in names)
    return sentence_case(words) if len(label) > 2 else label  # a symbol keeps its case


def _with_bars(drawn: list[Axes]) -> list[Axes]:
    return [
        ax
        for ax in drawn
        if any(np.any(bars.datavalues) for bars in ax.containers if isinstance(bars, BarContainer))
    ]


def _bar_axes(axes: Any, panels: int, bars: int) -> list[Axes]:
    return panel_axes(axes, panels, size=(5.2, 1.3 + 0.26 * bars))


def _finish_bars(ax: Axes, labels: Any) -> None:
    ax.set_yticks(
        range(len(labels)), [literal(label.replace(" + ", "\n+ ")) for label in labels], fontsize="small"
    )
    ax.set_ylim(-0.6, len(labels) - 0.4)
    ax.axvline(0, color="0.2", linewidth=0.8)
    ax.locator_params(axis="x", nbins=6)
    ax.use_sticky_edges = False
    tidy(ax)
    ax.grid(False, axis="y")
