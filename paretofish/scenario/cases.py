"""Parameter values by case: replicates, worlds, the samples of a sensitivity analysis, and a fit's draws."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, unknown
from paretofish.model.model import Model, extras
from paretofish.model.quantities import Inputs, as_numbers, check_range
from paretofish.model.starts import start_names, with_starts
from paretofish.scenario.comparisons import ROUNDING
from paretofish.tables.labels import array_columns, array_name, element_columns, element_numbers
from paretofish.tables.table import Table, column_name

DRAW = "draw"  # the column that numbers the rows of a table of draws


@dataclass(frozen=True, eq=False)
class Cases:
    """A table of cases. `Cases(inputs)` is one case, and `cases[i]` gives the inputs of case `i`.

    Attributes
    ----------
    base
        The values of the parameters that are the same in every case.
    count
        The number of cases.
    constant, yearly
        The other parameters, as (cases, ...) and as (cases, years, ...). For one that is in both,
        `constant` has the values before shocks.
    observation_errors, implementation_errors
        Factors (cases, years) on what a rule sees of a series, and on what is done of a control.
    are_drawn
        If so, a manager knows only the scenario's values. If not, a manager knows those of each case.
    seeds
        For a program that draws random numbers of its own: what starts them in each case.
    """

    base: Inputs
    count: int = 1
    constant: Mapping[str, Floats] = field(default_factory=dict)
    yearly: Mapping[str, Floats] = field(default_factory=dict)
    observation_errors: Mapping[str, Floats] = field(default_factory=dict)
    implementation_errors: Mapping[str, Floats] = field(default_factory=dict)
    are_drawn: bool = False
    seeds: np.ndarray | None = None

    @classmethod
    def varying(cls, base: Inputs, count: int, values: Mapping[str, Floats]) -> "Cases":
        """From arrays with a first axis of cases. One that has an axis of years as well varies by year."""
        yearly = {name: array for name, array in values.items() if array.ndim > 1 + base.first(name).ndim}
        constant = {name: array for name, array in values.items() if name not in yearly}
        return cls(base, count, constant, yearly)

    @classmethod
    def joined(cls, tables: Sequence["Cases"]) -> "Cases":
        """The cases of several tables, one after another. They may differ in their values alone."""
        first = tables[0]
        values = {}
        for name in {**first.base.constant, **first.base.yearly}:
            is_shared = all(table.base.value(name) is first.base.value(name) for table in tables)
            if name in first.varied or not is_shared:
                values[name] = np.concatenate([table.values(name) for table in tables])
        return replace(
            cls.varying(first.base, sum(map(len, tables)), values),
            observation_errors=_joined([table.observation_errors for table in tables]),
            implementation_errors=_joined([table.implementation_errors for table in tables]),
            are_drawn=first.are_drawn,
            seeds=None if first.seeds is None else np.ravel([table.seeds for table in tables]),
        )

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, case: int) -> Inputs:
        constant = {name: values[case] for name, values in self.constant.items()}
        yearly = {name: values[case] for name, values in self.yearly.items()}
        return self.base.adding(constant, yearly)

    def __iter__(self) -> Iterator[Inputs]:
        return (self[case] for case in range(self.count))

    @property
    def varied(self) -> list[str]:
        """The parameters that do not have the values of `base`."""
        return list({**self.constant, **self.yearly})

    @property
    def yearly_names(self) -> set[str]:
        """The parameters that vary by year."""
        return (self.base.yearly.keys() - self.constant.keys()) | self.yearly.keys()

    def stacked(self, name: str) -> Floats:
        """A parameter as (cases or 1, years or 1, ...)."""
        if name in self.yearly:
            return self.yearly[name]
        if name in self.constant:
            return self.constant[name][:, None]
        if name in self.base.yearly:
            return self.base.yearly[name][None]
        return self.base.constant[name][None, None]

    def values(self, name: str) -> Floats:
        """A parameter as (cases, ...), or as (cases, years, ...) if it varies by year."""
        values = self.stacked(name) if name in self.yearly_names else self.stacked(name)[:, 0]
        return np.broadcast_to(values, (self.count, *values.shape[1:]))

    def holding(self, name: str, value: float) -> "Cases":
        """With one value of a parameter in every case and year."""
        constant = {other: values for other, values in self.constant.items() if other != name}
        yearly = {other: values for other, values in self.yearly.items() if other != name}
        return replace(self, base=self.base.adding({name: value}), constant=constant, yearly=yearly)

    def in_years(self, years: int, stated: Inputs) -> "Cases":
        """Over fewer years, or over more. In those, a value changes as it does in the `stated` inputs."""
        if years == self.base.years:
            return self
        kept = np.minimum(np.arange(years), self.base.years - 1)
        stated = stated.in_years(years)

        def continued(name: str, values: Floats) -> Floats:
            if years < self.base.years:
                return values[:, :years]
            values = values[:, kept]
            if name not in stated.yearly:
                return values
            later = stated.yearly[name]
            last = later[kept]
            ratios = np.divide(values, last, out=np.ones(values.shape), where=last != 0)
            moved = np.where(last != 0, later * ratios, values + later)
            return np.where(later == last, values, moved)

        by_year = {name: continued(name, values[None])[0] for name, values in self.base.yearly.items()}
        return replace(
            self,
            base=replace(self.base, years=years, yearly=by_year),
            yearly={name: continued(name, values) for name, values in self.yearly.items()},
            observation_errors={name: errors[:, kept] for name, errors in self.observation_errors.items()},
            implementation_errors={
                name: errors[:, kept] for name, errors in self.implementation_errors.items()
            },
        )

    def without_errors(self) -> "Cases":
        return replace(self, observation_errors={}, implementation_errors={})

    def check(self, model: Model) -> None:
        """Refuse a case whose values do not go together, as the model sees it."""
        check = extras(model).check
        varied = self.varied
        constant = {name: value for name, value in self.base.constant.items() if name not in varied}
        yearly = {name: value for name, value in self.base.yearly.items() if name not in varied}
        try:
            # Thousands of cases are checked at one go, if the check reads nothing that varies.
            check(Inputs(self.base.years, constant, yearly))
        except (KeyError, InputError):
            for inputs in self:
                check(inputs)


def _joined(tables: Sequence[Mapping[str, Floats]]) -> dict[str, Floats]:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def parameter_columns(model: Model, table: Table | Mapping[str, Any], hint: str = "") -> dict[str, list[str]]:
    """The headings in `table` of each parameter that it gives, in the order of the model's parameters.

    An array takes a column for each element, numbered by its ages or from 1. If some are missing, the error
    ends with `hint`, in which `{name}` stands for the array. Other headings are left out.
    """
    is_plain = isinstance(table, Mapping)
    headings: dict[str, list[str]] = {}
    for heading in table.columns if isinstance(table, Table) else table:
        if name := _parameter_of(model, heading, keeps_case=is_plain):
            headings.setdefault(name, []).append(heading)

    columns = {}
    for name, parameter in model.parameters.items():
        if name not in headings:
            continue
        size = np.size(parameter.default)
        try:
            if not np.ndim(parameter.default):
                columns[name] = headings[name][-1:]
            elif isinstance(table, Table):
                columns[name] = array_columns(table, name, size, parameter.ages)
            else:
                columns[name] = element_columns(headings[name], name, size, parameter.ages)
        except InputError as error:
            raise type(error)(f"{error} {hint.format(name=name)}".rstrip()) from None
    return columns


def matching_parameter(names: Iterable[str], heading: str, keeps_case: bool = False) -> str | None:
    """The one of `names` that a heading means. A table has lost the letter case that could tell two apart."""
    matches = [name for name in names if column_name(name) == column_name(heading)]
    if keeps_case and heading in matches:
        return heading
    if len(matches) > 1:
        raise InputError(
            f"column {heading!r} could be {matches[0]} or {matches[1]}, since headings match in any letter "
            "case. Rename one of them in the model."
        )
    return matches[0] if matches else None


def _parameter_of(model: Model, heading: str, keeps_case: bool) -> str | None:
    """The parameter that has one value and this name, or else the array of which this is an element."""
    arrays = [name for name, parameter in model.parameters.items() if np.ndim(parameter.default)]
    singles = [name for name in model.parameters if name not in arrays]
    name = matching_parameter(singles, heading, keeps_case)
    if name is None and array_name(heading) != heading:
        return matching_parameter(arrays, array_name(heading), keeps_case)
    return name


def parameter_sets(model: Model, draws: Mapping[str, list[float]]) -> dict[str, Floats]:
    """A scenario's columns of draws, as a checked array (draws, ...) for each parameter."""
    if len({len(values) for values in draws.values()}) > 1:
        raise InputError("the columns differ in length. Give one value of each parameter in every draw.")
    sets = {}
    used = {DRAW}
    numbers = {heading: values for heading, values in draws.items() if heading != DRAW}
    for name, headings in parameter_columns(model, numbers).items():
        shape = np.shape(model.parameters[name].default)
        sets[name] = np.column_stack([draws[heading] for heading in headings]).reshape(-1, *shape)
        check_values(model, name, sets[name])
        used.update(headings)
    for heading in draws:
        if heading not in used:
            error = unknown("parameter", heading, model.parameters)
            raise InputError(f"{error} An array takes columns name_1, name_2, ...")
    return sets


def draw_columns(model: Model, sets: Mapping[str, Floats], by_age: bool = True) -> dict[str, Floats]:
    """The reverse of `parameter_sets`. An array's columns are numbered by its ages, or else from 1."""
    columns = {}
    for name, values in sets.items():
        if values.ndim == 1:
            columns[name] = values
            continue
        elements = values.reshape(len(values), -1).T
        ages = model.parameters[name].ages if by_age else ()
        for number, column in zip(element_numbers(len(elements), ages), elements, strict=True):
            columns[f"{name}_{number}"] = column
    return columns


def check_values(model: Model, name: str, values: ArrayLike) -> None:
    """Refuse a value outside the parameter's range."""
    parameter = model.parameters[name]
    check_range(name, np.asarray(values), parameter.min, parameter.max, parameter.positive)


def range_ends(name: str, given: Any) -> list[float]:
    """The two ends of a range that cases are to be sampled from."""
    ends = as_numbers(f"the range of {name}", given)
    if ends.shape != (2,) or not ROUNDING * abs(ends).max() < ends[1] - ends[0] < np.inf:
        raise InputError(f"{name} = {brief(given)} is not a range. Give (low, high), the lower first.")
    return list(ends.tolist())


def named_starts(model: Model, headings: Iterable[Any]) -> list[str]:
    """The starts of states that the model lacks, and that `headings` name, whole or by their elements."""
    names = {column_name(str(heading)) for heading in headings}
    names |= {array_name(name) for name in names}
    return [start for start in start_names(model) if column_name(start) in names]


def with_named_starts(model: Model, headings: Iterable[Any]) -> Model:
    """`model`, with a parameter for each of its `named_starts`."""
    return with_starts(model, named_starts(model, headings))
