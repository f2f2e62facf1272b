"""What to know before relying on shadow prices."""

from paretofish.analysis.margins.margins import Footing, Margins
from paretofish.notices import Notice
from paretofish.scenario.spec import Spec
from paretofish.units import listed, percent, quantity

_NOTABLE_GAIN = 1e-3  # of the objective's range on the front


def price_notices(
    spec: Spec, margins: Margins | None, are_exact: bool, is_by_neighbours: bool, left_out: list[str]
) -> list[Notice]:
    """There are no `margins` if an objective is a count."""
    notices = _of_footing(spec, margins)
    if is_by_neighbours:
        text = "The prices of the other objectives come from neighbouring policies, so they are rough."
        notices.append(Notice.info("prices_from_neighbours", text))
    if not are_exact:
        text = "The step has no exact gradients, so prices come from differences. Expect about five digits."
        notices.append(Notice.info("prices_from_differences", text))
    if left_out:
        text = (
            f"These parameters have many values, and were not priced: {listed(left_out)}. "
            "To price one, name it with --parameter (in Python, parameters=)."
        )
        notices.append(Notice.info("parameters_not_priced", text, parameters=left_out))
    if margins is None:
        return notices
    # What fractions would gain is no fault of a policy in whole numbers.
    if margins.gain > _NOTABLE_GAIN * abs(margins.unit) and not margins.is_relaxed:
        gain = quantity(margins.gain, margins.objective.unit, 3)
        text = (
            f"The policy was not quite an optimum. A policy near it is better by {gain} in "
            f"{margins.objective.label}, at no cost to the rest, and the prices are those of that one."
        )
        notices.append(Notice.info("policy_polished", text, gain=margins.gain))
    return notices + _of_whole_numbers(spec, margins) + _of_sides(margins)


def _of_footing(spec: Spec, margins: Margins | None) -> list[Notice]:
    objective = spec.objectives[0]
    if margins is None or margins.footing is Footing.STEPS:
        metrics = [*spec.objectives, *(requirement.metric for requirement in spec.requirements)]
        counts = list(dict.fromkeys(metric.name for metric in metrics if metric.is_count))
        text = (
            f"Counts move in steps and have no slope: {listed(counts)}. So states, constraints and "
            "parameters have no prices here. To see what a change costs, use `sensitivity --sweep`."
        )
        return [Notice.warning("prices_of_counts", text, metrics=counts)]
    if margins.footing is Footing.SHEER:
        others = [metric.name for metric in spec.objectives[1:]]
        text = (
            f"This policy is at an end of the front. No loss of {objective.label} buys more of the other "
            f"objectives, so prices in it have no bound. Take another policy, or use "
            f"--objective {others[0]}."
        )
        return [Notice.warning("end_of_front", text, objectives=others)]
    if margins.footing is Footing.ROUGH:
        distance = min(1.0, margins.balance.distance)
        text = (
            "The slopes at this policy do not cancel as at an optimum, so the prices are rough. An "
            f"optimum may lie about {percent(distance, 1)} of the controls' ranges away, or on several "
            "kinks. Check a price that matters with `sensitivity --sweep`."
        )
        return [Notice.warning("rough_prices", text, distance=distance)]
    if margins.footing is Footing.KINK:
        text = (
            "The optimum lies on a kink of the model, a rule or a formula. The prices blend the slopes on "
            "its sides, so expect two or three digits."
        )
        return [Notice.info("prices_on_kink", text)]
    return []


def _of_whole_numbers(spec: Spec, margins: Margins) -> list[Notice]:
    whole = [plan.name for plan in spec.decisions.plans if plan.integer and plan.name in spec.decisions.free]
    if not whole:
        return []
    if margins.is_relaxed:
        text = (
            f"The best value moves in steps, because {listed(whole)} takes whole numbers. Prices of states, "
            "constraints and parameters are those of the same problem with fractions allowed."
        )
    else:
        text = (
            f"The prices hold for changes that leave the best whole numbers of {listed(whole)} as they are."
        )
    return [Notice.info("prices_with_whole_numbers", text, controls=whole, relaxed=margins.is_relaxed)]


def _of_sides(margins: Margins) -> list[Notice]:
    names = [
        name for name, price in (margins.constraints | margins.objectives).items() if price.has_two_sides
    ]
    if not names:
        return []
    text = (
        f"For {listed(names)}, the price depends on whether the level is lowered or raised, as at a corner "
        "or an end of a front. Both sides are given. The prices of states and parameters go with the main "
        "price, and may have another side too."
    )
    return [Notice.info("two_sided_prices", text, names=names)]
