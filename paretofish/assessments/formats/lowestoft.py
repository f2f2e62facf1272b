"""A folder of Lowestoft files: which file holds which quantity."""

import operator
import re
from pathlib import Path, PureWindowsPath

from paretofish.assessments.formats.lowestoft_file import MAX_BYTES, Matrix, read_lowestoft
from paretofish.errors import InputError, brief
from paretofish.files.reading import read_text

# The usual names of each quantity's file. An index lists the first eight in this order, or all but the first.
FILE_NAMES = {
    "landings": ("caton", "la", "ca"),
    "catch_numbers": ("canum", "cn"),
    "catch_weight": ("weca", "cw"),
    "weight": ("west", "sw"),
    "mortality": ("natmor", "nm"),
    "maturity": ("matprop", "mo"),
    "f_before_spawning": ("fprop", "pf"),
    "spawning_time": ("mprop", "pm"),
    "f": ("f", "faa", "fatage"),
    "numbers": ("n", "naa", "natage"),
    "landed_share": ("lf",),
    "landings_weight": ("lw",),
}
_INDEXED = list(FILE_NAMES)[:8]
_SUFFIXES = (".txt", ".dat", ".low", ".prn", ".vpa", ".asc", ".csv")
_QUANTITY_OF = {name: quantity for quantity, names in FILE_NAMES.items() for name in names}


def read_assessment(source: Path) -> dict[str, Matrix]:
    """Each quantity in a folder, or beside an index file, known by its place in the index or its name."""
    files = files_in(source if source.is_dir() else source.parent)
    indexes = [path for path in files if _is_index(path, files)] if source.is_dir() else [source]
    if len(indexes) > 1:
        raise InputError(
            f"{source} has the indexes {brief([path.name for path in indexes])}. Name one of them."
        )
    paths = _listed(indexes[0], files) if indexes else {}
    unlisted = [path for path in files if path not in (*indexes, *paths.values())]
    for quantity in FILE_NAMES.keys() - paths.keys():
        found = [path for path in unlisted if _quantity(path.name) == quantity]
        if len(found) > 1:
            raise InputError(
                f"{found[0]} and {found[1].name} are both named as {FILE_NAMES[quantity][0]} files. "
                "Keep one stock, and one file of each kind, in a folder."
            )
        paths |= dict.fromkeys([quantity], found[0]) if found else {}
    matrices = {quantity: read_lowestoft(paths[quantity]) for quantity in FILE_NAMES if quantity in paths}
    landings = matrices.get("landings")
    if landings and len(landings.ages) > 1 and _quantity(landings.path.name) is None:
        raise InputError(
            f"{indexes[0]}: {landings.path.name} comes first, where the yearly landings belong, but it has "
            "ages. If there are no landings, put a line with **** before it."
        )
    return matrices


def files_in(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] not in ".~")
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}. Check its name and permissions.") from None


def is_index(path: Path) -> bool:
    """Whether a file lists others after a title and a code, whatever its own name is."""
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls") or path.stat().st_size > MAX_BYTES:
        return False
    names = {file.name.lower() for file in files_in(path.parent)}
    return any(name.lower() in names or _quantity(name) in _INDEXED for _, name in _entries(path))


def _quantity(file_name: str) -> str | None:
    """As in `cn.dat`, `GOMCOD_cn.dat`, `COD.CN`, `canum2014.txt` and `HERCANUM.DAT`."""
    name = Path(file_name.lower())
    *_, last = ["", *re.findall(r"[a-z]+", name.stem if name.suffix in _SUFFIXES else name.name)]
    endings = (
        quantity for usual, quantity in _QUANTITY_OF.items() if len(usual) > 3 and last.endswith(usual)
    )
    return _QUANTITY_OF.get(last) or next(endings, None)


def _entries(index: Path) -> list[tuple[int, str]]:
    """The line and file name of each entry, after the title and the sex code."""
    lines = [
        (n, text.strip(" \t\"',;")) for n, text in enumerate(read_text(index, limit=MAX_BYTES).split("\n"), 1)
    ]
    entries = [(number, text.split("#")[0].strip()) for number, text in lines if text and text[0] != "#"]
    code = max((i for i, (_, text) in enumerate(entries[:3]) if text.isdigit()), default=len(entries))
    return [(number, PureWindowsPath(text).name) for number, text in entries[code + 1 :]]


def _is_index(path: Path, files: list[Path]) -> bool:
    """Surveys are called indexes too, but they name no files."""
    if not re.search("ind|idx", path.name.lower()) or path.suffix.lower() not in (
        *_SUFFIXES,
        "",
        ".ind",
        ".idx",
    ):
        return False
    names = {file.name.lower() for file in files}
    return any(name.lower() in names for _, name in _entries(path))


def _order(names: list[str]) -> list[str]:
    """What an index's first places hold. It takes two names to show that the order is not the usual one."""
    named = [_quantity(name) for name in names[: len(_INDEXED)]]
    present = [quantity for quantity, name in zip(named, names, strict=False) if name.strip("*")]
    if len(set(present)) == len(present) > 1 and set(present) <= set(_INDEXED):
        return []  # the names say it all
    usual, shifted = (sum(map(operator.eq, named, order)) for order in (_INDEXED, _INDEXED[1:]))
    return _INDEXED[1:] if shifted > max(usual, 1) else _INDEXED


def _listed(index: Path, files: list[Path]) -> dict[str, Path]:
    by_name = {path.name.lower(): path for path in files}  # the indexes of Windows ignore letter case
    entries = _entries(index)
    paths = {}
    order = _order([name for _, name in entries])
    for position, (line, name) in enumerate(entries):
        quantity = order[position] if position < len(order) else _quantity(name)
        if not name.strip("*") or quantity is None or quantity in paths:
            continue
        if name.lower() not in by_name:
            raise InputError(
                f"{index}, line {line}: there is no {brief(name)} beside it. Correct the name, or write ****."
            )
        if _quantity(name) != quantity and _quantity(name) in _INDEXED:
            raise InputError(
                f"{index}, line {line}: {brief(name)} stands where {FILE_NAMES[quantity][0]} belongs. "
                "Correct the order, with **** for a file that is absent."
            )
        paths[quantity] = by_name[name.lower()]
    return paths
