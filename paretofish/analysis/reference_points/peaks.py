"""The constant efforts under which a steady state gives the most, wherever they lie."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult, differential_evolution

from paretofish.analysis.reference_points.steady_states import Mask, SteadyStates
from paretofish.arrays import Floats
from paretofish.errors import InputError, ParetofishError, warn
from paretofish.scenario.spec import Spec

Gain = Callable[[pd.DataFrame], pd.Series]  # what each of several steady states is worth

_LARGE = 3000  # state variables, times the steps in a year
_WIDER = 4  # a control's bound is a manager's choice, and may lie far below the peak
_WIDENINGS = 7
_OVERHANG = 0.05  # the search goes this far past its bounds and is clipped, so it can land on them exactly
_TOLERANCE = 1e-10  # of the yield, which leaves about 1e-5 in the effort
_SPREAD = 1e-6  # of the efforts, relative to the largest
_MAX_GENERATIONS = 400
_FLAT = 1e-7  # a smaller loss of yield is within the error of a steady state
_GRID = 33
_ZOOMS = 4
_ROUNDS = 30
_AROUND = (0.98, 1.02)  # times the effort at which a stock may die out
_SETTLED = 1e-4  # a smaller relative change of effort counts as none


class NoMsy(InputError):
    """Harvests without a total have no state in which each is largest."""


def sum_of(series: Sequence[str]) -> Gain:
    return lambda steady: steady[list(series)].sum(axis=1, skipna=False)


class Peaks:
    """Finds the constant efforts under which a steady state gives the most, wherever they lie.

    Searches widen from the controls' bounds while more effort gains more. They give None if it always does.
    """

    def __init__(self, spec: Spec) -> None:
        controls = spec.model.controls
        self.states = SteadyStates(spec)
        size = self.states.dynamics.start.size
        if size * spec.model.steps_per_year >= _LARGE:
            warn(
                f"{spec.keys.name} has {size:,} state variables, so the search for MSY may take minutes, "
                "or hours if the stocks cycle."
            )
        self.ceilings = np.array([control.ceiling for control in controls.values()])
        self.bounds = np.array([max(plan.upper, controls[plan.name].max) for plan in spec.decisions.plans])

    def of_all(self, gain: Gain) -> Floats | None:
        """Over every mix of efforts; zero if none gains."""
        highest = self.bounds
        for _ in range(_WIDENINGS):
            efforts = best_mix(self.states, gain, highest)
            rising = np.array([self._still_rises(gain, efforts, more) for more in np.diag(efforts)])
            least = self._without_idle_effort(gain, efforts, rising)
            # If the least effort lies on its bound, more of it may let the other efforts gain.
            if least is not None and (_AROUND[1] * least <= highest)[rising].all():
                return least
            highest = np.where(rising, np.minimum(_WIDER * highest, self.ceilings), highest)
        return None

    def along(self, gain: Gain, mix: Floats, others: Floats | float = 0.0) -> Floats | None:
        """The efforts `others` plus the best multiple of `mix`."""
        used = mix > 0
        top = _WIDER * (self.bounds[used] / mix[used]).min()
        for _ in range(_WIDENINGS):
            top = min(top, (self.ceilings[used] / mix[used]).min())
            own = mix * _best_multiple(self.states, gain, mix, others, top)
            if not self._still_rises(gain, others + own, own):
                return np.asarray(others + own)
            top *= _WIDER
        return None

    def in_turn(self, gains: Sequence[Gain]) -> Floats | None:
        """Each control in turn maximises its own gain, until none moves."""
        efforts = np.zeros(len(gains))
        for _ in range(_ROUNDS):
            before = efforts
            for gain, own in zip(gains, np.eye(len(gains)), strict=True):
                best = self.along(gain, own, others=efforts * (1 - own))
                if best is None:
                    return None
                efforts = best
            if np.allclose(efforts, before, rtol=_SETTLED, atol=0):
                return efforts
        raise NoMsy(
            "no steady state was found in which each fishery has its largest harvest: each one's best effort "
            "keeps moving with the others'."
        )

    def _without_idle_effort(self, gain: Gain, efforts: Floats, rising: Mask) -> Floats | None:
        """Once a fleet has fished its stock out, more of its effort changes nothing. So it gets the least.

        None if one of the `rising` controls has another cause, and so no peak within these efforts.
        """
        for control in np.flatnonzero(rising).tolist():
            own = np.diag(efforts)[control]
            others = efforts - own
            here, doubled = gain(self.states(np.minimum([efforts, efforts + own], self.ceilings)))
            margin = _FLAT * abs(here)
            if not abs(doubled - here) <= margin:
                return None
            own *= _best_multiple(self.states, _reaching(gain, here - margin), own, others, top=1.0)
            _, (before, beyond) = self.states.with_states(others + np.outer(_AROUND, own))
            if not ((before != 0) & (beyond == 0)).any():
                return None
            efforts = others + own
        return efforts

    def _still_rises(self, gain: Gain, efforts: Floats, more: Floats) -> bool:
        """Whether a little more of these efforts gains, or twice as much of them loses nothing."""
        trials = np.minimum(efforts + np.outer([0, 0.002, 1], more), self.ceilings)
        if np.allclose(trials[-1], efforts, rtol=_SETTLED, atol=0):
            return False
        here, nudged, doubled = gain(self.states(trials))
        margin = _FLAT * abs(here)
        return bool(nudged > here + margin or doubled >= here - margin)


def _reaching(gain: Gain, level: float) -> Gain:
    """It is alike wherever `gain` reaches the level, and of equal multiples the least is chosen."""
    return lambda steady: (gain(steady) >= level).astype(float)


def _best_multiple(
    states: SteadyStates, gain: Gain, mix: Floats, others: Floats | float, top: float
) -> float:
    """On ever finer grids, since a peak may stand on a cliff."""
    grid = top * np.linspace(0, 1, _GRID) ** 2
    for _ in range(_ZOOMS):
        gains = gain(states(others + np.outer(grid, mix)))
        best = int(gains.fillna(-np.inf).to_numpy().argmax())
        multiple = grid[best]
        grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, _GRID - 1)], _GRID)
    return float(multiple)


def best_mix(states: Callable[[Floats], pd.DataFrame], gain: Gain, highest: Floats) -> Floats:
    """A mixed fishery can have several peaks, and a hockey stick puts one on a cliff: gradients mislead."""

    def loss(shares: Floats) -> Floats:
        efforts = np.clip(shares.T, 0, 1) * highest
        gains = gain(states(efforts)).fillna(0.0).to_numpy()
        # Where nothing lasts, lead towards less effort: a slow stock may bear only a sliver of the range.
        return np.where(gains != 0, -gains, np.abs(shares).sum(axis=0))

    try:
        best = differential_evolution(
            loss,
            [(-_OVERHANG, 1 + _OVERHANG)] * len(highest),
            init=_starts(len(highest)),
            maxiter=_MAX_GENERATIONS,
            tol=_TOLERANCE,
            callback=_has_gathered,
            recombination=0.9,
            rng=1,
            polish=False,
            vectorized=True,
            updating="deferred",
        )
    except RuntimeError as error:  # SciPy's wrapping of any ValueError, such as ours from a user's step
        if isinstance(error.__cause__, ParetofishError):
            raise error.__cause__ from None
        raise
    return np.clip(best.x, 0, 1) * highest if best.fun < 0 else np.zeros(len(highest))


def _has_gathered(intermediate_result: OptimizeResult) -> bool:
    """On a cliff, or at no effort, the gains of a population never come to agree."""
    shares = intermediate_result.population
    return bool(np.ptp(shares, axis=0).max() < _SPREAD * max(shares.max(), _SPREAD))


def _starts(dimensions: int) -> Floats:
    """Most lie at low effort: with every fleet at a random share of its bound, the stocks would collapse."""
    random = np.random.default_rng(1)
    count = max(48, 16 * dimensions)
    mixes = random.random((count, dimensions))
    return mixes / mixes.max(axis=1, keepdims=True) * np.geomspace(1e-3, 1, count)[:, None]
