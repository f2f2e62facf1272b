"""The parts of the page that are plain HTML, and so can be read where scripts do not run."""

import html
import re
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from paretofish.errors import brief
from paretofish.files.text import plain
from paretofish.language.model import outputs
from paretofish.results.front import meets_constraints
from paretofish.results.meanings import meaning
from paretofish.results.points import UNLIKE, has_unlike_points
from paretofish.results.record import Status
from paretofish.scenarios import statistics
from paretofish.scenarios.spec import Spec
from paretofish.scenarios.summary import scenario_facts
from paretofish.units import display_scale, percent, sentence_case
from paretofish.views.report.contrasts import contrasts
from paretofish.views.report.findings import findings, leading
from paretofish.views.report.selection import Selection
from paretofish.views.report.terms import terms_in
from paretofish.views.words.results import MISSES
from paretofish.views.words.tables import number_column


def text(words: object) -> str:
    return html.escape(plain(str(words)))


def opening(selections: list[Selection]) -> str:
    """With several results, how they differ comes first; and then what the one in the chart shows."""
    lead = leading(selections)
    compared = contrasts(selections)
    own = [] if compared and not lead.is_front else findings(lead)
    parts = [f'<div class="finding">{_paragraphs(compared)}</div>'] if compared else []
    if own:
        parts += [f'<p class="source">{text(_heading(lead))}</p>']
        parts += [f'<div class="{"further" if compared else "finding"}">{_paragraphs(own)}</div>']
    return "".join([*parts, _explained(" ".join([*compared, *own]))])


def preface(author: str, introduction: str) -> str:
    """The user's own words. Blank lines part the paragraphs."""
    paragraphs = filter(None, (" ".join(each.split()) for each in re.split(r"\n\s*\n", introduction)))
    return f'<p class="author">{text(author)}</p>' * bool(author) + (
        f'<div class="introduction">{_tags("p", paragraphs)}</div>' * bool(introduction.strip())
    )


def overview(selections: list[Selection]) -> str:
    """The policies of comparison.csv in a table, and what each result shows."""
    if len(selections) == 1:
        return ""
    rows = []
    for metric in {meaning(m): m for s in selections for m in s.main}.values():
        label = metric.label
        unit = metric.unit
        values = [s.compared_value(metric) for s in selections]
        scale = display_scale(values, unit, least=np.inf)  # the column scales large numbers itself
        column = number_column(label, np.divide(values, scale.divisor), scale.unit)
        heading = f"{text(sentence_case(label))} <small>{text(column.unit)}</small>"
        rows.append(f'<tr><th scope="row">{heading}</th>{_tags("td", column.cells)}</tr>')
    heads = "".join(
        f'<th scope="col">{text(s.name)} <small>{text(_compared_point(s))}</small></th>' for s in selections
    )
    table = f"<thead><tr><td></td>{heads}</tr></thead><tbody>{''.join(rows)}</tbody>"
    told = "".join(_folded(_heading(selection), _paragraphs(findings(selection))) for selection in selections)
    unlike = ""
    if has_unlike_points([selection.result for selection in selections]):
        unlike = f'<p class="caution">{UNLIKE}</p>'
    return (
        f'<section id="overview"><h2>The scenarios compared</h2>{unlike}'
        '<div class="card scroll" tabindex="0" role="group" aria-label="One policy of each scenario">'
        f'<table class="numbers">{table}</table></div>'
        f'<div class="prose"><h3>What each one shows</h3>{told}</div></section>'
    )


def verdicts(selections: list[Selection]) -> str:
    folds = []
    for selection in selections:
        result = selection.result
        answer = "yes, by the checks that were made"
        if result.status is Status.DOUBTFUL:
            answer = "perhaps not, so better policies may exist"
        paragraphs = [result.verdict, *result.run.notes]
        folds.append(_folded(f"{selection.name}: {answer}", _tags("p", paragraphs)))
    return "".join(folds)


def assumptions(selections: list[Selection]) -> str:
    return _for_each(
        selections,
        lambda s: _facts(_setting(s.spec)) + _folded("All parameters", _facts(_parameters(s.spec))),
    )


def provenance(selections: list[Selection]) -> str:
    return _for_each(selections, lambda selection: _facts(_origin(selection)))


def glossary(selections: list[Selection]) -> str:
    """The terms that these results use."""
    used = ["Policy", *(["Front"] if leading(selections).is_front else [])]
    for each in selections:
        used += [
            each.spec.keys.description,
            each.status_quo_name,
            *each.marks,
            *(m.label for m in each.main + each.further),
        ]
        used += ["Replicate", "Standard error"] if each.spec.uncertainty else []
    return _facts(terms_in(" ".join(used), everyday=True))


def _paragraphs(paragraphs: Iterable[str]) -> str:
    kinds = {True: '<p class="caution">', False: "<p>"}
    return "".join(f"{kinds[each.startswith('Take care')]}{text(each)}</p>" for each in paragraphs)


def _explained(words: str) -> str:
    terms = " ".join(f"<b>{text(term)}</b>: {text(meaning)}" for term, meaning in terms_in(words).items())
    return f'<p class="note terms">{terms}</p>' * bool(terms)


def _compared_point(selection: Selection) -> str:
    policy, point, *_ = selection.compared
    words = [sentence_case(point), *([f"policy {policy}"] if selection.is_front else [])]
    return ", ".join(words + ([] if meets_constraints(selection.result).any() else [MISSES]))


def _heading(selection: Selection) -> str:
    return ": ".join(filter(None, [selection.name, selection.spec.keys.description]))


def _setting(spec: Spec) -> dict[str, str]:
    rates = spec.inputs.by_year("discount_rate")
    discounting = " to ".join(dict.fromkeys(percent(rate, 4) for rate in (rates.min(), rates.max())))
    discounted = any(metric.statistic == statistics.NPV for metric in spec.columns)
    facts = scenario_facts(spec, {name: about.label for name, about in outputs(spec.model).items()}) | {
        "require": "; ".join(each.in_words for each in spec.requirements),
        "maximise": ", ".join(spec.metrics[name].label for name in spec.keys.maximise),
        "minimise": ", ".join(spec.metrics[name].label for name in spec.keys.minimise),
        "discount rate": f"{discounting} a year" if discounted else "",
    }
    facts.setdefault("changed", "no parameter differs from the model's defaults")
    controls = spec.model.controls
    return {
        sentence_case(controls[key].label if key in controls else key): fact
        for key, fact in facts.items()
        if fact
    }


def _parameters(spec: Spec) -> dict[str, str]:
    given = spec.stated_parameters
    return {
        name: f"{brief(given.get(name, spec.inputs.first(name)))} {about.unit}".strip()
        + (f". {about.description}" if about.description else "")
        for name, about in spec.model.parameters.items()
    }


def _origin(selection: Selection) -> dict[str, str]:
    record = selection.result.run
    found = len(selection.result.front)
    settings = (f"{name} {value}" for name, value in record.settings.items() if value is not None)
    facts = {
        "Policies": f"{len(selection.values):,} shown, of {found:,} in front.csv",
        "Search": ", ".join(settings),
        "Seeds": ", ".join(map(str, record.seeds)),
        "Software": ", ".join(f"{name} {version}" for name, version in record.versions.items()),
        "Scenario's fingerprint": record.identity.get("scenario", ""),
    }
    return {label: fact for label, fact in facts.items() if fact}


def _facts(facts: Mapping[str, str]) -> str:
    pairs = (f"<dt>{text(label)}</dt><dd>{text(fact)}</dd>" for label, fact in facts.items())
    return f"<dl>{''.join(pairs)}</dl>"


def _for_each(selections: list[Selection], content: Callable[[Selection], str]) -> str:
    if len(selections) == 1:
        return content(selections[0])
    return "".join(_folded(selection.name, content(selection)) for selection in selections)


def _folded(summary: str, content: str) -> str:
    return f"<details><summary>{text(summary)}</summary>{content}</details>"


def _tags(tag: str, items: Iterable[str]) -> str:
    return "".join(f"<{tag}>{text(item)}</{tag}>" for item in items)
