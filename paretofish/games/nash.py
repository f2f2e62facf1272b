"""The equilibrium without cooperation, and what cooperating would gain."""

import functools
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.compiling.jit import check_compiler
from paretofish.deciding.gains import Gain, gain_in_sum, gains_over
from paretofish.deciding.status_quo import Baseline
from paretofish.errors import InfeasibleError, explain_out_of_memory, warn
from paretofish.games.game import Player, Players, checked_game
from paretofish.games.seeking import ROUGH, STARTS, Seeker, Tested
from paretofish.results.folder import lock_result_folder, replace_result
from paretofish.results.front import meets_constraints, policy_rows
from paretofish.results.points import npvs_add_up
from paretofish.results.record import Status
from paretofish.results.result import Result, result_files
from paretofish.scenarios.pairing import Difference
from paretofish.scenarios.requirements import misses_in_words
from paretofish.scenarios.scenario import Scenario, load
from paretofish.scenarios.scoring import simulate_misses
from paretofish.scenarios.spec import Spec
from paretofish.scenarios.stored import fixed_scenario
from paretofish.search.conclusion import cautions, conclude
from paretofish.search.evolution.population import Members
from paretofish.search.execution.checkpoint import identity_of, is_reusable, keep_copy
from paretofish.search.execution.progress import reporting
from paretofish.search.execution.workers import local_workers
from paretofish.search.findings import Findings
from paretofish.search.job import View
from paretofish.search.settings import Settings, check_gradient_memory
from paretofish.search.solve import solve
from paretofish.search.verdict import fresh_draws
from paretofish.units import has_relative_changes, percent, quantity
from paretofish.views.words.differences import error_text, noise_text

COOPERATION = "cooperation"  # the folder of the front, within that of an equilibrium


def equilibrium(
    scenario: Scenario | str | Path,
    players: Players,
    *,
    runs: int = 10,
    seed: int = 1,
    output: str | Path | None = None,
    force: bool = False,
    workers: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Find the open-loop Nash equilibrium: each player's controls are its best, given those of the others.

    Parameters
    ----------
    scenario
        A scenario, its bundled name or its file. Its constraints bind every player.
    players
        Each player's objective, with the controls that it sets. Every free control belongs to one player.
    runs, seed, workers, progress
        As for `solve`. They serve the best responses, and the front that cooperation could reach.
    output, force
        A folder for the result, with that front in `cooperation`; and whether to replace what it holds.

    Returns
    -------
    Result
        Of one row. Its verdict tells how it was confirmed, and the gain from cooperating; the numbers are in
        `record["equilibrium"]`. It can be the `status_quo` of `pick`, `plot_fronts` and the report.

    Raises
    ------
    InfeasibleError
        If no equilibrium is found. It holds the policy that came nearest.

    Examples
    --------
    >>> players = {"north_npv": ["north_effort"], "south_npv": ["south_effort"]}
    >>> len(equilibrium(load("stocks/two-fleets", years=5), players, runs=2).front)
    1
    """
    return play(scenario, players, Settings(runs, seed), output, force, workers, progress)[0]


@explain_out_of_memory()
def play(
    source: Scenario | str | Path,
    given: Players,
    settings: Settings,
    output: str | Path | None,
    force: bool,
    workers: int | None,
    progress: bool | None,
) -> tuple[Result, Result]:
    """The equilibrium, and the front of cooperation."""
    check_compiler()
    scenario, players = checked_game(fixed_scenario(load(source)), given)
    spec = scenario.spec
    owned = {player.metric.name: player.controls for player in players}
    check_gradient_memory(spec)
    settings = settings.fitted_to(spec)
    identity = identity_of(spec, settings, np.empty(0)) | {"players": repr(owned)}
    if output is not None:
        with lock_result_folder(Path(output)):
            force = force or is_reusable(Path(output), identity, settings, resume=False)
    with local_workers(workers) as hired, reporting(progress) as shown:
        report = functools.partial(shown.update, 0, scenario.name)
        seeker = Seeker(spec, players, settings, hired, report, View())
        seeker.seek()
        if spec.uncertainty and _needs_fresh_draws(spec, seeker.nearest, settings.seed):
            seeker = Seeker(spec, players, settings, hired, report, View(is_fresh=True))
            seeker.seek()
        if not (found := seeker.nearest).is_feasible or found.gains.max() > ROUGH:
            raise _none_found(spec, players, seeker, settings.seed)
        report(1.0, "found an equilibrium")
    members = Members(found.x[None], found.costs[None], np.zeros(1))
    findings = Findings(members, ["equilibrium"], [], [], members)
    result = conclude(scenario, settings, findings, identity, hired.count)
    search: dict[str, Any] = {
        "runs": settings.runs,
        "seed": settings.seed,
        "workers": workers,
        "progress": progress,
    }
    front = solve(scenario, warm_start=result, **search)
    baseline = Baseline(result.front.iloc[0], policy_rows(result))
    gains = gains_over(front, baseline)
    several = _several(spec, seeker)
    words = [
        _confirmation(spec, seeker, settings),
        several,
        *_cooperation(front, baseline, gains, seeker),
    ]
    game = {
        "players": owned,
        "best_response_gains": dict(zip(owned, found.gains.tolist(), strict=True)),
        "cooperation_gains": {gain.metric.name: float(np.nan_to_num(gain.amount)) for gain in gains},
        "found": [_described(spec, each) for each in seeker.equilibria or [found]],
    }
    if spec.uncertainty:
        errors = {gain.metric.name: float(np.nan_to_num(gain.change.error)) for gain in gains}
        game["cooperation_gains_se"] = errors
    record = replace(
        result.run,
        status=Status.CONVERGED if seeker.equilibria else Status.DOUBTFUL,
        gap=float(found.gains.max()),
        stopped=words[0],
        verdict=" ".join(filter(None, [*words, *fresh_draws(spec, result.front)])),
        equilibrium=game,
    )
    result = replace(result, run=record)
    for message in [*cautions(result), *[f"{scenario.name}: {several}"] * (len(seeker.equilibria) != 1)]:
        warn(message)
    if output is not None:
        keep_copy(front, Path(output) / COOPERATION, force)
        with lock_result_folder(Path(output)):
            replace_result(Path(output), result_files(result))
    return result, front


def _table(spec: Spec, tested: Tested) -> pd.DataFrame:
    return spec.decisions.table(tested.x[None])


def _needs_fresh_draws(spec: Spec, found: Tested, seed: int) -> bool:
    """The constraints must hold where they are reported. Moving a policy back would upset its balance."""
    return not found.is_feasible or bool(simulate_misses(spec, _table(spec, found), seed))


def _described(spec: Spec, tested: Tested) -> dict[str, Any]:
    values = zip(spec.objectives, (tested.costs * spec.signs).tolist(), strict=True)
    return {metric.name: value for metric, value in values} | {
        "policy": _table(spec, tested).iloc[0].to_dict()
    }


def _amounts(spec: Spec, tested: Tested) -> str:
    values = zip(spec.objectives, tested.costs * spec.signs, strict=True)
    return ", ".join(f"{metric.label} {quantity(value, metric.unit)}" for metric, value in values)


def _confirmation(spec: Spec, seeker: Seeker, settings: Settings) -> str:
    has_rules = any(plan.rule for plan in spec.decisions.plans if plan.name in spec.decisions.free)
    kind = (
        "a Nash equilibrium in the parameters of the rules" if has_rules else "an open-loop Nash equilibrium"
    )
    draws = ", on the search's own replicates" if spec.uncertainty and not seeker.is_on_fresh_draws else ""
    gain = seeker.tolerance if seeker.equilibria else 1.05 * seeker.nearest.gains.max()  # so as to round up
    return (
        f"This is {'nearly ' * (not seeker.equilibria)}{kind}. With the others' controls held, a global "
        f"search of {settings.runs} run{'s' * (settings.runs > 1)} for each player gained none of them "
        f"more than {percent(gain, 2)}{draws}."
    )


def _several(spec: Spec, seeker: Seeker) -> str:
    if not seeker.equilibria:
        return (
            f"No exact equilibrium was found among {len(seeker.tested)} policies. Some player always had a "
            "slightly better response, and this policy leaves the least to gain."
        )
    _, *others = seeker.equilibria
    if not others:
        return f"The search found no other, in following {seeker.followed} of its {STARTS} starts."
    cause = " A constraint that binds all players usually leaves a whole range." * bool(spec.requirements)
    return (
        f"There are several equilibria: at least {1 + len(others)}, and this is the first that was found. "
        f"The other{'s have' if others[1:] else ' has'} "
        f"{'; '.join(_amounts(spec, each) for each in others)}.{cause}"
    )


def _cooperation(front: Result, baseline: Baseline, gains: list[Gain], seeker: Seeker) -> list[str]:
    """A gain within the precision of the equilibrium is none."""
    least = seeker.tolerance
    scale = seeker.scale(seeker.nearest.costs)
    large = [gain for gain, size in zip(gains, scale, strict=True) if gain.amount > least * size]
    better = [
        f"{gain.metric.label} by {_gained(gain.change, gain.metric.unit)}" for gain in large if gain.is_clear
    ]
    words = []
    if better:
        words.append(f"With no loss to anyone, cooperating could improve {', or '.join(better)}.")
    elif not large:
        words.append(
            f"No policy was found that gives anyone {percent(least)} more without a loss to another."
        )
    words += [
        f"What cooperating gains in {gain.metric.label} is {noise_text(gain.change)}."
        for gain in large
        if not gain.is_clear
    ]
    if npvs_add_up(front) and meets_constraints(front).any():
        total = gain_in_sum(front, baseline)
        is_large = total.amount > least * scale.sum()
        if is_large and total.is_within_noise:
            words.append(f"What cooperating gains in the sum is {noise_text(total)}.")
        elif is_large:
            amount = _gained(total, gains[0].metric.unit)
            words.append(f"If the winners may pay the losers, the sum could rise by {amount}.")
    return words


def _gained(change: Difference, unit: str) -> str:
    return _amount(abs(change.amount), change.start, unit, error_text(change, unit))


def _amount(gain: float, base: float, unit: str, error: str = "") -> str:
    is_telling = gain < 100 * abs(base) and has_relative_changes(unit)
    remarks = "; ".join(filter(None, [f"{100 * gain / abs(base):,.3g}%" if is_telling else "", error]))
    return quantity(gain, unit, 3) + (f" ({remarks})" if remarks else "")


def _none_found(spec: Spec, players: list[Player], seeker: Seeker, seed: int) -> InfeasibleError:
    nearest = seeker.nearest
    opening = f"{spec.keys.name}: no equilibrium was found"
    table = _table(spec, nearest)
    if not nearest.is_feasible:
        broken = misses_in_words(simulate_misses(spec, table, seed)) or "a value is not finite"
        return InfeasibleError(
            f"{opening} that meets the constraints. Under the nearest policy, {broken}. Relax that, or widen "
            "the controls.",
            table,
        )
    player = players[int(nearest.gains.argmax())]
    j = player.objective
    gain = _amount(nearest.gains[j] * seeker.scale(nearest.costs)[j], nearest.costs[j], player.metric.unit)
    return InfeasibleError(
        f"{opening}. Of the {len(seeker.tested)} policies that were tested, the nearest has "
        f"{_amounts(spec, nearest)}; but the player with {player.metric.name} could still gain "
        f"{gain} alone. The game may have none without mixed strategies, as when "
        "each wants to fish just before the other. Steadier controls (`hold`, `max_change`) may give it one.",
        table,
    )
