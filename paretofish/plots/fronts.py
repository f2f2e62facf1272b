"""Trade-off curves."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from paretofish.deciding.scoring import has_metrics, metric_values, status_quo_values
from paretofish.plots.style import COLOURS, LINES, MARKERS, given_or_new, label_axis, literal, tidy
from paretofish.printing.comparisons import table_metrics
from paretofish.results.reading import Results, as_results
from paretofish.results.result import Result, distinct_names, first_front, representative
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.policies import Policy
from paretofish.search.fronts import span_of
from paretofish.units import sentence_case

_GAP = 0.04  # neighbours further apart than this share of the range are not joined
_MAX_PAIRS = 6


def plot_fronts(
    results: Results, axes: Any = None, *, same_axes: bool = False, status_quo: Policy | None = None
) -> list[Axes]:
    """Draw fronts: a panel for each pair of objectives, shared by the results that have them.

    A result with one objective is marked on every panel of its model. With three or more objectives, each
    pair gets a panel, coloured by another. If no result has a trade-off, their metrics are drawn as bars.

    Parameters
    ----------
    results
        One or several results, or their folders.
    axes
        Where to draw, one for each panel. By default, a new figure.
    same_axes
        Score every result on the objectives of the first front, and draw them together.
    status_quo
        A policy of your own to mark.
    """
    given = as_results(results)
    named, base = dict(zip(distinct_names(given), given, strict=True)), first_front(given)
    if base is None:
        return _bars(named, axes)
    groups: dict[tuple[str, ...], dict[str, Result]] = {}
    for name, result in named.items():
        objectives = (base if same_axes else result).scenario.objectives
        if len(result.scenario.objectives) > 1 and has_metrics(result, objectives):
            groups.setdefault(objectives, {})[name] = result
    panels = [
        (objectives, pair)
        for objectives in groups
        for pair in itertools.islice(itertools.combinations(objectives, 2), _MAX_PAIRS)
    ]
    drawn = given_or_new(
        axes,
        len(panels),
        columns=3 if len(panels) == 3 else None,
        size=None if len(panels) == 1 else (4.8, 3.8),
    )
    for ax, (objectives, pair) in zip(drawn, panels, strict=True):
        group = groups[objectives]
        first = next(iter(group.values()))
        for style, (name, result) in enumerate(group.items()):
            shade = (
                next((other for other in objectives if other not in pair), None) if len(group) == 1 else None
            )
            _draw_front(ax, result, pair, shade, style, name if len(group) > 1 else "")
        optima = {
            name: r for name, r in named.items() if len(r.scenario.objectives) < 2 and has_metrics(r, pair)
        }
        for style, (name, result) in enumerate(optima.items()):
            marker = {"marker": ("*", *MARKERS[1:])[style % len(MARKERS)], "markersize": 7 if style else 13}
            _mark(
                ax,
                metric_values(result, pair).iloc[0],
                literal(f"{name} (optimum)" if len(result.scenario._spec.decisions) else name),
                color=COLOURS[4],
                **marker,
            )
        if status_quo is not None:
            _mark_status_quo(ax, group, pair, status_quo)
        _finish(
            ax,
            [first.scenario._spec.metrics[name] for name in pair],
            next(iter(group)) if len(group) == 1 else "",
        )
    return drawn


def _draw_front(
    ax: Axes, result: Result, pair: tuple[str, ...], shade: str | None, style: int, label: str
) -> None:
    values, spec = metric_values(result, [*pair, shade or pair[0]]), result.scenario._spec
    points, colour = values[list(pair)].to_numpy(), COLOURS[style % len(COLOURS)]
    if shade:
        cloud = ax.scatter(points[:, 0], points[:, 1], c=values[shade], s=9, linewidths=0, cmap="viridis")
        bar = ax.figure.colorbar(cloud, ax=ax, aspect=30)
        label_axis(bar.ax.yaxis, spec.metrics[shade].label, spec.metrics[shade].unit, values[shade])
    elif len(spec.objectives) > 2:
        ax.plot(*points.T, MARKERS[style % len(MARKERS)], markersize=2, color=colour, label=literal(label))
    else:
        points = points[np.argsort(result.front[result.scenario.objectives[0]].to_numpy())]
        gaps = np.flatnonzero(np.linalg.norm(np.diff(points, axis=0) / span_of(points), axis=1) > _GAP) + 1
        line = np.insert(points, gaps, np.nan, axis=0)
        dots: dict[str, Any] = {"marker": "." if len(points) < 200 or len(gaps) > 3 else "", "markersize": 3}
        if len(points) == 1:
            dots["markersize"] = 12
        ax.plot(
            *line.T,
            color=colour,
            linestyle=LINES[style % len(LINES)],
            linewidth=1.8,
            label=literal(label),
            **dots,
        )
    if spec.uncertainty:
        failing = values[~result.front["meets_constraints"].to_numpy()][list(pair)].to_numpy()
        if len(failing):
            ax.plot(
                *failing.T,
                "x",
                color="0.4",
                markersize=3,
                markeredgewidth=0.6,
                label="Misses a constraint on fresh draws",
            )
    if not label:
        policy, point = representative(result)
        _mark(
            ax,
            values.loc[policy, list(pair)],
            sentence_case(point),
            marker="o",
            color="white",
            markersize=6,
            zorder=5,
        )


def _mark_status_quo(ax: Axes, group: dict[str, Result], pair: tuple[str, ...], policy: Policy) -> None:
    """One black mark if it scores the same in every scenario, or else one in each front's colour."""
    points = [status_quo_values(result, policy, pair) for result in group.values()]
    if np.allclose(points, points[0], rtol=1e-3, atol=0):
        _mark(ax, points[0], "Status quo", marker="X", color="k", markersize=9)
        return
    for name, point, colour in zip(group, points, itertools.cycle(COLOURS)):
        _mark(ax, point, literal(f"Status quo in {name}"), marker="X", color=colour, markersize=9)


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


def _finish(ax: Axes, metrics: list[Metric], title: str) -> None:
    for axis, metric in zip((ax.xaxis, ax.yaxis), metrics, strict=True):
        label_axis(axis, metric.label, metric.unit, axis.get_data_interval())
    ax.set_title(literal(title), fontsize="medium")
    ax.set_label(" ".join(metric.name for metric in metrics))  # for `mark_reference_points`
    ax.legend(
        fontsize="small", edgecolor="0.85", fancybox=False
    )  # the frame sets its marks apart from the data
    ax.locator_params(nbins=6)
    tidy(ax)


def _bars(named: dict[str, Result], axes: Any) -> list[Axes]:
    metrics = table_metrics(list(named.values()))[:9]
    drawn = given_or_new(axes, max(1, len(metrics)), columns=2, size=(5.6, 1.0 + 0.35 * len(named)))
    for ax, metric in zip(drawn, metrics, strict=False):
        values = [
            metric_values(r, [metric.name]).iloc[0, 0] if has_metrics(r, [metric.name]) else np.nan
            for r in named.values()
        ]
        ax.barh(
            range(len(named)),
            values,
            height=0.6,
            color=[COLOURS[i % len(COLOURS)] for i in range(len(named))],
        )
        ax.set_yticks(range(len(named)), [*map(literal, named)])
        ax.set_ylim(len(named) - 0.5, -0.5)
        ax.locator_params(axis="x", nbins=5)
        label_axis(ax.xaxis, metric.label, metric.unit, values)
        tidy(ax)
    return drawn
