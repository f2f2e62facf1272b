"""The two promises: what the user docs show keeps working, and stored files keep opening.

The names are read from the pages, so showing a name there is what promises it. Here each must exist;
`test_manual.py` runs the pages' examples. Files under released/ are added to, and never changed.
"""

import ast
import contextlib
import importlib
import inspect
import json
import re
import tomllib
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import paretofish as pf
from paretofish.cli.main import app
from tests.every_command import write_inputs

ROOT = Path(__file__).parents[1]
RELEASED = ROOT / "tests" / "released"
STORED_FRONT = ROOT / "tests" / "pinned" / "inputs" / "front"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES.remove(ROOT / "docs" / "architecture.md")  # it is for developers
TEXT = "\n".join(page.read_text("utf-8") for page in PAGES)
REFERENCE = (ROOT / "docs" / "python.md").read_text("utf-8")

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SPAN = re.compile(r"`([^`\n]+)`")
FLAG = re.compile(r"(?<![\w-])--?[a-z][a-z-]*")
SPANS = SPAN.findall(BLOCK.sub("", TEXT))
STUDIES = sorted(set(re.findall(r"paretofish\.studies\.\w+", TEXT)))
# Of experiments/.
EXPERIMENTS_FLAGS = {"--classics", "--key-run", "--north-sea", "--only", "--own", "--peer-seeds", "--saithe"}
FOREIGN_KEYWORDS = {"out", "sep", "vtype", "where"}  # of NumPy, R and pymoo


def blocks(language):
    return [code for name, code in BLOCK.findall(TEXT) if name == language]


@cache
def printed(*words):
    done = CliRunner().invoke(app, words, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def commands():
    """The first word of each row in the table of commands."""
    page = (ROOT / "docs" / "commands.md").read_text("utf-8")
    table = page[: page.index("## Shared options")]
    first_cells = re.findall(r"^\| (`.*?`) \|", table, re.MULTILINE)
    return [span.split()[0] for cell in first_cells for span in SPAN.findall(cell)]


def flags_of(command):
    options = printed(command, "--help").partition("\nOptions:\n")[2]
    headings = re.findall(r"^  (-.*?)(?:  |$)", options, re.MULTILINE)
    return set(FLAG.findall(" ".join(headings)))


def bundled_scenarios():
    return [row["name"] for row in json.loads(printed("list", "--json"))]


def test_every_command_takes_the_flags_shown_with_it():
    shell_lines = "".join(blocks("sh")).replace("\\\n", " ").splitlines()
    known_commands = commands()
    shown = set()
    for line in [*shell_lines, *SPANS]:
        command, _, rest = line.partition(" #")[0].removeprefix("paretofish ").partition(" ")
        if command in known_commands:
            shown |= {(command, flag) for flag in FLAG.findall(rest)}
    assert ("pick", "--maximise") in shown
    assert {(command, flag) for command, flag in shown if flag not in flags_of(command)} == set()


def test_every_flag_shown_alone_belongs_to_a_command():
    shown = {flag for span in SPANS if span.startswith("--") for flag in FLAG.findall(span)}
    known = set().union(*map(flags_of, commands()))
    assert "--trust-code" in shown
    assert shown - known - EXPERIMENTS_FLAGS == set()


def test_every_scenario_shown_is_bundled_and_loads():
    bundled = bundled_scenarios()
    families = "|".join({name.partition("/")[0] for name in bundled})
    shown = set(re.findall(rf"(?<![\w/.-])(?:{families})/[\w-]*\w(?![\w/-]|\.\w)", TEXT))
    assert "food-web/mey-mey" in shown
    assert shown - set(bundled) == set()
    for name in shown:
        assert pf.load(name).name == name


def calls_shown():
    """Each call in the pages' Python, whether in a block or in a sentence."""
    for code in [*blocks("python"), *SPANS]:
        code = re.sub(r"=(?=[,)])", "=None", code)  # as in `compare(items, output=)`
        code = code.replace(", ...)", ")")
        with contextlib.suppress(SyntaxError):
            yield from (node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Call))


def public_functions(name):
    """Those of that name, in the package and in the studies of one paper."""
    modules = [pf, *map(importlib.import_module, STUDIES)]
    return [getattr(module, name) for module in modules if name in module.__all__]


def accepts(function, call):
    try:
        keywords = {keyword.arg: None for keyword in call.keywords if keyword.arg}
        inspect.signature(function).bind_partial(*call.args, **keywords)
    except TypeError:
        return False
    return True


def test_every_function_shown_exists():
    first_cells = re.findall(r"^\| (`.*?`) \|", REFERENCE, re.MULTILINE)
    listed = {re.match(r"[\w.]+", span)[0] for cell in first_cells for span in SPAN.findall(cell)}
    shown = listed.union(re.findall(r"\bpf\.(\w+)", TEXT)) - set(STUDIES)
    assert {name for name in shown if not hasattr(pf, name)} == set()
    for statement in re.findall(r"^from paretofish\S* import .*", TEXT, re.MULTILINE):
        exec(statement, {})


def test_every_function_takes_the_arguments_shown():
    checked = 0
    for call in calls_shown():
        functions = public_functions(ast.unparse(call.func).removeprefix("pf."))
        if functions:
            assert any(accepts(function, call) for function in functions), ast.unparse(call)
            checked += 1
    assert checked > 100


def test_every_keyword_shown_alone_belongs_to_a_function():
    shown = {match[1] for span in SPANS if (match := re.match(r"([a-z_]+)=", span))}
    public = [getattr(pf, name) for name in pf.__all__]
    callables = [value for value in public if inspect.isfunction(value)]
    callables += [pf.Model, pf.Parameter, pf.Control, pf.Series, pf.Rule, pf.NSGA2]
    known = {name for function in callables for name in inspect.signature(function).parameters}
    assert "maximize" in shown
    assert shown - known - FOREIGN_KEYWORDS == set()


def small_scenario():
    return pf.load("food-web/joint", years=4)


def whiting():
    pf.import_stocks("examples/whiting", "whiting.toml")
    return "whiting.toml"


QUICK = {"runs": 1, "generations": 3, "population": 8, "refine": False}
# How to get each kind of result, and the attributes that pages other than the Python reference show.
RESULTS = {
    "Scenario": (small_scenario, ""),
    "solve": (lambda: pf.read(STORED_FRONT), ""),
    "pick": (lambda: pf.pick(STORED_FRONT), ""),
    "compare": (lambda: pf.compare([STORED_FRONT]), ""),
    "robustness": (
        lambda: pf.robustness(STORED_FRONT, {"seal_capacity": (2e4, 6e4)}, ["seals <= 35000"], samples=20),
        "table result regions importance",
    ),
    "sensitivity": (lambda: pf.sensitivity(small_scenario(), ["salmon_price"], **QUICK), "table results"),
    "hindcast": (lambda: pf.hindcast("food-web/joint", "past.xlsx"), "errors"),
    "fit": (
        lambda: pf.fit("food-web/joint", "replay.csv", estimate=["herring_mortality"], hold_out=2),
        "summary skill scenario forecast draws residuals paths",
    ),
    "ices_reference_points": (
        lambda: pf.ices_reference_points(whiting(), blim=80000, draws=20),
        "fmsy msy bmsy fmsy_lower fmsy_upper f05 f10 f50 fp05 fmsy_advised fmsy_upper_advised "
        "fmsy_lower_advised flim b05 bpa",
    ),
}
SLOW = ("sensitivity", "hindcast", "fit", "ices_reference_points", "robustness")


def attributes_in_reference(function):
    """The names in lower case that the function's own row lists, up to any sentence on what it takes."""
    row = re.search(rf"^\| `{function}(?:\(.*?\))?` \| (.*) \|$", REFERENCE, re.MULTILINE)
    listing = row[1].partition("It takes")[0] if row else ""
    return re.findall(r"`([a-z_]+)(?:\(.*?\))?`", listing)


@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
@pytest.mark.parametrize(
    "function", [pytest.param(name, marks=[pytest.mark.slow] if name in SLOW else []) for name in RESULTS]
)
def test_every_result_has_the_attributes_shown(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_inputs(tmp_path)
    make, shown_elsewhere = RESULTS[function]
    shown = [*attributes_in_reference(function), *shown_elsewhere.split()]
    result = make()
    assert shown
    assert [name for name in shown if not hasattr(result, name)] == []


@pytest.mark.parametrize(("page", "form"), [("python", "`{}"), ("api", "::: paretofish.{}\n")])
def test_the_reference_lists_every_public_name(page, form):
    text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
    assert [name for name in pf.__all__ if form.format(name) not in text] == []


def test_the_citation_and_the_changelog_have_this_version():
    assert f"version: {pf.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"## {pf.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")


def test_the_bundled_models_keep_the_names_that_stored_files_use():
    missing = {
        (model, kind, name)
        for model, kinds in tomllib.loads((RELEASED / "model_names.toml").read_text("utf-8")).items()
        for kind, names in kinds.items()
        for name in names.split()
    }
    for scenario in bundled_scenarios():
        model = pf.load(scenario).model
        for kind in ("controls", "parameters", "series"):
            missing -= {(model.name, kind, name) for name in getattr(model, kind)}
    assert missing == set()


@pytest.mark.parametrize(
    "sample", sorted(RELEASED.glob("format-*/*.toml")), ids=lambda path: f"{path.parent.name}/{path.stem}"
)
def test_released_scenarios_and_results_open_whole_and_mean_the_same(sample):
    folder = sample.with_name(f"{sample.stem}-result")
    result = pf.read(folder, trust_code=True)
    for name in ("front", "policies", "convergence", "seed_fronts"):
        pd.testing.assert_frame_equal(getattr(result, name), pd.read_csv(folder / f"{name}.csv"))
    stored = result.front.set_index("policy").drop(columns="found_by")
    for source in ([folder, "--trust-code"], [sample, "--policy-file", folder / "policies.csv"]):
        for policy, metrics in stored.iterrows():
            output = printed("simulate", *map(str, source), "--policy", str(policy), "--json")
            simulated = json.loads(output)["metrics"]
            assert {name: simulated[name] for name in stored} == pytest.approx(metrics.to_dict(), rel=1e-9)
