"""From assessments by age, in any of their formats, to one draft of a scenario."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.errors import FileError, InputError, brief, file_context
from paretofish.importers.by_age.assessment import Assessment
from paretofish.importers.by_age.choices import check_options, read_choices
from paretofish.importers.by_age.completion import resolve_units_and_years
from paretofish.importers.by_age.estimates import ALL_LANDED, Estimate, estimate_stock
from paretofish.importers.by_age.scenario_file import at_age_table, scenario_document
from paretofish.importers.by_age.years import end_together
from paretofish.importers.draft import Draft, ImportOptions, Summary
from paretofish.importers.registry import Match, load_module

_UNTELLING_NAME = re.compile(r"data|inputs?|output|run|model|fit|stk|stock|report|results?|sam|")
_MOST_LISTED = 100  # stocks, in a message


def read(matches: Sequence[Match], options: ImportOptions) -> Draft:
    stocks = read_assessments(matches, options)
    choices = read_choices(stocks, options)
    complete = [stock for stock in stocks if not stock.missing]
    if options.output and not complete:
        return _refusal(stocks, options.output.with_name(options.table_file("observed")))
    for stock in stocks:
        if not stock.missing:
            continue
        if options.output:
            text = f"Left out of the scenario: {stock.shortcoming()}."
        else:
            text = f"{stock.shortcoming()}, so it cannot start a projection. {stock.format.remedy}"
        stock.caution("incomplete", text, missing=stock.missing)
    if not options.output:
        return Draft([_summary(stock) for stock in stocks])

    estimates = [estimate_stock(stock, choices[stock.name]) for stock in complete]
    tables = {at_age_table(estimate): _rounded(estimate.at_age, digits=7) for estimate in estimates}
    tables["observed"] = _observed(stocks, estimates)
    return Draft([_summary(stock) for stock in stocks], scenario_document(estimates, options), tables)


@np.errstate(all="ignore")  # gaps and empty ages are NaN throughout
def read_assessments(matches: Sequence[Match], options: ImportOptions) -> list[Assessment]:
    """Each stock that is wanted: named, completed and checked."""
    check_options(options)
    wanted = [str(name) for name in np.atleast_1d(np.array(options.stock or [], object))]
    stocks = _read_wanted(matches, wanted)
    for position, stock in enumerate(stocks):
        stock.name = _scenario_name(stock, taken=[earlier.name for earlier in stocks[:position]])
        resolve_units_and_years(stock, options)
    end_together([stock for stock in stocks if not stock.missing])
    return stocks


def _read_wanted(matches: Sequence[Match], wanted: list[str]) -> list[Assessment]:
    stocks: list[Assessment] = []
    names: list[str] = []
    for path, importer in matches:
        readers = load_module(importer.module).stocks_at(path)
        names += readers
        for name in _chosen(path, list(readers), wanted):
            with file_context(path):
                stock = readers[name]()
            if stock.adds_to_previous and stocks and stocks[-1].graph is None:
                stocks[-1].graph = stock.graph
            else:
                stocks.append(stock)
    absent = [name for name in wanted if _find_name(name, names) is None]
    if absent:
        remedy = "The files name none: leave --stock out."
        if any(names):
            remedy = f"Choose from: {_listed(names)}."
        raise InputError(f"there is no stock {brief(absent[0])} in {matches[0].path}. {remedy}")
    return stocks


def _chosen(path: Path, names: list[str], wanted: list[str]) -> list[str]:
    if len(names) == 1:
        return names
    candidates = dict.fromkeys(_find_name(name, names) for name in wanted)
    chosen = [name for name in candidates if name is not None]
    if not chosen:
        but = f", but not {brief(wanted[0])}" if wanted else ""
        raise FileError(f"{path} holds {len(names)} stocks{but}. Choose one with --stock: {_listed(names)}.")
    return chosen


def _find_name(wanted: str, names: list[str]) -> str | None:
    """A name, in any letter case. Of "stock+fit" either part will do, if no other name has it."""
    if wanted in names:
        return wanted
    for name in names:
        if name.lower() == wanted.lower():
            return name
    by_part = [name for name in names if wanted.lower() in name.lower().split("+")]
    return by_part[0] if len(by_part) == 1 else None


def _listed(names: list[str]) -> str:
    listed = ", ".join(name[:60] for name in names[:_MOST_LISTED] if name)
    return f"{listed}, ..." if len(names) > _MOST_LISTED else listed


def _scenario_name(stock: Assessment, taken: list[str]) -> str:
    """The stock's own name, or else that of its file or folder, as the start of its series' names."""
    text = stock.name
    if not stock.keeps_name:
        path = stock.path.resolve()
        file_name = path.name if path.is_dir() else Path(path.name.removesuffix(".gz")).stem
        texts = [stock.name, file_name, *(folder.name for folder in path.parents)]
        text = next((text for text in texts if not _UNTELLING_NAME.fullmatch(text.lower())), "")
    name = re.sub(r"[\W_]+", "_", unicodedata.normalize("NFC", text.lower()))[:40].strip("_")
    if not name[:1].isalpha() or name == "total":
        name = f"stock_{name}".rstrip("_")
    numbered = [f"{name}_{number}" for number in range(2, len(taken) + 2)]
    return next(candidate for candidate in [name, *numbered] if candidate not in taken)


def _refusal(stocks: Sequence[Assessment], observed_file: Path) -> Draft:
    """When no stock can be projected."""
    shortcomings = "; ".join(stock.shortcoming() for stock in stocks)
    remedies = " ".join(dict.fromkeys(stock.format.remedy for stock in stocks))
    refusal = f"{shortcomings}. {remedies}"
    summaries = [_summary(stock) for stock in stocks]
    if any(stock.matrices for stock in stocks):
        return Draft(summaries, refusal=refusal)
    # Standard graphs have nothing more to give than their series.
    refusal += f" Only the observed series were written, to {observed_file}."
    return Draft(summaries, tables={"observed": _observed(stocks, [])}, refusal=refusal)


def _observed(stocks: Sequence[Assessment], estimates: Sequence[Estimate]) -> pd.DataFrame:
    """Past series under the model's names."""
    by_stock = {stock.name: stock.graph.series for stock in stocks if stock.graph}
    by_stock |= {estimate.stock.name: estimate.observed for estimate in estimates}
    columns = {}
    for stock in stocks:
        for series, values in by_stock.get(stock.name, {}).items():
            columns[f"{stock.name}_{series}"] = values
    table = pd.DataFrame(columns).dropna(axis=1, how="all").sort_index()
    return _rounded(table.rename_axis("year").reset_index(), digits=9)


def _rounded(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    """Without the noise of averaging, which makes a table hard to read."""

    def rounded(value: float) -> float:
        return float(f"{value:.{digits}g}") if isinstance(value, float) and abs(value) < 10**digits else value

    return table.map(rounded)


def _summary(stock: Assessment) -> Summary:
    notices = [replace(notice, figures={"stock": stock.name, **notice.figures}) for notice in stock.notices]
    return Summary(stock.name, stock.path, stock.format.name, _facts(stock), notices)


def _facts(stock: Assessment) -> dict[str, Any]:
    """What its files cover, its last catch, and any reference points."""
    facts: dict[str, Any] = {}
    catch = stock.yearly_catch().loc[: stock.last_year]
    matrices = stock.matrices
    if matrices:
        main = matrices.get("numbers") or matrices.get("catch_numbers") or list(matrices.values())[-1]
        last_year = stock.last_year or matrices.get("f", main).years[-1]
        facts["years"] = f"{main.years[0]}-{last_year}"
        facts["ages"] = f"{main.ages[0]}-{main.ages[-1]}" if main.ages else ""
    elif stock.graph:
        published = stock.graph.series
        facts["years"] = f"{published.index[0]}-{published.index[-1]}"
        facts["ages"] = ""
        catch = published.get("harvest", catch).dropna()
    facts["last_catch_t"] = catch.iloc[-1] if len(catch) else np.nan
    missing = [stock.format.labels[quantity] for quantity in stock.missing]
    facts["missing"] = ", ".join(re.sub(r"\.(txt|csv)$", "", label) for label in missing)
    landings = stock.yearly_landings().get(catch.index[-1], np.nan) if len(catch) else np.nan
    if landings < ALL_LANDED * facts["last_catch_t"]:
        facts["last_landings_t"] = landings
        facts["last_discards_t"] = facts["last_catch_t"] - landings
    if stock.graph:
        facts |= stock.graph.references
    return facts
