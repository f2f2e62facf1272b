"""What a result shows, in sentences for people who have not met the model."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import pandas as pd

from paretofish.analysis.changes import change_in
from paretofish.analysis.gains import error_text, noise_text
from paretofish.analysis.pick.ranking import Criterion
from paretofish.results.front import is_equilibrium, meets_constraints, objective_sizes
from paretofish.results.points import NASH
from paretofish.results.rounding import rounding_tolerance
from paretofish.scenario.metrics import Metric
from paretofish.simulation.pairing import Difference, difference, weighted_sum
from paretofish.units import has_relative_changes, listed, quantity, sentence_case
from paretofish.views.report.selection import JOINT, Selection, StatusQuo, leading
from paretofish.views.words.robustness import robustness_findings

_LONGEST_TITLE = 80  # characters of the objectives' labels


def title(selections: list[Selection]) -> str:
    lead = leading(selections)
    labels = [metric.label for metric in lead.spec.objectives]
    is_short = sum(map(len, labels)) <= _LONGEST_TITLE
    if len(selections) == 2:
        return " against ".join(selection.name for selection in selections)
    if len(selections) > 2:
        subject = f" on {listed(labels)}" if labels and is_short else ""
        return f"{len(selections)} scenarios compared{subject}"
    if not lead.is_front:
        return lead.name
    if not is_short:
        return f"Weighing {len(labels)} objectives in {lead.name}"
    return sentence_case(" against ".join(labels)) if len(labels) == 2 else f"Weighing {listed(labels)}"


def findings(selection: Selection) -> list[str]:
    """Paragraphs, the most important first."""
    status_quo = selection.status_quo
    against_now = [_status_quo(selection, status_quo)] if status_quo and selection.spec.objectives else []
    if not selection.is_front or selection.middle_mark == Criterion.OPTIMUM:
        paragraphs = [_optimum(selection), *against_now]
    elif status_quo and status_quo.shared_gains:
        paragraphs = [_bargain(status_quo), *against_now, _trade_off(selection)]
    else:
        paragraphs = [_trade_off(selection), _middle(selection), *against_now]
    if sentences := robustness_findings(selection.result):
        paragraphs.append(" ".join(sentences))
    return paragraphs


def cautions(selection: Selection) -> list[str]:
    """A paragraph for each notice. Those on the first policy share one."""
    paragraphs = [f"Take care: {notice}" for notice in selection.front_notices]
    if selection.start_notices:
        first, *others = selection.start_notices
        paragraphs.insert(0, " ".join([f"Take care: {first}", *map(str, others)]))
    return paragraphs


def effect(metric: Metric, change: Difference) -> str:
    """Of a difference that may be chance, it gives neither the size nor the direction."""
    if change.is_within_noise:
        return f"makes no clear difference to {metric.label} ({noise_text(change)})"
    start = change.start
    end = change.end
    error = error_text(change, metric.unit)
    verb = "raises" if end > start else "lowers"
    if not has_relative_changes(metric.unit):
        span = f"from {quantity(start, metric.unit)} to {quantity(end, metric.unit)}"
        return f"{verb} {metric.label} {span}{_in_brackets(error)}"
    share = f"{abs(end / start - 1):,.1%}" if start > 0 and 0 <= end < 11 * start else ""
    amount = quantity(abs(end - start), metric.unit, 3)
    return f"{verb} {metric.label} by {amount}{_in_brackets(share, error)}"


def listed_effects(changes: Iterable[tuple[Metric, Difference]], phrase: Callable[..., str] = effect) -> str:
    """The clear changes come first."""
    ordered = sorted(changes, key=lambda pair: pair[1].is_within_noise)
    return listed(phrase(metric, change) for metric, change in ordered)


def _offered(selection: Selection) -> pd.DataFrame:
    """The shown policies that meet the constraints, or all of them if none does."""
    values = selection.values
    return values[values["meets_constraints"]] if any(values.get("meets_constraints", ())) else values


def _trade_off(selection: Selection) -> str:
    spec = selection.spec
    values = _offered(selection)
    policy = "policy" if len(values) == len(selection.values) else "policy that meets the constraints"
    if len(spec.objectives) > 2:
        moving = [metric for metric in spec.objectives if values[metric.name].nunique() > 1]
        spans = listed(_span(metric, values[metric.name]) for metric in moving)
        still = [metric for metric in spec.objectives if metric not in moving]
        same = f" All of them put {_amounts(still, values.iloc[0])}." if still else ""
        return f"No {policy} is best on every count. The choice among the best ones moves {spans}.{same}"
    first, second = spec.objectives
    start = selection.estimates[(values[second.name] * spec.signs[1]).idxmin()]
    end = selection.estimates[(values[first.name] * spec.signs[0]).idxmin()]
    gain = change_in(selection.result, first.name, start[first.name], end[first.name])
    loss = change_in(selection.result, second.name, start[second.name], end[second.name])
    way = f"Going from the best policy for {second.label} to the best for {first.label}"
    if gain.is_within_noise or loss.is_within_noise:
        effects = listed_effects([(first, gain), (second, loss)])
        return f"The objectives do not clearly conflict. {way} {effects}."
    return f"No {policy} is best for both. {way} {effect(first, gain)}, but {effect(second, loss)}."


def _bargain(status_quo: StatusQuo) -> str:
    changes = [(gain.metric, gain.change) for gain in status_quo.shared_gains if gain.amount]
    effects = listed_effects(changes) if changes else "changes nothing"
    return (
        f"The page opens on shared gains: a policy that leaves nobody worse off than the {status_quo.name}. "
        f"It {effects}."
    )


def _middle(selection: Selection) -> str:
    policy = selection.marks[selection.middle_mark]
    amounts = _amounts(selection.spec.objectives, selection.values.loc[policy])
    if selection.middle_mark == Criterion.KNEE:
        words = f"One compromise is the knee, where the trade-off bends most. It puts {amounts}."
    else:
        words = f"The trade-off has no knee. The compromise nearest to the best of everything puts {amounts}."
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


def _optimum(selection: Selection) -> str:
    spec = selection.spec
    if not spec.objectives:
        return "This scenario has no objective: it shows what one given policy leads to."
    amounts = _amounts(spec.objectives, selection.values.loc[selection.marks[selection.middle_mark]])
    if is_equilibrium(selection.result):
        return f"Without cooperation, the {NASH} puts {amounts}."
    if len(_offered(selection)) < len(selection.values):
        return f"Of those that meet the constraints, the best policy found puts {amounts}."
    if not len(spec.decisions):
        return f"The given policy puts {amounts}."
    agreed = " The objectives do not conflict." if len(spec.objectives) > 1 else ""
    return f"The best policy found puts {amounts}.{agreed}"


def _status_quo(selection: Selection, status_quo: StatusQuo) -> str:
    objectives = selection.spec.objectives
    better = [effect(gain.metric, gain.change) for gain in status_quo.gains if gain.is_clear]
    unclear = [gain for gain in status_quo.gains if gain.amount > 0 and not gain.is_clear]
    sentences = [f"The {status_quo.name} puts {_amounts(objectives, status_quo.policy.metrics)}."]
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


def _amounts(metrics: Sequence[Metric], row: Mapping[str, float]) -> str:
    return listed(f"{metric.label} at {quantity(row[metric.name], metric.unit)}" for metric in metrics)


def _span(metric: Metric, values: pd.Series) -> str:
    low = quantity(values.min(), metric.unit)
    high = quantity(values.max(), metric.unit)
    return f"{metric.label} from {low} to {high}"


def _in_brackets(*remarks: str) -> str:
    return f" ({'; '.join(filter(None, remarks))})" if any(remarks) else ""
