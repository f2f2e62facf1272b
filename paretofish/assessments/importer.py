"""Importing stock assessments as a scenario."""

import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from paretofish.assessments.choices import Choices, Span, read_choices
from paretofish.assessments.estimates import Estimate, estimate
from paretofish.assessments.formats.source import Source
from paretofish.assessments.scenario_file import scenario_text
from paretofish.assessments.sources import read_sources
from paretofish.errors import InputError, warn
from paretofish.files.journal import current
from paretofish.files.sets import write_files
from paretofish.files.writing import as_bytes, table_bytes, write_atomic
from paretofish.scenarios.scenario import Scenario, load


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
) -> Scenario:
    """Turn stock assessments into a scenario of the `stocks` model. Each guess is a warning.

    An assessment that does not agree with itself is refused, and then nothing is written.

    Parameters
    ----------
    folders
        For each stock: an R file with an FLStock or a SAM fit, a folder of TAF or SAM tables, FLR's long
        table, Stock Synthesis's `Report.sso`, or a folder of Lowestoft files (or its index). An ICES
        standard-graph file, listed after one of these, adds reference points and observed series.
    output
        The scenario file to write, ending in ".toml". Tables of values at age and of observed series go
        beside it.
    recent
        The number of last years over which weights, maturity, mortality and selectivity are averaged.
    stock
        The name, or names, to take from a file that holds several stocks.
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
    Scenario
        The scenario that was written: mean harvest against mean spawning biomass, both in tonnes.
    """
    paths = [folders] if isinstance(folders, str | Path) else folders
    sources = read_sources(
        [Path(path) for path in paths],
        grams,
        stock=stock,
        numbers=numbers,
        mortality=mortality,
        last_year=last_year,
        plus_group=None if plus_group else False,
    )
    for source in sources:
        for guess in source.guesses:
            warn(f"{source.path}: guessed: {guess}")
    choices = read_choices(sources, recent, recruitment, f_ages, recruitment_years, bend)
    write_scenario(sources, estimate_all(sources, choices), Path(output), force)
    return load(output)


def estimate_all(sources: Sequence[Source], choices: Mapping[str, Choices]) -> list[Estimate]:
    return [estimate(source, choices[source.name]) for source in sources if not source.missing]


def write_scenario(sources: Sequence[Source], stocks: Sequence[Estimate], output: Path, force: bool) -> None:
    if output.suffix.lower() != ".toml":
        raise InputError(f"cannot write a scenario to {output}. End the name with .toml.")
    observed = _beside(output, "observed")
    shortcomings = "; ".join(source.shortcoming() for source in sources if source.missing)
    if not stocks:
        remedies = " ".join(dict.fromkeys(source.remedy for source in sources))
        if not any(source.matrices for source in sources):  # standard graphs have nothing more to give
            _check_absent([observed], force)
            write_atomic(observed, _csv(_observed(sources, {}), digits=9))
            remedies += f" Only the observed series were written, to {observed}."
        raise InputError(f"{shortcomings}. {remedies}")

    names = {stock.source.name: _beside(output, f"{stock.source.name}-at-age").name for stock in stocks}
    files = {output.name: as_bytes(scenario_text(stocks, names, observed.name))}
    files |= {names[stock.source.name]: _csv(stock.at_age, digits=7) for stock in stocks}
    assessed = {stock.source.name: stock.observed for stock in stocks}
    files[observed.name] = _csv(_observed(sources, assessed), digits=9)
    _check_absent([output.with_name(name) for name in files], force)
    _check_loads(sources, files, output.name)
    write_files(output.parent, files, force)
    if shortcomings:
        warn(f"Left out of the scenario: {shortcomings}.")


def _check_absent(paths: Sequence[Path], force: bool) -> None:
    was_cut_short = any(current(path) != path for path in paths)  # then what is there is the last import's
    for path in paths:
        if path.exists() and not (force or was_cut_short):
            raise InputError(f"{path} exists, and may hold your edits. Choose another name, or use --force.")


def _check_loads(sources: Sequence[Source], files: Mapping[str, bytes], scenario: str) -> None:
    """Try the files elsewhere first, so that a scenario that the model refuses replaces nothing."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for name, content in files.items():
            write_atomic(Path(folder, name), content)
        try:
            load(Path(folder, scenario))
        except InputError as error:
            cause = str(error).removeprefix(f"{Path(folder, scenario)}: ")
            paths = ", ".join(dict.fromkeys(str(source.path) for source in sources))
            raise InputError(f"{paths} gives a scenario that cannot be used: {cause}") from None


def _csv(table: pd.DataFrame, digits: int) -> bytes:
    return table_bytes(table.map(_short, digits=digits))


def _beside(output: Path, ending: str) -> Path:
    return output.with_name(f"{output.stem}-{ending}.csv")


def _observed(sources: Sequence[Source], assessed: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Past series under the model's names."""
    columns: dict[str, pd.Series] = {}
    for source in sources:
        published = pd.DataFrame(source.graph.series, source.graph.years) if source.graph else pd.DataFrame()
        columns |= {
            f"{source.name}_{name}": values for name, values in assessed.get(source.name, published).items()
        }
    return pd.DataFrame(columns).dropna(axis=1, how="all").sort_index().rename_axis("year").reset_index()


def _short(value: float, digits: int) -> float:
    """Without the noise of averaging, which makes a table hard to read."""
    return float(f"{value:.{digits}g}") if isinstance(value, float) and abs(value) < 10**digits else value
