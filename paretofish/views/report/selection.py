"""Which policies of a result the report shows, and on which metrics."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from paretofish.deciding.changes import change_in, own_draws, policy_estimates, stated
from paretofish.deciding.gains import Gain, gains_of, gains_over
from paretofish.deciding.pick.practice import habits_of, search_steady_price
from paretofish.deciding.pick.ranking import Criterion, bargain, by_knee
from paretofish.deciding.status_quo import (
    OFFICIAL,
    Baseline,
    baseline_or_official,
    check_one_meaning,
)
from paretofish.language.model import outputs
from paretofish.notices import Notice
from paretofish.results.cautions import simulate_flag_shares
from paretofish.results.front import (
    added_metrics,
    feasible_rows_or_all,
    id_at,
    is_equilibrium,
    objective_costs,
    objective_sizes,
    objective_values,
    policy_rows,
    seed_of,
    size_of,
)
from paretofish.results.meanings import meaning, table_metrics
from paretofish.results.points import (
    NASH,
    Point,
    PointKind,
    compared_points,
    maximises_total_npv,
    most_robust,
)
from paretofish.results.record import ALL, REGRET
from paretofish.results.result import Result, distinct_names
from paretofish.results.rounding import denoised
from paretofish.scenarios import statistics
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.pairing import Difference, Estimate
from paretofish.scenarios.policies import Policy
from paretofish.scenarios.scoring import score
from paretofish.scenarios.simulation import simulate_paths
from paretofish.scenarios.spec import Spec
from paretofish.search.fronts import evenly_spread

JOINT = "Joint optimum"
ROBUST = "Most robust"
BARGAIN = "Shared gains"
_MARKS = {PointKind.LARGEST_SUM: JOINT, PointKind.MEDIAN: "Median point"}

BAND_REPLICATES = 1000  # more would not change the picture, and 200 policies would take minutes
_MOST_POINTS = 200
_FEWEST_POINTS = 30
_PATH_VALUES = 600_000  # a front; with a very long horizon, fewer points keep the file small enough to mail
_MOST_DRAWN, _MOST_SUMMARISED = 18, 24  # series

Estimates = dict[int | None, dict[str, Estimate]]


@dataclass(frozen=True, eq=False)
class Selection:
    """What the report shows of one result.

    Attributes
    ----------
    main, further
        The metrics in a policy's table, and those that serve only as limits and axes.
    values
        The shown policies by id, the first objective rising: their metrics, standard errors and flags.
    flag_shares
        For every policy of the front, the share of replicates that raise each flag.
    marks
        The id of each notable policy, by what it is. The first is where the reader starts.
    compared
        The policy that stands for this result beside the others, as in `compare`.
    status_quo, status_quo_values
        Its one-row table, unless only its objectives were stated; and its row, in the form of `values`.
    gains, shared_gains
        Over the status quo: the most in each objective, and those of the bargain, if it has a mark.
    estimates
        The main metrics of each shown policy by its id, and of a simulated status quo under None.
    """

    name: str
    result: Result
    main: list[Metric]
    further: list[Metric]
    values: pd.DataFrame
    flag_shares: pd.DataFrame
    marks: dict[str, int]
    compared: Point
    status_quo: pd.DataFrame | None
    status_quo_values: pd.Series | None
    status_quo_name: str  # without one of the user's, the official rule stands in
    gains: list[Gain]
    shared_gains: list[Gain]
    estimates: Estimates

    @property
    def spec(self) -> Spec:
        return self.result.scenario.spec

    @property
    def is_front(self) -> bool:
        return len(self.values) > 1

    @property
    def start(self) -> tuple[str, int]:
        """What the policy is that the reader starts from, and its id."""
        return next(iter(self.marks.items()))

    @property
    def middle(self) -> tuple[str, int]:
        """The same, if there were no status quo."""
        return next(mark for mark in self.marks.items() if mark[0] != BARGAIN)

    @functools.cached_property
    def frames(self) -> dict[int, pd.DataFrame]:
        """By id, the paths of the shown policies; none, if the model's code is not trusted."""
        return dict(
            zip(self.values.index, self.traced(policy_rows(self.result, self.values.index)), strict=False)
        )

    def change(self, metric: Metric, start: int, end: int) -> Difference:
        """Between two of the shown policies."""
        return change_in(
            self.result, metric.name, *(self.estimates[each][metric.name] for each in (start, end))
        )

    def traced(self, table: pd.DataFrame) -> list[pd.DataFrame]:
        spec = self.spec
        if spec.uncertainty and spec.uncertainty.fresh_replicates > BAND_REPLICATES:
            spec = self.result.scenario.replace(uncertainty={"fresh_replicates": BAND_REPLICATES}).spec
        return simulate_paths(spec, table, seed_of(self.result)) if spec.can_run else []

    def search_practical_cautions(
        self, policy: int, row: Mapping[str, float], opening: str = "Under this policy"
    ) -> list[Notice]:
        """`row` is its row of the policies."""
        values = self.values.loc[policy, list(self.result.scenario.objectives)].to_numpy(float)
        habits = habits_of(self.spec, row, self.frames.get(policy), opening)
        return habits.notices + search_steady_price(self.result, values, habits.uneven)

    def compared_value(self, metric: Metric) -> float:
        """The compared policy's value of a main metric of any result; NaN if this one has no such metric."""
        known = meaning(metric) in map(meaning, self.main)
        return float(self.values.loc[self.compared.policy, metric.name]) if known else np.nan


def select(results: list[Result], status_quo: Policy | None) -> list[Selection]:
    check_one_meaning([result.scenario for result in results], status_quo)
    compared = [metric.name for metric in table_metrics(results).values()]
    return [
        _select(name, result, point, compared, status_quo)
        for name, result, point in zip(
            distinct_names(results), results, compared_points(results), strict=True
        )
    ]


def drawn_series(spec: Spec) -> list[str]:
    """The series that are drawn over time: none, if the model's code is not trusted."""
    return [*spec.model.controls, *spec.model.shown][:_MOST_DRAWN] if spec.can_run else []


def _select(
    name: str, result: Result, point: Point, compared: list[str], status_quo: Policy | None
) -> Selection:
    spec = result.scenario.spec
    seed = seed_of(result)
    marks = _marks(result, point)
    baseline = baseline_or_official(result, status_quo)
    benchmark = baseline.name if baseline else OFFICIAL
    gains = gains_over(result, baseline) if baseline else []
    shared = _shared_gains(result, baseline) if baseline else []
    if shared:
        assert shared[0].policy is not None
        marks = {BARGAIN: shared[0].policy} | marks
    values = result.front.set_index("policy").loc[_spread_ids(result, marks)]
    table = baseline.table if baseline else None
    main = spec.columns
    further = []
    if spec.can_run:
        names = dict.fromkeys([*(metric.name for metric in main), *compared])
        main = [spec.metrics[name] for name in names if name in spec.metrics]
        further = _further_metrics(spec, main)
    values, estimates = _simulated(result, values, main, further, table)
    row: Any = baseline.row if baseline else None
    if table is not None:
        row = score(spec, table, main + further, seed).iloc[0].astype(float)
    added = added_metrics(result)
    main = main + [metric for metric in added if metric.name in (ALL, REGRET)]
    further = [metric for metric in added if metric not in main] + further
    for metric in main + further:
        is_given = row is not None and metric.name in row
        column = denoised(
            [*values[metric.name], *([row[metric.name]] if is_given else [])], size_of(result, metric)
        )
        values[metric.name] = column[: len(values)]
        if is_given:
            row[metric.name] = column[-1]
    shares = simulate_flag_shares(result, result.front, policy_rows(result))
    return Selection(
        name,
        result,
        main,
        further,
        values,
        shares,
        marks,
        point,
        table,
        row,
        benchmark,
        gains,
        shared,
        estimates,
    )


def _simulated(
    result: Result,
    values: pd.DataFrame,
    main: list[Metric],
    further: list[Metric],
    status_quo: pd.DataFrame | None,
) -> tuple[pd.DataFrame, Estimates]:
    """These rows of a front with the metrics that they lack, and their estimates, from one simulation."""
    spec = result.scenario.spec
    ids = values.index.tolist()
    names = [metric.name for metric in main]
    missing = [metric for metric in main + further if metric.name not in values]
    if (draws := own_draws(result)) is None:
        if missing:
            scores = score(spec, policy_rows(result, ids), missing, seed_of(result))
            values = values.join(scores[scores.columns.difference(values.columns)])
        return values, {policy: stated(row, names) for policy, row in values.iterrows()}
    found = policy_estimates(result, ids, names, draws, status_quo, further)
    columns = {}
    for metric in missing:
        columns[metric.name] = [row[metric.name].value for row in found[: len(ids)]]
        if metric in main:
            columns[f"{metric.name}_se"] = [row[metric.name].error for row in found[: len(ids)]]
    return values.join(pd.DataFrame(columns, values.index)), dict(zip([*ids, None], found, strict=False))


def _shared_gains(result: Result, baseline: Baseline) -> list[Gain]:
    """Those of the bargain; none if there is no bargain, or if chance could explain all that it gains."""
    deal = bargain(result, baseline) if len(result.front) > 1 else None
    gains = [] if deal is None else gains_of(result, baseline, deal, is_bargain=True)
    is_chance = any(gain.change.is_within_noise for gain in gains) and not any(
        gain.is_clear for gain in gains
    )
    return [] if is_chance else gains


def _marks(result: Result, compared: Point) -> dict[str, int]:
    spec = result.scenario.spec
    policy, point, *_ = compared
    if is_equilibrium(result):
        return {NASH: policy}
    if len(result.front) == 1:
        kind = JOINT if maximises_total_npv(spec) else Criterion.OPTIMUM.value
        return {kind if len(spec.decisions) else "Given policy": policy}
    ranking = by_knee(result)
    marks = {ranking.criterion.value: id_at(result, ranking.merits.argmax())} | (
        {_MARKS[point]: policy} if point in _MARKS else {}
    )
    return marks | ({ROBUST: most_robust(result)} if added_metrics(result) else {})


def _spread_ids(result: Result, marks: dict[str, int]) -> np.ndarray:
    spec = result.scenario.spec
    values = objective_values(result)
    ids = result.front["policy"].to_numpy()
    if len(ids) == 1:
        return ids
    per_point = spec.inputs.years * max(1, len(drawn_series(spec))) * (3 if spec.uncertainty else 1)
    limit = min(_MOST_POINTS, max(_FEWEST_POINTS, _PATH_VALUES // per_point))
    offered = feasible_rows_or_all(result)
    ends = ids[offered][objective_costs(result, offered).argmin(axis=0)]
    kept = np.flatnonzero(np.isin(ids, [*marks.values(), *ends]))
    rows = np.union1d(evenly_spread(denoised(values, objective_sizes(result)) * spec.signs, limit), kept)
    spare = np.setdiff1d(np.arange(len(ids)), rows)  # a sparse front thins to fewer than were asked for
    count = np.clip(limit - len(rows), 0, len(spare))
    rows = np.append(rows, spare[np.linspace(0, len(spare), count, endpoint=False, dtype=int)])
    return ids[rows[np.argsort(values[rows, 0], kind="stable")]]


def _npvs_of_its_owner(spec: Spec, series: str) -> list[str]:
    """A fleet's NPV is listed before the first of that fleet's series."""
    roles = [spec.model.roles.of(name) for name in spec.model.series]
    owner = spec.model.roles.of(series).owner
    return [role.npv_name for role in roles if role.npv_name and role.owner == owner]


def _further_metrics(spec: Spec, main: list[Metric]) -> list[Metric]:
    flags = {name for name, series in spec.model.series.items() if series.warning}
    every = [name for name in dict.fromkeys([*drawn_series(spec), *outputs(spec.model)]) if name not in flags]
    offered = (
        statistics.COMMON if spec.inputs.years > 1 else [statistics.TOTAL]
    )  # in one season they are all the same
    names = [
        name
        for series in every[:_MOST_SUMMARISED]
        for name in (*_npvs_of_its_owner(spec, series), *(f"{series}_{s.ending}" for s in offered))
        if name in spec.metrics
    ]
    return [spec.metrics[name] for name in dict.fromkeys(names) if name not in {m.name for m in main}]
