"""A scenario written out in full, with units and comments, ready to edit."""

import contextlib
import math
import os
from pathlib import Path
from typing import Any

import tomlkit

from paretofish.files.text import plain
from paretofish.language.neighbours import names_file
from paretofish.language.rule import Rule
from paretofish.models.registry import table_names
from paretofish.scenarios.documents import FORMAT
from paretofish.scenarios.metrics import STATISTICS
from paretofish.scenarios.spec import Spec


def template(spec: Spec, model: str, draws: str = "", folder: Path | None = None) -> str:
    """`model` is the bundled model's name, or the file that defines it. `draws` is a file that has those.

    Files of code are named as a scenario in `folder` must name them.
    """
    document = spec.document | (
        {"uncertainty": spec.document["uncertainty"] | {"draws": draws}} if draws else {}
    )
    keys = spec.keys
    tables = table_names(spec.document["model"])
    lines = [
        _line("format", FORMAT),
        _line("model", _from_folder(model, folder)),
        _line("description", keys.description),
        _line("years", keys.years),
        _line("first_year", keys.first_year, "Labels the years, and lines up files with a `year` column"),
        _line("tail_years", keys.tail_years, "Further years under the last controls"),
        ("" if keys.steady_years else "# ")
        + _line("steady_years", list(spec.steady_years), "For _steady metrics"),
        "",
        f"# A metric is a series with one of the endings {', '.join(f'_{name}' for name in STATISTICS)}.",
        "# Also _variance, a percentile over the years such as _p10, _max_of_mean and _min_of_mean.",
        "# A series X_profit or X_benefit also gives X_npv. The series are the controls, and:",
        *(f"#   {name}{_comment(f' ({s.unit})' if s.unit else '')}" for name, s in spec.model.series.items()),
        _line("maximise", keys.maximise),
        _line("minimise", keys.minimise),
        _line("require", keys.require, 'Each like "METRIC >= 1000"; a bare series must hold in every year'),
        _line("report", keys.report, "Further columns for the front"),
        "",
        "[controls]",
        '# { min, max } is free each year; it may add hold = 5 or max_change = "15%". Or give { fixed = 1 }.',
    ]
    for name, control in spec.model.controls.items():
        given = spec.document.get("controls", {}).get(name, {})
        bounds = (
            {}
            if "fixed" in given or given.get("rule") == "ices"
            else {"min": control.min, "max": control.max}
        )
        if isinstance(given.get("rule"), Rule):
            given = given | {"rule": _from_folder(given["rule"]._file, folder)}
        lines.append(_line(name, bounds | given, control.unit))
    lines += [
        "",
        "[parameters]",
        '# Most may also be a list by year, or { file = "table.csv", column = "name" }.',
    ]
    for name, parameter in spec.model.parameters.items():
        given = spec.document["parameters"]
        value = given.get(name, spec.inputs.first(name).tolist())
        about = "; ".join(filter(None, [parameter.unit, parameter.description]))
        # Where tables define the model, a value repeated here would hide an edit made there.
        lines.append(("# " if tables and name not in given else "") + _line(name, value, about))
    for table in ("risks", "conditions", "uncertainty", *tables):
        lines += _table(table, document[table], table in tables) if table in document else []
    return "\n".join(lines) + "\n"


def _from_folder(name: str, folder: Path | None) -> str:
    if not names_file(name):
        return name
    file, ending, part = name.rpartition(".py")
    path = Path(file + ending).resolve() if folder else Path(file + ending)
    with contextlib.suppress(ValueError):  # on another drive, there is no relative path
        path = Path(os.path.relpath(path, folder.resolve())) if folder else path
    return path.as_posix() + part


def _table(title: str, entries: dict[str, Any], nested: bool) -> list[str]:
    if nested:
        return [
            line for name, inner in entries.items() for line in _table(f"{title}.{_key(name)}", inner, False)
        ]
    return ["", f"[{title}]", *(_line(key, value) for key, value in entries.items())]


def _line(key: str, value: Any, comment: str = "") -> str:
    return f"{_key(key)} = {_value(value)}{f'  # {_comment(comment)}' if comment else ''}"


def _key(key: str) -> str:
    return tomlkit.key(key).as_string()


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_line(key, item) for key, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    whole = isinstance(value, float) and math.isfinite(value) and value == int(value) and abs(value) < 1e15
    return str(tomlkit.item(int(value) if whole else value).as_string())


def _comment(text: str) -> str:
    return plain(text).replace("\n", " ")
