"""Draws of the estimates: from their normal approximation, or by MCMC."""

import numpy as np
from scipy import stats

from paretofish.arrays import Floats
from paretofish.errors import InputError, warn
from paretofish.fitting.inference.doubts import listed
from paretofish.fitting.inference.precision import displaced, normal_draws
from paretofish.fitting.inference.searching import Search
from paretofish.fitting.likelihood.objective import Objective
from paretofish.fitting.likelihood.variables import Scale
from paretofish.fitting.posterior import WALKERS, Chains, run_chains

DRAWS = 2000
MOST_SAMPLED = 20  # variables
_ODD, _MOST_ODD = 0.99, 0.2  # a quantile of the misfit of a draw, and the share of draws that may pass it


def widening(objective: Objective) -> float:
    """Of intervals, for the doubt about estimated variances: that of Student's t in a regression."""
    estimated = [each for each in objective.likelihoods if not each.is_sd_given]
    if not estimated:
        return 1.0
    count = sum(len(each.observed) for each in objective.likelihoods)
    freedom = max(1, count - np.sum(~objective.variables.is_sd) + objective.values_with_priors)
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
            f"{odd:.0%} of the draws fit the data far worse than they should: the likelihood is not normal "
            f"in shape, so the draws and the intervals are rough. {remedy}."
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
    of, sampled, size = objective.variables, ~objective.variables.is_sd, objective.replay.size
    scale = Scale(of)  # the walkers follow a straight ridge best

    def points_at(positions: Floats) -> Floats:
        whole = np.tile(scale.forward(found.point), (*positions.shape[:-1], 1))
        whole[..., sampled] = positions
        return scale.back(whole)

    def log_posterior(positions: Floats) -> Floats:
        points = points_at(positions)
        is_inside = np.all((positions > scale.lower[sampled]) & (positions < scale.upper[sampled]), axis=1)
        density = np.log(scale.slopes(points)[:, :size]).sum(axis=1) - objective.values(points, settle=True)
        return np.where(is_inside, density, -np.inf)

    # What the Hessian takes as known must be free to move too.
    is_held = np.isnan(found.precision.errors)
    jitter = 1e-3 * is_held * np.where(scale.logged, 1, abs(found.point) + (found.point == 0))
    shifts = 0.3 * normal_draws(found.precision.covariance, random, DRAWS) / scale.slopes(found.point)
    candidates = (scale.forward(found.point) + shifts + jitter * random.standard_normal(shifts.shape))[
        :, sampled
    ]
    possible = candidates[np.isfinite(log_posterior(candidates))]
    if len(possible) < WALKERS:
        raise InputError(
            f"MCMC cannot start, since {listed(of.labels[is_held])} cannot move. Estimate fewer values."
        )
    chains = run_chains(log_posterior, possible[:WALKERS], steps, random)
    return chains._replace(values=points_at(chains.values)[..., sampled])
