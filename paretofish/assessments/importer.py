"""Importing stock assessments as a scenario."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from paretofish.assessments.estimates import Estimate, estimate
from paretofish.assessments.readers.source import Source
from paretofish.assessments.scales import Span, given_f_ages
from paretofish.assessments.scenario_file import scenario_text
from paretofish.assessments.sources import read_sources
from paretofish.errors import InputError, brief, unknown, warn
from paretofish.files.writing import write_atomic, write_table
from paretofish.models.stocks.recruitment import CURVES
from paretofish.scenarios.scenario import Scenario, load


def import_stocks(
    folders: str | Path | Sequence[str | Path],
    output: str | Path,
    *,
    recent: int = 3,
    stock: str | Sequence[str] | None = None,
    recruitment: str | Sequence[str] = "hockey-stick",
    plus_group: bool = True,
    f_ages: Span | Mapping[str, Span] | None = None,
    grams: bool = False,
    numbers: str | None = None,
    mortality: float | None = None,
    last_year: int | None = None,
    force: bool = False,
) -> Scenario:
    """Turn stock assessments into a scenario of the `stocks` model. Each guess is a warning.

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
    plus_group
        False says that the last age holds no older fish. Otherwise it does, unless the file says not.
    f_ages
        The first and last age over which F is averaged, as `(3, 6)` or `"3-6"`, or a dictionary of those by
        stock. By default they are the standard graph's or the assessment's, or else a guess.
    grams
        Whether the files' weights are in grams, not kilograms.
    numbers
        The unit of the files' numbers: "ones", "thousands" or "millions". By default as stated, or thousands.
    mortality
        One natural mortality, per year, for all ages and years, in place of the files'.
    last_year
        The last year of history. By default the last with a catch; in Lowestoft files, the last with F.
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
    write_scenario(sources, Path(output), recent, recruitment, f_ages, force)
    return load(output)


def write_scenario(
    sources: Sequence[Source],
    output: Path,
    recent: int,
    recruitment: str | Sequence[str],
    f_ages: Span | Mapping[str, Span] | None,
    force: bool,
) -> list[Estimate]:
    _check_options(output, recent)
    curves = _curves(recruitment)
    ages = given_f_ages(f_ages, [source.name for source in sources])
    stocks = [estimate(s, recent, curves, ages.get(s.name)) for s in sources if not s.missing]
    paths = {stock.source.name: _beside(output, f"{stock.source.name}-at-age") for stock in stocks}
    tables = {paths[stock.source.name]: stock.at_age for stock in stocks}
    observed = _beside(output, "observed")
    if stocks or any(source.graph for source in sources):
        tables[observed] = _observed(sources, {stock.source.name: stock.observed for stock in stocks})
    for path in [*([output] if stocks else []), *tables]:
        if path.exists() and not force:
            raise InputError(f"{path} exists, and may hold your edits. Choose another name, or use --force.")
    for path, table in tables.items():
        write_table(table.map(_short, digits=9 if path == observed else 7), path)

    shortcomings = "; ".join(source.shortcoming() for source in sources if source.missing)
    if not stocks:
        written = f" Only the observed series were written, to {observed}." if tables else ""
        remedies = " ".join(dict.fromkeys(source.remedy for source in sources))
        raise InputError(f"{shortcomings}. {remedies}{written}")
    if shortcomings:
        warn(f"Left out of the scenario: {shortcomings}.")
    if len(starts := {stock.first_year for stock in stocks}) > 1:
        warn(
            f"The assessments end in different years. Each stock's last estimate is taken for {max(starts)}."
        )
    write_atomic(
        output, scenario_text(stocks, {name: path.name for name, path in paths.items()}, observed.name)
    )
    return stocks


def _check_options(output: Path, recent: int) -> None:
    if output.suffix.lower() != ".toml":
        raise InputError(f"cannot write a scenario to {output}. End the name with .toml.")
    if not isinstance(recent, int | np.integer) or recent < 1:
        raise InputError(f"recent = {brief(recent)} cannot be used. Give a whole number of years, 1 or more.")


def _curves(recruitment: str | Sequence[str]) -> list[str]:
    given = recruitment if isinstance(recruitment, list | tuple) else str(recruitment).split(",")
    names = [str(name).strip() for name in given] or [""]
    for name in (name for name in names if name not in CURVES):
        raise unknown("recruitment curve", name, CURVES)
    return names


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
