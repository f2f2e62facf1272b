"""A chosen policy in words and units."""

from paretofish.files.text import plain, wrapped
from paretofish.results.front import added_metrics, policy_rows, size_of
from paretofish.results.record import REGRET
from paretofish.results.result import Result
from paretofish.results.rounding import denoised
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.pairing import Difference
from paretofish.units import amount_text, number, one_step, quantity, sentence_case
from paretofish.views.words.differences import error_text, noise_text
from paretofish.views.words.tables import Column, table_text


def choice_text(
    result: Result,
    row: int,
    headline: str,
    rates: dict[str, float],
    is_curve: bool,
    cautions: list[str],
    gains: str,
) -> str:
    spec = result.scenario.spec
    values = result.front.iloc[row]
    cells = [
        quantity(denoised([values[m.name]], size_of(result, m))[0], m.unit)
        + (f" (standard error {quantity(values[f'{m.name}_se'], m.unit, 2)})" if spec.uncertainty else "")
        for m in spec.columns
    ]
    added = [m for m in added_metrics(result) if not m.name.startswith(f"{REGRET}_")]
    cells += [quantity(values[m.name], m.unit) for m in added]
    labels = [sentence_case(m.label) for m in spec.columns + added]
    metrics = table_text([Column("Metric", labels), Column("Value", cells)])
    trades = [
        _trade(spec.objectives[0], spec.signs[0], m, sign, rates[m.name])
        for m, sign in zip(spec.objectives, spec.signs, strict=True)
        if m.name in rates
    ]
    if len(trades) > 1 and is_curve:
        trades.append("The front is a curve here, so these changes come together.")
    elif trades and len(spec.objectives) > 2 and not is_curve:
        trades.append("The other objectives stay as they are.")
    cares = "\n".join(wrapped(f"Take care: {caution}.", "  ") for caution in cautions)
    parts = [
        wrapped(headline),
        metrics,
        _controls(result, values["policy"]),
        gains,
        cares,
        "\n".join(map(wrapped, trades)),
    ]
    return plain("\n\n".join(filter(None, parts)))


def gains_text(against: str, changes: list[tuple[Metric, Difference]]) -> str:
    """How each objective differs from that of a status quo."""
    lines = []
    for metric, change in changes:
        error = error_text(change, metric.unit)
        words = (
            f"{amount_text(abs(change.amount), metric.unit, 3)} {'higher' if change.amount > 0 else 'lower'}"
        )
        words = words if change.amount else "the same"
        words += f" ({error})" if error else ""
        words += f", which is {noise_text(change)}" if change.amount and change.is_within_noise else ""
        lines.append(wrapped(f"  {metric.label}: {words}.", "    "))
    return "\n".join([f"Against the {against}:", *lines]) if lines else ""


def _controls(result: Result, policy: int) -> str:
    spec = result.scenario.spec
    row = policy_rows(result, [policy]).iloc[0]
    lines = []
    for plan in spec.decisions.plans:
        values = row[list(plan.columns)]
        unit = spec.model.controls[plan.name].unit
        if plan.rule:
            rule = f"{plan.name} ({unit}) follows {plan.following({})}: {', '.join(plan.in_words(row))}"
            lines.append(wrapped(rule.rstrip(": "), "    "))
        elif values.nunique() == 1:
            lines.append(f"{plan.name} ({unit}) in every year: {number(values.iloc[0])}")
        else:
            listed = " ".join(number(value, 3) for value in values)
            lines.append(wrapped(f"{plan.name} ({unit}) by year: {listed}", "    "))
    return "\n".join(lines).replace(" ()", "")


def _trade(gained: Metric, gained_sign: float, lost: Metric, lost_sign: float, rate: float) -> str:
    """For example "Here one more EUR of salmon NPV costs 391 EUR of herring NPV." """
    step, step_unit = one_step(gained.unit)
    size, unit = one_step(lost.unit)
    price = f"{number(abs(rate) * step / size, 3)} {unit}{'s' if size < 1 else ''}".removesuffix(" unit")
    effect = f"costs {price} of" if lost_sign < 0 else f"adds {price} to the"
    if rate < 0:
        effect = f"also adds {price} to the" if lost_sign < 0 else f"also takes {price} off the"
    direction = "more" if gained_sign < 0 else "less"
    return f"Here one {direction} {step_unit} of {gained.label} {effect} {lost.label}."
