"""Which parameters matter to one policy when all of them vary at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, error_context, unknown, warn
from paretofish.files.text import plain
from paretofish.language.quantities import as_numbers, check_range
from paretofish.limits import check_limit
from paretofish.results.front import policy_rows, seed_of
from paretofish.results.points import representative
from paretofish.results.reading import Item, as_result, names_result
from paretofish.results.result import Result
from paretofish.results.rounding import rounding_tolerance
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.policies import Policy, policy_table
from paretofish.scenarios.requirements import misses_in_words
from paretofish.scenarios.scenario import load
from paretofish.scenarios.scoring import simulate_misses
from paretofish.scenarios.simulator import usual_size
from paretofish.scenarios.spec import Spec
from paretofish.scenarios.stuck_controls import simulate_stuck_controls
from paretofish.search.settings import whole_number
from paretofish.search.solve import solve
from paretofish.sensitivities.factors import (
    Factors,
    check_change,
    check_variable,
    chosen_metrics,
    influential_factors,
    metrics_under,
    named_factors,
    reachable_changes,
    scaled,
    stays_in_range,
)
from paretofish.units import percent, sentence_case
from paretofish.views.words.findings import Printed
from paretofish.views.words.tables import Column, number_column, table_text

SAMPLES = {"sobol": 1024, "morris": 100}
INDICES = {  # each column with SALib's name for it, and ours
    "sobol": {"total": ("ST", "Total"), "first_order": ("S1", "First order")},
    "morris": {
        "mu_star": ("mu_star", "Mean absolute effect"),
        "mu": ("mu", "Mean effect"),
        "sigma": ("sigma", "SD of effects"),
    },
}
_RESAMPLES = 200


@dataclass(frozen=True, eq=False, repr=False)
class GlobalSensitivity(Printed):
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
    """

    method: str
    evaluations: int
    table: pd.DataFrame
    _metrics: list[Metric]

    def __repr__(self) -> str:
        parts = [f"{self.method.title()} indices from {self.evaluations:,} sets of parameters"]
        for metric in self._metrics:
            rows = self.table[self.table["metric"] == metric.name]
            if not rows[next(iter(INDICES[self.method]))].any():
                parts.append(plain(f"None of these parameters moves the {metric.label}."))
                continue
            rows = rows.sort_values(next(iter(INDICES[self.method])), ascending=False, kind="stable")
            columns = [Column(sentence_case(metric.label), rows["parameter"].tolist())]
            for index, (_, heading) in INDICES[self.method].items():
                margins = rows[f"{index}_high"] - rows[index] if f"{index}_high" in rows else []
                column = self._column(heading, [*rows[index], *margins], metric)
                columns.append(column._replace(cells=column.cells[: len(rows)]))
                if len(margins):
                    columns.append(Column("+/- (95%)", column.cells[len(rows) :], align=">"))
            parts.append(table_text(columns))
        return "\n\n".join(parts)

    def _column(self, heading: str, values: list[float], metric: Metric) -> Column:
        if self.method == "sobol":
            return Column(heading, [f"{value:z.3f}" for value in values], align=">")
        return number_column(heading, values, metric.unit)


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
    if not isinstance(method, str) or method not in SAMPLES:
        raise unknown("method", method, SAMPLES)
    samples = _checked_samples(SAMPLES[method] if samples is None else samples, method)
    change = check_change(change)
    random = np.random.default_rng(whole_number("seed", seed, 0))
    result = as_result(source) if isinstance(source, Result) or names_result(source) else None  # type: ignore[arg-type]
    scenario = result.scenario if result else load(source)  # type: ignore[arg-type]
    spec = scenario.spec
    followed = chosen_metrics(spec, metrics)
    if not isinstance(ranges, Mapping | None):
        raise InputError(f"ranges = {brief(ranges)} names no parameter. Give {{name: (low, high)}}.")
    varied, factors = named_factors(spec.with_starts(ranges or ()), parameters or ())
    bounds = {name: _checked_range(varied, name, ends) for name, ends in (ranges or {}).items()}
    if result is None and policy is None:
        result = solve(scenario, seed=seed, **options)
    elif options:
        raise InputError(
            f"option {min(options)} has no use: with a result or a policy, nothing is solved. Drop it."
        )
    table = _one_policy(spec, result, policy)
    if misses := simulate_misses(spec, table, seed_of(result) if result else seed):
        warn(f"Under this policy, with no parameter changed, {misses_in_words(misses)}.")
    for notice in simulate_stuck_controls(spec, table, seed):
        warn(notice.text)
    if not (factors or bounds):
        factors = influential_factors(spec, table, change, metrics)
    _check_factors(varied, factors, bounds, change)
    labels = [*factors, *bounds]
    with error_context(f"samples = {samples:,}, times two more than the {len(labels)} parameters"):
        check_limit("replicates", samples * (len(labels) + 2))

    limits = [_multipliers(varied, names, change) for names in factors.values()] + list(bounds.values())
    problem = {"num_vars": len(labels), "names": labels, "bounds": limits}
    design = _design(problem, method, samples, random)
    sets = [
        {name: scaled(varied, name, point[label]) for label, names in factors.items() for name in names}
        | {name: point[name] for name in bounds}
        for point in (dict(zip(labels, row, strict=True)) for row in design)
    ]
    tables = []
    for metric, values in zip(followed, metrics_under(varied, table, followed, sets, seed).T, strict=True):
        if not np.isfinite(values).all():
            raise InputError(
                f"{metric.name} is not finite under some of the parameters. Narrow their ranges."
            )
        noise = float(rounding_tolerance(values, usual_size(spec, metric)))
        with error_context(metric.name):
            indices = _indices(problem, method, design, values, noise, random)
        tables.append(
            pd.DataFrame({"metric": metric.name, "unit": metric.unit, "parameter": labels, **indices})
        )
    return GlobalSensitivity(method, len(design), pd.concat(tables, ignore_index=True), followed)


def _one_policy(spec: Spec, result: Result | None, policy: Any) -> pd.DataFrame:
    if result and (policy is None or isinstance(policy, int | np.integer)):
        return policy_rows(result, [representative(result)[0] if policy is None else policy])
    table = policy_table(spec, policy)
    if len(table) > 1:
        raise InputError(f"{len(table)} policies were given. Give one.")
    return table


def _checked_samples(samples: Any, method: str) -> int:
    count = as_numbers("samples", samples)
    if count.shape or count < 4 or count % 1 or (method == "sobol" and np.log2(count) % 1):
        kind = "a power of two, such as 1024" if method == "sobol" else "a whole number of 4 or more"
        raise InputError(f"samples = {brief(samples)} cannot be used. Give {kind}.")
    return int(count)


def _checked_range(spec: Spec, name: str, given: Any) -> list[float]:
    check_variable(spec, name)
    parameter = spec.model.parameters[name]
    ends = as_numbers(f"the range of {name}", given)
    if np.ndim(parameter.default) or name in spec.inputs.yearly:
        raise InputError(f"{name} has several values, so it takes no range. Vary it by a share instead.")
    if ends.shape != (2,) or not rounding_tolerance(ends, 0) < ends[1] - ends[0] < np.inf:
        raise InputError(f"{name} = {brief(given)} is not a range. Give [low, high], the lower first.")
    check_range(name, ends, parameter.min, parameter.max, parameter.positive)
    return list(ends.tolist())


def _check_factors(spec: Spec, factors: Factors, bounds: Mapping[str, Any], change: float) -> None:
    members = [name for names in factors.values() for name in names]
    for name in members:
        if members.count(name) > 1 or name in bounds:
            raise InputError(f"{name} is varied twice. Keep it in one group or range.")
        if not stays_in_range(spec, name, change):
            warn(f"A change of {percent(change)} takes {name} out of its range, so it stops at the limit.")
    if len(factors.keys() | bounds.keys()) < max(2, len(factors) + len(bounds)):
        raise InputError("global sensitivity compares parameters. Give two or more, under different names.")


def _multipliers(spec: Spec, names: Sequence[str], change: float) -> list[float]:
    """A range that passed a limit would heap samples on that limit."""
    down, up = reachable_changes(spec, names, change)
    if down == up:
        raise InputError(f"{'+'.join(names)} is held at one value by its range. Vary another.")
    return [1 + down, 1 + up]


def _design(problem: dict[str, Any], method: str, samples: int, random: np.random.Generator) -> Floats:
    from SALib.sample import morris, sobol

    if method == "sobol":
        return np.asarray(sobol.sample(problem, samples, calc_second_order=False, seed=random))
    return np.asarray(morris.sample(problem, samples, seed=random))


def _indices(
    problem: dict[str, Any],
    method: str,
    design: Floats,
    values: Floats,
    noise: float,
    random: np.random.Generator,
) -> dict[str, Floats]:
    """The columns of a metric's table. Differences in its `values` up to `noise` are only rounding."""
    options = {"num_resamples": _RESAMPLES, "seed": int(random.integers(1, 2**32))}
    found = (_morris if method == "morris" else _sobol)(problem, design, values, noise, options)
    columns = {}
    for column, (key, _) in INDICES[method].items():
        columns[column] = index = found[key]
        if (margin := found.get(f"{key}_conf")) is not None:
            columns |= {f"{column}_low": index - margin, f"{column}_high": index + margin}
    return columns


def _morris(
    problem: dict[str, Any], design: Floats, values: Floats, noise: float, options: dict[str, int]
) -> dict[str, Floats]:
    from SALib.analyze import morris

    found = morris.analyze(problem, design, values, **options)
    effects = {key: np.asarray(found[key]) for key in ("mu_star", "mu_star_conf", "mu", "sigma")}
    return {key: np.where(abs(each) > noise, each, 0.0) for key, each in effects.items()}


def _sobol(
    problem: dict[str, Any], design: Floats, values: Floats, noise: float, options: dict[str, int]
) -> dict[str, Floats]:
    from SALib.analyze import sobol

    # A row holds one sample, then that with each parameter in turn taken from a second, then the second.
    rows = values.reshape(-1, problem["num_vars"] + 2)
    keys = ("S1", "S1_conf", "ST", "ST_conf")
    moves = (abs(rows[:, 1:-1] - rows[:, :1]) > noise).any(axis=0)
    if not moves.any():
        return {key: np.zeros(problem["num_vars"]) for key in keys}
    if np.ptp(rows[:, [0, -1]]) <= noise:
        raise InputError("it moves in too few of the samples to share out its variance. Give more samples.")
    # SALib squares the values, which could overflow.
    found = sobol.analyze(problem, values / abs(values).max(), calc_second_order=False, **options)
    return {key: np.where(moves, found[key], 0.0) for key in keys}
