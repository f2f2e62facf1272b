"""What an import read, checked and guessed."""

import math
import shlex
from pathlib import Path

import pandas as pd

from paretofish.importers.draft import Draft
from paretofish.tables.text import plain, wrapped
from paretofish.units import counted, listed
from paretofish.views.words.tables import Column, table_text

# The heading and unit of each fact that is an amount.
_AMOUNTS = {
    "last_catch_t": ("Last catch", "t"),
    "last_landings_t": ("Landings", "t"),
    "last_discards_t": ("Discards", "t"),
    "blim": ("Blim", "t"),
    "bpa": ("Bpa", "t"),
    "msy_btrigger": ("MSY Btrigger", "t"),
    "fmsy": ("FMSY", "per year"),
}


def describe(draft: Draft) -> str:
    """A table with a row a stock, and then each stock's notes and guesses."""
    names = listed(summary.name for summary in draft.summaries)
    count = counted(len(draft.summaries), draft.subject)
    paragraphs = [wrapped(f"Read {count}: {names}."), _facts_table(draft)]
    for summary in draft.summaries:
        lines = summary.notes() + [f"Guessed: {guess}" for guess in summary.guesses()]
        if lines:
            heading = plain(f"{summary.name} ({summary.format_name})")
            paragraphs.append("\n".join([heading, *(wrapped(f"  {line}", "    ") for line in lines)]))
    return "\n\n".join(paragraphs)


def next_step(output: Path) -> str:
    command = f"paretofish solve {shlex.quote(str(output))} -o result"
    return plain(f"\nWrote {output} and its tables.\nRead its comments, and then try:\n  {command}")


def _facts_table(draft: Draft) -> str:
    facts = pd.DataFrame([{draft.subject: summary.name, **summary.facts} for summary in draft.summaries])
    columns = []
    for name in facts.columns.drop([*_AMOUNTS, "missing"], errors="ignore"):
        columns.append(Column(name.replace("_", " ").capitalize(), facts[name].astype(str).tolist()))
    for name, (heading, unit) in _AMOUNTS.items():
        if name in facts:
            decimals = 1 if unit == "t" else 3
            cells = ["" if math.isnan(value) else f"{value:,.{decimals}f}" for value in facts[name]]
            columns.append(Column(heading, cells, unit, ">"))
    if "missing" in facts:
        columns.append(Column("Missing", facts["missing"].replace("", "nothing").tolist()))
    return table_text(columns)
