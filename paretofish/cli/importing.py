"""`import`."""

from __future__ import annotations

import math
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from paretofish.cli import options as o
from paretofish.cli.output import print_json
from paretofish.errors import InputError, warn
from paretofish.files.text import plain

if TYPE_CHECKING:
    import pandas as pd

# fmt: off
Folders = Annotated[list[Path], o.argument(
    "FOLDER...", "For each stock: an FLStock or SAM fit (.rds, .RData), Report.sso, or a folder of TAF, SAM "
    "or Lowestoft files. An ICES standard-graph file may follow it.")]
Stock = Annotated[list[str] | None, o.option(
    "--stock", metavar="NAME", help="The stock to take from a file that holds several. May be repeated.")]
Output = Annotated[Path | None, o.option(
    "--output", "-o", metavar="FILE.toml", help="The scenario to write. Without it, only a summary.")]
Recent = Annotated[int, o.option(
    "--recent", metavar="N", help="Average weights, maturity, M and selectivity over N years (default 3).")]
Recruitment = Annotated[str, o.option(
    "--recruitment", metavar="CURVE,...",
    help="hockey-stick (default), beverton-holt, ricker or constant; or several, with commas.")]
RecruitmentYears = Annotated[list[str] | None, o.option(
    "--recruitment-years", metavar="2004:2024",
    help="Fit the curves to the recruits of these years; or STOCK=2004:2024, for each stock.")]
Bend = Annotated[list[str] | None, o.option(
    "--bend", metavar="LEVEL",
    help="The SSB (t) at which the hockey stick bends, such as Blim; or STOCK=LEVEL, for each stock.")]
PlusGroup = Annotated[bool | None, o.option(
    "--plus-group/--no-plus-group",
    help="Whether the last age holds all older fish (default: as the file says, else it does).")]
FAges = Annotated[list[str] | None, o.option(
    "--f-ages", metavar="3-6", help="The ages over which F is averaged; or STOCK=3-6, for each stock.")]
Grams = Annotated[bool, o.option("--grams", help="The files' weights are in grams, not kilograms.")]
Numbers = Annotated[str | None, o.option(
    "--numbers", metavar="UNIT", help="The files' numbers are in ones, thousands or millions.")]
Mortality = Annotated[float | None, o.option(
    "--mortality", metavar="M", help="One natural mortality for all ages and years, in place of the files'.")]
LastYear = Annotated[int | None, o.option(
    "--last-year", metavar="YEAR", help="The last year of history. Later ones are taken for a forecast.")]
Force = Annotated[bool, o.option("--force", help="Replace the scenario and its tables if they exist.")]
# fmt: on

_NUMBERS = {
    "last_catch_t": ("Last catch", "t"),
    "last_landings_t": ("Landings", "t"),
    "last_discards_t": ("Discards", "t"),
    "blim": ("Blim", "t"),
    "bpa": ("Bpa", "t"),
    "msy_btrigger": ("MSY Btrigger", "t"),
    "fmsy": ("FMSY", "per year"),
}


def import_stocks(
    folders: Folders,
    output: Output = None,
    stock: Stock = None,
    recent: Recent = 3,
    recruitment: Recruitment = "hockey-stick",
    recruitment_years: RecruitmentYears = None,
    bend: Bend = None,
    plus_group: PlusGroup = None,
    f_ages: FAges = None,
    grams: Grams = False,
    numbers: Numbers = None,
    mortality: Mortality = None,
    last_year: LastYear = None,
    force: Force = False,
    json: o.Json = False,
) -> None:
    """Turn stock assessments into a scenario.

    \b
    Example:
      paretofish import examples/whiting -o whiting.toml
      paretofish solve whiting.toml -o out/whiting
    """
    from paretofish.assessments.choices import read_choices
    from paretofish.assessments.formats.source import LOWESTOFT
    from paretofish.assessments.importer import estimate_all, write_scenario
    from paretofish.assessments.scales import guess_in_words
    from paretofish.assessments.sources import read_sources, summary
    from paretofish.scenarios.scenario import load

    sources = read_sources(
        folders,
        grams,
        stock=stock,
        numbers=numbers,
        mortality=mortality,
        last_year=last_year,
        plus_group=plus_group,
    )
    choices = read_choices(
        sources,
        recent,
        recruitment,
        _by_stock("--f-ages", f_ages, "2-4"),
        _by_stock("--recruitment-years", recruitment_years, "2004:2024"),
        _by_stock("--bend", bend, "106000"),
    )
    stocks = estimate_all(sources, choices) if output else []  # which adds to their notes
    if json:
        print_json(summary(sources))
    else:
        print(_summary_text(summary(sources)), flush=True)
        for source in (source for source in sources if source.notes or source.guesses):
            lines = [*source.notes, *(f"Guessed: {guess}" for guess in source.guesses)]
            print(plain("\n  ".join([f"\n{source.name} ({source.form})", *lines])), flush=True)
    if output is None:
        for source in sources:
            if source.missing:
                warn(f"{source.shortcoming()}, so it cannot start a projection. {source.remedy}")
        return
    write_scenario(sources, stocks, output, force)
    for read in stocks:
        if read.f_ages.guessed and read.source.form == LOWESTOFT:  # of other forms, that has been said
            warn(guess_in_words(read.source, read.f_ages.used))
    load(output)
    if not json:
        print(
            plain(f"\nWrote {output} and its tables. Read its comments, and then try:\n")
            + plain(f"  paretofish solve {shlex.quote(str(output))} -o result")
        )


def _by_stock(flag: str, given: list[str] | None, example: str) -> str | dict[str, str] | None:
    if not given or (len(given) == 1 and "=" not in given[0]):
        return given[0] if given else None
    spans = {name.strip(): span for name, _, span in (text.rpartition("=") for text in given)}
    if "" in spans or len(spans) < len(given):
        raise InputError(f"{flag} is given several times. Name a stock in each, as in {flag} cod={example}.")
    return spans


def _summary_text(table: pd.DataFrame) -> str:
    from paretofish.views.words.tables import Column, table_text

    columns = [Column(name.capitalize(), table[name].tolist()) for name in ("stock", "years", "ages")]
    for name, (heading, unit) in _NUMBERS.items():
        if name in table and (name == "last_catch_t" or table[name].notna().any()):
            decimals = 1 if unit == "t" else 3
            cells = ["" if math.isnan(value) else f"{value:,.{decimals}f}" for value in table[name]]
            columns.append(Column(heading, cells, unit, ">"))
    return table_text([*columns, Column("Missing", table["missing"].replace("", "nothing").tolist())])
