"""Putting the report together as one HTML file."""

import base64
import hashlib
import json
import re
from importlib.resources import files
from pathlib import Path
from string import Template

from paretofish.errors import InputError, brief
from paretofish.results.reading import Results, as_results
from paretofish.scenario.policies import Policy
from paretofish.tables.reading import read_text
from paretofish.tables.writing import write_atomic
from paretofish.version import __version__
from paretofish.views.report import findings, sections
from paretofish.views.report.contrasts import simulate_contrasts
from paretofish.views.report.data import report_data
from paretofish.views.report.simulation import simulate_selections

# They share one scope.
_SCRIPTS = ("state", "drawing", "front", "parallel", "limits", "policy", "paths", "main")


def write_report(
    results: Results,
    path: str | Path,
    *,
    status_quo: Policy | None = None,
    title: str = "",
    author: str = "",
    introduction: str | Path = "",
) -> None:
    """Write a report that can be explored in a browser: one HTML file, which needs no network.

    Parameters
    ----------
    results
        One or several results, or their folders. A folder that `compare` wrote gives all of its results.
    path
        The file to write, ending in `.html`. Any earlier one is replaced.
    status_quo
        A policy of your own to mark, in any form that `simulate` takes; or the values of its objectives.
        The report then opens on a policy that leaves nobody worse off.
    title, author
        For the top of the page. The default title says what is compared.
    introduction
        Your own words, as plain text with blank lines between paragraphs; or a .txt or .md file of them.
    """
    if not isinstance(path, str | Path) or Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write a report to {path}. Give a name that ends in .html.")
    if isinstance(introduction, Path) or re.fullmatch(r"[^\n]*\.(txt|md)", str(introduction), re.IGNORECASE):
        introduction = read_text(Path(introduction))
    for name, words in {"title": title, "author": author, "introduction": introduction}.items():
        if not isinstance(words, str | None):
            raise InputError(f"{name} = {brief(words)} is not text. Put it in quotes.")
    write_atomic(Path(path), report_html(results, status_quo, title, author, introduction))


def report_html(
    results: Results, status_quo: Policy | None, title: str = "", author: str = "", introduction: str = ""
) -> str:
    selections = simulate_selections(as_results(results), status_quo)
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    script = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    data = json.dumps(report_data(selections), separators=(",", ":"), allow_nan=False)
    return Template(_asset("page.html")).substitute(
        script_hashes=f"{_hash(plotly)} {_hash(script)}",
        title=sections.text(title or findings.title(selections)),
        preface=sections.preface(author or "", introduction or ""),
        style=_asset("style.css"),
        opening=sections.opening(selections, simulate_contrasts(selections)),
        overview=sections.overview(selections),
        verdicts=sections.verdicts(selections),
        assumptions=sections.assumptions(selections),
        provenance=sections.provenance(selections),
        glossary=sections.glossary(selections),
        version=__version__,
        data=data.replace("<", r"\u003c"),  # so that no text can close the element
        plotly=plotly,
        script=script,
    )


def _asset(name: str) -> str:
    return (files("paretofish.views.report") / "assets" / name).read_text(encoding="utf-8")


def _hash(script: str) -> str:
    """How a content security policy names a script that may run."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
