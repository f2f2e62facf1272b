"""A folder of Lowestoft files, or its index: which file holds which quantity."""

import re
from pathlib import Path, PureWindowsPath

import pandas as pd

from paretofish.errors import FileError, brief
from paretofish.importers.by_age.assessment import Assessment, Matrix, StockReaders
from paretofish.importers.formats.ices_graph import graph_in, read_standard_graph
from paretofish.importers.formats.lowestoft_file import FILE_NAMES, LOWESTOFT, MAX_BYTES, read_lowestoft
from paretofish.tables.reading import files_in, is_table_file, read_text

_INDEXED = list(FILE_NAMES)[:8]
_SUFFIXES = (".txt", ".dat", ".low", ".prn", ".vpa", ".asc", ".csv")
_QUANTITY_OF = {name: quantity for quantity, names in FILE_NAMES.items() for name in names}


def matches(path: Path) -> bool:
    """A file is an index if it lists others after a title and a code, whatever its own name is."""
    if path.is_dir():
        return bool(_find_files(path, _index_in(path)))
    if is_table_file(path) or path.suffix.lower() == ".xls" or path.stat().st_size > MAX_BYTES:
        return False
    return _lists_neighbours(path) or any(_quantity(name) in _INDEXED for name in _entries(path).values())


def stocks_at(path: Path) -> StockReaders:
    return {"": lambda: _read_stock(path)}


def read_matrices(path: Path) -> dict[str, Matrix]:
    """Each quantity in a folder, or beside an index file."""
    index = _index_in(path) if path.is_dir() else path
    files = _find_files(path if path.is_dir() else path.parent, index)
    matrices = {quantity: read_lowestoft(files[quantity]) for quantity in FILE_NAMES if quantity in files}
    landings = matrices.get("landings")
    if landings and len(landings.ages) > 1 and _quantity(landings.path.name) is None:
        raise FileError(
            f"{index}: {landings.path.name} comes first, where the yearly landings belong, but it has "
            "ages. If there are no landings, put a line with **** before it."
        )
    return matrices


def _read_stock(path: Path) -> Assessment:
    matrices = read_matrices(path)
    if not matrices:
        raise FileError(f"{path} lists none of the files of an assessment. Name the stock's own index.")
    for quantity in ("catch_numbers", "f", "numbers"):
        if quantity in matrices and not matrices[quantity].ages:
            raise FileError(f"{matrices[quantity].path} has no ages. Give it layout 1, with a column an age.")
    folder = (path if path.is_dir() else path.parent).resolve()
    name = folder.parent.name if folder.name.lower() in ("data", "input", "inputs") else folder.name
    stock = Assessment(name, path, LOWESTOFT, matrices, keeps_name=True)
    if path.is_dir():
        graph = graph_in(path, taken=[matrix.path for matrix in matrices.values()])
        stock.graph = read_standard_graph(graph) if graph else None
    landings = matrices.get("landings")
    if landings and not landings.ages:
        stock.own["landings"] = pd.Series(landings.at(landings.years, range(1))[:, 0], landings.years)
    return stock


def _find_files(folder: Path, index: Path | None) -> dict[str, Path]:
    """Each quantity's file, known by its place in the index or else by its name."""
    files = files_in(folder)
    paths = _listed_files(index, files) if index else {}
    unlisted = [path for path in files if path not in (index, *paths.values())]
    for quantity, usual_names in FILE_NAMES.items():
        if quantity in paths:
            continue
        named = [path for path in unlisted if _quantity(path.name) == quantity]
        if len(named) > 1:
            raise FileError(
                f"{named[0]} and {named[1].name} are both named as {usual_names[0]} files. "
                "Keep one stock, and one file of each kind, in a folder."
            )
        if named:
            paths[quantity] = named[0]
    return paths


def _quantity(file_name: str) -> str | None:
    """As in `cn.dat`, `GOMCOD_cn.dat`, `COD.CN`, `canum2014.txt` and `HERCANUM.DAT`."""
    path = Path(file_name.lower())
    words = re.findall(r"[a-z]+", path.stem if path.suffix in _SUFFIXES else path.name)
    last_word = words[-1] if words else ""
    for usual_name, quantity in _QUANTITY_OF.items():
        if last_word == usual_name or (len(usual_name) > 3 and last_word.endswith(usual_name)):
            return quantity
    return None


def _index_in(folder: Path) -> Path | None:
    """Surveys are called indexes too, but they name no files."""
    indexes = []
    for path in files_in(folder):
        is_text = path.suffix.lower() in (*_SUFFIXES, "", ".ind", ".idx")
        if is_text and re.search("ind|idx", path.name.lower()) and _lists_neighbours(path):
            indexes.append(path)
    if len(indexes) > 1:
        raise FileError(
            f"{folder} has the indexes {brief([path.name for path in indexes])}. Name one of them."
        )
    return indexes[0] if indexes else None


def _lists_neighbours(index: Path) -> bool:
    neighbours = {file.name.lower() for file in files_in(index.parent)}
    return any(name.lower() in neighbours for name in _entries(index).values())


def _entries(index: Path) -> dict[int, str]:
    """The file names after the title and the sex code, by the number of their line."""
    texts = {}
    for number, line in enumerate(read_text(index, limit=MAX_BYTES).split("\n"), 1):
        text = line.strip(" \t\"',;")
        if text and text[0] != "#":
            texts[number] = text.split("#")[0].strip()
    codes = [number for number in list(texts)[:3] if texts[number].isdigit()]
    if not codes:
        return {}
    return {number: PureWindowsPath(text).name for number, text in texts.items() if number > codes[-1]}


def _order(names: list[str]) -> list[str]:
    """What an index's first places hold. It takes two names to show that the order is not the usual one."""
    named = [_quantity(name) for name in names[: len(_INDEXED)]]
    present = [quantity for quantity, name in zip(named, names, strict=False) if name.strip("*")]
    if len(set(present)) == len(present) > 1 and set(present) <= set(_INDEXED):
        return []  # the names say it all

    def agreement(order: list[str]) -> int:
        return sum(quantity == expected for quantity, expected in zip(named, order, strict=False))

    without_landings = _INDEXED[1:]
    return without_landings if agreement(without_landings) > max(agreement(_INDEXED), 1) else _INDEXED


def _listed_files(index: Path, files: list[Path]) -> dict[str, Path]:
    by_name = {path.name.lower(): path for path in files}  # the indexes of Windows ignore letter case
    entries = _entries(index)
    paths = {}
    order = _order(list(entries.values()))
    for position, (line, name) in enumerate(entries.items()):
        quantity = order[position] if position < len(order) else _quantity(name)
        if not name.strip("*") or quantity is None or quantity in paths:
            continue
        if name.lower() not in by_name:
            raise FileError(
                f"{index}, line {line}: there is no {brief(name)} beside it. Correct the name, or write ****."
            )
        if _quantity(name) != quantity and _quantity(name) in _INDEXED:
            raise FileError(
                f"{index}, line {line}: {brief(name)} stands where {FILE_NAMES[quantity][0]} belongs. "
                "Correct the order, with **** for a file that is absent."
            )
        paths[quantity] = by_name[name.lower()]
    return paths
