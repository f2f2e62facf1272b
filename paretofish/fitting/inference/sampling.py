"""The posterior of a small fit, by MCMC."""

import copy

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.fitting.inference.approximation import DRAWS, Approximation, normal_draws
from paretofish.fitting.inference.doubts import listed
from paretofish.fitting.inference.searching import Search
from paretofish.fitting.likelihood.objective import Objective
from paretofish.fitting.likelihood.variables import Scale
from paretofish.fitting.posterior import WALKERS, Chains, run_chains

MOST_SAMPLED = 20  # variables
_HOPEFUL_R_HAT = 1.15  # below it, chains usually converge in the longer run
_LONGER = 16_000  # steps


def check_size(objective: Objective) -> None:
    if (count := np.sum(~objective.variables.is_sd)) > MOST_SAMPLED or not count:
        raise InputError(
            f"MCMC is for 1 to {MOST_SAMPLED} values, and this fit has {count}. "
            "Leave it out: the draws then come from the Hessian."
        )


def posterior_if_needed(
    objective: Objective, found: Search, steps: int, random: np.random.Generator
) -> Chains | None:
    """Converged chains, if the normal approximation fails and MCMC can do better."""
    is_small = 0 < np.sum(~objective.variables.is_sd) <= MOST_SAMPLED
    if not is_small or found.precision.unidentified.any():
        return None
    if not Approximation(objective, found).is_rough(random):
        return None
    try:
        chains = posterior(objective, found, steps, copy.deepcopy(random))
        if chains.unconverged().any() and chains.r_hat().max() < _HOPEFUL_R_HAT and steps < _LONGER:
            chains = posterior(objective, found, _LONGER, copy.deepcopy(random))
    except InputError:  # the walkers cannot start
        return None
    return None if chains.unconverged().any() else chains


def posterior(objective: Objective, found: Search, steps: int, random: np.random.Generator) -> Chains:
    """Of all but the sds. A parameter without a prior has a flat one, and the others are flat in logarithms.

    The likelihood at the best sds is, up to a constant, its integral over them.
    """
    of = objective.variables
    sampled = ~objective.variables.is_sd
    size = objective.replay.size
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
