"""Sweeps, tornadoes and global indices as text."""

import pandas as pd

from paretofish.analysis.gains import noise_text
from paretofish.analysis.sensitivity.global_indices import METHODS, GlobalSensitivity
from paretofish.analysis.sensitivity.variants import BASE, INFEASIBLE, Sensitivity, Variants
from paretofish.notices import Severity
from paretofish.results.points import compared_points
from paretofish.scenario.metrics import Metric
from paretofish.tables.text import plain, wrapped
from paretofish.units import from_to, listed, percent_change, sentence_case
from paretofish.views.words.differences import legend, share_column
from paretofish.views.words.results import POINTS
from paretofish.views.words.sweeps import grid_columns
from paretofish.views.words.tables import Column, number_column, table_text

INDEX_LABELS = {
    "total": "Total",
    "first_order": "First order",
    "mu_star": "Mean absolute effect",
    "mu": "Mean effect",
    "sigma": "SD of effects",
}


def describe(outcome: Variants | GlobalSensitivity) -> str:
    if isinstance(outcome, GlobalSensitivity):
        source = (
            f"These are {outcome.method.title()} indices from {outcome.evaluations:,} sets of parameters."
        )
        answer = wrapped(" ".join([*_leading_parameter(outcome), source]))
        return "\n\n".join([answer, *(_indices_text(outcome, metric) for metric in outcome.metrics)])
    tables = _sensitivity_text(outcome) if isinstance(outcome, Sensitivity) else _sweep_text(outcome)
    text = f"{wrapped(_largest_change(outcome))}\n\n{tables}"
    # The other warnings are announced.
    if doubtful := [notice.figures["case"] for notice in outcome.notices if notice.kind == "doubtful"]:
        text += "\n" + wrapped(
            f"The verdict is doubtful for {listed(doubtful)}, so better policies may exist."
        )
    for notice in outcome.notices:
        if notice.severity is Severity.INFO:
            text += "\n" + wrapped(notice.text)
    return text


def remark(variants: Variants, case: str) -> str:
    """What is wrong with a case, if anything."""
    remarks = []
    if case not in variants.results:
        remarks.append(INFEASIBLE)
    if isinstance(variants, Sensitivity) and case != BASE:
        (setting,) = variants.table["setting"][variants.table["case"] == case]
        if abs(setting) < variants.change:
            remarks.append(f"stops at {percent_change(setting)}")
    return ", ".join(remarks)


def _largest_change(variants: Variants) -> str:
    """In the first metric that is followed."""
    metric = variants.metrics[0]
    values = pd.Series(variants.values(metric), variants.table["case"]).dropna()
    if len(values) < 2:
        return f"Fewer than two cases have a value for {metric.label}, so there is no change to show."
    distances = (values - values.iloc[0]).abs()
    if not distances.any():
        return f"{sentence_case(metric.label)} is the same in every case that has a feasible policy."
    case = distances.idxmax()
    move = from_to(values.iloc[0], values[case], metric.unit)
    answer = f'{sentence_case(metric.label)} changes most in the case "{case}": it goes from {move}.'
    change = dict(zip(variants.table["case"], variants.differences, strict=True))[case].get(metric.name)
    if change and change.is_within_noise:
        answer += f" That change is {noise_text(change)}."
    return answer


def _leading_parameter(outcome: GlobalSensitivity) -> list[str]:
    """For the first metric, if any parameter moves it."""
    metric = outcome.metrics[0]
    rows = outcome.table[outcome.table["metric"] == metric.name].set_index("parameter")
    ranking = rows[next(iter(METHODS[outcome.method].indices))].dropna()
    if not ranking.any():
        return []
    return [f"{sentence_case(metric.label)} depends most on {ranking.idxmax()}."]


def _sensitivity_text(sensitivity: Sensitivity) -> str:
    """The base case has its values, and each other case its changes from those."""
    columns = []
    for metric in sensitivity.metrics:
        base = number_column(sentence_case(metric.label), sensitivity.values(metric)[:1], metric.unit)
        columns.append(base._replace(cells=base.cells + _changes(sensitivity, metric).cells[1:]))
    return _cases_table(sensitivity, columns) + _legend(sensitivity)


def _sweep_text(sweep: Variants) -> str:
    if len(sweep.swept) == 2:
        grids = [grid_columns(sweep, metric) for metric in sweep.metrics]
        text = "\n\n".join(f"{wrapped(title)}:\n{table_text(columns)}" for title, columns in grids)
        text += _which_policy(sweep, "cell")
    else:
        values = [
            number_column(sentence_case(metric.label), sweep.values(metric), metric.unit)
            for metric in sweep.metrics
        ]
        text = _cases_table(sweep, values)
    if not any(sweep.differences) or len(sweep.results) == 1:
        return text
    changes = table_text([_case_names(sweep), *(_changes(sweep, metric) for metric in sweep.metrics)])
    return f"{text}\n\nChange from {next(iter(sweep.results))}:\n{changes}{_legend(sweep)}"


def _cases_table(variants: Variants, columns: list[Column]) -> str:
    return table_text([_case_names(variants), *columns]) + _which_policy(variants, "row")


def _which_policy(variants: Variants, place: str) -> str:
    """The lines to put under a table of fronts."""
    results = list(variants.results.values())
    if all(len(result.front) == 1 for result in results):
        return ""
    kinds = dict.fromkeys(POINTS[point.kind] for point in compared_points(results))
    key = (
        f"Each {place} shows one policy from the front of its case ({' or '.join(kinds)}). "
        "A best value is taken over the whole front."
    )
    return f"\n{wrapped(key)}"


def _case_names(variants: Variants) -> Column:
    remarks = {case: remark(variants, case) for case in variants.table["case"]}
    return Column("Case", [f"{case} ({text})" if text else case for case, text in remarks.items()])


def _changes(variants: Variants, metric: Metric) -> Column:
    differences = [row.get(metric.name) for row in variants.differences]
    return share_column(sentence_case(metric.label), variants.table[f"{metric.name}_change"], differences)


def _legend(variants: Variants) -> str:
    return legend(difference for row in variants.differences for difference in row.values())


def _indices_text(outcome: GlobalSensitivity, metric: Metric) -> str:
    indices = list(METHODS[outcome.method].indices)
    rows = outcome.table[outcome.table["metric"] == metric.name]
    if not rows[indices[0]].any():
        return plain(f"None of these parameters moves the {metric.label}.")
    rows = rows.sort_values(indices[0], ascending=False, kind="stable")
    columns = [Column(sentence_case(metric.label), rows["parameter"].tolist())]
    for index in indices:
        columns += _index_columns(rows, index, outcome.method, metric.unit)
    return table_text(columns)


def _index_columns(rows: pd.DataFrame, index: str, method: str, unit: str) -> list[Column]:
    """An index and its margin, if it has one. They are formatted together, so as to share a scale."""
    margins = list(rows[f"{index}_high"] - rows[index]) if f"{index}_high" in rows else []
    values = [*rows[index], *margins]
    if method == "sobol":
        column = Column(INDEX_LABELS[index], [f"{value:z.3f}" for value in values], align=">")
    else:
        column = number_column(INDEX_LABELS[index], values, unit)
    if not margins:
        return [column]
    cells = column.cells
    return [column._replace(cells=cells[: len(rows)]), Column("+/- (95%)", cells[len(rows) :], align=">")]
