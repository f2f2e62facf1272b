"""A model's parameters, controls and yearly series, and the checked values that its step will see."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, unknown, warn
from paretofish.tables.gap_codes import is_gap_code

Axes = Mapping[
    str, Sequence[int | str]
]  # of a series or control that is an array: the labels of each axis, by its name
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
    by
        Makes it an array, with these axes and their labels, as in `{"patch": range(1, 17)}`. The step sees
        the array. Everywhere else each value is a control of its own, such as `effort_3`.
    """

    min: float
    max: float
    unit: str = ""
    label: str = ""
    _: KW_ONLY
    ceiling: float = math.inf
    by: Axes = field(default_factory=dict, hash=False)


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
    summed
        With several steps in a year: whether the year's value is the sum over the steps, as for a harvest, or
        the value in the first step, as for a biomass. It may be left out where the series' name says which.
    """

    unit: str = ""
    label: str = ""
    _: KW_ONLY
    warning: str = ""
    by: Axes = field(default_factory=dict, hash=False)
    summed: bool | None = None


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
    """The axes of a series or control, with labels that can be part of a name."""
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


@dataclass(frozen=True)
class Inputs:
    """One set of values for a horizon of `years`.

    Attributes
    ----------
    constant
        Values that hold in every year, each in its own shape.
    yearly
        Values with a leading axis of years.
    """

    years: int
    constant: Mapping[str, Floats]
    yearly: Mapping[str, Floats] = field(default_factory=dict)

    def value(self, name: str) -> Floats:
        """A value, with a leading axis of years only if it varies."""
        return self.yearly[name] if name in self.yearly else self.constant[name]

    def by_year(self, name: str) -> Floats:
        """A value with a leading axis of years, whether or not it varies."""
        if name in self.yearly:
            return self.yearly[name]
        return np.repeat(self.constant[name][None], self.years, axis=0)

    def first(self, name: str) -> Floats:
        """A value in year 1."""
        return self.yearly[name][0] if name in self.yearly else self.constant[name]

    def in_years(self, years: int) -> Self:
        """Over fewer years, or over more, in which each value stays at its last."""
        kept = np.minimum(np.arange(years), self.years - 1)
        return replace(self, years=years, yearly={name: value[kept] for name, value in self.yearly.items()})

    def adding(
        self,
        constant: Mapping[str, ArrayLike] | None = None,
        yearly: Mapping[str, ArrayLike] | None = None,
    ) -> Self:
        """A copy with further or changed values."""
        steady = _arrays(constant)
        varying = _arrays(yearly)
        return replace(
            self,
            constant={name: value for name, value in self.constant.items() if name not in varying} | steady,
            yearly={name: value for name, value in self.yearly.items() if name not in steady} | varying,
        )


def _arrays(values: Mapping[str, ArrayLike] | None) -> dict[str, Floats]:
    return {name: np.asarray(value, dtype=np.float64) for name, value in (values or {}).items()}


def check_inputs(
    parameters: Mapping[str, Parameter], given: Mapping[str, Any], years: int, tail_years: int = 0
) -> Inputs:
    """The defaults with `given` laid over them. Through the tail, values by year stay at their last."""
    for name in given:
        if name not in parameters:
            raise unknown("parameter", name, parameters)
    constant = {}
    yearly = {}
    all_years = years + tail_years
    for name, parameter in parameters.items():
        value = given.get(name, parameter.default)
        shape = np.shape(parameter.default)
        is_spelt_out = parameter.yearly and isinstance(value, Mapping)
        values = _spell_out(name, value, shape, all_years) if is_spelt_out else as_numbers(name, value)
        is_by_year = parameter.yearly and values.shape != shape and values.shape[1:] == shape
        if is_by_year and len(values) > all_years and not is_spelt_out:
            warn(f"{name} has values for {len(values)} years; the first {all_years} are used.")
        _check_ages(name, parameter)
        ages = parameter.ages if shape else ()
        check_range(name, values, parameter.min, parameter.max, parameter.positive, ages)
        if values.shape == shape:
            constant[name] = values
        elif is_by_year and len(values) >= years:
            yearly[name] = values[np.minimum(np.arange(all_years), len(values) - 1)]
        else:
            needed = _count(shape)
            if parameter.yearly:
                needed += f", or {needed} for each of the {years} years"
            raise InputError(f"{name} = {brief(values)} has {_count(values.shape)}. Give {needed}.")
    return Inputs(all_years, constant, yearly)


def _check_ages(name: str, parameter: Parameter) -> None:
    ages = as_numbers(f"{name}.ages", parameter.ages)
    shape = np.shape(parameter.default)
    if ages.ndim != 1 or (ages % 1).any() or (np.diff(ages) != 1).any() or (ages < 0).any():
        raise InputError(f"{name} has ages = {brief(parameter.ages)}. Give a range, such as range(1, 10).")
    if shape and len(ages) not in (0, shape[-1]):
        raise InputError(f"{name} has {_count(shape)}, but {len(ages)} ages. Make them agree.")


def _spell_out(name: str, given: Mapping[str, Any], shape: tuple[int, ...], years: int) -> Floats:
    """`{first = [...], then = x}`: values for the first years, and optionally one for all the rest."""
    if "first" not in given or set(given) - {"first", "then"}:
        raise InputError(
            f"{name} = {brief(given)} is not understood. Give numbers, {{ first = [...], then = ... }} "
            'or { file = "...", column = "..." }.'
        )
    first = as_numbers(f"{name}.first", given["first"])
    then = as_numbers(f"{name}.then", given.get("then", np.zeros(shape)))
    if first.ndim != len(shape) + 1 or first.shape[1:] != shape or then.shape != shape:
        raise InputError(f"{name}: `first` must list years, and each year and `then` needs {_count(shape)}.")
    rest = max(0, years - len(first)) if "then" in given else 0
    return np.concatenate([first, np.broadcast_to(then, (rest, *shape))])


def _count(shape: tuple[int, ...]) -> str:
    return f"{' x '.join(map(str, shape))} values" if shape else "one value"
