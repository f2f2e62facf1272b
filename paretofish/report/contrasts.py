"""How several results differ, in sentences."""

import pandas as pd

from paretofish.deciding.comparison import tabulate
from paretofish.errors import InputError
from paretofish.printing.comparisons import like_for_like
from paretofish.printing.findings import MISSES
from paretofish.report.findings import change, leading
from paretofish.report.selection import Selection
from paretofish.results.meanings import meaning
from paretofish.results.result import has_trade_off, meets_constraints, size_of
from paretofish.results.rounding import differences, grain
from paretofish.units import listed, quantity, sentence_case

_PLACES = {
    "at the largest NPV sum": "Each is taken at its policy with the largest sum of the NPVs.",
    "of the policy shown": "Each is taken at the policy that the table of scenarios shows.",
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
    (where, values), _ = like_for_like(lead.result, lead.name, compared.table, compared.rescored).items()
    found = []
    for other in (each for each in selections if each is not lead and each.name in values):
        effects = [
            change(metric, start, end)
            if differences(end, start, size_of(lead.result, metric))
            else f"leaves {metric.label} as it is"
            for metric in lead.spec.objectives
            for start, end in [values.loc[metric.name, [lead.name, other.name]]]
        ]
        about = f" ({other.spec.keys.description})" * (
            other.spec.keys.description not in ("", lead.spec.keys.description)
        )
        found.append(f"Against {lead.name}, {_remarked(other)}{about} {listed(effects)}.")
    horizons = {selection.spec.inputs.years for selection in selections}
    unlike = " They run for different numbers of years, so totals are not like for like." * (
        len(horizons) > 1
    )
    return [*found, _PLACES[where] + unlike] if found else []


def _extremes(selections: list[Selection]) -> list[str]:
    """Where each objective that they share is highest and lowest."""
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


def _remarked(selection: Selection) -> str:
    return (
        selection.name if meets_constraints(selection.result).any() else f"{selection.name}, which {MISSES}"
    )
