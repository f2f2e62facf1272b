"""How far a front holds up in other worlds, and where one policy fails."""

import math

from paretofish.analysis.robustness.discovery import limits_in_words
from paretofish.analysis.robustness.robustness import Robustness
from paretofish.results.points import most_robust
from paretofish.results.record import ALL, Region
from paretofish.results.result import Result
from paretofish.tables.text import wrapped
from paretofish.units import in_words, listed, probability, sentence_case
from paretofish.views.words.results import amounts
from paretofish.views.words.tables import Column, table_text


def describe(robustness: Robustness) -> str:
    paragraphs = [wrapped(_front_sentence(robustness)), _shares_table(robustness)]
    if objectives := robustness.result.scenario.spec.objectives:
        own = robustness.table.set_index("policy").loc[robustness.policy]
        gives = f"policy {robustness.policy} gives {amounts(objectives, own)}"
        paragraphs.append(wrapped(f"With the scenario's own parameter values, {gives}."))
    paragraphs.append(wrapped(_causes(robustness)))
    if robustness.discovery.regions:
        paragraphs.append(_regions_table(robustness.discovery.regions))
    return "\n\n".join(paragraphs)


def robustness_findings(result: Result) -> list[str]:
    """The same in brief and without code names, from what a result stores. Empty if it was never tried."""
    record = result.run.robustness
    if record is None:
        return []
    if record.policy is None:
        return record.findings
    shares = result.front.set_index("policy")[ALL]
    lowest = probability(shares.min())
    highest = probability(shares.max())
    span = lowest if lowest == highest else f"{lowest} to {highest}"
    own = probability(shares[record.policy])
    sentences = [
        f"The policies were tried in {record.worlds:,} worlds, each with other parameter values. "
        f"In each world they had to keep {listed(record.requirements)}.",
        f"They succeed in {span} of the worlds. Policy {record.policy} succeeds in {own}.",
    ]
    for region in record.regions[:2]:
        if region.fails > 0.5:
            limits = " and ".join(limits_in_words(region, in_words))
            share = probability(region.fails)
            sentences.append(f"It fails in {share} of the {region.worlds:,} worlds with {limits}.")
    return sentences + [notice.text for notice in record.notices]


def _front_sentence(robustness: Robustness) -> str:
    shares = robustness.table.set_index("policy")[ALL]
    best = shares[most_robust(robustness.result)]
    policies = f"{len(shares):,} policies" if len(shares) > 1 else "one policy"
    worlds = f"{len(robustness.worlds):,} worlds" if len(robustness.worlds) > 1 else "1 world"
    tried = f'The test covered {policies} of "{robustness.result.scenario.title}" in {worlds}.'
    if not best:
        return f"No policy meets all the constraints in any world. {tried}"
    subject = "The most robust policy" if len(shares) > 1 else "The policy"
    ties = int((shares == best).sum())
    tie = f" In all, {ties:,} policies tie for that share." if ties > 1 else ""
    return f"{subject} meets all the constraints in {probability(best)} of the worlds.{tie} {tried}"


def _shares_table(robustness: Robustness) -> str:
    record = robustness.result.run.robustness
    assert record
    labels = dict(zip(robustness.requirements, map(sentence_case, record.requirements), strict=True))
    labels[ALL] = "All of them"
    shares = robustness.table.set_index("policy")[list(labels)]
    rows = {
        f"Policy {robustness.policy}": shares.loc[robustness.policy],
        "Lowest on the front": shares.min(),
        "Highest on the front": shares.max(),
    }
    columns = [Column(heading, list(map(probability, row)), align=">") for heading, row in rows.items()]
    return table_text([Column("Share of worlds with", list(labels.values())), *columns])


def _causes(robustness: Robustness) -> str:
    fails = robustness.worlds["fails"]
    discovery = robustness.discovery
    opening = f"Policy {robustness.policy} fails in {fails.sum():,} of the {len(fails):,} worlds."
    if fails.all() or not fails.any():
        return opening
    if not discovery.regions:
        return f"{opening} No parameter was found that tells those worlds from the others."
    deciding = listed(f"{name} (importance {share:.0%})" for name, share in discovery.importance.items())
    opening += f" That depends on {deciding}."
    if math.isnan(discovery.accuracy):
        return f"{opening} There are too few worlds to test the ranges below."
    guess = max(fails.mean(), 1 - fails.mean())
    return (
        f"{opening} In a test on worlds that were held out, ranges like those below predicted the outcome "
        f"in {probability(discovery.accuracy)} of them. Always guessing the more common outcome would be "
        f"right in {probability(guess)}."
    )


def _regions_table(regions: list[Region]) -> str:
    """Each limit of a region has a line of its own."""
    where = []
    worlds = []
    fails = []
    for region in regions:
        first, *others = limits_in_words(region)
        blanks = [""] * len(others)
        where += [first, *(f"  and {limit}" for limit in others)]
        worlds += [f"{region.worlds:,}", *blanks]
        fails += [probability(region.fails), *blanks]
    return table_text(
        [Column("Where", where), Column("Worlds", worlds, align=">"), Column("Fails in", fails, align=">")]
    )
