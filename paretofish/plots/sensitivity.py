"""Tornadoes, moving fronts, sweeps and global indices."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from paretofish.errors import InputError, unknown
from paretofish.plots.fronts import plot_fronts
from paretofish.plots.style import COLOURS, given_or_new, label_axis, literal, shared_legend, tidy
from paretofish.printing.findings import MISSES
from paretofish.results.result import Result
from paretofish.sensitivities.resolving import BASE, Cases, Sensitivity
from paretofish.sensitivities.sampling import INDICES, GlobalSensitivity
from paretofish.units import sentence_case

_MAX_PANELS = 12
_MAX_PAIRS = 6


def plot_sensitivity(
    found: Sensitivity, axes: Any = None, *, metrics: Sequence[str] | None = None
) -> list[Axes]:
    """Draw a tornado for each metric that moves: its relative change with each parameter lowered and raised.

    Parameters
    ----------
    found
        What `sensitivity` gave.
    axes
        Where to draw, one for each panel. By default, a new figure.
    metrics
        Which of the metrics that were followed to draw.
    """
    _check_kind(found, Sensitivity, "sensitivity")
    cases, followed = found.table[1:], {metric.name: metric for metric in found._metrics}
    names = [metrics] if isinstance(metrics, str) else metrics or []
    for name in (name for name in names if name not in followed):
        raise unknown("metric", name, followed)
    moving = [m for m in found._metrics if (cases[f"{m.name}_change"].abs() > 1e-6).any()]
    shown = [followed[name] for name in names] or (moving or found._metrics)[:_MAX_PANELS]
    drawn = _bar_axes(axes, len(shown), cases["parameter"].nunique())
    for ax, metric in zip(drawn, shown, strict=True):
        changes = cases.pivot(index="parameter", columns="setting", values=f"{metric.name}_change")
        changes = changes.loc[changes.abs().max(axis=1).sort_values(kind="stable").index]
        for (shift, shares), offset, colour in zip(changes.items(), (0.19, -0.19), COLOURS, strict=False):
            label = f"Parameter {'lowered' if shift < 0 else 'raised'} by {100 * abs(shift):g}%"
            ax.barh(np.arange(len(shares)) + offset, shares.fillna(0), 0.38, color=colour, label=label)
        for case in cases.itertuples():
            if remark := found._remark(case.case):
                row = changes.index.get_loc(case.parameter) - math.copysign(0.19, case.setting)
                ax.text(0, row, f" {remark}", va="center", fontsize="x-small")
        if found._remark(BASE):
            ax.set_title(f"The base case {MISSES}", fontsize="small")
        if not changes.fillna(0).any(axis=None):
            is_still = np.nanmax(values := found._values(metric)) == np.nanmin(values)
            _say(ax, "No change" if is_still else "It is 0 in the base case,\nso a change is no share of it")
        ax.xaxis.set_major_formatter(PercentFormatter(1))
        ax.set_xlabel(literal(f"Change in {metric.label}"))
        _finish_bars(ax, changes.index)
    shared_legend(drawn, own_figure=axes is None)
    return drawn


def plot_sensitivity_fronts(found: Sensitivity, axes: Any = None) -> list[Axes]:
    """Draw how the whole front moves: for each parameter, the base front and the two changed ones.

    Parameters
    ----------
    found
        What `sensitivity` gave for a scenario with several objectives.
    axes
        Where to draw, one for each parameter and pair of objectives. By default, a new figure.
    """
    _check_kind(found, Sensitivity, "sensitivity")
    base, groups = found.results[BASE], found.table[1:].groupby("parameter", sort=False)["case"]
    pairs = min(_MAX_PAIRS, math.comb(len(base.scenario.objectives), 2))
    if not pairs:
        raise InputError("the scenario has no trade-off, and so no front. Use plot_sensitivity.")
    drawn = given_or_new(axes, pairs * len(groups), columns=3 if pairs > 1 else None, size=(4.6, 3.4))
    for position, (_, cases) in enumerate(groups):
        colours = {BASE: "0.3"} | dict(zip(cases, COLOURS, strict=False))
        results = [found.results[name] for name in colours if name in found.results]
        _coloured_fronts(results, colours, drawn[pairs * position : pairs * (position + 1)])
    return drawn


def plot_sweep(found: Cases, axes: Any = None) -> list[Axes]:
    """Draw the front at each value of the swept parameter or, for one objective, each metric against it.

    Parameters
    ----------
    found
        What `sweep` gave.
    axes
        Where to draw, one for each panel. By default, a new figure.
    """
    _check_kind(found, Cases, "sweep")
    results, table = list(found.results.values()), found.table.sort_values("setting")
    scenario, name = results[0].scenario, table["parameter"].iloc[0]
    if len(scenario.objectives) > 1:
        shades = colormaps["viridis"](np.linspace(0, 0.85, len(table)))
        drawn = _coloured_fronts(results, dict(zip(table["case"], map(tuple, shades), strict=True)), axes)
        for ax in drawn:
            ax.get_legend().remove()  # type: ignore[union-attr]
        shared_legend(drawn, own_figure=axes is None)
        return drawn
    unit = (
        "position in the list"
        if ", value " in table["case"].iloc[0]
        else scenario.model.parameters[name].unit
    )
    drawn = given_or_new(axes, len(found._metrics[:_MAX_PANELS]))
    missing = (table["case"].map(found._remark) == MISSES).to_numpy()
    for ax, metric in zip(drawn, found._metrics, strict=False):
        values = found._values(metric)[table.index]
        ax.plot(table["setting"], values, "o-", color=COLOURS[0], markersize=4)
        if missing.any():
            ax.plot(table["setting"][missing], values[missing], "kx", label=sentence_case(MISSES))
            ax.legend(frameon=False, fontsize="small")
        label_axis(ax.xaxis, name.replace("_", " "), unit, table["setting"])
        label_axis(ax.yaxis, metric.label, metric.unit, values)
        ax.locator_params(nbins=6)
        tidy(ax)
    return drawn


def plot_global_sensitivity(found: GlobalSensitivity, axes: Any = None) -> list[Axes]:
    """Draw each metric's Sobol or Morris indices, with their 95% confidence intervals.

    Parameters
    ----------
    found
        What `global_sensitivity` gave.
    axes
        Where to draw, one for each metric. By default, a new figure.
    """
    _check_kind(found, GlobalSensitivity, "global_sensitivity")
    indices = {index: label for index, (_, label) in INDICES[found.method].items() if index != "mu"}
    metrics, leading = found._metrics[:_MAX_PANELS], next(iter(indices))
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
        _finish_bars(ax, rows["parameter"])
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


def _coloured_fronts(results: list[Result], colours: dict[str, Any], axes: Any) -> list[Axes]:
    drawn, by_label = plot_fronts(results, axes), {literal(name): colour for name, colour in colours.items()}
    for ax in drawn:
        for line in ax.lines:
            line.set_color(by_label.get(str(line.get_label()), line.get_color()))
        ax.legend(fontsize="small", edgecolor="0.85", fancybox=False)
    return drawn


def _bar_axes(axes: Any, panels: int, bars: int) -> list[Axes]:
    return given_or_new(axes, panels, size=(4.8, 1.2 + 0.26 * bars))


def _finish_bars(ax: Axes, labels: Any) -> None:
    ax.set_yticks(
        range(len(labels)), [literal(label.replace("+", "\n+ ")) for label in labels], fontsize="small"
    )
    ax.set_ylim(-0.6, len(labels) - 0.4)
    ax.axvline(0, color="0.2", linewidth=0.8)
    ax.locator_params(axis="x", nbins=6)
    ax.use_sticky_edges = False
    tidy(ax)
    ax.grid(False, axis="y")
