"""A result in a few lines, with its answer first."""

import html
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from paretofish.analysis.pick.ranking import Criterion, by_knee, knee_notices
from paretofish.results.front import (
    feasible_rows_or_all,
    has_trade_off,
    id_at,
    is_equilibrium,
    meets_constraints,
    objective_costs,
)
from paretofish.results.points import PointKind, best_in_all, representative
from paretofish.results.result import Result
from paretofish.scenario.metrics import Metric
from paretofish.scenario.summary import facts_html, scenario_facts
from paretofish.tables.text import wrapped
from paretofish.units import (
    counted,
    from_to,
    has_relative_changes,
    listed,
    percent_change,
    quantity,
    sentence_case,
)
from paretofish.views.words.notices import beside_verdict, paragraphs, take_care
from paretofish.views.words.tables import Column, table_text

MISSES = "misses a constraint"  # beside the name of a policy, or of a front that has no other to show
_LARGEST_RATIO = 10  # a larger rise says little as a percentage
POINTS = {
    PointKind.LARGEST_SUM: "largest NPV sum",
    PointKind.MEDIAN: "middle policy",
    PointKind.OPTIMUM: "optimum",
    PointKind.GIVEN: "given policy",
    PointKind.EQUILIBRIUM: "Nash equilibrium",
}


def describe(result: Result) -> str:
    notes = [*result.run.notes, *(notice.text for notice in beside_verdict(result.notices))]
    if len(result.front) == 1:
        table = metrics_table(result.scenario.spec.columns, result.front.iloc[0])
    else:
        table = _ranges_table(result)
    answer = wrapped(" ".join(trade_off(result)))
    if is_equilibrium(result):  # its verdict says what not cooperating costs
        return paragraphs(answer, wrapped(result.verdict), table, take_care(notes))
    return paragraphs(answer, table, wrapped(result.verdict), take_care(notes))


def describe_in_html(result: Result) -> str:
    text = f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(describe(result))}</pre>'
    return text + facts_html(f"Result of {result.scenario.name}", scenario_facts(result.scenario.spec))


def trade_off(result: Result) -> list[str]:
    """The answer that a result gives, in one sentence, and then any that qualify it."""
    spec = result.scenario.spec
    opening = f'In "{result.scenario.title}",'
    rows = np.flatnonzero(feasible_rows_or_all(result))
    costs = objective_costs(result, rows)
    if not has_trade_off(result) or best_in_all(costs) is not None:
        point = representative(result)
        values = result.front.set_index("policy").loc[point.policy]
        subject = "the best policy" if len(spec.decisions) else "the given policy"
        if is_equilibrium(result):
            subject = "the Nash equilibrium"
        sentences = [f"{opening} {subject} gives {amounts(spec.objectives or spec.columns[:2], values)}."]
        if has_trade_off(result):
            sentences.append("No other policy was found to be better in any objective.")
    elif len(spec.objectives) == 2:
        sentences = _two_way_trade_off(
            result, opening, rows[costs[:, 1].argmin()], rows[costs[:, 0].argmin()]
        )
    else:
        labels = listed(metric.label for metric in spec.objectives)
        sentences = [f"{opening} no policy is best in all of {labels}.", _cost_of_first(result, rows, costs)]
    if not meets_constraints(result).any():
        sentences.append("No policy meets the constraints on the fresh replicates.")
    return sentences


def amounts(metrics: Sequence[Metric], values: Mapping[str, float]) -> str:
    """For example "salmon NPV of 13.95 million EUR and herring NPV of 508.8 million EUR"."""
    phrases = [f"{metric.label} of {quantity(values[metric.name], metric.unit)}" for metric in metrics]
    return listed(phrases or ["these figures"])


def metrics_table(metrics: Sequence[Metric], row: pd.Series) -> str:
    """One policy's row of a front, with the codes that options and scenario files take."""
    values = [quantity(row[metric.name], metric.unit) for metric in metrics]
    columns = [_labels(metrics), Column("Value", values)]
    errors = [row.get(f"{metric.name}_se") for metric in metrics]
    if any(error is not None for error in errors):
        pairs = zip(metrics, errors, strict=True)
        cells = ["" if error is None else quantity(error, metric.unit, 2) for metric, error in pairs]
        columns.append(Column("Standard error", cells))
    return _with_codes(columns, metrics)


def _two_way_trade_off(result: Result, opening: str, start: int, end: int) -> list[str]:
    """From the row that is best in the second objective to that which is best in the first."""
    first, second = result.scenario.spec.objectives
    values = result.front[[first.name, second.name]]
    sentences = [
        f"{opening} {first.label} can {_move(first, values.iloc[start], values.iloc[end])}, but then "
        f"{second.label} must {_move(second, values.iloc[start], values.iloc[end])}."
    ]
    ranking = by_knee(result, start)
    if ranking.criterion is Criterion.KNEE and not knee_notices(ranking):
        knee = int(np.where(feasible_rows_or_all(result), np.nan_to_num(ranking.merits), -np.inf).argmax())
        there = amounts([first, second], values.iloc[knee])
        sentences.append(f"Between these ends, policy {id_at(result, knee)} (the knee) gives {there}.")
    return sentences


def _cost_of_first(result: Result, rows: np.ndarray, costs: np.ndarray) -> str:
    """What the other objectives give up where the first is at its best."""
    first, *others = result.scenario.spec.objectives
    own = result.front.iloc[rows[np.lexsort(costs.T[::-1])[0]]]
    losses = []
    for metric, row in zip(others, rows[costs[:, 1:].argmin(axis=0)], strict=True):
        best = quantity(result.front[metric.name].iloc[row], metric.unit)
        losses.append(f"{metric.label} is {quantity(own[metric.name], metric.unit)} (at best {best})")
    return f"Where {first.label} is at its best, {quantity(own[first.name], first.unit)}, {listed(losses)}."


def _move(metric: Metric, start: pd.Series, end: pd.Series) -> str:
    """For example "rise from 13.95 to 15.20 million EUR (+9.0%)"."""
    before = start[metric.name]
    after = end[metric.name]
    verb = "rise" if after > before else "fall"
    words = f"{verb} from {from_to(before, after, metric.unit)}"
    if has_relative_changes(metric.unit) and 0 < after < _LARGEST_RATIO * before:
        words += f" ({percent_change(after / before - 1)})"
    return words


def _ranges_table(result: Result) -> str:
    metrics = result.scenario.spec.columns
    front = result.front[feasible_rows_or_all(result)]
    heading = f"The front has {counted(len(result.front), 'policy', 'policies')}."
    if len(front) < len(result.front):
        heading += f" The table is of the {len(front):,} that meet the constraints on the fresh replicates."
    lowest = Column("Lowest", [quantity(front[metric.name].min(), metric.unit) for metric in metrics])
    highest = Column("Highest", [quantity(front[metric.name].max(), metric.unit) for metric in metrics])
    return f"{wrapped(heading)}\n{_with_codes([_labels(metrics), lowest, highest], metrics)}"


def _labels(metrics: Sequence[Metric]) -> Column:
    return Column("Metric", [sentence_case(metric.label) for metric in metrics])


def _with_codes(columns: list[Column], metrics: Sequence[Metric]) -> str:
    return table_text([*columns, Column("Code", [metric.name for metric in metrics])])
