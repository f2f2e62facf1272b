"""What a user is told of a program's failures, and the inputs that show them again."""

import itertools
import os
import shlex
import subprocess
import tempfile
import textwrap
from pathlib import Path

from paretofish.model.program import Program
from paretofish.notices import Notice
from paretofish.simulation.program.calls import OUTPUT
from paretofish.simulation.program.exchange import Batch
from paretofish.simulation.program.runs import Failure
from paretofish.tables.writing import csv_text, write_atomic
from paretofish.units import counted

_MOST_INPUT_FILES = 20
_LINES_IN_NOTICE = 3


class InputFiles:
    """The inputs of calls that failed: in `folder`, or else among the temporary files."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._count = 0

    @property
    def has_room(self) -> bool:
        return self._count < _MOST_INPUT_FILES

    def keep(self, batch: Batch) -> str:
        self._count += 1
        self._folder = self._folder or Path(tempfile.mkdtemp(prefix="paretofish-failed-"))
        path = unused_path(self._folder, "failed-{}.csv")
        write_atomic(path, csv_text(batch.table()))
        return str(path)


def failure_text(program: Program, failure: Failure) -> str:
    """In several lines: the fault, the program's last words, and how to see it again."""
    lines = [failure.fault]
    if failure.last_lines:
        lines += ["Its last lines were:", textwrap.indent(failure.last_lines, "    ")]
    if failure.input_file and program.command:
        words = [*program.command, str(Path(failure.input_file).absolute()), OUTPUT]
        typed = subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
        lines += [f"To see it again, run this in {program.folder}:", f"    {typed}"]
    elif failure.input_file:
        table = f'pandas.read_csv({failure.input_file!r}, float_precision="round_trip")'
        lines += ["To see it again, call the function on:", f"    {table}"]
    return "\n".join(lines)


def failures_notice(failures: list[Failure], policies: int, repeats: int) -> Notice:
    """There is one of the `failures` for each policy that failed."""
    failure = next((failure for failure in failures if failure.input_file), failures[0])
    text = (
        f"The program failed for {len(failures):,} of the {policies:,} policies that were tried, and those "
        f"count as infeasible. For one of them: {failure.fault}"
    )
    if last_lines := [line.strip() for line in failure.last_lines.splitlines()[-_LINES_IN_NOTICE:]]:
        text += f" Its last lines were: {' / '.join(last_lines)!r}."
    if failure.input_file:
        text += f" The input {failure.input_file} shows this again."
    if repeats:
        text += f" Finding the policies to blame took {counted(repeats, 'further simulation')}."
    figures = {"failed": len(failures), "policies": policies, "input_file": failure.input_file}
    return Notice.warning("program_failed", text, **figures)


def shared_file_notice(name: str) -> Notice:
    text = (
        f"Calls that run side by side overwrite the same file, {name}. If the program reads that back, its "
        "results are wrong: put the file beside OUT.csv, or start afresh with --workers 1 --force."
    )
    return Notice.warning("program_shared_file", text, name=name)


def unused_path(folder: Path, pattern: str) -> Path:
    paths = (folder / pattern.format(number) for number in itertools.count(1))
    return next(path for path in paths if not path.exists())
