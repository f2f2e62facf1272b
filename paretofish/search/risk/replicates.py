"""How many replicates a search takes, where its scenario does not say."""

import math

from paretofish.scenarios.spec import Spec
from paretofish.search.evolution.shifting import MANY
from paretofish.search.job import Job, View, searched_cases
from paretofish.search.smoothing.risks import pilot_policies, risk_widths, searched_metrics, smoothed

FEW_VARIABLES = 6

_PILOT = 200
# The fewest and the most rows, and the instructions that one replicate of them all should take.
_CURVE = (200, 400, 1e6)
_SURFACE = (176, 700, 4.5e6)
_MOST_ROWS_OF_MANY = 1000
_USUAL_TAIL = 0.05
# Replicates in the tail. With few variables a correction mends slopes too. A count needs the most.
_TAIL_WITH_FEW = 5
_TAIL_WITH_MANY = 7.5
_TAIL_OF_COUNT = 25
_EXPLORING_SHARE = 8
_FEWEST = 32


def smooth_job(spec: Spec, seed: int) -> Job:
    """The job on which a front is refined."""
    assert spec.uncertainty
    pilot = searched_cases(spec, seed, View(replicates=min(_PILOT, spec.most_replicates)))
    widths = risk_widths(spec, pilot, pilot_policies(spec, seed))
    if spec.sets_own("replicates"):
        return Job(spec, seed, View(widths=widths))
    count = spec.uncertainty.replicates
    if _has_tail(spec):
        tail = _TAIL_WITH_FEW if len(spec.decisions) <= FEW_VARIABLES else _TAIL_WITH_MANY
        if any(metric.is_count for metric in searched_metrics(smoothed(spec, widths))):
            tail = _TAIL_OF_COUNT
        count = math.ceil(tail / min(spec.rarest_share, _USUAL_TAIL))
    most = min(spec.most_replicates, max(spec.uncertainty.replicates, spec.uncertainty.fresh_replicates))
    return Job(spec, seed, View(replicates=_prime_up_to(min(count, most)), widths=widths))


def exploring_job(job: Job) -> Job:
    """The job on which the runs evolve."""
    if not (count := job.view.replicates):
        return job
    share = _EXPLORING_SHARE if job.has_slopes else _EXPLORING_SHARE // 2
    return job.seen(replicates=_prime_up_to(min(count, max(_FEWEST, count // share))))


def affordable_rows(job: Job) -> int:
    """Each row of a front costs thousands of replicates, so a large model gets fewer."""
    objectives = len(job.spec.objectives)
    if objectives >= MANY:
        return _MOST_ROWS_OF_MANY
    fewest, most, work = _SURFACE if objectives == 3 else _CURVE
    return max(fewest, min(most, int(work * job.replicates / job.simulator.cost)))


def _prime_up_to(count: int) -> int:
    """A lattice of a prime number of points is the slowest to repeat itself over the years."""
    while any(count % divisor == 0 for divisor in range(2, math.isqrt(count) + 1)):
        count -= 1
    return count


def _has_tail(spec: Spec) -> bool:
    return any(metric.is_risk or metric.quantile is not None for metric in searched_metrics(spec))
