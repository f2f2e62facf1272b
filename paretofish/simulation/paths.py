"""The yearly paths of given policies."""

from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.engine.jit import check_compiler
from paretofish.engine.running.instructions import WIDTH
from paretofish.errors import InputError, explain_out_of_memory
from paretofish.limits import check_limit
from paretofish.model.model import extras, outputs
from paretofish.notices import Notice
from paretofish.outcome import with_notices
from paretofish.scenario.policies import Policy, policy_table, warn_outside_bounds
from paretofish.scenario.scenario import Scenario, load
from paretofish.scenario.spec import Spec
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.scoring import shares_raised
from paretofish.simulation.simulator import allows_trial_runs, table_simulator
from paretofish.simulation.stuck_controls import simulate_stuck_controls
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
    notices = []
    for flag, warning in (spec.flags | dict(extras(spec.model).common_flags)).items():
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
    names = list(outputs(spec.model))
    values_per_path = spec.inputs.years * len(names)
    replicates = spec.uncertainty.fresh_replicates if spec.uncertainty else 1
    held = max(replicates, WIDTH)  # the simulator's lanes each hold a path too
    check_limit("kept paths (replicates x years x series)", held * values_per_path)
    simulator, policies = table_simulator(spec, table, cases_of(spec, seed, fresh=True), debug=debug)

    if spec.uncertainty:
        names += [f"{name}_q{percent}" for percent in BAND for name in outputs(spec.model)]
    block = max(1, _PATH_VALUES // (replicates * values_per_path))
    frames = []
    for first in range(0, len(policies), block):
        for paths in simulator.paths(policies[first : first + block]).swapaxes(0, 1):
            values = _mean_and_band(paths) if spec.uncertainty else paths[0]
            years = spec.keys.first_year + np.arange(spec.inputs.years)
            frames.append(pd.DataFrame({"year": years, **dict(zip(names, values.T, strict=True))}))
    return frames


def _mean_and_band(paths: Floats) -> Floats:
    """A row a year: the means over the replicates, and then each edge of the band."""
    pieces = min(paths.shape[1], 1 + paths.size // _PATH_VALUES)
    rows = []
    for years in np.array_split(paths, pieces, axis=1):  # a few at a time, since each step makes a copy
        mean = years[0] + (years - years[0]).mean(axis=0)  # this keeps identical replicates exact
        rows.append(np.hstack([mean, *np.percentile(years, BAND, axis=0)]))
    return np.vstack(rows)
