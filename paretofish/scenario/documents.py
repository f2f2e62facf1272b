"""Scenario files as plain dictionaries: reading them, and laying one over the one it extends."""

import contextlib
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from paretofish.errors import InputError, brief, error_context, unknown, warn
from paretofish.limits import LIMITS, check_limit
from paretofish.model.model import Model
from paretofish.model.rule import Rule
from paretofish.model.source.loading import names_file
from paretofish.models.stocks.fleets import ENDINGS, keys_for, stock_tac
from paretofish.scenario.catalogue import bundled_scenarios
from paretofish.scenario.comparisons import split_years, text_with_years
from paretofish.scenario.control_arrays import control_arrays
from paretofish.scenario.schema import constraint_texts
from paretofish.tables.reading import read_text
from paretofish.tables.table import is_pandas

Document = dict[str, Any]

FORMAT = 1
_AMERICAN = {"maximize": "maximise", "minimize": "minimise"}
# An entry of these replaces the inherited one whole.
_FLAT_TABLES = ("parameters", "controls", "risks", "conditions", "own_parameters", "series", "metrics")
_TAKES_LABELS = re.compile(
    r"parameters\.|stocks\.[^.]*\.(?!f_ages)|controls\.[^.]*\.fixed|uncertainty\.draws"
)
_MAX_NESTING = 12
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){50}""")


def read_document(source: str | Path, folder: Path = Path(), chain: tuple[Path, ...] = ()) -> Document:
    """The scenario named by `source`, with all that it inherits. Paths in it no longer depend on `folder`."""
    path = _locate(source, folder)
    text = read_text(path, limit=LIMITS["bytes in a scenario file"])
    if path.resolve() in chain:
        raise InputError(f"`extends` goes round in a cycle, back to {path}. Remove one link.")
    check_limit("levels of extends", len(chain))
    is_bundled = str(source) in bundled_scenarios()
    with error_context(source if is_bundled else path):
        document = tidy(parse_toml(text), path.parent)
        _check_format(document.pop("format", FORMAT))
        document.setdefault("name", str(source) if is_bundled else path.stem)
        parent = document.pop("extends", None)
        if parent is None:
            return document
        if not isinstance(parent, str):
            raise InputError(f"extends = {brief(parent)} is not a name. Give a scenario's name in quotes.")
        return extend(read_document(parent, path.parent, (*chain, path.resolve())), document)


def parse_toml(text: str) -> Document:
    if _LONG_KEY.search(text):  # tomllib's time and memory grow with the square of a key's length
        raise _too_deep()
    try:
        return tomllib.loads(text.replace("\u00a0", " "))  # web pages and Word bring no-break spaces
    except (ValueError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        quoted = text.split("\n")[int(line[1]) - 1].strip() if line else ""
        if "\\" in quoted:
            hint = "Write paths with / in place of \\."
        elif re.search(r"[\u2018\u2019\u201c\u201d]", quoted):
            hint = 'Use straight quotes ("), not curly ones.'
        else:
            hint = "Put text in quotes, close each bracket, and write decimals with a point."
        place = f" in {brief(quoted)}" if quoted else ""
        raise InputError(f"not valid TOML: {error}{place}. {hint}") from None


def tidy(document: Mapping[str, Any], folder: Path) -> Document:
    """`document` in plain Python types and British spelling, with its paths taken from `folder`.

    A DataFrame or a Series stays as it is wherever its labels matter.
    """
    tidied = _plain(document, folder, 0)
    for american, british in _AMERICAN.items():
        if american in tidied:
            if british in tidied:
                raise InputError(f"both `{british}` and `{american}` are given. Keep one.")
            tidied[british] = tidied.pop(american)
    _find_code(tidied, "model", folder)
    program = table_in(tidied, "program")
    if program.keys() & {"command", "folder"} and isinstance(program.get("folder", ""), str):
        program["folder"] = str(_within(folder, program.get("folder", "")))
    controls = table_in(tidied, "controls")
    for name, keys in controls.items():
        if isinstance(keys, Rule):
            controls[name] = {"rule": keys}
        elif isinstance(keys, dict):
            _find_code(keys, "rule", folder)
            if "center" in keys and "centre" not in keys:
                keys["centre"] = keys.pop("center")
    uncertainty = table_in(tidied, "uncertainty")
    if isinstance(uncertainty.get("draws"), str):
        uncertainty["draws"] = _plain({"file": uncertainty["draws"]}, folder, 0)
    return dict(tidied)


def extend(parent: Document, child: Document) -> Document:
    """Tables merge key by key; lists, single controls and single parameters replace."""
    merged = dict(parent)
    for key, value in child.items():
        merged[key] = _merge(parent.get(key), value, depth=1 if key in _FLAT_TABLES else 2)
    if "model" in child and "program" not in child:
        merged.pop("program", None)
    elif "program" in child and "model" not in child and isinstance(parent.get("model"), str):
        del merged["model"]
    if "name" in child and "title" not in child:  # it is another scenario, and needs its own
        merged.pop("title", None)
    if table_in(parent, "fleets") and table_in(child, "fleets"):
        merged["fleets"] = _merged_fleets(parent["fleets"], child["fleets"])
    if superseded := _superseded_controls(parent, child, merged):
        controls = merged["controls"]
        merged["controls"] = {name: controls[name] for name in controls if name not in superseded}
    for dropped in _dropped_constraints(parent, child):
        name = merged.get("name", "The scenario")
        warn(f"{name} drops the inherited constraint {brief(dropped)}. Repeat it to keep it.")
    if "steady_years" not in child and _ends_after(parent.get("steady_years"), child.get("years")):
        window = merged.pop("steady_years")
        warn(f"steady_years = {window} lies beyond the new horizon, so the default is used.")
    return merged


def table_in(document: Document, key: str) -> Document:
    """The table under `key`, or else an empty one. A later check says what is wrong with anything else."""
    table = document.get(key)
    return table if isinstance(table, dict) else {}


def _merged_fleets(inherited: Document, stated: Document) -> Document:
    """`false` removes a fleet. One that is managed in a new way loses the keys of its old way."""
    kept = dict(inherited)
    for name, keys in stated.items():
        if isinstance(keys, dict) and "control" in keys and table_in(inherited, name):
            kept[name] = keys_for(str(keys["control"]), inherited[name])
    merged = _merge(kept, stated, depth=2)
    return {name: keys for name, keys in merged.items() if keys is not False or name not in inherited}


def seen_from(folder: Path, path: Path) -> str:
    """A path as a file in `folder` would name it."""
    with contextlib.suppress(ValueError):  # on another drive, there is no relative path
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    return path.resolve().as_posix()


def _superseded_controls(parent: Document, child: Document, merged: Document) -> set[str]:
    """The inherited controls of fleets that are gone or managed in another way, and of a restated array."""
    if not isinstance(child.get("controls", {}), dict):
        return set()
    given_up = _stock_tacs(parent) - _stock_tacs(merged)
    if isinstance(parent.get("model"), Model):  # it is parsed, so each element has an entry of its own
        arrays = control_arrays(parent["model"])
        given_up.update(*(arrays[name] for name in table_in(child, "controls") if name in arrays))
    for fleet, keys in table_in(child, "fleets").items():
        if keys is False:
            given_up |= {f"{fleet}_{ending}" for ending in ENDINGS.values()}
        elif isinstance(keys, dict) and "control" in keys:
            given_up |= {f"{fleet}_{ending}" for way, ending in ENDINGS.items() if way != keys["control"]}
    return given_up.intersection(table_in(parent, "controls")).difference(table_in(child, "controls"))


def _stock_tacs(document: Document) -> set[str]:
    fleets = table_in(document, "fleets")
    return {stock_tac(stock) for name in fleets for stock in table_in(table_in(fleets, name), "shares")}


def _find_code(table: Document, key: str, folder: Path) -> None:
    if names_file(table.get(key)):
        table[key] = str(_within(folder, table[key]))


def _within(folder: Path, path: str) -> Path:
    return folder / path.replace("\\", "/")  # a scenario written on Windows must open anywhere


def _locate(source: str | Path, folder: Path) -> Path:
    if str(source).lower().endswith(".toml"):
        return _within(folder, str(source))
    if str(source) not in bundled_scenarios():
        if str(source) and _within(folder, str(source)).is_dir():
            raise InputError(
                f"{source} is a folder, and not a scenario. Give a .toml file, or a name that "
                "`paretofish list` shows."
            )
        error = unknown("scenario", str(source), bundled_scenarios())
        raise InputError(f"{error} `paretofish list` shows them all; a file's name must end in .toml.")
    return bundled_scenarios()[str(source)]


def _check_format(version: Any) -> None:
    if type(version) is not int or version != FORMAT:
        newer = type(version) is int and version > FORMAT
        remedy = "Upgrade paretofish to read it." if newer else f"Write format = {FORMAT}."
        raise InputError(f"format = {brief(version)} is not one that this version reads. {remedy}")


def _plain(value: Any, folder: Path, depth: int, key: str = "") -> Any:
    if depth > _MAX_NESTING:
        raise _too_deep()
    if isinstance(value, int) and value.bit_length() > 63:
        raise InputError("a whole number is too large to store. Write it with an exponent, as in 1e20.")
    if isinstance(value, Mapping):
        table = {str(name): _plain(item, folder, depth + 1, f"{key}{name}.") for name, item in value.items()}
        if isinstance(table.get("file"), str):
            table["file"] = str(_within(folder, table["file"]))
        return table
    if isinstance(value, list | tuple | range):
        return [_plain(item, folder, depth + 1, key) for item in value]
    if isinstance(value, Path):
        return str(value)
    if is_pandas(value) and _TAKES_LABELS.match(key):
        return value
    return value.tolist() if hasattr(value, "tolist") else value


def _too_deep() -> InputError:
    return InputError(f"lists or tables are nested over {_MAX_NESTING} deep. Remove the surplus levels.")


def _merge(old: Any, new: Any, depth: int) -> Any:
    if not (depth and isinstance(old, dict) and isinstance(new, dict)) or "file" in old or "file" in new:
        return new
    return old | {key: _merge(old.get(key), value, depth - 1) for key, value in new.items()}


def _dropped_constraints(parent: Document, child: Document) -> list[Any]:
    inherited = constraint_texts(parent.get("require"))
    own = constraint_texts(child.get("require"))
    if not (isinstance(inherited, list) and isinstance(own, list)):
        return []
    kept = {_subject(constraint) for constraint in own}
    return [constraint for constraint in inherited if _subject(constraint) not in kept]


def _subject(constraint: Any) -> str:
    """A constraint without its level: moving the level does not drop it, but moving its years does."""
    when, years = split_years(str(constraint))
    return text_with_years(re.sub(r"(?<=[<>=≥≤]).*", "", "".join(when.split())), years)


def _ends_after(window: Any, years: Any) -> bool:
    numbers = isinstance(window, list) and all(isinstance(year, int) for year in [*window, years])
    return numbers and any(year > years for year in window)
