"""A chosen policy in words and units."""

import math

from paretofish.analysis.gains import Gain, error_text, noise_text
from paretofish.analysis.margins.margins import Footing
from paretofish.analysis.pick.choice import Choice, Grounds
from paretofish.analysis.pick.ranking import Criterion
from paretofish.analysis.pick.trades import Source, Trades
from paretofish.model.model import outputs
from paretofish.results.front import OFF_FRONT, added_metrics
from paretofish.results.record import REGRET, Status
from paretofish.results.result import Result
from paretofish.scenario.metrics import Metric
from paretofish.scenario.spec import Spec
from paretofish.tables.text import wrapped
from paretofish.units import amount_text, number, sentence_case, with_unit
from paretofish.views.words.notices import paragraphs, take_care
from paretofish.views.words.prices import constraint_sentences, readable_step, step_text, with_error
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
    main = list(spec.objectives or spec.columns[:2])
    sought = grounds.ranking.aim.metric
    if sought and sought.name not in result.front:
        main.insert(0, sought)
    gives = amounts(main, row)
    name = "The exact pick from" if choice.id == OFF_FRONT else f"Policy {choice.id} of"
    answer = [f'{name} "{spec.title}" gives {gives}.', *_reasons(grounds)]
    if choice.id == OFF_FRONT:
        answer.append("It was found by a search of its own, so it has no id on the front.")
    elif grounds.solved:
        answer.append("A search for just this found no better policy.")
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
        wrapped(" ".join(_trades(spec, choice.trades))),
        wrapped(" ".join(constraint_sentences(choice.trades))),
        "\n".join(_controls(spec, choice)),
        take_care(cautions),
    )


def _reasons(grounds: Grounds) -> list[str]:
    ranking = grounds.ranking
    if ranking.criterion is Criterion.OPTIMUM and len(ranking.merits) == 1:
        return _limits(grounds) if grounds.solved else ["It is the only policy."]
    reason = _REASONS[ranking.criterion].format(ranking.subject)
    if ranking.criterion is Criterion.KNEE and grounds.limits:
        reason = "no other policy within the limits lies where the front bulges further"
    sentences = [f"It was chosen because {reason}."]
    if ranking.criterion is Criterion.COMPROMISE:
        sentences.append("The front has no knee: it is too straight, or it bends the other way.")
    if ranking.criterion is Criterion.OPTIMUM:
        sentences.append("The objectives do not conflict.")
    sentences += _limits(grounds)
    if grounds.left_out_infeasible:
        sentences.append("Policies that miss a constraint on the fresh replicates were left out.")
    return sentences


def _limits(grounds: Grounds) -> list[str]:
    return [f"Only policies with {' and '.join(grounds.limits)} were considered."] if grounds.limits else []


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


def _trades(spec: Spec, trades: Trades) -> list[str]:
    """For example "Near this policy, one more EUR of salmon NPV costs 391 EUR of herring NPV." """
    if trades.footing is Footing.SHEER:
        label = spec.objectives[0].label
        return [f"This policy is at an end of the front: giving up {label} gains nothing more in the others."]
    if not trades.rates:
        return []
    first = spec.objectives[0]
    traded = [pair for pair in zip(spec.objectives, spec.signs, strict=True) if pair[0].name in trades.rates]
    metrics = [metric for metric, _ in traded]
    step = readable_step([trades.rates[metric.name].value for metric in metrics], first, metrics)
    better, worse = ("more", "less") if spec.signs[0] < 0 else ("less", "more")
    opening = f"Near this policy, {step_text(step, first.unit, better)} of {first.label}"
    sentences = []
    for metric, sign in traded:
        rate = trades.rates[metric.name]
        price = with_error(abs(rate.value) * step, rate.error * step, metric.unit)
        if not rate.is_forward:
            sentences.append(
                f"Near this policy, {step_text(step, first.unit, worse)} of {first.label} improves the "
                f"{metric.label} by {price}. The trade does not go the other way."
            )
            continue
        if rate.value < 0:
            effect = f"also adds {price} to the" if sign < 0 else f"also takes {price} off the"
        else:
            effect = f"costs {price} of" if sign < 0 else f"adds {price} to the"
        sentences.append(f"{opening} {effect} {metric.label}.")
        if not math.isnan(rate.backwards):
            back = with_error(rate.backwards * step, math.nan, metric.unit)
            sentences.append(
                f"The front has a corner here: {step_text(step, first.unit, worse)} wins back only {back}."
            )
    if trades.is_on_curve and len(traded) > 1:
        sentences.append("The front is a curve here, so these changes come together.")
    elif not trades.is_on_curve and len(spec.objectives) > 2:
        sentences.append("The other objectives stay as they are.")
    if trades.source is Source.NEIGHBOURS:
        sentences.append("This comes from neighbouring policies, so it is rough.")
    elif trades.source is Source.DIFFERENCES:
        sentences.append("This comes from differences, as the step has no exact gradients.")
    return sentences
