"""The parameters to estimate: which of their values are free, which are tied, and within what bounds."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.errors import InputError, brief, error_context, unknown
from paretofish.files.keys import validate
from paretofish.fitting.data.options import EstimateKeys
from paretofish.fitting.likelihood.variables import Variables, variables
from paretofish.fitting.posterior import Prior
from paretofish.language.quantities import Parameter, as_numbers
from paretofish.language.starts import start_parameter
from paretofish.scenarios.schema import Distribution
from paretofish.scenarios.spec import Spec
from paretofish.views.words.estimates import FACTOR

HELD = -1
_ALMOST_ZERO = 1e-9  # of its start: the lower bound of a value that must be above 0


@dataclass(frozen=True)
class Unknown:
    """One parameter. `base` and `slots` are (years, ...) if it varies by year, and otherwise (1, ...).

    Attributes
    ----------
    base
        Its values before the fit.
    slots
        Which of its `variables` each value is, or is multiplied by; or HELD.
    """

    parameter: str
    base: Floats
    slots: Integers
    is_yearly: bool
    is_factor: bool
    variables: Variables
    prior: Prior | None

    def values(self, own: Floats) -> Floats:
        """At these values of its variables, of which there may be many rows."""
        chosen = own[..., self.slots] * (self.base if self.is_factor else 1)
        return np.asarray(np.where(self.slots == HELD, self.base, chosen))


def with_estimated_starts(spec: Spec, names: Mapping[str, Any]) -> tuple[Spec, dict[str, str]]:
    """The scenario with a parameter for each of the `names`, which may be states; and that parameter."""
    model = spec.model
    states = {name: name for name in model.state} | {
        start_parameter(model, name): name for name in model.state
    }
    for name in names.keys() - model.parameters.keys() - states.keys():
        raise InputError(
            f"estimate: {unknown('parameter or state', name, [*model.parameters, *model.state])}"
        )
    found = {
        name: name if name in model.parameters else start_parameter(model, states[name]) for name in names
    }
    if len(set(found.values())) < len(found):
        raise InputError(
            f"estimate: {brief(list(names))} has a state and the parameter of its start. Keep one."
        )
    return spec.with_starts(found.values()), found


def unknown_of(
    name: str, parameter: str, keys: EstimateKeys, prior: Any, past: Spec, fitted_years: int
) -> Unknown:
    """`past` is the replay. Values that belong only to years after the `fitted_years` are held."""
    about = past.model.parameters[parameter]
    with error_context(f"estimate {name}"):
        groups = _groups(keys, about, past.years, parameter in past.inputs.yearly)
        is_yearly = len(groups) > 1 or parameter in past.inputs.yearly
        base = past.inputs.by_year(parameter) if is_yearly else past.inputs.constant[parameter][None]
        groups = np.broadcast_to(groups, base.shape)
        free = list(dict.fromkeys(groups[:fitted_years][groups[:fitted_years] != 0].tolist()))
        if not free:
            raise InputError("`groups` holds every value as it is. Give a number other than 0 to some.")
        position = {group: slot for slot, group in enumerate(free)}
        slots = np.array([position.get(group, HELD) for group in groups.flat]).reshape(base.shape)
        firsts = np.unique(slots, return_index=True)[1][-len(free) :]
        labels = _labels(name, about, slots, keys.factor, past.keys.first_year)
        start = np.ones(len(free)) if keys.factor else base.ravel()[firsts]
        lower, upper = _factor_bounds(about, base, slots) if keys.factor else _bounds(about, start)
    limits = Parameter(1.0, min=lower.min(), max=upper.max())
    with error_context("priors"):
        stated = None if prior is None else Prior(name, validate(Distribution, prior, name), limits)
    lower = np.maximum(lower, _or(keys.min, -np.inf))
    upper = np.minimum(upper, _or(keys.max, np.inf))
    if stated:
        lower = np.maximum(lower, stated.low)
        upper = np.minimum(upper, stated.high)
    for at in np.flatnonzero(lower >= upper):
        raise InputError(
            f"estimate {name}: the model, `min`, `max` and the prior leave it no room, "
            f"from {lower[at]:g} to {upper[at]:g}. Widen them."
        )
    found = variables(
        [labels[at] for at in firsts],
        _inside(start, lower, upper),
        lower,
        upper,
        FACTOR if keys.factor else about.unit,
    )
    return Unknown(parameter, base, slots, is_yearly, keys.factor, found, stated)


def _groups(keys: EstimateKeys, about: Parameter, years: int, is_given_by_year: bool) -> Floats:
    """As (years or 1, ...): equal numbers for values that are tied, and 0 for those that are held."""
    shape = np.shape(about.default)
    if keys.groups is None:
        by_year = keys.yearly or (is_given_by_year and not keys.factor)
        each = np.ones(shape) if keys.factor else np.arange(1.0, np.size(about.default) + 1).reshape(shape)
    else:
        each = as_numbers("groups", keys.groups)
        by_year = keys.yearly or each.shape != shape
        if each.shape not in (shape, (years, *shape)):
            raise InputError(
                f"`groups` has shape {each.shape}. Give the parameter's shape, {shape}, "
                f"or that for each of the {years} years."
            )
    if by_year and not about.yearly:
        raise InputError("it cannot vary by year. Estimate one value for all years.")
    if each.shape != shape:
        return each
    numbered = np.where(each == 0, 0, 1 + np.unique(each, return_inverse=True)[1].reshape(shape))
    return np.array(
        [numbered + (numbered != 0) * year * each.size for year in range(years if by_year else 1)]
    )


def _labels(name: str, about: Parameter, slots: Integers, is_factor: bool, first_year: int) -> list[str]:
    """Of every value, with its year and its place in the array wherever these tell the variables apart."""
    axes = [range(1, size + 1) for size in slots.shape[1:]]
    axes[-1:] = [about.ages] if axes and len(about.ages) else axes[-1:]  # type: ignore[list-item]
    is_uniform = all(len(set(year.flat) - {HELD}) < 2 for year in slots) and (is_factor or slots.min() > HELD)
    names = [name if is_uniform else "_".join([name, *map(str, at)]) for at in itertools.product(*axes)]
    if (slots == slots[0]).all():
        return names
    return [f"{each}[{first_year + year}]" for year in range(len(slots)) for each in names]


def _bounds(about: Parameter, start: Floats) -> tuple[Floats, Floats]:
    lower = np.maximum(about.min, _ALMOST_ZERO * start if about.positive else np.full(len(start), -np.inf))
    return lower, np.full(len(start), about.max, np.float64)


def _factor_bounds(about: Parameter, base: Floats, slots: Integers) -> tuple[Floats, Floats]:
    """Those that keep every value within the parameter's range, and its sign."""
    scaled = (slots != HELD) & (base != 0)
    ends = np.sort(np.outer(1 / base[scaled], [about.min, about.max]), axis=1)
    lower = np.full(slots.max() + 1, _ALMOST_ZERO)
    upper = np.full(slots.max() + 1, np.inf)
    np.maximum.at(lower, slots[scaled], ends[:, 0] * (1 + 1e-12))
    np.minimum.at(upper, slots[scaled], ends[:, 1] * (1 - 1e-12))
    return lower, upper


def _inside(start: Floats, lower: Floats, upper: Floats) -> Floats:
    """A start outside narrower bounds moves to their middle, or to the only one."""
    with np.errstate(invalid="ignore"):
        middle = np.where(np.isfinite(upper - lower), (lower + upper) / 2, np.clip(start, lower, upper))
    return np.where((lower <= start) & (start <= upper), start, middle)


def _or(value: float | None, default: float) -> float:
    return default if value is None else value
