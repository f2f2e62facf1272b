"""The search for a front whose limits, risks or quantiles need many replicates to be judged.

It works on a few replicates, with smooth risks. Now and then it simulates some of its policies on many, and
corrects its figures by what they show. Last, each row is put to the fresh replicates, and moved back to any
limit that it breaks there.
"""

import numpy as np

from paretofish.arrays import Floats
from paretofish.search.audit import Audit, Sampling, audit
from paretofish.search.campaign import Campaign
from paretofish.search.evolution.population import Members, join, take
from paretofish.search.execution.tasks import Tasks
from paretofish.search.findings import Findings, merge, named
from paretofish.search.fronts import (
    best_of,
    evenly_spread,
    in_the_holes,
    most_telling,
    thin,
    worth_their_price,
)
from paretofish.search.job import Job
from paretofish.search.refinement.blending import fill_gaps, scatter
from paretofish.search.refinement.polishing import survey
from paretofish.search.refinement.rounding import rounded
from paretofish.search.risk.anchors import anchor_orders, outward_orders, spread_out
from paretofish.search.risk.judging import Judge, Look
from paretofish.search.risk.replicates import FEW_VARIABLES, affordable_rows, exploring_job
from paretofish.search.risk.retreat import made_safe, moved_inside
from paretofish.search.settings import Settings
from paretofish.search.smoothing.risks import pilot_policies

_KEPT = 24  # of a run's front, where there are gradients
_FULL_EFFORT, _MOST_EFFORT = 100, 6  # a gradient that is less dear than the first gets longer searches
_STEEPEST = 1000  # exchange rate between objectives' spans: a lead that is dearer is lost in the noise
_SPARE = 5  # one row in so many may be a trial that seems to lie behind the front
_BUMP = 0.003  # by at most this share of its span
_FAR = 5  # times a negligible gain: one that takes a policy beyond where the job was corrected
_AT_LIMIT = 0.5  # standard errors from a limit, within which a policy counts as being on it
_SCATTERED = 768  # trials over a surface
_CANDIDATES = 1000  # from which the rows are chosen


class RiskCampaign(Campaign):
    def __init__(self, job: Job, settings: Settings, given: Floats, tasks: Tasks) -> None:
        super().__init__(job, settings, given, tasks)
        self._judge = Judge(job, tasks.workers.count)
        self._tried = pilot_policies(job.given_spec, job.seed)  # where a policy may retreat to
        self._trials: Members | None = None  # the latest random ones
        self._rows = affordable_rows(job)
        self._front_size = _CANDIDATES
        self._effort = float(np.clip(np.sqrt(_FULL_EFFORT / job.gradient_expense), 1, _MOST_EFFORT / 2))
        # On a surface, a row can lie inside and not be dominated, if it has a variable to spare.
        self._has_an_inside = 2 < len(job.spec.objectives) <= len(job.spec.decisions)
        self._is_sloped = job.has_slopes and bool(job.spec.decisions.is_smooth.all())

    def halt(self) -> None:
        super().halt()
        self._judge.halt()

    def _search(self) -> Findings:
        explorer = exploring_job(self._job)
        explorer = explorer.corrected(self._judge.correction(explorer, self._tried, Look.GLANCE))
        self._correct(self._tried, Look.GLANCE)
        starts = dict.fromkeys(range(1, self._settings.runs + 1), self._given)
        runs = self._tasks.evolve(explorer, "run", self._settings, starts)
        self._scouted = self._scout(explorer)

        bests = [run.best() for run in runs]
        self._tried = np.vstack([self._tried, *(run.population.members.x for run in runs[:4])])
        is_glance_enough = self._settings.refine and self._job.has_slopes
        self._correct(spread_out(join(*bests)).x, Look.GLANCE if is_glance_enough else Look.FINAL)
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
        if self._has_many and not self._job.has_slopes:  # such a front is too rough to gain by more
            return self._corrected(findings, anchors, Look.FINAL)
        findings = self._corrected(findings, anchors, Look.FULL)
        findings, anchors = self._advanced(self._scattered(findings), findings.members)
        findings = self._corrected(findings, anchors, Look.FINAL)
        return self._filled(self._advanced(findings, findings.members)[0])

    def _advanced(self, findings: Findings, starts: Members) -> tuple[Findings, Members]:
        """The front, pushed outwards on the job as it stands; and some policies from across it.

        `starts` serve where the front is one policy.
        """
        job = self._job
        front = findings.members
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

    def _corrected(self, findings: Findings, anchors: Members, look: Look) -> Findings:
        self._correct(anchors.x, look)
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
        blends = fill_gaps(self._job, findings.members, 2 * self._rows)
        findings = self._adding(findings, blends)
        broken = take(blends, (blends.violation > 0) & np.isfinite(blends.violation))
        if len(broken.x) > len(blends.x) // 2:  # as along an equality, where they would leave holes
            findings = self._adding(findings, self._inside(broken.x[evenly_spread(broken.costs, self._rows)]))
        if not self._has_an_inside:
            return findings
        rows = findings.keeping(thin(findings.members.costs, self._rows))
        orders = outward_orders(self._job, rows.members, self._effort)
        assert self._steepness is not None
        pushed = self._inside(self._tasks.polish(self._job, self._steepness, orders))
        ends = rows.keeping(np.unique(rows.members.costs.argmin(axis=0)))
        return self._adding(ends, pushed)

    def _scattered(self, findings: Findings) -> Findings:
        """With few variables, mere trials reach what lies far from any anchor."""
        has_few = len(self._job.spec.decisions) <= FEW_VARIABLES
        if self._has_an_inside or not (self._is_sloped and has_few and len(findings.members.x) > 1):
            return findings
        count = _SCATTERED if findings.members.costs.shape[1] > 2 else _SCATTERED // 4
        self._trials = scatter(self._job, findings.members, count, self._random)
        return self._adding(findings, self._trials)

    def _pushed(self, job: Job, steepness: Floats | None, front: Members, starts: Members) -> Floats:
        assert steepness is not None
        return self._tasks.polish(job, steepness, anchor_orders(job, front, starts, self._effort))

    def _adding(self, findings: Findings, refined: Members, name: str = "refinement") -> Findings:
        findings = super()._adding(findings, refined, name)
        if not findings.is_feasible:
            return findings
        return findings.keeping(worth_their_price(findings.members.costs, _STEEPEST))

    def _correct(self, x: Floats, look: Look) -> None:
        self._tasks.report_refining()
        self._job = self._job.corrected(self._judge.correction(self._job, x, look))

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
            rows = self._chosen(findings)
            x, are_met = made_safe(self._job, self._judge, rows.members.x, self._tried)
            if are_met.any():
                return self._scored(rows.keeping(np.flatnonzero(are_met)), x[are_met])

        nearest = findings.keeping(np.arange(1))
        if not np.isfinite(self._judge.costs(nearest.members.x)).all():
            return nearest._replace(members=nearest.members._replace(violation=np.array([np.inf])))
        is_hopeless = bool(self._judge.rule_on(self._job, nearest.members.x).are_hopeless[0])
        if self._judge.is_cautious and not is_hopeless:  # the margin may be all that is in the way
            self._judge.is_cautious = False
            self._correct(nearest.members.x, Look.FINAL)
            return self._finished(self._refined(nearest._replace(members=self._inside(nearest.members.x))))
        members = nearest.members._replace(violation=np.maximum(nearest.members.violation, 1e-300))
        return nearest._replace(members=members, is_undecided=not is_hopeless)

    def _chosen(self, findings: Findings) -> Findings:
        """The rows that go to the fresh replicates."""
        front = findings.members
        trials = self._trials
        spare = self._rows // _SPARE if trials and front.costs.shape[1] > 2 else 0
        rows = findings.keeping(
            most_telling(front.costs, self._rows - spare, self._judge.has_scored(front.x))
        )
        if not (spare and trials and len(front.x) > 1):
            return rows
        # On few replicates a flat surface has bumps, which hide good policies. Some of these get a chance.
        trials = take(trials, trials.violation == 0)
        hidden = take(trials, in_the_holes(rows.members.costs, trials.costs, spare, _BUMP))
        return rows.of((join(rows.members, hidden), rows.found_by + ["refinement"] * len(hidden.x)))

    def _scored(self, findings: Findings, x: Floats) -> Findings:
        costs = self._judge.costs(x)
        rows = worth_their_price(costs, _STEEPEST)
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
        findings = self._adding(self._kept_inside(findings), self._inside(audit.found.x))
        findings, anchors = self._advanced(findings, findings.members)
        if (audit.gains > _FAR * audit.negligible).any():
            findings = self._corrected(findings, anchors, Look.FINAL)
            findings, _ = self._advanced(findings, findings.members)
        self._effort = min(_MOST_EFFORT, 2 * self._effort)  # in case this is not enough
        return self._filled(findings)
