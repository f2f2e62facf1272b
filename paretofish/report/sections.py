"""The parts of the page that are plain HTML, and so can be read where scripts do not run."""

import html
import re
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from paretofish.errors import brief
from paretofish.files.text import plain
from paretofish.printing.findings import MISSES
from paretofish.printing.tables import number_column
from paretofish.report.findings import contrasts, findings, leading
from paretofish.report.selection import Selection
from paretofish.results.meanings import meaning
from paretofish.results.result import meets_constraints
from paretofish.scenarios.metrics import Summary
from paretofish.scenarios.spec import Spec
from paretofish.scenarios.summary import scenario_facts
from paretofish.units import sentence_case

_TERMS = {
    "Policy": "What managers decide: each control in each year, or the rule that sets it.",
    "Front": "The policies that cannot be improved in one objective without a loss in another.",
    "Knee": "Where the front bulges furthest towards the best of every objective. It depends on how far the "
    "front reaches, so it is a place to start talking and not a recommendation.",
    "Joint optimum": "The policy with the largest sum of net present values, whoever receives them.",
    "Median point": "The policy in the middle of a front, with about as many on either side of it.",
    "Most robust": "The policy that meets every requirement in the most worlds. A world is another set of "
    "parameters that might be the true one.",
    "regret": "How far a policy falls behind the one that would have been best, had the world been known.",
    "Nash equilibrium": "Where the fisheries end up if each does what is best for itself, given the others.",
    "Replicate": "One of the random futures in which every policy is tried.",
    "NPV": "Net present value: all years' profits added up, with later years counting for less.",
    "SSB": "Spawning stock biomass: the weight of the fish that are old enough to spawn.",
    "F": "Fishing mortality: the rate at which fishing removes fish from the stock.",
    "MEY": "Maximum economic yield: fishing for the highest value.",
    "MSY": "Maximum sustainable yield: fishing for the largest lasting catch.",
}


def text(words: object) -> str:
    return html.escape(plain(str(words)))


def opening(selections: list[Selection]) -> str:
    lead = leading(selections)
    source, paragraphs = _heading(lead), findings(lead)
    if not lead.is_front and (compared := contrasts(selections)):
        source, paragraphs = ", ".join(selection.name for selection in selections), compared
    return f'<p class="source">{text(source)}</p><div class="finding">{_tags("p", paragraphs)}</div>'


def overview(selections: list[Selection]) -> str:
    """The policies of comparison.csv in a table, and what each result shows."""
    if len(selections) == 1:
        return ""
    rows = []
    for metric in {meaning(m): m for s in selections for m in s.main}.values():
        label, unit, values = metric.label, metric.unit, [s.compared_value(metric) for s in selections]
        is_risk = unit == "probability"
        column = number_column(label, np.multiply(values, 100 if is_risk else 1), "%" if is_risk else unit)
        heading = f"{text(sentence_case(label))} <small>{text(column.unit)}</small>"
        rows.append(f'<tr><th scope="row">{heading}</th>{_tags("td", column.cells)}</tr>')
    heads = "".join(
        f'<th scope="col">{text(s.name)} <small>{text(_compared_point(s))}</small></th>' for s in selections
    )
    table = f"<thead><tr><td></td>{heads}</tr></thead><tbody>{''.join(rows)}</tbody>"
    told = "".join(_folded(_heading(selection), _tags("p", findings(selection))) for selection in selections)
    return (
        '<section id="overview"><h2>The scenarios compared</h2>'
        '<div class="card scroll" tabindex="0" role="group" aria-label="One policy of each scenario">'
        f'<table class="numbers">{table}</table></div>'
        f'<div class="prose"><h3>What each one shows</h3>{told}</div></section>'
    )


def verdicts(selections: list[Selection]) -> str:
    return _facts({selection.name: selection.result.verdict for selection in selections})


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
        used += ["Replicate"] if each.spec.uncertainty else []
    return _facts(
        {sentence_case(term): _TERMS[term] for term in _TERMS if re.search(rf"\b{term}\b", " ".join(used))}
    )


def _compared_point(selection: Selection) -> str:
    policy, point = selection.compared
    words = [sentence_case(point), *([f"policy {policy}"] if selection.is_front else [])]
    return ", ".join(words + ([] if meets_constraints(selection.result).any() else [MISSES]))


def _heading(selection: Selection) -> str:
    return ": ".join(filter(None, [selection.name, selection.spec.keys.description]))


def _setting(spec: Spec) -> dict[str, str]:
    rates = spec.inputs.by_year("discount_rate")
    discounting = " to ".join(dict.fromkeys(f"{100 * rate:.4g}%" for rate in (rates.min(), rates.max())))
    discounted = any(metric.summary == Summary.DISCOUNTED for metric in spec.columns)
    facts = scenario_facts(spec) | {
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
    given = spec.document["parameters"]
    return {
        name: f"{brief(given.get(name, spec.inputs.first(name)))} {about.unit}".strip()
        + (f". {about.description}" if about.description else "")
        for name, about in spec.model.parameters.items()
    }


def _origin(selection: Selection) -> dict[str, str]:
    record, found = selection.result.record, len(selection.result.front)
    settings = (f"{name} {value}" for name, value in record["settings"].items() if value is not None)
    facts = {
        "Policies": f"{len(selection.values):,} shown, of {found:,} in front.csv",
        "Search": ", ".join(settings),
        "Seeds": ", ".join(map(str, record.get("seeds", ()))),
        "Software": ", ".join(f"{name} {version}" for name, version in record.get("versions", {}).items()),
        "Scenario's fingerprint": record.get("identity", {}).get("scenario", ""),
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
