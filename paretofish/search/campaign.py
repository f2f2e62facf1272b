"""The search for one scenario's front: its runs, their merge, and refinement."""

import functools
import hashlib
import math
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.running.instructions import WIDTH
from paretofish.scenarios.spec import Spec
from paretofish.search.checkpoint import Checkpoint
from paretofish.search.evolution.population import Members, join_rows, take
from paretofish.search.evolution.shifting import MANY
from paretofish.search.fronts import best_of, best_rows, front_size, thin
from paretofish.search.handover import is_surprise
from paretofish.search.job import Job
from paretofish.search.refinement.blending import fill_gaps
from paretofish.search.refinement.ends import Doubts
from paretofish.search.refinement.plan import Refinement, obstacle
from paretofish.search.refinement.polishing import Order, polish, survey
from paretofish.search.run import Run, advance_run, pack, random_stream, unpack
from paretofish.search.scouting import is_worth_scouting
from paretofish.search.settings import Settings
from paretofish.search.stopping import Snapshot, has_stalled
from paretofish.search.workers import Workers

RUGGED = 0.01  # disagreement
_LOOKERS, _LOOK, _MAX_LOOKS = 2, 15, 60  # runs that start from the front, their generations, and their rounds
_JOINT_TOLERANCE = 2e-4  # gain in hypervolume from such a round
_JOINT_WORK = 1e6  # the expense of a round's evaluations, at most, where there are many objectives
_SCOUTS, _SCOUTING, _SCOUTED = (5001, 5002), 100, 16  # their numbers, generations at most, and policies kept
_LEAST_BATCH = 8  # local searches in a task: fewer would leave lanes empty
_TYPICAL_GENERATIONS, _TYPICAL_BATCHES, _TYPICAL_LOOKS = 300, 15, 5  # for the progress bar alone


class Findings(NamedTuple):
    members: Members  # the front or, if nothing is feasible, the nearest policy
    found_by: list[str]
    runs: list[Run]
    merged: Members  # the front before refinement
    doubts: Doubts = Doubts()
    is_steady: bool = False  # whether, after a handover, runs from the front no longer moved it
    is_rugged: bool = False  # whether the runs went on, because other local optima came to light
    joint_rounds: int = 0  # of runs from the front, where there are no gradients
    idle: tuple[str, ...] = ()  # free controls that change nothing


class Campaign:
    """`report` takes the share done and what is being done. `given` holds the policies of a warm start."""

    def __init__(
        self,
        job: Job,
        settings: Settings,
        given: Floats,
        workers: Workers,
        checkpoint: Checkpoint,
        report: Callable[[float, str], None],
    ) -> None:
        self._job, self._settings, self._given = job, settings, given
        self._workers, self._checkpoint, self._report = workers, checkpoint, report
        self._batches, self._scouted = 0, given[:0]
        self._front_size = front_size(len(job.spec.objectives), bool(job.spec.uncertainty))
        self._has_many = len(job.spec.objectives) >= MANY

    def conduct(self) -> Findings:
        if not len(self._job.spec.decisions):
            only = self._job.assess(np.empty((1, 0)))
            return Findings(only, ["the scenario"], [], only)
        try:
            findings = self._search()._replace(idle=self._job.idle_controls())
        finally:
            self._checkpoint.flush()
        if not self._job.spec.requirements:
            return findings
        rows = self._job.needed_rows(findings.members)
        return findings._replace(
            members=take(findings.members, rows), found_by=[findings.found_by[r] for r in rows]
        )

    def _search(self) -> Findings:
        settings, numbers = self._settings, range(1, self._settings.runs + 1)
        runs = self._evolve("run", settings, dict.fromkeys(numbers, self._given))
        self._scouted = self._scout()
        findings = self._merge_and_refine(runs)
        was_cut_short = any(run.was_cut_short(settings) for run in runs)
        is_thin = self._has_many and settings.refine and findings.members.violation[0] == 0
        if obstacle(self._job.spec) and (was_cut_short or is_thin):
            return self._evolve_jointly(findings)
        if not was_cut_short:
            return findings
        found = self._look_again(findings.members, 0)
        is_steady = not is_surprise(findings.members, found)
        findings = self._adding(findings, found)._replace(is_steady=is_steady)
        if is_steady and findings.doubts.disagreement <= RUGGED:
            return findings
        # There are other optima than those that gradients led to, so the runs go on until they stall.
        runs = self._evolve(
            "longer-run", replace(settings, refine=False), dict(zip(numbers, runs, strict=True))
        )
        return self._adding(self._merge_and_refine(runs), findings.members)._replace(is_rugged=True)

    def _scout(self) -> Floats:
        """Policies from the greedy to the patient, where there is one objective. See `scouting`."""
        settings, job = self._settings, self._job
        if not is_worth_scouting(job.spec) or (settings.generations and not settings.refine):
            return self._given[:0]
        length = int(np.clip(_SCOUTING / np.sqrt(job.expense), _LOOK, _SCOUTING))
        settings = replace(settings, generations=length, algorithm="nsga2")
        runs = self._evolve("scout", settings, dict.fromkeys(_SCOUTS, self._given), job.for_scouts)
        front = _best_of_runs(runs)
        return front.x[thin(front.costs, _SCOUTED)]

    def _merge_and_refine(self, runs: list[Run]) -> Findings:
        fronts = {"warm start": best_of(self._job.assess(self._given))} if len(self._given) else {}
        for number, run in enumerate(runs, 1):
            fronts[f"seed {number}"] = best_of(run.archive, run.population.members)
        groups = [(front, [name] * len(front.x)) for name, front in fronts.items()]
        if len(self._scouted):
            groups.append((self._job.assess(self._scouted), ["scouting"] * len(self._scouted)))
        merged, found_by = self._merge(groups, fronts["warm start"].costs if len(self._given) else None)
        findings = Findings(merged, found_by, runs, merged)
        if not self._settings.refine or obstacle(self._job.spec) or np.isinf(merged.violation[0]):
            return findings
        random = random_stream(self._settings, 0)
        polish = functools.partial(self._polish, survey(self._job, self._job.box.positions(merged.x), random))
        refined, doubts = Refinement(self._job, polish, random).improve(
            merged, [*fronts.values()], self._scouted
        )
        return self._adding(findings, refined)._replace(doubts=doubts)

    def _look_again(self, front: Members, attempt: int) -> Members:
        """What short runs find, when they start from the front."""
        settings, self._batches = replace(self._settings, generations=_LOOK), self._batches + 1
        if self._has_many:  # a few dozen members cannot cover such a front
            affordable = min(len(front.x), _JOINT_WORK / _LOOK / self._job.expense) / _LOOKERS
            size = max(settings.population or 0, WIDTH * math.ceil(affordable / WIDTH))
            settings = replace(settings, population=size, algorithm="nsga2")
        numbers = range(first := settings.runs + 1 + _LOOKERS * attempt, first + _LOOKERS)
        starts = {
            number: front.x[number % _LOOKERS :: _LOOKERS] if len(front.x) > 1 else front.x
            for number in numbers
        }
        return _best_of_runs(self._evolve(f"refined-{_digest(front.x)}", settings, starts))

    def _evolve_jointly(self, findings: Findings) -> Findings:
        """Without gradients, short runs from the front and blends of its neighbours refine it in rounds."""
        tolerance = _JOINT_TOLERANCE * 10 ** (len(self._job.spec.objectives) == 3)
        for attempt in range(_MAX_LOOKS):
            self._report(0.6 + 0.39 * (1 - np.exp(-attempt / _TYPICAL_LOOKS)), "refining")
            then = Snapshot(0, findings.members.costs, 0.0)
            findings = self._adding(findings, self._look_again(findings.members, attempt), "joint runs")
            findings = findings._replace(joint_rounds=attempt + 1)
            if len(findings.members.x) > 1:
                blends = fill_gaps(self._job, findings.members, self._front_size)
                findings = self._adding(findings, blends, "blending")
            if has_stalled(
                then, Snapshot(0, findings.members.costs, 0.0), findings.runs[0].spread, tolerance
            ):
                return findings._replace(is_steady=True)
        return findings

    def _adding(self, findings: Findings, refined: Members, name: str = "refinement") -> Findings:
        groups = [(findings.members, findings.found_by), (refined, [name] * len(refined.x))]
        members, found_by = self._merge(groups, findings.merged.costs)
        return findings._replace(members=members, found_by=found_by)

    def _evolve(
        self, stage: str, settings: Settings, starts: Mapping[int, Run | Floats], job: Job | None = None
    ) -> list[Run]:
        """Take each run to its end: from where the checkpoint has it, or else from its start."""
        runs: dict[int, Run] = {}
        pending: dict[Future[Run], int] = {}

        def carry_on(number: int, run: Run | Floats) -> None:
            if isinstance(run, Run):
                runs[number] = run
            if not (isinstance(run, Run) and run.is_finished(settings)):
                task = (job or self._job, settings, number, run, self._workers.task_seconds)
                pending[self._workers.submit(_task_for(settings), *task)] = number

        for number, start in starts.items():
            stored = self._checkpoint.get(f"{stage}-{number}")
            run = unpack(stored) if stored else None
            carry_on(number, run if run and run.can_resume(settings) else start)
        while pending:
            finished, length = len(starts) - len(pending), settings.generations or _TYPICAL_GENERATIONS
            share = sum(
                1 if r.is_finished(settings) else min(0.95, r.generation / length) for r in runs.values()
            )
            if stage == "run":
                self._report(
                    0.6 * share / len(starts), f"evolving; {finished} of {len(starts)} runs finished"
                )
            for future in self._workers.finished(pending):
                number, run = pending.pop(future), future.result()
                carry_on(number, run)
                self._checkpoint.put(f"{stage}-{number}", pack(run))
        return [runs[number] for number in sorted(runs)]

    def _merge(
        self, groups: list[tuple[Members, list[str]]], earlier: Floats | None = None
    ) -> tuple[Members, list[str]]:
        members, names = [group for group, _ in groups], [name for _, names in groups for name in names]
        rows = best_rows(members)
        rows = rows[thin(np.vstack([group.costs for group in members])[rows], self._front_size, earlier)]
        return join_rows(members, rows), [names[row] for row in rows.tolist()]

    def _polish(self, steepness: Floats, orders: list[Order]) -> Members:
        """A batch is stored under a hash of its orders, so a resumed search replays it for nothing."""
        self._batches += 1
        self._report(0.6 + 0.39 * (1 - np.exp(-2 * self._batches / _TYPICAL_BATCHES)), "refining")
        parts = (
            part for order in orders for part in (order.start, *order.goal, *order[2:]) if part is not None
        )
        name = f"refined-{_digest(steepness, *parts)}"
        stored = self._checkpoint.get(name)
        if stored is None:
            size = max(_LEAST_BATCH, math.ceil(len(orders) / self._workers.count))
            tasks = [
                self._workers.submit(polish, self._job, steepness, orders[i : i + size])
                for i in range(0, len(orders), size)
            ]
            stored = {"x": np.vstack(self._workers.results(tasks))}
            self._checkpoint.put(name, stored)
        return self._job.assess(self._job.box(stored["x"]))


def search_quietly(spec: Spec, settings: Settings, given: Floats, workers: Workers) -> Members:
    """What a whole search finds, as a step in other work: it keeps no checkpoint, and reports nothing."""
    job, settings = Job(spec, settings.seed), settings.fitted_to(spec)
    return Campaign(job, settings, given, workers, Checkpoint(None), lambda *_: None).conduct().members


def _best_of_runs(runs: list[Run]) -> Members:
    return best_of(*(members for run in runs for members in (run.archive, run.population.members)))


def _task_for(settings: Settings) -> Callable[..., Run]:
    if not settings.algorithm.startswith("pymoo"):
        return advance_run
    from paretofish.search.stock_algorithms import whole_run

    return whole_run


def _digest(*parts: Any) -> str:
    return hashlib.sha256(b"".join(np.asarray(part).tobytes() for part in parts)).hexdigest()[:16]
