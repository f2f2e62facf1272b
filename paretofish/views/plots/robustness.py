"""How robust a front is, and where one of its policies fails."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from paretofish.errors import InputError, brief
from paretofish.results.record import ALL
from paretofish.units import PROBABILITY
from paretofish.views.plots.style import (
    COLOURS,
    FEW,
    FRAMED,
    axes_or_ax,
    label_axis,
    literal,
    panel_axes,
    parameter_words,
    tidy,
)
from paretofish.worlds.robustness import Robustness

_MOST_OBJECTIVES = 5
_MOST_WORLDS = 5000


def plot_robustness(found: Robustness, axes: Any = None, *, ax: Axes | None = None) -> list[Axes]:
    """Draw the worlds in which one policy fails, and then each objective against robustness.

    The worlds are placed by the two parameters that decide most. Boxes mark the regions in which it mostly
    fails; a dashed one has a limit on a third parameter too.

    Parameters
    ----------
    found
        What `robustness` gave.
    axes, ax
        Where to draw: one for the worlds and, for a front, one for each of up to five objectives.
    """
    axes = axes_or_ax(axes, ax)
    if not isinstance(found, Robustness):
        raise InputError(f"{brief(found)} cannot be drawn here. Give what `robustness` returned.")
    table = found.table
    objectives = found.result.scenario.spec.objectives[: _MOST_OBJECTIVES * (len(table) > 1)]
    drawn = panel_axes(axes, 1 + len(objectives), size=(4.8, 3.9) if objectives else None)
    _draw_worlds(drawn[0], found)
    own = table[table["policy"] == found.policy]
    for ax, metric in zip(drawn[1:], objectives, strict=True):
        ax.plot(table[metric.name], table[ALL], "o", color="0.55", markersize=6 if len(table) < FEW else 2)
        look: dict[str, Any] = {"color": COLOURS[4], "markeredgecolor": "black", "markersize": 13}
        ax.plot(own[metric.name], own[ALL], "*", label=f"Policy {found.policy}", **look)
        label_axis(ax.xaxis, metric.label, metric.unit, table[metric.name])
        label_axis(ax.yaxis, "worlds that meet all requirements", PROBABILITY, [1])
        ax.set_ylim(-0.03 * (top := table[ALL].max() or 1), 1.08 * top)
        ax.locator_params(nbins=5)
        tidy(ax)
    if objectives:
        drawn[1].legend(**FRAMED)
    return drawn


def _draw_worlds(ax: Axes, found: Robustness) -> None:
    worlds = found.worlds[found.parameters]
    fails = found.worlds["fails"].to_numpy()
    names = list(dict.fromkeys([*found.importance, *worlds.columns]))[:2]
    x = worlds[names[0]].to_numpy()
    y = worlds[names[1]].to_numpy() if names[1:] else 1.0 * fails
    is_shown = np.arange(len(fails)) % (1 + (len(fails) - 1) // _MOST_WORLDS) == 0
    size = 6 if len(fails) < 100 else 2.5
    for rows, label, marker, colour in (
        (~fails, "Holds", "o", COLOURS[0]),
        (fails, "Fails", "x", COLOURS[1]),
    ):
        ax.plot(x[rows & is_shown], y[rows & is_shown], marker, color=colour, markersize=size, label=label)
    limits = ax.get_xlim(), ax.get_ylim()
    for region in (region for region in found.discovery.regions if region.fails > 0.5):
        box = {
            name: (-np.inf if low is None else low, np.inf if high is None else high)
            for name, (low, high) in region.limits.items()
        }
        (left, right), (low, high) = (
            np.clip(box.get(name, ends), *ends) for name, ends in zip([*names, ""], limits, strict=False)
        )
        is_whole = box.keys() <= set(names)
        look: dict[str, Any] = {"linestyle": "-" if is_whole else "--", "fill": False, "zorder": 3}
        label = "Mostly fails" if is_whole else "Likewise, given a third limit"
        label = "" if label in ax.get_legend_handles_labels()[1] else label
        ax.add_patch(Rectangle((left, low), right - left, high - low, label=label, clip_on=False, **look))
    ax.set(xlim=limits[0], ylim=limits[1])
    for axis, name in zip((ax.xaxis, ax.yaxis), names, strict=False):
        label_axis(axis, *parameter_words(found.result.scenario.model, name), worlds[name])
    if not names[1:]:
        ax.set_yticks([0, 1], ["Holds", "Fails"])
    look = {"fontsize": "small", "frameon": False, "columnspacing": 0.8, "handletextpad": 0.3}
    title = literal(f"Policy {found.policy} in each world")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, title=title, **look)
    ax.locator_params(axis="x", nbins=5)
    tidy(ax)
