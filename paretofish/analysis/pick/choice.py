"""Choosing one policy from a front, with its cautions and the terms of trade around it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from paretofish.analysis.changes import metric_values
from paretofish.analysis.gains import Gain, gains_of
from paretofish.analysis.pick.exact import check_solvable, priced_spec, search_exactly
from paretofish.analysis.pick.limits import rows_within
from paretofish.analysis.pick.practice import habits_of, search_steady_price, unpriced, varying_schedules
from paretofish.analysis.pick.ranking import (
    Criterion,
    Ranking,
    by_bargain,
    by_knee,
    by_metric,
    by_weights,
    knee_notices,
)
from paretofish.analysis.pick.trades import Trades, simulate_trades
from paretofish.analysis.status_quo import Baseline, baseline_of, baseline_or_official
from paretofish.arrays import Floats, Integers
from paretofish.errors import InfeasibleError, InputError
from paretofish.model.model import extras
from paretofish.model.program import refuse_program
from paretofish.notices import Notice, announce
from paretofish.outcome import Outcome
from paretofish.results.cautions import (
    bound_notices,
    flag_notices,
    is_at_cap,
    miss_amounts,
    simulate_flag_shares,
)
from paretofish.results.front import (
    feasible_rows_or_all,
    id_at,
    meets_constraints,
    objective_values,
    policy_rows,
    seed_of,
    size_of,
)
from paretofish.results.reading import as_result
from paretofish.results.result import Result
from paretofish.results.rounding import denoised
from paretofish.scenario.policies import Policy
from paretofish.scenario.requirements import listed_constraints, misses_in_words
from paretofish.scenario.spec import Spec
from paretofish.simulation.chokes import choke_notices
from paretofish.simulation.paths import simulate_paths
from paretofish.simulation.scoring import simulate_misses
from paretofish.simulation.simulator import allows_trial_runs, allows_trials_of_front


class Grounds(NamedTuple):
    """How a policy was chosen."""

    result: Result
    ranking: Ranking
    limits: list[str]
    left_out_infeasible: bool  # some policies within the limits miss a constraint on the fresh replicates
    baseline: Baseline | None
    solved: Spec | None = None  # for an exact pick, the problem of which it is an optimum


@dataclass(frozen=True, eq=False, repr=False)
class Choice(Outcome):
    """What `pick` gives. Printing it tells the choice in words.

    Attributes
    ----------
    id
        The policy's id on the front; or 0 for an exact pick that lies between the policies of the front.
    policy
        Its row of `Result.policies`, which `simulate` takes.
    metrics
        Its row of the front; and the metric by which it was chosen, if the front lacks that.
    exchange_rates
        For each objective after the first: how much it worsens, in its own unit, as the first improves by
        one of its units, with the rest held. Where the front is a curve nothing can be held: they all move
        together, and one that improves has a negative rate. One that does not trade here is left out.
    constraint_prices
        For each constraint, by its text: the change in the first objective for one more unit of its level.
        An exact pick also has those of the limits that are on no objective. If it sought a metric that is no
        objective, they are in that metric.
    gains
        Under uncertainty, for each objective: the policy's `gain` over the status quo, or else over the
        official rule of a front of ICES rules, with `gain_se`, `paired` and `within_noise`. Otherwise empty.
    notices
        What to know before adopting the policy.
    """

    id: int
    policy: pd.DataFrame
    metrics: pd.Series
    gains: pd.DataFrame
    notices: list[Notice]
    # The rest serve its words and its figure.
    grounds: Grounds
    shown_values: Floats  # of the scenario's columns, with 0 for what is only rounding
    objective_gains: list[Gain]
    trades: Trades

    _words = "choices"

    @property
    def exchange_rates(self) -> dict[str, float]:
        return {name: rate.value for name, rate in self.trades.rates.items()}

    @property
    def constraint_prices(self) -> dict[str, float]:
        return {requirement.text: price.value for requirement, price in self.trades.prices}

    def tables(self) -> dict[str, pd.DataFrame]:
        metrics = pd.DataFrame([self.metrics.to_dict()])
        rates = pd.DataFrame(self.exchange_rates.items(), columns=["objective", "rate"])
        prices = pd.DataFrame(self.constraint_prices.items(), columns=["constraint", "price"])
        if self.grounds.result.scenario.spec.uncertainty:
            rates["rate_se"] = [rate.error for rate in self.trades.rates.values()]
            prices["price_se"] = [price.error for _, price in self.trades.prices]
        return {
            "policy": self.policy,
            "metrics": metrics,
            "exchange_rates": rates,
            "constraint_prices": prices,
            "gains": self.gains,
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            "policy": self.id,
            "metrics": self.metrics,
            "controls": self.policy.drop(columns="policy").iloc[0],
            "exchange_rates": self.exchange_rates,
            "exchange_rates_from": self.trades.source.value,
            "constraint_prices": self.constraint_prices,
            **self._errors(),
            "cautions": [notice.text for notice in self.notices],
            **({"gains": self.gains} if len(self.gains) else {}),
            "notices": [notice.to_dict() for notice in self.notices],
        }

    def plot(self, kind: str = "policy", **options: Any) -> Any:
        """Draw the policy over time, as `plot_policy` does. `kind="fronts"` marks it on its front."""
        import paretofish

        if kind == "fronts":
            return paretofish.plot_fronts(self.grounds.result, **{"policy": self, **options})
        if kind != "policy":
            raise InputError(f'a choice has no plot of the kind {kind!r}. Give "policy" or "fronts".')
        return self.grounds.result.plot(self, **options)

    def _errors(self) -> dict[str, dict[str, float]]:
        if not self.grounds.result.scenario.spec.uncertainty:
            return {}
        return {
            "exchange_rates_se": {name: rate.error for name, rate in self.trades.rates.items()},
            "constraint_prices_se": {
                requirement.text: price.error for requirement, price in self.trades.prices
            },
        }


def pick(
    result: Result | str | Path,
    *,
    weights: Mapping[str, float] | None = None,
    maximise: str | None = None,
    minimise: str | None = None,
    maximize: str | None = None,
    minimize: str | None = None,
    status_quo: Policy | None = None,
    require: Sequence[str | dict[str, Any]] = (),
    price_constant: bool = False,
    exact: bool = False,
) -> Choice:
    """Choose one policy from a front. Unless told how, it takes the knee.

    Parameters
    ----------
    result
        A result or its folder.
    weights
        By objective. Each objective runs from 0 at its worst on the front to 1 at its best.
    maximise, minimise, maximize, minimize
        Take the best in this metric, which need not be an objective.
    status_quo
        Take the Nash bargaining point: the largest product of gains over this policy, over these values of
        the objectives, or over what `equilibrium` gave.
    require
        Limits such as "herring_npv >= 4e8". Only policies that meet them are considered. They are written,
        and judged, as in a scenario's `require`. After `robustness`, its columns count as metrics.
    price_constant
        For a schedule, search for the best constant policy, and tell in a notice how much that loses.
    exact
        Solve the problem that was asked, starting from the nearest policies. The answer usually lies between
        those of the front.
    """
    result = as_result(result)
    ways = {"weights": weights, "maximise": maximise, "minimise": minimise, "status_quo": status_quo}
    ways |= {"maximize": maximize, "minimize": minimize}
    asked = [name for name, value in ways.items() if value is not None]
    if len(asked) > 1:
        raise InputError(f"{' and '.join(asked)} are different ways to choose. Give one.")
    maximise = maximize if maximise is None else maximise
    minimise = minimize if minimise is None else minimise
    limits = listed_constraints(require)
    if exact:
        check_solvable(result, limits, minimise if maximise is None else maximise)
    nearest = None
    try:
        is_within = rows_within(result, limits)
    except InfeasibleError as error:
        if not exact:
            raise
        # The limits may leave room between the policies of the front, or behind them.
        nearest = np.flatnonzero(result.front["policy"] == error.nearest["policy"].item())
        is_within = np.ones(len(result.front), dtype=bool)
    is_feasible = is_within & meets_constraints(result)
    rows = np.flatnonzero(is_feasible if is_feasible.any() else is_within)

    baseline = None
    if weights is not None:
        ranking = by_weights(result, weights)
    elif maximise is not None:
        ranking = by_metric(result, maximise, Criterion.HIGHEST)
    elif minimise is not None:
        ranking = by_metric(result, minimise, Criterion.LOWEST)
    elif status_quo is not None:
        baseline = baseline_of(result, status_quo)
        ranking = by_bargain(result, baseline, rows, is_within)
    else:
        ranking = by_knee(result, rows[0])
    rows = _best_first(ranking, rows)
    row = int(rows[0])
    if baseline is None and result.scenario.spec.uncertainty:
        baseline = baseline_or_official(result, None)
    grounds = Grounds(result, ranking, limits, len(rows) < is_within.sum(), baseline)
    if exact:
        solved = search_exactly(
            result, ranking, limits, rows if nearest is None else nearest, nearest is None
        )
        grounds = grounds._replace(solved=priced_spec(result, ranking.aim, limits))
        if solved:
            grounds = grounds._replace(result=solved, left_out_infeasible=False)
            row = len(result.front)
    return _choice(row, grounds, price_constant)


def usual_row(result: Result) -> int:
    """That of the policy which `pick` takes unless it is told how."""
    rows = np.flatnonzero(feasible_rows_or_all(result))
    if len(rows) == 1:
        return int(rows[0])
    return int(_best_first(by_knee(result, rows[0]), rows)[0])


def _best_first(ranking: Ranking, rows: Integers) -> Integers:
    return rows[np.argsort(-np.nan_to_num(ranking.merits[rows], nan=-np.inf), kind="stable")]


def _choice(row: int, grounds: Grounds, price_constant: bool) -> Choice:
    result = grounds.result
    spec = result.scenario.spec
    chosen = id_at(result, row)
    notices = _simulate_cautions(result, row, grounds.ranking, price_constant)
    gains = []
    table = []
    if spec.uncertainty and grounds.baseline:
        gains = gains_of(result, grounds.baseline, chosen, grounds.ranking.criterion is Criterion.BARGAIN)
        table = [gain.as_row("value", has_errors=True) | {"against": grounds.baseline.name} for gain in gains]
    metrics = result.front.iloc[row].copy()
    sought = grounds.ranking.aim.metric
    if sought and sought.name not in metrics:
        metrics[sought.name] = metric_values(result, [sought.name], [chosen]).iloc[0, 0]
    sizes = [size_of(result, metric) for metric in spec.columns]
    (values,) = denoised([metrics[[metric.name for metric in spec.columns]]], sizes)
    trades = simulate_trades(result, row, grounds.solved)
    policy = policy_rows(result, [chosen]).reset_index()
    return Choice(chosen, policy, metrics, pd.DataFrame(table), notices, grounds, values, gains, trades)


def _simulate_cautions(result: Result, row: int, ranking: Ranking, price_constant: bool) -> list[Notice]:
    """What to know of this row. The steps that simulate it do nothing if the simulator is costly."""
    spec = result.scenario.spec
    table = policy_rows(result, [id_at(result, row)])
    notices = [] if meets_constraints(result)[row] else [_simulate_miss(result, table)]
    notices += knee_notices(ranking)
    notices += flag_notices(spec, simulate_flag_shares(result, result.front.iloc[[row]], table))
    paths = None
    has_rules = any(plan.rule for plan in spec.decisions.plans)
    if allows_trial_runs(spec) and (has_rules or extras(spec.model).chokes):
        (paths,) = simulate_paths(spec, table, seed_of(result))
    notices += choke_notices(spec, paths)
    habits = habits_of(spec, table.iloc[0], paths)
    notices += habits.notices
    controls = habits.uneven
    if price_constant:
        remedy = 'Solve a scenario in which the controls have hold = "all", and compare the two.'
        refuse_program(spec.model, "the price of constant controls, which takes a quick search,", remedy)
        controls = controls or varying_schedules(spec, table.iloc[0])
    if price_constant and controls and spec.can_run:
        notices.append(search_steady_price(result, objective_values(result)[row], controls))
    else:
        notices += unpriced(spec, controls)
    for notice in result.notices:
        if notice.kind != "capped_by_first_year":
            continue
        if is_at_cap(result.front[notice.figures["objective"]].iloc[row], notice.figures["cap"]):
            notices.append(notice)
    return notices + bound_notices(spec, table)


def _simulate_miss(result: Result, table: pd.DataFrame) -> Notice:
    """Warn that the chosen policy misses a constraint, and by how much if that can be simulated."""
    spec = result.scenario.spec
    misses = simulate_misses(spec, table, seed_of(result)) if allows_trials_of_front(spec) else []
    finding = f"{misses_in_words(misses) or 'a constraint is missed'} on the fresh replicates"
    text = f"Under this policy, {finding}."
    notice = Notice.warning("misses_constraints", text, misses=miss_amounts(misses))
    warning = f"No policy to choose from meets the constraints. Under policy {table.index[0]}, {finding}."
    announce([replace(notice, text=warning)])
    return notice
