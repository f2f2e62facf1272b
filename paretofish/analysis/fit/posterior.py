"""Priors, MCMC, and whether the chains have converged. Both kinds of fit use these."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief
from paretofish.model.quantities import Parameter
from paretofish.notices import Notice
from paretofish.scenario.schema import Distribution
from paretofish.scenario.uncertainty import sample_distribution
from paretofish.search.execution.progress import reporting
from paretofish.tables.keys import validate

WALKERS = 48
_CANDIDATES = 4000  # draws from the prior, of which the likeliest start the walkers
_MAX_STEPS = 200_000
_MAX_R_HAT = 1.05
_LEAST_TIMES = 50  # emcee's advice for the chain's length over its autocorrelation time


class Prior:
    """A distribution, truncated to a parameter's allowed range."""

    def __init__(self, name: str, stated: Any, parameter: Parameter) -> None:
        keys = validate(Distribution, stated, name)
        self.sample = lambda random, count: sample_distribution(name, keys, parameter, random, count)
        self.sd = float(self.sample(np.random.default_rng(0), _CANDIDATES).std())
        [(self._kind, self._numbers)] = keys.model_dump(exclude_none=True).items()
        self.low = parameter.min
        self.high = parameter.max
        if self._kind == "uniform":
            low, high = self._numbers
            self.low = max(low, parameter.min)
            self.high = min(high, parameter.max)
            is_proper = low != high
        else:
            self._centre, self._spread = self._numbers
            is_proper = self._spread != 0
        if self._kind == "lognormal":
            self.low = max(self._centre * 1e-12, parameter.min)
            is_proper = is_proper and self._centre > 0
        if not is_proper:
            raise InputError(
                f"{name}: {self} is no prior. Give it some width, and a lognormal a median above 0."
            )

    def __str__(self) -> str:
        return f"{self._kind}({self._numbers[0]:g}, {self._numbers[1]:g})"

    def log_density(self, x: Floats) -> Floats:
        """Up to a constant."""
        return np.where((self.low < x) & (x < self.high), -self.score(x), -np.inf)

    def score(self, x: Floats) -> Floats:
        """Minus that, within its range."""
        if self._kind == "lognormal":
            return np.asarray(0.5 * (np.log(x / self._centre) / self._spread) ** 2 + np.log(x))
        return 0.5 * ((x - self._centre) / self._spread) ** 2 if self._kind == "normal" else np.zeros_like(x)

    def slope(self, x: Floats) -> Floats:
        if self._kind == "lognormal":
            return np.asarray((np.log(x / self._centre) / self._spread**2 + 1) / x)
        return (x - self._centre) * self.information(x) if self._kind == "normal" else np.zeros_like(x)

    def information(self, x: Floats) -> Floats:
        if self._kind == "lognormal":
            return 1 / (self._spread * x) ** 2
        return np.full_like(x, self._spread**-2 if self._kind == "normal" else 0)


class Chains(NamedTuple):
    values: Floats  # (steps, walkers, parameters), after the burn-in
    acceptance: float

    @property
    def points(self) -> Floats:
        return self.values.reshape(-1, self.values.shape[-1])

    def autocorrelation_times(self) -> Floats:
        from emcee.autocorr import integrated_time

        with np.errstate(invalid="ignore"):  # a walker that never moved
            return np.asarray(integrated_time(self.values, tol=0))

    def r_hat(self) -> Floats:
        """Gelman and Rubin's ratio, over the two halves of each walker's chain."""
        length = len(self.values) // 2
        halves = np.concatenate([self.values[:length], self.values[-length:]], axis=1)
        within = halves.var(axis=0, ddof=1).mean(axis=0)
        between = halves.mean(axis=0).var(axis=0, ddof=1)
        return np.asarray(np.sqrt((length - 1) / length + between / within))

    def unconverged(self) -> np.ndarray:
        """A truth for each value."""
        lengths = len(self.values) / self.autocorrelation_times()
        return np.asarray(~((lengths >= _LEAST_TIMES) & (self.r_hat() <= _MAX_R_HAT)))

    def notices(self, names: Sequence[str]) -> list[Notice]:
        """None if they have converged."""
        failing = np.array(names)[self.unconverged()]
        if not len(failing):
            return []
        text = (
            f"The chains of {', '.join(failing)} have not converged: they should span {_LEAST_TIMES} "
            f"autocorrelation times, with R-hat at most {_MAX_R_HAT}. Ask for more steps, or narrow "
            "the priors."
        )
        return [Notice.warning("chains_not_converged", text, parameters=failing)]


def checked_steps(steps: Any) -> int:
    if not isinstance(steps, int | np.integer) or not 200 <= steps <= _MAX_STEPS:
        raise InputError(
            f"steps = {brief(steps)} cannot be used. Give a whole number from 200 to {_MAX_STEPS:,}."
        )
    return int(steps)


def sample_posterior(
    priors: list[Prior], log_likelihood: Callable[[Floats], Floats], steps: int, random: np.random.Generator
) -> Chains:
    """From the likeliest draws of the priors. `log_likelihood` takes a row for each walker."""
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
    return run_chains(log_posterior, candidates[best], steps, random)


def run_chains(
    log_posterior: Callable[[Floats], Floats], walkers: Floats, steps: int, random: np.random.Generator
) -> Chains:
    """Run emcee from these points, and drop the first quarter of the steps."""
    import emcee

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
    sampler = emcee.EnsembleSampler(*walkers.shape, guarded, moves=moves, vectorize=True)
    stream = np.random.RandomState(random.integers(2**32))
    start = emcee.State(walkers, log_prob=log_posterior(walkers), random_state=stream.get_state())
    with reporting("Fitting") as progress:
        for step, _ in enumerate(sampler.sample(start, iterations=steps), 1):
            if failures:
                raise failures[0]
            progress.update(step / steps, "MCMC")
    return Chains(sampler.get_chain(discard=steps // 4), float(sampler.acceptance_fraction.mean()))
