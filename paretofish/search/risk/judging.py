"""Policies on many replicates: whether they meet their limits, and by how much a job errs about that."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.language.noise import Lattice
from paretofish.scenarios.constraints import Constraints, cost_outputs
from paretofish.scenarios.replicates import Purpose, draw_replicates
from paretofish.scenarios.scoring import Scorer
from paretofish.scenarios.simulator import build_simulator
from paretofish.search.job import Job
from paretofish.search.smoothing.correction import Correction, improved
from paretofish.search.smoothing.risks import by_year
from paretofish.search.smoothing.scales import Scales

_CAUTION = 0.7  # standard errors by which a limit must be met on the replicates that set it
_GLANCE, _FEWEST = 4, 500  # a glance takes one in so many replicates, and at least so many
_BEYOND_CHANCE = 3.0  # standard errors
_LEEWAY = 0.3  # likewise on the fresh ones, so that few policies need to be moved afterwards


class Look(Enum):
    """How closely a correction looks."""

    GLANCE = auto()  # at some of the replicates that set the limits
    FULL = auto()
    FINAL = auto()  # at the fresh ones too


class Ruling(NamedTuple):
    """Of some policies on many replicates. The last two are by part, on the scale of a job's outputs."""

    are_met: np.ndarray
    are_hopeless: np.ndarray  # whether a limit is missed by more than chance could explain
    shifts: Floats  # what must be added to the job's parts
    errors: Floats  # their standard errors


class _Remembering:
    """A function from policies to their outputs and errors, which simulates none twice."""

    def __init__(self, estimate: Callable[[Floats], tuple[Floats, Floats]]) -> None:
        self._estimate = estimate
        self._known: dict[bytes, tuple[Floats, Floats]] = {}

    def __call__(self, x: Floats) -> tuple[Floats, Floats]:
        new = {row.tobytes(): row for row in x if row.tobytes() not in self._known}
        if new:
            found = zip(*self._estimate(np.array([*new.values()])), strict=True)
            self._known.update(zip(new, found, strict=True))
        values, errors = zip(*(self._known[row.tobytes()] for row in x), strict=True)
        return np.array(values), np.array(errors)

    def knows(self, x: Floats) -> np.ndarray:
        return np.array([row.tobytes() in self._known for row in x])


class Judge:
    """It has two large and independent sets of replicates: one to set the limits, and the fresh ones.

    The fresh ones can only move a policy to the safe side, and never guide an objective. So the figures
    that are reported from them flatter no policy.

    Attributes
    ----------
    is_cautious
        If not, a policy need only meet its limits on the fresh replicates.
    """

    def __init__(self, job: Job, threads: int) -> None:
        spec = self._spec = job.given_spec
        assert spec.uncertainty
        self.is_cautious = True
        self._influences = np.repeat(job.influences(), np.diff(spec.decisions.blocks), axis=1)
        self._constraints = Constraints(spec, [by_year(each) for each in spec.requirements])
        self._gains = abs(np.array([output.gain for output in self._constraints.outputs]))
        self._scales = Scales([], self._constraints, spec.uncertainty.fresh_replicates)
        self._scorer = Scorer(spec, spec.decisions.columns, job.seed, constraints=self._constraints)
        cases = draw_replicates(spec, job.seed, Purpose.LIMITS, generator=Lattice)
        outputs = Scales(cost_outputs(spec), self._constraints, spec.uncertainty.fresh_replicates).outputs
        self._setter = build_simulator(spec, spec.decisions, cases, outputs)
        self._on_limits = _Remembering(lambda x: self._setter.estimate(x, threads))
        some = range(max(_FEWEST, count // _GLANCE) if (count := len(cases)) > _FEWEST else count)
        self._at_a_glance = _Remembering(lambda x: self._setter.estimate(x, threads, some))
        self._fresh = _Remembering(lambda x: self._scorer.estimate(spec.decisions.table(x), threads))

    def halt(self) -> None:
        self._scorer.simulator.halt()
        self._setter.halt()

    def correction(self, job: Job, x: Floats, look: Look) -> Correction | None:
        """What makes `job` agree with the many replicates at these policies, with a margin on the limits."""
        assert job.scales
        parts = job.scales.parts
        rough = job.scales.scaled(job.simulator.evaluate_repaired(x))
        values, errors = self._at_a_glance(x) if look == Look.GLANCE else self._on_limits(x)
        aims = self._aims(values[:, parts], errors[:, parts], rough[:, parts], _CAUTION)
        if self._constraints.outputs and (look == Look.FINAL or not self.is_cautious):
            fresh, fresh_errors = (each[:, self._scorer.parts] for each in self._fresh(x))
            leeway = _LEEWAY if self.is_cautious else 0.0
            on_fresh = self._aims(fresh, fresh_errors, rough[:, parts], leeway)
            are_cautious = self.is_cautious & ~self._constraints.is_equality
            aims = np.where(are_cautious, np.maximum(aims, on_fresh), on_fresh)
        # Without gradients, a front is so rough that it would follow the errors of corrected objectives.
        wanted = job.scales.scaled(values) if job.has_slopes else rough.copy()
        wanted[:, parts] = aims
        with np.errstate(invalid="ignore"):
            differences = wanted - rough
        known = np.isfinite(differences).all(axis=1)
        if not known.any():
            return job.correction
        return improved(job.correction, job.box.positions(x[known]), differences[known], self._influences)

    def rule_on(self, job: Job, x: Floats) -> Ruling:
        objectives = len(self._spec.objectives)
        values, errors = self._fresh(x)
        parts = values[:, self._scorer.parts]
        errors = errors[:, self._scorer.parts]
        are_met = self._constraints.met(parts).all(axis=1) & np.isfinite(values[:, :objectives]).all(axis=1)
        believed = job.evaluate(x)[:, objectives:]
        noise = self._noise(errors)
        with np.errstate(invalid="ignore"):
            excesses = self._constraints.excesses(self._scales.scaled(parts))
            are_hopeless = ~are_met & ~(excesses <= _BEYOND_CHANCE * noise).all(axis=1)
            shifts = self._aims(parts, errors, believed, 0.0) - believed
        if self.is_cautious and not job.has_slopes and parts.size:
            # A correction tells little about a rough front, so each of its rows must show its own margin.
            values, errors = (
                each[:, objectives : objectives + parts.shape[1]] for each in self._on_limits(x)
            )
            aims = self._aims(values, errors, believed, _CAUTION)
            are_met &= (self._constraints.excesses(aims) <= 0)[:, ~self._constraints.is_equality].all(axis=1)
            shifts = np.maximum(shifts, aims - believed)
        return Ruling(np.asarray(are_met), np.asarray(are_hopeless), shifts, noise)

    def has_scored(self, x: Floats) -> np.ndarray:
        return self._fresh.knows(x)

    def scores(self, x: Floats) -> pd.DataFrame:
        """What a front reports of these policies."""
        return self._scorer.frame(*self._fresh(x))

    def costs(self, x: Floats) -> Floats:
        """The objectives of those, as costs."""
        return np.asarray(self._fresh(x)[0][:, : len(self._spec.signs)] * self._spec.signs)

    def _aims(self, parts: Floats, errors: Floats, believed: Floats, margin: float) -> Floats:
        """The parts on a job's scale, plus `margin` standard errors.

        A risk of 0 or 1 tells only on which side of its limit a policy lies, so there a job keeps what it
        `believed`, unless that is on the wrong side.
        """
        noise = self._noise(errors)
        scaled = self._scales.scaled(parts)
        sided = np.where(
            scaled > 0, np.maximum(believed, noise), np.minimum(believed, -0.1 * self._scales.noise)
        )
        return np.where(self._scales.are_certain(parts), sided, scaled + margin * noise)

    def _noise(self, errors: Floats) -> Floats:
        noise = np.where(self._scales.is_risk, self._scales.noise, errors * self._gains)
        return np.where(self._constraints.is_equality, 0.0, noise)
