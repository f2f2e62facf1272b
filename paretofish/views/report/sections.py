"""The parts of the page that are plain HTML, and so can be read where scripts do not run."""

import re
from collections.abc import Callable, Iterable, Mapping
from html import escape

import numpy as np

from paretofish.analysis.compare.comparison import unlikeness_notices
from paretofish.errors import brief
from paretofish.model.model import outputs
from paretofish.notices import Severity
from paretofish.results.front import meets_constraints
from paretofish.results.meanings import meaning
from paretofish.results.record import Status
from paretofish.scenario import statistics
from paretofish.scenario.metrics import Metric
from paretofish.scenario.spec import Spec
from paretofish.scenario.summary import scenario_facts
from paretofish.tables.text import plain
from paretofish.units import display_scale, percent, sentence_case
from paretofish.views.report.findings import cautions, findings
from paretofish.views.report.selection import Selection, leading
from paretofish.views.report.terms import terms_in
from paretofish.views.words.results import MISSES
from paretofish.views.words.tables import number_column

# Kinds of a result's notices that its verdict, or a caution among its findings, tells of already.
_TOLD_ELSEWHERE = {"doubtful", "inexact_equilibrium", "several_equilibria", "flag_raised"}


def text(words: object) -> str:
    return escape(plain(str(words)))


def opening(selections: list[Selection], contrasts: list[str]) -> str:
    """With several results, how they differ comes first; and then what the one in the chart shows."""
    lead = leading(selections)
    words = list(contrasts)
    html = f'<div class="finding">{_tags("p", contrasts)}</div>' if contrasts else ""
    if lead.is_front or not contrasts:
        words += findings(lead) + cautions(lead)
        html += f'<p class="source">{text(_heading(lead))}</p>'
        html += f'<div class="{"further" if contrasts else "finding"}">{_findings(lead)}</div>'
    terms = terms_in(" ".join(words))
    if terms:
        explained = " ".join(f"<b>{text(term)}</b>: {text(meaning)}" for term, meaning in terms.items())
        html += f'<p class="note terms">{explained}</p>'
    return html


def preface(author: str, introduction: str) -> str:
    """The user's own words. Blank lines part the paragraphs."""
    html = f'<p class="author">{text(author)}</p>' if author else ""
    paragraphs = [" ".join(block.split()) for block in re.split(r"\n\s*\n", introduction) if block.strip()]
    if paragraphs:
        html += f'<div class="introduction">{_tags("p", paragraphs)}</div>'
    return html


def overview(selections: list[Selection]) -> str:
    """The policies of comparison.csv in a table, and what each result shows."""
    if len(selections) == 1:
        return ""
    metrics = {meaning(metric): metric for selection in selections for metric in selection.main}
    headings = "".join(map(_overview_heading, selections))
    rows = "".join(_overview_row(metric, selections) for metric in metrics.values())
    folds = "".join(_folded(_heading(selection), _findings(selection)) for selection in selections)
    notices = unlikeness_notices([selection.result for selection in selections])
    return (
        f'<section id="overview"><h2>The scenarios compared</h2>{_cautions(notices)}'
        '<div class="card scroll" tabindex="0" role="group" aria-label="One policy of each scenario">'
        f'<table class="numbers"><thead><tr><td></td>{headings}</tr></thead><tbody>{rows}</tbody></table>'
        f'</div><div class="prose"><h3>What each one shows</h3>{folds}</div></section>'
    )


def verdicts(selections: list[Selection]) -> str:
    folds = []
    for selection in selections:
        result = selection.result
        answer = "yes, by the checks that were made"
        if result.status is Status.DOUBTFUL:
            answer = "perhaps not, so better policies may exist"
        warnings = [notice for notice in result.notices if notice.severity is Severity.WARNING]
        untold = [notice for notice in warnings if notice.kind not in _TOLD_ELSEWHERE]
        content = _tags("p", [result.verdict, *result.run.notes]) + _cautions(untold)
        folds.append(_folded(f"{selection.name}: {answer}", content))
    return "".join(folds)


def assumptions(selections: list[Selection]) -> str:
    def content(selection: Selection) -> str:
        parameters = _folded("All parameters", _facts(_parameters(selection.spec)))
        return _facts(_setting(selection.spec)) + parameters

    return _for_each(selections, content)


def provenance(selections: list[Selection]) -> str:
    return _for_each(selections, lambda selection: _facts(_origin(selection)))


def glossary(selections: list[Selection]) -> str:
    """The terms that these results use."""
    words = ["Policy", "Front"] if leading(selections).is_front else ["Policy"]
    for selection in selections:
        words += [selection.spec.keys.description, *selection.marks]
        words += [metric.label for metric in selection.main + selection.further]
        if selection.status_quo:
            words.append(selection.status_quo.name)
        if selection.spec.uncertainty:
            words += ["Replicate", "Standard error"]
    return _facts(terms_in(" ".join(words), everyday=True))


def _findings(selection: Selection) -> str:
    return _tags("p", findings(selection)) + _cautions(cautions(selection))


def _overview_heading(selection: Selection) -> str:
    remarks = [sentence_case(selection.compared.kind)]
    if selection.is_front:
        remarks.append(f"policy {selection.compared.policy}")
    if not meets_constraints(selection.result).any():
        remarks.append(MISSES)
    return f'<th scope="col">{text(selection.name)} <small>{text(", ".join(remarks))}</small></th>'


def _overview_row(metric: Metric, selections: list[Selection]) -> str:
    values = [selection.compared_value(metric) for selection in selections]
    scale = display_scale(values, metric.unit, least=np.inf)  # the column scales large numbers itself
    column = number_column(metric.label, np.divide(values, scale.divisor), scale.unit)
    heading = f"{text(sentence_case(metric.label))} <small>{text(column.unit)}</small>"
    return f'<tr><th scope="row">{heading}</th>{_tags("td", column.cells)}</tr>'


def _heading(selection: Selection) -> str:
    description = selection.spec.keys.description
    return f"{selection.name}: {description}" if description else selection.name


def _setting(spec: Spec) -> dict[str, str]:
    rates = spec.inputs.by_year("discount_rate")
    discounting = " to ".join(dict.fromkeys(percent(rate, 4) for rate in (rates.min(), rates.max())))
    discounted = any(metric.statistic == statistics.NPV for metric in spec.columns)
    labels = {name: quantity.label for name, quantity in outputs(spec.model).items()}
    facts = scenario_facts(spec, labels) | {
        "require": "; ".join(requirement.in_words for requirement in spec.requirements),
        "maximise": ", ".join(spec.metrics[name].label for name in spec.keys.maximise),
        "minimise": ", ".join(spec.metrics[name].label for name in spec.keys.minimise),
        "discount rate": f"{discounting} a year" if discounted else "",
    }
    facts.setdefault("changed", "no parameter differs from the model's defaults")
    headings = {name: labels[name] for name in spec.model.controls}
    return {sentence_case(headings.get(key, key)): fact for key, fact in facts.items()}


def _parameters(spec: Spec) -> dict[str, str]:
    facts = {}
    for name, parameter in spec.model.parameters.items():
        value = spec.stated_parameters.get(name, spec.inputs.first(name))
        facts[name] = f"{brief(value)} {parameter.unit}".strip()
        if parameter.description:
            facts[name] += f". {parameter.description}"
    return facts


def _origin(selection: Selection) -> dict[str, str]:
    record = selection.result.run
    settings = (f"{name} {value}" for name, value in record.settings.items() if value is not None)
    return {
        "Policies": f"{len(selection.values):,} shown, of {len(selection.result.front):,} in front.csv",
        "Search": ", ".join(settings),
        "Seeds": ", ".join(map(str, record.seeds)),
        "Software": ", ".join(f"{name} {version}" for name, version in record.versions.items()),
        "Scenario's fingerprint": record.identity.get("scenario", ""),
    }


def _facts(facts: Mapping[str, str]) -> str:
    pairs = (f"<dt>{text(label)}</dt><dd>{text(fact)}</dd>" for label, fact in facts.items() if fact)
    return f"<dl>{''.join(pairs)}</dl>"


def _for_each(selections: list[Selection], content: Callable[[Selection], str]) -> str:
    if len(selections) == 1:
        return content(selections[0])
    return "".join(_folded(selection.name, content(selection)) for selection in selections)


def _folded(summary: str, content: str) -> str:
    return f"<details><summary>{text(summary)}</summary>{content}</details>"


def _cautions(cautions: Iterable[object]) -> str:
    return "".join(f'<p class="caution">{text(caution)}</p>' for caution in cautions)


def _tags(tag: str, items: Iterable[str]) -> str:
    return "".join(f"<{tag}>{text(item)}</{tag}>" for item in items)
