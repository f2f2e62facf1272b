"""Trade-off curves."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from paretofish.analysis.status_quo import check_one_meaning, official_rule
from paretofish.errors import InputError, warn
from paretofish.results.front import has_trade_off, metrics_of
from paretofish.results.meanings import Meaning, described, has_metrics, meaning, table_metrics
from paretofish.results.reading import Results, as_results
from paretofish.results.result import Result, distinct_titles, first_front
from paretofish.scenario.metrics import Metric
from paretofish.scenario.policies import Policy
from paretofish.units import with_unit
from paretofish.views.plots import front_marks, style
from paretofish.views.plots.front_lines import draw_panel, sliced_fronts
from paretofish.views.plots.front_marks import Panel, front_points
from paretofish.views.plots.slices import leading_pair
from paretofish.views.plots.style import COLOURS, FRAMED, literal

_MAX_METRICS = 4
_MAX_BAR_PANELS = 9


def plot_fronts(
    results: Results,
    axes: Any = None,
    *,
    same_axes: bool = False,
    status_quo: Policy | None = None,
    metrics: Sequence[str] | None = None,
    policy: Any = None,
    ax: Axes | None = None,
) -> list[Axes]:
    """Draw fronts. Those that have the same objectives, in the same units, share a panel.

    With three or more objectives, the panel shows the trade-off between two of them, as a line for each of a
    few round levels of the others. A result with one objective is marked on every panel of its model. If no
    result has a trade-off, their metrics are drawn as bars.

    Parameters
    ----------
    results
        One or several results, or their folders.
    axes, ax
        Where to draw: one for each panel, or the only one. By default, a new figure.
    same_axes
        Score every result on the objectives of the first front, and draw them together. One that lacks
        them, or has them in other units, is left out with a warning and a note.
    status_quo
        A policy of your own to mark, or what `equilibrium` gave.
    metrics
        The two axes, the first across: any of the scenario's metrics, or the columns that `robustness`
        added. Every result is scored on them. With three or four, each pair gets a panel of all the
        policies. For bars, any number.
    policy
        What to mark and label: an id on the first front, what `pick` gave, or a list of these. A mapping
        gives each its label, and may also hold a policy's controls. The largest NPV sum and the official
        rule are then not marked.
    """
    results = as_results(results)
    axes = style.axes_or_ax(axes, ax)
    named = dict(zip(distinct_titles(results), results, strict=True))
    base = first_front(results)
    chosen = chosen_metrics(results, metrics)
    if base is None:
        if policy is not None:
            raise InputError("no result has a front to mark a policy on. Draw the policy instead.")
        return _draw_bars(named, chosen, axes)
    for metric in chosen:
        if status_quo is not None and not metric.is_simulated:
            raise InputError(
                f"the status quo has no {metric.name}, which only a front holds. Leave one of them out."
            )
    check_one_meaning([result.scenario for result in results], status_quo)
    marks = front_marks.marked_policies(named, policy)
    panels = panels_of(named, chosen, base.scenario.spec.objectives if same_axes else ())
    drawn, notes = draw_fronts(panels, axes)
    official_rules = {} if marks else _official_rules(panels)
    for ax, panel in zip(drawn, panels, strict=True):
        first, *others = panel.fronts.values()
        if not others and not marks:
            front_marks.mark_largest_sum(ax, first, panel.pair)
        front_marks.mark_optima(ax, panel, named)
        if status_quo is not None:
            front_marks.mark_status_quo(ax, panel, status_quo)
        front_marks.mark_official_rules(ax, panel, official_rules)
        front_marks.mark_policies(ax, panel, marks)
    finish_fronts(drawn, panels, axes is None, has_titles=len(named) > 1)
    style.add_notes(drawn, [*notes, *_undrawn_notes(named, panels)])
    return drawn


def draw_fronts(
    panels: list[Panel], axes: Any, colours: Sequence[Any] = COLOURS, has_errors: bool = False
) -> tuple[list[Axes], list[str]]:
    """Gives the axes, and the notes that the figure needs."""
    size = (4.8, 4.4 if any(panel.is_pairwise for panel in panels) else 3.8)
    drawn = style.panel_axes(axes, len(panels), size=size if len(panels) > 1 else None)
    notes = []
    for ax, panel in zip(drawn, panels, strict=True):
        notes += draw_panel(ax, panel, colours, has_errors, is_only_panel=len(panels) == 1)
    return drawn, notes


def finish_fronts(drawn: list[Axes], panels: list[Panel], own_figure: bool, has_titles: bool) -> None:
    """Name the axes and add legends. A lone result has no title: journals want it in the caption."""
    for ax, panel in zip(drawn, panels, strict=True):
        style.hide_rounding(ax, panel.sizes)
        for axis, metric in zip((ax.xaxis, ax.yaxis), panel.pair, strict=True):
            style.label_axis(axis, metric.label, metric.unit)
        ax.locator_params(nbins=6)
        style.note_shown(ax, [meaning(metric) for metric in panel.pair])
        first, *others = panel.fronts
        if has_titles and not others:
            ax.set_title(literal(first), fontsize="medium")
    style.share_scales(drawn)
    if own_figure and _can_share_key(panels):
        style.shared_legend(drawn, own_figure=True)
        return
    for ax in drawn:
        if ax.get_legend_handles_labels()[1]:
            ax.legend(**FRAMED)


def _can_share_key(panels: list[Panel]) -> bool:
    """If a colour means one thing throughout. One panel holds its own legend, unless that states levels."""
    if len(panels) == 1:
        return bool(sliced_fronts(panels[0]))
    have_same_fronts = all(panel.fronts is panels[0].fronts for panel in panels)
    return have_same_fronts or all(len(panel.fronts) == 1 and not sliced_fronts(panel) for panel in panels)


def _official_rules(panels: list[Panel]) -> dict[str, front_marks.ScoredPolicy]:
    """By the title of their front."""
    rules = {}
    for panel in panels:
        for title, result in panel.fronts.items():
            rule = None if title in rules else official_rule(result.scenario)
            if rule:
                rules[title] = front_marks.score_policy(result, rule, panel.metrics)
    return rules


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


def panels_of(
    named: dict[str, Result], chosen: Sequence[Metric] = (), objectives: Sequence[Metric] = ()
) -> list[Panel]:
    """For each pair of the `chosen` metrics; or one for these `objectives`; or else for each front's own."""
    groups: dict[tuple[Meaning, ...], Panel] = {}
    for title, result in named.items():
        metrics = list(chosen or objectives or result.scenario.spec.objectives)
        if has_trade_off(result) and has_metrics(result, metrics):
            group = groups.setdefault(tuple(map(meaning, metrics)), Panel({}, metrics, pair=()))
            group.fronts[title] = result
    if not groups:
        names = ", ".join(metric.name for metric in chosen)
        raise InputError(f"no front has all of {names}. Choose metrics of one front.")
    if len(chosen) > 2:
        (group,) = groups.values()
        return [group._replace(pair=pair, is_pairwise=True) for pair in itertools.combinations(chosen, 2)]
    return [
        group._replace(pair=leading_pair(next(iter(group.fronts.values())), group.metrics))
        for group in groups.values()
    ]


def _undrawn_notes(named: dict[str, Result], panels: list[Panel]) -> list[str]:
    """Each is a warning too."""
    notes = []
    for title, result in named.items():
        needs = [panel.metrics if has_trade_off(result) else panel.pair for panel in panels]
        if not any(has_metrics(result, metrics) for metrics in needs):
            lacking = next(metric for metric in panels[0].metrics if not has_metrics(result, [metric]))
            warn(f"{title} is not drawn, because it has no {described(lacking)}.")
            notes += style.left_out([title], f"for lack of {with_unit(lacking.label, lacking.unit)}")
    return notes


def _draw_bars(named: dict[str, Result], chosen: list[Metric], axes: Any) -> list[Axes]:
    results = list(named.values())
    known = list(table_metrics(results).values())
    metrics = chosen or known[:_MAX_BAR_PANELS]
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
    if not chosen:
        undrawn = [metric.label for metric in known[_MAX_BAR_PANELS:]]
        remedy = "Ask for them with --metric, or metrics= in Python."
        style.add_notes(drawn, style.left_out(undrawn, remedy=remedy))
    return drawn
