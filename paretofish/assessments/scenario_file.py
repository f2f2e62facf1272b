"""The commented scenario file that an import writes."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import tomlkit

from paretofish.assessments.curves import Curve
from paretofish.assessments.estimates import Estimate
from paretofish.files.labels import in_words
from paretofish.files.text import plain

YEARS = 50


def scenario_text(stocks: Sequence[Estimate], tables: Mapping[str, str], observed: str) -> str:
    """`tables` names each stock's at-age file, and `observed` the file of past series."""
    names = [stock.source.name for stock in stocks]
    whole = names[0] if len(names) == 1 else "total"
    reported = [f"{name}_{series}_mean" for name in names for series in ("harvest", "ssb", "f")]
    objectives = [f"{whole}_harvest_mean", f"{whole}_ssb_mean"]
    limits = [f"{s.source.name}_ssb >= {s.source.name}_blim" for s in stocks if "blim" in s.references]
    lines = [
        _comment(f"Made by `paretofish import`. The assessment's past series are in {observed}."),
        _entry("format", 1),
        _entry("model", "stocks"),
        _entry("description", f"Yield against spawning biomass: {', '.join(names).replace('_', ' ')}"),
        _entry("years", YEARS),
        _entry("first_year", stocks[0].first_year),
        _comment(
            f'Once you have given prices and costs below, put "total_npv" in place of "{objectives[0]}".'
        ),
        _entry("maximise", objectives),
        _entry("report", [metric for metric in reported if metric not in objectives]),
        *([f"# {_entry('require', limits)}"] if limits else []),
    ]
    for stock in stocks:
        lines += ["", *_stock(stock, tables[stock.source.name]), "", *_fleet(stock)]
    lines += [
        "",
        "[controls]",
        _comment('hold = "all" keeps effort constant. With hold = 1 it changes yearly.'),
    ]
    for stock in stocks:
        highest = _rounded(max(2.0, 1 / stock.recent_f), 2)
        lines.append(
            f'{_key(f"{stock.source.name}_fleet_effort")} = {{ min = 0, max = {highest}, hold = "all" }}'
        )
    for stock in stocks:
        lines += ["", *_past(stock)]
    lines += [
        "",
        _comment(
            "For random recruitment with the mean, spread and autocorrelation of the past, remove the # from "
            "these lines. With another curve, take its sd and autocorrelation too."
        ),
    ]
    lines.append("# [uncertainty.shocks]")
    for name, stock in zip(names, stocks, strict=True):
        lines.append(f"# {_key(f'{name}_recruitment_factor')} = {{ {_shock(stock.recruitment.chosen[0])} }}")
    return "\n".join(lines) + "\n"


def _stock(stock: Estimate, table: str) -> list[str]:
    source = stock.source
    first, last = (stock.recent[0], stock.recent[-1])
    ages = _f_ages(stock)
    guess = "guessed: " if stock.f_ages.guessed else ""
    lines = [
        f"[stocks.{_key(source.name)}]",
        _comment(
            f"From {source.path.resolve().name}. `initial` is in thousands, for {stock.first_year}. "
            f"Weights (kg), maturity, mortality and selectivity are means of {first}-{last}."
        ),
        *map(_comment, source.notes),
        *(_comment(f"Guessed: {guess}") for guess in source.guesses),
        f"at_age = {{ {_entry('file', table)} }}",
        _entry("plus_group", stock.plus_group, "assumed: the files do not say" * (source.plus_group is None)),
        _entry("f_ages", [ages[0], ages[-1]], f"{guess}F is reported as the mean over these ages"),
        _entry("price", 0.0, "EUR/kg; one number, or a list by age"),
    ]
    fitted = stock.recruitment
    best = fitted.chosen[0]
    names = [curve.name for curve in fitted.chosen]
    about = [f"Mean recruitment, fitted to the recruits of {fitted.years[0]}-{fitted.years[-1]}.", _fit(best)]
    if fitted.bend:
        about.append(f"The hockey stick bends at an SSB of {fitted.bend:,.10g} t, as asked.")
    if len(names) > 1:
        about.append("The values below are the first curve's.")
    lines += [
        _comment(" ".join(about)),
        _entry("recruitment", names if len(names) > 1 else names[0]),
        _entry("max_recruits", _rounded(best.max_recruits), "thousands"),
    ]
    if best.name != "constant":
        slope = _rounded(best.recruits_per_tonne)
        lines.append(_entry("recruits_per_tonne", slope, "thousands per tonne of SSB, at a low stock"))
    if stock.coming_recruits:
        coming = [_rounded(recruits) for recruits in stock.coming_recruits]
        lines.append(
            _entry("coming_recruits", coming, f"thousands, from {stock.first_year + 1}: already spawned")
        )
    lines += [_comment(_alternative(curve)) for curve in fitted.curves if curve is not best]
    if source.graph and stock.references:
        lines.append(_comment(f"Reference points from {source.graph.path.name}. {_fmsy_ages(stock)}"))
    return lines + [_entry(name, level) for name, level in stock.references.items()]


def _f_ages(stock: Estimate) -> list[int]:
    return [age + stock.added_age for age in stock.f_ages.used]


def _fleet(stock: Estimate) -> list[str]:
    name = stock.source.name
    recent = f"{stock.recent[0]}-{stock.recent[-1]}"
    ages = in_words(_f_ages(stock))
    return [
        f"[fleets.{_key(f'{name}_fleet')}]",
        _comment(f"An effort of 1 gives the mean F of {recent}: {stock.recent_f:.3g} at {ages}."),
        f"catchability = {{ {_entry(name, _rounded(stock.recent_f))} }}",
        _entry("effort_unit", "times recent effort"),
        _entry("cost", 0.0, "EUR a year, at an effort of 1"),
    ]


def _past(stock: Estimate) -> list[str]:
    lines = [f"[stocks.{_key(stock.source.name)}.past]"]
    if len(pairs := stock.recruitment.pairs):
        lines.append(_comment("By year of spawning: SSB (t), and the recruits (thousands) that came of it."))
        for key, values in {
            "spawned": pairs.index,
            "ssb": pairs["ssb"],
            "recruits": pairs["recruits"],
        }.items():
            lines.append(textwrap.fill(f"{key} = {_listed(values)}", 110, subsequent_indent="  "))
    if bend := stock.recruitment.bend:
        lines.append(_entry("bend", bend, "t: every hockey stick that is fitted to these pairs bends here"))
    lines += [
        _comment("The recent years, for resampling: a row a year, by age."),
        f"years = {[*stock.recent]}",
    ]
    for key, table in stock.past.items():
        lines += [f"{key} = [", *(f"  {_listed(row)}," for row in table.to_numpy()), "]"]
    return lines


def _listed(values: Iterable[float]) -> str:
    return f"[{', '.join(f'{value:.7g}' for value in values)}]"


def _fmsy_ages(stock: Estimate) -> str:
    used, published, _ = stock.f_ages
    if "fmsy" not in stock.references:
        return ""
    moved = "" if published == used else f", converted from {in_words(published)}"
    return f"Its fmsy is on the assessment's {in_words(used)}{moved}."


def _alternative(curve: Curve) -> str:
    slope = "" if curve.name == "constant" else f", recruits_per_tonne = {_rounded(curve.recruits_per_tonne)}"
    return f'Or "{curve.name}": max_recruits = {_rounded(curve.max_recruits)}{slope}. {_fit(curve)}'


def _fit(curve: Curve) -> str:
    return f"Residuals: {_shock(curve)}{'; the data do not fix its bend' if curve.at_edge else ''}."


def _shock(curve: Curve) -> str:
    return f"sd = {curve.sd:.2f}, autocorrelation = {curve.autocorrelation:z.2f}"


def _rounded(value: float, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}")


def _key(name: str) -> str:
    return tomlkit.key(name).as_string()


def _entry(name: str, value: Any, note: str = "") -> str:
    return f"{_key(name)} = {tomlkit.item(value).as_string()}{f'  # {note}' if note else ''}"


def _comment(text: str) -> str:
    return textwrap.fill(
        plain(text), 110, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False
    )
