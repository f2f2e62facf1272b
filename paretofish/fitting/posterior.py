"""Priors, MCMC, and whether the chains have converged."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.language.quantities import Parameter
from paretofish.scenarios.schema import Distribution
from paretofish.scenarios.uncertainty import sample_distribution

WALKERS = 48
_CANDIDATES = 4000  # draws from the prior, of which the likeliest start the walkers


class Prior:
    """A distribution, truncated to a parameter's allowed range."""

    def __init__(self, name: str, keys: Distribution, parameter: Parameter) -> None:
        self.sample = lambda random, count: sample_distribution(name, keys, parameter, random, count)
        self.sd = float(self.sample(np.random.default_rng(0), _CANDIDATES).std())
        ((self._kind, (self._a, self._b)),) = keys.model_dump(exclude_none=True).items()
        if self._b == (self._a if self._kind == "uniform" else 0) or (
            self._kind == "lognormal" and self._a <= 0
        ):
            raise InputError(
                f"{name}: {self} is no prior. Give it some width, and a lognormal a median above 0."
            )
        low, high = (self._a, self._b) if self._kind == "uniform" else (-np.inf, np.inf)
        self._low = max(low, parameter.min, 0 if self._kind == "lognormal" else -np.inf)
        self._high = min(high, parameter.max)

    def __str__(self) -> str:
        return f"{self._kind}({self._a:g}, {self._b:g})"

    def log_density(self, x: Floats) -> Floats:
        """Up to a constant."""
        if self._kind == "lognormal":
            inside = -0.5 * (np.log(x / self._a) / self._b) ** 2 - np.log(x)
        else:
            inside = -0.5 * ((x - self._a) / self._b) ** 2 if self._kind == "normal" else 0.0
        return np.where((self._low < x) & (x < self._high), inside, -np.inf)


class Chains(NamedTuple):
    values: Floats  # (steps, walkers, parameters), after the burn-in
    acceptance: float

    def autocorrelation_times(self) -> Floats:
        from emcee.autocorr import integrated_time

        with np.errstate(invalid="ignore"):  # a walker that never moved
            return np.asarray(integrated_time(self.values, tol=0))

    def r_hat(self) -> Floats:
        """Gelman and Rubin's ratio, over the two halves of each walker's chain."""
        length = len(self.values) // 2
        halves = np.concatenate([self.values[:length], self.values[-length:]], axis=1)
        within, between = halves.var(axis=0, ddof=1).mean(axis=0), halves.mean(axis=0).var(axis=0, ddof=1)
        return np.asarray(np.sqrt((length - 1) / length + between / within))


def sample_posterior(
    priors: list[Prior], log_likelihood: Callable[[Floats], Floats], steps: int, random: np.random.Generator
) -> Chains:
    """Run emcee, and drop the first quarter of the steps. `log_likelihood` takes a row for each walker."""
    import emcee

    def log_posterior(points: Floats) -> Floats:
        with np.errstate(all="ignore"):  # proposals stray outside the priors
            total = log_likelihood(points) + sum(map(Prior.log_density, priors, points.T))
        return np.where(np.isfinite(total), total, -np.inf)

    candidates = np.column_stack([prior.sample(random, _CANDIDATES) for prior in priors])
    densities = log_posterior(candidates)
    best = np.argsort(-densities)[:WALKERS]
    if not np.isfinite(densities[best]).all():
        raise InputError(
            "the data are impossible under nearly all of the prior. Check their units, and the priors."
        )
    with np.errstate(all="ignore"):
        if not emcee.walkers_independent(candidates[best]):
            raise InputError(
                f"the priors {', '.join(map(str, priors))} leave the walkers no room to differ. "
                "Widen the narrowest, or narrow one that spans many orders of magnitude."
            )
    failures: list[BaseException] = []

    def guarded(points: Floats) -> Floats:
        # emcee would print a traceback, and its own arguments, before passing an error or Ctrl-C on.
        try:
            return log_posterior(points)
        except BaseException as failure:
            failures.append(failure)
            return np.full(len(points), -np.inf)

    # Differential moves follow the ridge along which one cause of mortality stands in for another.
    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.StretchMove(), 0.2)]
    sampler = emcee.EnsembleSampler(WALKERS, len(priors), guarded, moves=moves, vectorize=True)
    stream = np.random.RandomState(random.integers(2**32))
    start = emcee.State(candidates[best], log_prob=densities[best], random_state=stream.get_state())
    for _ in sampler.sample(start, iterations=steps):
        if failures:
            raise failures[0]
    return Chains(sampler.get_chain(discard=steps // 4), float(sampler.acceptance_fraction.mean()))
