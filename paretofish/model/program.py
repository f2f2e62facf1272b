"""A simulator outside paretofish as a model: a command, or a function from one table to another."""

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from paretofish.errors import InputError, brief, error_context
from paretofish.model.model import Model, SealedStep, declared_controls, declared_series, step_parameters
from paretofish.model.quantities import Control, Parameter, Series
from paretofish.tables.keys import Keys, validate
from paretofish.tables.labels import element_numbers
from paretofish.tables.table import column_name

# The columns that every input table starts with.
RUN = "run"
YEAR = "year"
SEED = "seed"

TIMEOUT = 3600.0  # seconds
REPLICATES = {"replicates": 20, "fresh_replicates": 100}  # unless a scenario gives their numbers


class Program(Model):
    """A model that is simulated outside paretofish, such as a script in R or MATLAB.

    Parameters
    ----------
    command
        A list of words, such as `["Rscript", "model.R"]`. It is run without a shell, with two more words:
        the paths of IN.csv, which it reads, and of OUT.csv, which it writes. Or a Python function that takes
        the first table as a DataFrame, and returns the second. IN.csv has a row for each run and year, with
        `run`, `year`, `seed`, each control and each parameter. OUT.csv has `run`, `year` and each series.
    controls, series, parameters, name, shown
        As for `Model`.
    folder
        Where the command runs. By default the current folder, or that of the model's file.
    timeout
        The seconds that one call may take.
    batch
        The most runs in one call. By default, as many as take about two minutes.
    reads
        Files or folders on which the results depend, beside those that the command and its scripts name.
    writes
        Files that it writes only now and then, such as a log of errors. They are not watched for changes.

    Examples
    --------
    >>> def simulate(plans):
    ...     return plans.assign(profit=plans["effort"] * (plans["price"] - plans["effort"]))
    >>> Program(simulate, controls={"effort": (0, 9)}, series={"profit": "EUR"}, parameters={"price": 8})
    Program('simulate', controls=['effort'], series=['profit'])
    """

    def __init__(
        self,
        command: Sequence[str | Path] | Callable[[Any], Any],
        *,
        controls: Mapping[str, Control | tuple[float, float]],
        series: Mapping[str, Series | str],
        parameters: Mapping[str, Parameter | ArrayLike] | None = None,
        name: str = "",
        shown: Sequence[str] = (),
        folder: str | Path = ".",
        timeout: float = TIMEOUT,
        batch: int | None = None,
        reads: Sequence[str | Path] = (),
        writes: Sequence[str | Path] = (),
    ) -> None:
        self.function = command if callable(command) else None
        self.command = () if callable(command) else _words(command)
        files = {"reads": _names(reads), "writes": _names(writes)}
        running = validate(
            _Running, {"folder": _as_text(folder), "timeout": timeout, "batch": batch, **files}
        )
        self.stated_folder = running.folder
        self.folder = Path(running.folder).absolute()
        self.timeout = running.timeout
        self.batch = running.batch
        self.reads = tuple(running.reads)
        self.writes = tuple(running.writes)
        self.is_sealed = False  # as it is in a result that was read without trusting its code
        self.simulations: Any = None  # the `Simulations` of the layer above: what is known of this program
        super().__init__(
            _NoStep(),
            state={},
            controls=controls,
            series=series,
            parameters=parameters,
            name=name or self._usual_name(),
            shown=shown,
        )
        self._check_columns()

    def __repr__(self) -> str:
        return f"Program({self.name!r}, controls={list(self.controls)}, series={list(self.series)})"

    def bare(self) -> "Program":
        """A copy without its simulations, to send with a call."""
        program = copy.copy(self)
        program.simulations = None
        return program

    def parameter_columns(self, name: str) -> list[str]:
        """An array has a column for each element, numbered by its ages or from 1."""
        parameter = self.parameters[name]
        if not np.ndim(parameter.default):
            return [name]
        return [f"{name}_{number}" for number in element_numbers(np.size(parameter.default), parameter.ages)]

    @property
    def inputs(self) -> list[str]:
        """The columns of the input table that follow `run` and `year`."""
        parameters = [column for name in step_parameters(self) for column in self.parameter_columns(name)]
        return [SEED, *self.controls, *parameters]

    def _usual_name(self) -> str:
        if self.function:
            name = getattr(self.function, "__name__", "")
            return name if name.isidentifier() else "own program"
        scripts = [Path(word).name for word in self.command[1:] if Path(word).suffix[1:].isalpha()]
        return scripts[0] if scripts else Path(self.command[0]).name

    def _check_columns(self) -> None:
        inputs = [RUN, YEAR, *self.inputs]
        outputs = [column_name(name) for name in [RUN, YEAR, *self.series]]
        for table, columns in (("input", inputs), ("output", outputs)):
            if len(set(columns)) < len(columns):
                twice = next(name for name in columns if columns.count(name) > 1)
                raise InputError(f"the program's {table} would have two columns named {twice}. Rename one.")


class _Running(Keys):
    folder: str = "."
    timeout: Annotated[float, Field(gt=0, le=1e8)] = TIMEOUT
    batch: Annotated[int, Field(ge=1)] | None = None
    reads: list[str] = []  # noqa: RUF012  (pydantic copies it)
    writes: list[str] = []  # noqa: RUF012


class _ProgramKeys(_Running):
    command: Any
    controls: dict[str, Any]
    series: dict[str, Any]
    parameters: dict[str, Any] = {}  # noqa: RUF012
    name: str = ""
    shown: list[str] = []  # noqa: RUF012


class _ControlKeys(Keys):
    min: float
    max: float
    unit: str = ""
    label: str = ""
    ceiling: float = np.inf
    by: dict[str, list[Any]] = {}  # noqa: RUF012


class _SeriesKeys(Keys):
    unit: str = ""
    label: str = ""
    warning: str = ""
    by: dict[str, list[Any]] = {}  # noqa: RUF012


class _ParameterKeys(Keys):
    default: Any
    unit: str = ""
    description: str = ""
    min: float = -np.inf
    max: float = np.inf
    positive: bool = False
    yearly: bool = True
    ages: list[int] = []  # noqa: RUF012


_LONG_FORMS: dict[str, tuple[type[Keys], type]] = {
    "controls": (_ControlKeys, Control),
    "series": (_SeriesKeys, Series),
    "parameters": (_ParameterKeys, Parameter),
}


def program_of(table: Any, earlier: Model | None = None) -> Program:
    """The program of a scenario's `[program]`, whose keys may change those of an `earlier` one."""
    if isinstance(earlier, Program) and isinstance(table, dict):
        if earlier.is_sealed:
            raise sealed_error(earlier)
        keys = _keys_of(earlier)
        merged = {key: keys[key] | table[key] for key in _LONG_FORMS if isinstance(table.get(key), dict)}
        table = keys | table | merged
    elif earlier is not None:
        raise InputError("both `model` and [program] are given. Keep one.")
    keys = dict(validate(_ProgramKeys, table, "program"))
    for key, (long_form, kind) in _LONG_FORMS.items():
        keys[key] = dict(keys[key])
        for name, entry in keys[key].items():
            if isinstance(entry, dict):
                keys[key][name] = kind(**dict(validate(long_form, entry, f"program {key} {name}")))
    with error_context("program"):
        return Program(**keys)


def _keys_of(program: Program) -> dict[str, Any]:
    return {
        "command": program.function or program.command,
        "controls": declared_controls(program),
        "series": declared_series(program),
        "parameters": dict(step_parameters(program)),
        "name": program.name,
        "shown": list(program.shown),
        "folder": str(program.folder),
        "timeout": program.timeout,
        "batch": program.batch,
        "reads": list(program.reads),
        "writes": list(program.writes),
    }


def sealed_program(command: Sequence[str], **keys: Any) -> Program:
    """One that knows its names, and may not run. Without a `command` it was a Python function."""
    program = Program(command or print, **keys)
    program.function = None
    program.is_sealed = True
    return program


def unsealed(program: Program, folder: Path) -> Program:
    trusted = copy.copy(program)
    trusted.folder = folder.absolute()
    trusted.is_sealed = False
    return trusted


def sealed_error(program: Program) -> InputError:
    lacking = "this result holds only the simulations of its own policies, and this needs others."
    if not (program.command or program._file):
        return InputError(
            f"{lacking} Its program was a Python function, which a result does not hold. Use the result that "
            "`solve` returned, or simulate the policy on your own scenario."
        )
    return InputError(
        f"{lacking} They would run {brief(list(program.command) or program._file)}, which run.json names. "
        "If you trust its author, add --trust-code (in Python: pf.read(folder, trust_code=True))."
    )


def needs_step(subject: str, remedy: str = "") -> InputError:
    """The refusal of something that must look inside a year of the model."""
    return InputError(
        f"{subject} needs a model whose yearly step paretofish can trace, but a program only gives the "
        f"series of whole runs. {remedy or 'For this, write the model as a pf.Model.'}"
    )


def refuse_program(model: Model, subject: str, remedy: str = "") -> None:
    if isinstance(model, Program):
        raise needs_step(subject, remedy)


class _NoStep(SealedStep):
    """Whatever asks for a program's step is refused."""

    def __init__(self) -> None:
        super().__init__(None, "")

    def __call__(self, *views: Any) -> None:
        raise needs_step("this")


def _words(command: Any) -> tuple[str, ...]:
    example = 'Give a list of words, as in ["Rscript", "model.R"]'
    if isinstance(command, str | Path):
        raise InputError(f"command = {brief(command)} is one text, but no shell splits it. {example}.")
    words = tuple(map(_as_text, command)) if isinstance(command, list | tuple) else ()
    if not (words and words[0] and all(isinstance(word, str) and "\0" not in word for word in words)):
        raise InputError(f"command = {brief(command)} cannot be run. {example}, each in quotes.")
    return words


def _names(files: Sequence[str | Path]) -> list[str]:
    return list(map(_as_text, [files] if isinstance(files, str | Path) else files))


def _as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, Path) else value
