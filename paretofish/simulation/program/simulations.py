"""What is known of a program, and how more is found out: no run is done twice, and none is lost."""

import contextlib
import copy
import itertools
import math
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from paretofish.arrays import Floats
from paretofish.engine.jit import usable_cores
from paretofish.errors import InputError, ParetofishError, ProgramError, warn
from paretofish.model.program import Program
from paretofish.notices import Notice
from paretofish.scenario.scenario import Scenario
from paretofish.scenario.spec import Spec
from paretofish.simulation.program.batches import Dispatch, Finished, Pace, Pool
from paretofish.simulation.program.exchange import Batch, Reply
from paretofish.simulation.program.failures import (
    InputFiles,
    failure_text,
    failures_notice,
    shared_file_notice,
    unused_path,
)
from paretofish.simulation.program.runs import (
    FOLDER,
    MANIFEST,
    Asked,
    Failure,
    Run,
    Runs,
    load_fingerprint,
    save_fingerprint,
)
from paretofish.simulation.program.watching import FileState, Fingerprint
from paretofish.tables.journal import writing_to

PATIENCE = 30  # policies that may fail in a row
_FIRST_PATIENCE = 8  # the same, before any has succeeded
_OVERDUE = 3  # a policy that ran out of time counts as so many, since it takes long to find that out


@dataclass(frozen=True)
class Request:
    """Every one of the `policies` (their controls, by checksum) in every one of the `cases`.

    `group` is the checksum of the set that the cases belong to.
    """

    policies: Mapping[str, Floats]
    cases: list[str]
    group: str
    years: int
    batch_of: Callable[[list[Run]], Batch]
    halted: threading.Event


@dataclass(eq=False)
class Simulations:
    """It is safe to share among threads.

    Attributes
    ----------
    fingerprint
        Of the program that gave the `runs`. If it is `binding`, another program is refused. If not, the runs
        are forgotten when the program changes.
    folder
        Where each batch is written as it ends.
    limit
        The most simulations, for a search. One simulation is one policy in one set of cases.
    set_aside
        How many of the `limit` are for work beside the search.
    patience
        For work that goes on where policies fail: how many may do so in a row.
    """

    program: Program
    runs: Runs = field(default_factory=Runs)
    fingerprint: Fingerprint | None = None
    is_binding: bool = False
    folder: Path | None = None
    pool: Pool | None = None
    limit: int | None = None
    set_aside: int = 0
    patience: int | None = None

    def __post_init__(self) -> None:
        self._pace = Pace(self.program, has_crashed=self.runs.repeats > 0)
        self._outputs: dict[str, FileState] = {}
        self._shared_file: Notice | None = None
        self._lock = threading.Lock()
        self._unsaved = Runs()  # failures, which count as the policies' own only once another has succeeded
        self._failed_in_a_row = 0
        self._input_files = InputFiles(self.folder)

    def __getstate__(self) -> dict[str, Any]:
        """A pickled result keeps its paths. Workers, a folder and a budget belong to one search."""
        return {name: getattr(self, name) for name in ("program", "runs", "fingerprint", "is_binding")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Simulations.__init__(self, **state)

    @property
    def spent(self) -> int:
        return len(self.runs.simulations) + self.overhead

    @property
    def overhead(self) -> int:
        """The simulations that count against the limit, but give the search nothing."""
        return self.runs.repeats + self.set_aside

    @property
    def left(self) -> int:
        assert self.limit is not None
        return max(0, self.limit - self.spent)

    @property
    def failures(self) -> dict[str, Failure]:
        """One for each policy that failed."""
        return {run.policy: failure for run, failure in self.runs.failures.items()}

    def complete(self, request: Request) -> None:
        """Do those of the runs that are not known, but none of a policy that has failed."""
        with self._lock:
            if not self.is_binding:
                self._check_program()
            if lacking := self._lacking(request):
                if self.is_binding:
                    self._check_program()
                self._run(lacking, request)

    def notices(self) -> list[Notice]:
        notices = []
        if failures := list(self.failures.values()):
            notices.append(failures_notice(failures, len(self.runs.policies), self.runs.repeats))
        if self._shared_file:
            notices.append(self._shared_file)
        return notices

    def _lacking(self, request: Request) -> list[Run]:
        lacking = []
        for policy in request.policies:
            runs = [Run(policy, case) for case in dict.fromkeys(request.cases)]
            if not any(run in self.runs.failures for run in runs):
                lacking += [run for run in runs if run not in self.runs.series]
        return lacking

    def _check_program(self) -> None:
        now = Fingerprint.of(self.program)
        changes = self.fingerprint.changes(now) if self.fingerprint else []
        if changes and self.is_binding:
            raise InputError(
                f"the program has changed since its simulations were made: {changes[0]} is missing from "
                f"{self.program.folder}, or differs. Restore it; or load the scenario, and solve it again."
            )
        if changes or not self.fingerprint:
            self.fingerprint = now
        if changes:
            self.runs = Runs()

    def _spare(self, lacking: list[Run], group: str) -> float:
        """For repeats: half of what these runs leave of the limit, so that the final scoring has some."""
        if self.limit is None:
            return math.inf
        new = {(run.policy, group) for run in lacking} - self.runs.simulations
        if len(new) > self.left:
            raise ParetofishError(
                f"{len(new)} more simulations are needed, but {self.left} of the {self.limit} are left. "
                "Raise --simulations."
            )
        return (self.left - len(new)) // 2

    def _run(self, lacking: list[Run], request: Request) -> None:
        assert self.fingerprint
        spare = self._spare(lacking, request.group)
        first_turn = 1 + max((asked.turn for asked in self.runs.policies.values()), default=-1)
        turns = dict(zip(dict.fromkeys(run.policy for run in lacking), itertools.count(first_turn)))
        with contextlib.ExitStack() as stack:
            pool = self.pool or stack.enter_context(_own_threads())
            dispatch = Dispatch(
                request.batch_of, request.years, self.fingerprint, self._pace, pool, request.halted, spare
            )
            stack.callback(self._note_own_values)
            calls = stack.enter_context(contextlib.closing(dispatch.finished(lacking, self._has_patience)))
            for finished in calls:
                self._check_files(finished.reply)
                if pool.count > 1:
                    self._check_outputs(finished.reply)
                if finished.repeats:
                    self.runs.repeats += finished.repeats
                    self._unsaved.repeats += finished.repeats
                    continue
                new = self._runs_of(finished)
                for run in finished.runs:
                    new.policies[run.policy] = Asked(turns[run.policy], request.policies[run.policy])
                    new.simulations.add((run.policy, request.group))
                self._keep(new, finished.reply.is_overdue)
                last = finished
        if not self._has_patience():
            failure = new.failures[last.runs[0]]
            input_file = failure.input_file or self._input_files.keep(last.batch)
            self._give_up(failure._replace(input_file=input_file))

    def _runs_of(self, finished: Finished) -> Runs:
        runs, batch, reply, _ = finished
        faults = dict.fromkeys(range(len(runs)), reply.fault) if reply.series is None else reply.faults
        input_file = self._input_files.keep(batch) if faults and self._input_files.has_room else ""
        new = Runs()
        for place, run in enumerate(runs):
            if place in faults:
                new.failures[run] = Failure(faults[place], reply.last_lines, input_file)
            elif reply.series is not None:
                new.series[run] = reply.series[place]
        return new

    def _keep(self, new: Runs, is_overdue: bool) -> None:
        self.runs.update(new)
        self._unsaved.update(new)
        if not new.series:
            self._failed_in_a_row += len(new.policies) * (_OVERDUE if is_overdue else 1)
            return
        self._note_own_values()
        self.settle()

    def settle(self) -> None:
        """Keep all that is known, with the last failures: after a success, and at the end of a search."""
        if not self.runs.series:
            return
        if self.folder and self._unsaved.policies:
            self._unsaved.save(self.folder)
        self._unsaved = Runs()
        self._failed_in_a_row = 0

    def _check_files(self, reply: Reply) -> None:
        """Raises if a data file was edited, before the call that may have read it is kept."""
        assert self.fingerprint
        if not self.runs.series:
            self._watch(self.fingerprint.with_written(reply.touches))
        if not (edited := self.fingerprint.edited(reply.touches, reply.series is not None)):
            return
        name = edited[0]
        remedy = "Restore it to go on, or add --force to start afresh."
        if name in self.fingerprint.written:
            remedy = "The first simulations may have read either version, so add --force to start afresh."
        remedy += " If the program itself writes that file, list it in the program's `writes`"
        remedy += f", and delete {self.folder / MANIFEST}." if self.folder else "."
        if not self.is_binding:
            self.fingerprint = None
            self.runs = Runs()
        raise InputError(f"{name} changed while the program {self.program.name} was running. {remedy}")

    def _check_outputs(self, reply: Reply) -> None:
        """Warns at once of a working file, since a whole search may be spoilt by it."""
        for name, state in reply.outputs.items():
            if state.has_replaced(self._outputs.get(name, state)) and not self._shared_file:
                self._shared_file = shared_file_notice(name)
                warn(self._shared_file.text)
        self._outputs |= reply.outputs

    def _note_own_values(self) -> None:
        if self.fingerprint and self.fingerprint.values:
            with contextlib.suppress(RuntimeError):  # another call may be changing a function's dictionary
                changed = self.fingerprint.changed_values(Fingerprint.of(self.program))
                self._watch(self.fingerprint.without_values(changed))

    def _watch(self, fingerprint: Fingerprint) -> None:
        if self.folder and fingerprint != self.fingerprint:
            save_fingerprint(self.folder, fingerprint)
        self.fingerprint = fingerprint

    def _has_patience(self) -> bool:
        return self._failed_in_a_row < ((self.patience or PATIENCE) if self.runs.series else _FIRST_PATIENCE)

    def raise_if_all_failed(self) -> None:
        if self.runs.failures and not self.runs.series:
            self._give_up(next(iter(self.runs.failures.values())))

    def _give_up(self, failure: Failure) -> None:
        count = len({run.policy for run in self._unsaved.failures})
        opening = f"the program {self.program.name} failed for every policy that was tried ({count})."
        if self.runs.series:
            opening = f"the program {self.program.name} failed for the last {count} policies in a row."
        kept = ""
        if self.folder and self.runs.series:
            kept = f"\nThe simulations so far are kept in {self.folder}: run the same command to go on."
        self.forget_last_failures()
        raise ProgramError(f"{opening} {failure_text(self.program, failure)}{kept}", failure.input_file)

    def forget_last_failures(self) -> None:
        """Their cause may lie outside the policies, as with a full disk or a licence, and pass."""
        for run in self._unsaved.failures:
            self.runs.failures.pop(run, None)
        self._unsaved = Runs()
        self._failed_in_a_row = 0


def simulations_of(spec: Spec) -> Simulations:
    program = spec.model
    assert isinstance(program, Program)
    if program.simulations is None:
        program.simulations = Simulations(program)
    simulations: Simulations = program.simulations
    return simulations


def with_simulations(spec: Spec, program: Program | None = None, **state: Any) -> Spec:
    """A copy whose program has `Simulations` of its own, which start in this `state`."""
    own = copy.copy(program or spec.stated_program)
    own.simulations = Simulations(own, **state)
    return spec.with_keys(model=own)


def continued(spec: Spec, **changes: Any) -> Spec:
    """A copy that knows the same runs, and adds further ones only to its own."""
    known = simulations_of(spec)
    runs = Runs()
    runs.update(known.runs)
    state = {"fingerprint": known.fingerprint, "is_binding": known.is_binding, "folder": known.folder}
    return with_simulations(spec, None, runs=runs, **(state | changes))


def kept_in(spec: Spec, folder: Path, purpose: str) -> Spec:
    """A copy that keeps its further runs in a result's `folder`, and knows those that are there."""
    fingerprint = simulations_of(spec).fingerprint
    assert fingerprint
    own_folder = folder / FOLDER / f"{purpose}-{fingerprint.digest()}"
    spec = continued(spec, folder=own_folder)
    simulations_of(spec).runs.update(Runs.load(own_folder))
    return spec


def recording(
    scenario: Scenario,
    limit: int,
    folder: Path | None,
    workers: Pool,
    force: bool = False,
    set_aside: int = 0,
) -> Scenario:
    """For a search: its simulations are counted, run on `workers`, and kept in the result's `folder`.

    Those that are there already are used. With `force`, they are set aside instead.
    """
    program = scenario.model
    assert isinstance(program, Program)
    fingerprint = Fingerprint.of(program)
    runs = Runs()
    kept = folder / FOLDER if folder else None
    if folder and kept:
        if force and any(kept.glob("*.npz")):
            with writing_to(folder):
                kept.rename(unused_path(folder, FOLDER + "-{}"))
        if earlier := load_fingerprint(kept):
            check_unchanged(folder, earlier, fingerprint)
            fingerprint = earlier
        runs = Runs.load(kept)
        save_fingerprint(kept, fingerprint)
    spec = with_simulations(
        scenario.spec,
        runs=runs,
        fingerprint=fingerprint,
        is_binding=True,
        folder=kept,
        pool=workers,
        limit=limit,
        set_aside=set_aside,
        patience=PATIENCE,
    )
    return Scenario.from_spec(spec)


def check_unchanged(folder: Path, earlier: Fingerprint, now: Fingerprint) -> None:
    if not (changes := earlier.changes(now)):
        return
    text = (
        f"{folder} holds the simulations of another program: {changes[0]} has changed since they were made. "
        "Choose another folder, or add --force to start afresh."
    )
    if (folder / FOLDER / MANIFEST).is_file():
        text += (
            " That sets the old simulations aside, and deletes none. If the change alters no result, as in a "
            f"comment, delete {folder / FOLDER / MANIFEST} to go on with them."
        )
    raise InputError(text)


@dataclass(frozen=True)
class _Threads:
    submit: Callable[..., Future[Any]]
    count: int
    check: Callable[[set[Future[Any]]], None] = lambda done: None
    stop: threading.Event = field(default_factory=threading.Event)


@contextlib.contextmanager
def _own_threads() -> Iterator[Pool]:
    with ThreadPoolExecutor(usable_cores(), thread_name_prefix="paretofish") as threads:
        yield _Threads(threads.submit, usable_cores())
