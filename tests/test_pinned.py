"""Small runs of every command, with fixed seeds, must give what is stored in `tests/pinned/expected`.

Pinned are the keys and numbers of `--json`, the names of the files written, and the columns and numbers of
their tables. Sentences are not pinned. Further keys, files and columns are allowed.

    pytest tests/test_pinned.py -m "" -k sweep                  one run
    PARETOFISH_PIN_EXACTLY=1 pytest tests/test_pinned.py -m ""  every number, to the last digit
    PARETOFISH_PIN_WRITE=1 pytest tests/test_pinned.py -m ""    write the expected outputs again

The last digits depend on the processor and the package versions, and a search or a Markov chain takes
another path once a digit differs. So the default is loose for those: only their main answers must be near.
To check that a refactoring changes nothing, write the outputs before it, and compare exactly after it.
"""

import json
import os
import re
import shlex
import shutil
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from paretofish.cli.main import COMMANDS, app
from tests.every_command import PLAYERS, QUICK, RANGES, write_inputs

PINNED = Path(__file__).parent / "pinned"
EXACTLY = os.environ.get("PARETOFISH_PIN_EXACTLY") == "1"
WRITE = os.environ.get("PARETOFISH_PIN_WRITE") == "1"
LONGEST_LIST = 10  # a longer one is stored as a few statistics
LONGEST_NAME = 3  # text of more words counts as a sentence
UNPINNED_FOLDERS = {".paretofish", "checkpoint"}
UNPINNED_KEYS = re.compile(r"seconds|\.(notices|versions|identity)\b")


@dataclass(frozen=True)
class Run:
    """A command line. `answers` matches the keys that a search must get nearly right on any machine."""

    line: str
    answers: str | None = None
    tolerance: float = 1e-6
    before: str | None = None
    slow: bool = False


def search(line, answers, tolerance=0.02):
    return Run(line, answers, tolerance, slow=True)


NPVS = r"front\.csv.*_npv$"
WHITING = "import examples/whiting -o whiting.toml"
RUNS = {
    "list": Run("list --json"),
    "show": Run("show food-web/mey-mey"),
    "solve-schedule": search(f"solve food-web/mey-mey -o out {QUICK} --json", NPVS),
    "solve-nsga3": search(f"solve food-web/mey-mey -o out --algorithm pymoo-nsga3 {QUICK} --json", NPVS),
    "solve-risk": search(
        "solve safe.toml -o out --runs 1 --generations 15 --population 16 --json", NPVS, 0.1
    ),
    "compare": search(f"compare food-web/mey-mey food-web/joint -o out {QUICK} --json", NPVS),
    "pick-knee": Run("pick front -o choice.csv --json"),
    "pick-status-quo": Run(
        "pick rules --status-quo salmon_effort=20000 --status-quo herring_f=0.03 -o choice.csv --json"
    ),
    "prices": Run("prices front -o out --json", tolerance=1e-4, slow=True),
    "simulate-policy": Run("simulate front --policy 1 -o paths.csv --json"),
    "simulate-uncertain": Run("simulate rules --policy 1 -o paths.csv --json"),
    "simulate-stocks": Run(
        "simulate stocks/two-fleets --control north_effort=900 --control south_effort=700 -o paths.csv --json"
    ),
    "plot": Run("plot front -o front.svg"),
    "report": Run("report front -o front.html"),
    "sensitivity-tornado": search(
        f"sensitivity food-web/mey-mey -o out --vary salmon_price {QUICK} --json", NPVS
    ),
    "sensitivity-sweep": search(
        f"sensitivity food-web/mey-mey -o out --sweep seal_capacity=30000,50000 {QUICK} --json", NPVS
    ),
    "sensitivity-sobol": Run(f"sensitivity front -o out --method sobol {RANGES} --json", slow=True),
    "sensitivity-morris": Run(f"sensitivity front -o out --method morris {RANGES} --json", slow=True),
    "robustness": Run(
        "robustness front --range seal_capacity=2e4,6e4 --samples 40 --require seals_final<=31000 --json",
        slow=True,
    ),
    "equilibrium": search(
        f"equilibrium stocks/two-fleets -o out --runs 1 {PLAYERS} --json", r"^out/front\.csv.*_npv$"
    ),
    "hindcast": Run("hindcast food-web/joint past.xlsx -o out --json", slow=True),
    "fit-survival": search("fit food-web/joint past.xlsx -o out --steps 200 --json", r"years\.csv.*fitted$"),
    "fit-whole": search(
        "fit food-web/joint replay.csv -o out --estimate herring_mortality --hold-out 2 --json",
        r"summary\.csv.*estimate$",
    ),
    "import-lowestoft": Run("import cod -o cod.toml --recruitment constant --json"),
    "import-example": Run(f"{WHITING} --json", tolerance=1e-4),
    "reference-points-steady": Run("reference-points stocks/mixed-fishery --json", tolerance=1e-4, slow=True),
    "reference-points-ices": Run(
        "reference-points whiting.toml --ices --blim 80000 --draws 20 -o points.png --json",
        tolerance=1e-3,
        before=WHITING,
        slow=True,
    ),
}


def run_command(line):
    done = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def files_in(folder):
    paths = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
    return {path.as_posix() for path in paths if UNPINNED_FOLDERS.isdisjoint(path.parts)}


def gather(value, key, leaves):
    """Put each leaf of nested data under its dotted key. The items of a list share one key."""
    leaves.setdefault(key, [])
    if isinstance(value, dict):
        for name, item in value.items():
            gather(item, f"{key}.{name}", leaves)
    elif isinstance(value, list):
        for item in value:
            gather(item, key, leaves)
    else:
        leaves[key].append(value)


def condense(values):
    """What is stored of one key's values: nothing of sentences, and statistics of a long list."""
    if any(isinstance(value, str) and len(value.split()) > LONGEST_NAME for value in values):
        return []
    if len(values) <= LONGEST_LIST:
        return values
    numbers = np.array([value for value in values if isinstance(value, int | float)], dtype=float)
    if len(numbers) == 0:
        return {"count": len(values), "names": sorted({str(value) for value in values})}
    return {
        "count": len(numbers),
        "min": numbers.min(),
        "max": numbers.max(),
        "mean": numbers.mean(),
        "mean_by_position": np.average(numbers, weights=np.arange(1, len(numbers) + 1)),
    }


def read_file(path):
    if path.suffix == ".toml":
        return tomllib.loads(path.read_text("utf-8"))
    if path.suffix == ".csv":
        table = pd.read_csv(path).replace([np.inf, -np.inf], np.nan)
        return table.astype(object).where(table.notna(), None).to_dict("list")
    return {}


def outputs_of(run, folder):
    """The condensed values of all that a run prints and writes, by key."""
    shutil.copytree(PINNED / "inputs", folder, dirs_exist_ok=True)
    write_inputs(folder)
    if run.before:
        run_command(run.before)
    inputs = files_in(folder)
    printed = run_command(run.line)
    leaves = {}
    if "--json" in run.line:
        gather(json.loads(printed), "json", leaves)
    elif run.line.startswith("show"):
        gather(tomllib.loads(printed), "toml", leaves)
    for name in sorted(files_in(folder) - inputs):
        gather(read_file(folder / name), name, leaves)
    return {key: condense(values) for key, values in leaves.items() if not UNPINNED_KEYS.search(key)}


def write_expected(path, outputs):
    lines = [f"{json.dumps(key)}: {json.dumps(values)}" for key, values in outputs.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def largest(values):
    return values["max"] if isinstance(values, dict) else max(values)


def is_near(actual, expected, tolerance):
    if isinstance(expected, float):
        return actual == pytest.approx(expected, rel=tolerance, abs=1e-9)
    if isinstance(expected, dict) and isinstance(actual, dict):
        return all(is_near(actual.get(key), value, tolerance) for key, value in expected.items())
    if isinstance(expected, list) and isinstance(actual, list) and len(actual) == len(expected):
        return all(is_near(*pair, tolerance) for pair in zip(actual, expected, strict=True))
    return actual == expected


def agrees(run, key, actual, expected):
    if expected == []:
        return True
    if EXACTLY:
        return actual == expected
    if run.answers is None:
        return is_near(actual, expected, run.tolerance)
    if re.search(run.answers, key):
        return largest(actual) == pytest.approx(largest(expected), rel=run.tolerance)
    return True


def test_every_command_is_pinned():
    assert {run.line.split()[0] for run in RUNS.values()} == set(COMMANDS)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] if run.slow else []) for name, run in RUNS.items()]
)
def test_output(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = RUNS[name]
    actual = outputs_of(run, tmp_path)
    path = PINNED / "expected" / f"{name}.json"
    if WRITE:
        write_expected(path, actual)
    expected = json.loads(path.read_text("utf-8"))

    assert [key for key in expected if key not in actual] == []
    assert run.answers is None or any(re.search(run.answers, key) for key in expected)
    changes = [
        f"{key}: {actual[key]} instead of {values}"
        for key, values in expected.items()
        if not agrees(run, key, actual[key], values)
    ]
    assert not changes, "\n".join(changes[:20])
