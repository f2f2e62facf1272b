"""Policies on many replicates: whether they meet their limits, and by how much a few replicates err."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.model.noise import Lattice
from paretofish.search.correction import fit_correction
from paretofish.search.problem import SearchProblem
from paretofish.search.smoothing import LogOdds, by_year
from paretofish.simulation.replicates import Purpose, draw_replicates
from paretofish.simulation.scoring import Constraints, Scorer, cost_outputs
from paretofish.simulation.simulator import build_simulator

_MARGIN = 0.7  # standard errors by which a limit must be met on the replicates that set it
_FRESH_MARGIN = 0.3  # likewise on the fresh ones, so that few policies need to be moved afterwards
_BEYOND_CHANCE = 3.0  # standard errors
_PART = 4  # a part of the replicates is one in so many
_FEWEST = 500  # and at least so many


class Sample(Enum):
    """The replicates from which a correction is made."""

    PART = auto()  # of those that set the limits
    WHOLE = auto()
    WITH_FRESH = auto()


class Validation(NamedTuple):
    """Of some policies on many replicates. The last two are by part, on the scale of a problem's outputs."""

    are_met: np.ndarray
    are_hopeless: np.ndarray  # whether a limit is missed by more than chance could explain
    shifts: Floats  # what must be added to the problem's parts
    errors: Floats  # their standard errors


class _Estimates(NamedTuple):
    values: Floats  # (policies, outputs)
    errors: Floats

    def columns(self, columns: slice) -> "_Estimates":
        return _Estimates(self.values[:, columns], self.errors[:, columns])


class _CachedEstimator:
    """A function from policies to their estimates, which simulates none twice."""

    def __init__(self, estimate: Callable[[Floats], tuple[Floats, Floats]]) -> None:
        self._estimate = estimate
        self._values: dict[bytes, Floats] = {}
        self._errors: dict[bytes, Floats] = {}

    def __call__(self, x: Floats) -> _Estimates:
        keys = [row.tobytes() for row in x]
        new = {key: row for key, row in zip(keys, x, strict=True) if key not in self._values}
        if new:
            values, errors = self._estimate(np.array(list(new.values())))
            self._values.update(zip(new, values, strict=True))
            self._errors.update(zip(new, errors, strict=True))
        values = np.array([self._values[key] for key in keys])
        return _Estimates(values, np.array([self._errors[key] for key in keys]))

    def knows(self, x: Floats) -> np.ndarray:
        return np.array([row.tobytes() in self._values for row in x])


class Validator:
    """It has two large and independent sets of replicates: one to set the limits, and the fresh ones.

    The fresh ones can only move a policy to the safe side, and never guide an objective. So the figures
    that are reported from them flatter no policy.

    Attributes
    ----------
    keeps_margin
        If not, a policy need only meet its limits on the fresh replicates.
    """

    def __init__(self, problem: SearchProblem, threads: int) -> None:
        spec = problem.scenario_spec
        assert spec.uncertainty
        self.keeps_margin = True
        self.influences = problem.simulate_influences()
        self._spec = spec
        self._constraints = Constraints(spec, [by_year(requirement) for requirement in spec.requirements])
        self._gains = abs(np.array([output.gain for output in self._constraints.outputs]))
        self._log_odds = LogOdds([], self._constraints, spec.uncertainty.fresh_replicates)
        self._scorer = Scorer(
            spec, spec.decisions.columns, problem.seed, constraints=self._constraints, with_common_flags=True
        )
        cases = draw_replicates(spec, problem.seed, Purpose.LIMITS, generator=Lattice)
        layout = LogOdds(cost_outputs(spec), self._constraints, spec.uncertainty.fresh_replicates)
        self._parts = layout.parts
        self._simulator = build_simulator(spec, spec.decisions, cases, layout.outputs)
        count = len(cases)
        part = range(min(count, max(_FEWEST, count // _PART)))
        self._on_part = _CachedEstimator(lambda x: self._simulator.estimate(x, threads, part))
        self._on_whole = _CachedEstimator(lambda x: self._simulator.estimate(x, threads))
        self._on_fresh = _CachedEstimator(lambda x: self._scorer.estimate(spec.decisions.table(x), threads))

    def halt(self) -> None:
        self._scorer.simulator.halt()
        self._simulator.halt()

    def corrected(self, problem: SearchProblem, x: Floats, sample: Sample) -> SearchProblem:
        """`problem`, made to agree with many replicates at these policies, with a margin on the limits."""
        assert problem.log_odds
        parts = self._parts
        on_few = problem.log_odds.scaled(problem.simulator.evaluate_repaired(x))
        on_many = self._on_part(x) if sample == Sample.PART else self._on_whole(x)
        targets = self._targets(on_many.columns(parts), on_few[:, parts], _MARGIN)
        if self._constraints.outputs and (sample == Sample.WITH_FRESH or not self.keeps_margin):
            margin = _FRESH_MARGIN if self.keeps_margin else 0.0
            on_fresh = self._targets(self._on_fresh(x).columns(self._scorer.parts), on_few[:, parts], margin)
            has_margin = self.keeps_margin & ~self._constraints.is_equality
            targets = np.where(has_margin, np.maximum(targets, on_fresh), on_fresh)
        # Without gradients, a front is so rough that it would follow the errors of corrected objectives.
        wanted = problem.log_odds.scaled(on_many.values) if problem.is_differentiable else on_few.copy()
        wanted[:, parts] = targets
        with np.errstate(invalid="ignore"):
            differences = wanted - on_few
        known = np.isfinite(differences).all(axis=1)
        if not known.any():
            return problem
        by_variable = np.repeat(self.influences, np.diff(problem.decisions.blocks), axis=1)
        anchors = problem.box.positions(x[known])
        return problem.corrected(fit_correction(problem.correction, anchors, differences[known], by_variable))

    def validate(self, problem: SearchProblem, x: Floats) -> Validation:
        constraints = self._constraints
        fresh = self._on_fresh(x).columns(self._scorer.parts)
        are_met = constraints.met(fresh.values).all(axis=1) & np.isfinite(self.costs(x)).all(axis=1)
        on_few = problem.evaluate(x)[:, problem.objectives :]
        errors = self._scaled_errors(fresh.errors)
        with np.errstate(invalid="ignore"):
            excesses = constraints.excesses(self._log_odds.scaled(fresh.values))
            are_hopeless = ~are_met & ~(excesses <= _BEYOND_CHANCE * errors).all(axis=1)
            shifts = self._targets(fresh, on_few, 0.0) - on_few
        if self.keeps_margin and not problem.is_differentiable and constraints.outputs:
            # A correction tells little about a rough front, so each of its rows must show its own margin.
            targets = self._targets(self._on_whole(x).columns(self._parts), on_few, _MARGIN)
            are_met &= (constraints.excesses(targets) <= 0)[:, ~constraints.is_equality].all(axis=1)
            shifts = np.maximum(shifts, targets - on_few)
        return Validation(np.asarray(are_met), np.asarray(are_hopeless), shifts, errors)

    def has_scored(self, x: Floats) -> np.ndarray:
        return self._on_fresh.knows(x)

    def scores(self, x: Floats) -> pd.DataFrame:
        """What a front reports of these policies, from the fresh replicates."""
        return self._scorer.frame(*self._on_fresh(x))

    def costs(self, x: Floats) -> Floats:
        return np.asarray(self._on_fresh(x).values[:, : len(self._spec.signs)] * self._spec.signs)

    def cost_errors(self, x: Floats) -> Floats:
        return self._on_fresh(x).errors[:, : len(self._spec.signs)]

    def _targets(self, parts: _Estimates, on_few: Floats, margin: float) -> Floats:
        """The parts on a problem's scale, plus `margin` standard errors.

        A risk of 0 or 1 tells only on which side of its limit a policy lies. So there the value `on_few`
        replicates stands, unless it is on the wrong side.
        """
        errors = self._scaled_errors(parts.errors)
        scaled = self._log_odds.scaled(parts.values)
        outside = np.maximum(on_few, errors)
        inside = np.minimum(on_few, -0.1 * self._log_odds.noise)
        is_certain = self._log_odds.are_certain(parts.values)
        return np.where(is_certain, np.where(scaled > 0, outside, inside), scaled + margin * errors)

    def _scaled_errors(self, errors: Floats) -> Floats:
        scaled = np.where(self._log_odds.is_risk, self._log_odds.noise, errors * self._gains)
        return np.where(self._constraints.is_equality, 0.0, scaled)
