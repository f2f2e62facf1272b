"""Trade-off curves."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection

from paretofish.arrays import Floats, Integers
from paretofish.deciding.changes import metric_values
from paretofish.deciding.status_quo import (
    Baseline,
    baseline_of,
    check_one_meaning,
    official_rule,
    simulate_baseline_misses,
)
from paretofish.errors import InputError, warn
from paretofish.results.front import has_trade_off, is_equilibrium, meets_constraints, metrics_of, size_of
from paretofish.results.meanings import Meaning, described, has_metrics, meaning, table_metrics
from paretofish.results.points import NASH, representative
from paretofish.results.reading import Results, as_results
from paretofish.results.result import Result, distinct_names, first_front
from paretofish.results.rounding import denoised
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.policies import Policy
from paretofish.search.fronts import span_of
from paretofish.units import sentence_case
from paretofish.views.plots.panels import note_shown
from paretofish.views.plots.style import (
    COLOURS,
    FEW,
    FRAMED,
    LINES,
    MARKERS,
    axes_from,
    chosen_names,
    given_or_new,
    hide_rounding,
    label_axis,
    literal,
    share_scales,
    shared_legend,
    tidy,
)
from paretofish.views.words.results import MISSES

_GAP = 0.04  # neighbours further apart than this share of the range are not joined
_MAX_PAIRS = 6
_MAX_METRICS = 4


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
    given = as_results(results)
    axes = axes_from(axes, ax)
    named = dict(zip(distinct_names(given), given, strict=True))
    base = first_front(given)
    chosen = chosen_metrics(given, metrics)
    if base is None:
        return _bars(named, chosen, axes)
    for metric in (metric for metric in chosen if not metric.is_simulated and status_quo is not None):
        raise InputError(
            f"the status quo has no {metric.name}, which only a front holds. Leave one of them out."
        )
    check_one_meaning([result.scenario for result in given], status_quo)
    return draw_fronts(
        named, axes, chosen or (base.scenario.spec.objectives if same_axes else []), status_quo
    )


def draw_fronts(
    named: dict[str, Result],
    axes: Any,
    metrics: Sequence[Metric] = (),
    status_quo: Policy | None = None,
    colours: Sequence[Any] = COLOURS,
) -> list[Axes]:
    """Draw results under these names, of which one at least is a front: on `metrics`, or each on its own."""
    base = next(result for result in named.values() if has_trade_off(result))
    groups: dict[tuple[Meaning, ...], tuple[list[Metric], dict[str, Result]]] = {}
    for name, result in named.items():
        objectives = list(metrics or result.scenario.spec.objectives)
        if has_trade_off(result) and has_metrics(result, objectives):
            groups.setdefault(tuple(map(meaning, objectives)), (objectives, {}))[1][name] = result
    if not groups:
        raise InputError(
            f"no front has all of {', '.join(m.name for m in metrics)}. Choose metrics of one front."
        )
    panels = [
        (objectives, group, pair)
        for objectives, group in groups.values()
        for pair in itertools.islice(itertools.combinations(objectives, 2), _MAX_PAIRS)
    ]
    for name, result in named.items():
        if not any(has_metrics(result, all_ if has_trade_off(result) else pair) for all_, _, pair in panels):
            lacking = next(
                m for m in metrics or base.scenario.spec.objectives if not has_metrics(result, [m])
            )
            warn(f"{name} is not drawn, because it has no {described(lacking)}.")
    drawn = given_or_new(
        axes,
        len(panels),
        columns=3 if len(panels) == 3 else None,
        size=None if len(panels) == 1 else (4.8, 4.4 if len(panels) > len(groups) else 3.8),
    )
    official = {
        name: _scored_official_rule(result, objectives)
        for objectives, group in groups.values()
        for name, result in group.items()
        if official_rule(result.scenario)
    }
    for ax, (objectives, group, pair) in zip(drawn, panels, strict=True):
        shades = _shades(objectives, list(group.values()), pair)
        for style, (name, result) in enumerate(group.items()):
            label = name if len(group) > 1 else ""
            if shading := _draw_front(ax, result, pair, shades, style, colours, label):
                _add_colour_bar(ax, *shading, is_alone=len(panels) == 1)
        _mark_misses(ax, list(group.values()), pair)
        optima = {name: r for name, r in named.items() if not has_trade_off(r) and has_metrics(r, pair)}
        for style, (name, result) in enumerate(optima.items()):
            marker = {"marker": ("*", *MARKERS[1:])[style % len(MARKERS)], "markersize": 7 if style else 13}
            kind = NASH if is_equilibrium(result) else "optimum" * bool(len(result.scenario.spec.decisions))
            label = _remarked(name, result, kind)
            _mark(ax, _points(result, pair)[0], label, color=COLOURS[4], **marker)
        if status_quo is not None:
            _mark_status_quo(ax, group, pair, status_quo)
        _mark_official_rules(ax, group, pair, official, colours)
        hide_rounding(ax, [size_of(next(iter(group.values())), metric) for metric in pair])
        _finish(ax, pair)
        note_shown(ax, [meaning(metric) for metric in pair])
    is_alone = len(named) == 1  # then a caption says what it is, and journals want no title
    titles = [
        literal(next(iter(group))) if len(group) == 1 and not is_alone else "" for _, group, _ in panels
    ]
    if axes is None and len(groups) == 1 < len(panels):  # all panels would say the same
        shared_legend(drawn, own_figure=True, title=titles[0])
    else:
        for ax, title in zip(drawn, titles, strict=True):
            ax.set_title(title, fontsize="medium")
            ax.legend(**FRAMED)
    share_scales(drawn)
    return drawn


def chosen_metrics(results: list[Result], names: Sequence[str] | None) -> list[Metric]:
    """Each as the first front, or else the first result, that knows it has it."""
    known = [metrics_of(each) for each in sorted(results, key=has_trade_off, reverse=True)]
    chosen = [
        next((each for each in known if name in each), known[0])[name]
        for name in chosen_names("metrics", names)
    ]
    if chosen and first_front(results) and not 2 <= len(chosen) <= _MAX_METRICS:
        raise InputError(
            f"a front cannot be drawn on {', '.join(metric.name for metric in chosen)}"
            f"{' alone' * (len(chosen) == 1)}. Give 2 to {_MAX_METRICS} different metrics."
        )
    return chosen


def _shades(shown: list[Metric], results: list[Result], pair: Sequence[Metric]) -> list[Metric]:
    """What may colour the points of a lone front. One of two objectives is a line, and needs no colour."""
    own = results[0].scenario.spec.objectives
    return [m for m in (*shown, *own * (len(own) > 2)) if m not in pair] if len(results) == 1 else []


def _points(result: Result, metrics: Sequence[Metric]) -> Floats:
    """Without rounding noise, which an axis would stretch to its whole length."""
    names = [metric.name for metric in metrics]
    return denoised(metric_values(result, names)[names], [size_of(result, metric) for metric in metrics])


def _remarked(name: str, result: Result, *remarks: str) -> str:
    words = ", ".join(filter(None, [*remarks, "" if meets_constraints(result).any() else MISSES]))
    return literal(f"{name} ({words})" if words else name)


def _draw_front(
    ax: Axes,
    result: Result,
    pair: Sequence[Metric],
    shades: list[Metric],
    style: int,
    colours: Sequence[Any],
    label: str,
) -> tuple[PathCollection, Metric] | None:
    """Gives the points and the metric that colours them, if one does."""
    values = _points(result, [*pair, *shades])
    colour = colours[style % len(colours)]
    points = values[:, :2]
    is_few = len(values) < FEW
    moving = [(shade, tones) for shade, tones in zip(shades, values[:, 2:].T, strict=True) if np.ptp(tones)]
    shading = None
    if moving:
        shade, tones = moving[0]
        cloud = ax.scatter(
            points[:, 0], points[:, 1], c=tones, s=49 if is_few else 9, linewidths=0, cmap="viridis"
        )
        shading = cloud, shade
    elif is_few or len(result.scenario.objectives) > 2 or not np.ptp(points, axis=0).any():
        look: dict[str, Any] = {"markersize": 7 if is_few else 2, "color": colour, "label": literal(label)}
        ax.plot(*points.T, MARKERS[style % len(MARKERS)], **look)
    else:
        along = points[np.argsort(result.front[result.scenario.objectives[0]].to_numpy())]
        gaps = np.flatnonzero(np.linalg.norm(np.diff(along, axis=0) / span_of(along), axis=1) > _GAP) + 1
        ax.plot(
            *np.insert(along, gaps, np.nan, axis=0).T,
            color=colour,
            linestyle=LINES[style % len(LINES)],
            linewidth=1.8,
            label=literal(label),
            marker="." if len(along) < 200 or len(gaps) else "",
            markersize=3,
            markevery=None if len(along) < 200 else sorted({0, len(along) + len(gaps) - 1, *_beside(gaps)}),
        )
    if not label:
        policy, point, *_ = representative(result)
        look = {"marker": "o", "color": "white", "markersize": 6, "zorder": 5}
        if is_few:  # a ring, which leaves the point to be seen
            look |= {"color": "none", "markersize": 13}
        (place,) = points[result.front["policy"] == policy]
        _mark(ax, place, _remarked(sentence_case(point), result), **look)
    return shading


def _add_colour_bar(ax: Axes, cloud: PathCollection, metric: Metric, is_alone: bool) -> None:
    """Beside a panel, its label would run into that of the next."""
    bar = ax.figure.colorbar(cloud, ax=ax, location="right" if is_alone else "top", aspect=32, pad=0.03)
    label_axis(
        bar.ax.yaxis if is_alone else bar.ax.xaxis, metric.label, metric.unit, np.array(cloud.get_clim())
    )


def _beside(gaps: Integers) -> list[int]:
    """The places on either side of each gap, once it is in the line. A lone point there would not show."""
    places = gaps + np.arange(len(gaps))
    return [*(places - 1).tolist(), *(places + 1).tolist()]


def _mark_misses(ax: Axes, results: list[Result], pair: Sequence[Metric]) -> None:
    missing = [_points(r, pair)[~meets_constraints(r)] for r in results if not meets_constraints(r).all()]
    if missing:
        look: dict[str, Any] = {"color": "0.4", "markersize": 3, "markeredgewidth": 0.6}
        ax.plot(*np.vstack(missing).T, "x", label="Misses a constraint on fresh draws", **look)


def _mark_status_quo(ax: Axes, group: dict[str, Result], pair: Sequence[Metric], policy: Policy) -> None:
    """One black mark if it fares the same in every scenario, or else one in each front's colour."""
    names = [metric.name for metric in pair]
    results = list(group.values())
    baselines = [baseline_of(result, policy, names) for result in results]
    values = [baseline.row[names] for baseline in baselines]
    points = denoised(values, [size_of(results[0], metric) for metric in pair])
    remarks = list(map(_remark_on, results, baselines))
    label = sentence_case(baselines[0].name)
    if np.allclose(points, points[0], rtol=1e-3, atol=0) and len(set(remarks)) == 1:
        _mark(ax, points[0], f"{label}{remarks[0]}", marker="X", color="k", markersize=9)
        return
    for name, point, remark, colour in zip(group, points, remarks, itertools.cycle(COLOURS)):
        _mark(ax, point, literal(f"{label} in {name}{remark}"), marker="X", color=colour, markersize=9)


def _scored_official_rule(result: Result, metrics: Sequence[Metric]) -> tuple[pd.Series, str]:
    policy = official_rule(result.scenario) or {}
    names = [m.name for m in metrics if m.is_simulated]
    baseline = baseline_of(result, policy, names)
    return baseline.row[names].astype(float), _remark_on(result, baseline)


def _remark_on(result: Result, baseline: Baseline) -> str:
    return f" ({MISSES})" if simulate_baseline_misses(result, baseline) else ""


def _mark_official_rules(
    ax: Axes,
    group: dict[str, Result],
    pair: Sequence[Metric],
    scored: dict[str, tuple[pd.Series, str]],
    colours: Sequence[Any],
) -> None:
    for name, colour in zip(group, itertools.cycle(colours if len(group) > 1 else COLOURS[1:])):
        if name in scored and all(metric.name in scored[name][0] for metric in pair):
            values, remark = scored[name]
            label = literal("Official rule" + f" in {name}" * (len(group) > 1) + remark)
            _mark(
                ax, values[[metric.name for metric in pair]], label, marker="P", color=colour, markersize=10
            )


def _mark(ax: Axes, point: Any, label: str, **style: Any) -> None:
    style.setdefault("zorder", 4)
    ax.plot(
        *point,
        linestyle="none",
        markeredgecolor="black",
        markeredgewidth=0.8,
        label=label,
        **style,
    )


def _finish(ax: Axes, metrics: Sequence[Metric]) -> None:
    for axis, metric in zip((ax.xaxis, ax.yaxis), metrics, strict=True):
        label_axis(axis, metric.label, metric.unit, axis.get_data_interval())
    ax.locator_params(nbins=6)
    tidy(ax)


def _bars(named: dict[str, Result], chosen: list[Metric], axes: Any) -> list[Axes]:
    metrics = chosen or list(table_metrics(list(named.values())).values())[:9]
    drawn = given_or_new(axes, max(1, len(metrics)), columns=2, size=(5.6, 1.0 + 0.35 * len(named)))
    for ax, metric in zip(drawn, metrics, strict=False):
        values = [_points(r, [metric])[0, 0] if has_metrics(r, [metric]) else np.nan for r in named.values()]
        ax.barh(
            range(len(named)),
            values,
            height=0.6,
            color=[COLOURS[i % len(COLOURS)] for i in range(len(named))],
        )
        ax.set_yticks(range(len(named)), [_remarked(name, result) for name, result in named.items()])
        ax.set_ylim(len(named) - 0.5, -0.5)
        ax.locator_params(axis="x", nbins=5)
        label_axis(ax.xaxis, metric.label, metric.unit, values)
        tidy(ax)
    return drawn
