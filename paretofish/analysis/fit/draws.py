"""The doubt about the estimates, as intervals and draws: by a normal approximation, or by MCMC."""

import copy

import numpy as np
from scipy import stats

from paretofish.analysis.fit.best_fit import BestFit
from paretofish.analysis.fit.doubts import first_few
from paretofish.analysis.fit.objective import Objective
from paretofish.analysis.fit.posterior import WALKERS, Chains, run_chains
from paretofish.analysis.fit.unknowns import SearchScale
from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.notices import Notice

DRAWS = 2000
MOST_SAMPLED = 20  # variables, for MCMC
_TRIALS = 64  # draws by which a scale is chosen
_CLEARLY = 0.9  # the ratio of misfits at which one scale is clearly better
_ODD = 0.99  # a quantile of the misfit of a draw
_MOST_ODD = 0.2  # the share of draws that may pass it
_HOPEFUL_R_HAT = 1.15  # below it, chains usually converge in the longer run
_LONGER = 16_000  # steps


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
        reach = self._widening * stats.norm.ppf(0.975) * self._best.precision.errors
        return self._moved(np.array([-reach, reach]), self._is_log)

    def draws(self, random: np.random.Generator) -> tuple[Floats, list[Notice]]:
        """Without those under which the data are impossible; and a notice if too many fit the data badly."""
        draws = self._moved(self._shifts(random, DRAWS), self._is_log)
        misfits = self._misfits(draws)
        is_free = np.isfinite(self._best.precision.errors) & ~self._objective.variables.is_sd
        limit = self._widening**2 * stats.chi2.ppf(_ODD, max(1, is_free.sum())) / 2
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
        return self._objective.values(points.copy(), fit_sds=True) - self._best.value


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
        return np.where(is_inside.all(axis=1), log_jacobian - objective.values(points, fit_sds=True), -np.inf)

    # What the Hessian takes as known must be free to move too.
    is_held = np.isnan(best.precision.errors)
    sizes = np.where(scale.is_log | (best.point == 0), 1, abs(best.point))
    jitter = np.where(is_held, 1e-3 * sizes, 0)
    shifts = 0.3 * _normal_draws(best.precision.covariance, random, DRAWS) / scale.slopes(best.point)
    candidates = centre + shifts + jitter * random.standard_normal(shifts.shape)
    candidates = candidates[:, is_sampled]
    possible = candidates[np.isfinite(log_posterior(candidates))]
    if len(possible) < WALKERS:
        held = first_few(objective.variables.labels[is_held].tolist())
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
    return float(np.sqrt(count / freedom) * stats.t.ppf(0.975, freedom) / stats.norm.ppf(0.975))
