"""What a result shows, in sentences for people who have not met the model."""

from collections.abc import Sequence

import pandas as pd

from paretofish.deciding.pick.ranking import Criterion, by_knee, knee_notices
from paretofish.results.cautions import as_clause, bound_notices, flag_notices, missed_constraint_notices
from paretofish.results.front import is_equilibrium, meets_constraints, objective_sizes, policy_rows, seed_of
from paretofish.results.points import NASH
from paretofish.results.rounding import rounding_tolerance
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.pairing import Difference, difference, weighted_sum
from paretofish.scenarios.requirements import misses_in_words
from paretofish.scenarios.scoring import simulate_misses
from paretofish.units import has_relative_changes, listed, quantity, sentence_case
from paretofish.views.report.selection import BARGAIN, JOINT, Selection
from paretofish.views.words.differences import error_text, noise_text
from paretofish.views.words.robustness import robustness_findings

_LONGEST_TITLE = 80  # characters of the objectives' labels


def title(selections: list[Selection]) -> str:
    lead = leading(selections)
    labels = [metric.label for metric in lead.spec.objectives]
    is_short = sum(map(len, labels)) <= _LONGEST_TITLE
    if len(selections) == 2:
        return " against ".join(selection.name for selection in selections)
    if lead.is_front and len(selections) == 1:
        words = " against ".join(labels) if len(labels) == 2 else f"weighing {listed(labels)}"
        return sentence_case(words if is_short else f"weighing {len(labels)} objectives in {lead.name}")
    subject = f" on {listed(labels)}" if labels and is_short else ""
    return f"{len(selections)} scenarios compared{subject}" if len(selections) > 1 else lead.name


def leading(selections: list[Selection]) -> Selection:
    """The result that the report opens with: the first that has a trade-off in it."""
    return next((selection for selection in selections if selection.is_front), selections[0])


def findings(selection: Selection) -> list[str]:
    """Paragraphs, the most important first."""
    has_conflict = selection.is_front and selection.middle[0] != Criterion.OPTIMUM
    if BARGAIN in selection.marks and has_conflict:
        found = [_bargain(selection), *_status_quo(selection), _trade_off(selection)]
    else:
        found = [_trade_off(selection), _middle(selection)] if has_conflict else [_optimum(selection)]
        found += _status_quo(selection)
    return [*found, *_robustness(selection), *_cautions(selection)]


def broken_by_status_quo(selection: Selection) -> str:
    """In words, the constraints that it breaks; empty if none, or if only its objectives were stated."""
    if selection.status_quo is None or not selection.spec.requirements:
        return ""
    if selection.status_quo_values is not None and selection.status_quo_values.get("meets_constraints"):
        return ""
    misses = simulate_misses(selection.spec, selection.status_quo, seed_of(selection.result))
    return misses_in_words(misses, as_typed=False)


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
    end, start = (
        (values[metric.name] * sign).idxmin()
        for metric, sign in zip(spec.objectives, spec.signs, strict=True)
    )
    gained, lost = (selection.change(metric, start, end) for metric in spec.objectives)
    way = f"Going from the best policy for {second.label} to the best for {first.label}"
    if gained.is_within_noise or lost.is_within_noise:
        outcome = listed(effects(spec.objectives, [gained, lost]))
        return f"The objectives do not clearly conflict. {way} {outcome}."
    return f"No {policy} is best for both. {way} {change(first, gained)}, but {change(second, lost)}."


def _bargain(selection: Selection) -> str:
    moved = [gain for gain in selection.shared_gains if gain.amount]
    gains = effects([gain.metric for gain in moved], [gain.change for gain in moved])
    return (
        f"The page opens on shared gains: a policy that leaves nobody worse off than the "
        f"{selection.status_quo_name}. It {listed(gains) if gains else 'changes nothing'}."
    )


def _middle(selection: Selection) -> str:
    kind, policy = selection.middle
    amounts = _amounts(selection.spec.objectives, selection.values.loc[policy])
    if kind == Criterion.KNEE:
        words = f"One compromise is the knee, where the trade-off bends most. It puts {amounts}."
    else:
        words = f"The trade-off has no knee. The compromise nearest to the best of everything puts {amounts}."
    if JOINT not in selection.marks:
        return words
    # A knee weighs a small fishery's range like a large one's, which can cost a great deal of money.
    values = selection.values.loc[
        [policy, selection.marks[JOINT]], list(selection.result.scenario.objectives)
    ]
    names = selection.result.scenario.objectives
    sums = (
        weighted_sum([selection.estimates[each][name] for name in names], [1.0] * len(names))
        for each in values.index
    )
    loss = difference(*sums)._replace(candidates=len(selection.result.front))
    if loss.amount <= rounding_tolerance(values, objective_sizes(selection.result)).sum():
        return words
    if loss.is_within_noise:
        return f"{words} What the largest sum adds to that is {noise_text(loss)}."
    unit = selection.spec.objectives[0].unit
    remark = _in_brackets(error_text(loss, unit))
    return f"{words} Together that is {quantity(loss.amount, unit)} less than the largest sum{remark}."


def _optimum(selection: Selection) -> str:
    spec = selection.spec
    row = selection.values.loc[selection.middle[1]]
    if not spec.objectives:
        return "This scenario has no objective: it shows what one given policy leads to."
    if is_equilibrium(selection.result):
        return f"Without cooperation, the {NASH} puts {_amounts(spec.objectives, row)}."
    subject = "The best policy found" if len(spec.decisions) else "The given policy"
    agreed = " The objectives do not conflict." if len(spec.objectives) > 1 and len(spec.decisions) else ""
    if len(_offered(selection)) < len(selection.values):
        subject = "Of those that meet the constraints, the best policy found"
        agreed = ""
    return f"{subject} puts {_amounts(spec.objectives, row)}.{agreed}"


def _status_quo(selection: Selection) -> list[str]:
    own = selection.status_quo_values
    objectives = selection.spec.objectives
    if own is None or not objectives:
        return []
    better = [change(gain.metric, gain.change) for gain in selection.gains if gain.is_clear]
    doubts = [
        f"The largest gain in {gain.metric.label} is {noise_text(gain.change)}."
        for gain in selection.gains
        if gain.amount > 0 and not gain.is_clear
    ]
    now = f"The {selection.status_quo_name} puts {_amounts(objectives, own)}."
    if broken := broken_by_status_quo(selection):
        now += f" It breaks a constraint: {broken}."
    if better:
        condition = "With no loss to the other objectives, a" if len(objectives) > 1 else "A"
        verdict = f"{condition} better policy {', or '.join(better)}."
    else:
        which = "here" if meets_constraints(selection.result).all() else "that meets the constraints"
        improves = "clearly improves" if doubts else "improves"
        verdict = f"No policy {which} {improves} on it{' without a loss' if len(objectives) > 1 else ''}."
    return [" ".join([now, verdict, *doubts])]


def _robustness(selection: Selection) -> list[str]:
    sentences = robustness_findings(selection.result)
    return [" ".join(sentences)] if sentences else []


def _cautions(selection: Selection) -> list[str]:
    spec = selection.spec
    missing = ~meets_constraints(selection.result)
    (kind, start) = selection.start
    opening = "At the policy that the page opens on" if selection.is_front else "Under this policy"
    row = policy_rows(selection.result, [start]).iloc[0]
    practical = list(map(as_clause, selection.search_practical_cautions(start, row, opening)))
    cautions = [
        *([". ".join([*practical[:1], *map(sentence_case, practical[1:])])] if practical else []),
        *(map(as_clause, knee_notices(by_knee(selection.result))) if kind == Criterion.KNEE else []),
        *map(as_clause, flag_notices(spec, selection.flag_shares)),
        *map(as_clause, missed_constraint_notices(missing)),
        *map(as_clause, bound_notices(spec, policy_rows(selection.result))),
    ]
    return [f"Take care: {caution}." for caution in cautions]


def _amounts(metrics: Sequence[Metric], row: pd.Series) -> str:
    return listed(f"{metric.label} at {quantity(row[metric.name], metric.unit)}" for metric in metrics)


def _span(metric: Metric, values: pd.Series) -> str:
    low, high = (quantity(end, metric.unit) for end in (values.min(), values.max()))
    return f"{metric.label} from {low} to {high}"


def effects(metrics: Sequence[Metric], changes: Sequence[Difference]) -> list[str]:
    """The clear changes come first."""
    pairs = sorted(zip(metrics, changes, strict=True), key=lambda pair: pair[1].is_within_noise)
    return [change(*pair) for pair in pairs]


def change(metric: Metric, found: Difference) -> str:
    """Of a difference that may be chance, it gives neither the size nor the direction."""
    if found.is_within_noise:
        return f"makes no clear difference to {metric.label} ({noise_text(found)})"
    start = found.start
    end = found.end
    error = error_text(found, metric.unit)
    verb = f"{'raises' if end > start else 'lowers'} {metric.label}"
    if not has_relative_changes(metric.unit):
        return (
            f"{verb} from {quantity(start, metric.unit)} to {quantity(end, metric.unit)}{_in_brackets(error)}"
        )
    share = f"{abs(end / start - 1):,.1%}" if start > 0 and 0 <= end < 11 * start else ""
    return f"{verb} by {quantity(abs(end - start), metric.unit, 3)}{_in_brackets(share, error)}"


def _in_brackets(*remarks: str) -> str:
    return f" ({'; '.join(filter(None, remarks))})" if any(remarks) else ""
