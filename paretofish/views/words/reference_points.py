"""Reference points as text."""

import math

import pandas as pd

from paretofish.analysis.reference_points.golden_rule import OPTIMAL
from paretofish.analysis.reference_points.ices import IcesPoints
from paretofish.analysis.reference_points.long_runs import POOLED_YEARS
from paretofish.analysis.reference_points.open_access import OPEN_ACCESS
from paretofish.model.model import Model, outputs
from paretofish.notices import Severity
from paretofish.tables.labels import in_words
from paretofish.tables.text import plain, wrapped
from paretofish.units import listed, quantities, sentence_case, with_unit
from paretofish.views.words.tables import Column, table_text

_MEANINGS = {
    "MSY": "MSY has the largest steady harvest.",
    "MEY": "MEY has the largest steady profit.",
    OPTIMAL: "Optimal is the golden rule: it balances profit now against discounted profit later.",
    OPEN_ACCESS: "Under open access, no fleet makes a profit.",
}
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
    series = outputs(model)
    labels = []
    rows = []
    for name in table.columns.intersection(list(series), sort=False):
        cells, unit = quantities(table[name], series[name].unit)
        labels.append(with_unit(sentence_case(series[name].label), unit))
        rows.append(cells)
    columns = [Column("Steady state", labels)]
    for point, values in zip(table.index, zip(*rows, strict=True), strict=True):
        columns.append(Column(sentence_case(point), list(values), align=">"))
    answer = "Each column is a steady state, reached by fishing with the same effort in every year."
    notices = {notice["kind"]: notice["text"] for notice in table.attrs["notices"]}
    meanings = _MEANINGS | ({"MSY": notices["own_msy"]} if "own_msy" in notices else {})
    if "unstable" in notices:
        answer = "Each column is a steady state, with the same effort in every year."
    sentences = [meanings[point] for point in table.index if point in meanings]
    return f"{wrapped(' '.join([*sentences, answer]))}\n\n{table_text(columns)}"


def f_format(points: IcesPoints) -> str:
    """A slow stock's F needs a further decimal."""
    return ".4f" if points.fmsy < 0.1 else ".3f"


def describe(points: IcesPoints) -> str:
    method = points.method
    sources = listed([*method.sources, f"an error in F (cv {method.f_cv:g}, phi {method.f_phi:g})"])
    how = (
        f"F is the mean over {in_words(method.stock.f_ages)}. The figures come from the last {POOLED_YEARS} "
        f"of {method.years:,} years, in {method.draws:,} replicates. The replicates have {sources}."
    )
    paragraphs = [wrapped(_answer(points)), _points_table(points), wrapped(how)]
    if len(points.fits):
        paragraphs.append(_fits_table(points.fits))
    paragraphs += [wrapped(notice.text) for notice in points.notices if notice.severity is Severity.INFO]
    return plain("\n\n".join(paragraphs))


def _answer(points: IcesPoints) -> str:
    stock = points.method.stock.name
    if math.isnan(points.fmsy):
        return f"No Fmsy was found for {stock} within the range of F that was tried."
    form = f_format(points)
    answer = f"For {stock}, Fmsy is {points.fmsy:{form}}."
    if points.fmsy_advised < points.fmsy:
        answer += (
            f" To keep the risk at 5%, the advised value is capped at Fp05, {points.fmsy_advised:{form}}."
        )
    return answer


def _points_table(points: IcesPoints) -> str:
    trigger = f"Btrigger {points.btrigger:,.0f} t" if points.btrigger else "no trigger"
    labels = []
    values = []
    meanings = []
    for name, (label, meaning) in (_F_POINTS | _TONNES).items():
        form = f_format(points) if name in _F_POINTS else ",.0f"
        labels.append(label)
        values.append("none" if math.isnan(points[name]) else format(points[name], form))
        meanings.append(meaning.format(trigger=trigger))
    return table_text(
        [Column("Point", labels), Column("Value", values, align=">"), Column("Meaning", meanings)]
    )


def _fits_table(fits: pd.DataFrame) -> str:
    columns = [Column("Recruitment", fits["curve"].tolist())]
    for name in ("alpha", "beta", "sigma"):
        cells = ["" if math.isnan(value) else f"{value:.7g}" for value in fits[name]]
        columns.append(Column(name, cells, align=">"))
    columns.append(Column("Replicates", [f"{share:.1%}" for share in fits["share"]], align=">"))
    return table_text(columns)
