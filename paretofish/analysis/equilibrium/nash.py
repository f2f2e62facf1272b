"""The equilibrium without cooperation, and what cooperating would gain."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.analysis.equilibrium.nash_search import (
    ROUGH,
    STARTS,
    Candidate,
    NashSearch,
    Player,
    Players,
    checked_game,
)
from paretofish.analysis.gains import Gain, error_text, gain_in_sum, gains_over, noise_text
from paretofish.analysis.status_quo import Baseline
from paretofish.engine.jit import check_compiler
from paretofish.errors import InfeasibleError, explain_out_of_memory
from paretofish.model.program import refuse_program
from paretofish.notices import Notice
from paretofish.results.cautions import miss_amounts
from paretofish.results.folder import lock_result_folder
from paretofish.results.front import meets_constraints, policy_rows
from paretofish.results.points import npvs_add_up
from paretofish.results.record import Status
from paretofish.results.result import Result
from paretofish.scenario.requirements import misses_in_words
from paretofish.scenario.scenario import Scenario, load
from paretofish.scenario.spec import Spec
from paretofish.scenario.stored import fixed_scenario
from paretofish.search.execution.checkpoint import identity_of, is_reusable, keep_copy
from paretofish.search.execution.progress import reporting
from paretofish.search.execution.tasks import Report
from paretofish.search.execution.workers import Workers, open_workers
from paretofish.search.fronts import Members
from paretofish.search.problem import Form, SearchProblem
from paretofish.search.result import build_result
from paretofish.search.settings import Settings
from paretofish.search.solve import solve
from paretofish.search.state import SearchState
from paretofish.search.verdict import announce_warnings, on_fresh_replicates
from paretofish.simulation.pairing import Difference
from paretofish.simulation.scoring import simulate_misses
from paretofish.units import counted, has_relative_changes, percent, quantity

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
    result, _ = solve_game(load(scenario), players, Settings(runs, seed), output, force, workers, progress)
    return result


@explain_out_of_memory()
def solve_game(
    scenario: Scenario,
    controls_by_objective: Players,
    settings: Settings,
    output: str | Path | None,
    force: bool,
    workers: int | None,
    progress: bool | None,
) -> tuple[Result, Result]:
    """The equilibrium, and the front of cooperation."""
    check_compiler()
    refuse_program(scenario.model, "an equilibrium, which takes thousands of best replies,")
    scenario, players = checked_game(fixed_scenario(scenario), controls_by_objective)
    settings = settings.fitted_to(scenario.spec)
    owned = {player.metric.name: player.controls for player in players}
    identity = identity_of(scenario.spec, settings, np.empty(0)) | {"players": repr(owned)}
    if output is not None:
        with lock_result_folder(Path(output)):
            force = force or is_reusable(Path(output), identity, settings, resume=False)
    with open_workers(workers) as pool, reporting("Seeking an equilibrium", progress) as display:
        search = _find_equilibrium(scenario.spec, players, settings, pool, display.update)
    policy = Members(search.nearest.x[None], search.nearest.costs[None], np.zeros(1))
    state = SearchState.of_one_policy(policy, "equilibrium")
    result = build_result(scenario, settings, state, identity, pool.count)
    front = solve(scenario, **asdict(settings), warm_start=result, workers=workers, progress=progress)
    result = _with_verdict(result, front, search, owned)
    announce_warnings(result)
    if output is not None:
        keep_copy(front, Path(output) / COOPERATION, force)
        result.save(output)
    return result, front


def _find_equilibrium(
    spec: Spec, players: list[Player], settings: Settings, workers: Workers, report: Report
) -> NashSearch:
    """A search that has found an equilibrium, or nearly one."""
    seed = settings.seed
    search = NashSearch(SearchProblem(spec, seed), players, settings, workers)
    search.run(report)
    nearest = search.nearest
    if spec.uncertainty and (not nearest.is_feasible or simulate_misses(spec, _table(spec, nearest), seed)):
        # The constraints must hold where they are reported. Moving a policy back would upset its balance.
        search = NashSearch(SearchProblem(spec, seed, Form(is_fresh=True)), players, settings, workers)
        search.run(report)
        nearest = search.nearest
    if not nearest.is_feasible:
        misses = simulate_misses(spec, _table(spec, nearest), seed)
        broken = misses_in_words(misses) or "a value is not finite"
        text = (
            f"no equilibrium was found that meets the constraints. Under the nearest policy, {broken}. "
            "Relax that, or widen the controls."
        )
        notice = Notice.warning("infeasible", text, misses=miss_amounts(misses))
    elif nearest.gains.max() > ROUGH:
        notice = _no_equilibrium(search)
    else:
        report(1.0, "found an equilibrium")
        return search
    raise InfeasibleError(f"{spec.keys.name}: {notice.text}", _table(spec, nearest), notice)


def _with_verdict(result: Result, front: Result, search: NashSearch, owned: dict[str, list[str]]) -> Result:
    """It simulates what the `front` of cooperation gains over the equilibrium."""
    spec = result.scenario.spec
    baseline = Baseline(result.front.iloc[0], policy_rows(result))
    gains = {gain.metric.name: gain for gain in gains_over(front, baseline)}
    figures: dict[str, Any] = {
        "players": owned,
        "best_response_gains": dict(zip(owned, search.nearest.gains.tolist(), strict=True)),
        "cooperation_gains": {name: float(np.nan_to_num(gain.amount)) for name, gain in gains.items()},
        "found": [
            _payoffs(spec, candidate) | {"policy": _table(spec, candidate).iloc[0].to_dict()}
            for candidate in search.equilibria or [search.nearest]
        ],
    }
    if spec.uncertainty:
        errors = {name: float(np.nan_to_num(gain.change.error)) for name, gain in gains.items()}
        figures["cooperation_gains_se"] = errors
    notices = _uniqueness_notices(search)
    confirmation = _confirmation(search, result.run.settings["runs"])
    sentences = [confirmation, *(notice.text for notice in notices)]
    if not notices:
        followed = f"{search.starts_followed} of the {STARTS} starting policies"
        sentences.append(f"No other equilibrium was found from {followed}.")
    sentences += _cooperation_sentences(front, baseline, list(gains.values()), search)
    record = replace(
        result.run,
        status=Status.CONVERGED if search.equilibria else Status.DOUBTFUL,
        gap=float(search.nearest.gains.max()),
        stopped=confirmation,
        verdict=" ".join([*sentences, *on_fresh_replicates(spec, result.front)]),
        notices=[*result.notices, *notices],
        equilibrium=figures,
    )
    return replace(result, run=record)


def _confirmation(search: NashSearch, runs: int) -> str:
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


def _cooperation_sentences(
    front: Result, baseline: Baseline, gains: list[Gain], search: NashSearch
) -> list[str]:
    """A gain within the precision of the equilibrium does not count."""
    precisions = search.tolerance * search.scale(search.nearest.costs)
    large = [gain for gain, precision in zip(gains, precisions, strict=True) if gain.amount > precision]
    sentences = []
    if clear := [gain for gain in large if gain.is_clear]:
        amounts = [f"{gain.metric.label} by {_change_text(gain.change, gain.metric.unit)}" for gain in clear]
        sentences.append(f"With no loss to anyone, cooperating could improve {', or '.join(amounts)}.")
    elif not large:
        least = percent(search.tolerance)
        sentences.append(f"No policy was found that gives anyone {least} more without a loss to another.")
    for gain in large:
        if not gain.is_clear:
            sentences.append(f"What cooperating gains in {gain.metric.label} is {noise_text(gain.change)}.")
    if not (npvs_add_up(front) and meets_constraints(front).any()):
        return sentences
    total = gain_in_sum(front, baseline)
    if not total.amount > precisions.sum():
        return sentences
    if total.is_within_noise:
        return [*sentences, f"What cooperating gains in the sum is {noise_text(total)}."]
    amount = _change_text(total, gains[0].metric.unit)
    return [*sentences, f"If the winners may pay the losers, the sum could rise by {amount}."]


def _change_text(change: Difference, unit: str) -> str:
    return _gain_text(abs(change.amount), change.start, unit, error_text(change, unit))


def _gain_text(gain: float, base: float, unit: str, error: str = "") -> str:
    """For example "5.25 EUR (21%)"."""
    remarks = []
    if gain < 100 * abs(base) and has_relative_changes(unit):
        remarks.append(f"{100 * gain / abs(base):,.3g}%")
    if error:
        remarks.append(error)
    amount = quantity(gain, unit, 3)
    return f"{amount} ({'; '.join(remarks)})" if remarks else amount


def _uniqueness_notices(search: NashSearch) -> list[Notice]:
    """One if there are several equilibria, or none that is exact."""
    spec = search.problem.spec
    count = len(search.equilibria)
    if count == 1:
        return []
    if count == 0:
        text = (
            f"No exact equilibrium was found among {len(search.tested)} policies. Some player always had a "
            "slightly better response, and this policy leaves the least to gain."
        )
        gap = search.nearest.gains.max()
        return [Notice.warning("inexact_equilibrium", text, tested=len(search.tested), gap=gap)]
    others = "; ".join(_payoffs_text(spec, other) for other in search.equilibria[1:])
    subject = "The other has" if count == 2 else "The others have"
    text = f"There are several equilibria: at least {count}, and this is the first that was found."
    text += f" {subject} {others}."
    if spec.requirements:
        text += " A constraint that binds all players usually leaves a whole range."
    return [Notice.warning("several_equilibria", text, count=count)]


def _no_equilibrium(search: NashSearch) -> Notice:
    spec = search.problem.spec
    nearest = search.nearest
    player = int(nearest.gains.argmax())
    metric = spec.objectives[player]
    gain = nearest.gains[player] * search.scale(nearest.costs)[player]
    text = (
        f"no equilibrium was found. Of the {len(search.tested)} policies that were tested, the nearest has "
        f"{_payoffs_text(spec, nearest)}; but the player with {metric.name} could still gain "
        f"{_gain_text(gain, nearest.costs[player], metric.unit)} alone. The game may have none without mixed "
        "strategies, as when each wants to fish just before the other. Steadier controls (`hold`, "
        "`max_change`) may give it one."
    )
    return Notice.warning("no_equilibrium", text, tested=len(search.tested), objective=metric.name, gain=gain)


def _table(spec: Spec, candidate: Candidate) -> pd.DataFrame:
    return spec.decisions.table(candidate.x[None])


def _payoffs(spec: Spec, candidate: Candidate) -> dict[str, Any]:
    values = (candidate.costs * spec.signs).tolist()
    return {metric.name: value for metric, value in zip(spec.objectives, values, strict=True)}


def _payoffs_text(spec: Spec, candidate: Candidate) -> str:
    payoffs = zip(spec.objectives, candidate.costs * spec.signs, strict=True)
    return ", ".join(f"{metric.label} {quantity(value, metric.unit)}" for metric, value in payoffs)
