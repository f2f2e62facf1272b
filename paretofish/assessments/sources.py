"""The files of each stock: reading them, summing them up, and looking for wrong units."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.errors import InputError, warn
from paretofish.files.assessments import FILE_NAMES, files_in, read_assessment
from paretofish.files.lowestoft import Matrix
from paretofish.files.standard_graphs import StandardGraph, is_standard_graph, read_standard_graph
from paretofish.files.tables import read_table
from paretofish.models.stocks.build import HEAVIEST_FISH

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
_UNTELLING_FOLDERS = ("data", "input", "inputs")
_WEIGHTS = ("catch_weight", "weight")
_NEEDED = {
    "numbers": "stock numbers",
    "f": "fishing mortality",
    "weight": "stock weights",
    "maturity": "maturity",
    "mortality": "natural mortality",
}


@dataclass(frozen=True)
class Source:
    """One stock's files."""

    name: str
    path: Path
    matrices: dict[str, Matrix]
    graph: StandardGraph | None = None

    @property
    def missing(self) -> list[str]:
        """The quantities without which it cannot be projected."""
        return [quantity for quantity in _NEEDED if quantity not in self.matrices]

    def shortcoming(self) -> str:
        lacks = [f"{_NEEDED[quantity]} ({FILE_NAMES[quantity][0]}.txt)" for quantity in self.missing]
        listed = " and ".join(filter(None, [", ".join(lacks[:-1]), lacks[-1]]))
        return f"{self.path} lacks {listed} at age"

    def yearly_catch(self) -> pd.Series:
        """Catch numbers times catch weights, in each year without a gap: tonnes, if the units are right."""
        if not {"catch_numbers", "catch_weight"} <= self.matrices.keys():
            return pd.Series(dtype=float)
        caught = self.matrices["catch_numbers"]
        numbers = caught.at(caught.years, caught.ages)
        at_age = np.where(
            numbers == 0, 0, numbers * self.matrices["catch_weight"].at(caught.years, caught.ages)
        )
        recorded = pd.DataFrame(at_age[:, ~np.isnan(numbers).all(axis=0)], index=caught.years)
        return recorded.sum(axis=1, skipna=False, min_count=1).dropna()


def read_sources(paths: Sequence[Path], grams: bool = False) -> list[Source]:
    """A source for each folder or index file. A standard-graph file belongs to the folder named before it."""
    sources: list[Source] = []
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: no such folder or file. Check the name.")
        if path.is_dir() or path.suffix.lower() not in _TABLE_SUFFIXES:
            sources.append(_read_folder(path, sources, grams))
        elif sources and sources[-1].graph is None:
            sources[-1] = replace(sources[-1], graph=read_standard_graph(path))
        else:
            sources.append(
                Source(_new_name(path.with_suffix(""), sources), path, {}, read_standard_graph(path))
            )
    if not sources:
        raise InputError("no folder was given. Name one for each stock.")
    return sources


def summary(sources: Sequence[Source]) -> pd.DataFrame:
    """A row for each stock: what its files cover, its last catch, and any reference points."""
    return pd.DataFrame([_summary_row(source) for source in sources])


def _read_folder(path: Path, earlier: Sequence[Source], grams: bool) -> Source:
    matrices = read_assessment(path)
    for quantity in ("catch_numbers", "f", "numbers"):
        if quantity in matrices and not matrices[quantity].by_age:
            raise InputError(
                f"{matrices[quantity].path} has no ages. Give it layout 1, with a column an age."
            )
    if grams:
        matrices |= {q: replace(m, values=m.values / 1000) for q, m in matrices.items() if q in _WEIGHTS}
    graphs = _graphs_in(path, [matrix.path for matrix in matrices.values()]) if path.is_dir() else []
    if len(graphs) > 1:
        raise InputError(
            f"{graphs[0]} and {graphs[1].name} are both standard-graph files. Keep one in a folder."
        )
    if not matrices and not graphs:
        raise InputError(
            f"{path} holds no assessment files. Name the folder with an index file, or with files "
            "named like canum.txt and weca.txt, or cn.dat and cw.dat."
        )
    folder = path if path.is_dir() else path.parent
    name = _new_name(folder if matrices else graphs[0].with_suffix(""), earlier)
    source = Source(name, path, matrices, read_standard_graph(graphs[0]) if graphs else None)
    _warn_of_units(source)
    return source


def _graphs_in(folder: Path, taken: Sequence[Path]) -> list[Path]:
    graphs = []
    for path in files_in(folder):
        try:
            if (
                path.suffix.lower() in _TABLE_SUFFIXES
                and path not in taken
                and is_standard_graph(read_table(path))
            ):
                graphs.append(path)
        except InputError as error:
            warn(f"A table was passed over. {error}")
    return graphs


def _new_name(path: Path, earlier: Sequence[Source]) -> str:
    path = path.resolve()
    text = path.parent.name if path.name.lower() in _UNTELLING_FOLDERS else path.name
    name = re.sub(r"[\W_]+", "_", unicodedata.normalize("NFC", text.lower()))[:40].strip("_")
    if not name[:1].isalpha() or name == "total":
        name = f"stock_{name}".rstrip("_")
    taken = {source.name for source in earlier}
    return next(n for n in [name, *(f"{name}_{i + 2}" for i in range(len(taken)))] if n not in taken)


def _summary_row(source: Source) -> dict[str, Any]:
    row: dict[str, Any] = {"stock": source.name}
    catch, graph = source.yearly_catch(), source.graph
    if source.matrices:
        main = (
            source.matrices.get("catch_numbers")
            or source.matrices.get("numbers")
            or [*source.matrices.values()][-1]
        )
        row["years"] = f"{main.years[0]}-{main.years[-1]}"
        row["ages"] = f"{main.ages[0]}-{main.ages[-1]}" if main.ages else ""
    elif graph:
        row |= {"years": f"{graph.years[0]}-{graph.years[-1]}", "ages": ""}
        catch = pd.Series(graph.series.get("harvest", np.nan), index=graph.years).dropna()
    row["last_catch_t"] = catch.iloc[-1] if len(catch) else np.nan
    row["missing"] = ", ".join(FILE_NAMES[quantity][0] for quantity in source.missing)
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
