"""Which policies of a result the report shows, and on which metrics."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.analysis.gains import Gain
from paretofish.analysis.pick.ranking import Criterion, by_knee
from paretofish.model.model import outputs
from paretofish.notices import Notice
from paretofish.results import front, points
from paretofish.results.meanings import meaning
from paretofish.results.points import Point, PointKind
from paretofish.results.result import Result
from paretofish.results.rounding import denoised
from paretofish.scenario import statistics
from paretofish.scenario.metrics import Metric
from paretofish.scenario.spec import Spec
from paretofish.search.fronts import evenly_spread
from paretofish.simulation.pairing import Estimate

JOINT = "Joint optimum"
BARGAIN = "Shared gains"
_MARKS = {PointKind.LARGEST_SUM: JOINT, PointKind.MEDIAN: "Median point"}

_MOST_POINTS = 200
_FEWEST_POINTS = 30
_PATH_VALUES = 600_000  # a front; with a very long horizon, fewer points keep the file small enough to mail
_MOST_DRAWN = 18  # series
_MOST_SUMMARISED = 24

Estimates = dict[int | None, dict[str, Estimate]]  # by a policy's id; a simulated status quo is under None


class ShownPolicy(NamedTuple):
    """A policy that a reader can choose."""

    metrics: Mapping[str, float]
    variables: pd.Series | None  # its row of the policies; None if only its objectives were stated
    paths: pd.DataFrame | None  # None if it cannot be simulated
    misses: bool  # a constraint
    cautions: list[Notice]  # these make its dot hollow
    remarks: list[Notice]


class StatusQuo(NamedTuple):
    """A user's policy, or else the official rule."""

    name: str
    policy: ShownPolicy
    broken_constraints: str
    gains: list[Gain]  # the most in each objective
    shared_gains: list[Gain]  # those of the bargain, if it has a mark


@dataclass(frozen=True, eq=False)
class Selection:
    """What the report shows of one result."""

    name: str
    result: Result
    main: list[Metric]  # in a policy's table
    further: list[Metric]  # these serve only as limits and axes
    values: pd.DataFrame  # the shown policies' metrics, errors and flags, with the first objective rising
    estimates: Estimates  # of the main metrics
    policies: dict[int, ShownPolicy]
    marks: dict[str, int]  # the id of each notable policy. The first is where the reader starts
    compared: Point  # it stands for this result beside the others, as in `compare`
    status_quo: StatusQuo | None
    start_notices: list[Notice]  # on what makes the first policy hard to adopt
    front_notices: list[Notice]

    @property
    def spec(self) -> Spec:
        return self.result.scenario.spec

    @property
    def is_front(self) -> bool:
        return len(self.values) > 1

    @property
    def middle_mark(self) -> str:
        """Where the reader would start if there were no status quo."""
        return next(mark for mark in self.marks if mark != BARGAIN)

    def compared_value(self, metric: Metric) -> float:
        """The compared policy's value of a main metric of any result; NaN if this one has no such metric."""
        is_known = meaning(metric) in map(meaning, self.main)
        return float(self.values.loc[self.compared.policy, metric.name]) if is_known else np.nan


def leading(selections: list[Selection]) -> Selection:
    """The result that the report opens with: the first that has a trade-off in it."""
    return next((selection for selection in selections if selection.is_front), selections[0])


def drawn_series(spec: Spec) -> list[str]:
    """The series that are drawn over time: none, if the model's code is not trusted."""
    return [*spec.model.controls, *spec.model.shown][:_MOST_DRAWN] if spec.can_run else []


def notable_policies(result: Result, compared: Point) -> dict[str, int]:
    spec = result.scenario.spec
    if front.is_equilibrium(result):
        return {points.NASH: compared.policy}
    if len(result.front) == 1:
        mark = JOINT if points.maximises_total_npv(spec) else Criterion.OPTIMUM.value
        return {mark if len(spec.decisions) else "Given policy": compared.policy}
    ranking = by_knee(result)
    marks = {ranking.criterion.value: front.id_at(result, ranking.merits.argmax())}
    if compared.kind in _MARKS:
        marks[_MARKS[compared.kind]] = compared.policy
    if front.added_metrics(result):
        marks["Most robust"] = points.most_robust(result)
    return marks


def spread_policies(result: Result, marks: dict[str, int]) -> np.ndarray:
    """The ids of the marked policies, of the front's ends, and of others spread evenly between them."""
    spec = result.scenario.spec
    values = front.objective_values(result)
    ids = result.front["policy"].to_numpy()
    if len(ids) == 1:
        return ids
    lines = max(1, len(drawn_series(spec))) * (3 if spec.uncertainty else 1)
    limit = np.clip(_PATH_VALUES // (spec.inputs.years * lines), _FEWEST_POINTS, _MOST_POINTS)
    offered = front.feasible_rows_or_all(result)
    ends = ids[offered][front.objective_costs(result, offered).argmin(axis=0)]
    kept = np.flatnonzero(np.isin(ids, [*marks.values(), *ends]))
    costs = denoised(values, front.objective_sizes(result)) * spec.signs
    rows = np.union1d(evenly_spread(costs, int(limit)), kept)
    spare = np.setdiff1d(np.arange(len(ids)), rows)  # a sparse front thins to fewer than were asked for
    count = np.clip(limit - len(rows), 0, len(spare))
    rows = np.append(rows, spare[np.linspace(0, len(spare), count, endpoint=False, dtype=int)])
    return ids[rows[np.argsort(values[rows, 0], kind="stable")]]


def offered_metrics(spec: Spec, compared: list[str]) -> tuple[list[Metric], list[Metric]]:
    """The main metrics, which include those `compared` across results, and the further ones."""
    if not spec.can_run:
        return list(spec.columns), []
    main = dict.fromkeys([*(metric.name for metric in spec.columns), *compared])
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
