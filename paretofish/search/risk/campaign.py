"""The search for a front whose limits, risks or quantiles need many replicates to be judged.

It works on a few replicates, with smooth risks. Now and then it simulates some of its policies on many, and
corrects its figures by what they show. Last, each row is put to the fresh replicates, and moved back to any
limit that it breaks there.
"""

import os

import numpy as np

from paretofish.arrays import Floats
from paretofish.search.audit import Audit, Sampling, audit
from paretofish.search.campaign import Campaign
from paretofish.search.evolution.population import Members, join, take
from paretofish.search.findings import Findings, merge, named
from paretofish.search.fronts import best_of, evenly_spread, most_telling, nondominated, span_of, thin
from paretofish.search.job import Job
from paretofish.search.refinement.blending import fill_gaps
from paretofish.search.refinement.merit import Goal, goals_at
from paretofish.search.refinement.polishing import Order, survey
from paretofish.search.refinement.rounding import rounded
from paretofish.search.risk.judging import Judge
from paretofish.search.risk.replicates import FEW_VARIABLES, exploring_job
from paretofish.search.risk.retreat import made_safe, moved_inside
from paretofish.search.risk.smoothing import pilot_policies
from paretofish.search.settings import Settings
from paretofish.search.tasks import Tasks

_E = lambda k, d: type(d)(os.environ.get(k, d))

_ANCHORS = 16  # policies that are refined on gradients, and that go to the many replicates, at a time
_KEPT = 24  # of a run's front, where there are gradients
_TOLERANCE = _E("TOL", 1e-5)  # of an objective's span
_TIE_BREAK = _E("TIE", 0.01)  # the weight of the other objectives at an end
_TRIALS, _ROUNDS = (8, 40), 4  # of a search on gradients: the fewest and most trials in a round, and rounds
_FULL_EFFORT, _MOST_EFFORT = 100, 6  # a gradient that is less dear than the first gets longer searches
_FAR = 5  # times a negligible gain: one that takes a policy beyond where the job was corrected
_AT_LIMIT = 0.5  # standard errors from a limit, within which a policy counts as being on it
_ROWS = {2: 200, 3: 160}  # by objectives: each row costs thousands of replicates
_CANDIDATES = _E("BLENDS", 3)  # for each row


class RiskCampaign(Campaign):
    def __init__(self, job: Job, settings: Settings, given: Floats, tasks: Tasks) -> None:
        super().__init__(job, settings, given, tasks)
        self._judge = Judge(job, tasks.workers.count)
        self._tried = pilot_policies(job.given_spec, job.seed)  # where a policy may retreat to
        self._rows = _E("ROWS", _ROWS.get(len(job.spec.objectives), self._front_size))
        self._front_size = max(self._front_size, min(_CANDIDATES * self._rows, 1000))
        self._effort = float(np.clip(np.sqrt(_FULL_EFFORT / job.gradient_expense), 1, _MOST_EFFORT / 2))
        self._is_sloped = job.has_slopes and bool(job.spec.decisions.is_smooth.all())

    def halt(self) -> None:
        super().halt()
        self._judge.halt()

    def _search(self) -> Findings:
        explorer = exploring_job(self._job)
        explorer = explorer.corrected(self._judge.correction(explorer, self._tried))
        self._correct(self._tried)
        starts = dict.fromkeys(range(1, self._settings.runs + 1), self._given)
        runs = self._tasks.evolve(explorer, "run", self._settings, starts)
        self._scouted = self._scout(explorer)

        bests = [run.best() for run in runs]
        self._tried = np.vstack([self._tried, *(run.population.members.x for run in runs[:4])])
        self._correct(_spread(join(*bests)).x, is_final=not self._settings.refine)
        kept = _KEPT if self._is_sloped and self._settings.refine else self._rows
        fronts = [best_of(self._inside(best.x[thin(best.costs, kept)])) for best in bests]
        findings = self._refined(self._merged(runs, fronts))
        return findings._replace(
            replicates={"exploring": explorer.replicates, "refining": self._job.replicates}
        )

    def _refined(self, findings: Findings) -> Findings:
        if not self._settings.refine or np.isinf(findings.members.violation[0]):
            return findings
        others = self._job.assess(np.vstack([self._scouted, findings.members.x[:1]]))
        findings, anchors = self._advanced(findings, join(*findings.seed_fronts, others))
        findings = self._corrected(findings, anchors, is_final=False)
        if self._is_sloped and len(self._job.spec.decisions) <= FEW_VARIABLES:
            # With so few variables, short runs reach what lies far from any anchor.
            findings = self._adding(findings, self._look_again(findings.members), "joint runs")
        findings, anchors = self._advanced(findings, findings.members)
        findings = self._corrected(findings, anchors, is_final=True)
        return self._filled(self._advanced(findings, findings.members)[0])

    def _advanced(self, findings: Findings, starts: Members) -> tuple[Findings, Members]:
        """The front, pushed outwards on the job as it stands; and some policies from across it.

        `starts` serve where the front is one policy.
        """
        job, front = self._job, findings.members
        if self._is_sloped:
            anchors = self._inside(self._pushed(job, self._surveyed(front), front, starts))
            findings = self._adding(findings, anchors)
            if len((best := best_of(anchors)).x) > 1:
                findings = self._adding(findings, fill_gaps(job, best, self._rows // 2))
            return findings, anchors

        further = front
        if job.has_slopes:  # some controls take whole numbers
            relaxed = job.seen(is_relaxed=True)
            steepness = survey(relaxed, relaxed.box.positions(front.x), self._random)
            further = rounded(job, self._pushed(relaxed, steepness, front, starts))
        if job.has_slopes or not self._has_many:
            findings = self._climbed(findings, further)
        findings = self._evolve_jointly(findings)
        return findings, _spread(findings.members)

    def _corrected(self, findings: Findings, anchors: Members, is_final: bool) -> Findings:
        self._correct(anchors.x, is_final)
        if not self._is_sloped:
            return findings.of(merge([(self._inside(findings.members.x), findings.found_by)], self._front_size))
        # The anchors take the place of rows that are now outside, which would be dear to move.
        rows = findings.keeping(thin(findings.members.costs, self._rows))
        groups = [(self._job.assess(rows.members.x), rows.found_by), named(self._inside(anchors.x), "refinement")]
        return findings.of(merge(groups, self._front_size))

    def _filled(self, findings: Findings) -> Findings:
        if not self._is_sloped or len(findings.members.x) == 1:
            return findings
        return self._adding(findings, fill_gaps(self._job, findings.members, self._front_size))

    def _pushed(self, job: Job, steepness: Floats | None, front: Members, starts: Members) -> Floats:
        """What short searches on gradients find, at the ends and along the front."""
        objectives = front.costs.shape[1]
        span = span_of(front.costs)
        alone = np.eye(objectives) + _TIE_BREAK
        effort = self._effort * (1 + (len(front.x) == 1))  # one row leaves time for more
        if len(front.x) == 1:
            best_first = np.lexsort([(starts.costs / span).sum(axis=1), starts.violation])
            starts = take(starts, best_first[: max(1, _ANCHORS // objectives)].repeat(objectives))
            goals = [
                Goal(front.costs[0], span, alone[row % objectives], np.inf) for row in range(len(starts.x))
            ]
        else:
            ends = front.costs.argmin(axis=0)
            count = _ANCHORS * (2 if self._has_many or effort >= 2 else 1)
            between = np.setdiff1d(evenly_spread(front.costs, count), ends)
            starts = take(front, np.append(ends, between))
            goals = [Goal(front.costs[end], span, alone[j], np.inf) for j, end in enumerate(ends)]
            goals += goals_at(front.costs[between], front.costs, span) if len(between) else []
        trials = int(effort * np.clip(len(self._job.spec.decisions) // 3, *_TRIALS))
        orders = [
            Order(start, goal, _TOLERANCE / effort**2, trials, rounds=int(_ROUNDS * effort**0.5), restoring=0)
            for start, goal in zip(job.box.positions(starts.x), goals, strict=True)
        ]
        assert steepness is not None
        return self._tasks.polish(job, steepness, orders)

    def _correct(self, x: Floats, is_final: bool = False) -> None:
        self._tasks.report_refining()
        self._job = self._job.corrected(self._judge.correction(self._job, x, is_final))

    def _inside(self, x: Floats) -> Members:
        return moved_inside(self._job, x, self._tried)

    def _finished(self, findings: Findings) -> Findings:
        """Rows that meet their limits on the fresh replicates, with their scores there."""
        if np.isinf(findings.members.violation[0]):
            return findings
        if findings.is_feasible or not self._judge.is_cautious:
            rows = findings.keeping(most_telling(findings.members.costs, self._rows))
            x, are_met = made_safe(self._job, self._judge, rows.members.x, self._tried)
            if are_met.any():
                return self._scored(rows.keeping(np.flatnonzero(are_met)), x[are_met])

        nearest = findings.keeping(np.arange(1))
        is_hopeless = bool(self._judge.rule_on(self._job, nearest.members.x).are_hopeless[0])
        if self._judge.is_cautious and not is_hopeless:  # the margin may be all that is in the way
            self._judge.is_cautious = False
            self._correct(nearest.members.x, is_final=True)
            return self._finished(self._refined(nearest._replace(members=self._inside(nearest.members.x))))
        members = nearest.members._replace(violation=np.maximum(nearest.members.violation, 1e-300))
        return nearest._replace(members=members, is_undecided=not is_hopeless)

    def _scored(self, findings: Findings, x: Floats) -> Findings:
        spec = self._job.spec
        scores = self._judge.scores(x)
        costs = scores[[metric.name for metric in spec.objectives]].to_numpy() * spec.signs
        rows = nondominated(costs)
        findings = findings._replace(members=Members(x, costs, np.zeros(len(x)))).keeping(rows)
        return findings._replace(scores=scores.iloc[rows])

    def _audit(self, findings: Findings) -> Audit:
        assert findings.scores is not None
        errors = findings.scores[[f"{metric.name}_se" for metric in self._job.spec.objectives]].to_numpy()
        ruling = self._judge.rule_on(self._job, findings.members.x)
        margins = np.maximum(0, np.nan_to_num(ruling.shifts)) + _AT_LIMIT * ruling.errors
        steepness = self._surveyed(findings.members)
        return audit(self._job, self._tasks, findings.members, steepness, Sampling(errors, margins))

    def _search_on(self, findings: Findings, audit: Audit) -> Findings:
        self._effort = min(_MOST_EFFORT, 2 * self._effort)
        findings = findings.of(merge([(self._inside(findings.members.x), findings.found_by)], self._front_size))
        findings = self._adding(findings, self._inside(audit.found.x))
        findings, anchors = self._advanced(findings, findings.members)
        if (audit.gains > _FAR * audit.negligible).any():
            findings = self._corrected(findings, anchors, is_final=True)
            findings, _ = self._advanced(findings, findings.members)
        findings = self._filled(findings)
        if self._is_smooth_surface(findings):
            findings = self._pushed_out(findings)
        return findings


def _spread(members: Members) -> Members:
    """Some policies from across their front; or, if that is short, from across them all."""
    front = best_of(members)
    chosen = front if len(front.x) >= _ANCHORS else members
    return take(chosen, evenly_spread(np.nan_to_num(chosen.costs, posinf=0, neginf=0), _ANCHORS))
