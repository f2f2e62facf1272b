"""A table of worlds, read or sampled, and checked against a scenario before any work starts."""

import math
from collections.abc import Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, error_context, file_context, unknown, warn
from paretofish.limits import check_limit
from paretofish.model.model import extras
from paretofish.model.program import Program
from paretofish.model.quantities import check_range
from paretofish.model.starts import start_names
from paretofish.scenario.cases import (
    DRAW,
    Cases,
    check_values,
    matching_parameter,
    named_starts,
    parameter_columns,
    range_ends,
)
from paretofish.scenario.schema import WIDEST_SPREAD
from paretofish.scenario.spec import Spec
from paretofish.scenario.uncertainty import random_parameters
from paretofish.search.settings import whole_number
from paretofish.tables.gap_codes import refuse_gap_codes
from paretofish.tables.labels import NOTES, element_numbers
from paretofish.tables.table import Table, as_table, is_pandas, read_table

WorldSource: TypeAlias = pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, float]] | str | Path

_SAMPLES = 1000
_PROGRAM_SAMPLES = 30  # each takes a simulation of every policy
_LABEL = "world"


class Gives(StrEnum):
    """What a column gives of its parameter. The last two follow its name in the heading, after a point."""

    VALUE = "value"
    FACTOR = "factor"
    SD = "sd"


class Column(NamedTuple):
    heading: str
    parameter: str
    gives: Gives
    element: int = 0  # of an array


class Worlds(NamedTuple):
    """`values` has a row for each world, and a column for each of `columns`."""

    columns: list[Column]
    values: Floats
    labels: list[Any]

    def frame(self) -> pd.DataFrame:
        headings = [column.heading for column in self.columns]
        return pd.DataFrame(self.values, pd.Index(self.labels, name=_LABEL), headings)

    def block(self, rows: slice) -> "Worlds":
        return Worlds(self.columns, self.values[rows], self.labels[rows])

    def case(self, spec: Spec, row: int) -> Cases:
        """The parameter values of one world."""
        values: dict[str, Floats] = {}
        for column, number in zip(self.columns, self.values[row], strict=True):
            usual = spec.inputs.value(column.parameter)[None]
            if column.gives is Gives.VALUE:
                values.setdefault(column.parameter, usual.copy()).flat[column.element] = number
            elif column.gives is Gives.FACTOR:
                values[column.parameter] = usual * number
        return Cases.varying(spec.inputs, 1, values)

    def shock_sds(self, row: int) -> dict[str, float]:
        cells = zip(self.columns, self.values[row].tolist(), strict=True)
        return {column.parameter: number for column, number in cells if column.gives is Gives.SD}


def usual_samples(spec: Spec) -> int:
    return _PROGRAM_SAMPLES if isinstance(spec.model, Program) else _SAMPLES


def read_worlds(spec: Spec, source: WorldSource, samples: int | None, seed: int) -> tuple[Spec, Worlds]:
    """The worlds, and the scenario, to which a column such as `biomass_start` adds a parameter."""
    if isinstance(source, Mapping) and (samples is not None or _holds_ranges(source)):
        count = whole_number("samples", usual_samples(spec) if samples is None else samples, 2)
        check_limit("worlds", count)
        with error_context("worlds"):
            ranges = as_table({name: range_ends(name, ends) for name, ends in source.items()})
            spec, ends = _read(spec, ranges, are_ranges=True)
            worlds = _sampled(ends, count, seed)
            _check_each_world(spec, worlds)
    elif samples is not None:
        raise InputError("`samples` is the number of worlds to draw from ranges. With a table, leave it out.")
    else:
        table = _table(source)
        check_limit("worlds", len(table))
        with file_context(table.path) if table.is_file else error_context("worlds"):
            spec, worlds = _read(spec, table, are_ranges=False)
            _check_each_world(spec, worlds)
    drawn = random_parameters(spec.uncertainty, spec.model)
    if replaced := sorted(drawn.intersection(worlds.case(spec, 0).varied)):
        warn(f"The worlds' values take the place of the scenario's random draws of {', '.join(replaced)}.")
    return spec, worlds


def _holds_ranges(source: Mapping[str, Any]) -> bool:
    return bool(source) and all(isinstance(ends, tuple) and len(ends) == 2 for ends in source.values())


def _sampled(ends: Worlds, count: int, seed: int) -> Worlds:
    from scipy.stats import qmc

    places = qmc.LatinHypercube(len(ends.columns), rng=np.random.default_rng(seed)).random(count)
    return Worlds(ends.columns, qmc.scale(places, *ends.values), list(range(1, count + 1)))


def _table(source: Any) -> Table:
    if isinstance(source, str | Path):
        return read_table(Path(source))
    if isinstance(source, list | tuple) and source and all(isinstance(row, Mapping) for row in source):
        source = pd.DataFrame(source)
    if is_pandas(source) and source.ndim == 1:
        source = source.to_frame()
    if not (is_pandas(source) or isinstance(source, Mapping)):
        raise InputError(
            f"worlds = {brief(source)} cannot be used. Give a table or its file, with a column for each "
            "parameter; or {parameter: (low, high)}."
        )
    return as_table(source)


def _read(spec: Spec, table: Table, are_ranges: bool) -> tuple[Spec, Worlds]:
    """A table of ranges has two rows: the low ends, and the high ends."""
    headings = [heading for heading in table.columns if heading not in (*NOTES, _LABEL, DRAW)]
    if not (headings and len(table)):
        raise InputError(
            "there is no world in it. Give a column for each parameter, and a row for each world."
        )
    spec = spec.with_starts(named_starts(spec.model, [heading.partition(".")[0] for heading in headings]))
    columns = _columns(spec, table, headings)
    values = []
    for heading, column in columns.items():
        parameter = spec.model.parameters[column.parameter]
        is_value = column.gives is Gives.VALUE
        numbers = table.numbers(heading, unit=parameter.unit if is_value else None)
        if is_value and parameter.min == -math.inf and not are_ranges:
            refuse_gap_codes(f"column {heading!r}", numbers)
        for end, row in {"low": int(numbers.argmin()), "high": int(numbers.argmax())}.items():
            with file_context(f"the {end} end of {heading}" if are_ranges else table.cell(row, heading)):
                _check_number(spec, column, numbers[row])
        values.append(numbers)
    labels = table.texts(_LABEL) if _LABEL in table else table.row_names or range(1, len(table) + 1)
    return spec, Worlds(list(columns.values()), np.column_stack(values), list(labels))


def _columns(spec: Spec, table: Table, headings: list[str]) -> dict[str, Column]:
    """What each heading means."""
    hint = "Or give just {name}.factor, which multiplies them all."
    value_columns = {}
    for name, elements in parameter_columns(spec.model, table, hint).items():
        if name in spec.inputs.yearly:
            continue
        is_array = np.ndim(spec.model.parameters[name].default) > 0
        for element, heading in enumerate(elements):
            value_columns[heading] = Column(heading if is_array else name, name, Gives.VALUE, element)
    columns = {heading: value_columns.get(heading) or _factor_or_sd(spec, heading) for heading in headings}
    with_values = {column.parameter for column in value_columns.values()}
    for column in columns.values():
        if column.gives is Gives.FACTOR and column.parameter in with_values:
            raise InputError(f"{column.parameter} has both values and a factor. Keep one.")
    return columns


def _factor_or_sd(spec: Spec, heading: str) -> Column:
    stem, _, ending = heading.rpartition(".")
    name = matching_parameter(spec.model.parameters, stem)
    if name is None or ending not in (Gives.FACTOR, Gives.SD):
        raise _stray_column(spec, heading)
    if ending == Gives.SD and not (spec.uncertainty and name in spec.uncertainty.shocks):
        raise InputError(f"column {heading!r}: that parameter has no shocks in the scenario. Add some there.")
    return Column(f"{name}.{ending}", name, Gives(ending))


def _stray_column(spec: Spec, heading: str) -> InputError:
    model = spec.model
    if name := matching_parameter(model.parameters, heading):
        remedy = f"Name the column {name}.factor to multiply them all"
        if name not in spec.inputs.yearly:
            numbers = element_numbers(np.size(model.parameters[name].default), model.parameters[name].ages)
            remedy += f", or give each value a column, as in {name}_{numbers[0]}"
        return InputError(
            f"column {heading!r} has one number for a world, but {name} has several values. {remedy}."
        )
    if heading in map(str.lower, model.controls):
        return InputError(f"column {heading!r} is a control, which each policy sets. Delete the column.")
    choices = [*model.parameters, *start_names(model)]
    if spec.uncertainty:
        choices += [f"{name}.sd" for name in spec.uncertainty.shocks]
    if "." in heading:
        choices += [f"{name}.factor" for name in model.parameters]
    error = unknown("parameter", heading, choices)
    return InputError(f"column {heading!r}: {error} A column that names the worlds is called `{_LABEL}`.")


def _check_number(spec: Spec, column: Column, number: float) -> None:
    if column.gives is Gives.SD:
        check_range(column.heading, np.array(number), 0, WIDEST_SPREAD)
    elif column.gives is Gives.VALUE:
        check_values(spec.model, column.parameter, number)
    else:
        check_range(column.heading, np.array(number), 0, np.inf)
        with error_context(f"with a factor of {number:g}"):
            check_values(spec.model, column.parameter, spec.inputs.value(column.parameter) * number)


def _check_each_world(spec: Spec, worlds: Worlds) -> None:
    check = extras(spec.model).check
    for row, label in enumerate(worlds.labels):
        with error_context(f"world {label}"):
            check(worlds.case(spec, row)[0])
