"""Policies that are marked on a panel of fronts: a user's, optima, the status quo and official rules."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from paretofish.analysis.changes import metric_values
from paretofish.analysis.status_quo import baseline_of, simulate_baseline_misses
from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, error_context
from paretofish.results.front import (
    OFF_FRONT,
    front_holding,
    has_trade_off,
    is_equilibrium,
    meets_constraints,
    policy_rows,
    size_of,
)
from paretofish.results.meanings import has_metrics
from paretofish.results.points import NASH, PointKind, representative
from paretofish.results.result import Result
from paretofish.results.rounding import denoised
from paretofish.scenario.metrics import Metric
from paretofish.scenario.policies import Policy, is_choice
from paretofish.simulation.pairing import CLEAR
from paretofish.units import sentence_case
from paretofish.views.plots.placing import PointLabel
from paretofish.views.plots.style import COLOURS, ERROR_BARS, ERROR_LOOK, FEW, MARKERS, literal
from paretofish.views.words.results import MISSES


class Panel(NamedTuple):
    """Fronts, by name, that are drawn on a `pair` of the `metrics` that they share."""

    fronts: dict[str, Result]
    metrics: list[Metric]
    pair: Sequence[Metric]
    is_pairwise: bool = False  # one of several, which show every policy on each pair

    @property
    def sizes(self) -> list[float]:
        """The usual sizes of its two metrics."""
        first = next(iter(self.fronts.values()))
        return [size_of(first, metric) for metric in self.pair]


class ScoredPolicy(NamedTuple):
    name: str
    values: pd.Series
    remark: str  # to follow its label, if it misses a constraint


class Marked(NamedTuple):
    """A policy that a user asked to see."""

    label: str
    result: Result
    policy: Any  # an id on the result's front, or controls to simulate in its scenario


def marked_policies(named: dict[str, Result], policy: Any) -> list[Marked]:
    """From a policy, a mapping from labels to policies, or a list of either."""
    if policy is None:
        return []
    if isinstance(policy, Mapping):
        return [_marked(named, own, str(label)) for label, own in policy.items()]
    if isinstance(policy, list | tuple | range | np.ndarray | pd.Series):
        return [mark for own in policy for mark in marked_policies(named, own)]
    return [_marked(named, policy)]


def _marked(named: dict[str, Result], policy: Any, label: str = "") -> Marked:
    """A choice belongs to the front that it was picked from, and anything else to the first front."""
    fronts = {title: result for title, result in named.items() if has_trade_off(result)} or named
    title = next(iter(fronts))
    if is_choice(policy):
        title = next((title for title, result in named.items() if _is_picked_from(result, policy)), title)
    result = named[title]
    if label in result.scenario.model.controls:
        raise InputError(
            f"policy: {label} is a control, and no label. To mark a policy by its controls, give it a label, "
            f"as in policy={{'My plan': {{{label!r}: {brief(policy)}}}}}."
        )
    if isinstance(policy, Mapping | pd.DataFrame):
        return Marked(label or "Given policy", result, policy)
    front, own_id = front_holding(result, policy)
    table = policy_rows(front, [own_id])
    if own_id == OFF_FRONT:
        return Marked(label or "Exact pick", result, table.reset_index())
    (own_id,) = table.index
    usual = f"Policy {own_id} of {title}" if len(fronts) > 1 else f"Policy {own_id}"
    return Marked(label or usual, result, own_id)


def _is_picked_from(result: Result, choice: Any) -> bool:
    """By its figures too, as two scenarios can have a policy in common."""
    if choice.id == OFF_FRONT:
        return bool(choice.grounds.result.run.identity == result.run.identity)
    own = result.front[result.front["policy"] == choice.id]
    names = list(result.scenario.objectives)
    return np.array_equal(own[names].to_numpy(float), [choice.metrics.reindex(names).astype(float)])


def mark_policies(ax: Axes, panel: Panel, marks: Sequence[Marked]) -> None:
    """Those whose front is on this panel, or that are a result of their own."""
    for label, result, policy in marks:
        is_here = any(result is front for front in panel.fronts.values()) or not has_trade_off(result)
        if not (is_here and has_metrics(result, panel.pair)):
            continue
        if isinstance(policy, Mapping | pd.DataFrame):
            if not all(metric.is_simulated for metric in panel.pair):
                raise InputError(f"{label} lacks a metric that only a front holds. Give a policy's id.")
            with error_context(label):
                _, point, remark = score_policy(result, policy, panel.pair)
        else:
            (row,) = np.flatnonzero(result.front["policy"] == policy)
            point = front_points(result, panel.pair)[row]
            remark = "" if meets_constraints(result)[row] else f" ({MISSES})"
        _mark(ax, point, "", "o", "white", 7, zorder=6)
        ax.add_artist(PointLabel(literal(label + remark), tuple(point)))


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


def mark_largest_sum(ax: Axes, result: Result, pair: Sequence[Metric]) -> None:
    """If the objectives are NPVs that add up. Among few points it is a ring, which leaves the point seen."""
    chosen = representative(result)
    if chosen.kind is PointKind.LARGEST_SUM:
        (point,) = front_points(result, pair)[result.front["policy"] == chosen.policy]
        colour, size = ("none", 13) if len(result.front) < FEW else ("white", 6)
        _mark(ax, point, result_label("Largest NPV sum", result), "o", colour, size, zorder=5)


def mark_misses(ax: Axes, results: Sequence[Result], pair: Sequence[Metric]) -> None:
    misses = [
        front_points(result, pair)[~meets_constraints(result)]
        for result in results
        if not meets_constraints(result).all()
    ]
    if misses:
        label = "Misses a constraint on fresh replicates"
        ax.plot(*np.vstack(misses).T, "x", label=label, color="0.4", markersize=3, markeredgewidth=0.6)


def mark_errors(ax: Axes, result: Result, pair: Sequence[Metric], row: int) -> None:
    """A cross on one policy, if the front holds standard errors."""
    errors = result.front.reindex(columns=[f"{metric.name}_se" for metric in pair]).iloc[row].fillna(0)
    if errors.any():
        across, up = CLEAR * errors
        x, y = front_points(result, pair)[row]
        label = "" if ERROR_BARS in ax.get_legend_handles_labels()[1] else ERROR_BARS
        ax.errorbar(x, y, up, across, fmt="none", label=label, **ERROR_LOOK)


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


def mark_official_rules(ax: Axes, panel: Panel, rules: dict[str, ScoredPolicy]) -> None:
    """`rules` are by the name of their front. That of a lone front gets a colour of its own."""
    if not all(metric.is_simulated for metric in panel.pair):
        return
    is_alone = len(panel.fronts) == 1
    for name, colour in zip(panel.fronts, itertools.cycle(COLOURS[1:] if is_alone else COLOURS)):
        if name in rules:
            label = "Official rule" if is_alone else f"Official rule in {name}"
            point = rules[name].values[[metric.name for metric in panel.pair]]
            _mark(ax, point, literal(label + rules[name].remark), "P", colour, 10)


def _mark(ax: Axes, point: Any, label: str, marker: str, colour: Any, size: float, zorder: int = 4) -> None:
    look: dict[str, Any] = {"color": colour, "markeredgecolor": "black", "markeredgewidth": 0.8}
    ax.plot(*point, marker, label=label, markersize=size, zorder=zorder, **look)
