"""Which reader a path needs."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from paretofish.assessments.formats.long_table import is_long_table, stocks_in_table
from paretofish.assessments.formats.lowestoft import files_in, read_assessment
from paretofish.assessments.formats.r_files import stocks_in_r_file
from paretofish.assessments.formats.source import Source
from paretofish.assessments.formats.synthesis.reading import read_synthesis
from paretofish.assessments.formats.taf import holds_tables, is_at_age, read_tables
from paretofish.assessments.r_data.parser import SUFFIXES
from paretofish.errors import InputError, brief
from paretofish.files.tables import read_table

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")


def stocks_at(path: Path) -> dict[str, Callable[[], Source]]:
    """How to read each stock at `path`, by name. Empty for Lowestoft files and standard graphs."""
    if path.is_dir():
        return _in_folder(path)
    if path.suffix.lower() in SUFFIXES:
        return stocks_in_r_file(path)
    if path.name.lower().endswith((".sso", ".sso.gz")):
        return {"": lambda: read_synthesis(path)}
    if path.suffix.lower() in TABLE_SUFFIXES:
        if is_long_table(table := read_table(path)):
            return stocks_in_table(table)
        if is_at_age(table) and "ssb" not in table:
            raise InputError(f"{path} is one table at age. Name the folder that holds all of the stock's.")
    return {}


def _in_folder(folder: Path) -> dict[str, Callable[[], Source]]:
    whole = folder.resolve().parent if folder.resolve().name == "output" else folder
    for place in (whole, folder):
        if holds_tables(place):
            return {"": lambda: read_tables(place)}  # noqa: B023 (returned at once)
    inside = [place for place in (folder, folder / "run", folder / "model") if place.is_dir()]
    results = [path for place in inside for path in files_in(place) if _holds_results(path)]
    if not results or read_assessment(folder):
        return {}
    if len(results) > 1:
        raise InputError(f"{folder} holds {brief([path.name for path in results])}. Name one of them.")
    return stocks_at(results[0])


def _holds_results(path: Path) -> bool:
    if path.suffix.lower() in TABLE_SUFFIXES:
        with contextlib.suppress(InputError):
            return is_long_table(read_table(path))
    return path.suffix.lower() in SUFFIXES or path.name.lower() in ("report.sso", "report.sso.gz")
