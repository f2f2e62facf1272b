"""Solving a scenario again with changes: one parameter at a time, or a sweep over lists of values."""

import contextlib
import importlib
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import pandas as pd

import paretofish  # figures lie above analyses, so they are reached as a user reaches them
from paretofish.analysis.changes import Side, changes_from, metric_values, relative_columns
from paretofish.analysis.sensitivity.factors import (
    Factors,
    check_change,
    chosen_metrics,
    influential_factors,
    limit_notices,
    named_factors,
    reachable_change,
    scaled,
)
from paretofish.analysis.sensitivity.neighbours import beaten_cases
from paretofish.analysis.sensitivity.swept import Swept, read_sweep
from paretofish.arrays import Floats
from paretofish.errors import InfeasibleError, InputError, error_context, unknown
from paretofish.limits import check_limit
from paretofish.model.program import refuse_program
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
INFEASIBLE = "infeasible"
GRID = "sweep_grid.csv"
SWEEP_FORMATS = ("png", "pdf", "svg", "eps", "tif", "tiff", "tex", "xlsx")
Source = Scenario | Result | str | Path

_MOST_RESTARTS = 3
_OF_SWEEP = (GRID, *(f"sweep.{ending}" for ending in SWEEP_FORMATS))
_SUMMARIES = ("sensitivity.csv", "tornado.png", "fronts.png", "sweep.csv", *_OF_SWEEP)


@dataclass(frozen=True, eq=False, repr=False)
class Variants(Outcome):
    """What `sweep` gives: one scenario, solved under several values of parameters or levels of constraints.

    Attributes
    ----------
    results
        The result of each case that has a feasible policy, by the case's name.
    table
        A row for each `case`: its `parameter` and `setting`, whether it is `feasible`, the id of the `policy`
        shown, that policy's metrics, each one's relative `_change` from the first feasible row, and its
        `_unit`. Of a front it shows the policy that `compare` does, and each objective's `_best`.
        Under uncertainty each change has its standard error, `_change_se`.
        A sweep of two things also has `parameter_2` and `setting_2`.
    """

    _words = "sensitivity"
    _table_file: ClassVar[str] = "sweep.csv"
    _figure_files: ClassVar[tuple[str, ...]] = _OF_SWEEP

    results: dict[str, Result]
    table: pd.DataFrame
    metrics: list[Metric]
    differences: list[dict[str, Difference]]  # of each row, by metric; without uncertainty they are empty
    notices: list[Notice]
    swept: Sequence[Swept] = ()

    @property
    def settings_are_positions(self) -> bool:
        """If the values that were swept are lists, a `setting` is the position of one, from 1."""
        return any(side.has_lists for side in self.swept[:1])

    def grid(self, metric: str | None = None) -> pd.DataFrame:
        """Of a sweep of two things: a metric, with `setting` down the rows and `setting_2` across.

        By default it is the first metric that is followed. A case without a feasible policy is NaN.
        """
        if len(self.swept) < 2:
            raise InputError("only a sweep of two things has a grid. Use `table`.")
        names = [followed.name for followed in self.metrics]
        if metric is not None and metric not in names:
            raise unknown("followed metric", metric, names)
        rows, columns = (pd.Index(side.settings, name=side.name) for side in self.swept)
        return pd.DataFrame(self.table[metric or names[0]].to_numpy().reshape(len(rows), -1), rows, columns)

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

    def to_latex(self) -> str:
        """The table of a sweep, in words and rounded, for the LaTeX package booktabs."""
        if not self.swept:
            raise InputError("only a sweep has a table in LaTeX. Use `table`.")
        return str(importlib.import_module("paretofish.views.words.sweeps").latex_tables(self))

    def _write_table(self, folder: str | Path | None) -> None:
        if folder is None:
            return
        tables = {self._table_file: self.table}
        if len(self.swept) == 2:
            tables[GRID] = pd.concat(map(self._written_grid, self.metrics))
        replace_tables(Path(folder), tables, self._figure_files)

    def _written_grid(self, metric: Metric) -> pd.DataFrame:
        grid = self.grid(metric.name)
        is_feasible = self.table["feasible"].to_numpy().reshape(grid.shape)
        cells = grid.astype(object).where(is_feasible, INFEASIBLE).rename(columns=self.swept[1].case_name)
        cells = cells.reset_index(allow_duplicates=True)
        cells.insert(0, "unit", metric.unit, allow_duplicates=True)
        cells.insert(0, "metric", metric.name, allow_duplicates=True)
        return cells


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
    settings: dict[str, Any]  # the columns of its row that say what was changed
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
    if not factors:
        refuse_program(spec.model, "finding the parameters that matter most", "Name those to vary.")
    notices = limit_notices(spec, factors, change)
    announce(notices)
    variants = _lowered_and_raised(base, spec, factors, change)
    with _locked(output):
        (unchanged,) = solve_all([base], _folders([base], output), **options)
        if not factors:
            policy = policy_rows(unchanged, [representative(unchanged).policy])
            factors = influential_factors(spec, policy, change, metrics)
            variants = _lowered_and_raised(base, spec, factors, change)
        results = {BASE: unchanged} | _solved([variant.scenario for variant in variants], output, options)
        compared = _compared(
            [_Variant({"parameter": "", "setting": 0.0}, base), *variants], results, followed
        )
        compared = replace(compared, notices=notices + compared.notices)
        outcome = Sensitivity(**vars(compared), change=change, factors=factors)
        outcome._write_table(output)
    return outcome


def sweep(
    scenario: Source,
    parameter: str | Mapping[str, Sequence[Any]],
    values: Sequence[Any] | None = None,
    *,
    metrics: Sequence[str] | None = None,
    output: str | Path | None = None,
    **options: Any,
) -> Variants:
    """Solve a scenario for each value of a parameter or level of a constraint, or for each pair of two.

    Parameters
    ----------
    scenario, metrics, **options
        As for `sensitivity`.
    parameter
        A parameter's name; or a constraint without its level, as "ssb >=", which is added if the scenario
        lacks it; or the full text of one of its constraints. Or a dictionary of one or two of these, each
        with its values.
    values
        In their own unit. A parameter's value may be a list by age or by year; its `setting` in the table is
        then its position, from 1.
    output
        A folder for `sweep.csv`, with a folder for each result inside it.
    """
    base = _scenario(scenario)
    spec, swept = read_sweep(base.spec, parameter, values)
    check_limit("cases of a sweep", math.prod(len(side.values) for side in swept))
    followed = chosen_metrics(spec, metrics)
    places = itertools.product(*(range(len(side.values)) for side in swept))
    variants = [_swept_variant(base, swept, place) for place in places]
    notices = []
    for added in spec.requirements[len(base.spec.requirements) :]:
        name, symbol, _ = added.comparison
        text = f"The scenario has no constraint '{name} {symbol} ...', so the sweep adds one."
        notices.append(Notice.info("added_constraint", text, constraint=f"{name} {symbol}"))
    with _locked(output):
        results, restarts = _solved_and_checked([variant.scenario for variant in variants], output, options)
        if not results:
            names = " and ".join(side.name for side in swept)
            raise InfeasibleError(f"no value of {names} leaves a feasible policy. Relax the constraints.")
        compared = _compared(variants, results, followed)
        outcome = replace(compared, swept=swept, notices=notices + restarts + compared.notices)
        outcome._write_table(output)
    return outcome


def _swept_variant(base: Scenario, swept: list[Swept], place: tuple[int, ...]) -> _Variant:
    """`place` has the position of a value on each side."""
    keys: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    names = []
    for side, position, ending in zip(swept, place, ("", "_2"), strict=False):
        keys = side.changed(keys, side.values[position])
        settings |= {f"parameter{ending}": side.name, f"setting{ending}": side.settings[position]}
        names.append(side.case_name(side.settings[position]))
    return _Variant(settings, base.replace(name=", ".join(names), **keys))


def _solved_and_checked(
    scenarios: list[Scenario], output: str | Path | None, options: dict[str, Any]
) -> tuple[dict[str, Result], list[Notice]]:
    """Each case has a full search. One that another's policy beats has a second, also from that policy."""
    results = _solved(scenarios, output, options)
    restarted: dict[str, Notice] = {}
    for _ in range(_MOST_RESTARTS if options.get("refine", True) else 0):
        beaten, better = beaten_cases(scenarios, results)
        if not beaten:
            break
        results |= _solved(beaten, output, options | {"hints": better, "force": True, "resume": False})
        for case in (scenario.name for scenario in beaten):
            text = f"{case} was solved again, since the policy of another case did better in it."
            restarted[case] = Notice.info("solved_again", text, case=case)
    in_order = {scenario.name: results[scenario.name] for scenario in scenarios if scenario.name in results}
    return in_order, list(restarted.values())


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
            settings = {"parameter": label, "setting": reachable_change(spec, names, shift)}
            variants.append(_Variant(settings, changed))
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
    scenarios: list[Scenario], output: str | Path | None, options: dict[str, Any]
) -> dict[str, Result]:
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
    for settings, scenario in variants:
        case = scenario.name
        row = {"case": case, **settings, "feasible": case in results}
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
