"""The commented scenario file that an import of assessments writes."""

from collections.abc import Iterable, Sequence

from tomlkit import TOMLDocument

from paretofish.importers.by_age.curves import Curve
from paretofish.importers.by_age.estimates import Estimate
from paretofish.importers.draft import ImportOptions, is_guess
from paretofish.notices import Severity
from paretofish.tables.labels import in_words
from paretofish.tables.toml_writer import TomlWriter, list_in_lines, whole_as_integers

YEARS = 50
_NUMBERS_A_LINE = 10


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
