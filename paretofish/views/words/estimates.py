"""The tables of a fit."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from paretofish.units import number
from paretofish.views.words.tables import Column, table_text

if TYPE_CHECKING:
    from pandas import DataFrame

FACTOR = "times its value"  # the unit of an estimated factor
_MOST_ROWS = 40
_ESTIMATES = {
    "start": "Start",
    "estimate": "Estimate",
    "se": "Standard error",
    "median": "Median",
    "lower": "2.5%",
    "upper": "97.5%",
    "r_hat": "R-hat",
}


def fit_text(summary: DataFrame, data_sets: DataFrame, skill: DataFrame) -> str:
    shown = summary if len(summary) <= _MOST_ROWS else summary[~summary.index.str.endswith("]")][:_MOST_ROWS]
    columns = [
        Column(
            "Parameter", [name + " (factor on it)" * (unit == FACTOR) for name, unit in shown["unit"].items()]
        ),
        *(_column(shown, name, heading, number) for name, heading in _ESTIMATES.items() if name in shown),
        *([Column("Note", shown["note"].tolist())] if any(shown["note"]) else []),
    ]
    left_out = f"\nThe summary has {len(summary) - len(shown):,} more." * (len(shown) < len(summary))
    fitted = [
        Column("Data set", list(data_sets.index)),
        Column("Errors", data_sets["errors"].tolist()),
        _column(data_sets, "observations", "Values fitted", "{:,}".format),
        _column(data_sets, "weight", "Weight", "{:.4g}".format),
        _column(data_sets, "mean_absolute_error", "Mean absolute error", "{:.1%}".format),
    ]
    parts = [table_text(columns) + left_out, table_text(fitted)]
    if len(skill):
        held = [
            Column("Data set", list(skill.index)),
            _column(skill, "observations", "Values held out", "{:,}".format),
            _column(skill, "mean_absolute_error", "Error of the forecast", "{:.1%}".format),
            _column(skill, "no_change_error", "Error of no change", "{:.1%}".format),
            _column(skill, "skill", "Skill", "{:z.2f}".format),
        ]
        parts.append(
            f"{table_text(held)}\nSkill is 1 for a perfect forecast, and below 0 if no change does better."
        )
    return "\n\n".join(parts)


def _column(table: DataFrame, name: str, heading: str, text: Callable[[float], str]) -> Column:
    return Column(
        heading, ["" if math.isnan(value) else text(value) for value in table[name].tolist()], align=">"
    )
