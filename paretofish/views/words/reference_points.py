"""Reference points as text."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from paretofish.files.text import plain, wrapped
from paretofish.language.model import Model, outputs
from paretofish.units import number, sentence_case
from paretofish.views.words.tables import Column, table_text

_F_POINTS = {
    "fmsy": ("Fmsy", "Largest median landings"),
    "fmsy_lower": ("Fmsy lower", "95% of those landings"),
    "fmsy_upper": ("Fmsy upper", "95% of those landings"),
    "fp05": ("Fp05", "5% of years below Blim, {trigger}"),
    "fmsy_advised": ("Fmsy, advised", "Capped at Fp05"),
    "fmsy_lower_advised": ("Lower, advised", "95% of the landings at the advised Fmsy"),
    "fmsy_upper_advised": ("Upper, advised", "Capped at Fp05"),
    "flim": ("Flim", "50% below Blim, no error or trigger"),
    "f05": ("F at 5% risk", "With error, no trigger"),
    "f10": ("F at 10% risk", "With error, no trigger"),
    "f50": ("F at 50% risk", "With error, no trigger"),
}
_TONNES = {
    "msy": ("MSY (t)", "Median landings at Fmsy"),
    "bmsy": ("Bmsy (t)", "Median SSB at Fmsy"),
    "b05": ("B05 (t)", "5% quantile of SSB at Fmsy, no error"),
    "blim": ("Blim (t)", "As given"),
    "bpa": ("Bpa (t)", "As given, or else 1.39 Blim"),
}


def steady_text(model: Model, table: pd.DataFrame) -> str:
    """A row for each control and series, since a sea has more of those than it has points."""
    about = outputs(model)
    names = [name for name in table if name in about]
    labels = [sentence_case(about[n].label) + f" ({about[n].unit})" * bool(about[n].unit) for n in names]
    columns = [
        Column(str(point), ["" if math.isnan(row[n]) else number(row[n]) for n in names], align=">")
        for point, row in table.iterrows()
    ]
    return table_text([Column("Steady state", labels), *columns])


def f_format(points: Mapping[str, float]) -> str:
    """A slow stock's F needs a further decimal."""
    return ".4f" if points["fmsy"] < 0.1 else ".3f"


def ices_text(points: Mapping[str, float], fits: pd.DataFrame, about: Mapping[str, Any]) -> str:
    trigger = f"Btrigger {points['btrigger']:,.0f} t" if points["btrigger"] else "no trigger"
    rows = [
        (
            label,
            "none" if math.isnan(points[name]) else f"{points[name]:{form}}",
            text.format(trigger=trigger),
        )
        for group, form in ((_F_POINTS, f_format(points)), (_TONNES, ",.0f"))
        for name, (label, text) in group.items()
    ]
    labels, values, meanings = map(list, zip(*rows, strict=True))
    opening = (
        f"{about['stock'].name}: F is the mean over {about['ages']}. The last {about['pooled']} of "
        f"{about['years']:,} years of {about['draws']:,} draws are pooled, with "
        f"{', '.join(about['sources'])}, and an error in F (cv {about['f_cv']:g}, phi {about['f_phi']:g})."
    )
    parts = [
        wrapped(opening),
        table_text(
            [Column("Point", labels), Column("Value", values, align=">"), Column("Meaning", meanings)]
        ),
    ]
    if len(fits):
        numbers = [
            Column(name, ["" if math.isnan(value) else f"{value:.7g}" for value in fits[name]], align=">")
            for name in ("alpha", "beta", "sigma")
        ]
        shares = Column("Draws", [f"{share:.1%}" for share in fits["share"]], align=">")
        parts.append(table_text([Column("Recruitment", fits["curve"].tolist()), *numbers, shares]))
    if not points["btrigger"]:
        parts.append("ICES takes Fp05 under its advice rule. Give the stock an msy_btrigger, or --btrigger.")
    return plain("\n\n".join(parts))
