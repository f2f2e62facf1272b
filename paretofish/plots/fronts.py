"""Trade-off curves."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from paretofish.arrays import Floats, Integers
from paretofish.deciding.scoring import (
    broken_by_status_quo,
    check_one_meaning,
    metric_values,
    official_rule,
    status_quo_name,
    status_quo_values,
)
from paretofish.errors import warn
from paretofish.plots.style import (
    COLOURS,
    FEW,
    LINES,
    MARKERS,
    given_or_new,
    hide_rounding,
    label_axis,
    literal,
    tidy,
)
from paretofish.printing.findings import MISSES
from paretofish.results.meanings import Meaning, described, has_metrics, meaning, table_metrics
from paretofish.results.reading import Results, as_results
from paretofish.results.result import (
    NASH,
    Result,
    distinct_names,
    first_front,
    has_trade_off,
    is_equilibrium,
    meets_constraints,
    representative,
    size_of,
)
from paretofish.results.rounding import denoised
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.policies import Policy
from paretofish.search.fronts import span_of
from paretofish.units import sentence_case

_GAP = 0.04  # neighbours further apart than this share of the range are not joined
_MAX_PAIRS = 6


def plot_fronts(
    results: Results, axes: Any = None, *, same_axes: bool = False, status_quo: Policy | None = None
) -> list[Axes]:
    """Draw fronts: a panel for each pair of objectives, shared by results that have them in one unit.

    A result with one objective is marked on every panel of its model. With three or more objectives, each
    pair gets a panel, coloured by another. If no result has a trade-off, their metrics are drawn as bars.

    Parameters
    ----------
    results
        One or several results, or their folders.
    axes
        Where to draw, one for each panel. By default, a new figure.
    same_axes
        Score every result on the objectives of the first front, and draw them together. One that lacks
        them, or has them in other units, is left out with a warning.
    status_quo
        A policy of your own to mark, or what `equilibrium` gave. A front of ICES rules always shows the
        official one.
    """
    given = as_results(results)
    named, base = dict(zip(distinct_names(given), given, strict=True)), first_front(given)
    if base is None:
        return _bars(named, axes)
    check_one_meaning([result.scenario for result in given], status_quo)
    groups: dict[tuple[Meaning, ...], tuple[list[Metric], dict[str, Result]]] = {}
    for name, result in named.items():
        objectives = (base if same_axes else result).scenario._spec.objectives
        if has_trade_off(result) and has_metrics(result, objectives):
            groups.setdefault(tuple(map(meaning, objectives)), (objectives, {}))[1][name] = result
    panels = [
        (objectives, group, pair)
        for objectives, group in groups.values()
        for pair in itertools.islice(itertools.combinations(objectives, 2), _MAX_PAIRS)
    ]
    for name, result in named.items():
        if not any(has_metrics(result, all_ if has_trade_off(result) else pair) for all_, _, pair in panels):
            lacking = next(m for m in base.scenario._spec.objectives if not has_metrics(result, [m]))
            warn(f"{name} is not drawn, because it has no {described(lacking)}.")
    drawn = given_or_new(
        axes,
        len(panels),
        columns=3 if len(panels) == 3 else None,
        size=None if len(panels) == 1 else (4.8, 3.8),
    )
    official = {
        name: _scored_official_rule(result, objectives)
        for objectives, group in groups.values()
        for name, result in group.items()
        if official_rule(result.scenario)
    }
    for ax, (objectives, group, pair) in zip(drawn, panels, strict=True):
        shades = [other for other in objectives if other not in pair] if len(group) == 1 else []
        for style, (name, result) in enumerate(group.items()):
            _draw_front(ax, result, pair, shades, style, name if len(group) > 1 else "")
        _mark_misses(ax, list(group.values()), pair)
        optima = {name: r for name, r in named.items() if not has_trade_off(r) and has_metrics(r, pair)}
        for style, (name, result) in enumerate(optima.items()):
            marker = {"marker": ("*", *MARKERS[1:])[style % len(MARKERS)], "markersize": 7 if style else 13}
            kind = NASH if is_equilibrium(result) else "optimum" * bool(len(result.scenario._spec.decisions))
            label = _remarked(name, result, kind)
            _mark(ax, _points(result, pair)[0], label, color=COLOURS[4], **marker)
        if status_quo is not None:
            _mark_status_quo(ax, group, pair, status_quo)
        _mark_official_rules(ax, group, pair, official)
        hide_rounding(ax, [size_of(next(iter(group.values())), metric) for metric in pair])
        _finish(ax, pair, next(iter(group)) if len(group) == 1 else "")
        known = base.scenario._spec.metrics
        if all(metric.name not in known or has_metrics(base, [metric]) for metric in pair):
            ax.set_label(" ".join(metric.name for metric in pair))  # for `mark_reference_points`
    return drawn


def _points(result: Result, metrics: Sequence[Metric]) -> Floats:
    """Without rounding noise, which an axis would stretch to its whole length."""
    values = metric_values(result, [metric.name for metric in metrics])
    return denoised(values, [size_of(result, metric) for metric in metrics])


def _remarked(name: str, result: Result, *remarks: str) -> str:
    words = ", ".join(filter(None, [*remarks, "" if meets_constraints(result).any() else MISSES]))
    return literal(f"{name} ({words})" if words else name)


def _draw_front(
    ax: Axes, result: Result, pair: Sequence[Metric], shades: list[Metric], style: int, label: str
) -> None:
    values, colour = _points(result, [*pair, *shades]), COLOURS[style % len(COLOURS)]
    points, is_few = values[:, :2], len(values) < FEW
    moving = [(shade, tones) for shade, tones in zip(shades, values[:, 2:].T, strict=True) if np.ptp(tones)]
    if moving:
        shade, tones = moving[0]
        cloud = ax.scatter(
            points[:, 0], points[:, 1], c=tones, s=49 if is_few else 9, linewidths=0, cmap="viridis"
        )
        bar = ax.figure.colorbar(cloud, ax=ax, aspect=30)
        label_axis(bar.ax.yaxis, shade.label, shade.unit, tones)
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
        policy, point = representative(result)
        look = {"marker": "o", "color": "white", "markersize": 6, "zorder": 5}
        if is_few:  # a ring, which leaves the point to be seen
            look |= {"color": "none", "markersize": 13}
        (place,) = points[result.front["policy"] == policy]
        _mark(ax, place, _remarked(sentence_case(point), result), **look)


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
    names, results = [metric.name for metric in pair], list(group.values())
    values = [status_quo_values(result, policy, names) for result in results]
    points = denoised(values, [size_of(results[0], metric) for metric in pair])
    remarks = [f" ({MISSES})" if broken_by_status_quo(result, policy, names) else "" for result in results]
    label = sentence_case(status_quo_name(policy))
    if np.allclose(points, points[0], rtol=1e-3, atol=0) and len(set(remarks)) == 1:
        _mark(ax, points[0], f"{label}{remarks[0]}", marker="X", color="k", markersize=9)
        return
    for name, point, remark, colour in zip(group, points, remarks, itertools.cycle(COLOURS)):
        _mark(ax, point, literal(f"{label} in {name}{remark}"), marker="X", color=colour, markersize=9)


def _scored_official_rule(result: Result, metrics: Sequence[Metric]) -> tuple[pd.Series, str]:
    policy, names = official_rule(result.scenario) or {}, [metric.name for metric in metrics]
    remark = f" ({MISSES})" if broken_by_status_quo(result, policy, names) else ""
    return status_quo_values(result, policy, names), remark


def _mark_official_rules(
    ax: Axes, group: dict[str, Result], pair: Sequence[Metric], scored: dict[str, tuple[pd.Series, str]]
) -> None:
    for name, colour in zip(group, itertools.cycle(COLOURS if len(group) > 1 else COLOURS[1:])):
        if name in scored:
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


def _finish(ax: Axes, metrics: Sequence[Metric], title: str) -> None:
    for axis, metric in zip((ax.xaxis, ax.yaxis), metrics, strict=True):
        label_axis(axis, metric.label, metric.unit, axis.get_data_interval())
    ax.set_title(literal(title), fontsize="medium")
    ax.legend(
        fontsize="small", edgecolor="0.85", fancybox=False
    )  # the frame sets its marks apart from the data
    ax.locator_params(nbins=6)
    tidy(ax)


def _bars(named: dict[str, Result], axes: Any) -> list[Axes]:
    metrics = list(table_metrics(list(named.values())).values())[:9]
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
