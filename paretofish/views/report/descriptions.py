"""What a policy is, in a sentence or two for each control."""

import math
from collections.abc import Mapping

from paretofish.model.model import outputs
from paretofish.scenario.controls import Plan
from paretofish.scenario.spec import Spec
from paretofish.units import exact_quantity, in_words, percent, quantity, sentence_case


def policy_description(spec: Spec, policy: Mapping[str, float]) -> list[str]:
    """`policy` is a complete row of policies. A status quo may have a schedule where the front has a rule."""
    paragraphs = []
    for plan in spec.decisions.plans:
        if plan.rule and all(column in policy for column in plan.columns):
            paragraphs.append(_rule(spec, plan, policy))
        else:
            paragraphs.append(f"{_schedule(spec, plan.name, policy)} {plan.going_on(policy)}".rstrip())
    return [sentence_case(paragraph) for paragraph in paragraphs]


def _schedule(spec: Spec, name: str, policy: Mapping[str, float]) -> str:
    control = spec.model.controls[name]
    values = [policy[f"{name}_{year + 1}"] for year in range(spec.years)]
    first = quantity(values[0], control.unit)
    if spec.years == 1:
        return f"{control.label} is {first}."
    if min(values) == max(values):
        return f"{control.label} is {first} in every year."
    mean = quantity(sum(values) / len(values), control.unit)
    span = f"{quantity(min(values), control.unit)} to {quantity(max(values), control.unit)}"
    return f"{control.label} is {first} in the first year and {mean} on average. It ranges from {span}."


def _rule(spec: Spec, plan: Plan, policy: Mapping[str, float]) -> str:
    quantities = outputs(spec.model)
    control = quantities[plan.name]
    seen = plan.following({name: quantities[name].label for name in plan.observes})
    settings = "; ".join(plan.in_words(policy))
    sentences = [
        f"{control.label} follows {seen}: {settings}." if settings else f"{control.label} follows {seen}."
    ]
    change = plan.change
    if change.is_set:
        fall = _step(change.absolute_fall, change.relative_fall, control.unit)
        rise = _step(change.absolute_rise, change.relative_rise, control.unit)
        sentences.append(f"The limit on change is {fall} down and {rise} up in a year.")
        if isinstance(change.lapses_below, str):
            sentences.append(f"It is lifted below the {in_words(change.lapses_below.rpartition('.')[2])}.")
        elif change.lapses_below is not None:
            level = exact_quantity(change.lapses_below, quantities[plan.observes[0]].unit)
            sentences.append(f"It is lifted below {level}.")
    if math.isfinite(change.previous):
        sentences.append(f"The last {control.label} was {exact_quantity(change.previous, control.unit)}.")
    return " ".join(sentences)


def _step(amount: float, share: float, unit: str) -> str:
    if not math.isfinite(amount):
        return "any amount"
    return percent(share) if share else exact_quantity(amount, unit)
