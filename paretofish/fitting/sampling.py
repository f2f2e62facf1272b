"""Draws of the estimates: from their normal approximation, or by MCMC."""

import numpy as np
from scipy import stats

from paretofish.arrays import Floats
from paretofish.errors import InputError, warn
from paretofish.fitting.doubts import listed
from paretofish.fitting.objective import Objective
from paretofish.fitting.posterior import WALKERS, Chains, run_chains
from paretofish.fitting.precision import displaced, normal_draws
from paretofish.fitting.searching import Search

DRAWS = 2000
MOST_SAMPLED = 20  # variables
_ODD, _MOST_ODD = 0.99, 0.2  # a quantile of the misfit of a draw, and the share of draws that may pass it


def widening(objective: Objective) -> float:
    """Of intervals, for variances that few observations leave in doubt: that of Student's t in a regression."""
    estimated = [each for each in objective.likelihoods if not each.is_sd_given]
    if not estimated:
        return 1.0
    count = sum(len(each.observed) for each in objective.likelihoods)
    with_prior = sum(len(unknown.variables.start) for unknown in objective.unknowns if unknown.prior)
    freedom = max(1, count - np.sum(~objective.variables.is_sd) + with_prior)
    return float(np.sqrt(count / freedom) * stats.t.ppf(0.975, freedom) / stats.norm.ppf(0.975))


def approximate_draws(objective: Objective, found: Search, random: np.random.Generator) -> Floats:
    """Without those under which the data are impossible."""
    factor, errors = widening(objective), found.precision.errors
    shifts = factor * normal_draws(found.precision.covariance, random, DRAWS)
    draws = displaced(objective.variables, found.point, errors, shifts)
    misfits = objective.values(draws.copy(), settle=True) - found.value
    count = max(1, np.sum(np.isfinite(errors) & ~objective.variables.is_sd))
    if (odd := np.mean(2 * misfits > factor**2 * stats.chi2.ppf(_ODD, count))) > _MOST_ODD:
        remedy = (
            "Use MCMC, which follows its shape"
            if count <= MOST_SAMPLED
            else "Add priors, or estimate fewer values"
        )
        warn(
            f"{odd:.0%} of the draws fit the data far worse than they should: the likelihood is not normal in "
            f"shape, so the draws and the intervals are rough. {remedy}."
        )
    return np.asarray(draws[np.isfinite(misfits)])


def check_size(objective: Objective) -> None:
    if (count := np.sum(~objective.variables.is_sd)) > MOST_SAMPLED or not count:
        raise InputError(
            f"MCMC is for 1 to {MOST_SAMPLED} values, and this fit has {count}. "
            "Leave it out: the draws then come from the Hessian."
        )


def posterior(objective: Objective, found: Search, steps: int, random: np.random.Generator) -> Chains:
    """Of all but the sds. A parameter without a prior has a flat one, and the others are flat in logarithms.

    The likelihood at the best sds is, up to a constant, its integral over them.
    """
    of, sampled = objective.variables, ~objective.variables.is_sd
    is_logged = np.arange(sampled.sum()) >= objective.replay.size

    def log_posterior(values: Floats) -> Floats:
        points = np.tile(found.point, (len(values), 1))
        points[:, sampled] = values
        inside = ((points >= of.lower) & (points <= of.upper)).all(axis=1)
        scores = objective.values(np.where(inside[:, None], points, found.point), settle=True)
        return np.where(inside, -scores - np.log(values[:, is_logged]).sum(axis=1), -np.inf)

    errors = np.sqrt(np.diag(found.precision.covariance))
    shifts = 0.3 * normal_draws(found.precision.covariance, random, DRAWS)
    # What the Hessian takes as known must be free to move too.
    loose = np.where(
        np.isnan(found.precision.errors),
        1e-3 * (abs(found.point) + 1e-3 * abs(of.start) + (of.start == 0)),
        0,
    )
    candidates = (found.point + shifts + (loose + 1e-3 * errors) * random.standard_normal(shifts.shape))[
        :, sampled
    ]
    possible = candidates[np.isfinite(log_posterior(candidates))]
    if len(possible) < WALKERS:
        raise InputError(
            f"MCMC cannot start, with {listed(of.labels[found.precision.on_bound])} on a bound. Estimate fewer values."
        )
    return run_chains(log_posterior, possible[:WALKERS], steps, random)
