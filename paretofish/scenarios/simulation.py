"""Simulating given policies: their yearly paths, and their metrics."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.compiling.jit import check_compiler, usable_cores
from paretofish.engine.running.instructions import WIDTH
from paretofish.errors import InputError, explain_out_of_memory
from paretofish.language.model import extras, outputs
from paretofish.limits import check_limit
from paretofish.notices import Notice
from paretofish.outcome import with_notices
from paretofish.scenarios.constraints import Constraints
from paretofish.scenarios.measuring import Output
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.policies import Policy, policy_table, warn_outside_bounds
from paretofish.scenarios.replicates import cases_of
from paretofish.scenarios.requirements import Miss, Requirement
from paretofish.scenarios.scenario import Scenario, load
from paretofish.scenarios.simulator import allows_trial_runs, build_simulator, table_simulator
from paretofish.scenarios.spec import Spec
from paretofish.scenarios.traps import simulate_stuck_controls
from paretofish.units import probability

BAND = (5, 95)  # percentiles
_PATH_VALUES = 4_000_000  # held at once


@explain_out_of_memory()
def simulate(
    scenario: Scenario | str | Path, policy: Policy | None = None, *, seed: int = 1, debug: bool = False
) -> pd.DataFrame:
    """Simulate one policy.

    Parameters
    ----------
    scenario
        A scenario, its bundled name or its file.
    policy
        Each control's value, its values by year, or its rule's parameters; or a row of
        `Result.policies`; or a policy file. Controls that the scenario fixes may be left out.
    seed
        Sets the draws, under uncertainty.
    debug
        Run the step as plain Python, year by year, so that `print` and a debugger see its numbers.

    Returns
    -------
    DataFrame
        One row a year: `year`, each control and each series. Under uncertainty these are means, and
        `<series>_q5` and `<series>_q95` bound the middle 90% of the replicates.

    Examples
    --------
    >>> paths = simulate("food-web/mey-mey", {"salmon_effort": 40000, "herring_f": 0.15})
    >>> round(paths["herring_ssb"][9])
    738733
    """
    check_compiler()
    spec = load(scenario).spec
    table = policy_table(spec, {} if policy is None else policy)
    if len(table) > 1:
        raise InputError(f"{len(table)} policies were given. Choose one row, or use --policy ID.")
    warn_outside_bounds(spec, table)
    (frame,) = simulate_paths(spec, table, seed, debug)
    notices = [*_simulate_flags(spec, table, frame, seed), *simulate_stuck_controls(spec, table, seed)]
    if not np.isfinite(frame.to_numpy(float)).all():
        text = "The model gives values that are not finite. Look for a division by zero or an overflow."
        notices.append(Notice.warning("not_finite", text))
    return with_notices(frame, notices)


def _simulate_flags(spec: Spec, table: pd.DataFrame, paths: pd.DataFrame, seed: int) -> list[Notice]:
    """A notice for each flag that one policy raises. Under uncertainty a further run tells how often."""
    warnings = {name: series.warning for name, series in spec.model.series.items() if series.warning}
    notices = []
    for flag, warning in (warnings | dict(extras(spec.model).common_flags)).items():
        if not paths[flag].any():
            continue
        first_year = paths["year"][paths[flag] != 0].iloc[0]
        figures = {"flag": flag, "first_year": first_year}
        how_often = ""
        if spec.uncertainty and allows_trial_runs(spec):
            figures["share"] = shares_raised(spec, table, [flag], seed).item()
            how_often = (
                f" in {probability(figures['share'])} of {spec.uncertainty.fresh_replicates:,} replicates"
            )
        text = f"Under this policy {warning}{how_often} (first in year {first_year})."
        notices.append(Notice.warning("flag_raised", text, **figures))
    return notices


def simulate_paths(spec: Spec, table: pd.DataFrame, seed: int = 1, debug: bool = False) -> list[pd.DataFrame]:
    """The yearly paths of each policy in a complete table, in the form that `simulate` gives."""
    _check_paths(spec, spec.uncertainty.fresh_replicates if spec.uncertainty else 1)
    cases = cases_of(spec, seed, fresh=True)
    simulator, policies = table_simulator(spec, table, cases, debug=debug)
    years = {"year": spec.keys.first_year + np.arange(spec.inputs.years)}
    chunk = max(1, _PATH_VALUES // (len(cases) * spec.inputs.years * len(outputs(spec.model))))
    frames = []
    for first in range(0, len(policies), chunk):
        for paths in simulator.paths(policies[first : first + chunk]).swapaxes(0, 1):
            mean, *edges = _mean_and_band(paths) if spec.uncertainty else paths
            columns = years | dict(zip(outputs(spec.model), mean.T, strict=True))
            for percent, edge in zip(BAND, edges, strict=False):
                columns |= {f"{name}_q{percent}": edge[:, i] for i, name in enumerate(outputs(spec.model))}
            frames.append(pd.DataFrame(columns))
    return frames


def _check_paths(spec: Spec, replicates: int) -> None:
    held = max(replicates, WIDTH)  # the simulator's lanes each hold a path too
    check_limit(
        "kept paths (replicates x years x series)", held * spec.inputs.years * len(outputs(spec.model))
    )


def _mean_and_band(paths: Floats) -> Floats:
    """Over the replicates, a few years at a time, since each step makes a copy."""
    spans = np.array_split(paths, min(paths.shape[1], 1 + paths.size // _PATH_VALUES), axis=1)
    # Differences from the first replicate keep identical replicates exact.
    return np.hstack([[s[0] + (s - s[0]).mean(axis=0), *np.percentile(s, BAND, axis=0)] for s in spans])


def score(
    spec: Spec,
    table: pd.DataFrame,
    metrics: Sequence[Metric] | None = None,
    seed: int = 1,
    workers: int | None = None,
) -> pd.DataFrame:
    """The metrics (by default, those of a front) of each policy in a complete table, and its flags.

    Under uncertainty they come from fresh draws, with `<metric>_se` and `meets_constraints`.
    """
    scorer = Scorer(spec, table.columns, seed, metrics)
    return scorer.frame(*scorer.estimate(table, workers)).set_axis(table.index)


class Scorer:
    """Scores complete tables of policies that have these `columns`, on the fresh draws.

    Its outputs are the metrics, the flags, and then the parts of the `constraints`.
    """

    def __init__(
        self,
        spec: Spec,
        columns: Collection[str],
        seed: int,
        metrics: Sequence[Metric] | None = None,
        constraints: Constraints | None = None,
    ) -> None:
        self._spec = spec
        self._metrics = {metric.name: metric for metric in (spec.columns if metrics is None else metrics)}
        self._flags = [name for name, series in spec.model.series.items() if series.warning]
        self._constraints = constraints or Constraints(spec, None if spec.uncertainty else ())
        self._decisions = spec.decisions.opened(columns, spec.years)
        shown = [*self._metrics.values(), *(spec.metrics[f"{name}_max"] for name in self._flags)]
        self.parts = slice(len(shown), None)
        outputs = [*map(Output, shown), *self._constraints.outputs]
        self.simulator = build_simulator(spec, self._decisions, cases_of(spec, seed, fresh=True), outputs)

    def estimate(self, table: pd.DataFrame, workers: int | None = None) -> tuple[Floats, Floats]:
        """The outputs, and the standard errors of their metrics."""
        policies = table[self._decisions.columns].to_numpy(np.float64)
        return self.simulator.estimate(policies, min(workers or usable_cores(), usable_cores()))

    def frame(self, values: Floats, errors: Floats) -> pd.DataFrame:
        columns: dict[str, Any] = {name: values[:, i] for i, name in enumerate(self._metrics)}
        if self._spec.uncertainty:
            columns |= {f"{name}_se": errors[:, i] for i, name in enumerate(self._metrics)}
            columns["meets_constraints"] = self._constraints.met(values[:, self.parts]).all(axis=1)
        columns |= {name: values[:, i] > 0 for i, name in enumerate(self._flags, len(self._metrics))}
        return pd.DataFrame(columns, index=range(len(values)))


def shares_raised(spec: Spec, table: pd.DataFrame, flags: Sequence[str], seed: int) -> Floats:
    """As (policies, flags), the share of the fresh replicates in which each flag is ever raised."""
    wanted = [Output(spec.metrics[f"{name}_max"]) for name in flags]
    simulator, policies = table_simulator(spec, table, cases_of(spec, seed, fresh=True), wanted)
    # Not the mean of the metric: a flag may be any amount above 0.
    return np.vstack([(samples > 0).mean(axis=0) for samples in simulator.samples(policies)])


def shortfalls(spec: Spec, table: pd.DataFrame, requirements: Sequence[Requirement], seed: int = 1) -> Floats:
    """By how much each policy of a complete table misses each requirement, in its unit: 0 if it meets it."""
    constraints = Constraints(spec, requirements)
    simulator, policies = table_simulator(spec, table, cases_of(spec, seed, fresh=True), constraints.outputs)
    parts = simulator.evaluate(policies)
    return np.where(constraints.met(parts), 0.0, abs(constraints.shortfalls(parts)))


def simulate_misses(spec: Spec, table: pd.DataFrame, seed: int = 1) -> list[Miss]:
    """Each constraint that the first policy of a complete table breaks."""
    if not spec.requirements:
        return []
    (amounts,) = shortfalls(spec, table.iloc[:1], spec.requirements, seed)
    return [miss for miss in map(Miss, spec.requirements, amounts.tolist()) if miss.amount]
