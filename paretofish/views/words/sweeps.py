"""What a sweep varies, in words; and its table for a paper."""

import re

from paretofish.analysis.sensitivity.swept import Swept, SweptLevel
from paretofish.analysis.sensitivity.variants import INFEASIBLE, Variants
from paretofish.scenario.comparisons import split_years
from paretofish.scenario.metrics import Metric
from paretofish.tables.text import plain
from paretofish.units import PROBABILITY, exact_quantity, scaled_unit, sentence_case, with_unit
from paretofish.views.words.parameters import parameter_words
from paretofish.views.words.tables import Column, number_column

_LEAST_SCALED = 1e7  # a smaller setting is written out in full
_LEVELS = {">": "floor on", "<": "ceiling on", "=": "required"}
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_LATEX |= {sign: f"\\{sign}" for sign in "&%$#_{}"}


def side_words(sweep: Variants, side: Swept) -> tuple[str, str]:
    """What is swept, and its unit."""
    if isinstance(side, SweptLevel):
        requirement = side.requirement
        subject = requirement.subject.rstrip(",")
        _, years = split_years(requirement.text)
        period = requirement.period if years else ""
        words = f"{_LEVELS[requirement.comparison.symbol[0]]} {subject} {period}"
        return words.strip(), requirement.metric.unit
    words, unit = parameter_words(next(iter(sweep.results.values())).scenario.model, side.name)
    if side.has_lists:
        return words, "position in the list"
    return words, PROBABILITY if side.name == "discount_rate" else unit  # in percent, as a probability is


def setting_words(sweep: Variants, side: Swept, setting: float) -> str:
    """For example "floor on SSB = 700 t"."""
    words, unit = side_words(sweep, side)
    if side.has_lists:
        return f"{words}, value {setting:g}"
    scale = scaled_unit(side.settings, unit, least=_LEAST_SCALED)
    return f"{words} = {exact_quantity(setting / scale.divisor, scale.unit)}"


def grid_columns(sweep: Variants, metric: Metric) -> tuple[str, list[Column]]:
    """Of a sweep of two things: a title, and a column for each value of the second."""
    first, second = sweep.swept
    values = _metric_column(sweep, metric)
    words, _ = side_words(sweep, second)
    columns = [_settings_column(sweep, first)]
    headings = _settings_column(sweep, second)
    for position, heading in enumerate(headings.cells):
        columns.append(Column(heading, values.cells[position :: len(second.values)], align=">"))
    title = f"{with_unit(values.heading, values.unit)}, by {with_unit(words, headings.unit)}"
    return title, columns


def latex_tables(sweep: Variants) -> str:
    """For the package booktabs: one table, or for a sweep of two things one for each metric."""
    if len(sweep.swept) == 1:
        metrics = [_metric_column(sweep, metric) for metric in sweep.metrics]
        return _tabular([_settings_column(sweep, sweep.swept[0]), *metrics])
    grids = [grid_columns(sweep, metric) for metric in sweep.metrics]
    return "\n".join(_tabular(columns, title) for title, columns in grids)


def _settings_column(sweep: Variants, side: Swept) -> Column:
    words, unit = side_words(sweep, side)
    if unit == PROBABILITY:
        cells = [exact_quantity(setting, unit) for setting in side.settings]
        return Column(sentence_case(words), cells, align=">")
    scale = scaled_unit(side.settings, unit, least=_LEAST_SCALED)
    cells = [exact_quantity(setting / scale.divisor, "") for setting in side.settings]
    return Column(sentence_case(words), cells, scale.unit, ">")


def _metric_column(sweep: Variants, metric: Metric) -> Column:
    column = number_column(sentence_case(metric.label), sweep.values(metric), metric.unit)
    rows = zip(column.cells, sweep.table["feasible"], strict=True)
    return column._replace(cells=[cell if is_feasible else INFEASIBLE for cell, is_feasible in rows])


def _tabular(columns: list[Column], title: str = "") -> str:
    """`title` stands above all columns but the first."""
    lines = [rf"\begin{{tabular}}{{{'r' * len(columns)}}}", r"\toprule"]
    if title:
        lines.append(rf" & \multicolumn{{{len(columns) - 1}}}{{c}}{{{_escaped(title)}}} \\")
        lines.append(rf"\cmidrule(l){{2-{len(columns)}}}")
    lines += [_row([with_unit(column.heading, column.unit) for column in columns]), r"\midrule"]
    lines += [_row(list(cells)) for cells in zip(*(column.cells for column in columns), strict=True)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _row(cells: list[str]) -> str:
    with_minus_signs = [re.sub(r"^-(?=\d)", "$-$", _escaped(cell)) for cell in cells]
    return " & ".join(with_minus_signs) + r" \\"


def _escaped(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in " ".join(plain(text).split()))
