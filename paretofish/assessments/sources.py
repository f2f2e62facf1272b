"""The files of each stock: reading them, summing them up, and looking for wrong units."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.assessments.checks import check_totals
from paretofish.assessments.readers.finding import TABLE_SUFFIXES, stocks_at
from paretofish.assessments.readers.source import LOWESTOFT, Source
from paretofish.assessments.settling import Given, settle
from paretofish.errors import InputError, blaming, brief, warn
from paretofish.files.assessments import FILE_NAMES, files_in, read_assessment
from paretofish.files.standard_graphs import is_standard_graph, read_standard_graph
from paretofish.files.tables import read_table
from paretofish.models.stocks.build import HEAVIEST_FISH
from paretofish.scenarios.catalogue import bundled_folder

_UNTELLING = re.compile(r"data|inputs?|output|run|model|fit|stk|stock|report|results?|sam|")
_WEIGHTS = ("catch_weight", "weight")
_LABELS = {quantity: f"{names[0]}.txt" for quantity, names in FILE_NAMES.items()}
_REMEDY = (
    "A projection starts from an assessment's estimates of F and N: add them to the folder in the Lowestoft "
    "format, or import the fit itself."
)


def read_sources(
    paths: Sequence[Path], grams: bool = False, *, stock: str | Sequence[str] | None = None, **options: Any
) -> list[Source]:
    """A source for each stock. A standard graph belongs to the one before it. `Given` has the options."""
    given, wanted = Given(grams, **options), [*map(str, np.atleast_1d(np.array(stock or [], object)))]
    given.check()
    sources: list[Source] = []
    names: list[str] = []
    for path in map(_located, paths):
        with np.errstate(all="ignore"):  # gaps and empty ages are NaN throughout
            if stocks := stocks_at(path):
                names += stocks
                for name in _chosen(path, list(stocks), wanted):
                    with blaming(path):
                        sources.append(_settled(stocks[name](), sources, given))
            elif path.is_dir() or path.suffix.lower() not in TABLE_SUFFIXES:
                sources.append(_settled(_read_folder(path), sources, given))
            elif sources and sources[-1].graph is None:
                sources[-1] = replace(sources[-1], graph=read_standard_graph(path))
            else:
                graph = read_standard_graph(path)
                alone = Source(path.stem, path, {}, LOWESTOFT, _LABELS, _REMEDY, graph)
                sources.append(_settled(alone, sources, given))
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
    return [wanted] if wanted in names else [name for name in names if name.lower() == wanted.lower()][:1]


def _listed(names: list[str]) -> str:
    return ", ".join(name[:60] for name in names[:100] if name) + ", ..." * (len(names) > 100)


def _settled(source: Source, earlier: Sequence[Source], given: Given) -> Source:
    source.name = _new_name(source, earlier)
    if "numbers" in source.matrices and not set(source.f_ages) <= set(source.matrices["numbers"].ages):
        source.notes.append("Its Fbar is over ages that it does not have, so those are passed over.")
        source.f_ages = range(0)
    factors = settle(source, given)
    _warn_of_units(source)
    if source.form != LOWESTOFT and not source.missing:
        check_totals(source, factors)
    return source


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
        raise InputError(
            f"{path} holds no assessment files. Name an R file, a Report.sso, or a folder with an index file "
            "or with files named like natage.csv, canum.txt or cn.dat."
        )
    name = (path if path.is_dir() else path.parent).resolve().name if matrices else graphs[0].stem
    graph = read_standard_graph(graphs[0]) if graphs else None
    return Source(name, path, matrices, LOWESTOFT, _LABELS, _REMEDY, graph)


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
    catch, graph = source.yearly_catch().loc[: source.last_year], source.graph
    if source.matrices:
        main = (
            source.matrices.get("catch_numbers")
            or source.matrices.get("numbers")
            or [*source.matrices.values()][-1]
        )
        if source.form != LOWESTOFT:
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
        row |= {"form": source.form, "notes": source.notes, "guesses": source.guesses}
    return row | (graph.references if graph else {})


def _warn_of_units(source: Source) -> None:
    in_grams = []
    for quantity in _WEIGHTS:
        matrix = source.matrices.get(quantity)
        if matrix and (heaviest := np.nan_to_num(matrix.values).max()) > HEAVIEST_FISH:
            in_grams.append(quantity)
            warn(f"{matrix.path}: a fish would weigh {heaviest:,.0f} kg. If these are grams, use --grams.")
    if not in_grams and set(_WEIGHTS) <= source.matrices.keys():
        in_catch, in_stock = (source.matrices[quantity] for quantity in _WEIGHTS)
        ages = in_catch.ages or range(1)
        if factor := gross_mismatch(in_stock.at(in_catch.years, ages), in_catch.at(in_catch.years, ages)):
            warn(f"{in_stock.path}: the weights are {factor} those in {in_catch.path.name}. Give both in kg.")
    catch, landings = source.yearly_catch(), source.matrices.get("landings")
    if landings and len(catch) and not landings.by_age:
        catch = catch.reindex(landings.years) / (1000 if "catch_weight" in in_grams else 1)
        if factor := gross_mismatch(catch.to_numpy(), landings.at(landings.years, range(1))[:, 0]):
            even = ", even with the weights taken as grams" if "catch_weight" in in_grams else ""
            warn(
                f"{landings.path}: catch numbers times weights are {factor} these landings{even}. "
                "Landings should be in tonnes, numbers in thousands, and weights in kg (or use --grams)."
            )


def gross_mismatch(values: np.ndarray, others: np.ndarray) -> str:
    """Such as "about 1,000 times", if the two typically differ by over tenfold. Otherwise empty."""
    both = (values > 0) & (others > 0) & np.isfinite(values) & np.isfinite(others)
    power = float(np.median(np.log10(values[both]) - np.log10(others[both]))) if both.any() else 0.0
    factor = f"{10 ** math.floor(abs(power) + 0.5):,}"
    return "" if abs(power) < 1 else f"about {factor} times" if power > 0 else f"about 1/{factor} of"
