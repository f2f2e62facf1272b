"""`import`."""

from pathlib import Path
from typing import Annotated

from paretofish.cli import options as o
from paretofish.cli.output import print_json
from paretofish.errors import InputError
from paretofish.importers.registry import formats_in_words

# fmt: off
Folders = Annotated[list[Path], o.argument("FOLDER...", f"For each stock: {formats_in_words()}.")]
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
    """Turn stock assessments, or a mizer model, into a scenario.

    A standard graph adds its reference points to the stock that it follows.

    \b
    Example:
      paretofish import examples/whiting -o whiting.toml
      paretofish solve whiting.toml -o out/whiting
    """
    from paretofish.importers.draft import ImportOptions, is_guess
    from paretofish.importers.importing import read_draft, write_draft
    from paretofish.notices import announce
    from paretofish.views.words.importing import describe, next_step

    options = ImportOptions(
        output=output,
        stock=stock,
        recent=recent,
        recruitment=recruitment,
        recruitment_years=_by_stock("--recruitment-years", recruitment_years, "2004:2024"),
        bend=_by_stock("--bend", bend, "106000"),
        plus_group=plus_group,
        f_ages=_by_stock("--f-ages", f_ages, "2-4"),
        grams=grams,
        numbers=numbers,
        mortality=mortality,
        last_year=last_year,
    )
    draft = read_draft(folders, options)
    if json:
        print_json(draft.to_table())
    else:
        print(describe(draft), flush=True)
    announce(notice for notice in draft.notices if not is_guess(notice))  # the summary has the guesses
    if output:
        write_draft(draft, options, force)
    if output and not json:
        print(next_step(output))


def _by_stock(flag: str, texts: list[str] | None, example: str) -> str | dict[str, str] | None:
    """One value for all stocks, or those of `STOCK=VALUE` by stock."""
    if not texts:
        return None
    if len(texts) == 1 and "=" not in texts[0]:
        return texts[0]
    values = {}
    for text in texts:
        stock, _, value = text.rpartition("=")
        values[stock.strip()] = value
    if "" in values or len(values) < len(texts):
        raise InputError(f"{flag} is given several times. Name a stock in each, as in {flag} cod={example}.")
    return values
