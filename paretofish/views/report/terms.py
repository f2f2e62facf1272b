"""The terms that a report explains, beside the text that uses them."""

import re

from paretofish.units import sentence_case

_TERMS = {
    "Policy": "What managers decide: each control in each year, or the rule that sets it.",
    "Front": "The policies that cannot be improved in one objective without a loss in another.",
    "Knee": "Where the front bulges furthest towards the best of every objective. It depends on how far the "
    "front reaches, so it is a place to start talking and not a recommendation.",
    "Joint optimum": "The policy with the largest sum of net present values, whoever receives them.",
    "Shared gains": "A policy that leaves nobody worse off than now, and balances the gains (the Nash "
    "bargaining point).",
    "Median point": "The policy in the middle of a front, with about as many on either side of it.",
    "Most robust": "The policy that meets every constraint in the most worlds. On a tie, the one with the "
    "least regret.",
    "World": "Another set of parameter values that might be the true one.",
    "Official rule": "The ICES advice rule, with Fmsy as its target and MSY Btrigger as its trigger.",
    "regret": "How far a policy falls behind the one that would have been best, had the world been known.",
    "Nash equilibrium": "Where the fisheries end up if each does what is best for itself, given the others.",
    "Replicate": "One random future of a scenario. Every policy is tried in the same ones.",
    "Standard error": "How far a figure may be off because only so many replicates were tried. For a "
    "difference, both policies meet the same replicates, unless it is called unpaired.",
    "NPV": "The net present value is the sum of all years' profits, in which later years count for less.",
    "SSB": "The spawning stock biomass is the weight of the fish that are old enough to spawn.",
    "F": "Fishing mortality is the rate at which fishing removes fish from the stock.",
    "TAC": "The total allowable catch is the most that may be harvested in a year.",
    "Blim": "The spawning stock below which recruitment is likely to suffer.",
    "Bpa": "A spawning stock that keeps a safe margin above Blim.",
    "Btrigger": "The spawning stock below which advised fishing is reduced.",
    "Fmsy": "The fishing mortality that gives the largest lasting harvest.",
    "quantile": "The value that this share of the replicates stays below.",
    "MEY": "Maximum economic yield means fishing for the highest value.",
    "MH": "Maximum harvest means fishing for the largest total harvest.",
    "MSY": "Maximum sustainable yield means fishing for the largest lasting harvest.",
}
_EVERYDAY = ("Policy", "Front")  # these stand only in the list at the end


def terms_in(text: str, everyday: bool = False) -> dict[str, str]:
    def is_used(term: str) -> bool:
        return bool(re.search(rf"\b{term}s?\b", text, 0 if term.isupper() else re.IGNORECASE))

    return {
        sentence_case(term): meaning
        for term, meaning in _TERMS.items()
        if is_used(term) and (everyday or term not in _EVERYDAY)
    }
