"""The section on a robustness run: what the worlds were, and where a policy fails."""

from paretofish.analysis.robustness.discovery import limits_in_words
from paretofish.results.record import Region, RobustnessRecord
from paretofish.units import in_words, number, probability, sentence_case
from paretofish.views.report import markup
from paretofish.views.report.selection import Selection
from paretofish.views.words.robustness import robustness_findings


def worlds(selections: list[Selection]) -> str:
    html = ""
    for selection in selections:
        record = selection.result.run.robustness
        if record is None:
            continue
        heading = "Where it fails" if len(selections) == 1 else f"Where it fails: {selection.name}"
        findings = markup.paragraphs([" ".join(robustness_findings(selection.result))])
        tables = f'<div class="tables">{_regions(record)}{_ranges(selection, record)}</div>'
        html += f'<section class="worlds"><h2>{markup.text(heading)}</h2>{findings}{tables}</section>'
    return html


def _regions(record: RobustnessRecord) -> str:
    if not record.regions:
        return ""
    caption = f"The worlds in which policy {record.policy} fails"
    return markup.table(caption, ["Worlds", "It fails in"], map(_region_row, record.regions))


def _region_row(region: Region) -> list[str]:
    where = sentence_case(" and ".join(limits_in_words(region, in_words)))
    failures = f"{round(region.fails * region.worlds):,}"
    return [markup.cell(where), f"{region.worlds:,}", markup.cell(failures, probability(region.fails))]


def _ranges(selection: Selection, record: RobustnessRecord) -> str:
    if not record.ranges:
        return markup.paragraphs(
            ["The ranges of the worlds were not stored. See robustness_worlds.csv."], "note"
        )
    parameters = selection.spec.model.parameters
    rows = []
    for name, (low, high) in record.ranges.items():
        unit = parameters[name].unit if name in parameters else ""
        rows.append([markup.cell(sentence_case(in_words(name)), unit), number(low), number(high)])
    return markup.table(f"What differs between the {record.worlds:,} worlds", ["Lowest", "Highest"], rows)
