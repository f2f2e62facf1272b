"""One simulated policy: what it gives in all, and then year by year."""

import pandas as pd

from paretofish.model.model import outputs
from paretofish.scenario.spec import Spec
from paretofish.simulation.chokes import choke_notices
from paretofish.simulation.paths import MEDIAN
from paretofish.tables.text import wrapped
from paretofish.units import sentence_case
from paretofish.views.words.notices import paragraphs
from paretofish.views.words.results import amounts, metrics_table
from paretofish.views.words.tables import Column, number_column, table_text


def summary_text(spec: Spec, metrics: pd.Series, is_feasible: bool) -> str:
    sentences = [
        f'In "{spec.title}", this policy gives {amounts(spec.objectives or spec.columns[:2], metrics)}.'
    ]
    if spec.requirements:
        sentences.append("It meets the constraints." if is_feasible else "It misses a constraint.")
    if spec.uncertainty:
        sentences.append(f"The figures come from {spec.uncertainty.fresh_replicates:,} replicates.")
    return paragraphs(wrapped(" ".join(sentences)), metrics_table(spec.columns, metrics))


def chokes_text(spec: Spec, paths: pd.DataFrame) -> str:
    """Empty unless some fleet is under quotas."""
    return "\n".join(wrapped(notice.text) for notice in choke_notices(spec, paths))


def yearly_text(spec: Spec, paths: pd.DataFrame) -> str:
    """The risks, the controls, the model's main series, and those that the scenario judges."""
    series = outputs(spec.model)
    judged = [*spec.objectives, *(requirement.metric for requirement in spec.requirements)]
    judged_series = [basic.series for metric in judged for basic in metric.basics]
    names = dict.fromkeys([*spec.model.controls, *spec.model.shown, *judged_series])
    columns = [Column("Year", [str(year) for year in paths["year"]])]
    heading = "Year by year."
    ending = ""
    if spec.uncertainty:
        heading = "Year by year. Each series is the median of the replicates."
        ending = f"_q{MEDIAN}"
        for name in spec.keys.risks:
            risk = spec.metrics.risk_in_year(name, 0)
            columns.append(number_column(sentence_case(risk.label), paths[name], risk.unit))
    for name in names:
        columns.append(
            number_column(sentence_case(series[name].label), paths[name + ending], series[name].unit)
        )
    if len(names) < len(series):
        heading += f" To save all {len(series)} series, add -o FILE."
    return f"{wrapped(heading)}\n{table_text(columns)}"
