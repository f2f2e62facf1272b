"""How several results differ: small tables of the policies that the headline speaks of."""

import math

import numpy as np
import pandas as pd

from paretofish.analysis.changes import REDRAWN, Side, changes_from, were_redrawn
from paretofish.analysis.compare.comparison import unlikeness_notices
from paretofish.analysis.gains import WITHIN, error_text
from paretofish.results.front import meets_constraints, size_of
from paretofish.results.meanings import meaning
from paretofish.results.points import are_alike
from paretofish.results.rounding import rounding_tolerance
from paretofish.scenario.metrics import Metric
from paretofish.simulation.pairing import CLEAR, Difference
from paretofish.units import amount_text, has_relative_changes, percent_change, quantity, sentence_case
from paretofish.views.report import markup
from paretofish.views.report.selection import Selection, leading
from paretofish.views.words.results import MISSES

_LARGEST_SHARE = 10  # a larger change is easier to grasp as an amount


def simulate_contrasts(selections: list[Selection]) -> str:
    """A section of the page. Results are scored again wherever that is needed to compare like with like."""
    if len(selections) == 1:
        return ""
    lead = leading(selections)
    notices = unlikeness_notices([selection.result for selection in selections])
    alike = [other for other in selections if lead.conflict and all(map(other.has, lead.conflict))]
    if len(alike) > 1:
        content = _simulate_ends(lead, alike)
        notices = [notice for notice in notices if notice.kind != "unlike_points"]  # these are alike
    else:
        content = markup.paragraphs(simulate_extremes(selections)) + _usual_policies(selections)
    if len(alike) > 1 and len(alike) < len(selections):
        content += _usual_policies(selections)
    cautions = markup.paragraphs(notices, "caution")
    return f'<section id="contrasts"><h2>The scenarios compared</h2>{cautions}{content}</section>'


def simulate_extremes(selections: list[Selection]) -> list[str]:
    """For each objective that differs between like policies, where it is highest and lowest."""
    alike = [other for other in selections if are_alike(leading(selections).compared, other.compared)]
    objectives = {meaning(metric): metric for selection in alike for metric in selection.spec.objectives}
    sentences = [_simulate_extreme(metric, alike) for metric in objectives.values()]
    return [sentence for sentence in sentences if sentence]


def _simulate_ends(lead: Selection, selections: list[Selection]) -> str:
    """A table for each end of the leading front, with each scenario's best policy for that objective."""
    assert lead.conflict
    ordered = [lead, *(other for other in selections if other is not lead)]
    sides = []
    for selection in ordered:
        ends = enumerate(selection.ends(lead))
        figures = {(end, metric): (policy, metric.name) for end, policy in ends for metric in lead.conflict}
        sides.append(Side(selection.result, figures))
    changes = [{}, *changes_from(sides[0], sides[1:])]
    headings = [markup.cell(sentence_case(metric.label)) for metric in lead.conflict]
    tables = ""
    for end, favoured in enumerate(reversed(lead.conflict)):
        rows = []
        for selection, own_changes in zip(ordered, changes, strict=True):
            policy = selection.ends(lead)[end]
            row = [markup.cell(selection.name, *_remarks(selection, policy))]
            for metric in lead.conflict:
                value = quantity(selection.values.loc[policy, metric.name], metric.unit)
                row.append(markup.cell(value, *_change_remarks(metric, own_changes.get((end, metric)))))
            rows.append(row)
        tables += markup.table(f"The best policy for {favoured.label}", headings, rows)
    notes = [
        f"The headline goes from the first of these policies to the second, in “{lead.name}”. "
        f"The small numbers say how much each other scenario differs from “{lead.name}”."
    ]
    if were_redrawn([selection.result for selection in ordered]):
        notes.append(REDRAWN)
    return f'{markup.paragraphs(notes, "note")}<div class="tables">{tables}</div>'


def _change_remarks(metric: Metric, change: Difference | None) -> list[str]:
    if change is None:
        return []
    if has_relative_changes(metric.unit) and abs(change.share) < _LARGEST_SHARE:
        size = percent_change(change.share)
    else:
        size = ("-" if change.amount < 0 else "+") + amount_text(abs(change.amount), metric.unit, 3)
    return [f"{size}, within noise" if change.is_within_noise else size, error_text(change, metric.unit)]


def _remarks(selection: Selection, policy: int) -> list[str]:
    remarks = [f"policy {policy}"] if selection.is_front else []
    return remarks if meets_constraints(selection.result).any() else [*remarks, MISSES]


def _usual_policies(selections: list[Selection]) -> str:
    """Those of comparison.csv, for results that share no front's objectives."""
    metrics = {meaning(metric): metric for selection in selections for metric in selection.main}
    headings = []
    for selection in selections:
        point = selection.compared
        headings.append(markup.cell(selection.name, point.kind, *_remarks(selection, point.policy)))
    rows = []
    for metric in metrics.values():
        values = [selection.compared_value(metric) for selection in selections]
        cells = ["n/a" if np.isnan(value) else quantity(value, metric.unit) for value in values]
        rows.append([markup.cell(words) for words in (sentence_case(metric.label), *cells)])
    return markup.table("One policy of each scenario", headings, rows)


def _simulate_extreme(metric: Metric, selections: list[Selection]) -> str:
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
    if gap.is_within_noise or gap.amount <= 0:  # on common replicates, the order may be another
        is_close = abs(gap.amount) <= CLEAR * gap.error
        reason = f": its highest and lowest values are {WITHIN}" if is_close else ""
        return f"{label} does not clearly differ{reason}."
    highest = f"{values.idxmax()} ({quantity(values.max(), metric.unit)})"
    lowest = f"{values.idxmin()} ({quantity(values.min(), metric.unit)})"
    error = error_text(gap, metric.unit)
    size = f", a difference of {amount_text(gap.amount, metric.unit, 3)} ({error})" if error else ""
    return f"{label} is highest in {highest} and lowest in {lowest}{size}."


def _remarked(selection: Selection) -> str:
    if meets_constraints(selection.result).any():
        return selection.name
    return f"{selection.name}, which {MISSES}"
