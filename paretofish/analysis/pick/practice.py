"""What makes a policy hard to adopt (closures, pulses, a raid at the end), and the cost of a constant one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.model.program import Program
from paretofish.notices import Notice
from paretofish.results.front import objective_sizes, objective_values, seed_of
from paretofish.results.result import Result
from paretofish.results.rounding import differences
from paretofish.scenario.control_arrays import control_arrays
from paretofish.scenario.controls import Plan
from paretofish.scenario.metrics import Metric
from paretofish.scenario.spec import Spec
from paretofish.scenario.statistics import NPV
from paretofish.search.execution.tasks import Tasks
from paretofish.search.execution.workers import open_workers
from paretofish.search.fronts import thin
from paretofish.search.settings import Settings
from paretofish.search.solve import choose_strategy
from paretofish.simulation.scoring import score
from paretofish.units import has_relative_changes, listed, quantity, sentence_case

_SHUT = 1e-3  # of a control's highest value
_SWING = 0.5  # likewise: the rise and the fall that make a pulse
_RAID = 1.5  # times the years before
_LAST_YEARS = 3
_FEWEST_YEARS = 6
_RUNS = 2
_UNCERTAIN_ROWS = 100


class Habits(NamedTuple):
    notices: list[Notice]
    uneven: tuple[str, ...]  # the schedules that have such a habit, and could be held constant


def habits_of(
    spec: Spec, policy: Mapping[str, float], paths: pd.DataFrame | None, opening: str = "Under this policy"
) -> Habits:
    """Of a row of the policies. A rule is judged by its `paths`, if there are any."""
    sentences: list[str] = []
    by_control = {}
    uneven = []
    arrays = {name: array for array, names in control_arrays(spec.model).items() for name in names}
    alike: dict[tuple[str, ...], list[Plan]] = {}  # the elements of an array share their sentences
    for plan in spec.decisions.plans:
        if plan.name not in spec.decisions.free or spec.years == 1:
            continue
        if not plan.rule:
            path = np.array([policy[column] for column in plan.columns], float)
        elif paths is not None:
            path = paths[plan.name].to_numpy(float)
        else:
            continue
        habits = _habits(spec, plan, path[: spec.years])
        if not habits:
            continue
        by_control[plan.name] = habits
        fishery = "that part of the fishery" if plan.name in arrays else "the fishery"
        phrases = _in_words(habits, spec.years, spec.model.controls[plan.name].unit, fishery)
        alike.setdefault((arrays.get(plan.name, plan.name), *phrases), []).append(plan)
        if not plan.rule and np.ptp(path) > 0:
            uneven.append(plan.name)
    for (_, first, *others), plans in alike.items():
        subject = _subject(spec, plans)
        lead = f"{opening}, {subject}" if not sentences else sentence_case(subject)
        sentences += [f"{lead} {first}.", *(f"It {phrase}." for phrase in others)]
    if not sentences:
        return Habits([], ())
    has_raid = any("raid" in habits for habits in by_control.values())
    if has_raid:
        sentences.append(_against_a_raid(spec))
    notice = Notice.warning("hard_to_adopt", " ".join(sentences), controls=by_control)
    return Habits([notice], tuple(uneven))


def _against_a_raid(spec: Spec) -> str:
    """An endless horizon changes only NPVs, and needs a step that can go on."""
    has_npv = any(basic.statistic is NPV for objective in spec.objectives for basic in objective.basics)
    if has_npv and not isinstance(spec.model, Program):
        return "To make later years count, set endless = true, as food-web/endless does."
    return "To prevent this, add tail_years, or require a floor under the stock in the last year."


def _subject(spec: Spec, plans: list[Plan]) -> str:
    subject = spec.model.controls[plans[0].name].label
    if len(plans) > 1:
        subject = f"each of {listed(plan.name for plan in plans)}"
    is_mean = spec.uncertainty and any(plan.rule for plan in plans)
    return f"the mean of {subject}" if is_mean else subject


def unpriced(spec: Spec, controls: tuple[str, ...]) -> list[Notice]:
    """How to ask what holding these controls constant would cost. That takes a search."""
    if not controls or isinstance(spec.model, Program):
        return []
    options = "--price-constant" if spec.can_run else "--price-constant and --trust-code"
    text = (
        f"To see how much is lost by holding {_labels(spec, controls)} constant, use the pick command "
        f"with {options} (in Python, price_constant=True)."
    )
    return [Notice.info("steady_price_unknown", text, controls=list(controls))]


def search_steady_price(result: Result, values: Floats, controls: tuple[str, ...]) -> Notice:
    """What a policy whose objectives are `values` would lose if these controls kept one value throughout."""
    front = _search_steady_front(result, controls)
    if front.empty:
        labels = _labels(result.scenario.spec, controls)
        text = f"No policy was found that holds {labels} constant and meets the constraints."
        return Notice.info("steady_infeasible", text, controls=list(controls))
    return _price_notice(result, values, controls, front)


def varying_schedules(spec: Spec, policy: Mapping[str, float]) -> tuple[str, ...]:
    """The searched controls that a policy sets year by year, and not to one value."""
    schedules = [plan for plan in spec.decisions.plans if plan.name in spec.decisions.free and not plan.rule]
    return tuple(plan.name for plan in schedules if np.ptp([policy[column] for column in plan.columns]) > 0)


def _labels(spec: Spec, controls: tuple[str, ...]) -> str:
    return listed(spec.model.controls[name].label for name in controls)


def _habits(spec: Spec, plan: Plan, path: Floats) -> dict[str, float]:
    """Whichever it has of `closed_years`, `pulses` and `raid`, which is the raid's highest value."""
    habits: dict[str, float] = {}
    if plan.lower < 0 or not np.isfinite(path).all():
        return habits
    is_shut = path <= _SHUT * path.max()
    if is_shut.any():
        habits["closed_years"] = int(is_shut.sum())
    pulses = _count_pulses(path)
    if pulses > 1:
        habits["pulses"] = pulses
    if len(path) >= _FEWEST_YEARS and not (spec.keys.tail_years or spec.keys.endless or plan.rule):
        last = min(_LAST_YEARS, len(path) // 3)
        before = path[len(path) // 3 : -last]
        end = path[-last:]
        is_high = end.max() > _RAID * before.max()
        is_long = end.mean() > _RAID * before.mean() and end.max() >= 0.9 * before.max()
        if (is_high or is_long) and not is_shut[-last:].all():
            habits["raid"] = float(end.max())
    return habits


def _count_pulses(path: Floats) -> int:
    """The times that it falls far from a peak."""
    swing = _SWING * path.max()
    count = 0
    is_rising = True
    extreme = path[0]  # the highest value of this rise, or the lowest of this fall
    for value in path:
        if is_rising and extreme - value > swing:
            count += 1
            is_rising = False
        elif not is_rising and value - extreme > swing:
            is_rising = True
        extreme = max(extreme, value) if is_rising else min(extreme, value)
    return count


def _in_words(habits: dict[str, float], years: int, unit: str, fishery: str) -> list[str]:
    phrases = []
    if closed := habits.get("closed_years"):
        when = "every year" if closed == years else f"{closed} of {years} years"
        phrases.append(f"is 0 in {when}, which closes {fishery}")
    if "pulses" in habits:
        phrases.append(f"swings up and down in {habits['pulses']} pulses")
    if "raid" in habits:
        amount = quantity(habits["raid"], unit, 3)
        phrases.append(f"rises to {amount} at the end, because later years do not count")
    return phrases


def _search_steady_front(result: Result, controls: tuple[str, ...]) -> pd.DataFrame:
    """The best feasible policies in which these controls keep one value: their columns and objectives."""
    spec = result.scenario.spec
    seed = seed_of(result)
    plans = [
        replace(plan, hold=spec.years) if plan.name in controls else plan for plan in spec.decisions.plans
    ]
    steady = spec.with_plans(plans)
    settings = Settings(_RUNS, seed).fitted_to(steady)
    no_start = np.empty((0, len(steady.decisions)))
    with open_workers(None) as workers:
        state = choose_strategy(steady, settings, no_start, Tasks(workers)).run(is_audited=False)
    if not state.is_feasible:
        return pd.DataFrame()
    table = state.table(steady)
    if spec.uncertainty:
        table = table.iloc[thin(state.members.costs, _UNCERTAIN_ROWS)].reset_index(drop=True)
    return pd.concat([table, score(spec, table, spec.objectives, seed)], axis=1)


def _price_notice(result: Result, values: Floats, controls: tuple[str, ...], steady: pd.DataFrame) -> Notice:
    """Of the `steady` policies, the one whose largest relative loss is least."""
    spec = result.scenario.spec
    objectives = list(result.scenario.objectives)
    changes = differences(steady[objectives].to_numpy(float), values, objective_sizes(result))
    bases = np.where(values != 0, abs(values), np.ptp(objective_values(result), axis=0))
    losses = changes * spec.signs / np.where(bases > 0, bases, 1.0)
    row = int(losses.max(axis=1).argmin())
    levels = {name: float(steady[f"{name}_1"].iloc[row]) for name in controls}
    settings = []
    for name, level in levels.items():
        control = spec.model.controls[name]
        settings.append(f"{control.label} at {quantity(level, control.unit, 3)}")
    effects = [
        _effect(metric, change, value)
        for metric, change, value in zip(spec.objectives, changes[row], values, strict=True)
        if change
    ]
    text = f"Holding {listed(settings)} in every year would {listed(effects or ['change nothing'])}."
    by_objective = dict(zip(objectives, changes[row].tolist(), strict=True))
    return Notice.info("steady_price", text, levels=levels, changes=by_objective)


def _effect(metric: Metric, change: float, value: float) -> str:
    effect = f"{'lower' if change < 0 else 'raise'} {metric.label} by {quantity(abs(change), metric.unit, 3)}"
    return f"{effect} ({abs(change / value):,.1%})" if value and has_relative_changes(metric.unit) else effect
