"""Tornadoes and global indices."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from paretofish.analysis.sensitivity.factors import Factors
from paretofish.analysis.sensitivity.global_indices import METHODS, GlobalSensitivity
from paretofish.analysis.sensitivity.variants import BASE, Sensitivity
from paretofish.errors import unknown
from paretofish.model.model import Model
from paretofish.results.points import PointKind, representative
from paretofish.scenario.metrics import Metric
from paretofish.simulation.pairing import CLEAR
from paretofish.units import in_words, percent, sentence_case
from paretofish.views.plots import style
from paretofish.views.plots.footing import has_other_rate, is_discounted
from paretofish.views.plots.style import COLOURS, ERROR_BARS, ERROR_LOOK, literal
from paretofish.views.words.parameters import parameter_words
from paretofish.views.words.sensitivity import INDEX_LABELS, remark

_MAX_PANELS = 12
_ASK_FOR_METRICS = "Ask for them with metrics= in Python."
_THIN = {"linewidth": 0.8}
_BAR = 0.38  # a bar's thickness, in rows
_OFFSETS = _BAR / 2, -_BAR / 2


def plot_sensitivity(
    sensitivity: Sensitivity,
    axes: Any = None,
    *,
    metrics: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> list[Axes]:
    """Draw a tornado for each metric that moves: its relative change with each parameter lowered and raised.

    Under uncertainty, error bars reach two standard errors of the change each way.

    Parameters
    ----------
    sensitivity
        What `sensitivity` gave.
    axes, ax
        Where to draw, one for each panel. By default, a new figure.
    metrics
        Which of the metrics that were followed to draw.
    """
    axes = style.axes_or_ax(axes, ax)
    style.check_drawable(sensitivity, Sensitivity, "sensitivity")
    cases = sensitivity.table[1:]
    followed = {metric.name: metric for metric in sensitivity.metrics}
    names = style.chosen_names("metrics", metrics or None)
    for name in names:
        if name not in followed:
            raise unknown("metric", name, followed)
    notes = []
    if not names:
        moving = [name for name in followed if (cases[f"{name}_change"].abs() > 1e-6).any()]
        names = (moving or list(followed))[:_MAX_PANELS]
        still = [metric.label for name, metric in followed.items() if moving and name not in moving]
        beyond = [followed[name].label for name in (moving or list(followed))[_MAX_PANELS:]]
        notes += style.left_out(still, "for lack of a relative change")
        notes += style.left_out(beyond, remedy=_ASK_FOR_METRICS)
    drawn = _bar_axes(axes, len(names), cases["parameter"].nunique())
    for ax, name in zip(drawn, names, strict=True):
        _draw_tornado(ax, sensitivity, followed[name])
    style.share_range(_with_bars(drawn), "x")
    style.shared_legend(drawn, own_figure=axes is None)
    style.add_notes(drawn, [*_tornado_notes(sensitivity, [followed[name] for name in names]), *notes])
    return drawn


def _tornado_notes(sensitivity: Sensitivity, metrics: list[Metric]) -> list[str]:
    base = sensitivity.results[BASE]
    notes = []
    if len(base.front) > 1:
        is_sum = representative(base).kind is PointKind.LARGEST_SUM
        policy = "with the largest NPV sum" if is_sum else "in the middle"
        notes.append(f"Except for the best values, a bar is of the policy {policy} on each front.")
    has_other_rates = any(has_other_rate(result, base) for result in sensitivity.results.values())
    if has_other_rates and any(map(is_discounted, metrics)):
        notes.append("Another discount rate changes an NPV even if the policy stays the same.")
    return notes


def plot_global_sensitivity(
    analysis: GlobalSensitivity, axes: Any = None, *, ax: Axes | None = None
) -> list[Axes]:
    """Draw each metric's Sobol or Morris indices, with their 95% confidence intervals.

    Parameters
    ----------
    analysis
        What `global_sensitivity` gave.
    axes, ax
        Where to draw, one for each metric. By default, a new figure.
    """
    axes = style.axes_or_ax(axes, ax)
    style.check_drawable(analysis, GlobalSensitivity, "global_sensitivity")
    indices = [index for index in METHODS[analysis.method].indices if index != "mu"]
    metrics = analysis.metrics[:_MAX_PANELS]
    leading = indices[0]
    drawn = _bar_axes(axes, len(metrics), analysis.table["parameter"].nunique())
    for ax, metric in zip(drawn, metrics, strict=True):
        rows = analysis.table[analysis.table["metric"] == metric.name].sort_values(leading, kind="stable")
        for index, offset, colour in zip(indices, _OFFSETS, COLOURS[::4], strict=True):
            margin = rows[f"{index}_high"] - rows[index] if f"{index}_high" in rows else None
            look: dict[str, Any] = {"color": colour, "label": INDEX_LABELS[index]}
            ax.barh(np.arange(len(rows)) + offset, rows[index], _BAR, xerr=margin, error_kw=_THIN, **look)
        if analysis.method == "sobol":
            ax.set_xlabel("Share of the variance")
        else:
            style.label_axis(ax.xaxis, "effect of the whole range", metric.unit, rows[leading])
        if not rows[leading].any():
            _say(ax, "None of these moves it")
        ax.set_title(literal(sentence_case(metric.label)), fontsize="medium")
        _finish_bars(ax, [factor_words(label, analysis.factors) for label in rows["parameter"]])
    if analysis.method == "sobol":
        style.share_range(_with_bars(drawn), "x")
    style.shared_legend(drawn, own_figure=axes is None)
    undrawn = [metric.label for metric in analysis.metrics[_MAX_PANELS:]]
    notes = style.left_out(undrawn, remedy="Follow fewer metrics to see them.")
    style.add_notes(drawn, ["Black lines are 95% confidence intervals.", *notes])
    return drawn


def _draw_tornado(ax: Axes, sensitivity: Sensitivity, metric: Metric) -> None:
    cases = sensitivity.table[1:]
    cases = cases.assign(asked=np.copysign(sensitivity.change, cases["setting"]))
    changes = cases.pivot(index="parameter", columns="asked", values=f"{metric.name}_change")
    changes = changes.loc[changes.abs().max(axis=1).sort_values(kind="stable").index]
    rows = np.arange(len(changes))
    error_column = f"{metric.name}_change_se"
    for (asked, shares), offset, colour in zip(changes.items(), _OFFSETS, COLOURS, strict=False):
        label = f"Parameter {'lowered' if asked < 0 else 'raised'} by {percent(abs(asked))}"
        ax.barh(rows + offset, shares.fillna(0), _BAR, color=colour, label=label)
        if error_column in cases:
            errors = cases[cases["asked"] == asked].set_index("parameter")[error_column][changes.index]
            if errors.fillna(0).any():
                look: dict[str, Any] = ERROR_LOOK | {"label": ERROR_BARS if asked > 0 else ""}
                ax.errorbar(shares, rows + offset, xerr=CLEAR * errors, fmt="none", **look)
    for case in cases.itertuples():
        if trouble := remark(sensitivity, case.case):
            row = changes.index.get_loc(case.parameter) - math.copysign(_BAR / 2, case.setting)
            ax.text(0, row, f" {trouble}", va="center", fontsize="x-small")
    if not changes.fillna(0).any(axis=None):
        values = sensitivity.values(metric)
        is_still = np.nanmax(values) == np.nanmin(values)
        _say(ax, "No change" if is_still else "It is 0 in the base case,\nso a change is no share of it")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel(literal(textwrap.fill(f"Change in {metric.label}", 42)))
    model = sensitivity.results[BASE].scenario.model
    _finish_bars(ax, [factor_words(label, sensitivity.factors, model) for label in changes.index])


def _say(ax: Axes, words: str) -> None:
    """In place of bars that all have no length, and so no scale."""
    ax.set_xlim(-1, 1)
    ax.tick_params(bottom=False, labelbottom=False)
    ax.text(0.5, 0.5, words, transform=ax.transAxes, ha="center", va="center", backgroundcolor="white")


def factor_words(label: str, factors: Factors, model: Model | None = None) -> str:
    """A parameter, a group such as "a+b", or a user's own label for one."""
    names = factors[label] if label == "+".join(factors[label]) else [label]
    if model:
        return sentence_case(" + ".join(parameter_words(model, name)[0] for name in names))
    words = " + ".join(in_words(name) if name.isidentifier() else name for name in names)
    return sentence_case(words) if len(label) > 2 else label  # a symbol keeps its case


def _with_bars(drawn: list[Axes]) -> list[Axes]:
    """The panels in which some bar has a length."""
    return [ax for ax in drawn if np.any([bar.get_width() for bar in ax.patches])]  # type: ignore[attr-defined]


def _bar_axes(axes: Any, panels: int, bars: int) -> list[Axes]:
    return style.panel_axes(axes, panels, size=(5.2, 1.3 + 0.26 * bars))


def _finish_bars(ax: Axes, labels: list[str]) -> None:
    wrapped = [literal(label.replace(" + ", "\n+ ")) for label in labels]
    ax.set_yticks(range(len(labels)), wrapped, fontsize="small")
    ax.set_ylim(-0.6, len(labels) - 0.4)
    ax.axvline(0, color="0.2", linewidth=0.8)
    ax.locator_params(axis="x", nbins=6)
    ax.use_sticky_edges = False
    ax.grid(False, axis="y")
