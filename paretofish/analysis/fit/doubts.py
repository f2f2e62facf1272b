"""The doubt about a fit: intervals and draws, by a normal approximation or by MCMC; and its notices."""

import copy
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special  # scipy.stats takes over half a second to load

from paretofish.analysis.fit.best_fit import SAME_OBJECTIVE, BestFit
from paretofish.analysis.fit.objective import Objective
from paretofish.analysis.fit.posterior import WALKERS, Chains, run_chains
from paretofish.analysis.fit.replay import unit_notices
from paretofish.analysis.fit.unknowns import SearchScale
from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.notices import Notice
from paretofish.units import number

DRAWS = 2000
MOST_SAMPLED = 20  # variables, for MCMC
_TRIALS = 64  # draws by which a scale is chosen
_CLEARLY = 0.9  # the ratio of misfits at which one scale is clearly better
_ODD = 0.99  # a quantile of the misfit of a draw
_MOST_ODD = 0.2  # the share of draws that may pass it
_HOPEFUL_R_HAT = 1.15  # below it, chains usually converge in the longer run
_LONGER = 16_000  # steps

_RIVAL = 10  # an optimum that is worse by less
_FEWEST_AGREEING = 1 / 3  # of the starts, that should reach the best optimum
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


class NormalApproximation:
    """What cannot be negative is lognormal, unless its standard error reaches zero.

    Other values that lie well away from zero are too, if their draws then fit the data clearly better.
    """

    def __init__(self, objective: Objective, best: BestFit) -> None:
        self._objective = objective
        self._best = best
        self._widening = _widening(objective)
        errors = best.precision.errors
        self._is_log = (objective.variables.lower >= 0) & (errors < best.point)
        could_be_log = self._is_log | (2 * errors < abs(best.point))
        if (could_be_log != self._is_log).any():
            shifts = self._shifts(np.random.default_rng(0), _TRIALS)
            misfit = np.median(self._misfits(self._moved(shifts, self._is_log)))
            if np.median(self._misfits(self._moved(shifts, could_be_log))) < _CLEARLY * misfit:
                self._is_log = could_be_log

    def intervals(self) -> Floats:
        """The lower and the upper end of each 95% interval."""
        reach = self._widening * special.ndtri(0.975) * self._best.precision.errors
        return self._moved(np.array([-reach, reach]), self._is_log)

    def draws(self, random: np.random.Generator) -> tuple[Floats, list[Notice]]:
        """Without those under which the data are impossible; and a notice if too many fit the data badly."""
        draws = self._moved(self._shifts(random, DRAWS), self._is_log)
        misfits = self._misfits(draws)
        is_free = np.isfinite(self._best.precision.errors) & ~self._objective.variables.is_sd
        limit = self._widening**2 * special.chdtri(max(1, is_free.sum()), 1 - _ODD) / 2
        odd_share = np.mean(misfits > limit)
        notices = []
        if odd_share > _MOST_ODD:
            text = (
                f"{odd_share:.0%} of the draws fit the data far worse than they should: the likelihood is "
                "not normal in shape, so the draws and the intervals are rough. Add priors or bounds, or "
                "estimate fewer values, so that MCMC can take over."
            )
            notices.append(Notice.warning("rough_draws", text, share=odd_share))
        return draws[np.isfinite(misfits)], notices

    def _shifts(self, random: np.random.Generator, count: int) -> Floats:
        return self._widening * _normal_draws(self._best.precision.covariance, random, count)

    def _moved(self, shifts: Floats, is_log: np.ndarray) -> Floats:
        point = self._best.point
        relative = np.divide(shifts, point, out=np.zeros(shifts.shape), where=is_log)
        moved = np.where(is_log, point * np.exp(relative), point + shifts)
        return np.clip(moved, self._objective.variables.lower, self._objective.variables.upper)

    def _misfits(self, points: Floats) -> Floats:
        return self._objective.values(points.copy()) - self._best.value


def sampled_count(objective: Objective) -> int:
    """How many values MCMC would sample."""
    return int(np.sum(~objective.variables.is_sd))


def posterior_if_needed(
    objective: Objective, best: BestFit, steps: int, random: np.random.Generator
) -> Chains | None:
    """Converged chains, if the normal approximation fails and MCMC can do better. `random` stays as it is."""
    if not 0 < sampled_count(objective) <= MOST_SAMPLED or best.precision.unidentified.any():
        return None
    _, roughness = NormalApproximation(objective, best).draws(copy.deepcopy(random))
    if not roughness:
        return None
    try:
        chains = posterior(objective, best, steps, copy.deepcopy(random))
        if chains.unconverged().any() and chains.r_hat().max() < _HOPEFUL_R_HAT and steps < _LONGER:
            chains = posterior(objective, best, _LONGER, copy.deepcopy(random))
    except InputError:  # the walkers cannot start
        return None
    return None if chains.unconverged().any() else chains


def posterior(objective: Objective, best: BestFit, steps: int, random: np.random.Generator) -> Chains:
    """Of all but the sds. A parameter without a prior has a flat one, and the others are flat in logarithms.

    The likelihood at the best sds is, up to a constant, its integral over them.
    """
    is_sampled = ~objective.variables.is_sd
    scale = SearchScale(objective.variables)  # the walkers follow a straight ridge best
    centre = scale.forward(best.point)

    def points_at(positions: Floats) -> Floats:
        scaled = np.tile(centre, (*positions.shape[:-1], 1))
        scaled[..., is_sampled] = positions
        return scale.back(scaled)

    def log_posterior(positions: Floats) -> Floats:
        points = points_at(positions)
        is_inside = (positions > scale.lower[is_sampled]) & (positions < scale.upper[is_sampled])
        log_jacobian = np.log(scale.slopes(points)[:, : objective.replay.size]).sum(axis=1)
        return np.where(is_inside.all(axis=1), log_jacobian - objective.values(points), -np.inf)

    # What the Hessian takes as known must be free to move too.
    is_held = np.isnan(best.precision.errors)
    sizes = np.where(scale.is_log | (best.point == 0), 1, abs(best.point))
    jitter = np.where(is_held, 1e-3 * sizes, 0)
    shifts = 0.3 * _normal_draws(best.precision.covariance, random, DRAWS) / scale.slopes(best.point)
    candidates = centre + shifts + jitter * random.standard_normal(shifts.shape)
    candidates = candidates[:, is_sampled]
    possible = candidates[np.isfinite(log_posterior(candidates))]
    if len(possible) < WALKERS:
        held = _first_few(objective.variables.labels[is_held].tolist())
        raise InputError(f"MCMC cannot start, since {held} cannot move. Estimate fewer values.")
    chains = run_chains(log_posterior, possible[:WALKERS], steps, random)
    return chains._replace(values=points_at(chains.values)[..., is_sampled])


def _normal_draws(covariance: Floats, random: np.random.Generator, count: int) -> Floats:
    """About 0. The covariance may be singular, and its variables of any size."""
    errors = np.sqrt(np.diag(covariance))
    sizes = np.where(errors > 0, errors, 1)
    variances, axes = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    root = axes * np.sqrt(abs(variances))
    return np.asarray(random.standard_normal((count, len(errors))) @ root.T * errors)


def _widening(objective: Objective) -> float:
    """Of intervals, for the doubt about estimated variances: that of Student's t in a regression."""
    if all(likelihood.is_sd_given for likelihood in objective.likelihoods):
        return 1.0
    count = objective.observation_count
    freedom = max(1, count - sampled_count(objective) + objective.values_with_priors)
    return float(np.sqrt(count / freedom) * special.stdtrit(freedom, 0.975) / special.ndtri(0.975))


def doubts(objective: Objective, best: BestFit, iterations: int) -> list[Notice]:
    notices = list(_suspect_units(objective, best))
    if not best.converged:
        return [*notices, _not_converged(best, iterations)]
    return [*notices, *_doubtful_estimates(objective, best), *_disagreement(best)]


def _first_few(names: Sequence[str]) -> str:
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
        yield Notice.warning(kind, _TEXTS[kind].format(_first_few(names)), estimates=estimates)


def _disagreement(best: BestFit) -> Iterator[Notice]:
    agrees = best.agreeing_starts()
    if agrees.all():
        return
    values = np.array([end.value for end in best.ends])
    gap = values[~agrees].min() - values.min()
    if gap < _RIVAL or agrees.sum() < max(2, _FEWEST_AGREEING * len(agrees)):
        rival = f"is worse by {gap:.3g} in log-likelihood"
        if gap < SAME_OBJECTIVE:
            rival = "fits just as well with other values"
        text = (
            f"The starts disagree: {agrees.sum()} of {len(agrees)} reached this optimum, and the next best "
            f"{rival}. The standard errors describe this one alone, and a better one may exist. Try more "
            "starts, or add bounds or priors."
        )
        yield Notice.warning("starts_disagree", text, agreeing=agrees.sum(), starts=len(agrees), gap=gap)
