"""The parts of the page that are plain HTML, and so can be read where scripts do not run."""

import re
from collections.abc import Callable, Iterable

from paretofish.errors import brief
from paretofish.model.model import outputs
from paretofish.notices import Notice, Severity
from paretofish.results.points import NASH
from paretofish.results.record import Status
from paretofish.results.result import Result
from paretofish.scenario import statistics
from paretofish.scenario.spec import Spec
from paretofish.scenario.summary import scenario_facts
from paretofish.units import percent, sentence_case
from paretofish.views.report import markup
from paretofish.views.report.descriptions import policy_description
from paretofish.views.report.findings import amounts, paragraphs
from paretofish.views.report.headline import simulate_headline
from paretofish.views.report.selection import Selection, leading
from paretofish.views.report.terms import terms_in


def opening(selections: list[Selection], author: str) -> str:
    sentence = simulate_headline(selections)
    html = markup.paragraphs([author], "author") if author else ""
    html += markup.paragraphs([sentence], "headline")
    notes = [f"{term}: {meaning}" for term, meaning in terms_in(sentence).items()]
    lead = leading(selections)
    if len(selections) > 1 and lead.conflict:
        notes.insert(0, f"In the scenario “{lead.name}”.")
    if not lead.is_front:  # there may be no chart for them to stand under
        html += markup.paragraphs(_warnings(lead.result.notices), "caution")
    return html + markup.paragraphs([" ".join(notes)], "note terms")


def front_notices(selections: list[Selection], equilibrium: Result | None) -> str:
    """They stand under the chart. The page shows those of the front that is in it."""
    html = markup.paragraphs(_warnings(equilibrium.notices), "caution") if equilibrium else ""
    for position, selection in enumerate(selections):
        if selection.is_front:
            cautions = markup.paragraphs(selection.front_notices, "caution")
            html += f'<div data-scenario="{position}">{cautions}</div>'
    return html


def introduction(words: str) -> str:
    """The user's own words. Blank lines part the paragraphs."""
    blocks = [" ".join(block.split()) for block in re.split(r"\n\s*\n", words) if block.strip()]
    return f'<section class="introduction prose">{markup.paragraphs(blocks)}</section>' if blocks else ""


def findings(selections: list[Selection]) -> str:
    def content(selection: Selection) -> str:
        description = markup.paragraphs([selection.spec.keys.description], "note")
        cautions = markup.paragraphs(_warnings(selection.front_notices), "caution")
        return description + markup.paragraphs(paragraphs(selection)) + cautions

    heading = "What it shows" if len(selections) == 1 else "What each scenario shows"
    return (
        f'<section id="findings" class="prose"><h2>{heading}</h2>{_for_each(selections, content)}</section>'
    )


def marked(selections: list[Selection]) -> str:
    return _for_each(selections, lambda selection: markup.facts(_marked_policies(selection)))


def verdicts(selections: list[Selection], equilibrium: Result | None) -> str:
    named = [(selection.name, selection.result) for selection in selections]
    if equilibrium:
        named.insert(0, (NASH, equilibrium))
    folds = []
    for name, result in named:
        answer = "yes, by the checks that were made"
        if result.status is Status.DOUBTFUL:
            answer = "perhaps not, so better policies may exist"
        folds.append(
            markup.folded(f"{name}: {answer}", markup.paragraphs([result.verdict, *result.run.notes]))
        )
    return "".join(folds)


def assumptions(selections: list[Selection]) -> str:
    def content(selection: Selection) -> str:
        parameters = markup.folded("All parameters", markup.facts(_parameters(selection.spec)))
        return markup.facts(_setting(selection.spec)) + parameters

    return _for_each(selections, content)


def provenance(selections: list[Selection]) -> str:
    return _for_each(selections, lambda selection: markup.facts(_origin(selection)))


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
    return markup.facts(terms_in(" ".join(words), everyday=True))


def _warnings(notices: Iterable[Notice]) -> list[Notice]:
    return [notice for notice in notices if notice.severity is Severity.WARNING]


def _marked_policies(selection: Selection) -> dict[str, str]:
    spec = selection.spec
    marks = {}
    if status_quo := selection.status_quo:
        marks[sentence_case(status_quo.name)] = (status_quo.policy, status_quo.metrics)
    for mark, policy in selection.marks.items():
        name = f"{mark} (policy {policy})" if selection.is_front else mark
        marks[name] = (selection.policies[policy], selection.values.loc[policy])
    descriptions = {}
    for name, (shown, metrics) in marks.items():
        sentences = policy_description(spec, shown.variables) if shown.variables else []
        if spec.objectives:
            sentences.append(f"It puts {amounts(spec.objectives, metrics)}.")
        descriptions[name] = " ".join([*sentences, *map(str, shown.cautions)])
    return descriptions


def _setting(spec: Spec) -> dict[str, str]:
    rates = spec.inputs.by_year("discount_rate")
    discounting = " to ".join(dict.fromkeys(percent(rate, 4) for rate in (rates.min(), rates.max())))
    discounted = any(basic.statistic == statistics.NPV for metric in spec.columns for basic in metric.basics)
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
    with_paths = sum(shown.paths is not None for shown in selection.policies.values())
    return {
        "Scenario": selection.result.scenario.name,
        "Policies": f"{len(selection.values):,}, of which {with_paths:,} have their years in this file",
        "Search": ", ".join(settings),
        "Seeds": ", ".join(map(str, record.seeds)),
        "Software": ", ".join(f"{name} {version}" for name, version in record.versions.items()),
        "Scenario's fingerprint": record.identity.get("scenario", ""),
    }


def _for_each(selections: list[Selection], content: Callable[[Selection], str]) -> str:
    if len(selections) == 1:
        return content(selections[0])
    return "".join(markup.folded(selection.name, content(selection)) for selection in selections)
