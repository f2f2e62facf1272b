"""Under uncertainty, the few policies that can be scored on the fresh replicates, and what those teach.

A search bends its policies to its few replicates. So no figure of those is reported, and their errors in
the constraints are measured and corrected. The fresh replicates never guide an objective.
"""

import numpy as np
from scipy.spatial.distance import cdist

from paretofish.arrays import Floats, Integers
from paretofish.search.fronts import Members, keep_farthest, nondominated, span_of, violations
from paretofish.search.problem import SearchProblem
from paretofish.search.surrogate.evidence import MARGIN, Evidence, margins_of
from paretofish.simulation.program.runs import policy_key
from paretofish.simulation.program.simulations import simulations_of
from paretofish.simulation.program.simulator import known_policies
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.scoring import cost_outputs
from paretofish.simulation.simulator import build_simulator

_TRIALS = 3  # policies in each trial of the constraints
_RESERVE = 6  # one in so many simulations is kept for the end
_MOST_ROWS = 100
_MOST_FOR_OPTIMUM = 6
_NEARNESS = 4  # the power of the distance by which a correction fades


class FreshScoring:
    """Its choices depend only on the evidence, so a resumed search makes them again, for nothing.

    Policies are known by their rows in the evidence.

    Attributes
    ----------
    reserve
        The simulations that the search must leave for the end.
    """

    def __init__(self, problem: SearchProblem, limit: int) -> None:
        spec = problem.spec
        self._problem = problem
        self._simulations = simulations_of(spec)
        outputs = cost_outputs(spec) + problem.constraints.outputs
        self.simulator = build_simulator(
            spec, spec.decisions, cases_of(spec, problem.seed, fresh=True), outputs
        )
        most = _MOST_ROWS
        if problem.objectives == 1:
            most = _MOST_FOR_OPTIMUM if spec.requirements else 1
        self.reserve = int(np.clip(limit // _RESERVE, 1, most))
        self._scored = np.empty(0, dtype=np.int64)

    def corrected(self, evidence: Evidence) -> Evidence:
        """With the margins that the fresh replicates would give, to judge by the nearest scored policies."""
        x, costs, _ = evidence.members
        rows = self._scored[self._scored < len(x)]
        if not len(rows):
            return evidence
        fresh = self._assess(x[rows])
        margins = evidence.margins
        anchors = rows[fresh.are_finite]
        if len(anchors):
            widths = np.maximum(self._problem.upper - self._problem.lower, 1e-300)
            weights = (cdist(x / widths, x[anchors] / widths) + 1e-9) ** -_NEARNESS
            weights /= weights.sum(axis=1, keepdims=True)
            pairs = zip(margins, fresh.take(fresh.are_finite).margins, strict=True)
            margins = [on_few + weights @ (on_many - on_few[anchors]) for on_few, on_many in pairs]
        corrected = Evidence.from_margins(x, costs, margins)
        violation = corrected.members.violation
        violation[rows] = np.where(fresh.members.violation > 0, violation[rows] + fresh.members.violation, 0)
        return corrected

    def try_constraints(self, evidence: Evidence) -> None:
        """Score a few policies from across the front, if the reserve allows it."""
        if not self._problem.spec.requirements:
            return
        rows = self._promising(evidence, _TRIALS)
        unknown = (~self._are_known(evidence.members.x[rows])).sum()
        if not unknown or self._simulations.left - unknown >= self.reserve:
            self._score(evidence, rows)

    def final_rows(self, evidence: Evidence) -> tuple[Integers, Members]:
        """Spend the reserve. It gives the front, or the nearest policy, with its fresh costs.

        Each round takes half of what is left, so that the next can replace the policies that broke a
        constraint.
        """
        x = evidence.members.x
        left = self.reserve
        while left:
            size = (left + 1) // 2 if self._problem.spec.requirements else left
            rows = self._promising(evidence, size)
            rows = rows[np.cumsum(~self._are_known(x[rows])) <= self._simulations.left]
            if not len(rows):
                break
            self._score(evidence, rows)
            left -= len(rows)

        rows = np.flatnonzero(self._are_known(x))
        if not len(rows):
            return rows, evidence.members.take(rows)
        fresh = self._assess(x[rows]).members
        kept = np.flatnonzero(fresh.violation == 0)
        # The search's own replicates choose, so that luck on the fresh ones wins no place.
        kept = kept[nondominated(evidence.members.costs[rows[kept]])]
        kept = kept[nondominated(fresh.costs[kept])]
        if not len(kept):
            kept = np.array([fresh.violation.argmin()])
        return rows[kept], fresh.take(kept)

    def _promising(self, evidence: Evidence, count: int) -> Integers:
        """Unscored policies of the corrected front, far from the scored ones and from each other."""
        corrected = self.corrected(evidence)
        members = corrected.members
        is_open = corrected.are_finite & ~np.isin(np.arange(members.size), self._scored)
        front = corrected.best_rows()
        if members.violation[front[0]] > 0:
            nearest = np.argsort(members.violation, kind="stable")
            return nearest[is_open[nearest]][:1]
        is_kept = ~is_open[front]
        wanted = min(is_kept.sum() + count, len(front))
        costs = members.costs[front]
        for end in costs.argmin(axis=0):
            is_kept[end] |= is_kept.sum() < wanted
        keep_farthest(costs / span_of(costs), is_kept, wanted)
        return front[is_kept & is_open[front]]

    def _score(self, evidence: Evidence, rows: Integers) -> None:
        self.simulator.evaluate_repaired(evidence.members.x[rows])
        self._scored = np.union1d(self._scored, rows)

    def _are_known(self, x: Floats) -> np.ndarray:
        known = set(map(policy_key, known_policies(self.simulator)))
        return np.array([policy_key(policy) in known for policy in x], dtype=bool)

    def _assess(self, x: Floats) -> Evidence:
        """The violations are exact, and the margins have `MARGIN` standard errors added."""
        problem = self._problem
        constraints = problem.constraints
        values, errors = self.simulator.estimate(x)
        costs = np.ascontiguousarray(values[:, : problem.objectives])
        parts = values[:, problem.objectives :]
        violation = violations(costs, constraints.excesses(parts), parts.shape[1])
        gains = abs(np.array([output.gain for output in constraints.outputs]))
        cautious = parts + MARGIN * gains * np.nan_to_num(errors[:, problem.objectives :])
        margins = margins_of(problem.spec, constraints, self.simulator, x, cautious)
        return Evidence(Members(x, costs, violation), margins)
