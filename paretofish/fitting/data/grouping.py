"""A data set's options, spelled out for each of its observations."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.errors import InputError, brief, error_context, unknown
from paretofish.fitting.data.observations import DataSet


class Groups(NamedTuple):
    labels: list[str]
    of: Integers  # each observation's

    def sums(self, values: Floats) -> Floats:
        return np.asarray(values @ (self.of[:, None] == np.arange(len(self.labels))))


def amounts(data: DataSet, option: str) -> Floats:
    """An option's value for each observation: one number, or a column of the table."""
    given = getattr(data.keys, option)
    if not isinstance(given, str):
        if type(given) not in (int, float) or not 0 < given < np.inf:
            raise InputError(
                f"observations {data.name}: {option} = {brief(given)} cannot be used. "
                "Give a number above 0, or the name of a column."
            )
        return np.full(len(data.rows), float(given))
    values = data.table.numbers(given, gaps=True, unit=data.table.unit(given))[data.rows["row"].to_numpy()]
    for at in np.flatnonzero(~(values > 0)):
        found = "missing" if np.isnan(values[at]) else f"{values[at]:g}"
        raise data.error(at, f"the {option} of {data.name} is {found}. Give a number above 0.", given)
    return np.asarray(values)


def groups_of(data: DataSet, option: str, name: str, default: bool = False) -> Groups | None:
    """True for one group; axes, for one at each label; or `{axis: the first label of each group}`."""
    given = getattr(data.keys, option)
    years = data.rows["year"].to_numpy()
    if given is False or (given is None and not default):
        return None
    axes: dict[str, Any] = {**data.observes.axes, "year": range(years[0], years[-1] + 1)}
    positions = data.positions() | {"year": years - years[0]}
    named = [given] if isinstance(given, str) else [] if given is None or given is True else given
    names = np.full(len(years), name, object)
    with error_context(f"observations {data.name}: {option}"):
        if not (isinstance(named, Mapping | list | tuple) and all(isinstance(axis, str) for axis in named)):
            raise InputError(f'{brief(given)} cannot be used. Give true, "age" or {{ age = [1, 2, 4] }}.')
        for axis in named:
            if axis not in axes:
                raise unknown("axis", axis, axes)
            labels = list(axes[axis])
            firsts = (
                _first_places(axis, labels, named[axis]) if isinstance(named, Mapping) else range(len(labels))
            )
            group = np.searchsorted(firsts, positions[axis], side="right") - 1
            if group.min() < 0:
                raise InputError(f"no group has {axis} {labels[positions[axis].min()]}. Start one there.")
            names += np.array(
                [f"[{labels[at]}]" if axis == "year" else f"_{labels[at]}" for at in firsts], object
            )[group]
    in_order = list(dict.fromkeys(names[np.argsort(data.rows["element"].to_numpy(), kind="stable")]))
    position = {label: at for at, label in enumerate(in_order)}
    return Groups(in_order, np.array([position[label] for label in names]))


def _first_places(axis: str, labels: list[Any], given: Any) -> list[int]:
    firsts = list(given) if isinstance(given, list | tuple | range) else []
    if axis == "year" and all(type(year) is int for year in firsts):  # a period may start outside the data
        firsts = [max(year, labels[0]) for year in firsts if year <= labels[-1]]
    if not firsts or any(label not in labels for label in firsts):
        raise InputError(
            f"{axis} = {brief(given)} cannot be used. Give the first of each group, from {brief(labels)}."
        )
    return sorted({*map(labels.index, firsts)})
