"""Tables of policies: one row each, with columns `<control>_<year>` or `<control>.<parameter>`."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from paretofish.errors import InputError, brief, error_context, unknown, warn
from paretofish.files.frames import as_table, is_labelled
from paretofish.files.gap_codes import refuse_gap_codes
from paretofish.files.labels import value_column
from paretofish.files.lining_up import yearly_columns
from paretofish.files.tables import Table, column_name, read_table
from paretofish.language.quantities import as_numbers, check_range
from paretofish.scenarios.controls import Plan, schedule, year_columns
from paretofish.scenarios.parsing import level_of
from paretofish.scenarios.rules.shape import hard_limits
from paretofish.scenarios.spec import Spec
from paretofish.units import in_words, sentence_case, with_unit

Policy: TypeAlias = Mapping[str, Any] | pd.DataFrame | pd.Series | str | Path


def policy_table(spec: Spec, given: Policy) -> pd.DataFrame:
    """A complete table of policies, indexed by their ids, from any form in which a user may give them.

    That is: values by control; a table with a row a policy; a table with a row a year; or a file of either.
    Controls that the scenario fixes may be left out.
    """
    if is_choice(given):
        given = given.policy  # type: ignore[union-attr]
    if isinstance(given, str | Path):
        with error_context(given):
            return policy_table(spec, _read(spec, read_table(Path(given))))
    if isinstance(given, pd.Series):
        is_schedule = given.name in spec.model.controls and not any(map(_control_in(spec), given.index))
        given = {str(given.name): given} if is_schedule else _one_row(given)
    if isinstance(given, Mapping) and "year" in given:
        given = _read(spec, as_table(_columns(given)))
    elif isinstance(given, pd.DataFrame) and any(map(_control_in(spec), given.columns)):
        given = _read(spec, as_table(given))
    if isinstance(given, Mapping):
        given = pd.DataFrame([_spell_out(spec, given)])
    if not isinstance(given, pd.DataFrame):
        raise InputError(
            f"{brief(given)} is not a policy. Give {{control: value}}, a table or a file's path."
        )
    return _complete(spec, given)


def is_choice(given: Any) -> bool:
    """Whether it is what `pick` gives."""
    return isinstance(getattr(given, "policy", None), pd.DataFrame)


def readable_headings(spec: Spec) -> dict[str, str]:
    """For each control, and each column of a rule, a heading in words that a policy file may have."""
    headings = {}
    for plan in spec.decisions.plans:
        about = spec.model.controls[plan.name]
        is_shared = [each.label for each in spec.model.controls.values()].count(about.label) > 1
        label = plan.name if is_shared else sentence_case(about.label)
        headings[plan.name] = with_unit(label, about.unit)
        for column, setting in plan.settings.items():
            headings[column] = with_unit(f"{label}: {in_words(column.partition('.')[2])}", setting.unit)
    return headings


def warn_outside_bounds(spec: Spec, table: pd.DataFrame) -> None:
    for plan in spec.decisions.plans:
        columns = [column for column in year_columns(plan.name, spec.years) if column in table]
        values = table[columns].to_numpy()
        outside = values[(values < plan.lower) | (values > plan.upper)]
        if len(outside) and any(low < high for low, high in plan.columns.values()):
            bounds = f"{plan.lower:g} to {plan.upper:g}"
            warn(f"{plan.name} = {outside[0]:g} is outside the scenario's bounds, {bounds}.")


def _control_in(spec: Spec) -> Callable[[Any], bool]:
    names = {name.lower() for name in spec.model.controls}
    return lambda label: column_name(str(label)) in names


def _one_row(row: pd.Series) -> pd.DataFrame:
    """A row taken from a yearly table stands for those controls in every year."""
    return row.drop("year", errors="ignore").to_frame().T.reset_index(drop=True)


def _columns(given: Mapping[str, Any]) -> dict[str, Any]:
    """Columns beside `year`, in which one number holds for every year."""
    count = np.size(given["year"])
    return {name: [value] * count if np.isscalar(value) else value for name, value in given.items()}


def _by_year(spec: Spec, table: Table, names: list[str]) -> dict[str, Any]:
    if "policy" in table and "policy" not in names and len(set(table.texts("policy"))) > 1:
        raise InputError(
            f"{table.path} has several policies, but its column {names[0]!r} takes a row for each year. "
            f"Keep one policy, or give columns {names[0]}_1, {names[0]}_2, ..."
        )
    units = {name: spec.model.controls[name].unit for name in names}
    values = yearly_columns(table, units, spec.horizon).onwards()
    if len(values) > spec.inputs.years:
        warn(f"{table.path} has values for {len(values)} years; only the first {spec.years} are used.")
    return dict(zip(names, values[: spec.years].T, strict=True))


def _settings(spec: Spec, table: Table, scheduled: list[str]) -> dict[str, Any]:
    """Of rules, in a table with a row a year. A table with a row a policy has none."""
    if "policy" in table or len(set(table.texts("year"))) < len(table):
        return {}
    found = {}
    for plan in (plan for plan in spec.decisions.plans if plan.name not in scheduled):
        for column in (column for column in plan.settings if column in table):
            found[column], *others = values = table.numbers(column).tolist() or [np.nan]
            if set(others) - {values[0]}:
                raise InputError(
                    f"{column} differs between the years, but a rule has one. Give it in every row."
                )
    return found


def _read(spec: Spec, table: Table) -> Policy:
    table.rename({heading: column for column, heading in readable_headings(spec).items()})
    controls = {name.lower(): name for name in spec.model.controls}
    by_year = [controls[column] for column in table.columns if column in controls]
    for name in (name for name in controls if name not in table):
        for column in table.columns:
            if re.match(rf"{name}_?[(\[]", column):
                raise InputError(f"column {column!r} seems to hold {name}. Name it just that.")
    settings = _settings(spec, table, by_year) if "year" in table else {}
    if settings or (by_year and (len(table) > 1 or "year" in table)):
        return settings | (_by_year(spec, table, by_year) if by_year else {})
    spelling = {column.lower(): column for column in _all_columns(spec)} | controls
    wanted = [c for c in table.columns if c == "policy" or c in controls or _control_of(c) in controls]
    if wanted in ([], ["policy"]):
        raise InputError(f"no column names a control. Use {', '.join(controls)}, with a row for each year.")
    units = {
        column.lower(): control.unit
        for name, control in spec.model.controls.items()
        for column in (name, *year_columns(name, spec.years))
    }
    frame = pd.DataFrame({spelling.get(c, c): table.numbers(c, unit=units.get(c)) for c in wanted})
    return (
        frame.drop(columns="policy", errors="ignore").iloc[0].to_dict() if by_year and len(frame) else frame
    )


def _spell_out(spec: Spec, given: Mapping[str, Any]) -> dict[str, float]:
    row: dict[str, float] = {}
    for name, value in given.items():
        with error_context(name):
            value = level_of(value, spec.inputs)
        if name in spec.model.controls and is_labelled(value):
            with error_context(name):
                table = as_table(value)
                unit = spec.model.controls[name].unit
                found = yearly_columns(table, {value_column(table, name): unit}, spec.horizon)
            row |= _spell_out(spec, {name: found.onwards()[: spec.years, 0]})
        elif isinstance(value, Mapping):
            row |= _spell_out(spec, {f"{name}.{key}": item for key, item in value.items()})
        elif name in spec.model.controls:
            values = schedule(name, value, spec.model.controls[name], spec.years)
            row |= zip(year_columns(name, spec.years), values, strict=True)
        elif name in _all_columns(spec) and not as_numbers(name, value).shape:
            row[name] = float(value)
        elif name != "policy":
            rules = [column for column in spec.decisions.columns if "." in column]
            raise unknown("control", name, [*spec.model.controls, *rules])
    return row


def _complete(spec: Spec, given: pd.DataFrame) -> pd.DataFrame:
    if not len(given):
        raise InputError("there is no policy in it. Add a row.")
    known = set(_all_columns(spec))
    for column in given.columns:
        if column not in known and _control_of(str(column)) in spec.model.controls:
            raise InputError(
                f"column {column} does not fit the scenario, which has years = {spec.years} and "
                f"{'no such rule' if '.' in column else 'counts them from 1'}. "
                "Use the scenario that it was made for."
            )
    columns: dict[str, Any] = {}
    for plan in spec.decisions.plans:
        columns |= _control_columns(spec, plan, given)
    ids = given.get("policy", given.index if given.index.name == "policy" else None)
    index = np.arange(1, len(given) + 1) if ids is None else as_numbers("policy", ids).astype(int)
    return pd.DataFrame(columns, index=pd.Index(index, name="policy"))


def _control_columns(spec: Spec, plan: Plan, given: pd.DataFrame) -> dict[str, Any]:
    yearly = year_columns(plan.name, spec.years)
    by_year = any(column in given for column in yearly)
    if plan.rule and by_year and any(column in given for column in plan.columns):
        raise InputError(f"{plan.name} has both yearly values and a rule. Keep one.")
    columns = {}
    settings = plan.settings
    for column in yearly if by_year else plan.columns:
        low, high = plan.columns.get(column, (0, 1))
        if column not in given and (by_year or low < high):
            wanted = column if by_year or plan.rule else plan.name
            raise InputError(f"the policy has no value for {wanted}. Give one.")
        columns[column] = (
            as_numbers(column, given[column].tolist()) if column in given else np.full(len(given), low)
        )
        limits = (
            settings[column].limits if column in settings else hard_limits(spec.model.controls[plan.name])
        )
        check_range(column, columns[column].squeeze(), *limits)
    values = np.ravel(list(columns.values()))
    if (by_year or not plan.rule) and (values < min(plan.lower, spec.model.controls[plan.name].min)).any():
        refuse_gap_codes(plan.name, values)
    return columns


def _all_columns(spec: Spec) -> list[str]:
    yearly = [column for name in spec.model.controls for column in year_columns(name, spec.years)]
    return [*yearly, *spec.decisions.columns]


def _control_of(column: str) -> str | None:
    match = re.fullmatch(r"(\w+)\.\w+|(\w+)_[0-9]+", column)
    return match and (match[1] or match[2])
