"""Several policies in one table, like the options of an advice sheet."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from paretofish.analysis.status_quo import baseline_or_official, simulate_baseline_misses
from paretofish.errors import InputError
from paretofish.results.front import (
    added_metrics,
    front_holding,
    meets_constraints,
    policy_name,
    policy_rows,
    seed_of,
)
from paretofish.results.reading import as_result
from paretofish.results.result import Result
from paretofish.scenario.controls import year_columns
from paretofish.scenario.policies import Policy
from paretofish.scenario.spec import Spec
from paretofish.simulation.scoring import score
from paretofish.tables.writing import TABLE_FORMATS, write_atomic, write_table
from paretofish.units import PROBABILITY, in_words, sentence_case, with_unit
from paretofish.views.words.markup import latex_table, markdown_table
from paretofish.views.words.tables import Column, number_column

MARKUPS = {".md": markdown_table, ".tex": latex_table}


class _Heading(NamedTuple):
    label: str
    unit: str


def options_table(
    result: Result | str | Path,
    policies: Iterable[Any] | Mapping[str, Any],
    *,
    status_quo: Policy | None = None,
    output: str | Path | None = None,
) -> pd.DataFrame:
    """Put several policies of a front in one table, with their settings and their metrics.

    Parameters
    ----------
    result
        A result or its folder.
    policies
        Each is an id, or what `pick` gave. In a dictionary, the keys name the rows.
    status_quo
        A policy of your own, for the last row. Without it, a front of ICES rules has the official rule there.
    output
        A file for people to read, with labels and units: .md, .tex, .csv, .tsv or .xlsx. The first two have
        rounded numbers.

    Returns
    -------
    DataFrame
        A row for each policy: `option` (its name), `policy` (its id), its settings, its metrics, and
        `meets_constraints`. A schedule that is not constant is given by its first year and its mean.
    """
    result = as_result(result)
    if not isinstance(policies, Iterable) or isinstance(policies, str):
        policies = [policies]
    given = policies.items() if isinstance(policies, Mapping) else ((None, policy) for policy in policies)
    spec = result.scenario.spec
    rows = [_row(result, name, policy) for name, policy in given]
    if not rows:
        raise InputError("the table has no policy. Give at least one id, or what `pick` gave.")
    if baseline := baseline_or_official(result, status_quo):
        row = {**baseline.row, "meets_constraints": None}
        if baseline.table is not None:
            row = {**score(spec, baseline.table, seed=seed_of(result)).iloc[0]}
            row |= _settings(spec, baseline.table.iloc[0])
            row["meets_constraints"] = not simulate_baseline_misses(result, baseline)
        rows.append(row | {"option": sentence_case(baseline.name)})
    table = pd.DataFrame(rows).astype({"policy": "Int64"})
    table = table.filter(["option", "policy", *_headings(result), "meets_constraints"])
    if output is not None:
        _write(result, table, Path(output))
    return table


def option_columns(result: Result, table: pd.DataFrame) -> list[Column]:
    """What `options_table` gave, in words and rounded."""
    columns = [Column("Option", [str(name) for name in table["option"]])]
    for name, (label, unit) in _headings(result).items():
        if name in table:
            columns.append(number_column(label, table[name], unit))
    if result.scenario.spec.requirements:
        answers = table["meets_constraints"].map({True: "yes", False: "no"}).fillna("")
        columns.append(Column("Meets the constraints", answers.tolist()))
    return columns


def _row(result: Result, name: str | None, policy: Any) -> dict[str, Any]:
    front, given = front_holding(result, policy)
    ((own_id, controls),) = policy_rows(front, [given]).iterrows()
    metrics = front.front.assign(meets_constraints=meets_constraints(front)).set_index("policy").loc[own_id]
    option = sentence_case(policy_name(own_id)) if name is None else name
    return {**metrics, **_settings(result.scenario.spec, controls), "option": option, "policy": own_id}


def _settings(spec: Spec, controls: pd.Series) -> dict[str, float]:
    """A status quo may have a schedule where the scenario has a rule."""
    settings: dict[str, float] = {}
    for plan in spec.decisions.plans:
        years = year_columns(plan.name, spec.years)
        if years[0] not in controls:
            settings |= controls[list(plan.settings)].to_dict()
        elif controls[years].nunique() == 1:
            settings[plan.name] = controls[years[0]]
        else:
            settings[years[0]] = controls[years[0]]
            settings[f"{plan.name}.mean"] = controls[years].mean()
    return settings


def _headings(result: Result) -> dict[str, _Heading]:
    """Of each column of numbers that the table may have."""
    spec = result.scenario.spec
    headings = {}
    for plan in spec.decisions.plans:
        if plan.name not in spec.decisions.free:
            continue
        control = spec.model.controls[plan.name]
        label = sentence_case(control.label)
        for column, setting in plan.settings.items():
            name = f"at {setting.place}" if setting.place else in_words(setting.label)
            headings[column] = _Heading(f"{label}: {name}", setting.unit)
        first_year = "year 1" if spec.keys.first_year == 1 else spec.keys.first_year
        headings[f"{plan.name}_1"] = _Heading(f"{label} in {first_year}", control.unit)
        headings.setdefault(f"{plan.name}.mean", _Heading(f"{label}, mean of all years", control.unit))
        headings[plan.name] = _Heading(f"{label}, constant", control.unit)
    for metric in [*spec.columns, *added_metrics(result)]:
        headings[metric.name] = _Heading(sentence_case(metric.label), metric.unit)
    return headings


def _write(result: Result, table: pd.DataFrame, path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix in MARKUPS:
        write_atomic(path, MARKUPS[suffix](option_columns(result, table)))
        return
    if suffix not in TABLE_FORMATS:
        endings = ", ".join([*MARKUPS, *TABLE_FORMATS])
        raise InputError(f"cannot write the table to {path}. End the name with one of {endings}.")
    if suffix == ".json":
        write_table(table, path)
        return
    labels = {"option": "Option", "policy": "Policy", "meets_constraints": "Meets the constraints"}
    shown = table.copy()
    for name, (label, unit) in _headings(result).items():
        if name in table and unit == PROBABILITY:
            shown[name] *= 100
        labels[name] = with_unit(label, "%" if unit == PROBABILITY else unit)
    write_table(shown.rename(columns=labels), path)
