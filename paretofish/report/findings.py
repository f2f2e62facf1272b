"""What a result shows, in sentences for people who have not met the model."""

from collections.abc import Iterable, Sequence

import pandas as pd

from paretofish.deciding.choosing import KNEE, OPTIMUM
from paretofish.deciding.comparison import gains_over
from paretofish.printing.findings import MISSES
from paretofish.report.selection import JOINT, Selection
from paretofish.results.cautions import UNPROVEN, bound_cautions, flag_cautions, under
from paretofish.results.meanings import meaning
from paretofish.results.result import (
    NASH,
    is_equilibrium,
    meets_constraints,
    objective_sizes,
    policy_rows,
    seed_of,
    size_of,
)
from paretofish.results.robustness import KEY as ROBUSTNESS
from paretofish.results.rounding import grain
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.simulation import broken_constraints
from paretofish.units import quantity, sentence_case


def title(selections: list[Selection]) -> str:
    lead = leading(selections)
    labels = [metric.label for metric in lead.spec.objectives]
    if lead.is_front:
        return sentence_case(" against ".join(labels)) if len(labels) == 2 else f"Weighing {_listed(labels)}"
    return f"{len(selections)} scenarios compared" if len(selections) > 1 else lead.name


def leading(selections: list[Selection]) -> Selection:
    """The result that the report opens with: the first that has a trade-off in it."""
    return next((selection for selection in selections if selection.is_front), selections[0])


def findings(selection: Selection) -> list[str]:
    """Paragraphs, the most important first."""
    has_conflict = selection.is_front and selection.start[0] != OPTIMUM
    found = [_trade_off(selection), _middle(selection)] if has_conflict else [_optimum(selection)]
    return [*found, *_status_quo(selection), *_robustness(selection), *_cautions(selection)]


def contrasts(selections: list[Selection]) -> list[str]:
    """For results of one policy each: where each objective that they share is highest and lowest."""
    found = []
    for metric in {meaning(m): m for selection in selections for m in selection.spec.objectives}.values():
        values = pd.Series({_remarked(s): s.compared_value(metric) for s in selections}).dropna()
        owner = next(s for s in selections if metric in s.spec.objectives)
        if values.max() - values.min() > grain(values, size_of(owner.result, metric)):
            high, low = (
                f"{name} ({quantity(values[name], metric.unit)})"
                for name in (values.idxmax(), values.idxmin())
            )
            found.append(f"{sentence_case(metric.label)} is highest in {high} and lowest in {low}.")
    return found


def broken_by_status_quo(selection: Selection) -> str:
    """In words, the constraints that it breaks; empty if none, or if only its objectives were stated."""
    if selection.status_quo is None or not selection.spec.requirements:
        return ""
    return "; ".join(broken_constraints(selection.spec, selection.status_quo, seed_of(selection.result)))


def _remarked(selection: Selection) -> str:
    return (
        selection.name if meets_constraints(selection.result).any() else f"{selection.name}, which {MISSES}"
    )


def _offered(selection: Selection) -> pd.DataFrame:
    """The shown policies that meet the constraints, or all of them if none does."""
    values = selection.values
    return values[values["meets_constraints"]] if any(values.get("meets_constraints", ())) else values


def _listed(items: Iterable[str]) -> str:
    *rest, last = items
    return f"{', '.join(rest)} and {last}" if rest else last


def _trade_off(selection: Selection) -> str:
    spec, values = selection.spec, _offered(selection)
    policy = "policy" if len(values) == len(selection.values) else "policy that meets the constraints"
    if len(spec.objectives) > 2:
        moving = [metric for metric in spec.objectives if values[metric.name].nunique() > 1]
        spans = _listed(_span(metric, values[metric.name]) for metric in moving)
        still = [metric for metric in spec.objectives if metric not in moving]
        same = f" All of them put {_amounts(still, values.iloc[0])}." if still else ""
        return f"No {policy} is best on every count. The choice among the best ones moves {spans}.{same}"
    first, second = spec.objectives
    end, start = (
        values.loc[(values[metric.name] * sign).idxmin()]
        for metric, sign in zip(spec.objectives, spec.signs, strict=True)
    )
    return (
        f"No {policy} is best for both. Going from the best policy for {second.label} to the best for "
        f"{first.label} {_change(first, start[first.name], end[first.name])}, but "
        f"{_change(second, start[second.name], end[second.name])}."
    )


def _middle(selection: Selection) -> str:
    kind, policy = selection.start
    amounts = _amounts(selection.spec.objectives, selection.values.loc[policy])
    if kind == KNEE:
        words = f"One compromise is the knee, where the trade-off bends most. It puts {amounts}."
    else:
        words = f"The trade-off has no knee. The compromise nearest to the best of everything puts {amounts}."
    if JOINT not in selection.marks:
        return words
    # A knee weighs a small fishery's range like a large one's, which can cost a great deal of money.
    values = selection.values.loc[
        [policy, selection.marks[JOINT]], list(selection.result.scenario.objectives)
    ]
    loss = values.iloc[1].sum() - values.iloc[0].sum()
    if loss <= grain(values, objective_sizes(selection.result)).sum():
        return words
    unit = selection.spec.objectives[0].unit
    return f"{words} Together that is {quantity(loss, unit)} less than the largest sum."


def _optimum(selection: Selection) -> str:
    spec, row = selection.spec, selection.values.loc[selection.start[1]]
    if not spec.objectives:
        return "This scenario has no objective: it shows what one given policy leads to."
    if is_equilibrium(selection.result):
        return f"Without cooperation, the {NASH} puts {_amounts(spec.objectives, row)}."
    subject = "The best policy found" if len(spec.decisions) else "The given policy"
    agreed = " The objectives do not conflict." if len(spec.objectives) > 1 and len(spec.decisions) else ""
    if len(_offered(selection)) < len(selection.values):
        subject, agreed = "Of those that meet the constraints, the best policy found", ""
    return f"{subject} puts {_amounts(spec.objectives, row)}.{agreed}"


def _status_quo(selection: Selection) -> list[str]:
    own, objectives = selection.status_quo_values, selection.spec.objectives
    if own is None or not objectives:
        return []
    gains = gains_over(selection.result, own[[metric.name for metric in objectives]])
    better = [
        _change(metric, row["status_quo"], row["best"])
        for metric, row in zip(objectives, gains, strict=True)
        if row["gain"] > 0
    ]
    now = f"The {selection.status_quo_name} puts {_amounts(objectives, own)}."
    if broken := broken_by_status_quo(selection):
        now += f" It breaks a constraint: {broken}."
    if not better:
        which = "here" if meets_constraints(selection.result).all() else "that meets the constraints"
        return [f"{now} No policy {which} improves on it{' without a loss' if len(objectives) > 1 else ''}."]
    condition = "With no loss to the other objectives, a" if len(objectives) > 1 else "A"
    return [f"{now} {condition} better policy {', or '.join(better)}."]


def _robustness(selection: Selection) -> list[str]:
    sentences = selection.result.record.get(ROBUSTNESS, {}).get("findings", [])
    return [" ".join(sentences)] if sentences else []


def _cautions(selection: Selection) -> list[str]:
    spec, missing = selection.spec, ~meets_constraints(selection.result)
    cautions = [
        *flag_cautions(spec, selection.flag_shares),
        *([f"{under(missing)}, {UNPROVEN}"] if missing.any() else []),
        *bound_cautions(spec, policy_rows(selection.result)),
    ]
    return [f"Take care: {caution}." for caution in cautions]


def _amounts(metrics: Sequence[Metric], row: pd.Series) -> str:
    return _listed(f"{metric.label} at {quantity(row[metric.name], metric.unit)}" for metric in metrics)


def _span(metric: Metric, values: pd.Series) -> str:
    low, high = (quantity(end, metric.unit) for end in (values.min(), values.max()))
    return f"{metric.label} from {low} to {high}"


def _change(metric: Metric, start: float, end: float) -> str:
    verb = f"{'raises' if end > start else 'lowers'} {metric.label}"
    if metric.unit == "probability":
        return f"{verb} from {quantity(start, metric.unit)} to {quantity(end, metric.unit)}"
    share = f" ({abs(end / start - 1):,.1%})" if start > 0 and 0 <= end < 11 * start else ""
    return f"{verb} by {quantity(abs(end - start), metric.unit, 3)}{share}"
