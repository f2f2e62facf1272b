"""The estimates' normal approximation: their intervals, and draws."""

import copy

import numpy as np
from scipy import stats

from paretofish.arrays import Floats
from paretofish.errors import warn
from paretofish.fitting.inference.searching import Search
from paretofish.fitting.likelihood.objective import Objective

DRAWS = 2000
_TRIALS, _CLEARLY = 64, 0.9  # draws by which a scale is chosen, and how much better it must be
_ODD, _MOST_ODD = 0.99, 0.2  # a quantile of the misfit of a draw, and the share of draws that may pass it


class Approximation:
    """What cannot be negative is lognormal, unless its standard error reaches zero.

    Other values that lie well away from zero are too, if their draws then fit the data clearly better.
    """

    def __init__(self, objective: Objective, found: Search) -> None:
        self._objective = objective
        self._found = found
        self._widening = _widening(objective)
        errors = found.precision.errors
        point = found.point
        self._logged = (objective.variables.lower >= 0) & (errors < point)
        more = self._logged | (2 * errors < abs(point))
        if (more != self._logged).any():
            shifts = self._shifts(np.random.default_rng(0), _TRIALS)
            now, then = (np.median(self._misfits(self._moved(shifts, each))) for each in (self._logged, more))
            self._logged = more if then < _CLEARLY * now else self._logged

    def intervals(self) -> Floats:
        """The lower and the upper end of each 95% interval."""
        reach = self._widening * stats.norm.ppf(0.975) * self._found.precision.errors
        return self._moved(np.array([-reach, reach]), self._logged)

    def draws(self, random: np.random.Generator) -> Floats:
        """Without those under which the data are impossible."""
        draws = self._moved(self._shifts(random, DRAWS), self._logged)
        misfits = self._misfits(draws)
        if (odd := self._odd_share(misfits)) > _MOST_ODD:
            warn(
                f"{odd:.0%} of the draws fit the data far worse than they should: the likelihood is not "
                "normal in shape, so the draws and the intervals are rough. Add priors or bounds, or "
                "estimate fewer values, so that MCMC can take over."
            )
        return np.asarray(draws[np.isfinite(misfits)])

    def is_rough(self, random: np.random.Generator) -> bool:
        """Whether too many of the `draws` that `random` would give fit the data badly."""
        draws = self._moved(self._shifts(copy.deepcopy(random), DRAWS), self._logged)
        return self._odd_share(self._misfits(draws)) > _MOST_ODD

    def _odd_share(self, misfits: Floats) -> float:
        is_free = np.isfinite(self._found.precision.errors) & ~self._objective.variables.is_sd
        limit = self._widening**2 * stats.chi2.ppf(_ODD, max(1, is_free.sum())) / 2
        return float(np.mean(misfits > limit))

    def _shifts(self, random: np.random.Generator, count: int) -> Floats:
        return self._widening * normal_draws(self._found.precision.covariance, random, count)

    def _moved(self, shifts: Floats, logged: np.ndarray) -> Floats:
        of = self._objective.variables
        point = self._found.point
        relative = np.divide(shifts, point, out=np.zeros(shifts.shape), where=logged)
        return np.clip(np.where(logged, point * np.exp(relative), point + shifts), of.lower, of.upper)

    def _misfits(self, points: Floats) -> Floats:
        return self._objective.values(points.copy(), settle=True) - self._found.value


def normal_draws(covariance: Floats, random: np.random.Generator, count: int) -> Floats:
    """About 0. The covariance may be singular, and its variables of any size."""
    errors = np.sqrt(np.diag(covariance))
    safe = np.where(errors > 0, errors, 1)
    variances, axes = np.linalg.eigh(covariance / np.outer(safe, safe))
    return np.asarray(
        random.standard_normal((count, len(errors))) @ (axes * np.sqrt(abs(variances))).T * errors
    )


def _widening(objective: Objective) -> float:
    """Of intervals, for the doubt about estimated variances: that of Student's t in a regression."""
    estimated = [each for each in objective.likelihoods if not each.is_sd_given]
    if not estimated:
        return 1.0
    count = sum(len(each.observed) for each in objective.likelihoods)
    freedom = max(1, count - np.sum(~objective.variables.is_sd) + objective.values_with_priors)
    return float(np.sqrt(count / freedom) * stats.t.ppf(0.975, freedom) / stats.norm.ppf(0.975))
