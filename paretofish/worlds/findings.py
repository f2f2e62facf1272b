"""What `robustness` gives."""

import functools
import math
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from paretofish.files.text import wrapped
from paretofish.results.front import policy_rows
from paretofish.results.points import most_robust
from paretofish.results.record import ALL
from paretofish.results.result import Result
from paretofish.units import in_words as words_for
from paretofish.units import listed, probability, quantity
from paretofish.views.words.findings import Printed
from paretofish.views.words.tables import Column, table_text
from paretofish.worlds.discovery import Discovery, discover, in_words, within

_NAME = re.compile(r"\b[^\W\d][\w.]*")


@dataclass(frozen=True, eq=False, repr=False)
class Robustness(Printed):
    """Printing it tells how far the front holds up, and where one policy fails.

    Attributes
    ----------
    table
        A row a policy: its id and objectives; `robust_<name>` for each requirement and `robust_all`, as
        shares of the worlds; `regret_<objective>` and `regret_<objective>_max`, the mean and the largest
        shortfall from the front's best policy in each world; and `regret`.
    result
        The result with those columns on its front, for `pick`, the report and `save`.
    worlds
        A row a world: its parameters, whether `policy` `fails` there, and the share of `policies_passing`.
    policy
        The id of the policy whose failure is explained.
    regions
        Ranges of parameters that share out the worlds, the worst first: `where`, the number of `worlds`, the
        share of them in which the policy `fails`, and their share `of_failures`.
    importance
        The parameters that decide its failure, each with its share of what the regions explain.
    """

    table: pd.DataFrame
    result: Result
    policy: int
    _worlds: pd.DataFrame
    _passes: np.ndarray  # a row of bits for each world
    _requirements: dict[str, str]  # by column

    @functools.cached_property
    def worlds(self) -> pd.DataFrame:
        shares = np.bitwise_count(self._passes).sum(axis=1) / len(self.table)
        return self._worlds.assign(fails=self._fails, policies_passing=shares).reset_index()

    @functools.cached_property
    def regions(self) -> pd.DataFrame:
        rows = [
            (
                " and ".join(in_words(box)),
                inside.sum(),
                self._fails[inside].mean(),
                inside[self._fails].mean(),
            )
            for box in self._discovery.regions
            for inside in [within(self._worlds, box)]
        ]
        return pd.DataFrame(rows, columns=["where", "worlds", "fails", "of_failures"])

    @functools.cached_property
    def importance(self) -> dict[str, float]:
        return dict(self._discovery.importance)

    @functools.cached_property
    def _fails(self) -> np.ndarray:
        (row,) = np.flatnonzero(self.table["policy"] == self.policy)
        return np.asarray(np.unpackbits(self._passes[:, [row // 8]], axis=1)[:, row % 8] == 0)

    @functools.cached_property
    def _discovery(self) -> Discovery:
        return discover(self._worlds, self._fails)

    def __repr__(self) -> str:
        table = self.table
        own = self.table.set_index("policy").loc[self.policy]
        shares = {**self._requirements, ALL: "All of them"}
        columns = [
            Column("Share of worlds with", list(shares.values())),
            Column(f"Policy {self.policy}", [probability(own[name]) for name in shares], align=">"),
            *(
                Column(
                    f"{heading} on the front",
                    [probability(table[name].agg(end)) for name in shares],
                    align=">",
                )
                for heading, end in (("Lowest", "min"), ("Highest", "max"))
            ),
        ]
        regions = self.regions
        lines = [
            (f"  and {side}", "", "") if position else (side, f"{row.worlds:,}", probability(row.fails))
            for row, box in zip(regions.itertuples(), self._discovery.regions, strict=True)
            for position, side in enumerate(in_words(box))
        ]
        split = [
            Column(heading, [line[at] for line in lines], align=">" if at else "<")
            for at, heading in enumerate(("Where", "Worlds", "Fails in"))
        ]
        first, *others = (wrapped(each) for each in sentences(self))
        parts = [first, table_text(columns), *others, table_text(split) if len(regions) else ""]
        return "\n\n".join(filter(None, parts))


def checked_policy(result: Result, policy: int | None) -> int | None:
    return None if policy is None else int(policy_rows(result, [policy]).index[0])


def sentences(found: Robustness) -> list[str]:
    """Paragraphs on the front, on the one policy, and on why that fails."""
    spec = found.result.scenario.spec
    front = found.table.set_index("policy")
    count = len(found._worlds)
    own = front.loc[found.policy]
    best = front.loc[most_robust(found.result), ALL]
    policies = f"{len(front):,} policies" if len(front) > 1 else "one policy"
    reach = "The most robust meets" if len(front) > 1 else "It meets"
    reach = (
        f"{reach} every requirement in {probability(best)} of them"
        if best
        else "None meets every requirement in any"
    )
    amounts = ", ".join(
        f"{metric.label} {quantity(own[metric.name], metric.unit)}" for metric in spec.objectives
    )
    ties = int((front[ALL] == best).sum())
    reach += f"; {ties:,} policies tie for that" * bool(ties > 1 and best > 0)
    return [
        f"{spec.keys.name}: {policies} in {count:,} world{'s' * (count > 1)}. {reach}.",
        *([f"In the scenario's own world, policy {found.policy} has {amounts}."] if amounts else []),
        _causes(found),
    ]


def summary(found: Robustness) -> list[str]:
    """The same in brief, and without code names, for the report."""
    table = found.table.set_index("policy")[ALL]
    count = len(found._worlds)
    needs = listed(
        found.result.record["robustness"]["columns"][name][0].partition(" with ")[2]
        for name in found._requirements
    )
    reach = " to ".join(dict.fromkeys(map(probability, (table.min(), table.max()))))
    worst = [
        f"It fails in {row.fails:.0%} of the {row.worlds:,} worlds with {re.sub(_NAME, _spoken, row.where)}."
        for row in found.regions[:2].itertuples()
        if row.fails > 0.5
    ]
    return [
        f"The policies were tried in {count:,} worlds, with other parameters, and asked to keep {needs}.",
        f"They do so in {reach} of the worlds; policy {found.policy} in {probability(table[found.policy])}.",
        *worst,
    ]


def _spoken(name: re.Match[str]) -> str:
    return words_for(name[0])


def _causes(found: Robustness) -> str:
    fails = found._fails
    (regions, importance, accuracy) = found._discovery
    opening = f"Policy {found.policy} fails in {fails.sum():,} of the {len(fails):,} worlds."
    if fails.all() or not fails.any():
        return opening
    if not regions:
        return f"{opening} No range of one parameter sets them apart better than chance would."
    deciding = ", ".join(f"{name} ({share:.0%})" for name, share in importance.items())
    guess = max(fails.mean(), 1 - fails.mean())
    check = (
        "The worlds are too few to test the ranges on."
        if math.isnan(accuracy)
        else f"Such ranges foretell {accuracy:.0%} of worlds that were held out, against {guess:.0%} for "
        "always guessing the commoner outcome."
    )
    return f"{opening} What decides it: {deciding}. {check}"
