"""A chosen policy in words and units."""

from paretofish.analysis.gains import Gain, error_text, noise_text
from paretofish.analysis.pick.choice import Choice, Grounds
from paretofish.analysis.pick.ranking import Criterion
from paretofish.model.model import outputs
from paretofish.results.front import added_metrics
from paretofish.results.record import REGRET, Status
from paretofish.results.result import Result
from paretofish.scenario.metrics import Metric
from paretofish.scenario.spec import Spec
from paretofish.tables.text import wrapped
from paretofish.units import amount_text, number, one_step, sentence_case, with_unit
from paretofish.views.words.notices import paragraphs, take_care
from paretofish.views.words.results import amounts, metrics_table

_NEAREST = "it is nearest to the best value of every objective"
_REASONS = {
    Criterion.KNEE: "it is the knee, where the front bulges furthest towards the best of every objective",
    Criterion.COMPROMISE: _NEAREST,
    Criterion.OPTIMUM: _NEAREST,
    Criterion.WEIGHTS: "it has the best weighted sum, with each objective scaled to its range",
    Criterion.HIGHEST: "it has the highest {}",
    Criterion.LOWEST: "it has the lowest {}",
    Criterion.BARGAIN: "it has the largest product of gains over the {} (the Nash bargaining point)",
}


def describe(choice: Choice) -> str:
    grounds = choice.grounds
    result = grounds.result
    spec = result.scenario.spec
    row = choice.metrics.copy()
    row[[metric.name for metric in spec.columns]] = choice.shown_values
    gives = amounts(spec.objectives or spec.columns[:2], row)
    answer = [f'Policy {choice.id} of "{spec.title}" gives {gives}.', *_reasons(grounds)]
    gains = ""
    if grounds.baseline and choice.objective_gains:
        lines = [wrapped(f"- {_gain(gain)}.", "  ") for gain in choice.objective_gains]
        gains = "\n".join([f"Against the {grounds.baseline.name}:", *lines])
    cautions = [notice.text for notice in choice.notices]
    if result.status is Status.DOUBTFUL:
        cautions.append("The verdict on this front is doubtful, so better policies may exist.")
    return paragraphs(
        wrapped(" ".join(answer)),
        metrics_table(_shown_metrics(result), row),
        gains,
        wrapped(" ".join(_trades(spec, choice))),
        "\n".join(_controls(spec, choice)),
        take_care(cautions),
    )


def _reasons(grounds: Grounds) -> list[str]:
    ranking = grounds.ranking
    if ranking.criterion is Criterion.OPTIMUM and len(ranking.merits) == 1:
        return ["It is the only policy."]
    reason = _REASONS[ranking.criterion].format(ranking.subject)
    if ranking.criterion is Criterion.KNEE and grounds.limits:
        reason = "no other policy within the limits lies where the front bulges further"
    sentences = [f"It was chosen because {reason}."]
    if ranking.criterion is Criterion.COMPROMISE:
        sentences.append("The front has no knee: it is too straight, or it bends the other way.")
    if ranking.criterion is Criterion.OPTIMUM:
        sentences.append("The objectives do not conflict.")
    if grounds.limits:
        sentences.append(f"Only policies with {' and '.join(grounds.limits)} were considered.")
    if grounds.left_out_infeasible:
        sentences.append("Policies that miss a constraint on the fresh replicates were left out.")
    return sentences


def _shown_metrics(result: Result) -> list[Metric]:
    regrets_by_objective = [
        f"{REGRET}_{name}{end}" for name in result.scenario.objectives for end in ("", "_max")
    ]
    added = [metric for metric in added_metrics(result) if metric.name not in regrets_by_objective]
    return [*result.scenario.spec.columns, *added]


def _controls(spec: Spec, choice: Choice) -> list[str]:
    row = choice.policy.iloc[0]
    labels = {name: series.label for name, series in outputs(spec.model).items()}
    lines = []
    for plan in spec.decisions.plans:
        values = row[list(plan.columns)]
        control = spec.model.controls[plan.name]
        name = with_unit(sentence_case(control.label), control.unit)
        if plan.rule:
            line = f"{name} follows {plan.following(labels)}"
            if settings := plan.in_words(row):
                line += f": {', '.join(settings)}"
        elif values.nunique() == 1:
            line = f"{name} in every year: {number(values.iloc[0])}"
        else:
            line = f"{name} by year: {' '.join(number(value, 3) for value in values)}"
            line += f". {plan.going_on(row)}" if plan.cycle else ""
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
    return f"{sentence_case(gain.metric.label)} is {words}"


def _trades(spec: Spec, choice: Choice) -> list[str]:
    """For example "Near this policy, one more EUR of salmon NPV costs 391 EUR of herring NPV." """
    if not choice.exchange_rates:
        return []
    first = spec.objectives[0]
    first_step = one_step(first.unit)
    opening = (
        f"Near this policy, one {'more' if spec.signs[0] < 0 else 'less'} {first_step.unit} of {first.label}"
    )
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
