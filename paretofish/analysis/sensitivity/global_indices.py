"""Which parameters matter to one policy when all of them vary at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from paretofish.analysis.sensitivity.factors import (
    Factors,
    check_change,
    check_variable,
    chosen_metrics,
    influential_factors,
    limit_notices,
    named_factors,
    reachable_change,
    scaled,
    simulate_across_lanes,
)
from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, error_context, unknown
from paretofish.limits import check_limit
from paretofish.model.program import refuse_program
from paretofish.model.quantities import as_numbers
from paretofish.notices import Notice, announce
from paretofish.outcome import Outcome
from paretofish.results.front import front_holding, policy_rows, seed_of
from paretofish.results.points import representative
from paretofish.results.reading import Item, as_result, names_result
from paretofish.results.result import Result
from paretofish.results.rounding import rounding_tolerance
from paretofish.scenario.cases import Cases, check_values, range_ends
from paretofish.scenario.metrics import Metric
from paretofish.scenario.policies import Policy, policy_table
from paretofish.scenario.requirements import misses_in_words
from paretofish.scenario.scenario import load
from paretofish.scenario.spec import Spec
from paretofish.search.settings import whole_number
from paretofish.search.solve import solve
from paretofish.simulation.scoring import simulate_misses
from paretofish.simulation.simulator import allows_trial_runs, usual_size
from paretofish.simulation.stuck_controls import simulate_stuck_controls
from paretofish.tables.sets import Files
from paretofish.tables.writing import table_bytes

_RESAMPLES = 200


class Method(NamedTuple):
    samples: int  # by default
    indices: dict[str, str]  # each column with SALib's name for it; the first ranks the parameters


METHODS = {
    "sobol": Method(1024, {"total": "ST", "first_order": "S1"}),
    "morris": Method(100, {"mu_star": "mu_star", "mu": "mu", "sigma": "sigma"}),
}


@dataclass(frozen=True, eq=False, repr=False)
class GlobalSensitivity(Outcome):
    """What `global_sensitivity` gives.

    Attributes
    ----------
    method, evaluations
        "sobol" or "morris", and how many sets of parameters were simulated.
    table
        A row for each `metric` and `parameter`. Sobol's `total` and `first_order` are shares of the metric's
        variance. Morris's `mu_star`, `mu` and `sigma` are in the metric's `unit`, for a move across the
        parameter's whole range. Columns ending in `_low` and `_high` bound 95% bootstrap intervals. An effect
        that is only rounding is 0.
    factors
        The parameters that each label in the column `parameter` stands for.
    """

    _words = "sensitivity"

    method: str
    evaluations: int
    table: pd.DataFrame
    metrics: list[Metric]
    factors: Factors
    notices: list[Notice]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"table": self.table}

    def plot(self, **options: Any) -> Any:
        """Draw the indices, as `plot_global_sensitivity` does."""
        import paretofish

        return paretofish.plot_global_sensitivity(self, **options)

    def _values(self) -> dict[str, Any]:
        return {"method": self.method, "evaluations": self.evaluations}

    def _files(self) -> Files:
        return {f"{self.method}.csv": table_bytes(self.table)}


def global_sensitivity(
    source: Item,
    policy: Policy | int | None = None,
    *,
    parameters: Sequence[str] | None = None,
    change: float = 0.2,
    ranges: Mapping[str, Sequence[float]] | None = None,
    metrics: Sequence[str] | None = None,
    method: str = "sobol",
    samples: int | None = None,
    seed: int = 1,
    **options: Any,
) -> GlobalSensitivity:
    """Vary parameters all at once, independently and uniformly, under a policy that stays as it is.

    Parameters
    ----------
    source, policy
        A result and a policy's id, or a scenario and a policy in any form that `simulate` takes. Without a
        policy, the one that `compare` shows; a scenario is solved to find it.
    parameters, change, metrics
        As for `sensitivity`. Each ranges from `1 - change` to `1 + change` times its value, as far
        as its own limits allow.
    ranges
        Further single-valued parameters, each with its own `(low, high)` in its own unit.
    method
        "sobol" for shares of variance, or "morris" for a cheaper screening.
    samples
        Sobol: a power of two (1024); it takes `samples * (parameters + 2)` simulations. Morris: the number
        of trajectories (100), each of `parameters + 1` simulations.
    seed
        Sets the sample and the bootstrap, and the replicates of a scenario with uncertainty.
    **options
        Those of `solve`, for a scenario without a policy.
    """
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    samples = _checked_samples(METHODS[method].samples if samples is None else samples, method)
    change = check_change(change)
    random = np.random.default_rng(whole_number("seed", seed, 0))
    result = as_result(source) if isinstance(source, Result) or names_result(source) else None  # type: ignore[arg-type]
    scenario = result.scenario if result else load(source)  # type: ignore[arg-type]
    remedy = "Use `robustness`, or vary named parameters one at a time."
    refuse_program(scenario.model, "global sensitivity, which varies parameters thousands of times,", remedy)
    followed = chosen_metrics(scenario.spec, metrics)
    if not isinstance(ranges, Mapping | None):
        raise InputError(f"ranges = {brief(ranges)} names no parameter. Give {{name: (low, high)}}.")
    spec, factors = named_factors(scenario.spec.with_starts(ranges or ()), parameters or ())
    own_ranges = {name: _checked_range(spec, name, ends) for name, ends in (ranges or {}).items()}
    if result is None and policy is None:
        result = solve(scenario, seed=seed, **options)
    elif options:
        raise InputError(
            f"option {min(options)} has no use: with a result or a policy, nothing is solved. Drop it."
        )
    policy_row = _one_policy(scenario.spec, result, policy)
    if not (factors or own_ranges):
        factors = influential_factors(spec, policy_row, change, metrics)
    _check_distinct(factors, own_ranges)
    notices = _simulate_policy_notices(scenario.spec, policy_row, seed_of(result) if result else seed, seed)
    notices += limit_notices(spec, factors, change)
    announce(notices)

    bounds = {label: _multipliers(spec, names, change) for label, names in factors.items()} | own_ranges
    design = _Design(method, bounds, samples, random)
    values = {name: design.column(name) for name in own_ranges}
    for label, names in factors.items():
        values |= {name: scaled(spec, name, design.column(label)) for name in names}
    cases = Cases.varying(spec.inputs, len(design.points), values)
    scores = simulate_across_lanes(spec, policy_row, followed, cases, seed)
    table = pd.concat(
        [_indices(scenario.spec, design, metric, scores[:, i]) for i, metric in enumerate(followed)],
        ignore_index=True,
    )
    factors |= {name: (name,) for name in own_ranges}
    return GlobalSensitivity(method, len(cases), table, followed, factors, notices)


def _one_policy(spec: Spec, result: Result | None, policy: Any) -> pd.DataFrame:
    if result and policy is None:
        policy = representative(result).policy
    if result and isinstance(policy, int | np.integer):
        front, chosen = front_holding(result, policy)
        return policy_rows(front, [chosen])
    table = policy_table(spec, policy)
    if len(table) > 1:
        raise InputError(f"{len(table)} policies were given. Give one.")
    return table


def _simulate_policy_notices(spec: Spec, policy: pd.DataFrame, result_seed: int, seed: int) -> list[Notice]:
    """What is wrong with the policy as it is. Its constraints are judged on the draws of its result."""
    if not allows_trial_runs(spec):
        return []
    notices = []
    if misses := simulate_misses(spec, policy, result_seed):
        text = f"Under this policy, with no parameter changed, {misses_in_words(misses)}."
        constraints = [miss.requirement.text for miss in misses]
        notices.append(Notice.warning("misses_constraints", text, constraints=constraints))
    return notices + simulate_stuck_controls(spec, policy, seed)


def _checked_samples(samples: Any, method: str) -> int:
    count = as_numbers("samples", samples)
    is_usable = not count.shape and count >= 4 and count % 1 == 0
    if method == "sobol" and not (is_usable and np.log2(count) % 1 == 0):
        raise InputError(f"samples = {brief(samples)} cannot be used. Give a power of two, such as 1024.")
    if not is_usable:
        raise InputError(f"samples = {brief(samples)} cannot be used. Give a whole number of 4 or more.")
    return int(count)


def _checked_range(spec: Spec, name: str, given: Any) -> list[float]:
    check_variable(spec, name)
    if spec.inputs.value(name).ndim:
        raise InputError(f"{name} has several values, so it takes no range. Vary it by a share instead.")
    ends = range_ends(name, given)
    check_values(spec.model, name, ends)
    return ends


def _check_distinct(factors: Factors, ranges: Mapping[str, Any]) -> None:
    members = [name for names in factors.values() for name in names]
    for name in members:
        if members.count(name) > 1 or name in ranges:
            raise InputError(f"{name} is varied twice. Keep it in one group or range.")
    labels = [*factors, *ranges]
    if len(labels) < 2 or len(set(labels)) < len(labels):
        raise InputError("global sensitivity compares parameters. Give two or more, under different names.")


def _multipliers(spec: Spec, names: Sequence[str], change: float) -> list[float]:
    """A range that passed a limit would heap samples on that limit."""
    down = reachable_change(spec, names, -change)
    up = reachable_change(spec, names, change)
    if down == up:
        raise InputError(f"{'+'.join(names)} is held at one value by its range. Vary another.")
    return [1 + down, 1 + up]


class _Design:
    """SALib's sample within the `bounds` of each label, and its analysis of values at those `points`."""

    def __init__(
        self, method: str, bounds: dict[str, list[float]], samples: int, random: np.random.Generator
    ) -> None:
        from SALib.sample import morris, sobol

        with error_context(f"samples = {samples:,}, times two more than the {len(bounds)} parameters"):
            check_limit("replicates", samples * (len(bounds) + 2))
        self.method = method
        self.labels = list(bounds)
        self._random = random
        self._problem = {"num_vars": len(bounds), "names": self.labels, "bounds": list(bounds.values())}
        if method == "sobol":
            self.points: Floats = sobol.sample(self._problem, samples, calc_second_order=False, seed=random)
        else:
            self.points = morris.sample(self._problem, samples, seed=random)

    def column(self, label: str) -> Floats:
        return self.points[:, self.labels.index(label)]

    def analyse(self, values: Floats, noise: float) -> dict[str, Floats]:
        """By SALib's names. Differences in `values` up to `noise` are only rounding."""
        from SALib.analyze import morris, sobol

        options = {"num_resamples": _RESAMPLES, "seed": int(self._random.integers(1, 2**32))}
        if self.method == "morris":
            analysis = morris.analyze(self._problem, self.points, values, **options)
            effects = {key: np.asarray(analysis[key]) for key in ("mu_star", "mu_star_conf", "mu", "sigma")}
            return {key: np.where(abs(effect) > noise, effect, 0.0) for key, effect in effects.items()}

        # A row holds one sample, then that with each parameter in turn taken from a second, then the second.
        rows = values.reshape(-1, len(self.labels) + 2)
        keys = ("S1", "S1_conf", "ST", "ST_conf")
        moves = (abs(rows[:, 1:-1] - rows[:, :1]) > noise).any(axis=0)
        if not moves.any():
            return {key: np.zeros(len(self.labels)) for key in keys}
        if np.ptp(rows[:, [0, -1]]) <= noise:
            raise InputError(
                "it moves in too few of the samples to share out its variance. Give more samples."
            )
        # SALib squares the values, which could overflow.
        analysis = sobol.analyze(
            self._problem, values / abs(values).max(), calc_second_order=False, **options
        )
        return {key: np.where(moves, analysis[key], 0.0) for key in keys}


def _indices(spec: Spec, design: _Design, metric: Metric, values: Floats) -> pd.DataFrame:
    """The rows of one metric."""
    if not np.isfinite(values).all():
        raise InputError(f"{metric.name} is not finite under some of the parameters. Narrow their ranges.")
    noise = float(rounding_tolerance(values, usual_size(spec, metric)))
    with error_context(metric.name):
        analysis = design.analyse(values, noise)
    table = pd.DataFrame({"metric": metric.name, "unit": metric.unit, "parameter": design.labels})
    for index, key in METHODS[design.method].indices.items():
        table[index] = analysis[key]
        if f"{key}_conf" in analysis:
            table[f"{index}_low"] = analysis[key] - analysis[f"{key}_conf"]
            table[f"{index}_high"] = analysis[key] + analysis[f"{key}_conf"]
    return table
