"""The stochastic dynamic programme, solved by collocation, and the feedback policy that it gives."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import lu_factor, lu_solve

from paretofish.arrays import Floats
from paretofish.errors import InputError, ParetofishError, brief
from paretofish.model.quantities import as_numbers, check_range
from paretofish.models.sequential import FISHERIES, MODEL, STAGES
from paretofish.notices import Notice
from paretofish.outcome import with_notices
from paretofish.scenario.scenario import Scenario
from paretofish.search.settings import whole_number
from paretofish.simulation.paths import BAND
from paretofish.simulation.replicates import cases_of
from paretofish.studies.common import StudyOutcome
from paretofish.studies.sequential.planner import Year, planner_scenario
from paretofish.studies.sequential.value_function import Basis, Maximiser

_SHOCKED = "salmon_recruitment_factor"
_VALUE_ITERATIONS = 30
_MAX_ITERATIONS = 300
_TOLERANCE = 1e-8
_BLOCK = 256  # states at a time, so that their polynomials stay in the processor's cache
_MOST_OUTSIDE = 0.1  # the share of simulated states that may lie outside the box without a warning


def feedback_policy(scenario: Scenario | str | Path, *, level: int = 3) -> "FeedbackPolicy":
    """Solve `V(state) = max planner_benefit + discount factor * E V(next state)`.

    Parameters
    ----------
    scenario
        Of the model `sequential`. Its only uncertainty may be independent shocks to
        `salmon_recruitment_factor`; with none, the programme is deterministic.
    level
        Of the Smolyak grid on which Chebyshev polynomials are fitted: 2, 3 or 4 give 85, 389 or 1,457 nodes.

    Examples
    --------
    >>> policy = feedback_policy("sequential/stochastic")
    >>> round(float(policy.value([2e7, 2e7, 2e7, 70000, 15000, 10000])[0]), -5)
    2800000.0
    """
    if level not in (2, 3, 4):
        raise InputError(f"level = {brief(level)} cannot be used. Give 2, 3 or 4.")
    return FeedbackPolicy(planner_scenario(scenario), int(level))


class FeedbackPolicy(StudyOutcome):
    """The best efforts in any state, from `feedback_policy`.

    A state is six numbers in May: eggs, fry, parr, smolts, and fish of one and of two sea winters.
    Methods take one state, or a row for each of many.

    Attributes
    ----------
    scenario
        What was solved.
    """

    def __init__(self, scenario: Scenario, level: int) -> None:
        self.scenario = scenario
        self.notices = []
        self._level = level
        self._year = Year(scenario)
        self._basis = Basis(self._year, level, _shock_sd(scenario))
        self._maximiser = Maximiser(self._year, self._basis)
        self._solve()

    def __repr__(self) -> str:
        return f"FeedbackPolicy({self.scenario.name!r}, level={self._level})"

    def tables(self) -> dict[str, pd.DataFrame]:
        """`nodes`: each state at which the value function was fitted, with its best efforts and its value."""
        states = self._basis.nodes
        nodes = pd.DataFrame(states, columns=list(STAGES)).join(self.effort(states))
        return {"nodes": nodes.assign(value=self.value(states))}

    def effort(self, states: ArrayLike) -> pd.DataFrame:
        """The five efforts in gear-days, one row a state."""
        rows = _checked(states)
        pressures = self._improved(rows, self._least_pressures(len(rows)))
        return pd.DataFrame(pressures / self._year.catchability, columns=list(MODEL.controls))

    def value(self, states: ArrayLike) -> Floats:
        """The expected present value of `planner_benefit` from each state, in EUR."""
        return self._basis.terms(_checked(states)) @ self._coefficients

    def simulate(self, *, seed: int = 1) -> pd.DataFrame:
        """Follow the policy from the scenario's initial state, over its years and `fresh_replicates` paths.

        Parameters
        ----------
        seed
            Sets the shocks. They are those that `paretofish.simulate` meets with the same seed.

        Returns
        -------
        DataFrame
            One row a year: `year`; the mean of each effort and series; `<series>_q5` and `<series>_q95`,
            which bound the middle 90% of the paths; and `<fishery>_open`, the share of paths with effort.
        """
        seed = whole_number("seed", seed, 0)
        spec = self.scenario.spec
        shocks = np.array([inputs.by_year(_SHOCKED) for inputs in cases_of(spec, seed, fresh=True)])
        states = np.tile(spec.inputs.first("salmon_initial"), (len(shocks), 1))
        pressures = self._least_pressures(len(shocks))
        rows = []
        outside = 0.0
        for year, recruitment in enumerate(shocks.T, spec.keys.first_year):
            outside += self._basis.outside(states).mean() / spec.inputs.years
            pressures = self._improved(states, pressures)
            states, series = self._year.advance(states, pressures, recruitment)
            rows.append({"year": year} | _summary(series))
        notices = []
        if outside > _MOST_OUTSIDE:
            text = (
                f"{outside:.0%} of the simulated states lie outside the range on which the value function "
                "was fitted, so the policy may be wrong. Check it against `solve` or another `level`."
            )
            notices.append(Notice.warning("outside_fitted_states", text, share=outside))
        return with_notices(pd.DataFrame(rows), notices)

    def _solve(self) -> None:
        """Value iteration, which is safe from afar, and then policy iteration, which is fast from near."""
        basis = self._basis
        discount = self._year.discount
        terms = basis.terms(basis.nodes)
        interpolation = lu_factor(terms)
        self._coefficients: np.ndarray = np.zeros(len(terms))
        pressures = self._least_pressures(len(terms))
        for iteration in range(_MAX_ITERATIONS):
            pressures = self._improved(basis.nodes, pressures)
            following, series = self._year.advance(basis.nodes, pressures)
            benefit = series["planner_benefit"]
            future = discount * basis.expected_terms(following)
            values = benefit + future @ self._coefficients
            if np.abs(values - terms @ self._coefficients).max() <= _TOLERANCE * np.abs(values).max():
                return
            if not np.isfinite(values).all():
                break
            if iteration < _VALUE_ITERATIONS:
                self._coefficients = lu_solve(interpolation, values)
            else:
                self._coefficients = np.linalg.solve(terms - future, benefit)
        raise ParetofishError(
            f"the dynamic programme of {self.scenario.name} did not converge at level {self._level}. "
            "Try another level, or optimise a harvest rule with `solve`."
        )

    def _least_pressures(self, count: int) -> Floats:
        return np.tile(self._year.lower, (count, 1))

    def _improved(self, states: Floats, start: Floats) -> Floats:
        pressures = start.copy()
        for first in range(0, len(states), _BLOCK):
            block = slice(first, first + _BLOCK)
            prospects = self._basis.prospects(states[block], self._coefficients)
            self._maximiser.climb(states[block], prospects, pressures[block])
        return pressures


def _summary(series: dict[str, Floats]) -> dict[str, float]:
    """Of one year, over the paths."""
    values = np.array(list(series.values()))
    row = dict(zip(series, values.mean(axis=1), strict=True))
    for percent, edge in zip(BAND, np.percentile(values, BAND, axis=1), strict=True):
        row |= zip([f"{name}_q{percent}" for name in series], edge, strict=True)
    return row | {f"{name}_open": (series[f"{name}_effort"] > 0).mean() for name in FISHERIES}


def _shock_sd(scenario: Scenario) -> float:
    keys = scenario.spec.uncertainty
    if keys is None:
        return 0.0
    others = [f"shocks.{name}" for name in keys.shocks if name != _SHOCKED]
    sources = ("parameters", "draws", "observation_error", "implementation_error")
    others += [source for source in sources if getattr(keys, source)]
    shock = keys.shocks.get(_SHOCKED)
    if shock and shock.autocorrelation:
        others.append(f"shocks.{_SHOCKED}.autocorrelation")
    if others:
        raise InputError(
            f"{scenario.name}: the dynamic programme knows only independent shocks to {_SHOCKED}. "
            f"Remove uncertainty.{others[0]}, or optimise a harvest rule with `solve`."
        )
    return shock.sd if shock else 0.0


def _checked(states: ArrayLike) -> Floats:
    rows = as_numbers("states", states)
    if rows.ndim not in (1, 2) or rows.shape[-1] != len(STAGES):
        raise InputError(f"states has shape {rows.shape}. Give rows of six numbers: {', '.join(STAGES)}.")
    check_range("states", rows, 0, np.inf)
    return np.ascontiguousarray(np.atleast_2d(rows))
