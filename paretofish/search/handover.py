"""When a run hands over to refinement before it has stalled, and whether that proves too early."""

import moocore
import numpy as np

from paretofish.arrays import Floats
from paretofish.search.evolution.population import Members
from paretofish.search.fronts import span_of
from paretofish.search.job import Job
from paretofish.search.refinement.merit import goals_at
from paretofish.search.refinement.polishing import Order, polish, survey
from paretofish.search.stopping import Snapshot, has_stalled, scale_of

_EXPLORING = 15  # generations before gradients are tried
_UNTRIED = 25  # and before a run hands over without that trial
_PROBES = 8
_TRIALS = 8
_LEAD = 0.3  # of evolution's gain, what the probes must reach, on a twentieth of its evaluations
_LEAST_GAIN = 0.002  # of the front's span: where gradients gain less, evolution loses nothing by going on
_PATIENCE = 200  # generations that a slow run is waited for, at an expense of 1
_PER_VARIABLE = 2.5  # and generations for each variable
_SLOW = 0.05  # gain in hypervolume since the last snapshot
_SURPRISE = 1e-3  # of the front's span


def should_hand_over(
    job: Job, front: Members, snapshots: list[Snapshot], spread: Floats, random: np.random.Generator
) -> bool:
    """If gradients do better; or if the run is slow and dear, and a few joint runs would serve better."""
    then, now = snapshots[-2:]
    has_gradients = job.has_slopes and job.spec.decisions.is_smooth.any()
    if job.constraints.is_equality.any() and has_gradients:
        return now.generation >= _UNTRIED  # evolution hardly ever lands on an equality
    if job.correction and has_gradients and now.generation >= _UNTRIED:
        return True  # these runs see few replicates, and only have to show where the front lies
    if not len(then.costs):
        return False
    least = max(10, _PATIENCE / job.expense, _PER_VARIABLE * len(job.spec.decisions))
    if least <= min(now.generation, 75) and has_stalled(then, now, spread, _SLOW):
        return True
    if (
        now.generation < _EXPLORING
        or job.correction
        or not has_gradients
        or not job.simulator.has_exact_gradients
    ):
        return False
    rows = np.unique(np.linspace(0, len(front.x) - 1, _PROBES).round().astype(int))
    starts = job.box.positions(front.x[rows])
    goals = goals_at(front.costs[rows], front.costs, scale_of(now.costs, spread))
    orders = [
        Order(start, goal, _LEAST_GAIN / 20, _TRIALS, rounds=3)
        for start, goal in zip(starts, goals, strict=True)
    ]
    found = job.assess(job.box(polish(job, survey(job, starts, random), orders)))
    reached = np.vstack([front.costs, found.costs[found.violation == 0]])
    before, evolved, descended = (
        np.mean([goal.merits(costs).min() for goal in goals]) for costs in (then.costs, front.costs, reached)
    )
    return bool(evolved - descended > max(_LEAD * (before - evolved), _LEAST_GAIN))


def is_surprise(front: Members, found: Members) -> bool:
    """Whether something `found` is clearly better in every objective than a policy of a refined `front`."""
    if front.violation[0] > 0:
        return bool(found.violation.min() < (1 - _SURPRISE) * front.violation[0])
    handicapped = found.costs[found.violation == 0] + _SURPRISE * span_of(front.costs)
    standing = moocore.is_nondominated(np.vstack([front.costs, handicapped]), keep_weakly=True)
    return not standing[: len(front.x)].all()
