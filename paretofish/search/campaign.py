"""The search for one scenario's front: its runs, their merge, refinement, and the audit."""

import functools
import math
from dataclasses import replace

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.running.instructions import WIDTH
from paretofish.search.audit import Audit, audit
from paretofish.search.evolution.population import Members, join
from paretofish.search.evolution.shifting import MANY
from paretofish.search.execution.tasks import Tasks
from paretofish.search.findings import Findings, merge, named
from paretofish.search.fronts import best_of, front_size, thin
from paretofish.search.handover import is_surprise
from paretofish.search.job import Job
from paretofish.search.refinement.blending import fill_gaps
from paretofish.search.refinement.plan import Refinement
from paretofish.search.refinement.polishing import Order, survey
from paretofish.search.refinement.rounding import climbed, rounded
from paretofish.search.run import Run, random_stream
from paretofish.search.scouting import is_worth_scouting
from paretofish.search.settings import Settings
from paretofish.search.stopping import Snapshot, has_stalled

RUGGED = 0.01  # disagreement
_LOOKERS, _LOOK, _MAX_LOOKS = 2, 15, 60  # runs that start from the front, their generations, and their rounds
_JOINT_TOLERANCE = 2e-4  # gain in hypervolume from such a round
_JOINT_WORK = 1e6  # the expense of a round's evaluations, at most, where there are many objectives
_SCOUTS, _SCOUTING, _SCOUTED = (5001, 5002), 100, 16  # their numbers, generations at most, and policies kept
_MOST_AUDITS = 4
_PROGRESS = 0.8  # of the largest gain: if more is left after searching on, that is given up


class Campaign:
    """`given` holds the policies of a warm start."""

    def __init__(self, job: Job, settings: Settings, given: Floats, tasks: Tasks) -> None:
        self._job = job
        self._settings = settings
        self._given = given
        self._tasks = tasks
        self._random = random_stream(settings, 0)
        self._scouted = given[:0]
        self._steepness: Floats | None = None
        self._looks = 0
        self._front_size = front_size(len(job.spec.objectives))
        self._has_many = len(job.spec.objectives) >= MANY

    def conduct(self, is_audited: bool = True) -> Findings:
        if not len(self._job.spec.decisions):
            only = self._job.assess(np.empty((1, 0)))
            return Findings(only, ["the scenario"], [], [], only)
        try:
            findings = self._finished(self._search())
            return self._audited(findings) if is_audited and findings.is_feasible else findings
        finally:
            self._tasks.checkpoint.flush()

    def halt(self) -> None:
        """Make its work, in every thread, raise `Halted`."""
        self._job.halt()

    def _search(self) -> Findings:
        settings = self._settings
        numbers = range(1, self._settings.runs + 1)
        runs = self._tasks.evolve(self._job, "run", settings, dict.fromkeys(numbers, self._given))
        self._scouted = self._scout(self._job)
        findings = self._refined(self._merged(runs, [run.best() for run in runs]))
        was_cut_short = any(run.was_cut_short(settings) for run in runs)
        if not self._job.has_slopes:
            is_thin = self._has_many and settings.refine and findings.is_feasible
            return self._evolve_jointly(findings) if was_cut_short or is_thin else findings
        if not was_cut_short:
            return findings
        found = self._look_again(findings.members)
        is_steady = not is_surprise(findings.members, found)
        findings = self._adding(findings, found)
        if is_steady and findings.doubts.disagreement <= RUGGED:
            return findings
        # There are other optima than those that gradients led to, so the runs go on until they stall.
        starts = dict(zip(numbers, runs, strict=True))
        runs = self._tasks.evolve(self._job, "longer-run", replace(settings, refine=False), starts)
        longer = self._refined(self._merged(runs, [run.best() for run in runs]))
        return self._adding(longer, findings.members)._replace(is_rugged=True)

    def _finished(self, findings: Findings) -> Findings:
        """With just the rows that are to be reported."""
        if self._settings.refine and self._is_smooth_surface(findings):
            findings = self._pushed_out(findings)
        if not self._job.spec.requirements:
            return findings
        return findings.keeping(self._job.needed_rows(findings.members))

    def _audited(self, findings: Findings) -> Findings:
        """The search goes on while an audit finds a gain that is not small, and while that helps."""
        audits = [self._audit(findings)]
        while self._settings.refine and not audits[-1].is_passed and len(audits) < _MOST_AUDITS:
            further = self._finished(self._search_on(findings, audits[-1]))
            if not further.is_feasible:
                break
            findings = further
            audits.append(self._audit(findings))
            if audits[-1].shares.max() > _PROGRESS * audits[-2].shares.max():
                break
        return findings._replace(audits=tuple(audits), idle=self._job.idle_controls())

    def _audit(self, findings: Findings) -> Audit:
        return audit(self._job, self._tasks, findings.members, self._surveyed(findings.members))

    def _search_on(self, findings: Findings, audit: Audit) -> Findings:
        job = self._job
        is_weak = audit.gains > audit.negligible
        weak = findings.members.costs[audit.rows[is_weak]]
        findings = self._adding(findings, audit.found)
        if not job.has_slopes or not job.spec.decisions.is_smooth.all():
            findings = self._evolve_jointly(self._climbed(findings, findings.members))
        if self._surveyed(findings.members) is None:
            return findings
        return self._adding(findings, self._refinement(job, findings.members).go_on(findings.members, weak))

    def _scout(self, job: Job) -> Floats:
        """Policies from the greedy to the patient, where there is one objective. See `scouting`."""
        settings = self._settings
        if not is_worth_scouting(job.spec) or (settings.generations and not settings.refine):
            return self._given[:0]
        length = int(np.clip(_SCOUTING / np.sqrt(job.expense), _LOOK, _SCOUTING))
        settings = replace(settings, generations=length, algorithm="nsga2")
        starts = dict.fromkeys(_SCOUTS, self._given)
        runs = self._tasks.evolve(job.seen(is_patient=True), "scout", settings, starts)
        front = best_of(*(run.best() for run in runs))
        return front.x[thin(front.costs, _SCOUTED)]

    def _merged(self, runs: list[Run], seed_fronts: list[Members]) -> Findings:
        groups = [named(front, f"seed {number}") for number, front in enumerate(seed_fronts, 1)]
        warm = None
        if len(self._given):
            warm = best_of(self._job.assess(self._given))
            groups.insert(0, named(warm, "warm start"))
        if len(self._scouted):
            groups.append(named(self._job.assess(self._scouted), "scouting"))
        merged, found_by = merge(groups, self._front_size, warm.costs if warm else None)
        return Findings(merged, found_by, runs, seed_fronts, merged)

    def _refined(self, findings: Findings) -> Findings:
        job = self._job
        merged = findings.merged
        if not self._settings.refine or not job.has_slopes or np.isinf(merged.violation[0]):
            return findings
        fronts = findings.seed_fronts
        if len(self._given):
            fronts = [best_of(job.assess(self._given)), *fronts]
        if not job.spec.decisions.is_smooth.all():
            findings = self._by_relaxing(findings, fronts)
            merged = findings.members
            fronts = [merged, *fronts]
        if not job.spec.decisions.is_smooth.any():
            return findings
        self._steepness = None
        refined, doubts = self._refinement(job, merged).improve(merged, fronts, self._scouted)
        return self._adding(findings, refined)._replace(doubts=doubts)

    def _by_relaxing(self, findings: Findings, fronts: list[Members]) -> Findings:
        """Whole numbers are refined as if they could be fractions, rounded, and then moved to neighbours."""
        relaxed = self._job.seen(is_relaxed=True)
        merged = findings.merged
        steepness = survey(relaxed, relaxed.box.positions(merged.x), self._random)
        refinement = Refinement(relaxed, functools.partial(self._polish, relaxed, steepness), self._random)
        fronts = [relaxed.assess(front.x) for front in fronts]
        fractional, _ = refinement.improve(best_of(relaxed.assess(merged.x)), fronts, self._scouted)
        whole = rounded(self._job, fractional.x[thin(fractional.costs, self._front_size // 4)])
        findings = self._climbed(findings, whole)
        return self._evolve_jointly(findings) if len(findings.members.x) > 1 else findings

    def _climbed(self, findings: Findings, further: Members) -> Findings:
        def climb(orders: list[Order]) -> Members:
            return self._job.assess(self._tasks.climb(self._job, orders))

        return self._adding(findings, join(further, climbed(self._job, climb, findings.members, further)))

    def _is_smooth_surface(self, findings: Findings) -> bool:
        is_surface = len(self._job.spec.objectives) > 2 and len(findings.members.x) > 1
        return is_surface and self._surveyed(findings.members) is not None

    def _pushed_out(self, findings: Findings) -> Findings:
        """On a surface, a row can lie well inside and escape being dominated. So each is refined."""
        pushed = self._refinement(self._job, findings.members).push_all(findings.members, findings.merged)
        return findings.of(merge([named(pushed, "refinement")], len(pushed.x)))

    def _refinement(self, job: Job, front: Members) -> Refinement:
        steepness = self._surveyed(front)
        assert steepness is not None
        return Refinement(job, functools.partial(self._polish, job, steepness), self._random)

    def _surveyed(self, front: Members) -> Floats | None:
        """What `survey` gives, once; or None if no control has gradients."""
        job = self._job
        if self._steepness is None and job.has_slopes and job.spec.decisions.is_smooth.any():
            self._steepness = survey(job, job.box.positions(front.x), self._random)
        return self._steepness

    def _polish(self, job: Job, steepness: Floats, orders: list[Order]) -> Members:
        return job.assess(self._tasks.polish(job, steepness, orders))

    def _look_again(self, front: Members) -> Members:
        """What short runs find, when they start from the front."""
        settings = replace(self._settings, generations=_LOOK)
        if self._has_many:  # a few dozen members cannot cover such a front
            affordable = min(len(front.x), _JOINT_WORK / _LOOK / self._job.expense) / _LOOKERS
            size = max(settings.population or 0, WIDTH * math.ceil(affordable / WIDTH))
            settings = replace(settings, population=size, algorithm="nsga2")
        first = settings.runs + 1 + _LOOKERS * self._looks
        self._looks += 1
        starts = {
            number: front.x[number % _LOOKERS :: _LOOKERS] if len(front.x) > 1 else front.x
            for number in range(first, first + _LOOKERS)
        }
        return best_of(*(run.best() for run in self._tasks.evolve_from(self._job, settings, starts)))

    def _evolve_jointly(self, findings: Findings) -> Findings:
        """Without gradients, short runs from the front and blends of its neighbours refine it in rounds."""
        tolerance = _JOINT_TOLERANCE * 10 ** (len(self._job.spec.objectives) == 3)
        for _ in range(_MAX_LOOKS):
            then = Snapshot(0, findings.members.costs, 0.0)
            findings = self._adding(findings, self._look_again(findings.members), "joint runs")
            if len(findings.members.x) > 1:
                blends = fill_gaps(self._job, findings.members, self._front_size)
                findings = self._adding(findings, blends, "blending")
            now = Snapshot(0, findings.members.costs, 0.0)
            if has_stalled(then, now, findings.runs[0].spread, tolerance):
                break
        return findings

    def _adding(self, findings: Findings, refined: Members, name: str = "refinement") -> Findings:
        groups = [(findings.members, findings.found_by), named(refined, name)]
        return findings.of(merge(groups, self._front_size, findings.merged.costs))
