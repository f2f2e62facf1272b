"""A chosen policy in words and units."""

from paretofish.analysis.gains import Gain, error_text, noise_text
from paretofish.analysis.pick.choice import Choice, Grounds
from paretofish.analysis.pick.ranking import Criterion
from paretofish.results.cautions import as_clause
from paretofish.results.front import added_metrics
from paretofish.results.record import REGRET
from paretofish.scenario.spec import Spec
from paretofish.tables.text import plain, wrapped
from paretofish.units import amount_text, number, one_step, quantity, sentence_case, with_unit
from paretofish.views.words.tables import Column, table_text

_NEAREST = "the point nearest to the best of every objective"
_REASONS = {
    Criterion.KNEE: "the knee, where the front bulges furthest towards the best of every objective",
    Criterion.COMPROMISE: f"{_NEAREST}, as the front has no knee: it is too straight, or bends the other way",
    Criterion.OPTIMUM: f"{_NEAREST}, as they do not conflict",
    Criterion.WEIGHTS: "the best weighted sum, each objective scaled to its range",
    Criterion.HIGHEST: "the highest {}",
    Criterion.LOWEST: "the lowest {}",
    Criterion.BARGAIN: "the Nash bargaining point from the {}",
}


def describe(choice: Choice) -> str:
    grounds = choice.grounds
    scenario = grounds.result.scenario
    gains = [wrapped(f"  {_gain(gain)}.", "    ") for gain in choice.objective_gains]
    paragraphs = [
        [wrapped(f"Policy {choice.id} of {scenario.name}: {_reason(grounds)}.")],
        [_metrics(choice)],
        _controls(scenario.spec, choice),
        [f"Against the {grounds.baseline.name}:", *gains] if grounds.baseline and gains else [],
        [wrapped(f"Take care: {as_clause(notice)}.", "  ") for notice in choice.notices],
        [wrapped(trade) for trade in _trades(scenario.spec, choice)],
    ]
    return plain("\n\n".join("\n".join(lines) for lines in paragraphs if lines))


def _reason(grounds: Grounds) -> str:
    ranking = grounds.ranking
    reason = _REASONS[ranking.criterion].format(ranking.subject)
    if ranking.criterion is Criterion.OPTIMUM and len(ranking.merits) == 1:
        reason = "the only policy"
    among = []
    if grounds.limits:
        among.append(f"with {' and '.join(grounds.limits)}")
    if grounds.left_out_infeasible:
        among.append("that meet the constraints on fresh draws")
    return f"{reason}, among those {' '.join(among)}" if among else reason


def _metrics(choice: Choice) -> str:
    result = choice.grounds.result
    spec = result.scenario.spec
    cells = []
    for metric, value in zip(spec.columns, choice.shown_values, strict=True):
        cell = quantity(value, metric.unit)
        if spec.uncertainty:
            cell += f" (standard error {quantity(choice.metrics[f'{metric.name}_se'], metric.unit, 2)})"
        cells.append(cell)
    regrets_by_objective = [
        f"{REGRET}_{name}{end}" for name in result.scenario.objectives for end in ("", "_max")
    ]
    added = [metric for metric in added_metrics(result) if metric.name not in regrets_by_objective]
    cells += [quantity(choice.metrics[metric.name], metric.unit) for metric in added]
    labels = [sentence_case(metric.label) for metric in [*spec.columns, *added]]
    return table_text([Column("Metric", labels), Column("Value", cells)])


def _controls(spec: Spec, choice: Choice) -> list[str]:
    row = choice.policy.iloc[0]
    lines = []
    for plan in spec.decisions.plans:
        values = row[list(plan.columns)]
        name = with_unit(plan.name, spec.model.controls[plan.name].unit)
        if plan.rule:
            line = f"{name} follows {plan.following({})}"
            if settings := plan.in_words(row):
                line += f": {', '.join(settings)}"
        elif values.nunique() == 1:
            line = f"{name} in every year: {number(values.iloc[0])}"
        else:
            line = f"{name} by year: {' '.join(number(value, 3) for value in values)}"
        lines.append(wrapped(line, "    "))
    return lines


def _gain(gain: Gain) -> str:
    """How an objective differs from that of the status quo."""
    change = gain.change
    words = "the same"
    if change.amount:
        direction = "higher" if change.amount > 0 else "lower"
        words = f"{amount_text(abs(change.amount), gain.metric.unit, 3)} {direction}"
    if error := error_text(change, gain.metric.unit):
        words += f" ({error})"
    if change.amount and change.is_within_noise:
        words += f", which is {noise_text(change)}"
    return f"{gain.metric.label}: {words}"


def _trades(spec: Spec, choice: Choice) -> list[str]:
    """For example "Here one more EUR of salmon NPV costs 391 EUR of herring NPV." """
    if not choice.exchange_rates:
        return []
    first = spec.objectives[0]
    first_step = one_step(first.unit)
    opening = f"Here one {'more' if spec.signs[0] < 0 else 'less'} {first_step.unit} of {first.label}"
    sentences = []
    for metric, sign in zip(spec.objectives, spec.signs, strict=True):
        if metric.name not in choice.exchange_rates:
            continue
        rate = choice.exchange_rates[metric.name]
        step = one_step(metric.unit)
        price = number(abs(rate) * first_step.divisor / step.divisor, 3)
        if metric.unit:
            price += f" {step.unit}s" if step.divisor < 1 else f" {step.unit}"
        if rate < 0:
            effect = f"also adds {price} to the" if sign < 0 else f"also takes {price} off the"
        else:
            effect = f"costs {price} of" if sign < 0 else f"adds {price} to the"
        sentences.append(f"{opening} {effect} {metric.label}.")
    if choice.is_on_curve and len(sentences) > 1:
        sentences.append("The front is a curve here, so these changes come together.")
    elif not choice.is_on_curve and len(spec.objectives) > 2:
        sentences.append("The other objectives stay as they are.")
    return sentences
