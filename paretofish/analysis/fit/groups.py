"""A data set's options, spelled out for each of its observations."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from paretofish.analysis.fit.observations import DataSet
from paretofish.arrays import Floats, Integers
from paretofish.errors import InputError, brief, error_context, unknown


class Groups(NamedTuple):
    """The observations that share a catchability, or an sd."""

    labels: list[str]
    numbers: Integers  # the group of each observation

    def counts(self) -> Integers:
        return np.bincount(self.numbers)

    def sums(self, values: Floats) -> Floats:
        is_member = self.numbers[:, None] == np.arange(len(self.labels))
        return np.asarray(values @ is_member)


def option_values(data: DataSet, option: str) -> Floats:
    """An option's value for each observation: one number, or a column of the table."""
    stated = getattr(data.keys, option)
    if not isinstance(stated, str):
        if type(stated) not in (int, float) or not 0 < stated < np.inf:
            raise InputError(
                f"observations {data.name}: {option} = {brief(stated)} cannot be used. "
                "Give a number above 0, or the name of a column."
            )
        return np.full(len(data.rows), float(stated))
    column = data.table.numbers(stated, gaps=True, unit=data.table.unit(stated))
    values: Floats = column[data.rows["row"].to_numpy()]
    is_wrong = ~(values > 0)
    if is_wrong.any():
        value = values[is_wrong][0]
        text = "missing" if np.isnan(value) else f"{value:g}"
        raise data.error(is_wrong, f"the {option} of {data.name} is {text}. Give a number above 0.", stated)
    return values


def groups_of(data: DataSet, option: str, stated: Any, name: str) -> Groups:
    """`stated` is True for one group; axes, for one at each label; or `{axis: each group's first label}`."""
    years = data.rows["year"].to_numpy()
    axes: dict[str, Any] = {**data.observes.axes, "year": range(years[0], years[-1] + 1)}
    positions = data.positions() | {"year": years - years[0]}
    names = np.full(len(years), name, object)
    with error_context(f"observations {data.name}: {option}"):
        for axis in _named_axes(stated):
            if axis not in axes:
                raise unknown("axis", axis, axes)
            labels = list(axes[axis])
            firsts = list(range(len(labels)))
            if isinstance(stated, Mapping):
                firsts = _first_positions(axis, labels, stated[axis])
            group = np.searchsorted(firsts, positions[axis], side="right") - 1
            if group.min() < 0:
                raise InputError(f"no group has {axis} {labels[positions[axis].min()]}. Start one there.")
            form = "[{}]" if axis == "year" else "_{}"
            endings = np.array([form.format(labels[first]) for first in firsts], object)
            names += endings[group]
    by_element = np.argsort(data.rows["element"].to_numpy(), kind="stable")
    group_names = list(dict.fromkeys(names[by_element]))
    number_of = {group_name: number for number, group_name in enumerate(group_names)}
    return Groups(group_names, np.array([number_of[group_name] for group_name in names]))


def _named_axes(stated: Any) -> list[str]:
    if stated is True:
        return []
    if isinstance(stated, str):
        return [stated]
    if isinstance(stated, Mapping | list | tuple) and all(isinstance(axis, str) for axis in stated):
        return list(stated)
    raise InputError(f'{brief(stated)} cannot be used. Give true, "age" or {{ age = [1, 2, 4] }}.')


def _first_positions(axis: str, labels: list[Any], stated: Any) -> list[int]:
    firsts = list(stated) if isinstance(stated, list | tuple | range) else []
    if axis == "year" and all(type(year) is int for year in firsts):  # a period may start outside the data
        firsts = [max(year, labels[0]) for year in firsts if year <= labels[-1]]
    if not firsts or any(label not in labels for label in firsts):
        raise InputError(
            f"{axis} = {brief(stated)} cannot be used. Give the first of each group, from {brief(labels)}."
        )
    return sorted({labels.index(label) for label in firsts})
