"""An import: finding the importer of each path, and writing the scenario that it drafts."""

import contextlib
import fnmatch
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import tomlkit

from paretofish.errors import InputError, brief
from paretofish.importers.draft import Draft, ImportOptions, Span, is_guess
from paretofish.importers.registry import IMPORTERS, UNREAD_FORMATS, Match, formats_in_words, load_module
from paretofish.notices import Notice, announce
from paretofish.scenario.catalogue import bundled_folder
from paretofish.scenario.scenario import Scenario, load
from paretofish.tables.journal import current
from paretofish.tables.reading import files_in
from paretofish.tables.sets import write_files
from paretofish.tables.writing import as_bytes, table_bytes, write_atomic


class ImportedScenario(Scenario):
    """A scenario as an import wrote it, with the `notices` of that import."""

    notices: Sequence[Notice] = ()

    def __init__(self, scenario: Scenario, notices: Sequence[Notice]) -> None:
        vars(self).update(vars(scenario), notices=notices)  # a scenario refuses assignments


def import_stocks(
    folders: str | Path | Sequence[str | Path],
    output: str | Path,
    *,
    recent: int = 3,
    stock: str | Sequence[str] | None = None,
    recruitment: str | Sequence[str] = "hockey-stick",
    recruitment_years: Span | Mapping[str, Span] | None = None,
    bend: float | Mapping[str, float] | None = None,
    plus_group: bool = True,
    f_ages: Span | Mapping[str, Span] | None = None,
    grams: bool = False,
    numbers: str | None = None,
    mortality: float | None = None,
    last_year: int | None = None,
    force: bool = False,
) -> ImportedScenario:
    """Turn stock assessments, or one mizer model, into a scenario. Each guess is a warning.

    An assessment that does not agree with itself is refused, and then nothing is written.

    Parameters
    ----------
    folders
        For each stock, a file or folder in a format that `paretofish import --help` lists. An ICES
        standard-graph file, listed after one of these, adds reference points and observed series.
    output
        The scenario file to write, ending in ".toml". Tables of values at age and of observed series go
        beside it.
    recent
        The number of last years over which weights, maturity, mortality and selectivity are averaged.
    stock
        The name, or names, to take from a file that holds several stocks or mizer models. The options
        after this one, and `recent`, are for assessments only.
    recruitment
        "hockey-stick", "beverton-holt", "ricker" or "constant"; or several, as a list or with commas.
    recruitment_years
        The first and last year whose recruits the curves are fitted to, as `(2004, 2024)` or `"2004:2024"`,
        or a dictionary of those by stock. By default all years.
    bend
        The SSB, in tonnes, at which the hockey stick bends, such as Blim; or a dictionary of those by stock.
        By default it is fitted.
    plus_group
        False says that the last age holds no older fish. Otherwise it does, unless the file says not.
    f_ages
        The first and last age over which F is averaged, as `(3, 6)` or `"3-6"`, or a dictionary of those by
        stock. By default they are the standard graph's or the assessment's, or else a guess.
    grams
        Whether the files' weights are in grams, not kilograms.
    numbers
        The unit of the files' numbers: "ones", "thousands" or "millions". By default the files show it.
    mortality
        One natural mortality, per year, for all ages and years, in place of the files'.
    last_year
        The last year of history. By default the last that is over, has a catch and is no forecast.
    force
        Whether to replace files that exist.

    Returns
    -------
    ImportedScenario
        The scenario that was written: mean harvest against mean spawning biomass, both in tonnes. Its
        `notices` say what was checked, mended and guessed.
    """
    paths = [folders] if isinstance(folders, str | Path) else folders
    options = ImportOptions(
        output=Path(output),
        stock=stock,
        recent=recent,
        recruitment=recruitment,
        recruitment_years=recruitment_years,
        bend=bend,
        plus_group=None if plus_group else False,
        f_ages=f_ages,
        grams=grams,
        numbers=numbers,
        mortality=mortality,
        last_year=last_year,
    )
    draft = read_draft([Path(path) for path in paths], options)
    for summary in draft.summaries:
        for notice in summary.notices:
            prefix = f"{summary.path}: guessed: " if is_guess(notice) else ""
            announce([replace(notice, text=prefix + notice.text)])
    return ImportedScenario(write_draft(draft, options, force), draft.notices)


def read_draft(paths: Sequence[Path], options: ImportOptions) -> Draft:
    if not paths:
        raise InputError("no folder was given. Name one for each stock.")
    matches = [find_importer(path) for path in paths]
    first_path, importer = matches[0]
    for path, other in matches:
        if (other.family or other.module) != (importer.family or importer.module):
            raise InputError(
                f"{first_path} is {importer.description}, and {path} is {other.description}. "
                "They make no scenario together: import each on its own."
            )
    if importer.family:
        return load_module(importer.family).read(matches, options)
    unused = [name for name in options.changed() if name not in ("output", *importer.options)]
    if unused:
        flag = f"--{unused[0].replace('_', '-')}"
        raise InputError(f"{flag} does not apply to {first_path}, {importer.description}. Leave it out.")
    return load_module(importer.module).read([match.path for match in matches], options)


def find_importer(path: Path) -> Match:
    """A folder that no importer matches stands for the one file of results in it."""
    if not path.exists():
        if not (len(path.parts) == 2 and path.parts[0] == "examples" and (bundled_folder() / path).is_dir()):
            raise InputError(f"{path}: no such folder or file. Check the name.")
        path = bundled_folder() / path
    match = _first_match(path) or _results_in(path) or _first_match(path, last_resort=True)
    if match is None:
        raise _not_read(path)
    return match


def _first_match(path: Path, *, last_resort: bool = False) -> Match | None:
    """What one importer cannot read may be another's, so its error counts only if none matches."""
    errors = []
    for importer in IMPORTERS:
        try:
            if importer.is_last_resort == last_resort and load_module(importer.module).matches(path):
                return Match(path, importer)
        except InputError as error:
            errors.append(error)
    if errors:
        raise errors[0]
    return None


def _results_in(folder: Path) -> Match | None:
    places = [place for place in (folder, folder / "run", folder / "model") if place.is_dir()]
    files = [path for place in places for path in files_in(place)]
    matches = [match for match in map(_match_in_folder, files) if match]
    if len(matches) > 1:
        names = [match.path.name for match in matches]
        raise InputError(f"{folder} holds {brief(names)}. Name one of them.")
    return matches[0] if matches else None


def _match_in_folder(path: Path) -> Match | None:
    for importer in IMPORTERS:
        with contextlib.suppress(InputError):  # a folder may hold anything
            is_sought = fnmatch.fnmatch(path.name.lower(), importer.in_folder)
            if is_sought and load_module(importer.module).matches(path):
                return Match(path, importer)
    return None


def _not_read(path: Path) -> InputError:
    """Say what the file or folder seems to be, and what can be read."""
    files = files_in(path) if path.is_dir() else [path]
    known = [file for file in files if file.suffix.lower() in UNREAD_FORMATS]
    if known:
        cause = f"{known[0]} seems to be {UNREAD_FORMATS[known[0].suffix.lower()]}, which is not read."
    elif path.is_dir():
        cause = f"{path} holds no assessment files."
    else:
        cause = f"{path} is no whole assessment in a form that is read."
    return InputError(f"{cause} Name {formats_in_words()}.")


def write_draft(draft: Draft, options: ImportOptions, force: bool) -> Scenario:
    """Write the scenario and its tables together, and load it."""
    output = options.output
    if output is None or output.suffix.lower() != ".toml":
        raise InputError(f"cannot write a scenario to {output}. End the name with .toml.")
    files = {output.name: as_bytes(tomlkit.dumps(draft.document))} if draft.document else {}
    for name, table in draft.tables.items():
        files[options.table_file(name)] = table_bytes(table)
    paths = [output.with_name(name) for name in files]
    existing = [path for path in paths if path.exists()]
    was_cut_short = any(current(path) != path for path in paths)  # then what is there is the last import's
    if existing and not (force or was_cut_short):
        raise InputError(
            f"{existing[0]} exists, and may hold your edits. Choose another name, or use --force."
        )
    if draft.document:
        _check_loads(draft, files, output.name)
    if files:
        write_files(output.parent, files, force)
    if draft.refusal:
        raise InputError(draft.refusal)
    return load(output)


def _check_loads(draft: Draft, files: Mapping[str, bytes], scenario_name: str) -> None:
    """Try the files elsewhere first, so that a scenario that the model refuses replaces nothing."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for name, content in files.items():
            write_atomic(Path(folder, name), content)
        try:
            load(Path(folder, scenario_name))
        except InputError as error:
            cause = str(error).removeprefix(f"{Path(folder, scenario_name)}: ")
            paths = ", ".join(dict.fromkeys(str(summary.path) for summary in draft.summaries))
            raise InputError(f"{paths} gives a scenario that cannot be used: {cause}") from None
