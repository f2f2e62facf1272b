"""What a result shows, in sentences for people who have not met the model."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from paretofish.deciding.comparison import compare
from paretofish.report.selection import KNEE, Selection
from paretofish.results.result import npvs_add_up, seed_of
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.simulation import broken_constraints
from paretofish.scenarios.spec import Spec
from paretofish.units import quantity, sentence_case

_UNPROVEN = "a constraint is missed in random futures that the search did not see"


def title(selections: list[Selection]) -> str:
    lead = leading(selections)
    labels = [metric.label for metric in lead.spec.objectives]
    if lead.is_front:
        return sentence_case(" against ".join(labels)) if len(labels) == 2 else f"Weighing {_listed(labels)}"
    return f"{len(selections)} scenarios compared" if len(selections) > 1 else lead.name


def leading(selections: list[Selection]) -> Selection:
    """The result that the report opens with: the first that has a trade-off in it."""
    return next((selection for selection in selections if selection.is_front), selections[0])


def findings(selection: Selection) -> list[str]:
    """Paragraphs, the most important first."""
    found = [_trade_off(selection), _middle(selection)] if selection.is_front else [_optimum(selection)]
    return [*found, *_status_quo(selection), *_cautions(selection)]


def contrasts(selections: list[Selection]) -> list[str]:
    """For results of one policy each: where each objective that they share is highest and lowest."""
    found = []
    for metric in {m.name: m for selection in selections for m in selection.spec.objectives}.values():
        values = pd.Series({s.name: s.start_value(metric) for s in selections}).dropna()
        if values.nunique() > 1:
            high, low = (
                f"{name} ({quantity(values[name], metric.unit)})"
                for name in (values.idxmax(), values.idxmin())
            )
            found.append(f"{sentence_case(metric.label)} is highest in {high} and lowest in {low}.")
    return found


def warnings_of(spec: Spec, row: Mapping[str, Any]) -> list[str]:
    """What is wrong with a row of a front, in words that complete "under this policy, ..."."""
    flags = [series.warning for name, series in spec.model.series.items() if series.warning and row.get(name)]
    return flags + ([] if row.get("meets_constraints", True) else [_UNPROVEN])


def _listed(items: Iterable[str]) -> str:
    *rest, last = items
    return f"{', '.join(rest)} and {last}" if rest else last


def _trade_off(selection: Selection) -> str:
    spec, values = selection.spec, selection.values
    if len(spec.objectives) > 2:
        spans = _listed(_span(metric, values[metric.name]) for metric in spec.objectives)
        return f"No policy is best on every count. The choice among the best ones moves {spans}."
    first, second = spec.objectives
    end, start = (
        values.loc[(values[metric.name] * sign).idxmin()]
        for metric, sign in zip(spec.objectives, spec.signs, strict=True)
    )
    return (
        f"No policy is best for both. Going from the best policy for {second.label} to the best for "
        f"{first.label} {_change(first, start[first.name], end[first.name])}, but "
        f"{_change(second, start[second.name], end[second.name])}."
    )


def _middle(selection: Selection) -> str:
    kind, policy = selection.start
    amounts = _amounts(selection.spec.objectives, selection.values.loc[policy])
    if kind == KNEE:
        words = f"One compromise is the knee, where the trade-off bends most. It puts {amounts}."
    else:
        words = f"The trade-off has no knee. The compromise nearest to the best of everything puts {amounts}."
    if not npvs_add_up(selection.result):
        return words
    # A knee weighs a small fishery's range like a large one's, which can cost a great deal of money.
    sums = selection.values[list(selection.result.scenario.objectives)].sum(axis=1)
    loss = quantity(sums.max() - sums.loc[policy], selection.spec.objectives[0].unit)
    return f"{words} Together that is {loss} less than the largest sum." if sums.idxmax() != policy else words


def _optimum(selection: Selection) -> str:
    spec, row = selection.spec, selection.values.iloc[0]
    if not spec.objectives:
        return "This scenario has no objective: it shows what one given policy leads to."
    subject = "The best policy found" if len(spec.decisions) else "The given policy"
    agreed = " The objectives do not conflict." if len(spec.objectives) > 1 and len(spec.decisions) else ""
    return f"{subject} puts {_amounts(spec.objectives, row)}.{agreed}"


def _status_quo(selection: Selection) -> list[str]:
    own, objectives = selection.status_quo_values, selection.spec.objectives
    if own is None or not objectives:
        return []
    gains = compare([selection.result], status_quo={m.name: own[m.name] for m in objectives}).gains
    better = [
        _change(metric, row.status_quo, row.best)
        for metric, row in zip(objectives, gains.itertuples(), strict=True)
        if row.gain > 0
    ]
    now = f"The status quo puts {_amounts(objectives, own)}."
    if selection.status_quo is not None:
        broken = broken_constraints(selection.spec, selection.status_quo, seed_of(selection.result))
        now += f" It breaks a constraint: {'; '.join(broken)}." if broken else ""
    if not better:
        return [f"{now} No policy here improves on it{' without a loss' if len(objectives) > 1 else ''}."]
    condition = "With no loss to the other objectives, a" if len(objectives) > 1 else "A"
    return [f"{now} {condition} better policy {', or '.join(better)}."]


def _cautions(selection: Selection) -> list[str]:
    rows = selection.result.front.to_dict("records")
    counts = Counter(warning for row in rows for warning in warnings_of(selection.spec, row))
    return [
        f"Take care: under {f'{count:,} of the {len(rows):,} policies' if rows[1:] else 'it'}, {warning}."
        for warning, count in counts.items()
    ]


def _amounts(metrics: Sequence[Metric], row: pd.Series) -> str:
    return _listed(f"{metric.label} at {quantity(row[metric.name], metric.unit)}" for metric in metrics)


def _span(metric: Metric, values: pd.Series) -> str:
    low, high = (quantity(end, metric.unit) for end in (values.min(), values.max()))
    return f"{metric.label} from {low} to {high}"


def _change(metric: Metric, start: float, end: float) -> str:
    verb = f"{'raises' if end > start else 'lowers'} {metric.label}"
    if metric.unit == "probability":
        return f"{verb} from {start:.1%} to {end:.1%}"
    share = f" ({abs(end / start - 1):,.1%})" if start > 0 and 0 <= end < 11 * start else ""
    return f"{verb} by {quantity(abs(end - start), metric.unit, 3)}{share}"
