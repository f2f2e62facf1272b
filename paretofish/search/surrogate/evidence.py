"""What the simulations have shown, in the form that a surrogate can follow."""

import math
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.scenario import statistics
from paretofish.scenario.requirements import Requirement
from paretofish.scenario.spec import Spec
from paretofish.search.fronts import Members, best_rows, violations
from paretofish.search.smoothing import simulate_clearances
from paretofish.simulation.scoring import Constraints
from paretofish.simulation.simulator import Simulator

MARGIN = 0.7  # standard errors of the fresh replicates, by which a constraint is to be met
_ON_LEVEL = 1e-7  # of a constraint's largest margin


class Evidence(NamedTuple):
    """Policies in the order of their batches. One that failed has an infinite violation."""

    members: Members
    margins: list[Floats]  # for each constraint, as (policies, parts): a part holds at 0 or less

    @classmethod
    def from_margins(cls, x: Floats, costs: Floats, margins: list[Floats]) -> "Evidence":
        worst = [parts.max(axis=1, keepdims=True) / size_of(parts) for parts in margins]
        violation = violations(costs, np.hstack([costs[:, :0], *worst]), len(worst))
        return cls(Members(x, costs, violation), margins)

    def take(self, rows: np.ndarray | slice) -> "Evidence":
        return Evidence(self.members.take(rows), [parts[rows] for parts in self.margins])

    @property
    def are_finite(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.members.violation))

    def best_rows(self) -> Integers:
        """The front or, if no policy is feasible, the nearest."""
        return best_rows([self.members])


def size_of(margins: Floats) -> float:
    """How much a constraint's worst part differs between policies."""
    worst = margins.max(axis=1)
    worst = worst[np.isfinite(worst)]
    return float(worst.std() or 1.0) if len(worst) else 1.0


def margins_of(
    spec: Spec, constraints: Constraints, simulator: Simulator, x: Floats, parts: Floats
) -> list[Floats]:
    """For `Evidence`, from the values that `simulator` has given for the `parts` of the constraints."""
    stops = np.cumsum([len(requirement.parts) for requirement in spec.requirements], dtype=int)
    margins = np.hsplit(constraints.excesses(parts), stops)[:-1]
    for place, requirement in enumerate(spec.requirements):
        if spec.uncertainty and _is_ceiling_on_risk(requirement):
            margins[place] = _risk_margins(spec, simulator, x, requirement)
    return [_off_the_level(each) for each in margins]


def _is_ceiling_on_risk(requirement: Requirement) -> bool:
    risk = requirement.metric
    if not (risk.is_risk and risk.comparison):
        return False
    return requirement.comparison.sign > 0 and not risk.comparison.is_equality


def _risk_margins(spec: Spec, simulator: Simulator, x: Floats, requirement: Requirement) -> Floats:
    """A risk of at most 5% is the same as a 5% quantile on the safe side, and that has a slope."""
    risk = requirement.metric
    assert risk.comparison and spec.uncertainty
    replicates = spec.uncertainty.fresh_replicates
    allowed = min(max(requirement.origin, 0.0), 1.0)
    share = max(0.0, allowed - MARGIN * math.sqrt(allowed * (1 - allowed) / replicates))
    clearances = simulate_clearances(spec, simulator, x, risk)[..., risk.start : risk.stop]
    if risk.statistic == statistics.RISK_OF_EVER:
        clearances = clearances.min(axis=2, keepdims=True)
    over = (0, 2) if risk.statistic == statistics.MEAN_RISK else 0
    # By this method, a further replicate falls below the quantile with just that probability.
    margins = -np.quantile(clearances, share, axis=over, method="weibull").reshape(len(x), -1)
    # On the level itself, a series is at risk if the comparison includes equality.
    return np.asarray(np.nextafter(margins, np.inf) if "=" in risk.comparison.symbol else margins)


def _off_the_level(margins: Floats) -> Floats:
    """A shortage or a count often lies just on its level. That side is moved off, out of doubt."""
    worst = margins.max(axis=1)
    worst = worst[np.isfinite(worst)]
    tolerance = _ON_LEVEL * abs(worst).max(initial=0)
    is_on_level = abs(worst) <= tolerance
    if is_on_level.sum() < 2:
        return margins
    is_met = bool((worst[is_on_level] <= 0).all())
    others = worst[~is_on_level & ((worst > 0) == is_met)]
    if not len(others):
        return margins
    return np.where((margins <= 0) == is_met, margins - np.median(others) / 2, margins)
