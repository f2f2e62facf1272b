"""Arguments and options that several commands share, and their translation to Python."""

from __future__ import annotations

import re
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from paretofish.errors import InputError, brief, error_context

if TYPE_CHECKING:
    from paretofish.scenario.scenario import Scenario

_PERCENT = re.compile(r"(?<![\w.])((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?)\s*%")
_TAKE_NAMES = ("--control", "--status-quo")
_SCENARIO_KEYS = ("years", "first_year", "tail_years", "endless", "steady_years")
_SEARCH_OPTIONS = (
    "runs",
    "seed",
    "generations",
    "population",
    "simulations",
    "algorithm",
    "refine",
    "warm_start",
    "workers",
    "resume",
    "force",
)


def option(*names: str, metavar: str | None = None, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


def argument(metavar: str, help: str) -> Any:
    return typer.Argument(metavar=metavar, help=help, show_default=False)


ScenarioName = Annotated[str, argument("SCENARIO", "A bundled name (see `paretofish list`) or a .toml file.")]
ResultFolders = Annotated[list[Path], argument("RESULT...", "Folders that `solve` or `compare` wrote.")]
OutputFolder = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")]
Changes = Annotated[
    list[str] | None,
    option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a parameter or `years`. Values are TOML, so lists work; so does 5%. Repeatable.",
    ),
]
Controls = Annotated[
    list[str] | None,
    option(
        "--control",
        metavar="NAME=VALUE",
        help="A control's value, or its list by year; for a rule, NAME.target=VALUE and so on. Repeatable.",
    ),
]
PolicyFile = Annotated[
    Path | None,
    option(
        "--policy-file", metavar="FILE", help="A table with a row a year, or with rows as in policies.csv."
    ),
]
PolicyId = Annotated[int | None, option("--policy", metavar="ID", help="A policy's id, from front.csv.")]
StatusQuo = Annotated[
    list[str] | None,
    option(
        "--status-quo",
        metavar="NAME=VALUE|FILE",
        help="A policy of your own: each control in turn, a policy file, or the folder of an equilibrium.",
    ),
]
Json = Annotated[bool, option("--json", help="Print JSON, for scripts.")]
TrustCode = Annotated[
    bool,
    option(
        "--trust-code",
        help="Run the code or the command stored in a result. Only for results from someone you trust.",
    ),
]

Runs = Annotated[
    int | None, option("--runs", metavar="N", help="How many NSGA-II runs to merge (default 10).")
]
Seed = Annotated[
    int | None, option("--seed", metavar="N", help="The same seed gives the same numbers (default 1).")
]
Generations = Annotated[
    int | None,
    option("--generations", metavar="N", help="The length of each run (default: until it stops improving)."),
]
Population = Annotated[
    int | None,
    option("--population", metavar="N", help="Policies in each run (default 192; 32 under uncertainty)."),
]
Algorithm = Annotated[
    str | None,
    option("--algorithm", metavar="NAME", help="nsga2 (default), nsga2-classic, pymoo-nsga2 or pymoo-nsga3."),
]
Refine = Annotated[
    bool | None,
    option("--refine/--no-refine", help="Polish the merged front by gradient searches (default: on)."),
]
Simulations = Annotated[
    int | None,
    option("--simulations", metavar="N", help="For a program: the most policies to simulate (default 200)."),
]
WarmStart = Annotated[
    Path | None,
    option(
        "--warm-start",
        metavar="RESULT|FILE",
        help="Start from the policies of an earlier result, or of a file.",
    ),
]
Workers = Annotated[
    int | None,
    option(
        "--workers", metavar="N", help="Threads to use (default: all cores). It does not change the front."
    ),
]
Scheduler = Annotated[
    str | None,
    option(
        "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster whose scheduler is at this address."
    ),
]
Resume = Annotated[
    bool,
    option(
        "--resume",
        help="Go on from the folder's checkpoint, or extend its result. Settings left out stay as they were.",
    ),
]
Force = Annotated[bool, option("--force", help="Replace what the output folder holds.")]


def labelled_id(text: str) -> tuple[str, int]:
    label, _, number = text.rpartition("=")
    if not number.strip().isdecimal():
        raise InputError(f"--policy {brief(text)} is no policy's id. Give one from front.csv, or LABEL=ID.")
    return label.strip(), int(number)


def assignments(flag: str, texts: list[str] | None) -> dict[str, Any]:
    """`NAME=VALUE` options as a dictionary."""
    values = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value) or "\n" in value:
            raise InputError(f"{flag} {brief(text)} is not understood. Write {flag} NAME=VALUE.")
        if name in values:
            raise InputError(f"{flag} gives {name} twice. Keep one.")
        if flag in _TAKE_NAMES and value.isidentifier() and value not in ("true", "false", "nan", "inf"):
            values[name] = value  # a parameter's name
        else:
            with error_context(f"{flag} {name}"):
                values[name] = _toml_value(value)
    return values


def _toml_value(text: str) -> Any:
    """Beyond TOML, it takes 5% and .5."""
    from paretofish.scenario.documents import parse_toml

    if '"' not in text and "'" not in text:
        text = _PERCENT.sub(lambda match: repr(float(Decimal(match[1]) / 100)), text)
    if text.startswith("."):
        text = f"0{text}"
    return parse_toml(f"value = {text}")["value"]


def listed_values(text: str) -> Any:
    """`A,B` or `[A,B]`."""
    return _toml_value(text if "[" in text else f"[{text}]")


def lists(flag: str, texts: list[str] | None) -> dict[str, Any]:
    """`NAME=A,B` or `NAME=[A,B]`."""
    bracketed = []
    for text in texts or ():
        name, equals, values = text.partition("=")
        bracketed.append(f"{name}=[{values}]" if equals and "[" not in text else text)
    return assignments(flag, bracketed)


def load_changed(source: str | Scenario, changes: list[str] | None) -> Scenario:
    """A scenario with `--set` applied."""
    from paretofish.scenario.scenario import load

    parameters = assignments("--set", changes)
    keys = {key: parameters.pop(key) for key in _SCENARIO_KEYS if key in parameters}
    if parameters:
        keys["parameters"] = parameters
    return load(source, **keys)


def status_quo_policy(texts: list[str] | None) -> Any:
    if texts and len(texts) == 1 and ("=" not in texts[0] or Path(texts[0]).exists()):
        return Path(texts[0])
    return assignments("--status-quo", texts) or None


def search_options(checkpointed: list[Path], arguments: dict[str, Any]) -> dict[str, Any]:
    """The options of `solve` among a command's `arguments`. On resuming, the rest come from a checkpoint."""
    from paretofish.search.execution.checkpoint import Checkpoint

    earlier: dict[str, Any] = {}
    if arguments.get("resume"):
        manifests = (Checkpoint(folder).manifest() for folder in checkpointed)
        earlier = next((manifest["settings"] for manifest in manifests if manifest), {})
    typed = {name: arguments[name] for name in _SEARCH_OPTIONS if arguments.get(name) is not None}
    return earlier | typed | {"client": arguments.get("scheduler"), "progress": True}
