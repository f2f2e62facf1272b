"""How many replicates a search takes, where its scenario does not say."""

import math

from paretofish.scenario.spec import Spec
from paretofish.search.problem import Form, SearchProblem, searched_cases
from paretofish.search.smoothing.risks import pilot_policies, searched_metrics, simulate_widths, smoothed

FEW_VARIABLES = 6

_PILOT = 200
_USUAL_TAIL = 0.05
# Replicates in the tail. With few variables a correction mends slopes too. A count needs the most.
_TAIL_WITH_FEW = 5
_TAIL_WITH_MANY = 7.5
_TAIL_OF_COUNT = 25
_EXPLORING_SHARE = 8  # the runs take one in so many
_FEWEST = 32


def refining_problem(spec: Spec, seed: int) -> SearchProblem:
    """The problem on which a front is refined, with smooth risks."""
    assert spec.uncertainty
    pilot = searched_cases(spec, seed, Form(replicates=min(_PILOT, spec.most_replicates)))
    widths = simulate_widths(spec, pilot, pilot_policies(spec, seed))
    if spec.sets_own("replicates"):
        return SearchProblem(spec, seed, Form(widths=widths))
    count = spec.uncertainty.replicates
    metrics = searched_metrics(smoothed(spec, widths))
    if any(metric.is_risk or metric.quantile is not None for metric in metrics):
        tail = _TAIL_WITH_FEW if len(spec.decisions) <= FEW_VARIABLES else _TAIL_WITH_MANY
        if any(metric.is_count for metric in metrics):
            tail = _TAIL_OF_COUNT
        count = math.ceil(tail / min(spec.rarest_share, _USUAL_TAIL))
    most = min(spec.most_replicates, max(spec.uncertainty.replicates, spec.uncertainty.fresh_replicates))
    return SearchProblem(spec, seed, Form(replicates=_prime_up_to(min(count, most)), widths=widths))


def exploring_problem(refining: SearchProblem) -> SearchProblem:
    """The problem on which the runs evolve."""
    count = refining.form.replicates
    if not count:  # the scenario has set their number
        return refining
    share = _EXPLORING_SHARE if refining.is_differentiable else _EXPLORING_SHARE // 2
    return refining.reformulated(replicates=_prime_up_to(min(count, max(_FEWEST, count // share))))


def _prime_up_to(count: int) -> int:
    """A lattice of a prime number of points is the slowest to repeat itself over the years."""
    while any(count % divisor == 0 for divisor in range(2, math.isqrt(count) + 1)):
        count -= 1
    return count
