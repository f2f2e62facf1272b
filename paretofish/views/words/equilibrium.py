"""The verdict on an equilibrium: how it was confirmed, and what cooperating would gain."""

from paretofish.analysis.equilibrium.nash import Cooperation, gain_text
from paretofish.analysis.equilibrium.nash_search import STARTS, NashSearch
from paretofish.notices import Notice
from paretofish.simulation.pairing import Difference
from paretofish.units import counted, percent
from paretofish.views.words.differences import error_text, noise_text


def describe_confirmation(search: NashSearch, runs: int) -> str:
    spec = search.problem.spec
    kind = "an open-loop Nash equilibrium"
    if any(plan.rule for plan, _, _ in spec.decisions.free_plans()):
        kind = "a Nash equilibrium in the parameters of the rules"
    gain = search.tolerance
    if not search.equilibria:
        kind = f"nearly {kind}"
        gain = 1.05 * search.nearest.gains.max()  # so as to round up
    replicates = ""
    if spec.uncertainty and not search.problem.form.is_fresh:
        replicates = ", on the search's own replicates"
    return (
        f"This is {kind}. No player could gain more than {percent(gain, 2)} by changing only its own "
        f"controls{replicates}. That was checked by a search of {counted(runs, 'run')} for each player."
    )


def describe_findings(search: NashSearch, notices: list[Notice], cooperation: Cooperation) -> list[str]:
    """`notices` tell of several equilibria, or of none that is exact."""
    sentences = [notice.text for notice in notices]
    if not notices:
        followed = f"{search.starts_followed} of the {STARTS} starting policies"
        sentences.append(f"No other equilibrium was found from {followed}.")
    clear = [gain for gain in cooperation.large_gains if gain.is_clear]
    if clear:
        amounts = [f"{gain.metric.label} by {_amount(gain.change, gain.metric.unit)}" for gain in clear]
        sentences.append(f"With no loss to anyone, cooperating could improve {', or '.join(amounts)}.")
    elif not cooperation.large_gains:
        least = percent(search.tolerance)
        sentences.append(f"No policy was found that gives anyone {least} more without a loss to another.")
    for gain in cooperation.large_gains:
        if not gain.is_clear:
            sentences.append(f"What cooperating gains in {gain.metric.label} is {noise_text(gain.change)}.")
    total = cooperation.gain_in_sum
    if total and total.is_within_noise:
        sentences.append(f"What cooperating gains in the sum is {noise_text(total)}.")
    elif total:
        amount = _amount(total, cooperation.gains[0].metric.unit)
        sentences.append(f"If the winners may pay the losers, the sum could rise by {amount}.")
    return sentences


def _amount(change: Difference, unit: str) -> str:
    return gain_text(abs(change.amount), change.start, unit, error_text(change, unit))
