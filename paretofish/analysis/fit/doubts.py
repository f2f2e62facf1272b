"""What a user must be told about a fit, as notices."""

from collections.abc import Iterator, Sequence

import numpy as np

from paretofish.analysis.fit.best_fit import SAME_OBJECTIVE, BestFit
from paretofish.analysis.fit.objective import Objective
from paretofish.analysis.fit.replay import unit_notices
from paretofish.notices import Notice
from paretofish.units import number

_RIVAL = 10  # an optimum that is worse by less
_FEWEST = 1 / 3  # of the starts, that should reach the best optimum
_VAGUE = 2  # a standard error of so many times the value, and its start
_LISTED = 8

# Each names some variables.
_TEXTS = {
    "exact_fit": (
        "The model fits some data exactly, so {} cannot be estimated, and the standard errors are too small. "
        "Give those data an `sd`, or estimate fewer values."
    ),
    "estimate_on_bound": (
        "On a bound: {}. The data would go further, so there is no standard error, and the others take the "
        "value as known. Check the model and the data, or widen the bound."
    ),
    "unidentified": (
        "The data cannot identify {}: other values fit just as well. So there is no standard error, and "
        "the draws do not show that uncertainty. Estimate fewer values, or add a prior or data."
    ),
    "on_kink": (
        "The best fit lies on a kink of the likelihood in {}, such as min, max or if can cause. The "
        "standard errors are rough, because they come from one side of the kink."
    ),
    "barely_identified": (
        "The data barely identify {}: the standard error is over twice the value, or wider than its range. "
        "Estimate fewer values, or add a prior or data."
    ),
}


def doubts(objective: Objective, best: BestFit, iterations: int) -> list[Notice]:
    notices = list(_suspect_units(objective, best))
    if not best.converged:
        return [*notices, _not_converged(best, iterations)]
    return [*notices, *_doubtful_estimates(objective, best), *_disagreement(best)]


def first_few(names: Sequence[str]) -> str:
    rest = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + rest


def _suspect_units(objective: Objective, best: BestFit) -> Iterator[Notice]:
    """A start may be far off, so it is looked at only if the fit has failed."""
    point = best.point if best.converged else objective.variables.start
    for term in objective.terms(point[None]):
        data = term.likelihood.data
        if not data.keys.has_own_scale:
            unit = f"{data.unit or 'that of the model'}; an index needs a catchability"
            modelled = np.median(abs(term.predicted))
            yield from unit_notices(data.name, unit, modelled, np.median(abs(term.likelihood.observed)))


def _not_converged(best: BestFit, iterations: int) -> Notice:
    if best.best_end.iterations >= iterations:
        cause = "iterations"
        why = (
            f"it was still improving after {iterations:,} iterations. Allow more, or start from other values."
        )
    elif not best.weights_have_settled:
        cause = "weights"
        why = "the weights were still moving. Give some data sets a weight by hand."
    else:
        cause = "no_peak"
        why = (
            "it stopped where the likelihood has no smooth peak. That happens at a kink or a collapse in the "
            "model, and where values run off without end. Start from other values, add bounds or priors, or "
            "estimate fewer."
        )
    text = f"The fit has not converged, so its values are not estimates: {why}"
    return Notice.warning("fit_not_converged", text, cause=cause)


def _doubtful_estimates(objective: Objective, best: BestFit) -> Iterator[Notice]:
    variables = objective.variables
    precision = best.precision
    without_own_bounds = [
        label
        for likelihood in objective.likelihoods
        if not likelihood.data.keys.sd
        for label in likelihood.variables.labels
    ]
    is_exact = precision.on_bound & variables.is_sd & np.isin(variables.labels, without_own_bounds)
    size = np.where(variables.start == 0, np.inf, np.maximum(abs(best.point), abs(variables.start)))
    concerned = {
        "exact_fit": is_exact,
        "estimate_on_bound": precision.on_bound & ~is_exact,
        "unidentified": precision.unidentified,
        "on_kink": precision.on_kink,
        "barely_identified": precision.errors > np.minimum(_VAGUE * size, variables.upper - variables.lower),
    }
    for kind, is_concerned in concerned.items():
        if not is_concerned.any():
            continue
        estimates = dict(zip(variables.labels[is_concerned], best.point[is_concerned].tolist(), strict=True))
        names = list(estimates)
        if kind == "estimate_on_bound":
            names = [f"{label} = {number(value)}" for label, value in estimates.items()]
        yield Notice.warning(kind, _TEXTS[kind].format(first_few(names)), estimates=estimates)


def _disagreement(best: BestFit) -> Iterator[Notice]:
    agrees = best.agreeing_starts()
    if agrees.all():
        return
    values = np.array([end.value for end in best.ends])
    gap = values[~agrees].min() - values.min()
    if gap < _RIVAL or agrees.sum() < max(2, _FEWEST * len(agrees)):
        rival = f"is worse by {gap:.3g} in log-likelihood"
        if gap < SAME_OBJECTIVE:
            rival = "fits just as well with other values"
        text = (
            f"The starts disagree: {agrees.sum()} of {len(agrees)} reached this optimum, and the next best "
            f"{rival}. The standard errors describe this one alone, and a better one may exist. Try more "
            "starts, or add bounds or priors."
        )
        yield Notice.warning("starts_disagree", text, agreeing=agrees.sum(), starts=len(agrees), gap=gap)
