"""Trade-off curves."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from paretofish.analysis.status_quo import check_one_meaning, official_rule
from paretofish.arrays import Floats
from paretofish.errors import InputError, warn
from paretofish.results.front import has_trade_off, metrics_of
from paretofish.results.meanings import Meaning, described, has_metrics, meaning, table_metrics
from paretofish.results.reading import Results, as_results
from paretofish.results.result import Result, distinct_names, first_front
from paretofish.scenario.metrics import Metric
from paretofish.scenario.policies import Policy
from paretofish.search.fronts import span_of
from paretofish.views.plots import front_marks, style
from paretofish.views.plots.front_marks import Panel, front_points
from paretofish.views.plots.style import COLOURS, FEW, FRAMED, MARKERS, literal

_GAP = 0.04  # neighbours further apart than this share of the range are not joined
_MAX_METRICS = 4
_MAX_BAR_PANELS = 9
_MOST_DOTTED = 200  # a line through so many points shows only those at its ends
MAX_PAIRS = 6


def plot_fronts(
    results: Results,
    axes: Any = None,
    *,
    same_axes: bool = False,
    status_quo: Policy | None = None,
    metrics: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> list[Axes]:
    """Draw fronts: a panel for each pair of objectives, shared by results that have them in one unit.

    A result with one objective is marked on every panel of its model. With three or more objectives, each
    pair gets a panel, coloured by another. If no result has a trade-off, their metrics are drawn as bars.

    Parameters
    ----------
    results
        One or several results, or their folders.
    axes, ax
        Where to draw: one for each panel, or the only one. By default, a new figure.
    same_axes
        Score every result on the objectives of the first front, and draw them together. One that lacks
        them, or has them in other units, is left out with a warning.
    status_quo
        A policy of your own to mark, or what `equilibrium` gave. A front of ICES rules always shows the
        official one.
    metrics
        Two to four metrics to draw in place of the objectives, the first across: any of the scenario's, or
        the columns that `robustness` added. Every result is scored on them. For bars, any number.
    """
    results = as_results(results)
    axes = style.axes_or_ax(axes, ax)
    named = dict(zip(distinct_names(results), results, strict=True))
    base = first_front(results)
    chosen = chosen_metrics(results, metrics)
    if base is None:
        return _draw_bars(named, chosen, axes)
    for metric in chosen:
        if status_quo is not None and not metric.is_simulated:
            raise InputError(
                f"the status quo has no {metric.name}, which only a front holds. Leave one of them out."
            )
    check_one_meaning([result.scenario for result in results], status_quo)
    if same_axes and not chosen:
        chosen = list(base.scenario.spec.objectives)
    return draw_fronts(named, axes, chosen, status_quo)


def draw_fronts(
    named: dict[str, Result],
    axes: Any,
    metrics: Sequence[Metric] = (),
    status_quo: Policy | None = None,
    colours: Sequence[Any] = COLOURS,
) -> list[Axes]:
    """Draw results under these names, of which one at least is a front: on `metrics`, or each on its own."""
    panels = _panels(named, metrics)
    _warn_of_undrawn(named, panels)
    has_many_metrics = any(len(panel.metrics) > 2 for panel in panels)
    size = (4.8, 4.4 if has_many_metrics else 3.8)
    drawn = style.panel_axes(axes, len(panels), size=size if len(panels) > 1 else None)
    official_rules = {}
    for ax, panel in zip(drawn, panels, strict=True):
        for number, (name, result) in enumerate(panel.fronts.items()):
            _draw_front(ax, panel, name, number, colours, is_only_panel=len(panels) == 1)
            rule = None if name in official_rules else official_rule(result.scenario)
            if rule:
                official_rules[name] = front_marks.score_policy(result, rule, panel.metrics)
        front_marks.mark_misses(ax, panel)
        front_marks.mark_optima(ax, panel, named)
        if status_quo is not None:
            front_marks.mark_status_quo(ax, panel, status_quo)
        front_marks.mark_official_rules(ax, panel, official_rules, colours)
        style.hide_rounding(ax, panel.sizes)
        for axis, metric in zip((ax.xaxis, ax.yaxis), panel.pair, strict=True):
            style.label_axis(axis, metric.label, metric.unit)
        ax.locator_params(nbins=6)
        style.note_shown(ax, [meaning(metric) for metric in panel.pair])
    titles = [_title(panel, named) for panel in panels]
    has_one_legend = len(panels) > 1 and all(panel.fronts is panels[0].fronts for panel in panels)
    if axes is None and has_one_legend:
        style.shared_legend(drawn, own_figure=True, title=titles[0])
    else:
        for ax, title in zip(drawn, titles, strict=True):
            ax.set_title(title, fontsize="medium")
            ax.legend(**FRAMED)
    style.share_scales(drawn)
    return drawn


def chosen_metrics(results: list[Result], names: Sequence[str] | None) -> list[Metric]:
    """Each metric is taken from the first front that knows it, or else from the first result that does."""
    catalogues = [metrics_of(result) for result in sorted(results, key=has_trade_off, reverse=True)]
    names = style.chosen_names("metrics", names)
    chosen = []
    for name in names:
        knowing = [catalogue for catalogue in catalogues if name in catalogue]
        chosen.append((knowing or catalogues)[0][name])  # an unknown name raises its own error
    if chosen and first_front(results) and not 2 <= len(chosen) <= _MAX_METRICS:
        asked = f"{names[0]} alone" if len(names) == 1 else ", ".join(names)
        raise InputError(f"a front cannot be drawn on {asked}. Give 2 to {_MAX_METRICS} different metrics.")
    return chosen


def _panels(named: dict[str, Result], chosen: Sequence[Metric]) -> list[Panel]:
    """Fronts whose metrics mean the same share their panels."""
    groups: dict[tuple[Meaning, ...], Panel] = {}
    for name, result in named.items():
        metrics = list(chosen or result.scenario.spec.objectives)
        if has_trade_off(result) and has_metrics(result, metrics):
            group = groups.setdefault(tuple(map(meaning, metrics)), Panel({}, metrics, pair=()))
            group.fronts[name] = result
    if not groups:
        names = ", ".join(metric.name for metric in chosen)
        raise InputError(f"no front has all of {names}. Choose metrics of one front.")
    return [
        group._replace(pair=pair)
        for group in groups.values()
        for pair in itertools.islice(itertools.combinations(group.metrics, 2), MAX_PAIRS)
    ]


def _warn_of_undrawn(named: dict[str, Result], panels: list[Panel]) -> None:
    for name, result in named.items():
        needs = [panel.metrics if has_trade_off(result) else panel.pair for panel in panels]
        if not any(has_metrics(result, metrics) for metrics in needs):
            lacking = next(metric for metric in panels[0].metrics if not has_metrics(result, [metric]))
            warn(f"{name} is not drawn, because it has no {described(lacking)}.")


def _title(panel: Panel, named: dict[str, Result]) -> str:
    """The name of a panel's only front. A lone result needs none: journals want it in the caption."""
    first, *others = panel.fronts
    return literal(first) if len(named) > 1 and not others else ""


def _draw_front(
    ax: Axes, panel: Panel, name: str, number: int, colours: Sequence[Any], is_only_panel: bool
) -> None:
    """As a coloured cloud, as plain points, or as a line. `number` is its place among the panel's fronts."""
    result = panel.fronts[name]
    is_alone = len(panel.fronts) == 1
    shades = _shades(panel, result) if is_alone else []
    values = front_points(result, [*panel.pair, *shades])
    points = values[:, :2]
    tones = values[:, 2:]
    is_few = len(points) < FEW
    look = {"color": colours[number % len(colours)], "label": "" if is_alone else literal(name)}
    varying = np.flatnonzero(np.ptp(tones, axis=0))
    if len(varying):
        _draw_cloud(ax, points, tones[:, varying[0]], shades[varying[0]], is_only_panel)
    elif is_few or len(result.scenario.objectives) > 2 or not np.ptp(points, axis=0).any():
        ax.plot(*points.T, MARKERS[number % len(MARKERS)], markersize=7 if is_few else 2, **look)
    else:
        order = np.argsort(result.front[result.scenario.objectives[0]].to_numpy())
        _draw_line(ax, points[order], linestyle=style.line_style(number), **look)
    if is_alone:
        front_marks.mark_representative(ax, result, points)


def _shades(panel: Panel, result: Result) -> list[Metric]:
    """What may colour the points of a lone front. One of two objectives is a line, and needs no colour."""
    objectives = result.scenario.spec.objectives
    candidates = [*panel.metrics, *objectives] if len(objectives) > 2 else panel.metrics
    return [metric for metric in candidates if metric not in panel.pair]


def _draw_cloud(ax: Axes, points: Floats, tones: Floats, shade: Metric, is_only_panel: bool) -> None:
    """The colour bar goes on top where its label would run into that of the next panel."""
    area = 49 if len(points) < FEW else 9
    cloud = ax.scatter(points[:, 0], points[:, 1], c=tones, s=area, linewidths=0, cmap="viridis")
    bar = ax.figure.colorbar(cloud, ax=ax, location="right" if is_only_panel else "top", aspect=32, pad=0.03)
    axis = bar.ax.yaxis if is_only_panel else bar.ax.xaxis
    style.label_axis(axis, shade.label, shade.unit, np.array(cloud.get_clim()))


def _draw_line(ax: Axes, points: Floats, **look: Any) -> None:
    """The line is broken at gaps. Dots stand on either side of each, since a lone point would not show."""
    steps = np.linalg.norm(np.diff(points, axis=0) / span_of(points), axis=1)
    gaps = np.flatnonzero(steps > _GAP) + 1
    line = np.insert(points, gaps, np.nan, axis=0)
    if len(points) < _MOST_DOTTED:
        look["marker"] = "."
    elif len(gaps):
        breaks = gaps + np.arange(len(gaps))
        ends = np.unique([0, len(line) - 1, *(breaks - 1), *(breaks + 1)])
        look |= {"marker": ".", "markevery": ends.tolist()}
    ax.plot(*line.T, linewidth=1.8, markersize=3, **look)


def _draw_bars(named: dict[str, Result], chosen: list[Metric], axes: Any) -> list[Axes]:
    results = list(named.values())
    metrics = chosen or list(table_metrics(results).values())[:_MAX_BAR_PANELS]
    rows = range(len(results))
    drawn = style.panel_axes(axes, max(1, len(metrics)), columns=2, size=(5.6, 1.0 + 0.35 * len(results)))
    for ax, metric in zip(drawn, metrics, strict=False):
        values = [
            front_points(result, [metric])[0, 0] if has_metrics(result, [metric]) else np.nan
            for result in results
        ]
        ax.barh(rows, values, height=0.6, color=[style.colour(row) for row in rows])
        ax.set_yticks(rows, [front_marks.result_label(name, result) for name, result in named.items()])
        ax.set_ylim(len(results) - 0.5, -0.5)
        ax.locator_params(axis="x", nbins=5)
        style.label_axis(ax.xaxis, metric.label, metric.unit, values)
    return drawn
