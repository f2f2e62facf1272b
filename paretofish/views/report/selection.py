"""Which policies of a result the report shows, and on which metrics."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.analysis.gains import Gain
from paretofish.analysis.pick.ranking import Criterion, by_knee, by_metric
from paretofish.analysis.pick.trades import Trades
from paretofish.model.model import outputs
from paretofish.notices import Notice
from paretofish.results import front, points
from paretofish.results.meanings import meaning
from paretofish.results.points import Point, PointKind
from paretofish.results.record import ALL
from paretofish.results.result import Result
from paretofish.results.rounding import denoised
from paretofish.scenario import statistics
from paretofish.scenario.metrics import Metric
from paretofish.scenario.spec import Spec
from paretofish.search.fronts import evenly_spread
from paretofish.simulation.pairing import Estimate
from paretofish.simulation.simulator import allows_trials_of_front

JOINT = "Joint optimum"
BARGAIN = "Shared gains"
MOST_ROBUST = "Most robust"
_MEDIAN = "Median point"

_MOST_POINTS = 200
_FEWEST_POINTS = 10
_PATH_VALUES = 500_000  # in all; with long horizons or many fronts, fewer policies keep their paths
_MOST_DRAWN = 18  # series
_MOST_SUMMARISED = 24

Estimates = dict[int, dict[str, Estimate]]  # by a policy's id, and then by metric
Conflict = tuple[Metric, Metric]


class ShownPolicy(NamedTuple):
    """A policy that a reader can choose."""

    variables: dict[str, float] | None  # its row of the policies; None if only its objectives were stated
    paths: pd.DataFrame | None  # None if it cannot be simulated, or if there is no room for them
    replicates: int  # behind its paths; 0 without uncertainty
    misses: bool  # a constraint
    cautions: list[Notice]  # these make its dot hollow
    remarks: list[Notice]


class StatusQuo(NamedTuple):
    """A user's policy, or else the official rule."""

    name: str
    metrics: pd.Series
    policy: ShownPolicy
    broken_constraints: str
    gains: list[Gain]  # the most in each objective
    shared_gains: list[Gain]  # those of the bargain, if it has a mark


class Order(NamedTuple):
    """A way in which `pick` ranks the policies of a front."""

    label: str
    option: str  # of the command
    ranks: list[int]  # by row of the front; the best has 0


@dataclass(frozen=True, eq=False)
class Selection:
    """What the report shows of one result."""

    name: str
    folder: str
    result: Result
    main: list[Metric]  # in a policy's table
    further: list[Metric]  # these serve only as limits and axes
    values: pd.DataFrame  # the metrics, errors and flags of every policy, by id and in the front's order
    errors_from_status_quo: pd.DataFrame  # paired, likewise by id; without columns if there are none
    estimates: Estimates  # of the main metrics, for the policies that keep their paths
    policies: dict[int, ShownPolicy]
    conflict: Conflict | None  # the two objectives of the headline
    marks: dict[str, int]  # the id of each notable policy. The first is where the reader starts
    compared: Point  # it stands for this result beside the others, as in `compare`
    status_quo: StatusQuo | None
    front_notices: list[Notice]
    trades: Trades | None  # around the first mark, if the scenario has constraints

    @property
    def spec(self) -> Spec:
        return self.result.scenario.spec

    @property
    def is_front(self) -> bool:
        return len(self.values) > 1

    @functools.cached_property
    def series_sizes(self) -> np.ndarray:
        """The usual size of each series that is drawn."""
        means = [self.spec.metrics[f"{name}_mean"] for name in drawn_series(self.spec)]
        return np.array([front.size_of(self.result, metric) for metric in means])

    def has(self, metric: Metric) -> bool:
        """Whether a main metric of any result is one here too."""
        return meaning(metric) in map(meaning, self.main)

    def ends(self, lead: "Selection") -> list[int]:
        """Its best policies for the second and for the first objective of the conflict in `lead`."""
        assert lead.conflict
        return ends_of(self.result, self.values, lead.spec, lead.conflict)

    def compared_value(self, metric: Metric) -> float:
        """The compared policy's value of a main metric of any result; NaN if this one has no such metric."""
        return float(self.values.loc[self.compared.policy, metric.name]) if self.has(metric) else np.nan


def leading(selections: list[Selection]) -> Selection:
    """The result that the report opens with: the first that has a trade-off in it."""
    return next((selection for selection in selections if selection.is_front), selections[0])


def drawn_series(spec: Spec) -> list[str]:
    """The series that are drawn over time: none, if the model's code is not trusted."""
    return [*spec.model.controls, *spec.model.shown][:_MOST_DRAWN] if spec.has_paths else []


def conflict_in(result: Result) -> Conflict | None:
    """The first two objectives that no policy is best in at once."""
    if len(result.front) == 1:
        return None
    objectives = result.scenario.spec.objectives
    costs = front.objective_costs(result, front.feasible_rows_or_all(result))
    for first, second in itertools.combinations(range(len(objectives)), 2):
        if points.best_in_all(costs[:, [first, second]]) is None:
            return objectives[first], objectives[second]
    return None


def ends_of(result: Result, values: pd.DataFrame, owner: Spec, conflict: Conflict) -> list[int]:
    """The best policies for the second and the first of two objectives of `owner`. The other breaks ties."""
    offered = values[front.feasible_rows_or_all(result)]
    costs = []
    for metric in conflict:
        sign = owner.signs[owner.objectives.index(metric)]
        costs.append(sign * denoised(offered[metric.name], front.size_of(result, metric)))
    return [int(offered.index[np.lexsort(keys)[0]]) for keys in (costs, costs[::-1])]


def notable_policies(result: Result, compared: Point, is_alone: bool) -> dict[str, int]:
    spec = result.scenario.spec
    if front.is_equilibrium(result):
        return {points.NASH: compared.policy}
    if len(result.front) == 1:
        mark = JOINT if points.maximises_total_npv(spec) else Criterion.OPTIMUM.value
        return {mark if len(spec.decisions) else "Given policy": compared.policy}
    ranking = by_knee(result)
    marks = {ranking.criterion.value: front.id_at(result, ranking.merits.argmax())}
    if compared.kind is PointKind.LARGEST_SUM:
        marks[JOINT] = compared.policy
    if compared.kind is PointKind.MEDIAN and not is_alone:
        marks[_MEDIAN] = compared.policy
    if record := result.run.robustness:
        robust = {MOST_ROBUST: points.most_robust(result)}
        marks = robust | marks if is_alone else marks | robust
        if record.policy is not None and record.policy != marks[MOST_ROBUST]:
            marks["Examined for failure"] = record.policy
    if conflict := conflict_in(result):
        ends = ends_of(result, result.front.set_index("policy"), spec, conflict)
        marks |= {f"Best for {metric.label}": end for metric, end in zip(conflict[::-1], ends, strict=True)}
    return marks


def orders(result: Result) -> list[Order]:
    """Plain `pick` comes first. It takes a policy that misses a constraint only if no other is left."""
    if len(result.front) == 1:
        return [Order("", "", [0])]
    spec = result.scenario.spec
    is_met = front.meets_constraints(result)

    def ranks(merits: np.ndarray) -> list[int]:
        best_first = np.lexsort(
            [-np.nan_to_num(merits, nan=-np.inf), ~is_met]
        )  # a tie keeps the front's order
        return list(best_first.argsort().tolist())

    knee = by_knee(result)
    merits = (
        knee.merits
        if is_met.all()
        else np.where(is_met, knee.merits, by_knee(result, is_met.argmin()).merits)
    )
    label = "nearest to the knee" if knee.criterion is Criterion.KNEE else "nearest to the best of everything"
    found = [Order(label, "", ranks(merits))]
    signed = list(zip(spec.objectives, spec.signs, strict=True))
    signed += [(metric, -1.0) for metric in front.added_metrics(result) if metric.name == ALL]
    for metric, sign in signed:
        criterion = Criterion.HIGHEST if sign < 0 else Criterion.LOWEST
        option = f"--maximise {metric.name}" if sign < 0 else f"--minimise {metric.name}"
        merits = by_metric(result, metric.name, criterion).merits
        found.append(Order(f"{criterion.lower()} in {metric.label}", option, ranks(merits)))
    return found


def spread_policies(result: Result, kept: Iterable[int], fronts: int) -> list[int]:
    """The ids of the policies that keep their paths: those `kept`, the ends, and others spread evenly."""
    spec = result.scenario.spec
    values = front.objective_values(result)
    ids = result.front["policy"].to_numpy()
    if len(ids) == 1:
        return list(ids.tolist())
    lines = max(1, len(drawn_series(spec))) * (3 if spec.uncertainty else 1)
    most = np.clip(_PATH_VALUES // (fronts * spec.inputs.years * lines), _FEWEST_POINTS, _MOST_POINTS)
    offered = front.feasible_rows_or_all(result)
    ends = ids[offered][front.objective_costs(result, offered).argmin(axis=0)]
    costs = denoised(values, front.objective_sizes(result)) * spec.signs
    rows = np.union1d(evenly_spread(costs, int(most)), np.flatnonzero(np.isin(ids, [*kept, *ends])))
    spare = np.setdiff1d(np.arange(len(ids)), rows)  # a sparse front thins to fewer than were asked for
    count = np.clip(most - len(rows), 0, len(spare))
    rows = np.union1d(rows, spare[np.linspace(0, len(spare), count, endpoint=False, dtype=int)])
    return list(ids[rows].tolist())


def offered_metrics(spec: Spec, compared: Sequence[str]) -> tuple[list[Metric], list[Metric]]:
    """The main metrics, which include those `compared` across results, and the further ones."""
    if not allows_trials_of_front(spec):
        return list(spec.columns), []
    main = dict.fromkeys([*(metric.name for metric in spec.columns), *compared, *spec.keys.metrics])
    roles = [spec.model.roles.of(name) for name in spec.model.series]
    drawn_first = dict.fromkeys([*drawn_series(spec), *outputs(spec.model)])
    summarised = [name for name in drawn_first if name not in spec.flags][:_MOST_SUMMARISED]
    # In one season, all statistics are the same.
    offered = statistics.COMMON if spec.inputs.years > 1 else [statistics.TOTAL]
    further = []
    for series in summarised:
        owner = spec.model.roles.of(series).owner  # a fleet's NPV comes before the first of its series
        further += [role.npv_name for role in roles if role.npv_name and role.owner == owner]
        further += [f"{series}_{statistic.ending}" for statistic in offered]
    return (
        [spec.metrics[name] for name in main if name in spec.metrics],
        [spec.metrics[name] for name in dict.fromkeys(further) if name in spec.metrics and name not in main],
    )
