"""`import`."""

from __future__ import annotations

import math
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
    "FOLDER...", "A folder or index file for each stock. An ICES standard-graph file may follow it.")]
Output = Annotated[Path | None, o.option(
    "--output", "-o", metavar="FILE.toml", help="The scenario to write. Without it, only a summary.")]
Recent = Annotated[int, o.option(
    "--recent", metavar="N", help="Average weights, maturity, M and selectivity over N years (default 3).")]
Recruitment = Annotated[str, o.option(
    "--recruitment", metavar="CURVE", help="hockey-stick (default), beverton-holt, ricker or constant.")]
PlusGroup = Annotated[bool, o.option(
    "--plus-group/--no-plus-group", help="Whether the last age holds all older fish (default: it does).")]
FAges = Annotated[list[str] | None, o.option(
    "--f-ages", metavar="3-6", help="The ages over which F is averaged; or STOCK=3-6, for each stock.")]
Grams = Annotated[bool, o.option("--grams", help="The files' weights are in grams, not kilograms.")]
Force = Annotated[bool, o.option("--force", help="Replace the scenario and its tables if they exist.")]
# fmt: on

_NUMBERS = {
    "last_catch_t": ("Last catch", "t"),
    "blim": ("Blim", "t"),
    "bpa": ("Bpa", "t"),
    "msy_btrigger": ("MSY Btrigger", "t"),
    "fmsy": ("FMSY", "per year"),
}


def import_stocks(
    folders: Folders,
    output: Output = None,
    recent: Recent = 3,
    recruitment: Recruitment = "hockey-stick",
    plus_group: PlusGroup = True,
    f_ages: FAges = None,
    grams: Grams = False,
    force: Force = False,
    json: o.Json = False,
) -> None:
    """Turn stock assessments in the Lowestoft format into a scenario.

    \b
    Example:
      paretofish import irish-herring -o herring.toml
      paretofish solve herring.toml -o out/herring
    """
    from paretofish.assessments.importer import write_scenario
    from paretofish.assessments.scales import guess_in_words, has_published_f
    from paretofish.assessments.sources import read_sources, summary
    from paretofish.scenarios.scenario import load

    sources = read_sources(folders, grams)
    if json:
        print_json(summary(sources))
    else:
        print(_summary_text(summary(sources)), flush=True)
    if output is None:
        for source in sources:
            if source.missing:
                warn(f"{source.shortcoming()}, so it cannot start a projection.")
        return
    for stock in write_scenario(sources, output, recent, recruitment, plus_group, _by_stock(f_ages), force):
        if stock.f_ages.guessed and not has_published_f(stock.source):  # with one, that has been said
            warn(guess_in_words(stock.source, stock.f_ages.used))
    load(output)
    if not json:
        print(
            plain(f"\nWrote {output} and its tables. Read its comments, then run `paretofish solve` on it.")
        )


def _by_stock(given: list[str] | None) -> str | dict[str, str] | None:
    if not given or (len(given) == 1 and "=" not in given[0]):
        return given[0] if given else None
    spans = {name.strip(): span for name, _, span in (text.rpartition("=") for text in given)}
    if "" in spans or len(spans) < len(given):
        raise InputError("--f-ages is given several times. Name a stock in each, as in --f-ages cod=2-4.")
    return spans


def _summary_text(table: pd.DataFrame) -> str:
    from paretofish.printing.tables import Column, table_text

    columns = [Column(name.capitalize(), table[name].tolist()) for name in ("stock", "years", "ages")]
    for name, (heading, unit) in _NUMBERS.items():
        if name in table:
            decimals = 1 if unit == "t" else 3
            cells = ["" if math.isnan(value) else f"{value:,.{decimals}f}" for value in table[name]]
            columns.append(Column(heading, cells, unit, ">"))
    return table_text([*columns, Column("Missing", table["missing"].replace("", "nothing").tolist())])
