"""A table of worlds, read or sampled, and checked against a scenario before any work starts."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, error_context, unknown, warn
from paretofish.files.frames import as_table, is_pandas
from paretofish.files.gap_codes import refuse_gap_codes
from paretofish.files.labels import NOTES, array_columns, element_numbers
from paretofish.files.tables import Table, column_name, read_table
from paretofish.language.inputs import Inputs
from paretofish.language.model import extras
from paretofish.language.quantities import Parameter, as_numbers, check_range
from paretofish.language.starts import start_names
from paretofish.limits import check_limit
from paretofish.scenarios.schema import WIDEST_SPREAD
from paretofish.scenarios.spec import Spec
from paretofish.scenarios.uncertainty import random_parameters
from paretofish.search.settings import whole_number

Given: TypeAlias = pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, float]] | str | Path

VALUE, FACTOR, SD = "", "factor", "sd"  # what a column gives of its parameter
SAMPLES = 1000
_LABEL = "world"


class Column(NamedTuple):
    heading: str
    parameter: str
    kind: str
    position: int = 0  # in an array


class Worlds(NamedTuple):
    """`values` has a row for each world, and a column for each of `columns`."""

    columns: list[Column]
    values: Floats
    labels: list[Any]

    def frame(self) -> pd.DataFrame:
        table = pd.DataFrame(self.values, columns=[column.heading for column in self.columns])
        return table.set_axis(pd.Index(self.labels, name=_LABEL))

    def part(self, rows: slice) -> "Worlds":
        return Worlds(self.columns, self.values[rows], self.labels[rows])

    @property
    def changed(self) -> set[str]:
        return {column.parameter for column in self.columns if column.kind != SD}

    def inputs(self, spec: Spec, row: int) -> Inputs:
        constant: dict[str, Floats] = {}
        yearly: dict[str, Floats] = {}
        for (_, name, kind, position), value in zip(self.columns, self.values[row], strict=True):
            if kind == VALUE:
                constant.setdefault(name, np.array(spec.inputs.first(name))).flat[position] = value
            elif kind == FACTOR and name in spec.inputs.yearly:
                yearly[name] = spec.inputs.yearly[name] * value
            elif kind == FACTOR:
                constant[name] = spec.inputs.constant[name] * value
        return spec.inputs.adding(constant, yearly)

    def shock_sds(self, row: int) -> dict[str, float]:
        pairs = zip(self.columns, self.values[row].tolist(), strict=True)
        return {column.parameter: value for column, value in pairs if column.kind == SD}


def checked_worlds(spec: Spec, given: Given, samples: int | None, seed: int) -> tuple[Spec, Worlds]:
    """With the scenario, to which a column such as `biomass_start` adds a parameter."""
    if isinstance(given, Mapping) and (samples is not None or _holds_ranges(given)):
        with error_context("worlds"):
            ends = _table({name: _checked_range(name, each) for name, each in given.items()})
            spec, worlds = _read(spec, ends, ["the low end", "the high end"])
            worlds = _sampled(worlds, SAMPLES if samples is None else samples, seed)
            _check_together(spec, worlds)
    elif samples is not None:
        raise InputError("`samples` is the number of worlds to draw from ranges. With a table, leave it out.")
    else:
        table = _table(given)
        with error_context(table.path if table.is_file else "worlds"):
            spec, worlds = _read(spec, table, None)
            _check_together(spec, worlds)
    drawn = random_parameters(spec.uncertainty, spec.model) if spec.uncertainty else set()
    if replaced := sorted(drawn & worlds.changed):
        warn(f"The worlds' values take the place of the scenario's random draws of {', '.join(replaced)}.")
    return spec, worlds


def _holds_ranges(given: Mapping[str, Any]) -> bool:
    return bool(given) and all(isinstance(each, tuple) and len(each) == 2 for each in given.values())


def _checked_range(name: str, given: Any) -> list[float]:
    ends = as_numbers(name, given)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise InputError(f"{name} = {brief(given)} is not a range. Give (low, high), the lower first.")
    return list(ends.tolist())


def _sampled(ends: Worlds, count: int, seed: int) -> Worlds:
    from scipy.stats import qmc

    check_limit("worlds", count := whole_number("samples", count, 2))
    places = qmc.LatinHypercube(len(ends.columns), rng=np.random.default_rng(seed)).random(count)
    return Worlds(ends.columns, qmc.scale(places, *ends.values), list(range(1, count + 1)))


def _table(given: Any) -> Table:
    if isinstance(given, str | Path):
        return read_table(Path(given))
    if isinstance(given, list | tuple) and given and all(isinstance(row, Mapping) for row in given):
        given = pd.DataFrame(given)
    if is_pandas(given) and given.ndim == 1:
        given = given.to_frame()
    if not (is_pandas(given) or isinstance(given, Mapping)):
        raise InputError(
            f"worlds = {brief(given)} cannot be used. Give a table or its file, with a column for each "
            "parameter; or {parameter: (low, high)}."
        )
    return as_table(given)


def _read(spec: Spec, table: Table, ends: list[str] | None) -> tuple[Spec, Worlds]:
    headings = [heading for heading in table.columns if heading not in (*NOTES, _LABEL, "draw")]
    if not (headings and len(table)):
        raise InputError(
            "there is no world in it. Give a column for each parameter, and a row for each world."
        )
    check_limit("worlds", len(table))
    spec = _with_starts(spec, headings)
    offered = _offered(spec, table)
    for heading in (heading for heading in headings if heading not in offered):
        raise _stray(spec, heading, offered)
    columns = [offered[heading] for heading in headings]
    for name in {c.parameter for c in columns if c.kind == FACTOR} & {
        c.parameter for c in columns if not c.kind
    }:
        raise InputError(f"{name} has both values and a factor. Keep one.")
    values = []
    for heading, column in zip(headings, columns, strict=True):
        about = spec.model.parameters[column.parameter]
        values.append(table.numbers(heading, unit=None if column.kind else about.unit))
        if not ends and column.kind == VALUE and about.min == -math.inf:
            refuse_gap_codes(f"column {heading!r}", values[-1])
        for row in {int(values[-1].argmin()), int(values[-1].argmax())}:
            with error_context(f"{ends[row]} of {heading}" if ends else table.cell(row, heading)):
                _check_value(spec, column, about, values[-1][row])
    labels = table.texts(_LABEL) if _LABEL in table else table.row_names or range(1, len(table) + 1)
    return spec, Worlds(columns, np.column_stack(values), list(labels))


def _with_starts(spec: Spec, headings: list[str]) -> Spec:
    stems = {re.sub(r"(_\d+|\.factor)$", "", heading) for heading in headings}
    return spec.with_starts(name for name in start_names(spec.model) if name.lower() in stems)


def _offered(spec: Spec, table: Table) -> dict[str, Column]:
    """The columns that the scenario can take, by their headings in `table`."""
    offered: dict[str, Column] = {}
    for name, about in spec.model.parameters.items():
        kinds = [FACTOR, *[SD] * bool(spec.uncertainty and name in spec.uncertainty.shocks)]
        columns = [Column(f"{name}.{kind}", name, kind) for kind in kinds]
        if np.ndim(about.default) and name not in spec.inputs.yearly and name.lower() not in table:
            try:
                numbered = array_columns(table, name, np.size(about.default), about.ages)
            except InputError as error:
                raise InputError(f"{error} Or give just {name}.factor, which multiplies them all.") from None
            columns += [Column(heading, name, VALUE, i) for i, heading in enumerate(numbered)]
        elif not np.ndim(about.default) and name not in spec.inputs.yearly:
            columns.append(Column(name, name, VALUE))
        for column in columns:
            if (heading := column_name(column.heading)) in offered and heading in table:
                raise InputError(
                    f"column {heading!r} could be {offered[heading].heading} or {column.heading}, since "
                    "headings match in any letter case. Rename one of them in the model."
                )
            offered[heading] = column
    return offered


def _stray(spec: Spec, heading: str, offered: dict[str, Column]) -> InputError:
    if name := {name.lower(): name for name in spec.model.parameters}.get(heading):
        about = spec.model.parameters[name]
        first = element_numbers(np.size(about.default), about.ages)[0]
        by_age = "" if name in spec.inputs.yearly else f", or give each value a column, as in {name}_{first}"
        return InputError(
            f"column {heading!r} has one number for a world, but {name} has several values. "
            f"Name the column {name}.factor to multiply them all{by_age}."
        )
    if heading.endswith(f".{SD}") and heading.rpartition(".")[0] in map(str.lower, spec.model.parameters):
        return InputError(
            f"column {heading!r}: that parameter has no shocks in the scenario. Add some there."
        )
    if heading in map(str.lower, spec.model.controls):
        return InputError(f"column {heading!r} is a control, which each policy sets. Delete the column.")
    choices = [c.heading for c in offered.values() if c.kind != FACTOR or "." in heading]
    error = unknown(
        "parameter", heading, dict.fromkeys([*choices, *spec.model.parameters, *start_names(spec.model)])
    )
    return InputError(f"column {heading!r}: {error} A column that names the worlds is called `{_LABEL}`.")


def _check_value(spec: Spec, column: Column, about: Parameter, value: float) -> None:
    name = column.parameter
    if column.kind == SD:
        check_range(column.heading, np.array(value), 0, WIDEST_SPREAD)
    elif column.kind == VALUE:
        check_range(name, np.array(value), about.min, about.max, about.positive)
    else:
        check_range(column.heading, np.array(value), 0, np.inf)
        base = spec.inputs.yearly[name] if name in spec.inputs.yearly else spec.inputs.constant[name]
        with error_context(f"with a factor of {value:g}"):
            check_range(name, np.asarray(base * value), about.min, about.max, about.positive)


def _check_together(spec: Spec, worlds: Worlds) -> None:
    for row, label in enumerate(worlds.labels):
        with error_context(f"world {label}"):
            extras(spec.model).check(worlds.inputs(spec, row))
