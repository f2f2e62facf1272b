"""What a user must be told about a fit."""

from collections.abc import Iterator

import numpy as np

from paretofish.fitting.data.yearly_data import warn_of_other_unit
from paretofish.fitting.inference.searching import Search
from paretofish.fitting.likelihood.objective import Objective
from paretofish.units import number

_SAME = 0.01  # objectives that differ by less
_RIVAL = 10  # an optimum that is worse by less
_FEWEST = 1 / 3  # of the starts, that should reach the best optimum
_VAGUE = 2  # a standard error of so many times the value, and its start
_LISTED = 8


def agreeing(found: Search) -> np.ndarray:
    """Which starts reached the best optimum."""
    best = min(found.ends, key=lambda end: end.value)
    errors = found.precision.errors
    return np.array(
        [
            end.value < best.value + _SAME and not (abs(end.point - best.point) > errors).any()
            for end in found.ends
        ]
    )


def doubts(objective: Objective, found: Search, iterations: int) -> Iterator[str]:
    of = objective.variables
    point = found.point
    precision = found.precision
    if not found.converged:
        yield f"The fit has not converged, so its values are no estimates: {_cause(found, iterations)}"
        return
    is_exact = precision.on_bound & of.is_sd & np.isin(of.labels, _unbounded_sds(objective))
    if is_exact.any():
        yield (
            f"The model fits some data exactly, so {listed(of.labels[is_exact])} cannot be estimated, and "
            "the standard errors are too small. Give those data an `sd`, or estimate fewer values."
        )
    if (on_bound := precision.on_bound & ~is_exact).any():
        values = [
            f"{label} = {number(value)}"
            for label, value in zip(of.labels[on_bound], point[on_bound], strict=True)
        ]
        yield (
            f"On a bound: {listed(values)}. The data would go further, so there is no standard error, and "
            "the others take the value as known. Check the model and the data, or widen the bound."
        )
    if precision.unidentified.any():
        yield (
            f"The data cannot identify {listed(of.labels[precision.unidentified])}: other values fit just as "
            "well. There is no standard error, and the draws leave out that doubt. Estimate fewer values, or "
            "add a prior or data."
        )
    if precision.on_kink.any():
        yield (
            f"The best fit lies on a kink of the likelihood in {listed(of.labels[precision.on_kink])}, as "
            "min, max and if can make. The standard errors are rough, as they are from one side of it."
        )
    reach = np.where(of.start == 0, np.inf, _VAGUE * np.maximum(abs(point), abs(of.start)))
    if (is_vague := precision.errors > np.minimum(reach, of.upper - of.lower)).any():
        yield (
            f"The data barely identify {listed(of.labels[is_vague])}: the standard error is over twice the "
            "value, or wider than its range. Estimate fewer values, or add a prior or data."
        )
    yield from _disagreement(found)


def check_units(objective: Objective, found: Search) -> None:
    """A start may be far off, so it is looked at only if the fit has failed."""
    points = (found.point if found.converged else objective.variables.start)[None]
    for each, predicted, _ in objective.parts(objective.predict(points), points):
        data = each.data
        if data.keys.catchability is False and data.keys.errors != "dirichlet":
            unit = f"{data.unit or 'that of the model'}; an index needs a catchability"
            warn_of_other_unit(data.name, unit, np.median(abs(predicted)), np.median(abs(each.observed)))


def listed(names: "np.ndarray | list[str]") -> str:
    rest = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + rest


def _unbounded_sds(objective: Objective) -> list[str]:
    return [
        label
        for each in objective.likelihoods
        if not (isinstance(each.data.keys.sd, dict) and each.data.keys.sd)
        for label in each.variables.labels
    ]


def _cause(found: Search, iterations: int) -> str:
    if min(found.ends, key=lambda end: end.value).iterations >= iterations:
        return (
            f"it was still improving after {iterations:,} iterations. Allow more, or start from other values."
        )
    if not found.has_settled:
        return "the weights were still moving. Give some data sets a weight by hand."
    return (
        "it stopped where the likelihood has no smooth peak. That happens at a kink or a collapse in the "
        "model, and where values run off without end. Start from other values, add bounds or priors, or "
        "estimate fewer."
    )


def _disagreement(found: Search) -> Iterator[str]:
    agree = agreeing(found)
    values = np.array([end.value for end in found.ends])
    if agree.all():
        return
    gap = values[~agree].min() - values.min()
    if gap < _RIVAL or agree.sum() < max(2, _FEWEST * len(agree)):
        other = (
            "fits just as well with other values"
            if gap < _SAME
            else f"is worse by {gap:.3g} in log-likelihood"
        )
        yield (
            f"The starts disagree: {agree.sum()} of {len(agree)} reached this optimum, and the next best "
            f"{other}. The standard errors describe this one alone, and a better one may exist. Try more "
            "starts, or add bounds or priors."
        )
