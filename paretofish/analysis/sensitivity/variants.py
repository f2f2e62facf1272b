"""Solving a scenario again with changed parameters: one at a time, or over a list of values."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

import paretofish  # figures lie above analyses, so they are reached as a user reaches them
from paretofish.analysis.changes import Side, changes_from, metric_values, relative_columns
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
)
from paretofish.arrays import Floats
from paretofish.errors import InfeasibleError, InputError, brief, error_context
from paretofish.model.quantities import as_numbers
from paretofish.notices import Notice, Severity, announce
from paretofish.outcome import Outcome
from paretofish.results.folder import summarising
from paretofish.results.front import feasible_rows_or_all, policy_rows, size_of
from paretofish.results.points import are_alike, compared_points, representative
from paretofish.results.result import Result
from paretofish.results.rounding import denoised, relative_changes
from paretofish.scenario.metrics import Metric
from paretofish.scenario.scenario import Scenario, load
from paretofish.scenario.spec import Spec
from paretofish.search.solve import solve_all
from paretofish.simulation.pairing import Difference
from paretofish.tables.sets import replace_tables
from paretofish.tables.text import safe_name
from paretofish.units import percent

BASE = "base"
Source = Scenario | Result | str | Path

_SUMMARIES = ("sensitivity.csv", "tornado.png", "fronts.png", "sweep.csv", "sweep.png")


@dataclass(frozen=True, eq=False, repr=False)
class Variants(Outcome):
    """What `sweep` gives: one scenario, solved under several sets of parameters.

    Attributes
    ----------
    results
        The result of each case that has a feasible policy, by the case's name.
    table
        A row for each `case`: its `parameter` and `setting`, whether it is `feasible`, the id of the `policy`
        shown, that policy's metrics, each one's relative `_change` from the first feasible row, and its
        `_unit`. Of a front it shows the policy that `compare` does, and each objective's `_best`.
        Under uncertainty each change has its standard error, `_change_se`.
    settings_are_positions
        If the values that were swept are lists, a `setting` is the position of one, from 1.
    """

    _words = "sensitivity"
    _table_file: ClassVar[str] = "sweep.csv"
    _figure_files: ClassVar[tuple[str, ...]] = ("sweep.png",)

    results: dict[str, Result]
    table: pd.DataFrame
    metrics: list[Metric]
    differences: list[dict[str, Difference]]  # of each row, by metric; without uncertainty they are empty
    notices: list[Notice]
    settings_are_positions: bool = False

    def values(self, metric: Metric) -> Floats:
        """A metric in each case, where a value that is only rounding is 0."""
        first = next(iter(self.results.values()))
        return denoised(self.table[metric.name], size_of(first, metric))

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"table": self.table}

    def save(self, folder: str | Path) -> None:
        """Write the table, and a folder for each result, as `output` does."""
        with _locked(folder):
            for case, result in self.results.items():
                result.save(Path(folder) / safe_name(case))
            self._write_table(folder)

    def plot(self, **options: Any) -> Any:
        """Draw the sweep, as `plot_sweep` does."""
        return paretofish.plot_sweep(self, **options)

    def _write_table(self, folder: str | Path | None) -> None:
        if folder is not None:
            replace_tables(Path(folder), {self._table_file: self.table}, self._figure_files)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sensitivity(Variants):
    """What `sensitivity` gives. The first case is "base", and a `setting` is a change, such as -0.2.

    It is the change that was made, which is less than the `change` that was asked if the parameter stopped at
    a limit. `factors` has the parameters that each label in the column `parameter` stands for.
    """

    _table_file = "sensitivity.csv"
    _figure_files = ("tornado.png", "fronts.png")

    change: float
    factors: Factors

    def plot(self, **options: Any) -> Any:
        """Draw the tornadoes, as `plot_sensitivity` does."""
        return paretofish.plot_sensitivity(self, **options)


class _Variant(NamedTuple):
    parameter: str
    setting: float
    scenario: Scenario


def sensitivity(
    scenario: Source,
    parameters: Sequence[str] | None = None,
    *,
    change: float = 0.2,
    metrics: Sequence[str] | None = None,
    output: str | Path | None = None,
    **options: Any,
) -> Sensitivity:
    """Lower and raise each parameter in turn, and optimise again.

    Parameters
    ----------
    scenario
        A scenario, its bundled name or its file; or a result, for its scenario.
    parameters
        Their names. "a+b" changes two together, and "label=a+b" names that group. By default, the eight that
        most move `metrics`, or else the objectives, under the unchanged scenario's policy.
    change
        The share by which each is lowered and raised, at all ages and in all years.
    metrics
        What to follow. By default, the scenario's objectives and its constrained and reported metrics.
    output
        A folder for `sensitivity.csv`, with a folder for each result inside it.
    **options
        Those of `solve`.

    Examples
    --------
    >>> tornado = sensitivity("food-web/baseline", ["salmon_price"], runs=2)
    >>> tornado.table["salmon_npv_change"].round(3).tolist()[::2]
    [0.0, 0.435]
    """
    base = _scenario(scenario).replace(name=BASE)
    change = check_change(change)
    followed = chosen_metrics(base.spec, metrics)
    # Parameters that are named are checked, and warned of, before anything is solved.
    spec, factors = named_factors(base.spec, parameters or ())
    notices = limit_notices(spec, factors, change)
    announce(notices)
    variants = _lowered_and_raised(base, spec, factors, change)
    with _locked(output):
        (unchanged,) = solve_all([base], _folders([base], output), **options)
        if not factors:
            policy = policy_rows(unchanged, [representative(unchanged).policy])
            factors = influential_factors(spec, policy, change, metrics)
            variants = _lowered_and_raised(base, spec, factors, change)
        results = {BASE: unchanged} | _solved(variants, output, options)
        compared = _compared([_Variant("", 0.0, base), *variants], results, followed)
        compared = replace(compared, notices=notices + compared.notices)
        outcome = Sensitivity(**vars(compared), change=change, factors=factors)
        outcome._write_table(output)
    return outcome


def sweep(
    scenario: Source,
    parameter: str,
    values: Sequence[Any],
    *,
    metrics: Sequence[str] | None = None,
    output: str | Path | None = None,
    **options: Any,
) -> Variants:
    """Solve a scenario for each of several values of one parameter.

    Parameters
    ----------
    scenario, metrics, **options
        As for `sensitivity`.
    parameter, values
        Its name, and its values in its own unit. A value may be a list by age or by year; its `setting` in
        the table is then its position, from 1.
    output
        A folder for `sweep.csv`, with a folder for each result inside it.
    """
    base = _scenario(scenario)
    check_variable(base.spec.with_starts([parameter]), parameter)
    followed = chosen_metrics(base.spec, metrics)
    if not isinstance(values, list | tuple | range | np.ndarray | pd.Series) or len(values) < 2:
        raise InputError(
            f"a sweep of {parameter} over {brief(values)} is too short. List two values or more."
        )
    numbers = [as_numbers(parameter, value) for value in values]
    are_lists = any(number.shape for number in numbers)
    variants = []
    for position, (value, number) in enumerate(zip(values, numbers, strict=True), 1):
        setting = position if are_lists else float(number)
        name = f"{parameter}, value {setting}" if are_lists else f"{parameter} = {setting:.10g}"
        changed = base.replace(name=name, parameters={parameter: value})  # with its labels
        variants.append(_Variant(parameter, setting, changed))
    with _locked(output):
        results = _solved(variants, output, options)
        if not results:
            raise InfeasibleError(f"no value of {parameter} leaves a feasible policy. Relax the constraints.")
        outcome = replace(_compared(variants, results, followed), settings_are_positions=are_lists)
        outcome._write_table(output)
    return outcome


def _scenario(source: Source) -> Scenario:
    return source.scenario if isinstance(source, Result) else load(source)


def _lowered_and_raised(base: Scenario, spec: Spec, factors: Factors, change: float) -> list[_Variant]:
    """`spec` has the value of each parameter, also of the starts that `base` leaves to its model."""
    variants = []
    for label, names in factors.items():
        for direction, shift in {"down": -change, "up": change}.items():
            title = f"{label} {direction} {percent(change)}"
            with error_context(title):
                values = {name: scaled(spec, name, 1 + shift) for name in names}
                changed = base.replace(name=title, parameters=values)
            variants.append(_Variant(label, reachable_change(spec, names, shift), changed))
    return variants


def _locked(folder: str | Path | None) -> contextlib.AbstractContextManager[None]:
    return contextlib.nullcontext() if folder is None else summarising(Path(folder), _SUMMARIES)


def _folders(scenarios: list[Scenario], output: str | Path | None) -> list[Path] | None:
    names: list[str] = []
    for scenario in scenarios:
        name = safe_name(scenario.name)
        if name.lower() in map(str.lower, names):
            raise InputError(f"{scenario.name} comes twice. Keep it once, or give it another label.")
        names.append(name)
    return None if output is None else [Path(output) / name for name in names]


def _solved(
    variants: list[_Variant], output: str | Path | None, options: dict[str, Any]
) -> dict[str, Result]:
    scenarios = [variant.scenario for variant in variants]
    results = solve_all(scenarios, _folders(scenarios, output), skip_infeasible=True, **options)
    return {result.scenario.name: result for result in results}


def _case_notices(table: pd.DataFrame, results: dict[str, Result]) -> list[Notice]:
    """Each case that is infeasible, and the warnings of each other one. The search has announced its own."""
    notices = []
    for case in table["case"]:
        if case not in results:
            notices.append(Notice.warning("infeasible_case", f"{case} has no feasible policy.", case=case))
            continue
        for notice in results[case].notices:
            if notice.severity is Severity.WARNING:
                figures = {**notice.figures, "case": case}
                notices.append(replace(notice, text=f"{case}: {notice.text}", figures=figures))
    return notices


def _compared(variants: list[_Variant], results: dict[str, Result], metrics: list[Metric]) -> Variants:
    """Each variant against the first that is feasible. `results` are those of the feasible ones, by name."""
    spec = variants[0].scenario.spec
    table, sides = _values(variants, results, [metric.name for metric in metrics])
    if len(spec.objectives) > 1:
        best = [
            replace(goal, name=f"{goal.name}_best", label=f"best {goal.label}") for goal in spec.objectives
        ]
        metrics = metrics + best

    first = table[table["feasible"]].iloc[0]
    by_case = {}
    if spec.uncertainty:
        by_case = dict(zip(sides, changes_from(sides[first["case"]], list(sides.values())), strict=True))
    differences = [by_case.get(case, {}) for case in table["case"]]
    added: dict[str, Any] = {}
    for metric in metrics:
        name = metric.name
        if spec.uncertainty:
            added |= relative_columns(name, [row.get(name) for row in differences])
        else:
            size = size_of(results[first["case"]], metric)
            is_compared = [case in sides and name in sides[case].figures for case in table["case"]]
            added[f"{name}_change"] = relative_changes(table[name].where(is_compared), first[name], size)
    added |= {f"{metric.name}_unit": metric.unit for metric in metrics}
    if spec.uncertainty:
        added["meets_constraints"] = table["feasible"]
    return Variants(results, table.assign(**added), metrics, differences, _case_notices(table, results))


def _values(
    variants: list[_Variant], results: dict[str, Result], names: list[str]
) -> tuple[pd.DataFrame, dict[str, Side]]:
    """A row for each variant, and each feasible one's figures that can be set against the first's."""
    points = dict(zip(results, compared_points(list(results.values())), strict=True))
    first_point = next(iter(points.values()))
    rows = []
    sides = {}
    for parameter, setting, scenario in variants:
        case = scenario.name
        row = {"case": case, "parameter": parameter, "setting": setting, "feasible": case in results}
        rows.append(row)
        if case not in results:
            continue
        policy = points[case].policy
        row["policy"] = policy
        row.update(metric_values(results[case], names, [policy]).iloc[0].to_dict())
        figures = {}
        if are_alike(first_point, points[case]):
            figures = {name: (policy, name) for name in names}
        for objective, best in _best_rows(results[case]).items():
            row[f"{objective}_best"] = best[objective]
            figures[f"{objective}_best"] = (int(best["policy"]), objective)
        sides[case] = Side(results[case], figures)
    return pd.DataFrame(rows).astype({"policy": "Int64"}), sides


def _best_rows(result: Result) -> dict[str, pd.Series]:
    """The row of the front that is best in each objective, if there are several objectives."""
    spec = result.scenario.spec
    if len(spec.objectives) < 2:
        return {}
    front = result.front[feasible_rows_or_all(result)]
    signs = zip(result.scenario.objectives, spec.signs, strict=True)
    return {name: front.loc[(sign * front[name]).idxmin()] for name, sign in signs}
