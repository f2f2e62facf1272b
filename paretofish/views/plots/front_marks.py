"""Single policies that are marked on a panel of fronts: optima, the status quo and official rules."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from paretofish.analysis.changes import metric_values
from paretofish.analysis.status_quo import baseline_of, simulate_baseline_misses
from paretofish.arrays import Floats
from paretofish.results.front import has_trade_off, is_equilibrium, meets_constraints, size_of
from paretofish.results.meanings import has_metrics
from paretofish.results.points import NASH, representative
from paretofish.results.result import Result
from paretofish.results.rounding import denoised
from paretofish.scenario.metrics import Metric
from paretofish.scenario.policies import Policy
from paretofish.units import sentence_case
from paretofish.views.plots.style import COLOURS, FEW, MARKERS, literal
from paretofish.views.words.results import MISSES


class Panel(NamedTuple):
    """Fronts, by name, that are drawn on a `pair` of the `metrics` that they share."""

    fronts: dict[str, Result]
    metrics: list[Metric]
    pair: Sequence[Metric]

    @property
    def sizes(self) -> list[float]:
        """The usual sizes of its two metrics."""
        first = next(iter(self.fronts.values()))
        return [size_of(first, metric) for metric in self.pair]


class ScoredPolicy(NamedTuple):
    name: str
    values: pd.Series
    remark: str  # to follow its label, if it misses a constraint


def score_policy(result: Result, policy: Policy, metrics: Sequence[Metric]) -> ScoredPolicy:
    """Simulate a policy from outside a front in that front's scenario."""
    names = [metric.name for metric in metrics if metric.is_simulated]
    baseline = baseline_of(result, policy, names)
    remark = f" ({MISSES})" if simulate_baseline_misses(result, baseline) else ""
    return ScoredPolicy(baseline.name, baseline.row[names].astype(float), remark)


def front_points(result: Result, metrics: Sequence[Metric]) -> Floats:
    """(policies, metrics), without rounding noise, which an axis would stretch to its whole length."""
    names = [metric.name for metric in metrics]
    return denoised(metric_values(result, names)[names], [size_of(result, metric) for metric in metrics])


def result_label(name: str, result: Result, kind: str = "") -> str:
    remarks = [kind] if kind else []
    if not meets_constraints(result).any():
        remarks.append(MISSES)
    return literal(f"{name} ({', '.join(remarks)})" if remarks else name)


def mark_representative(ax: Axes, result: Result, points: Floats) -> None:
    """Among few points it is a ring, which leaves the point to be seen."""
    chosen = representative(result)
    (point,) = points[result.front["policy"] == chosen.policy]
    colour, size = ("none", 13) if len(points) < FEW else ("white", 6)
    _mark(ax, point, result_label(sentence_case(chosen.kind), result), "o", colour, size, zorder=5)


def mark_misses(ax: Axes, panel: Panel) -> None:
    misses = [
        front_points(result, panel.pair)[~meets_constraints(result)]
        for result in panel.fronts.values()
        if not meets_constraints(result).all()
    ]
    if misses:
        label = "Misses a constraint on fresh draws"
        ax.plot(*np.vstack(misses).T, "x", label=label, color="0.4", markersize=3, markeredgewidth=0.6)


def mark_optima(ax: Axes, panel: Panel, results: dict[str, Result]) -> None:
    """Of `results`, those that are one policy and have the panel's metrics. The first is a star."""
    markers = itertools.cycle(["*", *MARKERS[1:]])
    sizes = itertools.chain([13], itertools.repeat(7))
    for name, result in results.items():
        if has_trade_off(result) or not has_metrics(result, panel.pair):
            continue
        kind = "optimum" if len(result.scenario.spec.decisions) else ""
        label = result_label(name, result, NASH if is_equilibrium(result) else kind)
        _mark(ax, front_points(result, panel.pair)[0], label, next(markers), COLOURS[4], next(sizes))


def mark_status_quo(ax: Axes, panel: Panel, policy: Policy) -> None:
    """One black mark if it fares the same in every scenario, or else one in each front's colour."""
    scores = [score_policy(result, policy, panel.pair) for result in panel.fronts.values()]
    points = denoised([score.values for score in scores], panel.sizes)
    label = sentence_case(scores[0].name)
    has_one_remark = len({score.remark for score in scores}) == 1
    if has_one_remark and np.allclose(points, points[0], rtol=1e-3, atol=0):
        _mark(ax, points[0], label + scores[0].remark, "X", "k", 9)
        return
    for name, point, score, colour in zip(panel.fronts, points, scores, itertools.cycle(COLOURS)):
        _mark(ax, point, literal(f"{label} in {name}{score.remark}"), "X", colour, 9)


def mark_official_rules(
    ax: Axes, panel: Panel, rules: dict[str, ScoredPolicy], colours: Sequence[Any]
) -> None:
    """`rules` are by the name of their front. That of a lone front gets a colour of its own."""
    if not all(metric.is_simulated for metric in panel.pair):
        return
    is_alone = len(panel.fronts) == 1
    for name, colour in zip(panel.fronts, itertools.cycle(COLOURS[1:] if is_alone else colours)):
        if name in rules:
            label = "Official rule" if is_alone else f"Official rule in {name}"
            point = rules[name].values[[metric.name for metric in panel.pair]]
            _mark(ax, point, literal(label + rules[name].remark), "P", colour, 10)


def _mark(ax: Axes, point: Any, label: str, marker: str, colour: Any, size: float, zorder: int = 4) -> None:
    look: dict[str, Any] = {"color": colour, "markeredgecolor": "black", "markeredgewidth": 0.8}
    ax.plot(*point, marker, label=label, markersize=size, zorder=zorder, **look)
