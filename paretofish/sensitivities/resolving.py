"""Solving a scenario again with changed parameters: one at a time, or over a list of values."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.deciding.changes import Side, changes_from, metric_values, relative_columns
from paretofish.errors import InfeasibleError, InputError, brief, error_context, warn
from paretofish.files.sets import replace_tables
from paretofish.files.text import safe_name
from paretofish.language.quantities import as_numbers
from paretofish.results.folder import summarising
from paretofish.results.front import feasible_rows_or_all, policy_rows, size_of
from paretofish.results.points import are_alike, compared_points, representative
from paretofish.results.result import Result
from paretofish.results.rounding import denoised, relative_changes
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.pairing import Difference
from paretofish.scenarios.scenario import Scenario, load
from paretofish.scenarios.spec import Spec
from paretofish.search.solve import solve_all
from paretofish.sensitivities.factors import (
    Factors,
    check_change,
    check_variable,
    chosen_metrics,
    influential_factors,
    named_factors,
    reachable_changes,
    scaled,
    stays_in_range,
)
from paretofish.units import percent, percent_change, sentence_case
from paretofish.views.words.differences import legend, share_column
from paretofish.views.words.findings import (
    Printed,
)
from paretofish.views.words.tables import Column, number_column, table_text

BASE = "base"
Source = Scenario | Result | str | Path


@dataclass(frozen=True, eq=False, repr=False)
class Variants(Printed):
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
    """

    results: dict[str, Result]
    table: pd.DataFrame
    _metrics: list[Metric]
    _changes: list[dict[str, Difference]]  # of each row, by metric; without uncertainty they are empty

    def __repr__(self) -> str:
        values = [number_column(sentence_case(m.label), self._values(m), m.unit) for m in self._metrics]
        if not any(self._changes) or len(self.results) == 1:
            return self._text(values)
        changes = table_text([self._names(), *map(self._shares, self._metrics)])
        return f"{self._text(values)}\n\nChange from {next(iter(self.results))}:\n{changes}{self._legend()}"

    def _shares(self, metric: Metric) -> Column:
        changes = [row.get(metric.name) for row in self._changes]
        return share_column(sentence_case(metric.label), self.table[f"{metric.name}_change"], changes)

    def _legend(self) -> str:
        return legend(change for row in self._changes for change in row.values())

    def _values(self, metric: Metric) -> Floats:
        return denoised(self.table[metric.name], size_of(next(iter(self.results.values())), metric))

    def _remark(self, case: str) -> str:
        """What is wrong with a case, if anything."""
        return "" if case in self.results else "infeasible"

    def _names(self) -> Column:
        return Column(
            "Case", [f"{case} ({self._remark(case)})".removesuffix(" ()") for case in self.table["case"]]
        )

    def _text(self, columns: list[Column]) -> str:
        text = table_text([self._names(), *columns])
        results = list(self.results.values())
        if all(len(result.front) == 1 for result in results):
            return text
        kinds = dict.fromkeys(point.kind.removeprefix("the ") for point in compared_points(results))
        return f"{text}\nExcept for the best values, a row is its front's {' or '.join(kinds)}."


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Variants):
    """What `sensitivity` gives. The first case is "base", and a `setting` is a change, such as -0.2.

    It is the change that was made, which is less than was asked if the parameter stopped at a limit.
    """

    _change: float

    def _remark(self, case: str) -> str:
        remarks = [super()._remark(case)]
        (setting,) = self.table["setting"][self.table["case"] == case]
        if case != BASE and abs(setting) < self._change:
            remarks.append(f"stops at {percent_change(setting)}")
        return ", ".join(filter(None, remarks))

    def __repr__(self) -> str:
        columns = []
        for metric in self._metrics:
            column = number_column(sentence_case(metric.label), self._values(metric)[:1], metric.unit)
            columns.append(column._replace(cells=[*column.cells, *self._shares(metric).cells[1:]]))
        return self._text(columns) + self._legend()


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
    >>> found = sensitivity("food-web/baseline", ["salmon_price"], runs=2)
    >>> found.table["salmon_npv_change"].round(3).tolist()[::2]
    [0.0, 0.435]
    """
    base = _scenario(scenario).replace(name=BASE)
    change = check_change(change)
    followed = chosen_metrics(base.spec, metrics)
    cases = _shifted(base, *named_factors(base.spec, parameters), change) if parameters else []
    with _holding(output):
        (unchanged,) = solve_all([base], _folders([base], output), **options)
        if not cases:
            policy = policy_rows(unchanged, [representative(unchanged)[0]])
            factors = influential_factors(base.spec, policy, change, metrics)
            cases = _shifted(base, base.spec, factors, change)
        results = {BASE: unchanged} | _solved(cases, output, options)
        found = Sensitivity(results, *_tabulate([("", 0.0, base), *cases], results, followed), change)
        if output is not None:
            replace_tables(Path(output), {"sensitivity.csv": found.table}, ("tornado.png", "fronts.png"))
    return found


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
    cases = []
    check_variable(base.spec.with_starts([parameter]), parameter)
    followed = chosen_metrics(base.spec, metrics)
    if not isinstance(values, list | tuple | range | np.ndarray | pd.Series) or len(values) < 2:
        raise InputError(
            f"a sweep of {parameter} over {brief(values)} is too short. List two values or more."
        )
    numbers = [as_numbers(parameter, value) for value in values]
    single = not any(value.shape for value in numbers)
    for position, (given, value) in enumerate(zip(values, numbers, strict=True), 1):
        name = f"{parameter} = {value:.10g}" if single else f"{parameter}, value {position}"
        changed = base.replace(name=name, parameters={parameter: given})  # with its labels
        cases.append((parameter, float(value) if single else position, changed))
    with _holding(output):
        results = _solved(cases, output, options)
        if not results:
            raise InfeasibleError(f"no value of {parameter} leaves a feasible policy. Relax the constraints.")
        found = Variants(results, *_tabulate(cases, results, followed))
        if output is not None:
            replace_tables(Path(output), {"sweep.csv": found.table}, ("sweep.png",))
    return found


_Case = tuple[str, float, Scenario]  # the parameter, its setting, and the scenario that results


def _scenario(source: Source) -> Scenario:
    return source.scenario if isinstance(source, Result) else load(source)


def _shifted(base: Scenario, spec: Spec, factors: Factors, change: float) -> list[_Case]:
    """`spec` has the value of each parameter, also of the starts that `base` leaves to its model."""
    cases = []
    for label, names in factors.items():
        for name in (name for name in names if not stays_in_range(spec, name, change)):
            warn(f"A change of {percent(change)} takes {name} out of its range, so it stops at the limit.")
        down, up = reachable_changes(spec, names, change)
        for word, shift, reached in (("down", -change, down), ("up", change, up)):
            title = f"{label} {word} {percent(change)}"
            with error_context(title):
                values = {name: scaled(spec, name, 1 + shift) for name in names}
                cases.append((label, reached, base.replace(name=title, parameters=values)))
    return cases


_SUMMARIES = ("sensitivity.csv", "tornado.png", "fronts.png", "sweep.csv", "sweep.png")


def _holding(output: str | Path | None) -> contextlib.AbstractContextManager[None]:
    return contextlib.nullcontext() if output is None else summarising(Path(output), _SUMMARIES)


def _folders(scenarios: list[Scenario], output: str | Path | None) -> list[Path] | None:
    names = [safe_name(scenario.name) for scenario in scenarios]
    for position, name in enumerate(names):
        if name.lower() in map(str.lower, names[:position]):
            raise InputError(
                f"{scenarios[position].name} comes twice. Keep it once, or give it another label."
            )
    return None if output is None else [Path(output) / name for name in names]


def _solved(cases: list[_Case], output: str | Path | None, options: dict[str, Any]) -> dict[str, Result]:
    scenarios = [scenario for *_, scenario in cases]
    results = solve_all(scenarios, _folders(scenarios, output), skip_infeasible=True, **options)
    return {result.scenario.name: result for result in results}


def _tabulate(
    cases: list[_Case], results: dict[str, Result], metrics: list[Metric]
) -> tuple[pd.DataFrame, list[Metric], list[dict[str, Difference]]]:
    spec = cases[0][2].spec
    ends = list(zip(spec.objectives, spec.signs, strict=True)) if len(spec.objectives) > 1 else []
    points = dict(zip(results, compared_points(list(results.values())), strict=True))
    rows = []
    sides = {}
    for parameter, setting, scenario in cases:
        result = results.get(scenario.name)
        row = {"case": scenario.name, "parameter": parameter, "setting": setting, "feasible": bool(result)}
        if result:
            row["policy"] = policy = points[scenario.name].policy
            row |= metric_values(result, [metric.name for metric in metrics], [policy]).iloc[0].to_dict()
            front = result.front[feasible_rows_or_all(result)]
            row |= {f"{m.name}_best": sign * (sign * front[m.name]).min() for m, sign in ends}
            is_alike = are_alike(next(iter(points.values())), points[scenario.name])
            figures = {m.name: (policy, m.name) for m in metrics if is_alike}
            for m, sign in ends:
                figures[f"{m.name}_best"] = front["policy"][(sign * front[m.name]).idxmin()], m.name
            sides[scenario.name] = Side(result, figures)
        rows.append(row)
    metrics = [*metrics, *(replace(m, name=f"{m.name}_best", label=f"best {m.label}") for m, _ in ends)]
    table = pd.DataFrame(rows).astype({"policy": "Int64"})
    first = table[table["feasible"]].iloc[0]
    found = {}
    if spec.uncertainty:
        found = dict(zip(sides, changes_from(sides[first["case"]], list(sides.values())), strict=True))
    changes = [found.get(case, {}) for case in table["case"]]
    added: dict[str, Any] = {}
    for metric in metrics:
        name = metric.name
        size = size_of(results[first["case"]], metric)
        if spec.uncertainty:
            added |= relative_columns(name, [row.get(name) for row in changes])
        else:
            is_compared = [case in sides and name in sides[case].figures for case in table["case"]]
            added[f"{name}_change"] = relative_changes(table[name].where(is_compared), first[name], size)
    added |= {f"{metric.name}_unit": metric.unit for metric in metrics}
    if spec.uncertainty:
        added["meets_constraints"] = table["feasible"]
    return table.assign(**added), metrics, changes
