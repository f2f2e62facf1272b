"""A scenario written out in full, with units and comments, ready to edit."""

from pathlib import Path
from typing import Any

from paretofish.model.model import BundledModel
from paretofish.model.program import Program
from paretofish.model.rule import Rule
from paretofish.model.source.loading import names_file
from paretofish.model.source.storing import describe_names
from paretofish.scenario import statistics
from paretofish.scenario.comparisons import split_years
from paretofish.scenario.documents import FORMAT, seen_from
from paretofish.scenario.spec import Spec
from paretofish.tables.toml_writer import TomlWriter, whole_as_integers


def has_template(spec: Spec) -> bool:
    """Not if its model, or a rule, was made in Python and has no file."""
    rules = [keys["rule"] for keys in spec.stated_controls.values() if isinstance(keys.get("rule"), Rule)]
    return bool(_model_reference(spec)) and all(rule._file for rule in rules)


def template(spec: Spec, draws: str = "", folder: Path | None = None) -> str:
    """`draws` is a file that has the scenario's draws.

    Files of code are named as a scenario in `folder` must name them.
    """
    document = spec.to_document()
    if draws:
        document["uncertainty"] = document["uncertainty"] | {"draws": draws}
    writer = TomlWriter()
    _write_horizon(writer, spec, _from_folder(_model_reference(spec), folder))
    tables = {name: table for name, table in spec.model_tables.items() if isinstance(table, dict)}
    for name in sorted(spec.model_tables.keys() - tables.keys()):
        writer.entry(name, spec.model_tables[name])
    _write_metrics(writer, spec)
    if isinstance(spec.model, Program) and not spec.model._file:
        _write_program(writer, spec.stated_program, folder or Path())
    _write_controls(writer, spec, folder)
    _write_parameters(writer, spec)
    for name in ("own_parameters", "series", "metrics", "risks", "conditions", "uncertainty"):
        if name in document:
            _write_table(writer, [name], document[name])
    for name, table in tables.items():
        if all(isinstance(entries, dict) for entries in table.values()):
            for part, entries in table.items():
                _write_table(writer, [name, part], entries)
        else:
            _write_table(writer, [name], table)
    return writer.document.as_string()


def _model_reference(spec: Spec) -> str:
    return spec.model.name if isinstance(spec.model, BundledModel) else spec.model._file


def _write_horizon(writer: TomlWriter, spec: Spec, model: str) -> None:
    keys = spec.keys
    writer.entry("format", FORMAT)
    if model:
        writer.entry("model", model)
    writer.entry("title", keys.title, "A short name in words, for figures and reports")
    writer.entry("description", keys.description)
    writer.entry("years", keys.years)
    writer.entry("first_year", keys.first_year, "Labels the years, and lines up files with a `year` column")
    writer.entry("tail_years", keys.tail_years, "Further years under the last controls")
    if keys.endless:
        writer.entry("endless", keys.endless, "NPVs, and constraints on a series, cover all future years")
    steady_years = list(spec.steady_years)
    writer.entry("steady_years", steady_years, "For _steady metrics", commented_out=not keys.steady_years)


def _write_metrics(writer: TomlWriter, spec: Spec) -> None:
    keys = spec.keys
    endings = ", ".join(f"_{statistic.ending}" for statistic in statistics.COMMON)
    writer.blank_line()
    writer.comment(f"A metric is a series with one of the endings {endings}.")
    further = ", ".join(f"_{statistic.ending}" for statistic in statistics.FURTHER)
    writer.comment(f"Also {further}, and a percentile over the years such as _p10.")
    writer.comment("A series X_profit or X_benefit also gives X_npv. The series are the controls, and:")
    for name, series in spec.model.series.items():
        writer.comment(f"  {name} ({series.unit})" if series.unit else f"  {name}")
    writer.entry("maximise", keys.maximise)
    writer.entry("minimise", keys.minimise)
    require = [_as_stated(text) for text in keys.require]
    writer.entry("require", require, 'Each like "METRIC >= 1000"; a bare series must hold in every year')
    writer.entry("report", keys.report, "Further columns for the front")


def _as_stated(constraint: str) -> str | dict[str, Any]:
    when, years = split_years(constraint)
    return {"when": when, "years": years} if years else when


def _write_program(writer: TomlWriter, program: Program, folder: Path) -> None:
    writer.table("program")
    writer.entry("command", list(program.command), "Run with two more words: the paths of IN.csv and OUT.csv")
    writer.entry("folder", seen_from(folder, program.folder), "Where it runs, seen from this file")
    writer.entry("timeout", whole_as_integers(program.timeout), "Seconds for one call")
    writer.entry("batch", program.batch or 10, "The most runs in one call", commented_out=not program.batch)
    writer.entry("reads", list(program.reads), "Further files on which its results depend")
    writer.entry("writes", list(program.writes), "Files of its own output, which are not watched")
    writer.entry("name", program.name)
    writer.entry("shown", list(program.shown), "The series that figures draw")
    for kind in ("controls", "series", "parameters"):
        writer.table("program", kind)
        for name, fields in describe_names(program)[kind].items():
            stated = {key: value for key, value in fields.items() if value != ""}
            writer.entry(name, whole_as_integers(stated))


def _write_controls(writer: TomlWriter, spec: Spec, folder: Path | None) -> None:
    writer.table("controls")
    writer.comment(
        '{ min, max } is free each year; it may add hold = 5 or max_change = "15%". Or give { fixed = 1 }.'
    )
    for name, control in spec.model.controls.items():
        settings = dict(spec.stated_controls.get(name, {}))
        if "fixed" not in settings and settings.get("rule") != "ices":
            settings = {"min": control.min, "max": control.max} | settings
        if isinstance(settings.get("rule"), Rule):
            settings["rule"] = _from_folder(settings["rule"]._file, folder)
        writer.entry(name, whole_as_integers(settings), control.unit)


def _write_parameters(writer: TomlWriter, spec: Spec) -> None:
    writer.table("parameters")
    writer.comment('Most may also be a list by year, or { file = "table.csv", column = "name" }.')
    changed = spec.stated_parameters
    has_tables = bool(spec.model_tables)
    for name, parameter in spec.model.parameters.items():
        value = changed.get(name, spec.inputs.first(name).tolist())
        note = "; ".join(filter(None, [parameter.unit, parameter.description]))
        # Where another table defines it, a value repeated here would hide an edit made there.
        is_set_elsewhere = has_tables or name in spec.model.own_parameters
        writer.entry(
            name, whole_as_integers(value), note, commented_out=is_set_elsewhere and name not in changed
        )


def _write_table(writer: TomlWriter, names: list[str], entries: dict[str, Any]) -> None:
    writer.table(*names)
    for key, value in entries.items():
        writer.entry(key, whole_as_integers(value))


def _from_folder(name: str, folder: Path | None) -> str:
    if not names_file(name):
        return name
    file, ending, part = name.rpartition(".py")
    path = Path(file + ending)
    return (seen_from(folder, path) if folder else path.as_posix()) + part
