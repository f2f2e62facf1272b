"""What a result shows, in sentences for people who have not met the model."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from paretofish.analysis.changes import change_in
from paretofish.analysis.gains import error_text, noise_text
from paretofish.analysis.pick.ranking import Criterion
from paretofish.results.front import feasible_rows_or_all, is_equilibrium, meets_constraints, objective_sizes
from paretofish.results.points import NASH
from paretofish.results.rounding import rounding_tolerance
from paretofish.scenario.metrics import Metric
from paretofish.simulation.pairing import Difference, difference, weighted_sum
from paretofish.units import has_relative_changes, listed, probability, quantity
from paretofish.views.report.selection import BARGAIN, JOINT, Selection, StatusQuo
from paretofish.views.words.prices import constraint_sentences


def paragraphs(selection: Selection) -> list[str]:
    """The most important comes first."""
    found = []
    status_quo = selection.status_quo
    if status_quo and selection.spec.objectives:
        found.append(_status_quo(selection, status_quo))
    if status_quo and status_quo.shared_gains:
        found.append(_bargain(selection, status_quo))
    if not selection.is_front or Criterion.OPTIMUM in selection.marks:
        return [optimum(selection), *found, *_prices(selection)]
    if selection.conflict:
        found.append(_between_ends(selection))
    if len(selection.spec.objectives) > 2:
        found.append(_spans(selection))
    return [*found, _middle(selection), *_prices(selection)]


def effect(metric: Metric, change: Difference) -> str:
    """Of a difference that may be chance, it gives neither the size nor the direction."""
    if change.is_within_noise:
        return f"makes no clear difference to {metric.label} (the change is {noise_text(change)})"
    return f"{'raises' if change.end > change.start else 'lowers'} {metric.label} {size_text(metric, change)}"


def size_text(metric: Metric, change: Difference) -> str:
    """Such as "by 120 t (4.0%; standard error 12 t)", or for a risk "from 1.0% to 4.9%"."""
    start = change.start
    end = change.end
    error = error_text(change, metric.unit)
    if not has_relative_changes(metric.unit):
        return f"from {quantity(start, metric.unit)} to {quantity(end, metric.unit)}{_in_brackets(error)}"
    share = ""
    if start > 0 and 0 <= end < 11 * start:
        share = probability(1 - end / start) if end < start else f"{end / start - 1:,.1%}"
    return f"by {quantity(abs(end - start), metric.unit, 3)}{_in_brackets(share, error)}"


def listed_effects(changes: Iterable[tuple[Metric, Difference]]) -> str:
    """The clear changes come first."""
    ordered = sorted(changes, key=lambda pair: pair[1].is_within_noise)
    return listed(effect(metric, change) for metric, change in ordered)


def end_changes(selection: Selection) -> list[tuple[Metric, Difference]]:
    """Of the two objectives in conflict, from the best policy for the second to the best for the first."""
    assert selection.conflict
    start, end = (selection.estimates[policy] for policy in selection.ends(selection))
    return [
        (metric, change_in(selection.result, metric.name, start[metric.name], end[metric.name]))
        for metric in selection.conflict
    ]


def amounts(metrics: Sequence[Metric], row: Mapping[str, float]) -> str:
    return listed(f"{metric.label} at {quantity(row[metric.name], metric.unit)}" for metric in metrics)


def _prices(selection: Selection) -> list[str]:
    """What the constraints cost at the policy where the reader starts."""
    sentences = constraint_sentences(selection.trades, as_typed=False) if selection.trades else []
    if not sentences:
        return []
    if selection.is_front:
        mark, policy = next(iter(selection.marks.items()))
        sentences.insert(0, f"Take policy {policy}, which is marked “{mark}”.")
    return [" ".join(sentences)]


def _between_ends(selection: Selection) -> str:
    changes = end_changes(selection)
    (first, _), (second, _) = changes
    start, end = selection.ends(selection)
    return (
        f"Policy {start} is the best for {second.label}, and policy {end} is the best for {first.label}. "
        f"Going from one to the other {listed_effects(changes)}."
    )


def _spans(selection: Selection) -> str:
    objectives = selection.spec.objectives
    values = selection.values[feasible_rows_or_all(selection.result)]
    policy = "policy" if len(values) == len(selection.values) else "policy that meets the constraints"
    moving = [metric for metric in objectives if values[metric.name].nunique() > 1]
    spans = listed(_span(metric, values[metric.name]) for metric in moving)
    still = [metric for metric in objectives if metric not in moving]
    same = f" All of them put {amounts(still, values.iloc[0])}." if still else ""
    return f"No {policy} is best in every objective. The choice among them moves {spans}.{same}"


def _bargain(selection: Selection, status_quo: StatusQuo) -> str:
    changes = [(gain.metric, gain.change) for gain in status_quo.shared_gains if gain.amount]
    effects = listed_effects(changes) if changes else "changes nothing"
    return (
        f"Policy {selection.marks[BARGAIN]} shares the gains, and leaves nobody worse off than the "
        f"{status_quo.name}. It {effects}."
    )


def _middle(selection: Selection) -> str:
    has_knee = Criterion.KNEE in selection.marks
    policy = selection.marks[Criterion.KNEE if has_knee else Criterion.COMPROMISE]
    figures = amounts(selection.spec.objectives, selection.values.loc[policy])
    if has_knee:
        words = f"One compromise is the knee, where the front bulges furthest. It puts {figures}."
    else:
        words = f"The trade-off has no knee. The compromise nearest to the best of everything puts {figures}."
    if JOINT not in selection.marks:
        return words
    # A knee weighs a small fishery's range like a large one's, which can cost a great deal of money.
    ids = [policy, selection.marks[JOINT]]
    npvs = list(selection.result.scenario.objectives)
    rows = [selection.estimates[policy] for policy in ids]
    sums = [weighted_sum([row[npv] for npv in npvs], [1.0] * len(npvs)) for row in rows]
    loss = difference(*sums)._replace(candidates=len(selection.result.front))
    rounding = rounding_tolerance(selection.values.loc[ids, npvs], objective_sizes(selection.result))
    if loss.amount <= rounding.sum():
        return words
    if loss.is_within_noise:
        return f"{words} What the largest sum adds to that is {noise_text(loss)}."
    unit = selection.spec.objectives[0].unit
    remark = _in_brackets(error_text(loss, unit))
    return f"{words} Together that is {quantity(loss.amount, unit)} less than the largest sum{remark}."


def optimum(selection: Selection) -> str:
    """One sentence on a result that has no trade-off."""
    spec = selection.spec
    if not spec.objectives:
        return "This scenario has no objective: it shows what one given policy leads to."
    figures = amounts(spec.objectives, selection.values.loc[selection.compared.policy])
    if is_equilibrium(selection.result):
        return f"Without cooperation, the {NASH} puts {figures}."
    if not len(spec.decisions):
        return f"The given policy puts {figures}."
    if not feasible_rows_or_all(selection.result).all():
        return f"Of those that meet the constraints, the best policy found puts {figures}."
    if len(spec.objectives) > 1:
        return f"The objectives do not conflict: the best policy found puts {figures}."
    return f"The best policy found puts {figures}."


def _status_quo(selection: Selection, status_quo: StatusQuo) -> str:
    objectives = selection.spec.objectives
    better = [effect(gain.metric, gain.change) for gain in status_quo.gains if gain.is_clear]
    unclear = [gain for gain in status_quo.gains if gain.amount > 0 and not gain.is_clear]
    sentences = [f"The {status_quo.name} puts {amounts(objectives, status_quo.metrics)}."]
    if status_quo.broken_constraints:
        sentences.append(f"It breaks a constraint: {status_quo.broken_constraints}.")
    if better:
        condition = "With no loss to the other objectives, a" if len(objectives) > 1 else "A"
        sentences.append(f"{condition} better policy {', or '.join(better)}.")
    else:
        which = "here" if meets_constraints(selection.result).all() else "that meets the constraints"
        improves = "clearly improves" if unclear else "improves"
        condition = " without a loss" if len(objectives) > 1 else ""
        sentences.append(f"No policy {which} {improves} on it{condition}.")
    for gain in unclear:
        sentences.append(f"The largest gain in {gain.metric.label} is {noise_text(gain.change)}.")
    return " ".join(sentences)


def _span(metric: Metric, values: pd.Series) -> str:
    low = quantity(values.min(), metric.unit)
    high = quantity(values.max(), metric.unit)
    return f"{metric.label} from {low} to {high}"


def _in_brackets(*remarks: str) -> str:
    return f" ({'; '.join(filter(None, remarks))})" if any(remarks) else ""
