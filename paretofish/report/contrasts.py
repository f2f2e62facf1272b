"""How several results differ, in sentences."""

import pandas as pd

from paretofish.deciding.comparison import tabulate
from paretofish.errors import InputError
from paretofish.printing.comparisons import AT_BEST, AT_LARGEST_SUM, AT_SHOWN, like_for_like
from paretofish.printing.findings import MISSES
from paretofish.report.findings import change, leading
from paretofish.report.selection import Selection
from paretofish.results.meanings import meaning
from paretofish.results.points import are_alike
from paretofish.results.result import has_trade_off, meets_constraints, size_of
from paretofish.results.rounding import differences, grain
from paretofish.units import listed, quantity, sentence_case

_SLIGHT = 0.001
_PLACES = {
    AT_LARGEST_SUM: "Each is set against {}, at their policies with the largest sum of NPVs.",
    AT_SHOWN: "Each is set against {}, at the policies that the table of scenarios shows.",
    AT_BEST: "Each is set against {}, with every objective at its own best.",
}


def contrasts(selections: list[Selection]) -> list[str]:
    lead = leading(selections)
    return (has_trade_off(lead.result) and _against(lead, selections)) or _extremes(selections)


def _against(lead: Selection, selections: list[Selection]) -> list[str]:
    """What each of the others changes in the objectives of the first front, as `compare` tells it."""
    if len(selections) == 1:
        return []
    try:
        compared = tabulate([selection.result for selection in selections], None)
    except InputError:  # a model whose code is not trusted cannot be scored again
        return []
    named = {selection.name: selection.result for selection in selections}
    where, values = next(iter(like_for_like(named, lead.name, compared.rescored).items()))
    others = [each for each in selections if each is not lead and each.name in values]
    sizes = [size_of(lead.result, metric) for metric in lead.spec.objectives]
    changes = pd.DataFrame(differences(values.T, values[lead.name], sizes), values.columns, values.index)
    shares = (changes / values[lead.name]).abs().fillna(0)
    found: list[str] = []
    for other in sorted(others, key=lambda each: -shares.loc[each.name].max()):
        effects = [
            change(metric, *values.loc[metric.name, [lead.name, other.name]])
            if shares.loc[other.name, metric.name] >= _SLIGHT
            else f"leaves {metric.label} within {_SLIGHT:.1%}"
            for metric in lead.spec.objectives
        ]
        against = "" if found else f", against {_described(lead, None)}"
        found.append(f"{_described(other, lead)} {listed(effects)}{against}.")
    horizons = {selection.spec.inputs.years for selection in selections}
    unlike = " They run for different numbers of years, so totals are not like for like." * (
        len(horizons) > 1
    )
    return [*found, _PLACES[where].format(lead.name) + unlike] if found else []


def _extremes(selections: list[Selection]) -> list[str]:
    """Where each objective that they share is highest and lowest, among points of one kind."""
    lead = leading(selections)
    selections = [each for each in selections if are_alike(lead.compared, each.compared)]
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


def _described(selection: Selection, beside: Selection | None) -> str:
    """A scenario that extends another inherits its description, which then says nothing of its own."""
    words = selection.spec.keys.description
    is_own = words and not (beside and words == beside.spec.keys.description)
    return f"\u201c{words}\u201d ({_remarked(selection)})" if is_own else _remarked(selection)


def _remarked(selection: Selection) -> str:
    return (
        selection.name if meets_constraints(selection.result).any() else f"{selection.name}, which {MISSES}"
    )
