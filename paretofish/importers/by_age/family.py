"""From assessments by age, in any of their formats, to one draft of a scenario, with its comments."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tomlkit import TOMLDocument

from paretofish.errors import FileError, InputError, brief, file_context
from paretofish.importers.by_age.assessment import Assessment
from paretofish.importers.by_age.choices import check_options, read_choices
from paretofish.importers.by_age.completion import end_together, resolve_units_and_years
from paretofish.importers.by_age.estimates import ALL_LANDED, Curve, Estimate, estimate_stock
from paretofish.importers.draft import Draft, ImportOptions, Summary, is_guess
from paretofish.importers.registry import Match, load_module
from paretofish.notices import Severity
from paretofish.tables.labels import in_words
from paretofish.tables.toml_writer import TomlWriter, list_in_lines, whole_as_integers

_UNTELLING_NAME = re.compile(r"data|inputs?|output|run|model|fit|stk|stock|report|results?|sam|")
_MOST_LISTED = 100  # stocks, in a message
YEARS = 50
_NUMBERS_A_LINE = 10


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
    tables = {at_age_table(estimate): _rounded_table(estimate.at_age, digits=7) for estimate in estimates}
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
    return _rounded_table(table.rename_axis("year").reset_index(), digits=9)


def _rounded_table(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    """Without the noise of averaging, which makes a table hard to read."""
    return table.map(lambda x: _rounded(x, digits) if isinstance(x, float) and abs(x) < 10**digits else x)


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


def at_age_table(estimate: Estimate) -> str:
    """The name of a stock's table of values at age."""
    return f"{estimate.stock.name}-at-age"


def scenario_document(estimates: Sequence[Estimate], options: ImportOptions) -> TOMLDocument:
    writer = TomlWriter()
    observed_file = options.table_file("observed")
    writer.paragraph(f"Made by `paretofish import`. The assessment's past series are in {observed_file}.")
    _write_aims(writer, estimates)
    for estimate in estimates:
        _write_stock(writer, estimate, options.table_file(at_age_table(estimate)))
        _write_recruitment(writer, estimate)
        _write_references(writer, estimate)
        _write_fleet(writer, estimate)
    writer.table("controls")
    writer.comment('hold = "all" keeps effort constant. With hold = 1 it changes yearly.')
    for estimate in estimates:
        highest = _rounded(max(2.0, 1 / estimate.recent_f), digits=2)
        writer.entry(f"{estimate.stock.name}_fleet_effort", {"min": 0, "max": highest, "hold": "all"})
    for estimate in estimates:
        _write_past(writer, estimate)
    _offer_shocks(writer, estimates)
    return writer.document


def _write_aims(writer: TomlWriter, estimates: Sequence[Estimate]) -> None:
    names = [estimate.stock.name for estimate in estimates]
    whole = names[0] if len(names) == 1 else "total"
    objectives = [f"{whole}_harvest_mean", f"{whole}_ssb_mean"]
    reported = [f"{name}_{series}_mean" for name in names for series in ("harvest", "ssb", "f")]
    with_blim = [estimate.stock.name for estimate in estimates if "blim" in estimate.references]
    writer.entry("format", 1)
    writer.entry("model", "stocks")
    writer.entry("description", f"Yield against spawning biomass: {', '.join(names).replace('_', ' ')}")
    writer.entry("years", YEARS)
    writer.entry("first_year", estimates[0].first_year)
    writer.paragraph(
        f'Once you have given prices and costs below, put "total_npv" in place of "{objectives[0]}".'
    )
    writer.entry("maximise", objectives)
    writer.entry("report", [metric for metric in reported if metric not in objectives])
    if with_blim:
        writer.entry("require", [f"{name}_ssb >= {name}_blim" for name in with_blim], commented_out=True)


def _write_stock(writer: TomlWriter, estimate: Estimate, table_file: str) -> None:
    stock = estimate.stock
    writer.table("stocks", stock.name)
    writer.paragraph(
        f"From {stock.path.resolve().name}. `initial` is in thousands, for {estimate.first_year}. Weights "
        f"(kg), maturity, mortality and selectivity are means of {estimate.recent[0]}-{estimate.recent[-1]}."
    )
    for notice in stock.notices:
        if notice.severity is Severity.INFO:
            writer.paragraph(notice.text)
    for notice in filter(is_guess, stock.notices):
        writer.paragraph(f"Guessed: {notice.text}")
    writer.entry("at_age", {"file": table_file})
    assumed = "assumed: the files do not say" if stock.plus_group is None else ""
    writer.entry("plus_group", stock.plus_group is not False, assumed)
    ages = _model_f_ages(estimate)
    guessed = "guessed: " if estimate.f_ages.guessed else ""
    writer.entry("f_ages", [ages[0], ages[-1]], f"{guessed}F is reported as the mean over these ages")
    writer.entry("price", 0.0, "EUR/kg; one number, or a list by age")


def _write_recruitment(writer: TomlWriter, estimate: Estimate) -> None:
    fitted = estimate.recruitment
    best = fitted.chosen[0]
    names = [curve.name for curve in fitted.chosen]
    text = f"Mean recruitment, fitted to the recruits of {fitted.years[0]}-{fitted.years[-1]}. {_fit(best)}"
    if fitted.bend:
        text += f" The hockey stick bends at an SSB of {fitted.bend:,.10g} t, as asked."
    if len(names) > 1:
        text += " The values below are the first curve's."
    writer.paragraph(text)
    writer.entry("recruitment", names if len(names) > 1 else names[0])
    writer.entry("max_recruits", _rounded(best.max_recruits), "thousands")
    if best.name != "constant":
        slope = _rounded(best.recruits_per_tonne)
        writer.entry("recruits_per_tonne", slope, "thousands per tonne of SSB, at a low stock")
    if estimate.coming_recruits:
        coming = [_rounded(recruits) for recruits in estimate.coming_recruits]
        writer.entry("coming_recruits", coming, f"thousands, from {estimate.first_year + 1}: already spawned")
    for curve in fitted.curves:
        if curve is best:
            continue
        values = f"max_recruits = {_rounded(curve.max_recruits)}"
        if curve.name != "constant":
            values += f", recruits_per_tonne = {_rounded(curve.recruits_per_tonne)}"
        writer.paragraph(f'Or "{curve.name}": {values}. {_fit(curve)}')


def _write_references(writer: TomlWriter, estimate: Estimate) -> None:
    graph = estimate.stock.graph
    if not (graph and estimate.references):
        return
    text = f"Reference points from {graph.path.name}."
    if "fmsy" in estimate.references:
        ages = estimate.f_ages
        converted = "" if ages.published == ages.used else f", converted from {in_words(ages.published)}"
        text += f" Its fmsy is on the assessment's {in_words(ages.used)}{converted}."
    writer.paragraph(text)
    for name, level in estimate.references.items():
        writer.entry(name, level)


def _write_fleet(writer: TomlWriter, estimate: Estimate) -> None:
    name = estimate.stock.name
    recent = f"{estimate.recent[0]}-{estimate.recent[-1]}"
    ages = in_words(_model_f_ages(estimate))
    writer.table("fleets", f"{name}_fleet")
    writer.paragraph(f"An effort of 1 gives the mean F of {recent}: {estimate.recent_f:.3g} at {ages}.")
    writer.entry("catchability", {name: _rounded(estimate.recent_f)})
    writer.entry("effort_unit", "times recent effort")
    writer.entry("cost", 0.0, "EUR a year, at an effort of 1")


def _write_past(writer: TomlWriter, estimate: Estimate) -> None:
    writer.table("stocks", estimate.stock.name, "past")
    pairs = estimate.recruitment.pairs.reset_index(names="spawned")
    if len(pairs):
        writer.comment("By year of spawning: SSB (t), and the recruits (thousands) that came of it.")
        for key, column in pairs.items():
            values = _short(column)
            starts = range(0, len(values), _NUMBERS_A_LINE)
            writer.entry(key, list_in_lines(values[start : start + _NUMBERS_A_LINE] for start in starts))
    if bend := estimate.recruitment.bend:
        writer.entry("bend", bend, "t: every hockey stick that is fitted to these pairs bends here")
    writer.comment("The recent years, for resampling: a row a year, by age.")
    writer.entry("years", list(estimate.recent))
    for key, table in estimate.past.items():
        writer.entry(key, list_in_lines([_short(row)] for row in table.to_numpy()))


def _offer_shocks(writer: TomlWriter, estimates: Sequence[Estimate]) -> None:
    writer.blank_line()
    writer.paragraph(
        "For random recruitment with the mean, spread and autocorrelation of the past, remove the # from "
        "these lines. With another curve, take its sd and autocorrelation too."
    )
    writer.comment("[uncertainty.shocks]")
    for estimate in estimates:
        curve = estimate.recruitment.chosen[0]
        shock = {"sd": round(curve.sd, 2), "autocorrelation": float(f"{curve.autocorrelation:z.2f}")}
        writer.entry(f"{estimate.stock.name}_recruitment_factor", shock, commented_out=True)


def _model_f_ages(estimate: Estimate) -> list[int]:
    return [age + estimate.added_age for age in estimate.f_ages.used]


def _fit(curve: Curve) -> str:
    doubt = "; the data do not fix its bend" if curve.at_edge else ""
    return f"Residuals: sd = {curve.sd:.2f}, autocorrelation = {curve.autocorrelation:z.2f}{doubt}."


def _rounded(value: float, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}")


def _short(values: Iterable[float]) -> list[float]:
    return whole_as_integers([_rounded(value, digits=7) for value in values])
