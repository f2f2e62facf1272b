"""A fit's data beside the model, and its residuals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from paretofish.fitting.fit_tables import VALUES
from paretofish.fitting.model_fit import ModelFit
from paretofish.units import in_words, sentence_case
from paretofish.views.plots.style import (
    COLOURS,
    label_axis,
    label_years,
    literal,
    panel_axes,
    share_range,
    tidy,
)

_SIGNS = {"Observed above fitted": COLOURS[0], "Observed below fitted": COLOURS[1]}
_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": "small"}


def plot_residuals(found: ModelFit, axes: Any) -> list[Axes]:
    """Two panels for each data set."""
    count = len(found.data_sets)
    drawn = panel_axes(axes, 2 * count, columns=2 if count < 5 else 4, size=(5.0, 3.2))
    stems = []
    for about, values, residuals in zip(found.data_sets.itertuples(), drawn[::2], drawn[1::2], strict=True):
        rows = found.residuals[found.residuals["data_set"] == about.Index]
        labels = rows.drop(columns=["data_set", "year", *VALUES]).dropna(axis=1)
        name = sentence_case(about.label)
        if labels.empty:
            _series(values, rows, name, about.unit)
            _stems(residuals, rows)
            stems.append(residuals)
        else:
            _against(values, rows, about.unit, about.errors == "lognormal")
            _bubbles(residuals, rows, labels)
        for ax in (values, residuals)[not labels.empty :]:
            label_years(ax)
            if rows["held_out"].any():
                first, last = rows["year"][rows["held_out"]].agg(["min", "max"])
                ax.axvspan(first - 0.5, last + 0.5, color="0.5", alpha=0.15, linewidth=0, label="Held out")
        for ax, words in ((values, ""), (residuals, ": residuals")):
            ax.set_title(
                literal(name + words + " (not converged)" * (not found.converged)), fontsize="medium"
            )
            tidy(ax)
        if labels.empty:
            values.legend(**_LEGEND)
    share_range(stems, "y")
    return drawn


def _series(ax: Axes, rows: pd.DataFrame, name: str, unit: str) -> None:
    ax.plot(rows["year"], rows["fitted"], color=COLOURS[0], label="Fitted")
    ax.plot(rows["year"], rows["observed"], "o", color="black", markersize=4, label="Observed")
    ax.update_datalim([(rows["year"].iloc[0], 0)])
    label_axis(ax.yaxis, name, unit, rows[["fitted", "observed"]])


def _stems(ax: Axes, rows: pd.DataFrame) -> None:
    ax.vlines(rows["year"], 0, rows["residual"], color="0.6", linewidth=0.8)
    ax.plot(rows["year"], rows["residual"], "o", color="black", markersize=4)
    for level, style in ((-2, ":"), (0, "-"), (2, ":")):
        ax.axhline(level, color="0.4", linewidth=0.8, linestyle=style)
    ax.set_ylabel("Observed minus fitted (sd)")


def _against(ax: Axes, rows: pd.DataFrame, unit: str, is_log: bool) -> None:
    for is_held, part in rows.groupby("held_out"):
        look = {"color": COLOURS[4], "label": "Held out"} if is_held else {"color": "black"}
        ax.plot(part["fitted"], part["observed"], ".", markersize=4, alpha=0.5, **look)  # type: ignore[arg-type]
    ends = np.nanpercentile(rows[["fitted", "observed"]], [0, 100])
    is_log = is_log and ends[1] > 100 * ends[0] > 0
    ax.plot(ends, ends, color=COLOURS[0], linewidth=1)
    for axis, word in ((ax.xaxis, "fitted"), (ax.yaxis, "observed")):
        label_axis(axis, word, unit, 0 if is_log else ends)
    if is_log:
        ax.loglog()
    if rows["held_out"].any():
        ax.legend(**_LEGEND)


def _bubbles(ax: Axes, rows: pd.DataFrame, labels: pd.DataFrame) -> None:
    """The last axis runs upwards, and any others are spread within its rows. Areas are residuals."""
    *within, last = labels.columns
    is_numbered = not any(isinstance(label, str) for label in labels[last])
    height, names = pd.factorize(labels[last], sort=is_numbered)
    place = labels.groupby(within).ngroup() if within else np.zeros(len(rows))
    years = rows["year"]
    height = height + 0.8 * ((place + 0.5) / (place.max() + 1) - 0.5)
    unit = float(np.clip(10_000 / len(rows), 4, 40))  # the area of one sd
    for (words, colour), side in zip(
        _SIGNS.items(), (rows["residual"] > 0, rows["residual"] < 0), strict=True
    ):
        areas = unit * rows["residual"][side].abs().clip(upper=10)
        ax.scatter(years[side], height[side], areas, color=colour, alpha=0.45, linewidth=0, label=words)
    ax.scatter([], [], 2 * unit, color="0.6", linewidth=0, label="2 sd")
    ticks = np.arange(len(names))[:: 1 + len(names) // 12]
    ax.set_yticks(ticks, [literal(str(names[tick])) for tick in ticks])
    ax.set(ylabel=literal(sentence_case(in_words(last))), ylim=(-0.7, len(names) * 1.15))
    legend = ax.legend(
        loc="upper center", ncols=3, columnspacing=0.6, handletextpad=0, **_LEGEND | {"fontsize": "x-small"}
    )
    for handle in legend.legend_handles[:2]:
        handle.set_sizes([30])  # type: ignore[union-attr]
