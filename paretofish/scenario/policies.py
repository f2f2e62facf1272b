"""Tables of policies: one row each, with columns `<control>_<year>` or `<control>.<parameter>`."""

import itertools
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from paretofish.errors import FileError, InputError, brief, error_context, file_context, unknown, warn
from paretofish.model.quantities import as_numbers, check_range
from paretofish.scenario.control_arrays import control_arrays, values_by_element
from paretofish.scenario.controls import Plan, schedule, year_columns
from paretofish.scenario.fishery import level_of
from paretofish.scenario.rules import hard_limits
from paretofish.scenario.spec import Spec
from paretofish.tables.gap_codes import refuse_gap_codes
from paretofish.tables.labels import value_column
from paretofish.tables.lining_up import yearly_columns
from paretofish.tables.table import Table, as_table, column_name, is_labelled, read_table
from paretofish.units import in_words, sentence_case, with_unit

Policy: TypeAlias = Mapping[str, Any] | pd.DataFrame | pd.Series | str | Path


def policy_table(spec: Spec, policy: Policy) -> pd.DataFrame:
    """A complete table of policies, indexed by their ids, from any form in which a user may give them.

    That is: values by control; a table with a row a policy; a table with a row a year; or a file of either.
    Controls that the scenario fixes may be left out.
    """
    if is_choice(policy):
        policy = policy.policy  # type: ignore[union-attr]
    if isinstance(policy, str | Path):
        with file_context(policy):
            return policy_table(spec, _read(spec, read_table(Path(policy))))
    if isinstance(policy, pd.Series):
        is_schedule = policy.name in spec.model.controls and not any(map(_control_in(spec), policy.index))
        if is_schedule:
            policy = {str(policy.name): policy}
        else:  # a row taken from a yearly table stands for those controls in every year
            policy = policy.drop("year", errors="ignore").to_frame().T.reset_index(drop=True)
    if isinstance(policy, Mapping) and "year" in policy:
        count = np.size(policy["year"])  # one number holds for every year
        columns = {name: [value] * count if np.isscalar(value) else value for name, value in policy.items()}
        policy = _read(spec, as_table(columns))
    elif isinstance(policy, pd.DataFrame) and any(map(_control_in(spec), policy.columns)):
        policy = _read(spec, as_table(policy))
    if isinstance(policy, Mapping):
        policy = pd.DataFrame([_spell_out(spec, policy)])
    if not isinstance(policy, pd.DataFrame):
        raise InputError(
            f"{brief(policy)} is not a policy. Give {{control: value}}, a table or a file's path."
        )
    return _complete(spec, policy)


def is_choice(policy: Any) -> bool:
    """Whether it is what `pick` gives."""
    return isinstance(getattr(policy, "policy", None), pd.DataFrame)


def readable_headings(spec: Spec) -> dict[str, str]:
    """For each control, and each column of a rule, a heading in words that a policy file may have."""
    labels = [control.label for control in spec.model.controls.values()]
    headings = {}
    for plan in spec.decisions.plans:
        control = spec.model.controls[plan.name]
        label = plan.name if labels.count(control.label) > 1 else sentence_case(control.label)
        headings[plan.name] = with_unit(label, control.unit)
        if plan.cycle:
            headings[plan.cycle_column] = with_unit(f"{label}: cycle", "years")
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


def _by_year(spec: Spec, table: Table, names: list[str]) -> dict[str, Any]:
    if "policy" in table and "policy" not in names and len(set(table.texts("policy"))) > 1:
        raise FileError(
            f"{table.path} has several policies, but its column {names[0]!r} takes a row for each year. "
            f"Keep one policy, or give columns {names[0]}_1, {names[0]}_2, ..."
        )
    units = {name: spec.model.controls[name].unit for name in names}
    values = yearly_columns(table, units, spec.horizon).onwards()
    if len(values) > spec.inputs.years:
        warn(f"{table.path} has values for {len(values)} years; only the first {spec.years} are used.")
    return dict(zip(names, values[: spec.years].T, strict=True))


def _settings(spec: Spec, table: Table, scheduled: list[str]) -> dict[str, Any]:
    """Of rules, and the cycles, in a table with a row a year. A table with a row a policy has none."""
    if "policy" in table or len(set(table.texts("year"))) < len(table):
        return {}
    ruled = [plan for plan in spec.decisions.plans if plan.name not in scheduled]
    columns = [column for plan in ruled for column in plan.settings if column in table]
    columns += [column for column in spec.decisions.cycle_columns if column in table]
    settings = {}
    for column in columns:
        first, *others = table.numbers(column).tolist() or [np.nan]
        if any(other != first for other in others):
            raise InputError(
                f"{column} differs between the years, but a policy has one. Give it in every row."
            )
        settings[column] = first
    return settings


def _read(spec: Spec, table: Table) -> Policy:
    """The table has a row for each year, or a row for each policy."""
    table.rename({heading: column for column, heading in readable_headings(spec).items()})
    controls = {name.lower(): name for name in spec.model.controls}
    for name, column in itertools.product(controls, table.columns):
        if name not in table and re.match(rf"{name}_?[(\[]", column):
            raise InputError(f"column {column!r} seems to hold {name}. Name it just that.")
    scheduled = [controls[column] for column in table.columns if column in controls]
    settings = _settings(spec, table, scheduled) if "year" in table else {}
    if scheduled and (len(table) > 1 or "year" in table):
        return settings | _by_year(spec, table, scheduled)
    if settings:
        return settings
    policies = _by_policy(spec, table, controls)
    if scheduled and len(policies):  # one row, whose values hold in every year
        return policies.drop(columns="policy", errors="ignore").iloc[0].to_dict()
    return policies


def _by_policy(spec: Spec, table: Table, controls: Mapping[str, str]) -> pd.DataFrame:
    """A table's headings are in lower case. `controls` has the model's spelling of each."""
    wanted = [
        column
        for column in table.columns
        if column == "policy" or column in controls or _control_of(column) in controls
    ]
    if wanted in ([], ["policy"]):
        raise InputError(f"no column names a control. Use {', '.join(controls)}, with a row for each year.")
    spelling = {column.lower(): column for column in _all_columns(spec)} | dict(controls)
    units = {
        column.lower(): control.unit
        for name, control in spec.model.controls.items()
        for column in (name, *year_columns(name, spec.years))
    }
    values = {
        spelling.get(column, column): table.numbers(column, unit=units.get(column)) for column in wanted
    }
    return pd.DataFrame(values)


def _spell_out(spec: Spec, policy: Mapping[str, Any]) -> dict[str, float]:
    row: dict[str, float] = {}
    arrays = control_arrays(spec.model)
    for name in filter(arrays.__contains__, policy):  # first, so that an element's own value replaces it
        value = policy[name]
        if isinstance(value, Mapping):  # the settings of a rule
            row |= _spell_out(spec, dict.fromkeys(arrays[name], value))
        else:
            row |= _spell_out(spec, values_by_element(spec.model, name, value, name))
    for name, value in policy.items():
        if name in arrays:
            continue
        with error_context(name):
            value = level_of(value, spec.inputs)
        if name in spec.model.controls and is_labelled(value):
            with error_context(name):
                table = as_table(value)
                unit = spec.model.controls[name].unit
                by_year = yearly_columns(table, {value_column(table, name): unit}, spec.horizon)
            row |= _spell_out(spec, {name: by_year.onwards()[: spec.years, 0]})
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


def _complete(spec: Spec, table: pd.DataFrame) -> pd.DataFrame:
    if not len(table):
        raise InputError("there is no policy in it. Add a row.")
    known = set(_all_columns(spec))
    cycles = {plan.cycle_column for plan in spec.decisions.plans}
    if spec.long_inputs.years == spec.years:  # there are no later years in which they could matter
        known |= cycles
    for column in table.columns:
        if column not in known and _control_of(str(column)) in spec.model.controls:
            misfit = "no such rule" if "." in column else "counts them from 1"
            if column in cycles:
                misfit = "no cycle for that control"
            raise InputError(
                f"column {column} does not fit the scenario, which has years = {spec.years} and {misfit}. "
                "Use the scenario that it was made for."
            )
    columns: dict[str, Any] = {}
    for plan in spec.decisions.plans:
        columns |= _control_columns(spec, plan, table)
    for plan in spec.decisions.plans:
        if plan.cycle:
            columns[plan.cycle_column] = _cycles(plan, table)
    ids = table.get("policy", table.index if table.index.name == "policy" else None)
    index = np.arange(1, len(table) + 1) if ids is None else as_numbers("policy", ids).astype(int)
    return pd.DataFrame(columns, index=pd.Index(index, name="policy"))


def _control_columns(spec: Spec, plan: Plan, table: pd.DataFrame) -> dict[str, Any]:
    """One control's checked columns. What the scenario fixes may be missing from `table`."""
    control = spec.model.controls[plan.name]
    yearly = year_columns(plan.name, spec.years)
    is_by_year = any(column in table for column in yearly)
    if plan.rule and is_by_year and any(column in table for column in plan.columns):
        raise InputError(f"{plan.name} has both yearly values and a rule. Keep one.")
    rule_limits = {column: setting.limits for column, setting in plan.settings.items()}
    columns = {}
    for column in yearly if is_by_year else plan.columns:
        if column in table:
            columns[column] = as_numbers(column, table[column].tolist())
        elif is_by_year or min(plan.columns[column]) < max(plan.columns[column]):
            missing = column if is_by_year or plan.rule else plan.name
            raise InputError(f"the policy has no value for {missing}. Give one.")
        else:
            columns[column] = np.full(len(table), min(plan.columns[column]))
        check_range(column, columns[column].squeeze(), *rule_limits.get(column, hard_limits(control)))
    values = np.ravel(list(columns.values()))
    if (is_by_year or not plan.rule) and (values < min(plan.lower, control.min)).any():
        refuse_gap_codes(plan.name, values)
    return columns


def _cycles(plan: Plan, table: pd.DataFrame) -> np.ndarray:
    column = plan.cycle_column
    if column not in table:
        return np.full(len(table), plan.shortest_cycle)
    cycles = as_numbers(column, table[column].tolist())
    misfits = cycles[~np.isin(cycles, range(1, len(plan.columns) + 1))]
    if len(misfits):
        raise InputError(
            f"{column} = {misfits[0]:g} cannot be used. Give how many of the last years repeat, as a whole "
            f"number from 1 to {len(plan.columns)}."
        )
    return cycles.astype(int)


def _all_columns(spec: Spec) -> list[str]:
    yearly = [column for name in spec.model.controls for column in year_columns(name, spec.years)]
    return [*yearly, *spec.decisions.columns]


def _control_of(column: str) -> str | None:
    match = re.fullmatch(r"(\w+)\.\w+|(\w+)_[0-9]+", column)
    return match and (match[1] or match[2])
