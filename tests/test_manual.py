"""Runs the examples in the README and the docs, each page in its own folder.

Python blocks run in order, and so do the `paretofish` lines of shell blocks. A block that starts with
`# file: NAME` is written to that file instead. A text block directly after a shell block is what its commands
print, with `...` in place of what is left out.
"""

import os
import re
import shlex
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from paretofish.cli.main import app
from tests.programs import LACKS_R

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"^```(python|sh|toml|csv|r)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL
)
NUMBER = r"([-+]?\b\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)"


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run_command(line):
    words = shlex.split(line, comments=True)[1:]
    target = words[-1] if words[-2:-1] == [">"] else None
    outcome = CliRunner().invoke(app, words[:-2] if target else words, catch_exceptions=False)
    assert outcome.exit_code == 0, f"{line}\n{outcome.output}"
    if target:
        Path(target).write_text(outcome.stdout, encoding="utf-8")
    return outcome.stdout


def without_layout(text):
    """Line breaks and the widths of columns follow the lengths of the numbers, so they are not compared."""
    return " ".join(word for word in text.split() if word.strip("-"))


def nearly(number, words_before):
    """Another processor rounds differently, so its search ends on other policies of the same front.

    Their metrics and ids are close. Small whole numbers, such as counts of years, are not, unless they are
    exchange rates.
    """
    is_rough = number.isdigit() and int(number) < 1000 and not words_before.endswith(" costs ")
    return pytest.approx(float(number.replace(",", "")), rel=0.3 if is_rough else 0.05)


def assert_shows(shown, printed):
    """The same words in the same order, and nearly the same numbers."""
    pieces = re.split(NUMBER, without_layout(shown))
    words = [re.escape(piece).replace(re.escape("..."), ".*?") for piece in pieces[::2]]
    match = re.fullmatch(NUMBER.join(words), without_layout(printed))
    assert match, f"The page shows:\n{shown}\nThe commands print:\n{printed}"
    for before, shown_number, printed_number in zip(pieces[:-1:2], pieces[1::2], match.groups(), strict=True):
        assert float(printed_number.replace(",", "")) == nearly(shown_number, before), printed


def test_shown_output_may_differ_in_layout_and_last_digits_and_leave_parts_out():
    assert_shows(
        "Policy ... gains\n---\n1,000 EUR (-3.3%).\n...", "Policy 7 gains -----  998.5 EUR (-3.31%). More"
    )


@pytest.mark.parametrize(
    "printed", ["It loses 1.0 EUR.", "It gains 1.1 EUR.", "It gains -1.0 EUR.", "It gains 1.0 EUR. More"]
)
def test_shown_output_may_not_differ_in_words_or_size(printed):
    with pytest.raises(AssertionError):
        assert_shows("It gains 1.0 EUR.", printed)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=name_of)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if '"Rscript", "coast.R"' in page.read_text("utf-8") and LACKS_R:
        pytest.skip("needs Rscript")
    names = {}
    for number, (language, code, shown) in enumerate(BLOCK.findall(page.read_text("utf-8"))):
        if code.startswith("# file: "):
            first, _, content = code.partition("\n")
            Path(first.removeprefix("# file: ")).parent.mkdir(exist_ok=True)
            Path(first.removeprefix("# file: ")).write_text(content, encoding="utf-8")
        elif language == "python":
            script = tmp_path / f"block_{number}.py"  # a file, so that a model's source can be stored
            script.write_text(code, encoding="utf-8")
            exec(compile(code, script, "exec"), names)
        elif language == "sh":
            lines = re.findall(r"^paretofish .*", code.replace("\\\n", " "), re.MULTILINE)
            printed = "".join(run_command(line) for line in lines)
            if shown:
                assert_shows(shown, printed)


@pytest.mark.slow
def test_the_notebook_runs_and_shows_its_results(tmp_path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("PATH", os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    notebook = nbformat.read(ROOT / "docs" / "tour.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(tmp_path)}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [sum(kind in each for each in shown) for kind in ("text/html", "image/png")] == [5, 2]
    assert "What do more seals cost?" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
