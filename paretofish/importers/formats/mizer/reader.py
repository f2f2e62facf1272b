"""An R file with a `MizerParams` or a `MizerSim`, as a scenario of the size-spectrum model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from paretofish.errors import FileError, InputError, brief, file_context
from paretofish.importers.draft import Draft, ImportOptions, Summary
from paretofish.importers.formats.mizer import slots
from paretofish.importers.formats.mizer.community import Conversion
from paretofish.importers.formats.r_assessments import is_assessment
from paretofish.importers.r_data import RObject, read_r_file
from paretofish.importers.r_objects import by_own_name, is_r_file, objects_within
from paretofish.models.size_spectrum.definitions import Community, read_community
from paretofish.models.size_spectrum.model import most_effort
from paretofish.notices import Notice
from paretofish.scenario.documents import FORMAT
from paretofish.tables.toml_writer import TomlWriter, whole_as_integers
from paretofish.units import listed

_STEPS = 10  # mizer's default dt is 0.1
_YEARS = 20
_HOLD = 5
_FILES = ("sizes", "kernels")
_AREA = (
    "Weights in grams are given as tonnes, but only for the area or volume to which the model's author "
    "scaled it. Check that before you quote a harvest or a biomass."
)


def matches(path: Path) -> bool:
    """A workspace that also holds an assessment is imported for that."""
    if not is_r_file(path):
        return False
    contents = read_r_file(path)
    return any(objects_within(contents, _is_model)) and not any(objects_within(contents, is_assessment))


def read(paths: Sequence[Path], options: ImportOptions) -> Draft:
    path, *others = paths
    if others:
        raise InputError(f"{path} and {others[0]} are each a whole community. Import each on its own.")
    name, model = _chosen(path, options.stock)
    with file_context(path):
        return _draft(name or path.stem, path, model, options)


def _is_model(value: RObject) -> bool:
    return slots.is_params(value) or slots.is_simulation(value)


def _chosen(path: Path, wanted: str | Sequence[str] | None) -> tuple[str, RObject]:
    models = by_own_name(list(objects_within(read_r_file(path), _is_model)))
    names = [wanted] if isinstance(wanted, str) else list(wanted or models)
    if len(names) != 1 or names[0] not in models:
        remedy = "Choose one with --stock." if len(models) > 1 else "Leave out --stock."
        raise FileError(f"{path} holds the mizer models {brief(list(models))}. {remedy}")
    return names[0], models[names[0]]


def _draft(name: str, path: Path, model: RObject, options: ImportOptions) -> Draft:
    is_simulation = slots.is_simulation(model)
    params = model.attribute("params") if is_simulation else model
    slots.check_covered(params)
    slots.check_method(model)
    conversion = Conversion(params)
    start = conversion.last_state(model) if is_simulation else conversion.initial_state()
    steps, steps_notice = _steps_per_year(model)
    tables = conversion.tables(start)
    frames = {key: pd.DataFrame(tables[key]) for key in _FILES}
    columns = {key: frame.to_dict("list") for key, frame in frames.items()}
    community = read_community(tables | columns | {"steps_per_year": steps})

    notices = [Notice.info("mizer_area", _AREA), steps_notice]
    if is_simulation:
        text = "The scenario starts from the last state of the simulation."
        notices.append(Notice.info("mizer_start", text))
    notices += _left_out(params, conversion, community)
    facts = {"species": len(community.species), "gears": len(community.catchabilities)}
    notices = [replace(notice, figures={"stock": name, **notice.figures}) for notice in notices]
    summary = Summary(name, path, "MizerSim" if is_simulation else "MizerParams", facts, notices)
    efforts = dict(zip(conversion.gears, start.efforts.tolist(), strict=True))
    writer = _goals(name, community, options)
    _write_controls(writer, community, efforts)
    _write_community(writer, tables, conversion)
    return Draft([summary], writer.document, frames, subject="community")


def _steps_per_year(model: RObject) -> tuple[int, Notice]:
    """Only a simulation from a recent mizer records its time step."""
    recorded = model.attribute("sim_params").item("dt").vector()
    if len(recorded) == 1 and 0 < recorded[0] <= 1:
        steps = round(1 / recorded[0])
        if math.isclose(steps * recorded[0], 1):
            text = f"A year has {steps} steps, as in the simulation."
            return steps, Notice.info("mizer_steps", text, steps=steps)
    text = (
        f"a year has {_STEPS} steps, which is mizer's default (dt = 0.1). The results depend on it, so set "
        "steps_per_year if you project with another dt."
    )
    return _STEPS, Notice.warning("mizer_steps", text, steps=_STEPS, guessed=True)


def _left_out(params: RObject, conversion: Conversion, community: Community) -> list[Notice]:
    notices = []
    if idle := [label for gear, label in conversion.gears.items() if gear not in community.catchabilities]:
        text = f"These gears catch nothing, and are left out: {listed(idle)}."
        notices.append(Notice.info("mizer_idle_gears", text, gears=idle))
    if unknown := slots.unknown_slots(params):
        text = (
            f"The slots {brief(unknown)} are not known, and were not read. Check a run against mizer's own."
        )
        notices.append(Notice.warning("mizer_unknown_slots", text, slots=unknown))
    return notices


def _goals(name: str, community: Community, options: ImportOptions) -> TomlWriter:
    largest = max(community.species, key=lambda species: species.size[-1])
    writer = TomlWriter()
    writer.paragraph(f"The mizer model {name}. {_AREA}")
    writer.entry("format", FORMAT)
    writer.entry("model", "size-spectrum")
    writer.entry("years", _YEARS)
    writer.entry("steps_per_year", community.steps_per_year, "1 / dt")
    objectives = ["total_harvest_total", f"{largest.name}_ssb_mean"]
    writer.entry("maximise", objectives, "the harvest of all years, against the largest species")
    for key in _FILES:
        writer.entry(key, {"file": options.table_file(key)})
    return writer


def _write_controls(writer: TomlWriter, community: Community, efforts: Mapping[str, float]) -> None:
    writer.table("controls")
    writer.comment(f"Each effort is held for {_HOLD} years at a time. `previous` is its value in the model.")
    for gear in community.catchabilities:
        most = max(most_effort(community, gear), float(f"{2 * efforts[gear]:.2g}"))
        keys = {"max": most, "hold": _HOLD, "previous": efforts[gear]}
        writer.entry(f"{gear}_effort", whole_as_integers(keys))


def _write_community(writer: TomlWriter, tables: Mapping[str, Any], conversion: Conversion) -> None:
    for table, labels in {"species": conversion.species, "gears": conversion.gears}.items():
        for name, keys in tables[table].items():
            writer.table(table, name)
            if labels[name].lower() != name:
                writer.comment(f"In mizer: {labels[name]}")
            for key, value in keys.items():
                writer.entry(key, whole_as_integers(value))
