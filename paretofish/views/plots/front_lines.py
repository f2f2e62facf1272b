"""The fronts of one panel: as lines, as lines at levels of further objectives, or as points."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from paretofish.arrays import Floats
from paretofish.results.front import meets_constraints
from paretofish.results.meanings import meaning
from paretofish.results.result import Result
from paretofish.scenario.metrics import Metric
from paretofish.search.fronts import span_of
from paretofish.units import listed, sentence_case
from paretofish.views.plots import style
from paretofish.views.plots.front_marks import Panel, front_points, mark_errors, mark_misses, result_label
from paretofish.views.plots.slices import Slice, can_be_sliced, slices_of
from paretofish.views.plots.style import FEW, MARKERS, literal
from paretofish.views.words.results import MISSES

_GAP = 0.04  # neighbours further apart than this share of the range are not joined
_MOST_DOTTED = 200  # a line through so many points shows only those at its ends
# From the loosest level to the strictest. Lines often coincide, so each is thinner than the one below it.
_SLICE_LOOKS = ("#9CC9E4", 4.2, "o"), ("#2F8FC6", 2.8, "s"), ("#E69F00", 1.7, "^"), ("#000000", 0.9, "D")


def sliced_fronts(panel: Panel) -> dict[str, Result]:
    if panel.is_pairwise:
        return {}
    return {title: result for title, result in panel.fronts.items() if can_be_sliced(result, panel.pair)}


def draw_panel(
    ax: Axes, panel: Panel, colours: Sequence[Any], has_errors: bool, is_only_panel: bool
) -> list[str]:
    """Gives the notes that it needs."""
    slices = _slices_by_front(panel)
    notes = []
    for number, (title, colour) in enumerate(zip(panel.fronts, itertools.cycle(colours))):
        result = panel.fronts[title]
        if title in slices:
            rows = slices[title][0].rows[title]
            _draw_slices(ax, panel, title, slices[title], colour)
            notes += _slice_notes(title, result, slices[title])
        else:
            rows = np.argsort(result.front[result.scenario.objectives[0]].to_numpy())
            notes += _draw_whole(ax, panel, title, rows, number, colour, is_only_panel)
        if has_errors:
            mark_errors(ax, result, panel.pair, rows[len(rows) // 2])
    if len(panel.fronts) > 1:  # colours tell the fronts apart, and dashes the levels
        dashes = {_label(own): place for group in slices.values() for place, own in enumerate(group)}
        for label, place in dashes.items():
            ax.plot([], [], style.line_style(place), color="0.5", label=label)
    mark_misses(ax, [result for title, result in panel.fronts.items() if title not in slices], panel.pair)
    return notes


def _slices_by_front(panel: Panel) -> dict[str, list[Slice]]:
    """Fronts with the same objectives get the same levels."""
    groups: dict[tuple[Any, ...], dict[str, Result]] = {}
    for title, result in sliced_fronts(panel).items():
        spec = result.scenario.spec
        groups.setdefault((*map(meaning, spec.objectives), *spec.signs), {})[title] = result
    slices: dict[str, list[Slice]] = {}
    for fronts in groups.values():
        slices |= dict.fromkeys(fronts, slices_of(fronts, panel.pair, is_alone=len(panel.fronts) == 1))
    return slices


def _draw_slices(ax: Axes, panel: Panel, title: str, slices: list[Slice], colour: Any) -> None:
    result = panel.fronts[title]
    points = front_points(result, panel.pair)
    remark = "" if meets_constraints(result).any() else f" ({MISSES})"
    for place, own in enumerate(slices):
        line = points[own.rows[title]]
        if len(panel.fronts) == 1:
            shade, width, marker = _SLICE_LOOKS[place]
            look: dict[str, Any] = {"color": shade, "label": _label(own) + remark}
        else:
            width = 1.6
            marker = "o"
            look = {"color": colour, "linestyle": style.line_style(place)}
            look["label"] = "" if place else result_label(title, result)
        if len(line) < FEW:
            look |= {"marker": marker, "markersize": width + 2.5}
        ax.plot(*line.T, linewidth=width, solid_capstyle="round", **look)


def _label(own: Slice) -> str:
    return sentence_case(";\n".join(map(literal, own.levels)))


def _slice_notes(title: str, result: Result, slices: list[Slice]) -> list[str]:
    notes = ["Each line joins the best policies among those that meet its levels."]
    met = meets_constraints(result)
    if met.any() and not met.all():
        notes.append("Policies that miss a constraint on fresh replicates are left out.")
    if not len(slices[-1].rows[title]):
        notes.append(f"No policy of {title} meets the levels.")
    return notes


def _draw_whole(
    ax: Axes, panel: Panel, title: str, order: Any, number: int, colour: Any, is_only_panel: bool
) -> list[str]:
    """Every policy: in a coloured cloud, as plain points, or on a line. `number` is the front's place."""
    result = panel.fronts[title]
    objectives = result.scenario.spec.objectives
    is_alone = len(panel.fronts) == 1
    shades = _shades(panel, result) if is_alone else []
    values = front_points(result, [*panel.pair, *shades])
    points = values[:, :2]
    tones = values[:, 2:]
    is_few = len(points) < FEW
    look = {"color": colour, "label": "" if is_alone else literal(title)}
    varying = np.flatnonzero(np.ptp(tones, axis=0))
    shown = list(panel.metrics if panel.is_pairwise else panel.pair)
    if len(varying):
        _draw_cloud(ax, points, tones[:, varying[0]], shades[varying[0]], is_only_panel)
        shown.append(shades[varying[0]])
    elif is_few or len(objectives) > 2 or not np.ptp(points, axis=0).any():
        ax.plot(*points.T, MARKERS[number % len(MARKERS)], markersize=7 if is_few else 2, **look)
    else:
        _draw_line(ax, points[order], linestyle=style.line_style(number), **look)
    hidden = [metric.label for metric in objectives if meaning(metric) not in map(meaning, shown)]
    return [f"The policies also differ in {listed(hidden)}."] if hidden and len(objectives) > 2 else []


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
