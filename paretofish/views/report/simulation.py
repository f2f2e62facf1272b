"""The simulations behind a report: the metrics of every policy, and the paths of some."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.analysis.changes import metric_values, own_draws, policy_estimates, stated
from paretofish.analysis.gains import Gain, gains_of, gains_over
from paretofish.analysis.pick.practice import habits_of, unpriced
from paretofish.analysis.pick.ranking import bargain, by_knee, knee_notices
from paretofish.analysis.pick.trades import Trades, simulate_trades
from paretofish.analysis.status_quo import (
    Baseline,
    baseline_or_official,
    check_one_meaning,
    simulate_baseline_misses,
)
from paretofish.notices import Notice, Severity
from paretofish.results.cautions import (
    bound_notices,
    flag_notices,
    missed_constraint_notices,
    simulate_flag_shares,
)
from paretofish.results.front import (
    added_metrics,
    is_equilibrium,
    meets_constraints,
    policy_rows,
    seed_of,
    size_of,
)
from paretofish.results.meanings import meaning, table_metrics
from paretofish.results.points import Point, compared_points
from paretofish.results.record import ALL, REGRET
from paretofish.results.result import Result, distinct_titles
from paretofish.results.rounding import denoised
from paretofish.scenario.metrics import Metric
from paretofish.scenario.policies import Policy
from paretofish.scenario.requirements import misses_in_words
from paretofish.simulation.chokes import choke_notices
from paretofish.simulation.pairing import difference
from paretofish.simulation.paths import simulate_paths
from paretofish.simulation.scoring import score
from paretofish.views.report import selection
from paretofish.views.report.selection import BARGAIN, Estimates, Selection, ShownPolicy, StatusQuo
from paretofish.views.report.sources import Source

_BAND_REPLICATES = 1000  # for policies without a mark: with all of them, 200 policies would take minutes
_BATCH = 256  # policies whose replicates are held at once

Paths = dict[int, tuple[pd.DataFrame, int]]  # by a policy's id, with the number of their replicates


class _Figures(NamedTuple):
    """These are fields of a `Selection`, which describes them."""

    values: pd.DataFrame
    errors_from_status_quo: pd.DataFrame
    estimates: Estimates


def simulate_selections(sources: list[Source], status_quo: Policy | None) -> list[Selection]:
    results = [source.result for source in sources]
    check_one_meaning([result.scenario for result in results], status_quo)
    selections = []
    for source, name, point in zip(sources, _names(results), compared_points(results), strict=True):
        baseline = baseline_or_official(source.result, status_quo)
        selections.append(_simulate_selection(source, name, point, baseline, results))
    return selections


def _names(results: list[Result]) -> list[str]:
    """Beside other results of its scenario, an equilibrium is told apart by what it is."""
    others = [result for result in results if not is_equilibrium(result)]
    equilibria = [result for result in results if is_equilibrium(result)]
    if not (others and equilibria):
        return distinct_titles(results)
    plain_titles = iter(distinct_titles(others))
    game_titles = (f"{title}, without cooperation" for title in distinct_titles(equilibria))
    return [next(game_titles if is_equilibrium(result) else plain_titles) for result in results]


def _simulate_selection(
    source: Source, name: str, point: Point, baseline: Baseline | None, results: list[Result]
) -> Selection:
    result = source.result
    spec = result.scenario.spec
    marks = selection.notable_policies(result, point, is_alone=len(results) == 1)
    gains = gains_over(result, baseline) if baseline else []
    shared_gains = _shared_gains(result, baseline, gains) if baseline else []
    if shared_gains:
        assert shared_gains[0].policy is not None
        marks = {BARGAIN: shared_gains[0].policy} | marks

    compared = [metric.name for metric in table_metrics(results).values()]
    main, further = selection.offered_metrics(spec, compared)
    kept = [*marks.values(), *_simulate_ends(result, main, results)]
    fronts = sum(len(other.front) > 1 for other in results)
    spread = selection.spread_policies(result, kept, fronts)
    values, errors_from_status_quo, estimates = _simulate_metrics(result, main, further, baseline, spread)
    if baseline and baseline.table is not None:
        scores = score(spec, baseline.table, main + further, seed_of(result))
        baseline = baseline._replace(row=scores.iloc[0].astype(float))

    unmarked = [policy for policy in spread if policy not in kept]
    paths = _simulate_paths(result, policy_rows(result, dict.fromkeys(kept)))
    paths |= _simulate_paths(result, policy_rows(result, unmarked), _BAND_REPLICATES)
    flag_shares = simulate_flag_shares(result, result.front, policy_rows(result))

    added = added_metrics(result)
    main = main + [metric for metric in added if metric.name in (ALL, REGRET)]
    further = [metric for metric in added if metric not in main] + further
    _drop_rounding_noise(result, main + further, values, baseline.row if baseline else pd.Series())
    return Selection(
        name,
        source.folder,
        result,
        main,
        further,
        values,
        errors_from_status_quo,
        estimates,
        _shown_policies(result, paths, flag_shares),
        selection.conflict_in(result),
        marks,
        compared=point,
        status_quo=_simulate_status_quo(result, baseline, gains, shared_gains) if baseline else None,
        front_notices=_front_notices(result, flag_shares),
        trades=_simulate_trades(result, next(iter(marks.values()))) if spec.requirements else None,
    )


def _simulate_trades(result: Result, policy: int) -> Trades:
    return simulate_trades(result, int(np.flatnonzero(result.front["policy"] == policy)[0]))


def _shared_gains(result: Result, baseline: Baseline, largest: list[Gain]) -> list[Gain]:
    """Those of the bargain; none if there is no bargain, or if chance could explain all that it gains."""
    policy = bargain(result, baseline) if len(result.front) > 1 else None
    if policy is None:
        return []
    gains = []
    for gain, best in zip(gains_of(result, baseline, policy, is_bargain=True), largest, strict=True):
        # It must pass the same bar as the largest gain, or the page would doubt that one and trust this.
        candidates = max(gain.change.candidates, best.change.candidates)
        gains.append(gain._replace(change=gain.change._replace(candidates=candidates)))
    is_noisy = any(gain.change.is_within_noise for gain in gains)
    return [] if is_noisy and not any(gain.is_clear for gain in gains) else gains


def _simulate_ends(result: Result, main: list[Metric], results: list[Result]) -> list[int]:
    """Its best policies for the two objectives of the headline, if it has those metrics."""
    lead = next((other for other in results if len(other.front) > 1), result)
    conflict = selection.conflict_in(lead)
    if conflict is None or not set(map(meaning, conflict)) <= set(map(meaning, main)):
        return []
    values = metric_values(result, [metric.name for metric in conflict])
    return selection.ends_of(result, values, lead.scenario.spec, conflict)


def _simulate_metrics(
    result: Result, main: list[Metric], further: list[Metric], baseline: Baseline | None, spread: list[int]
) -> _Figures:
    """One simulation of the whole front gives them all."""
    front = result.front.set_index("policy")
    names = [metric.name for metric in main]
    missing = [metric for metric in main + further if metric.name not in front]
    draws = own_draws(result)
    if draws is None:
        values = front.join(metric_values(result, [metric.name for metric in missing]))
        stated_rows = {policy: stated(row, names) for policy, row in values.loc[spread].iterrows()}
        return _Figures(values, pd.DataFrame(), stated_rows)
    rival = baseline.table if baseline else None
    added = []
    errors = []
    estimates = {}
    for first in range(0, len(front), _BATCH):
        ids = front.index[first : first + _BATCH].tolist()
        rows = policy_estimates(result, ids, names, draws, rival, further)
        for policy, row in zip(ids, rows, strict=False):  # a last row is the rival's
            own_errors = {f"{metric.name}_se": row[metric.name].error for metric in missing if metric in main}
            added.append({metric.name: row[metric.name].value for metric in missing} | own_errors)
            if rival is not None:
                errors.append({name: difference(rows[-1][name], row[name]).error for name in names})
            if policy in spread:
                estimates[policy] = row
    return _Figures(front.join(pd.DataFrame(added, front.index)), pd.DataFrame(errors), estimates)


def _drop_rounding_noise(result: Result, metrics: list[Metric], values: pd.DataFrame, own: pd.Series) -> None:
    """In place, and together with the status quo's `own` row, so that equal values stay equal."""
    for metric in metrics:
        if metric.name in own:
            column = denoised([*values[metric.name], own[metric.name]], size_of(result, metric))
            values[metric.name] = column[:-1]
            own[metric.name] = column[-1]
        else:
            values[metric.name] = denoised(values[metric.name], size_of(result, metric))


def _simulate_paths(result: Result, table: pd.DataFrame, most_replicates: int | None = None) -> Paths:
    """Without a maximum, they are those of `simulate`."""
    spec = result.scenario.spec
    if not spec.has_paths or len(table) == 0:
        return {}
    if spec.holds_paths:  # other replicates would have to be simulated
        most_replicates = None
    if spec.uncertainty and most_replicates and spec.uncertainty.fresh_replicates > most_replicates:
        spec = spec.with_uncertainty(fresh_replicates=most_replicates)
    replicates = spec.uncertainty.fresh_replicates if spec.uncertainty else 0
    paths = simulate_paths(spec, table, seed_of(result))
    return {policy: (own, replicates) for policy, own in zip(table.index, paths, strict=True)}


def _shown_policies(result: Result, paths: Paths, flag_shares: pd.DataFrame) -> dict[int, ShownPolicy]:
    spec = result.scenario.spec
    table = policy_rows(result)
    has_rules = any(plan.rule for plan in spec.decisions.plans)
    is_flagged = (flag_shares != 0).any(axis=1)
    policies = {}
    for (policy, variables), is_met in zip(
        table.to_dict("index").items(), meets_constraints(result), strict=True
    ):
        own_paths, replicates = paths.get(policy, (None, 0))
        cautions = missed_constraint_notices(np.array([not is_met]))
        habits = habits_of(spec, variables, own_paths)
        remarks = choke_notices(spec, own_paths) + habits.notices + unpriced(spec, habits.uneven)
        if is_flagged[policy]:
            for notice in flag_notices(spec, flag_shares.loc[[policy]]):
                # Most policies raise a common flag now and then, so a hollow dot would tell nothing.
                (cautions if notice.figures["flag"] in spec.flags else remarks).append(notice)
        if has_rules:
            remarks += bound_notices(spec, table.loc[[policy]])
        policies[policy] = ShownPolicy(variables, own_paths, replicates, not is_met, cautions, remarks)
    return policies


def _front_notices(result: Result, flag_shares: pd.DataFrame) -> list[Notice]:
    """What qualifies the whole front. The result's own notices follow, unless one of these tells the same."""
    spec = result.scenario.spec
    notices = flag_notices(spec, flag_shares) + missed_constraint_notices(~meets_constraints(result))
    notices += bound_notices(spec, policy_rows(result))
    if len(result.front) > 1:
        notices += knee_notices(by_knee(result))
    told = {notice.kind for notice in notices}
    for notice in result.notices:
        qualifies_figures = notice.severity is Severity.WARNING or notice.kind == "capped_by_first_year"
        if qualifies_figures and notice.kind not in told:
            notices.append(notice)
    return notices


def _simulate_status_quo(
    result: Result, baseline: Baseline, gains: list[Gain], shared_gains: list[Gain]
) -> StatusQuo:
    broken = misses_in_words(simulate_baseline_misses(result, baseline), as_typed=False)
    shown = ShownPolicy(None, None, 0, bool(broken), cautions=[], remarks=[])
    if baseline.table is not None:
        shares = simulate_flag_shares(result, baseline.row.to_frame().T, baseline.table)
        cautions = flag_notices(result.scenario.spec, shares)
        if broken:
            cautions.append(Notice.warning("status_quo_infeasible", f"Under this policy, {broken}."))
        ((paths, replicates),) = _simulate_paths(result, baseline.table).values()
        shown = ShownPolicy(baseline.table.iloc[0].to_dict(), paths, replicates, bool(broken), cautions, [])
    return StatusQuo(baseline.name, baseline.row, shown, broken, gains, shared_gains)
