"""How several results differ, in sentences."""

import math

import pandas as pd

from paretofish.deciding.changes import REDRAWN, Side, changes_from, were_redrawn
from paretofish.deciding.compare.costs import Place, costs, rescored_on
from paretofish.errors import InputError
from paretofish.results.front import has_trade_off, meets_constraints, size_of
from paretofish.results.meanings import meaning
from paretofish.results.points import are_alike
from paretofish.results.rounding import rounding_tolerance
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.pairing import CLEAR, Difference
from paretofish.units import amount_text, listed, quantity, sentence_case
from paretofish.views.report.findings import change, leading
from paretofish.views.report.selection import Selection
from paretofish.views.words.differences import WITHIN, error_text
from paretofish.views.words.results import MISSES

_SLIGHT = 0.001
_PLACES = {
    Place.LARGEST_SUM: "Each is set against {}, at their policies with the largest sum of NPVs.",
    Place.SHOWN: "Each is set against {}, at the policies that the table of scenarios shows.",
    Place.BEST: "Each is set against {}, with every objective at its own best.",
}


def contrasts(selections: list[Selection]) -> list[str]:
    lead = leading(selections)
    return (has_trade_off(lead.result) and _against(lead, selections)) or _extremes(selections)


def _against(lead: Selection, selections: list[Selection]) -> list[str]:
    """What each of the others changes in the objectives of the first front, as `compare` tells it."""
    if len(selections) == 1:
        return []
    named = {selection.name: selection.result for selection in selections}
    try:
        where, changes = next(iter(costs(named, lead.name, rescored_on(lead.result, named)).items()))
    except InputError:  # a model whose code is not trusted cannot be scored again
        return []
    others = [each for each in selections if each.name in changes]
    found: list[str] = []
    for other in sorted(others, key=lambda each: -max(map(_clear_share, changes[each.name]))):
        pairs = zip(lead.spec.objectives, changes[other.name], strict=True)
        effects = [_effect(*pair) for pair in sorted(pairs, key=lambda pair: pair[1].is_within_noise)]
        against = "" if found else f", against {_described(lead, None)}"
        found.append(f"{_described(other, lead)} {listed(effects)}{against}.")
    horizons = {selection.spec.inputs.years for selection in selections}
    unlike = " They run for different numbers of years, so totals are not like for like." * (
        len(horizons) > 1
    )
    redrawn = f" {REDRAWN}" if were_redrawn([each.result for each in (lead, *others)]) else ""
    return [*found, _PLACES[where].format(lead.name) + unlike + redrawn] if found else []


def _effect(metric: Metric, found: Difference) -> str:
    if found.is_within_noise or _clear_share(found) >= _SLIGHT:
        return change(metric, found)
    return f"leaves {metric.label} within {_SLIGHT:.1%}"


def _clear_share(found: Difference) -> float:
    if found.is_within_noise or not abs(found.amount) > 0:
        return 0.0
    return abs(found.amount / found.start) if found.start else math.inf


def _extremes(selections: list[Selection]) -> list[str]:
    """Where each objective that they share is highest and lowest, among points of one kind."""
    lead = leading(selections)
    selections = [each for each in selections if are_alike(lead.compared, each.compared)]
    found = []
    for metric in {meaning(m): m for selection in selections for m in selection.spec.objectives}.values():
        values = pd.Series({_remarked(s): s.compared_value(metric) for s in selections}).dropna()
        owner = next(s for s in selections if metric in s.spec.objectives)
        if not values.max() - values.min() > rounding_tolerance(values, size_of(owner.result, metric)):
            continue
        by_name = {_remarked(each): each for each in selections}
        ends = (by_name[name] for name in (values.idxmin(), values.idxmax()))
        lowest, highest = (
            Side(each.result, {metric.name: (each.compared.policy, metric.name)}) for each in ends
        )
        gap = changes_from(lowest, [highest])[0][metric.name]._replace(candidates=math.comb(len(values), 2))
        if gap.is_within_noise or gap.amount <= 0:  # on common draws, the order may be another
            found.append(f"{sentence_case(metric.label)} does not clearly differ{_doubt(gap)}.")
            continue
        high, low = (
            f"{name} ({quantity(values[name], metric.unit)})" for name in (values.idxmax(), values.idxmin())
        )
        found.append(
            f"{sentence_case(metric.label)} is highest in {high} and lowest in {low}{_gap(metric, gap)}."
        )
    return found


def _doubt(gap: Difference) -> str:
    return f": its highest and lowest values are {WITHIN}" if abs(gap.amount) <= CLEAR * gap.error else ""


def _gap(metric: Metric, gap: Difference) -> str:
    error = error_text(gap, metric.unit)
    return f", a difference of {amount_text(gap.amount, metric.unit, 3)} ({error})" if error else ""


def _described(selection: Selection, beside: Selection | None) -> str:
    """A scenario that extends another inherits its description, which then says nothing of its own."""
    words = selection.spec.keys.description
    is_own = words and not (beside and words == beside.spec.keys.description)
    return f"\u201c{words}\u201d ({_remarked(selection)})" if is_own else _remarked(selection)


def _remarked(selection: Selection) -> str:
    return (
        selection.name if meets_constraints(selection.result).any() else f"{selection.name}, which {MISSES}"
    )
