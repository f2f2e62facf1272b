"""The simulations behind a report: the metrics, paths and notices of the policies that it shows."""

import numpy as np
import pandas as pd

from paretofish.analysis.changes import own_draws, policy_estimates, stated
from paretofish.analysis.gains import Gain, gains_of, gains_over
from paretofish.analysis.pick.practice import habits_of, unpriced
from paretofish.analysis.pick.ranking import Criterion, bargain, by_knee, knee_notices
from paretofish.analysis.status_quo import (
    Baseline,
    baseline_or_official,
    check_one_meaning,
    simulate_baseline_misses,
)
from paretofish.notices import Notice
from paretofish.results.cautions import (
    bound_notices,
    flag_notices,
    missed_constraint_notices,
    simulate_flag_shares,
)
from paretofish.results.front import added_metrics, meets_constraints, policy_rows, seed_of, size_of
from paretofish.results.meanings import table_metrics
from paretofish.results.points import Point, compared_points
from paretofish.results.record import ALL, REGRET
from paretofish.results.result import Result, distinct_names
from paretofish.results.rounding import denoised
from paretofish.scenario.metrics import Metric
from paretofish.scenario.policies import Policy
from paretofish.scenario.requirements import misses_in_words
from paretofish.simulation.paths import simulate_paths
from paretofish.simulation.scoring import score
from paretofish.views.report import selection
from paretofish.views.report.selection import BARGAIN, Estimates, Selection, ShownPolicy, StatusQuo

BAND_REPLICATES = 1000  # more would not change the picture, and 200 policies would take minutes


def simulate_selections(results: list[Result], status_quo: Policy | None) -> list[Selection]:
    check_one_meaning([result.scenario for result in results], status_quo)
    compared = [metric.name for metric in table_metrics(results).values()]
    names = distinct_names(results)
    return [
        _simulate_selection(name, result, point, compared, baseline_or_official(result, status_quo))
        for name, result, point in zip(names, results, compared_points(results), strict=True)
    ]


def _simulate_selection(
    name: str, result: Result, point: Point, compared: list[str], baseline: Baseline | None
) -> Selection:
    spec = result.scenario.spec
    marks = selection.notable_policies(result, point)
    shared_gains = _shared_gains(result, baseline) if baseline else []
    if shared_gains:
        assert shared_gains[0].policy is not None
        marks = {BARGAIN: shared_gains[0].policy} | marks

    main, further = selection.offered_metrics(spec, compared)
    values = result.front.set_index("policy").loc[selection.spread_policies(result, marks)]
    values, estimates = _simulate_metrics(result, values, main, further, baseline.table if baseline else None)
    if baseline and baseline.table is not None:
        scores = score(spec, baseline.table, main + further, seed_of(result))
        baseline = baseline._replace(row=scores.iloc[0].astype(float))
    added = added_metrics(result)
    main = main + [metric for metric in added if metric.name in (ALL, REGRET)]
    further = [metric for metric in added if metric not in main] + further
    _drop_rounding_noise(result, main + further, values, baseline.row if baseline else pd.Series())

    flag_shares = simulate_flag_shares(result, result.front, policy_rows(result))
    policies = _simulate_policies(result, values, flag_shares)
    start_mark, start = next(iter(marks.items()))
    opening = "At the policy that the page opens on" if len(values) > 1 else "Under this policy"
    front_notices = knee_notices(by_knee(result)) if start_mark == Criterion.KNEE else []
    front_notices += flag_notices(spec, flag_shares)
    front_notices += missed_constraint_notices(~meets_constraints(result))
    front_notices += bound_notices(spec, policy_rows(result))
    return Selection(
        name,
        result,
        main,
        further,
        values,
        estimates,
        policies,
        marks,
        compared=point,
        status_quo=_simulate_status_quo(result, baseline, shared_gains) if baseline else None,
        start_notices=_search_habit_notices(result, policies[start], opening),
        front_notices=front_notices,
    )


def _shared_gains(result: Result, baseline: Baseline) -> list[Gain]:
    """Those of the bargain; none if there is no bargain, or if chance could explain all that it gains."""
    policy = bargain(result, baseline) if len(result.front) > 1 else None
    if policy is None:
        return []
    gains = gains_of(result, baseline, policy, is_bargain=True)
    is_noisy = any(gain.change.is_within_noise for gain in gains)
    return [] if is_noisy and not any(gain.is_clear for gain in gains) else gains


def _simulate_metrics(
    result: Result,
    values: pd.DataFrame,
    main: list[Metric],
    further: list[Metric],
    status_quo: pd.DataFrame | None,
) -> tuple[pd.DataFrame, Estimates]:
    """These rows of a front with the metrics that they lack, and their estimates, from one simulation."""
    ids = values.index.tolist()
    names = [metric.name for metric in main]
    missing = [metric for metric in main + further if metric.name not in values]
    draws = own_draws(result)
    if draws is None:
        if missing:
            scores = score(result.scenario.spec, policy_rows(result, ids), missing, seed_of(result))
            values = values.join(scores[scores.columns.difference(values.columns)])
        return values, {policy: stated(row, names) for policy, row in values.iterrows()}
    rows = policy_estimates(result, ids, names, draws, status_quo, further)
    estimates: Estimates = dict(zip([*ids, None], rows, strict=False))
    columns = {}
    for metric in missing:
        columns[metric.name] = [estimates[policy][metric.name].value for policy in ids]
        if metric in main:
            columns[f"{metric.name}_se"] = [estimates[policy][metric.name].error for policy in ids]
    return values.join(pd.DataFrame(columns, values.index)), estimates


def _drop_rounding_noise(result: Result, metrics: list[Metric], values: pd.DataFrame, own: pd.Series) -> None:
    """In place, and together with the status quo's `own` row, so that equal values stay equal."""
    for metric in metrics:
        if metric.name in own:
            column = denoised([*values[metric.name], own[metric.name]], size_of(result, metric))
            values[metric.name] = column[:-1]
            own[metric.name] = column[-1]
        else:
            values[metric.name] = denoised(values[metric.name], size_of(result, metric))


def _simulate_paths(result: Result, table: pd.DataFrame) -> list[pd.DataFrame | None]:
    spec = result.scenario.spec
    if not spec.can_run:
        return [None] * len(table)
    if spec.uncertainty and spec.uncertainty.fresh_replicates > BAND_REPLICATES:
        spec = spec.with_uncertainty(fresh_replicates=BAND_REPLICATES)
    return list(simulate_paths(spec, table, seed_of(result)))


def _simulate_policies(result: Result, values: pd.DataFrame, shares: pd.DataFrame) -> dict[int, ShownPolicy]:
    """`shares` are of the replicates in which each policy raises each flag."""
    spec = result.scenario.spec
    table = policy_rows(result, values.index)
    rows = values.to_dict("index")
    policies = {}
    for (policy, metrics), paths in zip(rows.items(), _simulate_paths(result, table), strict=True):
        misses = not metrics.get("meets_constraints", True)
        cautions = flag_notices(spec, shares.loc[[policy]]) + missed_constraint_notices(np.array([misses]))
        shown = ShownPolicy(metrics, table.loc[policy], paths, misses, cautions, remarks=[])
        remarks = _search_habit_notices(result, shown) + bound_notices(spec, table.loc[[policy]])
        policies[policy] = shown._replace(remarks=remarks)
    return policies


def _search_habit_notices(
    result: Result, shown: ShownPolicy, opening: str = "Under this policy"
) -> list[Notice]:
    """What makes a policy hard to adopt, and what steady fishing would cost instead."""
    assert shown.variables is not None
    habits = habits_of(result.scenario.spec, shown.variables.to_dict(), shown.paths, opening)
    return habits.notices + unpriced(result.scenario.spec, habits.uneven)


def _simulate_status_quo(result: Result, baseline: Baseline, shared_gains: list[Gain]) -> StatusQuo:
    broken = misses_in_words(simulate_baseline_misses(result, baseline), as_typed=False)
    shown = ShownPolicy(baseline.row.to_dict(), None, None, bool(broken), cautions=[], remarks=[])
    if baseline.table is not None:
        shares = simulate_flag_shares(result, baseline.row.to_frame().T, baseline.table)
        cautions = flag_notices(result.scenario.spec, shares)
        if broken:
            cautions.append(Notice.warning("status_quo_infeasible", f"Under this policy, {broken}."))
        (paths,) = _simulate_paths(result, baseline.table)
        shown = shown._replace(variables=baseline.table.iloc[0], paths=paths, cautions=cautions)
    return StatusQuo(baseline.name, shown, broken, gains_over(result, baseline), shared_gains)
