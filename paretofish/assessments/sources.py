"""The files of each stock: reading them, summing them up, and looking for wrong units."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.assessments.formats.finding import TABLE_SUFFIXES, stocks_at
from paretofish.assessments.formats.lowestoft import FILE_NAMES, files_in, is_index, read_assessment
from paretofish.assessments.formats.source import LOWESTOFT, Source
from paretofish.assessments.formats.standard_graphs import is_standard_graph, read_standard_graph
from paretofish.assessments.settling import Given, settle
from paretofish.assessments.years import end_together
from paretofish.errors import InputError, brief, error_context, warn
from paretofish.files.tables import read_table
from paretofish.scenarios.catalogue import bundled_folder

_UNTELLING = re.compile(r"data|inputs?|output|run|model|fit|stk|stock|report|results?|sam|")
_OTHER_FORMS = {
    ".rdat": "a result of ASAP or BAM, in R's text",
    ".rep": "the report of an ADMB model, such as ASAP",
    ".ss": "an input of Stock Synthesis",
    ".xls": "an old Excel workbook",
}
_LABELS = {quantity: f"{names[0]}.txt" for quantity, names in FILE_NAMES.items()}
_REMEDY = (
    "A projection starts from an assessment's estimates of F and N: add them to the folder in the Lowestoft "
    "format, or import the fit itself."
)


def read_sources(
    paths: Sequence[Path], grams: bool = False, *, stock: str | Sequence[str] | None = None, **options: Any
) -> list[Source]:
    """A source for each stock. A standard graph belongs to the one before it. `Given` has the options."""
    given = Given(grams, **options)
    given.check()
    with np.errstate(all="ignore"):  # gaps and empty ages are NaN throughout
        sources = _read(paths, [*map(str, np.atleast_1d(np.array(stock or [], object)))])
        for place, source in enumerate(sources):
            source.name = _new_name(source, sources[:place])
            settle(source, given)
    end_together([source for source in sources if not source.missing])
    return sources


def _read(paths: Sequence[Path], wanted: list[str]) -> list[Source]:
    sources: list[Source] = []
    names: list[str] = []
    for path in map(_located, paths):
        if stocks := stocks_at(path):
            names += stocks
            for name in _chosen(path, list(stocks), wanted):
                with error_context(path):
                    sources.append(stocks[name]())
        elif path.is_dir() or is_index(path):
            sources.append(_read_folder(path))
        elif path.suffix.lower() not in TABLE_SUFFIXES or not is_standard_graph(read_table(path)):
            raise _not_read(path)
        elif sources and sources[-1].graph is None:
            sources[-1].graph = read_standard_graph(path)
        else:
            sources.append(
                Source(path.stem, path, {}, LOWESTOFT, _LABELS, _REMEDY, read_standard_graph(path))
            )
    if not sources:
        raise InputError("no folder was given. Name one for each stock.")
    for name in (name for name in wanted if not _matches(name, names)):
        remedy = (
            f"Choose from: {_listed(names)}." if any(names) else "The files name none: leave --stock out."
        )
        raise InputError(f"there is no stock {brief(name)} in {paths[0]}. {remedy}")
    return sources


def _located(path: Path) -> Path:
    if path.exists():
        return path
    if len(path.parts) == 2 and path.parts[0] == "examples" and (bundled_folder() / path).is_dir():
        return bundled_folder() / path
    raise InputError(f"{path}: no such folder or file. Check the name.")


def _chosen(path: Path, names: list[str], wanted: list[str]) -> list[str]:
    chosen = names if len(names) == 1 else [name for one in wanted for name in _matches(one, names)]
    if not chosen:
        none = f", but not {brief(wanted[0])}" if wanted else ""
        raise InputError(
            f"{path} holds {len(names)} stocks{none}. Choose one with --stock: {_listed(names)}."
        )
    return list(dict.fromkeys(chosen))


def _matches(wanted: str, names: list[str]) -> list[str]:
    """A name, in any letter case. Of "stock+fit" either part will do, if no other name has it."""
    if wanted in names:
        return [wanted]
    by_part = [name for name in names if wanted.lower() in name.lower().split("+")]
    return [name for name in names if name.lower() == wanted.lower()][:1] or (
        by_part if len(by_part) == 1 else []
    )


def _listed(names: list[str]) -> str:
    return ", ".join(name[:60] for name in names[:100] if name) + ", ..." * (len(names) > 100)


def summary(sources: Sequence[Source]) -> pd.DataFrame:
    """A row for each stock: what its files cover, its last catch, and any reference points."""
    return pd.DataFrame([_summary_row(source) for source in sources])


def _read_folder(path: Path) -> Source:
    matrices = read_assessment(path)
    for quantity in ("catch_numbers", "f", "numbers"):
        if quantity in matrices and not matrices[quantity].by_age:
            raise InputError(
                f"{matrices[quantity].path} has no ages. Give it layout 1, with a column an age."
            )
    graphs = _graphs_in(path, [matrix.path for matrix in matrices.values()]) if path.is_dir() else []
    if len(graphs) > 1:
        raise InputError(
            f"{graphs[0]} and {graphs[1].name} are both standard-graph files. Keep one in a folder."
        )
    if not matrices and not graphs:
        raise _not_read(path)
    name = (path if path.is_dir() else path.parent).resolve().name if matrices else graphs[0].stem
    graph = read_standard_graph(graphs[0]) if graphs else None
    source = Source(name, path, matrices, LOWESTOFT, _LABELS, _REMEDY, graph)
    if (landings := matrices.get("landings")) and not landings.by_age:
        source.own["landings"] = pd.Series(landings.at(landings.years, range(1))[:, 0], landings.years)
    return source


def _not_read(path: Path) -> InputError:
    """Say what the file or folder seems to be, and what can be read."""
    files = files_in(path) if path.is_dir() else [path]
    seen = next((f for f in files if f.suffix.lower() in _OTHER_FORMS), None)
    if seen:
        what = f"{seen} seems to be {_OTHER_FORMS[seen.suffix.lower()]}, which is not read."
    elif path.is_dir():
        what = f"{path} holds no assessment files."
    else:
        what = f"{path} is no whole assessment in a form that is read."
    return InputError(
        f"{what} Name an R file with an FLStock or a SAM fit, a Report.sso, FLR's long table, an ICES "
        "standard graph (with Year and SSB), or a folder with files named like natage.csv, canum.txt or "
        "cn.dat."
    )


def _graphs_in(folder: Path, taken: Sequence[Path]) -> list[Path]:
    graphs = []
    for path in files_in(folder):
        try:
            if (
                path.suffix.lower() in TABLE_SUFFIXES
                and path not in taken
                and is_standard_graph(read_table(path))
            ):
                graphs.append(path)
        except InputError as error:
            warn(f"A table was passed over. {error}")
    return graphs


def _new_name(source: Source, earlier: Sequence[Source]) -> str:
    """The stock's own name; or, for one such as `fit`, that of its file or folder."""
    path = source.path.resolve()
    if source.form == LOWESTOFT:
        folder = path if path.is_dir() else path.parent
        text = folder.parent.name if source.name.lower() in ("data", "input", "inputs") else source.name
    else:
        own = path.name if path.is_dir() else Path(path.name.removesuffix(".gz")).stem
        texts = (source.name, own, *(folder.name for folder in path.parents))
        text = next((text for text in texts if not _UNTELLING.fullmatch(text.lower())), "")
    name = re.sub(r"[\W_]+", "_", unicodedata.normalize("NFC", text.lower()))[:40].strip("_")
    if not name[:1].isalpha() or name == "total":
        name = f"stock_{name}".rstrip("_")
    taken = {source.name for source in earlier}
    return next(n for n in [name, *(f"{name}_{i + 2}" for i in range(len(taken)))] if n not in taken)


def _summary_row(source: Source) -> dict[str, Any]:
    row: dict[str, Any] = {"stock": source.name}
    catch = source.yearly_catch().loc[: source.last_year]
    graph = source.graph
    if source.matrices:
        main = (
            source.matrices.get("catch_numbers")
            or source.matrices.get("numbers")
            or [*source.matrices.values()][-1]
        )
        if source.form != LOWESTOFT or not source.missing:
            main = source.matrices.get("numbers", main)
        last = main.years[-1] if source.form == LOWESTOFT else source.matrices.get("f", main).years[-1]
        row["years"] = f"{main.years[0]}-{source.last_year or last}"
        row["ages"] = f"{main.ages[0]}-{main.ages[-1]}" if main.ages else ""
    elif graph:
        row |= {"years": f"{graph.years[0]}-{graph.years[-1]}", "ages": ""}
        catch = pd.Series(graph.series.get("harvest", np.nan), index=graph.years).dropna()
    row["last_catch_t"] = catch.iloc[-1] if len(catch) else np.nan
    row["missing"] = ", ".join(re.sub(r"\.(txt|csv)$", "", source.labels[key]) for key in source.missing)
    if source.form != LOWESTOFT:
        landings = source.yearly_landings().get(catch.index[-1], np.nan) if len(catch) else np.nan
        if landings < 0.9999 * row["last_catch_t"]:
            row |= {"last_landings_t": landings, "last_discards_t": row["last_catch_t"] - landings}
    if source.form != LOWESTOFT or source.notes or source.guesses:
        row |= {"form": source.form, "notes": source.notes, "guesses": source.guesses}
    return row | (graph.references if graph else {})
