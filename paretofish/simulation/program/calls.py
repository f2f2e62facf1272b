"""One call of a program, on this machine: its command or its function, under its time limit."""

import contextlib
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from paretofish.engine.running.program import Halted
from paretofish.engine.tracing.references import mentions
from paretofish.errors import InputError, brief
from paretofish.model.program import Program
from paretofish.simulation.program import guard
from paretofish.simulation.program.exchange import Batch, Reply, read_series, returned_table
from paretofish.simulation.program.watching import Fingerprint, Touch, is_file, own_functions
from paretofish.tables.table import read_table
from paretofish.tables.text import plain
from paretofish.tables.writing import csv_text

INPUT = "IN.csv"
OUTPUT = "OUT.csv"

_POLL_SECONDS = 0.1
_SECONDS_TO_END = 10
_CHUNK = 4096  # bytes of what a program prints
_LAST_LINES = 12
_LONGEST_LINE = 200
_SHARED_BY_THREADS = (np.random.seed, random.seed, os.chdir)
_turn = threading.Lock()  # of the functions that use those


class Halt(threading.Event):
    """Tells calls to end. One that is sent to a Dask worker asks there whether it is still wanted."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _HaltOnDask, ()


class _HaltOnDask(Halt):
    def is_set(self) -> bool:
        from distributed import get_worker

        worker = get_worker()
        task = worker.state.tasks.get(worker.get_current_task())
        return task is None or task.state == "cancelled"


def call(batch: Batch, fingerprint: Fingerprint, halt: Halt) -> Reply:
    """The task of a worker. It raises only if no batch could succeed here."""
    if halt.is_set():
        raise Halted
    before = fingerprint.file_states(batch.program.folder)
    started = time.monotonic()
    if batch.program.function:
        reply = _call_function(batch, halt)
    else:
        reply = _call_command(batch, halt)
        now = Fingerprint.of(batch.program)
        reply = replace(reply, outputs=fingerprint.outputs(now, batch.program.folder))
        if changed := fingerprint.changed_code(now):
            raise InputError(
                f"the program is not what it was when these simulations began: {changed[0]} differs. "
                "Restore it, on every machine that runs it, and go on; or start afresh."
            )
    seconds = time.monotonic() - started
    after = fingerprint.file_states(batch.program.folder)
    return replace(reply, seconds=seconds, touches={name: Touch(before[name], after[name]) for name in after})


def executable_of(program: Program) -> str:
    """A name alone is looked for on the PATH, and then in the program's folder, as a path always is."""
    word = program.command[0]
    if not program.folder.is_dir():
        raise InputError(
            f"the program's folder, {program.folder}, is missing. Every machine that runs it needs that path."
        )
    beside = str(program.folder / word)
    found = shutil.which(word) if Path(word).name == word else None
    if found := found or shutil.which(beside):
        return str(Path(found).absolute())
    if is_file(beside):
        raise InputError(
            f"program.command: {brief(word)} is not executable. Put what runs it first, as in "
            '["Rscript", "model.R"], or make it executable.'
        )
    remedy = "Install it, or give its full path."
    if len(word.split()) > 1:
        remedy = 'Give each word apart, as in ["Rscript", "model.R"].'
    raise InputError(f"program.command: {brief(word)} is not on the PATH, nor in {program.folder}. {remedy}")


def _call_command(batch: Batch, halt: Halt) -> Reply:
    program = batch.program
    executable = executable_of(program)
    with tempfile.TemporaryDirectory(prefix="paretofish-", ignore_cleanup_errors=True) as scratch:
        given = Path(scratch, INPUT)
        written = Path(scratch, OUTPUT)
        given.write_text(csv_text(batch.table()), encoding="utf-8")
        status, printed = _run([executable, *program.command[1:], given, written], program, scratch, halt)
        last_lines = _last_lines(printed)
        if status is None:
            return _overdue(program, last_lines)
        if status:
            return Reply(None, fault=_exit_in_words(status), last_lines=last_lines)
        if not written.is_file():
            fault = f"It wrote no {OUTPUT}. Write the series to the path that is the command's last word."
            return Reply(None, fault=fault, last_lines=last_lines)
        # The folder is gone by the time that anyone reads a message.
        folder = scratch + os.sep
        try:
            series, faults = read_series(read_table(written), batch)
        except InputError as error:
            return Reply(None, fault=str(error).replace(folder, ""), last_lines=last_lines)
    faults = {run: fault.replace(folder, "") for run, fault in faults.items()}
    return Reply(series, faults, last_lines=last_lines)


def _run(words: list[Any], program: Program, scratch: str, halt: Halt) -> tuple[int | None, str]:
    """The exit status, or None if time ran out; and the end of what was printed."""
    process = subprocess.Popen(
        [sys.executable, "-P", guard.__file__, scratch, *words],
        cwd=program.folder,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        bufsize=0,
        start_new_session=True,  # so that the guard outlives a signal to our whole group, and does its work
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    assert process.stdin and process.stdout
    printed = bytearray()
    listener = threading.Thread(target=_keep_end, args=(process.stdout, printed), daemon=True)
    try:
        listener.start()
        # The listener ends with the process, unless something that was left behind holds the pipe.
        is_in_time = _wait(listener, program, halt, lambda: process.poll() is not None)
        if is_in_time:
            process.wait()
    finally:
        process.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_SECONDS_TO_END)
    listener.join(_POLL_SECONDS)
    return process.returncode if is_in_time else None, bytes(printed).decode(errors="replace")


def _keep_end(stream: IO[bytes], kept: bytearray) -> None:
    with stream:
        while chunk := stream.read(16 * _CHUNK):
            kept[:] = (kept + chunk)[-_CHUNK:]


def _wait(
    thread: threading.Thread, program: Program, halt: Halt, is_over: Callable[[], bool] = lambda: False
) -> bool:
    """Whether the thread ended within the program's time limit."""
    deadline = time.monotonic() + program.timeout
    while True:
        thread.join(_POLL_SECONDS)
        if not thread.is_alive() or is_over():
            return True
        if halt.is_set():
            raise Halted
        if time.monotonic() > deadline:
            return False


def _call_function(batch: Batch, halt: Halt) -> Reply:
    """In a thread of its own: Python cannot end a function that hangs, but can stop waiting for it."""
    function = batch.program.function
    assert function
    returned: Future[Any] = Future()

    def work() -> None:
        try:
            returned.set_result(function(batch.table()))
        except BaseException as error:
            returned.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    with _turn if _needs_turns(function) else contextlib.nullcontext():
        if halt.is_set():
            raise Halted
        thread.start()
        if not _wait(thread, batch.program, halt):
            return _overdue(batch.program, "")
    error = returned.exception()
    if isinstance(error, KeyboardInterrupt):
        raise error
    if error:
        own_frames = error.__traceback__.tb_next if error.__traceback__ else None
        lines = "".join(traceback.format_exception(type(error), error, own_frames))
        return Reply(None, fault=f"It raised {type(error).__name__}.", last_lines=_last_lines(lines))
    try:
        return Reply(*read_series(returned_table(returned.result(), batch.program), batch))
    except InputError as fault:
        return Reply(None, fault=f"What it returned cannot be used: {fault}")


def _needs_turns(function: Any) -> bool:
    """Whether it sets something that all threads share, so that calls side by side would spoil each other."""
    used = [mention.value for helper in own_functions(function) for mention in mentions(helper)]
    return any(value is shared for value in used for shared in _SHARED_BY_THREADS)


def _overdue(program: Program, last_lines: str) -> Reply:
    fault = f"It did not end within {program.timeout:g} s. If it needs longer, raise the program's `timeout`."
    return Reply(None, fault=fault, last_lines=last_lines, is_overdue=True)


def _exit_in_words(status: int) -> str:
    number = status - guard.SIGNALLED
    if number in signal.valid_signals() and sys.platform != "win32":
        return f"It exited with status {status}, as after signal {number} ({signal.strsignal(number)})."
    return f"It exited with status {status}."


def _last_lines(printed: str) -> str:
    lines = [plain(line.rstrip())[:_LONGEST_LINE] for line in printed.splitlines() if line.strip()]
    return "\n".join(lines[-_LAST_LINES:])
