"""How several results differ, in sentences."""

import math

import pandas as pd

from paretofish.analysis.changes import REDRAWN, Side, changes_from, were_redrawn
from paretofish.analysis.compare.costs import Place, costs, rescored_on
from paretofish.analysis.gains import WITHIN, error_text
from paretofish.errors import InputError
from paretofish.results.front import has_trade_off, meets_constraints, size_of
from paretofish.results.meanings import meaning
from paretofish.results.points import are_alike
from paretofish.results.rounding import rounding_tolerance
from paretofish.scenario.metrics import Metric
from paretofish.simulation.pairing import CLEAR, Difference
from paretofish.units import amount_text, percent, quantity, sentence_case
from paretofish.views.report.findings import effect, listed_effects
from paretofish.views.report.selection import Selection, leading
from paretofish.views.words.results import MISSES

_SLIGHT = 0.001
_PLACES = {
    Place.LARGEST_SUM: "Each is set against {}, at their policies with the largest sum of NPVs.",
    Place.SHOWN: "Each is set against {}, at the policies that the table of scenarios shows.",
    Place.BEST: "Each is set against {}, with every objective at its own best.",
}


def simulate_contrasts(selections: list[Selection]) -> list[str]:
    """Paragraphs. Results are scored again wherever that is needed to compare like with like."""
    if len(selections) == 1:
        return []
    lead = leading(selections)
    paragraphs = _simulate_costs(lead, selections) if has_trade_off(lead.result) else []
    if paragraphs:
        return paragraphs
    alike = [selection for selection in selections if are_alike(lead.compared, selection.compared)]
    objectives = {meaning(metric): metric for selection in alike for metric in selection.spec.objectives}
    paragraphs = [_simulate_extremes(metric, alike) for metric in objectives.values()]
    return [paragraph for paragraph in paragraphs if paragraph]


def _simulate_costs(lead: Selection, selections: list[Selection]) -> list[str]:
    """What each of the others changes in the objectives of the first front, as `compare` tells it."""
    named = {selection.name: selection.result for selection in selections}
    try:
        by_place = costs(named, lead.name, rescored_on(lead.result, named))
    except InputError:  # a model whose code is not trusted cannot be scored again
        return []
    place, changes = next(iter(by_place.items()))
    others = [selection for selection in selections if selection.name in changes]
    if not others:
        return []
    paragraphs: list[str] = []
    for other in sorted(others, key=lambda other: -max(map(_clear_share, changes[other.name]))):
        effects = listed_effects(zip(lead.spec.objectives, changes[other.name], strict=True), _effect)
        against = "" if paragraphs else f", against {_described(lead, None)}"
        paragraphs.append(f"{_described(other, lead)} {effects}{against}.")
    method = [_PLACES[place].format(lead.name)]
    if len({selection.spec.inputs.years for selection in selections}) > 1:
        method.append("They run for different numbers of years, so totals are not like for like.")
    if were_redrawn([selection.result for selection in (lead, *others)]):
        method.append(REDRAWN)
    return [*paragraphs, " ".join(method)]


def _effect(metric: Metric, change: Difference) -> str:
    if change.is_within_noise or _clear_share(change) >= _SLIGHT:
        return effect(metric, change)
    return f"leaves {metric.label} within {percent(_SLIGHT)}"


def _clear_share(change: Difference) -> float:
    if change.is_within_noise or not abs(change.amount) > 0:
        return 0.0
    return abs(change.amount / change.start) if change.start else math.inf


def _simulate_extremes(metric: Metric, selections: list[Selection]) -> str:
    """Where an objective is highest and lowest. Nothing, if it differs only by rounding."""
    by_name = {_remarked(selection): selection for selection in selections}
    values = pd.Series({name: by_name[name].compared_value(metric) for name in by_name}).dropna()
    owner = next(selection for selection in selections if metric in selection.spec.objectives)
    if not values.max() - values.min() > rounding_tolerance(values, size_of(owner.result, metric)):
        return ""

    def side(name: str) -> Side:
        return Side(by_name[name].result, {metric.name: (by_name[name].compared.policy, metric.name)})

    (changes,) = changes_from(side(values.idxmin()), [side(values.idxmax())])
    gap = changes[metric.name]._replace(candidates=math.comb(len(values), 2))
    label = sentence_case(metric.label)
    if gap.is_within_noise or gap.amount <= 0:  # on common draws, the order may be another
        is_close = abs(gap.amount) <= CLEAR * gap.error
        reason = f": its highest and lowest values are {WITHIN}" if is_close else ""
        return f"{label} does not clearly differ{reason}."
    highest = f"{values.idxmax()} ({quantity(values.max(), metric.unit)})"
    lowest = f"{values.idxmin()} ({quantity(values.min(), metric.unit)})"
    error = error_text(gap, metric.unit)
    size = f", a difference of {amount_text(gap.amount, metric.unit, 3)} ({error})" if error else ""
    return f"{label} is highest in {highest} and lowest in {lowest}{size}."


def _described(selection: Selection, beside: Selection | None) -> str:
    """A scenario that extends another inherits its description, which then says nothing of its own."""
    words = selection.spec.keys.description
    is_own = words and not (beside and words == beside.spec.keys.description)
    return f"\u201c{words}\u201d ({_remarked(selection)})" if is_own else _remarked(selection)


def _remarked(selection: Selection) -> str:
    if meets_constraints(selection.result).any():
        return selection.name
    return f"{selection.name}, which {MISSES}"
