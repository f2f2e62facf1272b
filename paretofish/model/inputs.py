"""Checked parameter values, as a model's step will see them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, unknown, warn
from paretofish.model.quantities import Parameter, as_numbers, check_range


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
            raise _wrong_length(name, parameter, values, years)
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


def _wrong_length(name: str, parameter: Parameter, values: Floats, years: int) -> InputError:
    needed = _count(np.shape(parameter.default))
    by_year = f", or {needed} for each of the {years} years" if parameter.yearly else ""
    return InputError(f"{name} = {brief(values)} has {_count(values.shape)}. Give {needed}{by_year}.")


def _count(shape: tuple[int, ...]) -> str:
    return f"{' x '.join(map(str, shape))} values" if shape else "one value"
