"""The title of a report, and the one sentence that answers its question."""

import math

import numpy as np

from paretofish.analysis.gains import Gain, error_text, noise_text
from paretofish.analysis.robustness.discovery import limits_in_words
from paretofish.results.front import feasible_rows_or_all, is_equilibrium
from paretofish.results.points import NASH, most_robust
from paretofish.results.record import ALL, RobustnessRecord
from paretofish.results.result import Result
from paretofish.scenario.metrics import Metric
from paretofish.simulation.pairing import Difference
from paretofish.units import amount_text, in_words, listed, probability, sentence_case
from paretofish.views.report.contrasts import simulate_extremes
from paretofish.views.report.findings import end_changes, listed_effects, optimum, size_text
from paretofish.views.report.selection import Selection, leading

_LONGEST_TITLE = 60  # characters of the objectives' labels, or of a description


def title(selections: list[Selection]) -> str:
    lead = leading(selections)
    if len(selections) == 1 and _cooperation_gains(lead):
        return f"{_in_words(lead)}: what not cooperating costs"
    if len(selections) == 1 and lead.result.run.robustness:
        return f"{_in_words(lead)}: which policy holds up?"
    labels = [metric.label for metric in lead.spec.objectives]
    if not lead.is_front or sum(map(len, labels)) > _LONGEST_TITLE:
        if len(selections) == 1:
            return _in_words(lead)
        if len(selections) == 2:
            return " against ".join(selection.name for selection in selections)
        return f"{len(selections)} scenarios compared"
    subject = sentence_case(" against ".join(labels)) if len(labels) == 2 else f"Weighing {listed(labels)}"
    return subject if len(selections) == 1 else f"{subject}, in {len(selections)} scenarios"


def simulate_headline(selections: list[Selection]) -> str:
    lead = leading(selections)
    if len(selections) == 1:
        record = lead.result.run.robustness
        if gains := _cooperation_gains(lead):
            return _cost_of_not_cooperating(gains)
        if record and record.worlds:
            return _holding_up(lead.result, record)
    if lead.conflict:
        return trade_off(lead)
    return next(iter(simulate_extremes(selections)), optimum(lead))


def trade_off(selection: Selection) -> str:
    """Between the two ends of a front whose objectives conflict."""
    changes = end_changes(selection)
    (first, gain), (second, loss) = changes
    if gain.is_within_noise or loss.is_within_noise:
        way = f"going from the best policy for {second.label} to the best for {first.label}"
        return f"The objectives do not clearly conflict: {way} {listed_effects(changes)}."
    aim = "rise" if gain.amount > 0 else "fall"
    price = "rise" if loss.amount > 0 else "fall"
    gained = size_text(first, gain._replace(error=0.0))  # the findings give the errors
    lost = size_text(second, loss._replace(error=0.0))
    return f"For {first.label} to {aim} {gained} and reach its best, {second.label} must {price} {lost}."


def _in_words(selection: Selection) -> str:
    """A scenario without a title has only the name of its file, which says less than a short description."""
    keys = selection.spec.keys
    if selection.name == keys.name and 0 < len(keys.description) <= _LONGEST_TITLE:
        return keys.description
    return selection.name


def _cooperation_gains(selection: Selection) -> list[Gain]:
    """What each player could gain over an equilibrium with no loss to another. Empty if there is no game."""
    if selection.status_quo and selection.status_quo.name == NASH:
        return selection.status_quo.gains
    if not is_equilibrium(selection.result):
        return []
    stored = selection.result.run.equilibrium or {}
    gains = []
    for metric, sign in zip(selection.spec.objectives, selection.spec.signs, strict=True):
        start = float(selection.values[metric.name].iloc[0])
        amount = -sign * stored["cooperation_gains"][metric.name]
        error = stored.get("cooperation_gains_se", {}).get(metric.name, 0.0)
        gains.append(
            Gain(metric, sign, None, Difference(start, start + amount, amount, error, math.nan, True))
        )
    return gains


def _cost_of_not_cooperating(gains: list[Gain]) -> str:
    costs = [_cost(gain.metric, gain.change) for gain in gains if gain.is_clear]
    if costs:
        return f"Not cooperating costs {', or '.join(costs)}: a deal could gain that with no loss to anyone."
    if noisy := [gain for gain in gains if gain.amount > 0]:
        return f"Not cooperating has no clear cost: what a deal gains is {noise_text(noisy[0].change)}."
    return "Not cooperating has no cost here: no deal was found that helps one player and harms no other."


def _cost(metric: Metric, change: Difference) -> str:
    error = error_text(change, metric.unit)
    cost = f"up to {amount_text(abs(change.amount), metric.unit, 3)} in {metric.label}"
    return f"{cost} ({error})" if error else cost


def _holding_up(result: Result, record: RobustnessRecord) -> str:
    shares = result.front[feasible_rows_or_all(result)].set_index("policy")[ALL]
    best = most_robust(result)
    if not shares[best]:
        return f"No policy holds up: each one misses a constraint in all {record.worlds:,} worlds."
    passed = round(shares[best] * record.worlds)
    worlds = f"{passed:,} of {record.worlds:,} worlds ({probability(shares[best])})"
    ties = int(np.count_nonzero(shares == shares[best]))
    sentence = f"Policy {best} holds up best, meeting every constraint in {worlds}"
    if len(shares) == 1:
        sentence = f"The policy meets every constraint in {worlds}"
    elif ties == len(shares):
        sentence = f"All {ties:,} policies tie, meeting every constraint in {worlds}"
    elif ties > 1:
        sentence = f"Policy {best} is one of {ties:,} that tie for holding up best, in {worlds}"
    if record.policy == best and record.regions:
        subject = f"policy {best}" if 1 < ties == len(shares) else "it"
        where = " and ".join(limits_in_words(record.regions[0], in_words))
        sentence += f"; {subject} fails most often with {where}"
    return f"{sentence}."
