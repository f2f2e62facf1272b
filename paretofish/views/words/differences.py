"""Differences with their standard errors, as cells and phrases."""

import math
from collections.abc import Iterable, Sequence

from paretofish.analysis.gains import WITHIN
from paretofish.simulation.pairing import Difference
from paretofish.tables.text import wrapped
from paretofish.units import number, percent_change
from paretofish.views.words.tables import Column


def with_error(cell: str, error: str, change: Difference) -> str:
    """A cell of a table, with the marks that `legend` explains."""
    unpaired = "" if change.is_paired else " u"
    within_noise = " ~" if change.is_within_noise else ""
    return f"{cell} +/- {error}{unpaired}{within_noise}"


def points_cell(change: Difference) -> str:
    """The change in a risk."""
    cell = f"{100 * change.amount:+z.1f} points"
    return with_error(cell, number(100 * change.error, 2), change) if change.error > 0 else cell


def _share_cell(share: float, change: Difference | None) -> str:
    """A relative change."""
    if change is None or not _is_noisy(change) or not math.isfinite(share):
        return percent_change(share)
    error = 100 * change.relative_error
    decimals = 1
    if 0.0005 <= error < 0.1:  # enough to show the error's first digit
        decimals = 2 if error >= 0.01 else 3
    return with_error(f"{100 * share:+z,.{decimals}f}%", f"{error:,.{decimals}f}%", change)


def share_column(heading: str, shares: Iterable[float], changes: Sequence[Difference | None]) -> Column:
    return Column(heading, list(map(_share_cell, shares, changes)), align=">")


def legend(changes: Iterable[Difference | None]) -> str:
    """The lines to put under a table of these differences; none if they are exact."""
    noisy = [change for change in changes if change and _is_noisy(change)]
    if not noisy:
        return ""
    if all(change.is_paired for change in noisy):
        sentences = ["+/- is the standard error of the change. Both sides used the same replicates."]
    else:
        sentences = ["+/- is the standard error of the change."]
        sentences.append("u marks an unpaired change, whose two sides used different replicates.")
    if any(change.is_within_noise for change in noisy):
        sentences.append(f"~ marks a change {WITHIN}, which may be chance.")
    return "\n" + wrapped(" ".join(sentences))


def _is_noisy(change: Difference) -> bool:
    """An exact amount can be an uncertain share, and the other way round."""
    return change.error > 0 or change.relative_error > 0
