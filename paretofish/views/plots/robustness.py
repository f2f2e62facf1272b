"""How robust a front is, and where one of its policies fails."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from paretofish.analysis.robustness.robustness import Robustness
from paretofish.results.record import ALL, Region
from paretofish.units import PROBABILITY, listed
from paretofish.views.plots import style
from paretofish.views.plots.style import COLOURS, FEW, FRAMED, UNFRAMED
from paretofish.views.words.parameters import parameter_words

_MOST_WORLDS = 5000


def plot_robustness(robustness: Robustness, axes: Any = None, *, ax: Axes | None = None) -> list[Axes]:
    """Draw the worlds in which one policy fails, and then each objective against robustness.

    The worlds are placed by the two parameters that decide most. Boxes mark the regions in which it mostly
    fails; a dashed one is bounded by a third parameter too.

    Parameters
    ----------
    robustness
        What `robustness` gave.
    axes, ax
        Where to draw: one for the worlds and, for a front, one for each objective.
    """
    axes = style.axes_or_ax(axes, ax)
    style.check_drawable(robustness, Robustness, "robustness")
    table = robustness.table
    objectives = robustness.result.scenario.spec.objectives if len(table) > 1 else ()
    drawn = style.panel_axes(axes, 1 + len(objectives), size=(4.8, 3.9) if objectives else None)
    _draw_worlds(drawn[0], robustness)
    own = table[table["policy"] == robustness.policy]
    top = table[ALL].max() or 1
    for ax, metric in zip(drawn[1:], objectives, strict=True):
        ax.plot(table[metric.name], table[ALL], "o", color="0.55", markersize=6 if len(table) < FEW else 2)
        look: dict[str, Any] = {"color": COLOURS[4], "markeredgecolor": "black", "markersize": 13}
        ax.plot(own[metric.name], own[ALL], "*", label=f"Policy {robustness.policy}", **look)
        style.label_axis(ax.xaxis, metric.label, metric.unit, table[metric.name])
        style.label_axis(ax.yaxis, "worlds that meet all constraints", PROBABILITY, [1])
        ax.set_ylim(-0.03 * top, 1.08 * top)
        ax.locator_params(nbins=5)
    if objectives:
        drawn[1].legend(**FRAMED)
    style.add_notes(drawn, _notes(robustness))
    return drawn


def _ranked_parameters(robustness: Robustness) -> list[str]:
    """Those that decide most come first."""
    return list(dict.fromkeys([*robustness.importance, *robustness.parameters]))


def _notes(robustness: Robustness) -> list[str]:
    spec = robustness.result.scenario.spec
    notes = []
    if others := [parameter_words(spec.model, name)[0] for name in _ranked_parameters(robustness)[2:]]:
        notes.append(f"The worlds also differ in {listed(others)}.")
    if len(robustness.worlds) > _MOST_WORLDS:
        notes.append(f"One world in {math.ceil(len(robustness.worlds) / _MOST_WORLDS)} is drawn.")
    return notes


def _draw_worlds(ax: Axes, robustness: Robustness) -> None:
    worlds = robustness.worlds[robustness.parameters]
    fails = robustness.worlds["fails"].to_numpy()
    names = _ranked_parameters(robustness)[:2]
    x = worlds[names[0]].to_numpy()
    y = worlds[names[1]].to_numpy() if len(names) == 2 else fails.astype(float)
    every = math.ceil(len(fails) / _MOST_WORLDS)
    is_shown = np.arange(len(fails)) % every == 0
    size = 6 if len(fails) < 100 else 2.5
    ax.plot(x[is_shown & ~fails], y[is_shown & ~fails], "o", color=COLOURS[0], markersize=size, label="Holds")
    ax.plot(x[is_shown & fails], y[is_shown & fails], "x", color=COLOURS[1], markersize=size, label="Fails")
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # a box must not widen them
    for region in robustness.discovery.regions:
        if region.fails > 0.5:
            _draw_region(ax, region, names)
    for axis, name in zip((ax.xaxis, ax.yaxis), names, strict=False):
        style.label_axis(axis, *parameter_words(robustness.result.scenario.model, name), worlds[name])
    if len(names) == 1:
        ax.set_yticks([0, 1], ["Holds", "Fails"])
    look = UNFRAMED | {"columnspacing": 0.8, "handletextpad": 0.3}
    title = f"Policy {robustness.policy} in each world"
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, title=title, **look)
    ax.locator_params(axis="x", nbins=5)


def _draw_region(ax: Axes, region: Region, names: list[str]) -> None:
    """A box over the parameters on the axes. An open side runs to the edge."""
    sides = [ax.get_xlim(), ax.get_ylim()]
    for position, name in enumerate(names):
        low, high = region.limits.get(name, (None, None))
        ends = [-np.inf if low is None else low, np.inf if high is None else high]
        sides[position] = tuple(np.clip(ends, *sides[position]))
    (left, right), (bottom, top) = sides
    is_whole = region.limits.keys() <= set(names)
    label = "Mostly fails" if is_whole else "Likewise, given a third parameter"
    if label in ax.get_legend_handles_labels()[1]:
        label = ""
    look: dict[str, Any] = {"linestyle": "-" if is_whole else "--", "fill": False, "zorder": 3}
    ax.add_patch(Rectangle((left, bottom), right - left, top - bottom, label=label, clip_on=False, **look))
