"""What simulates a scenario: policies go in, and metrics, yearly paths or gradients come out."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.model.model import Model, outputs
from paretofish.model.program import Program
from paretofish.scenario.cases import Cases
from paretofish.scenario.comparisons import NOISE
from paretofish.scenario.decisions import Decisions
from paretofish.scenario.metrics import Metric
from paretofish.scenario.spec import Spec
from paretofish.scenario.statistics import MEAN, OverYears
from paretofish.simulation.measuring import Output, Weigh
from paretofish.simulation.program.simulator import ProgramSimulator
from paretofish.simulation.repair import PolicyRepair
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.traced import TracedSimulator

_PROBES = np.array([0.05, 0.2, 0.5, 0.8])  # places in a variable's range


class Simulator(Protocol):
    """All that the search and the analyses may ask of a simulator. It must be safe to share among threads.

    Policies are rows of the variables of `decisions`, and each is run in every one of the `cases`.
    `allowance_of` gives the rounding that a metric's comparison allows. The `options` are those of
    `TracedSimulator`; another simulator refuses any that it cannot honour.
    """

    is_cheap: ClassVar[bool]  # whether it may be run unasked, as for a caution
    repair: PolicyRepair

    def __init__(
        self,
        spec: Spec,
        decisions: Decisions,
        cases: Cases,
        wanted: Sequence[Output],
        allowance_of: Callable[[Metric], float],
        **options: Any,
    ) -> None: ...

    @property
    def cost(self) -> int:
        """Of one policy in all cases, in instructions of the engine. Budgets use this, and no clock."""

    @property
    def has_exact_gradients(self) -> bool:
        """If not, gradients are differences, which take a simulation for each variable."""

    def evaluate(self, policies: Floats) -> Floats:
        """The wanted outputs, as (policies, outputs)."""

    def evaluate_repaired(self, policies: Floats, cases: range | None = None) -> Floats:
        """The same, for rows that `repair` has given; over these cases, or all."""

    def estimate(
        self, policies: Floats, threads: int = 1, cases: range | None = None
    ) -> tuple[Floats, Floats]:
        """The outputs, and the standard errors of their metrics."""

    def samples(self, policies: Floats) -> Iterator[Floats]:
        """The metrics of each case, as (cases, policies, outputs), some policies at a time."""

    def paths(self, policies: Floats, series: Sequence[str] = (), start: int = 0) -> Floats:
        """These series, or all of the model's, as (cases, policies, years from `start` on, series)."""

    def gradient(self, policies: Floats, weigh: Weigh, repair: PolicyRepair | None = None) -> Floats:
        """For each policy, the gradient of the sum of its outputs times the weights that `weigh` gives."""

    def halt(self) -> None:
        """Make this simulator's work, in every thread, raise `Halted`."""


@functools.singledispatch
def simulator_type(model: Model) -> type[Simulator]:
    """Another kind of model registers its own simulator here."""
    return TracedSimulator


simulator_type.register(Program, lambda model: ProgramSimulator)


def build_simulator(
    spec: Spec, decisions: Decisions, cases: Cases, wanted: Sequence[Output] = (), **options: Any
) -> Simulator:
    """The only place where a simulator is made."""
    allowance_of = functools.partial(_allowance, spec)
    return simulator_type(spec.model)(spec, decisions, cases, wanted, allowance_of, **options)


def table_simulator(
    spec: Spec, table: pd.DataFrame, cases: Cases, wanted: Sequence[Output] = (), **options: Any
) -> tuple[Simulator, Floats]:
    """A simulator for the policies of a complete table, exactly as they stand, and their variables."""
    decisions = spec.decisions.opened(table.columns, spec.years)
    simulator = build_simulator(spec, decisions, cases, wanted, **options)
    return simulator, table[decisions.columns].to_numpy(np.float64)


def allows_trial_runs(spec: Spec) -> bool:
    """Whether an analysis may simulate more than it was asked to, so as to give a caution."""
    return spec.can_run and simulator_type(spec.model).is_cheap


def allows_trials_of_front(spec: Spec) -> bool:
    """The same, for the policies of a result on its own replicates. A program's result holds those."""
    return allows_trial_runs(spec) or spec.holds_paths


def usual_size(spec: Spec, metric: Metric) -> float:
    """A metric's order of magnitude under a few constant policies: rounding is measured against it."""
    if metric.is_pure_number:
        return 1.0
    if metric.formula:
        return _formula_size(spec, metric)
    size = _series_sizes(spec)[metric.series]
    if metric.statistic.power == 2:  # what rounding leaves of a variance is far below the square of the size
        return 1e-6 * size**2
    if metric.statistic.over_years is OverYears.SUM:
        return size * (metric.stop - metric.start)
    return size


def fixed_first_value(spec: Spec, metric: Metric, seed: int) -> float | None:
    """What a metric would be over the first year alone; None if a few unlike policies differ in that."""
    first_year = Output(replace(metric, statistic=MEAN, start=0, stop=1))
    simulator = build_simulator(spec, spec.decisions, cases_of(spec, seed, fresh=True), [first_year])
    values = simulator.evaluate(_probes(simulator))
    return float(values[0, 0]) if np.ptp(values) == 0 else None


def _probes(simulator: Simulator) -> Floats:
    lower, upper = simulator.repair.bounds
    return np.asarray(lower + _PROBES[:, None] * (upper - lower))


def _allowance(spec: Spec, metric: Metric) -> float:
    assert metric.comparison
    level = metric.comparison.level
    sizes = _series_sizes(spec)
    magnitude = sizes[str(level)] if metric.is_against_series else spec.metrics.magnitude(level)
    return metric.comparison.allowance(magnitude, sizes[metric.series])


@functools.lru_cache(maxsize=8)
def _series_sizes(spec: Spec) -> dict[str, float]:
    all_series = outputs(spec.model)
    if isinstance(spec.model, Program):  # it is never probed, so rounding is measured against levels alone
        return defaultdict(float)
    simulator = build_simulator(spec, spec.decisions, Cases(spec.inputs))
    paths = simulator.paths(_probes(simulator))
    sizes = np.array([_median_size(values) for values in paths.reshape(-1, len(all_series)).T])
    # A series that is nothing but rounding, such as a quota less its catch, takes after those in its unit.
    units = np.array([series.unit for series in all_series.values()])
    largest_in_unit = np.array([sizes[units == unit].max() for unit in units])
    sizes = np.where(sizes > NOISE * largest_in_unit, sizes, largest_in_unit)
    return dict(zip(all_series, sizes.tolist(), strict=True))


@functools.lru_cache(maxsize=64)
def _formula_size(spec: Spec, metric: Metric) -> float:
    assert metric.formula
    if isinstance(spec.model, Program):
        return 0.0
    simulator = build_simulator(
        spec, spec.decisions, Cases(spec.inputs), list(map(Output, metric.ingredients))
    )
    columns = simulator.evaluate(_probes(simulator)).T
    values = {part.name: column for part, column in zip(metric.ingredients, columns, strict=True)}
    return _median_size(metric.formula.size(values))


def _median_size(values: Floats) -> float:
    sizes = abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes)) if len(sizes) else 0.0
