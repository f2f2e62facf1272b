"""The search for a front whose limits, risks or quantiles need many replicates to be judged.

It works on a few replicates, with smooth risks. Now and then it simulates some of its policies on many, and
corrects its figures by what they show. Last, each row is put to the fresh replicates, and moved back to any
limit that it breaks there.
"""

import numpy as np

from paretofish.arrays import Floats
from paretofish.search.audit import Audit, Sampling, audit
from paretofish.search.campaign import Campaign
from paretofish.search.evolution.population import Members, join
from paretofish.search.findings import Findings, merge, named
from paretofish.search.fronts import best_of, most_telling, nondominated, thin
from paretofish.search.job import Job
from paretofish.search.refinement.blending import fill_gaps, scatter
from paretofish.search.refinement.polishing import survey
from paretofish.search.refinement.rounding import rounded
from paretofish.search.risk.anchors import anchor_orders, spread_out
from paretofish.search.risk.judging import Judge
from paretofish.search.risk.replicates import FEW_VARIABLES, exploring_job
from paretofish.search.risk.retreat import made_safe, moved_inside
from paretofish.search.risk.smoothing import pilot_policies
from paretofish.search.settings import Settings
from paretofish.search.tasks import Tasks

_KEPT = 24  # of a run's front, where there are gradients
_FULL_EFFORT, _MOST_EFFORT = 100, 6  # a gradient that is less dear than the first gets longer searches
_FAR = 5  # times a negligible gain: one that takes a policy beyond where the job was corrected
_AT_LIMIT = 0.5  # standard errors from a limit, within which a policy counts as being on it
_ROWS = {2: 200, 3: 144}  # by objectives: each row costs thousands of replicates
_CANDIDATES = 3  # for each row


class RiskCampaign(Campaign):
    def __init__(self, job: Job, settings: Settings, given: Floats, tasks: Tasks) -> None:
        super().__init__(job, settings, given, tasks)
        self._judge = Judge(job, tasks.workers.count)
        self._tried = pilot_policies(job.given_spec, job.seed)  # where a policy may retreat to
        self._rows = _ROWS.get(len(job.spec.objectives), self._front_size)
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
        self._correct(spread_out(join(*bests)).x, is_final=not self._settings.refine)
        findings = self._refined(self._merged(runs, [self._seed_front(best) for best in bests]))
        return findings._replace(
            replicates={"exploring": explorer.replicates, "refining": self._job.replicates}
        )

    def _seed_front(self, best: Members) -> Members:
        """A run's best policies on the job's replicates. Gradients need only a few to start from."""
        if self._is_sloped and self._settings.refine:
            return best_of(self._job.assess(best.x[thin(best.costs, _KEPT)]))
        return best_of(self._inside(best.x[thin(best.costs, self._rows)]))

    def _refined(self, findings: Findings) -> Findings:
        if not self._settings.refine or np.isinf(findings.members.violation[0]):
            return findings
        others = self._job.assess(np.vstack([self._scouted, findings.members.x[:1]]))
        findings, anchors = self._advanced(findings, join(*findings.seed_fronts, others))
        findings = self._corrected(findings, anchors, is_final=False)
        findings, anchors = self._advanced(self._scattered(findings), findings.members)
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
        return findings, spread_out(findings.members)

    def _corrected(self, findings: Findings, anchors: Members, is_final: bool) -> Findings:
        self._correct(anchors.x, is_final)
        if not self._is_sloped:
            return self._kept_inside(findings)
        # The anchors take the place of rows that are now outside, which would be dear to move.
        rows = findings.keeping(thin(findings.members.costs, self._rows))
        groups = [
            (self._job.assess(rows.members.x), rows.found_by),
            named(self._inside(anchors.x), "refinement"),
        ]
        return findings.of(merge(groups, self._front_size))

    def _filled(self, findings: Findings) -> Findings:
        if not self._is_sloped or len(findings.members.x) == 1:
            return findings
        findings = self._scattered(findings)
        return self._adding(findings, fill_gaps(self._job, findings.members, self._front_size))

    def _scattered(self, findings: Findings) -> Findings:
        """With few variables, mere trials reach what lies far from any anchor."""
        has_few = len(self._job.spec.decisions) <= FEW_VARIABLES
        if not (self._is_sloped and has_few and len(findings.members.x) > 1):
            return findings
        return self._adding(findings, scatter(self._job, findings.members, self._front_size, self._random))

    def _pushed(self, job: Job, steepness: Floats | None, front: Members, starts: Members) -> Floats:
        assert steepness is not None
        return self._tasks.polish(job, steepness, anchor_orders(job, front, starts, self._effort))

    def _correct(self, x: Floats, is_final: bool = False) -> None:
        self._tasks.report_refining()
        self._job = self._job.corrected(self._judge.correction(self._job, x, is_final))

    def _inside(self, x: Floats) -> Members:
        return moved_inside(self._job, x, self._tried)

    def _kept_inside(self, findings: Findings) -> Findings:
        group = self._inside(findings.members.x), findings.found_by
        return findings.of(merge([group], self._front_size))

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
        if not np.isfinite(self._judge.costs(nearest.members.x)).all():
            return nearest._replace(members=nearest.members._replace(violation=np.array([np.inf])))
        is_hopeless = bool(self._judge.rule_on(self._job, nearest.members.x).are_hopeless[0])
        if self._judge.is_cautious and not is_hopeless:  # the margin may be all that is in the way
            self._judge.is_cautious = False
            self._correct(nearest.members.x, is_final=True)
            return self._finished(self._refined(nearest._replace(members=self._inside(nearest.members.x))))
        members = nearest.members._replace(violation=np.maximum(nearest.members.violation, 1e-300))
        return nearest._replace(members=members, is_undecided=not is_hopeless)

    def _scored(self, findings: Findings, x: Floats) -> Findings:
        costs = self._judge.costs(x)
        rows = nondominated(costs)
        findings = findings._replace(members=Members(x, costs, np.zeros(len(x)))).keeping(rows)
        return findings._replace(scores=self._judge.scores(x[rows]))

    def _audit(self, findings: Findings) -> Audit:
        assert findings.scores is not None
        errors = findings.scores[[f"{metric.name}_se" for metric in self._job.spec.objectives]].to_numpy()
        ruling = self._judge.rule_on(self._job, findings.members.x)
        margins = np.maximum(0, np.nan_to_num(ruling.shifts)) + _AT_LIMIT * ruling.errors
        steepness = self._surveyed(findings.members)
        sampling = Sampling(errors, margins, self._judge.costs)
        return audit(self._job, self._tasks, findings.members, steepness, sampling)

    def _search_on(self, findings: Findings, audit: Audit) -> Findings:
        self._effort = min(_MOST_EFFORT, 2 * self._effort)
        findings = self._adding(self._kept_inside(findings), self._inside(audit.found.x))
        findings, anchors = self._advanced(findings, findings.members)
        if (audit.gains > _FAR * audit.negligible).any():
            findings = self._corrected(findings, anchors, is_final=True)
            findings, _ = self._advanced(findings, findings.members)
        return self._filled(findings)
