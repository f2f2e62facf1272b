"""Which stock stops each fleet that is under quotas."""

import pandas as pd

from paretofish.model.model import extras
from paretofish.notices import Notice
from paretofish.scenario.spec import Spec
from paretofish.units import in_words, listed, probability


def choke_notices(spec: Spec, paths: pd.DataFrame | None) -> list[Notice]:
    """One for each such fleet, from the yearly paths of a policy, if those were simulated."""
    if paths is None:
        return []
    notices = []
    for fleet, chokes in extras(spec.model).chokes.items():
        shares = pd.Series({stock: paths[series].mean() for stock, series in chokes.series.items()})
        ranked = shares[shares > 0].sort_values(ascending=False, kind="stable")
        if ranked.empty:  # the paths are not finite
            continue
        parts = listed(f"{in_words(str(stock))} ({probability(share)})" for stock, share in ranked.items())
        verb = "is choked by" if chokes.stops_first else "fishes on until it has used its quota of"
        counted = "years and replicates" if spec.uncertainty else "years"
        text = f"The fleet {in_words(fleet)} {verb} {parts}, as shares of all {counted}."
        if len(ranked) == 1:
            text = f"The fleet {in_words(fleet)} {verb} {in_words(str(ranked.index[0]))} in all {counted}."
        notices.append(Notice.info("choked", text, fleet=fleet, shares=shares.to_dict()))
    return notices
