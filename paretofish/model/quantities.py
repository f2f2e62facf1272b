"""The named quantities of a model: its parameters, controls and yearly series, which may be arrays."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief
from paretofish.tables.gap_codes import is_gap_code

Axes = Mapping[str, Sequence[int | str]]  # of a series that is an array: the labels of each axis, by its name
_WORD = re.compile(r"\w+")


@dataclass(frozen=True)
class Parameter:
    """A number, or an array such as weight at age, that a scenario may change.

    Parameters
    ----------
    default
        Its shape is the shape that every other value must have.
    unit, description
        Shown by `paretofish show`.
    min, max
        The allowed range, ends included.
    positive
        Whether zero is refused as well.
    yearly
        Whether it may take another value each year. Not so for an initial state.
    ages
        The ages of its last axis, such as `range(1, 10)`. A table of its values must then have just these.
        For a single number, the ages at which it holds.
    """

    default: ArrayLike
    unit: str = ""
    description: str = ""
    _: KW_ONLY
    min: float = -math.inf
    max: float = math.inf
    positive: bool = False
    yearly: bool = True
    ages: Sequence[int] = ()


@dataclass(frozen=True)
class Control:
    """What a manager sets each year, such as an effort or a fishing mortality.

    Parameters
    ----------
    min, max
        The bounds of the search, unless a scenario sets others.
    unit, label
        For tables and axes. The label defaults to the name.
    ceiling
        The largest value that makes sense at all, such as 1 for a share.
    """

    min: float
    max: float
    unit: str = ""
    label: str = ""
    _: KW_ONLY
    ceiling: float = math.inf


@dataclass(frozen=True)
class Series:
    """A number that a model puts out each year, or an array of them.

    Parameters
    ----------
    unit, label
        For tables and axes. The label defaults to the name.
    warning
        Makes the series a flag: results mark, and warn of, each policy under which it is ever above zero.
        The text completes "under 3 policies, ...".
    by
        Makes it an array, with these axes and their labels, as in `{"quarter": range(1, 5), "age": [1, 2]}`.
        In tables and metrics each value is a series of its own, such as `catch_4_2`.
    """

    unit: str = ""
    label: str = ""
    _: KW_ONLY
    warning: str = ""
    by: Axes = field(default_factory=dict, hash=False)


def amount(default: ArrayLike, unit: str, description: str, **options: Any) -> Parameter:
    """A parameter that cannot be negative."""
    return Parameter(default, unit, description, min=0, **options)


def share(default: ArrayLike, description: str, **options: Any) -> Parameter:
    """A parameter between 0 and 1."""
    return Parameter(default, "share", description, min=0, max=1, **options)


def discount_rate(default: float) -> Parameter:
    return Parameter(default, "per year", "Discounts year t by (1 + rate)^(t - 1)", min=-0.5, max=1)


def as_numbers(field: str, given: Any) -> Floats:
    """A user's number or nested list of numbers as an array of finite floats."""
    try:
        values = np.asarray(given)
    except (ValueError, OverflowError):
        raise InputError(f"{field} = {brief(given)} has rows of unequal length. Make them equal.") from None
    if values.dtype.kind not in "fiu" or _holds_truth_value(given):
        raise InputError(f"{field} = {brief(given)} is not a number. Give numbers, without quotes.")
    if not np.isfinite(values).all():
        raise InputError(f"{field} holds {values[~np.isfinite(values)].flat[0]}. Give a finite number.")
    return values.astype(np.float64)


def check_range(
    field: str, values: Floats, low: float, high: float, positive: bool = False, ages: Sequence[int] = ()
) -> None:
    """Refuse the first value outside `low` to `high`. `ages` are those of the last axis."""
    outside = (values < low) | (values > high) | (positive & (values <= 0))
    if not outside.any():
        return
    limits = []
    if positive:
        limits.append("above 0")
    elif low > -math.inf:
        limits.append(f"at least {low:g}")
    if high < math.inf:
        limits.append(f"at most {high:g}")
    if values.shape:
        place = np.argwhere(outside)[0]
        labels = [str(index + 1) for index in place]
        if len(ages) == values.shape[-1]:
            labels[-1] = f"age {ages[place[-1]]}"
        field += f"[{', '.join(labels)}]"
    value = values[outside].flat[0]
    message = f"{field} = {value:.10g} is out of range. Give a value that is {' and '.join(limits)}."
    if is_gap_code(value):
        message += " It looks like a code for a gap, and this value cannot be left out."
    raise InputError(message)


def _holds_truth_value(given: Any) -> bool:
    if isinstance(given, list | tuple):
        return any(map(_holds_truth_value, given))
    return isinstance(given, bool)


def checked_axes(series: str, given: Any) -> Axes:
    """The axes of a series, with labels that can be part of a name."""
    if not isinstance(given, Mapping):
        raise InputError(
            f'{series} has by = {brief(given)}. Give a dictionary, as in {{"age": range(1, 9)}}.'
        )
    axes = {}
    for axis, labels in given.items():
        if not (isinstance(axis, str) and _WORD.fullmatch(axis)) or axis.lower() == "year":
            raise InputError(
                f"{series} cannot be by {brief(axis)}. Name each axis with a word, but not year."
            )
        axes[axis] = _plain_labels(labels)
        words = {str(label).lower() for label in axes[axis] if type(label) in (int, str)}
        if not words or len(words) < len(axes[axis]) or not all(map(_WORD.fullmatch, words)):
            raise InputError(
                f"{series} has the labels {brief(labels)} for {axis}. "
                "Give a list of whole numbers or of words, each once."
            )
    return axes


def _plain_labels(labels: Any) -> list[Any]:
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        return []
    return [label.item() if isinstance(label, np.generic) else label for label in labels]


def shape_of(axes: Axes) -> tuple[int, ...]:
    return tuple(map(len, axes.values()))


def elements(name: str, axes: Axes) -> Iterator[tuple[str, dict[str, int | str]]]:
    """Each value's own name, such as `catch_3`, and its label on each axis, such as `{"age": 3}`."""
    for labels in itertools.product(*axes.values()):
        yield "_".join([name, *map(str, labels)]), dict(zip(axes, labels, strict=True))
