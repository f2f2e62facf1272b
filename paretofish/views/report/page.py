"""Putting the report together as one HTML file."""

import base64
import hashlib
import re
from importlib.resources import files
from pathlib import Path
from string import Template

from paretofish.errors import InputError, brief, warn
from paretofish.results.reading import Results
from paretofish.scenario.policies import Policy
from paretofish.tables.reading import read_text
from paretofish.tables.writing import write_atomic
from paretofish.version import __version__
from paretofish.views.report import headline, markup, sections
from paretofish.views.report.contrasts import simulate_contrasts
from paretofish.views.report.data import packed_data
from paretofish.views.report.packing import packed
from paretofish.views.report.simulation import simulate_selections
from paretofish.views.report.sources import Source, game_in, read_sources
from paretofish.views.report.worlds import worlds

# They share one scope.
_SCRIPTS = (
    "unpacking",
    "state",
    "drawing",
    "labels",
    "front",
    "parallel",
    "limits",
    "policy",
    "paths",
    "main",
)
_MOST_BYTES = 10_000_000  # many mail servers refuse more
_PAGE_BYTES = 400_000  # room for the words, the style and the scripts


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
        The folder of an equilibrium brings the front that cooperation could reach.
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
    write_page(read_sources(results), path, status_quo, title, author, introduction)


def write_page(
    sources: list[Source],
    path: str | Path,
    status_quo: Policy | None,
    title: str,
    author: str,
    introduction: str | Path,
) -> None:
    if not isinstance(path, str | Path) or Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write a report to {path}. Give a name that ends in .html.")
    if isinstance(introduction, Path) or re.fullmatch(r"[^\n]*\.(txt|md)", str(introduction), re.IGNORECASE):
        introduction = read_text(Path(introduction))
    for name, words in {"title": title, "author": author, "introduction": introduction}.items():
        if not isinstance(words, str | None):
            raise InputError(f"{name} = {brief(words)} is not text. Put it in quotes.")
    write_atomic(Path(path), report_html(sources, status_quo, title, author, introduction))


def report_html(
    sources: list[Source],
    status_quo: Policy | None,
    title: str = "",
    author: str = "",
    introduction: str = "",
) -> str:
    equilibrium = None
    game = game_in(sources)
    if game and status_quo is None:
        front, equilibrium = game
        sources = [front]
        status_quo = equilibrium
    selections = simulate_selections(sources, status_quo)
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    packed_plotly = packed(plotly.encode())
    script = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    selections, data, numbers = packed_data(selections, _MOST_BYTES - _PAGE_BYTES - len(packed_plotly))
    page = Template(_asset("page.html")).substitute(
        script_hashes=f"{_hash(plotly)} {_hash(script)}",
        title=markup.text(title or headline.title(selections)),
        style=_asset("style.css"),
        opening=sections.opening(selections, author or ""),
        front_notices=sections.front_notices(selections, equilibrium),
        introduction=sections.introduction(introduction or ""),
        findings=sections.findings(selections),
        contrasts=simulate_contrasts(selections),
        worlds=worlds(selections),
        marked=sections.marked(selections),
        verdicts=sections.verdicts(selections, equilibrium),
        assumptions=sections.assumptions(selections),
        provenance=sections.provenance(selections),
        glossary=sections.glossary(selections),
        version=__version__,
        data=data,
        numbers=numbers,
        plotly=packed_plotly,
        script=script,
    )
    if len(page) > _MOST_BYTES:
        warn(f"The report takes {len(page) / 1e6:.1f} MB, which may be too much to mail. Give fewer results.")
    return page


def _asset(name: str) -> str:
    return (files("paretofish.views.report") / "assets" / name).read_text(encoding="utf-8")


def _hash(script: str) -> str:
    """How a content security policy names a script that may run."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
