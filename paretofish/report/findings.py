"""What a result shows, in sentences for people who have not met the model."""

from collections.abc import Iterable, Sequence

import pandas as pd

from paretofish.analysis.comparison import compare
from paretofish.report.selection import KNEE, Selection
from paretofish.scenarios.metrics import Metric
from paretofish.units import quantity, sentence_case


def title(selections: list[Selection]) -> str:
    lead = leading(selections)
    labels = [metric.label for metric in lead.spec.objectives]
    if lead.is_front:
        return sentence_case(" against ".join(labels)) if len(labels) == 2 else f"Weighing {listed(labels)}"
    return f"{len(selections)} scenarios compared" if len(selections) > 1 else lead.name


def leading(selections: list[Selection]) -> Selection:
    """The result that the report opens with: the first that has a trade-off in it."""
    return next((selection for selection in selections if selection.is_front), selections[0])


def findings(selection: Selection) -> list[str]:
    """Paragraphs, the most important first."""
    found = [_trade_off(selection), _middle(selection)] if selection.is_front else [_optimum(selection)]
    return [*found, *_status_quo(selection), *_cautions(selection)]


def listed(items: Iterable[str]) -> str:
    *rest, last = items
    return f"{', '.join(rest)} and {last}" if rest else last


def _trade_off(selection: Selection) -> str:
    spec, values = selection.spec, selection.values
    champions = [
        values.loc[(values[metric.name] * sign).idxmin()]
        for metric, sign in zip(spec.objectives, spec.signs, strict=True)
    ]
    if len(champions) > 2:
        spans = (
            f"{m.label} from {quantity(values[m.name].min(), m.unit)} to {quantity(values[m.name].max(), m.unit)}"
            for m in spec.objectives
        )
        return f"No policy is best on every count. Among the best policies, the choice moves {listed(spans)}."
    (first, second), (end, start) = spec.objectives, champions
    return (
        f"No policy is best for both. Going from the best policy for {second.label} to the best for "
        f"{first.label} {_change(first, start[first.name], end[first.name])}, but "
        f"{_change(second, start[second.name], end[second.name])}."
    )


def _middle(selection: Selection) -> str:
    kind, policy = selection.start
    gives = _amounts(selection.spec.objectives, selection.values.loc[policy])
    if kind == KNEE:
        return f"A natural compromise is the knee, where the trade-off bends most. It gives {gives}."
    return f"The trade-off has no knee. The compromise nearest to the best of everything gives {gives}."


def _optimum(selection: Selection) -> str:
    spec, row = selection.spec, selection.values.iloc[0]
    subject = "The best policy found" if len(spec.decisions) else "The given policy"
    agreed = " The objectives do not conflict." if len(spec.objectives) > 1 and len(spec.decisions) else ""
    return f"{subject} gives {_amounts(spec.objectives or spec.columns, row)}.{agreed}"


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
    now = f"The status quo gives {_amounts(objectives, own)}."
    if not better:
        return [f"{now} No policy here improves on it{' without a loss' if len(objectives) > 1 else ''}."]
    condition = "With no loss to the other objectives, a" if len(objectives) > 1 else "A"
    return [f"{now} {condition} better policy {', or '.join(better)}."]


def _cautions(selection: Selection) -> list[str]:
    front = selection.result.front
    flagged = {
        series.warning: front[name].sum()
        for name, series in selection.spec.model.series.items()
        if series.warning
    }
    if "meets_constraints" in front:
        flagged["a constraint is missed on fresh random futures"] = (~front["meets_constraints"]).sum()
    return [
        f"Take care: under {f'{count:,} of the {len(front):,} policies' if selection.is_front else 'it'}, {text}."
        for text, count in flagged.items()
        if count
    ]


def _amounts(metrics: Sequence[Metric], row: pd.Series) -> str:
    return listed([f"{m.label} of {quantity(row[m.name], m.unit)}" for m in metrics] or ["the paths below"])


def _change(metric: Metric, start: float, end: float) -> str:
    verb = f"{'raises' if end > start else 'lowers'} {metric.label}"
    if metric.unit == "probability":
        return f"{verb} from {start:.1%} to {end:.1%}"
    share = f" ({abs(end / start - 1):,.1%})" if start > 0 and 0 <= end < 11 * start else ""
    return f"{verb} by {quantity(abs(end - start), metric.unit, 3)}{share}"
