"""What makes a policy hard to adopt (closures, pulses, a raid at the end), and the price of steadiness."""

import weakref
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.results.front import objective_sizes, objective_values, seed_of
from paretofish.results.result import Result
from paretofish.results.rounding import differences
from paretofish.scenarios.controls import Plan
from paretofish.scenarios.scoring import score
from paretofish.scenarios.spec import Spec
from paretofish.search.execution.tasks import Tasks
from paretofish.search.execution.workers import local_workers
from paretofish.search.fronts import thin
from paretofish.search.settings import Settings
from paretofish.search.solve import campaign_for
from paretofish.units import has_relative_changes, listed, quantity

_SHUT = 1e-3  # of a control's highest value
_SWING = 0.5  # likewise: the rise and the fall that make a pulse
_RAID = 1.5  # times the years before
_LAST_YEARS = 3
_FEWEST_YEARS = 6
_RUNS = 2
_UNCERTAIN_ROWS = 100

_STEADY: "weakref.WeakKeyDictionary[Result, dict[tuple[str, ...], pd.DataFrame]]" = (
    weakref.WeakKeyDictionary()
)


def practical_cautions(
    result: Result, policy: Mapping[str, float], values: Floats, paths: pd.DataFrame | None
) -> list[str]:
    """Phrases about a row of the policies, whose objectives are `values`. A rule is judged by its `paths`."""
    spec = result.scenario.spec
    phrases = []
    uneven = list[str]()
    for plan in spec.decisions.plans:
        if plan.name not in spec.decisions.free or spec.years == 1 or (plan.rule and paths is None):
            continue
        path = paths[plan.name] if plan.rule and paths is not None else [policy[c] for c in plan.columns]
        if found := _habits(spec, plan, np.asarray(path, float)[: spec.years]):
            mean = "the mean of " * bool(plan.rule and spec.uncertainty)
            phrases.append(f"{mean}{spec.model.controls[plan.name].label} {listed(found)}")
            uneven += [plan.name] * bool(not plan.rule and np.ptp(path) > 0)
    if not phrases:
        return []
    return [
        f"under this policy, {'; '.join(phrases)}",
        *([_price(result, values, tuple(uneven))] if uneven else []),
    ]


def _habits(spec: Spec, plan: Plan, path: Floats) -> list[str]:
    if plan.lower < 0 or not np.isfinite(path).all():
        return []
    is_shut = path <= _SHUT * path.max()
    if is_shut.all():
        return ["is 0 in every year (a closure)"]
    found = [f"is 0 in {is_shut.sum()} of {len(path)} years (a closure)"] * bool(is_shut.any())
    if (pulses := _pulses(path)) > 1:
        found.append(f"swings up and down in {pulses} pulses")
    last = min(_LAST_YEARS, len(path) // 3)
    if len(path) >= _FEWEST_YEARS and not spec.keys.tail_years and not plan.rule:
        before = path[len(path) // 3 : -last]
        end = path[-last:].max()
        is_long = path[-last:].mean() > _RAID * before.mean() and end >= 0.9 * before.max()
        if (is_long or end > _RAID * before.max()) and not is_shut[-last:].all():
            amount = quantity(end, spec.model.controls[plan.name].unit, 3)
            found.append(f"rises to {amount} at the end (a raid, since later years do not count)")
    return found


def _pulses(path: Floats) -> int:
    """The times that it falls far from a peak."""
    swing = _SWING * path.max()
    count = 0
    is_up = True
    edge = path[0]
    for value in path:
        if (edge - value if is_up else value - edge) > swing:
            count = count + is_up
            is_up = not is_up
            edge = value
        edge = max(edge, value) if is_up else min(edge, value)
    return count


def _price(result: Result, values: Floats, held: tuple[str, ...]) -> str:
    """Of the policies that hold these controls steady, the one whose largest relative loss is least."""
    spec = result.scenario.spec
    controls = {name: spec.model.controls[name] for name in held}
    if not spec.can_run:
        return "to see what steady fishing would cost, add --trust-code"
    if not len(front := _steady_front(result, held)):
        labels = listed(about.label for about in controls.values())
        return f"no policy with a steady {labels} was found to meet the constraints"
    objectives = front[list(result.scenario.objectives)].to_numpy(float)
    changes = differences(objectives, values, objective_sizes(result))
    bases = np.where(values != 0, abs(values), np.ptp(objective_values(result), axis=0))
    losses = changes * spec.signs / np.where(bases > 0, bases, 1.0)
    row = int(losses.max(axis=1).argmin())
    effects = [
        f"{'lower' if change < 0 else 'raise'} {metric.label} by {quantity(abs(change), metric.unit, 3)}"
        + (f" ({abs(change / value):,.1%})" if value and has_relative_changes(metric.unit) else "")
        for metric, change, value in zip(spec.objectives, changes[row], values, strict=True)
        if change
    ]
    levels = listed(
        f"{about.label} at {quantity(front[f'{name}_1'].iloc[row], about.unit, 3)}"
        for name, about in controls.items()
    )
    return (
        f"steady fishing, with {levels} throughout, would {listed(effects) if effects else 'change nothing'}"
    )


def _steady_front(result: Result, held: tuple[str, ...]) -> pd.DataFrame:
    """The best feasible policies in which these controls keep one value: their columns and objectives."""
    fronts = _STEADY.setdefault(result, {})
    if held not in fronts:
        spec = result.scenario.spec
        seed = seed_of(result)
        plans = [replace(p, hold=spec.years) if p.name in held else p for p in spec.decisions.plans]
        spec = spec.with_plans(plans)
        with local_workers(None) as workers:
            settings = Settings(_RUNS, seed).fitted_to(spec)
            no_start = np.empty((0, len(spec.decisions)))
            found = campaign_for(spec, settings, no_start, Tasks(workers)).conduct(is_audited=False).members
        x = found.x[thin(found.costs, _UNCERTAIN_ROWS)] if spec.uncertainty else found.x
        table = spec.decisions.table(x)
        scores = score(result.scenario.spec, table, spec.objectives, seed)
        fronts[held] = pd.concat([table, scores], axis=1)[np.full(len(x), found.violation[0] == 0)]
    return fronts[held]
