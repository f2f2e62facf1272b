"""Which stock stops each fleet that is under quotas."""

import pandas as pd

from paretofish.model.model import extras
from paretofish.notices import Notice
from paretofish.scenario.spec import Spec
from paretofish.units import in_words, listed, probability, sentence_case


def choke_notices(spec: Spec, paths: pd.DataFrame | None) -> list[Notice]:
    """One for each such fleet, from the yearly paths of a policy, if those were simulated."""
    if paths is None:
        return []
    notices = []
    for fleet, chokes in extras(spec.model).chokes.items():
        shares = pd.Series({stock: paths[series].mean() for stock, series in chokes.series.items()})
        ranked = shares[shares > 0].sort_values(ascending=False, kind="stable")
        if ranked.empty or len(shares) == 1:  # the paths are not finite, or one quota cannot choke another
            continue
        text = _sentence(
            fleet, ranked, chokes.stops_first, "years and replicates" if spec.uncertainty else "years"
        )
        notices.append(Notice.info("choked", text, fleet=fleet, shares=shares.to_dict()))
    return notices


def _sentence(fleet: str, ranked: pd.Series, stops_first: bool, cases: str) -> str:
    (stock, share), *others = [(in_words(str(stock)), share) for stock, share in ranked.items()]
    how_often = f"{probability(share)} of all" if others else "all"
    parts = [f"by {stock} in {how_often} {cases}"]
    parts += [f"by {stock} in {probability(share)}" for stock, share in others]
    subject = sentence_case(in_words(fleet))
    if stops_first:
        return f"{subject} is choked {listed(parts)}."
    return f"{subject} fishes until its last quota is used up. Its effort is set {listed(parts)}."
