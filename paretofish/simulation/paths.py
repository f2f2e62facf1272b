"""The yearly paths of given policies."""

from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.engine.jit import check_compiler
from paretofish.engine.running.instructions import WIDTH
from paretofish.errors import InputError, explain_out_of_memory
from paretofish.limits import check_limit
from paretofish.model.model import outputs, step_outputs
from paretofish.notices import Notice
from paretofish.outcome import with_notices
from paretofish.scenario.formulas import LIKELY_CAUSES
from paretofish.scenario.policies import Policy, policy_table, warn_outside_bounds
from paretofish.scenario.scenario import Scenario, load
from paretofish.scenario.spec import Spec
from paretofish.simulation.chokes import choke_notices
from paretofish.simulation.later_years import simulate_later_years
from paretofish.simulation.measuring import Output
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.scoring import shares_raised
from paretofish.simulation.simulator import Simulator, allows_trial_runs, table_simulator
from paretofish.simulation.stuck_controls import simulate_stuck_controls
from paretofish.units import probability

BAND = (5, 95)  # percentiles
MEDIAN = 50
_PATH_VALUES = 4_000_000  # held at once


@explain_out_of_memory()
def simulate(
    scenario: Scenario | str | Path,
    policy: Policy | None = None,
    *,
    seed: int = 1,
    by_replicate: bool = False,
    debug: bool = False,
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
        Sets the replicates, under uncertainty.
    by_replicate
        Give a row for each replicate and year, with `replicate`, `year`, each control and each series.
    debug
        Run the step as plain Python, year by year, so that `print` and a debugger see its numbers.

    Returns
    -------
    DataFrame
        One row a year: `year`, each control and each series. Under uncertainty these are means.
        Then `<series>_q50` is the median, and `<series>_q5` and `<series>_q95` bound the middle 90% of the
        replicates. Each of the scenario's risks has a column too, with the risk in that year alone.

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
    if by_replicate:
        frame = simulate_replicates(spec, table, seed, debug)
    else:
        (frame,) = simulate_paths(spec, table, seed, debug)
        frame = frame.join(_simulate_yearly_risks(spec, table, seed))
    notices = [*_simulate_flags(spec, table, frame, seed), *simulate_stuck_controls(spec, table, seed)]
    notices += choke_notices(spec, frame)
    notices += simulate_later_years(spec, table, seed)
    for column in spec.decisions.cycle_columns:
        if (cycle := table[column].iloc[0]) > 1:  # without it, the table would be another policy
            frame[column] = cycle
    if not np.isfinite(frame.to_numpy(float)).all():
        notices.append(Notice.warning("not_finite", _not_finite_text(spec, frame)))
    return with_notices(frame, notices)


def _not_finite_text(spec: Spec, paths: pd.DataFrame) -> str:
    """A formula is blamed only if the model itself is sound."""
    if np.isfinite(paths[list(step_outputs(spec.model))].to_numpy(float)).all():
        for name, formula in spec.model.formulas.items():
            years = paths["year"][~np.isfinite(paths[name])]
            if len(years):
                return (
                    f"{name} = {formula.text} is not a finite number in year {years.min()}. {LIKELY_CAUSES}"
                )
    return "The model gives values that are not finite numbers. Look for a division by zero or an overflow."


def _simulate_flags(spec: Spec, table: pd.DataFrame, paths: pd.DataFrame, seed: int) -> list[Notice]:
    """A notice for each flag that one policy raises. Under uncertainty a further run tells how often."""
    notices = []
    for flag, warning in (spec.flags | spec.common_flags).items():
        if not paths[flag].any():
            continue
        first_year = paths["year"][paths[flag] != 0].min()
        figures = {"flag": flag, "first_year": first_year}
        how_often = ""
        if spec.uncertainty and allows_trial_runs(spec):
            figures["share"] = shares_raised(spec, table, [flag], seed).item()
            replicates = spec.uncertainty.fresh_replicates
            how_often = f"in {probability(figures['share'])} of the {replicates:,} replicates, "
        text = f"Under this policy, {warning}. This happens {how_often}first in year {first_year}."
        notices.append(Notice.warning("flag_raised", text, **figures))
    return notices


def _simulate_yearly_risks(spec: Spec, table: pd.DataFrame, seed: int) -> pd.DataFrame:
    """They are counted as the risks themselves are, so that the two agree where a value is at its level."""
    if not (spec.uncertainty and spec.keys.risks):
        return pd.DataFrame()
    years = range(spec.inputs.years)
    wanted = [Output(spec.metrics.risk_in_year(name, year)) for year in years for name in spec.keys.risks]
    simulator, policies = table_simulator(spec, table, cases_of(spec, seed, fresh=True), wanted)
    return pd.DataFrame(simulator.evaluate(policies).reshape(len(years), -1), columns=list(spec.keys.risks))


def simulate_paths(spec: Spec, table: pd.DataFrame, seed: int = 1, debug: bool = False) -> list[pd.DataFrame]:
    """The yearly paths of each policy in a complete table: as `simulate` gives them, but for the risks."""
    simulator, policies = _path_simulator(spec, table, seed, debug)
    names = list(outputs(spec.model))
    if spec.uncertainty:
        names += [f"{name}_q{percent}" for percent in (*BAND, MEDIAN) for name in outputs(spec.model)]
    block = max(1, _PATH_VALUES // (_replicates(spec) * _values_per_path(spec)))
    frames = []
    for first in range(0, len(policies), block):
        for paths in simulator.paths(policies[first : first + block]).swapaxes(0, 1):
            values = _mean_and_quantiles(paths) if spec.uncertainty else paths[0]
            frames.append(pd.DataFrame({"year": _years(spec), **dict(zip(names, values.T, strict=True))}))
    return frames


def simulate_replicates(spec: Spec, table: pd.DataFrame, seed: int, debug: bool = False) -> pd.DataFrame:
    """The paths of one policy, with a row for each fresh replicate and year."""
    simulator, policies = _path_simulator(spec, table, seed, debug)
    names = list(outputs(spec.model))
    rows = pd.MultiIndex.from_product([range(1, _replicates(spec) + 1), _years(spec)])
    frame = pd.DataFrame(simulator.paths(policies).reshape(-1, len(names)), rows, names)
    return frame.reset_index(names=["replicate", "year"], allow_duplicates=True)


def _path_simulator(spec: Spec, table: pd.DataFrame, seed: int, debug: bool) -> tuple[Simulator, Floats]:
    held = max(_replicates(spec), WIDTH)  # the simulator's lanes each hold a path too
    check_limit("kept paths (replicates x years x series)", held * _values_per_path(spec))
    return table_simulator(spec, table, cases_of(spec, seed, fresh=True), debug=debug)


def _replicates(spec: Spec) -> int:
    return spec.uncertainty.fresh_replicates if spec.uncertainty else 1


def _values_per_path(spec: Spec) -> int:
    return spec.inputs.years * len(outputs(spec.model))


def _years(spec: Spec) -> np.ndarray:
    return spec.keys.first_year + np.arange(spec.inputs.years)


def _mean_and_quantiles(paths: Floats) -> Floats:
    """A row a year: the means over the replicates, each edge of the band, and the medians."""
    pieces = min(paths.shape[1], 1 + paths.size // _PATH_VALUES)
    rows = []
    for years in np.array_split(paths, pieces, axis=1):  # a few at a time, since each step makes a copy
        mean = years[0] + (years - years[0]).mean(axis=0)  # this keeps identical replicates exact
        rows.append(np.hstack([mean, *np.percentile(years, (*BAND, MEDIAN), axis=0)]))
    return np.vstack(rows)
