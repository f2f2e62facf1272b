"""What all figures share: colours, legends, and axes in words, sensible units and one scale."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import Formatter, MaxNLocator
from numpy.typing import ArrayLike

from paretofish.errors import InputError, brief
from paretofish.model.model import Model, outputs
from paretofish.results.meanings import Meaning, at_ages
from paretofish.results.rounding import denoised
from paretofish.tables.text import plain
from paretofish.units import display_scale, listed, sentence_case, with_unit
from paretofish.views.plots.page import Page

# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
LINES = ("-", "--", "-.", ":")
FEW = 30  # so few points are each drawn large
# A legend within a panel, whose frame sets its marks apart from the data.
FRAMED: dict[str, Any] = {"fontsize": "small", "edgecolor": "0.85", "fancybox": False}
UNFRAMED: dict[str, Any] = {"fontsize": "small", "frameon": False}
ERROR_BARS = "Two standard errors each way"
ERROR_LOOK: dict[str, Any] = {"ecolor": "black", "elinewidth": 0.8, "capsize": 2}
_LABEL_WIDTH = 42
_NOTE_WIDTH = 60
_MOST_NAMED = 12
_SHOWN: WeakKeyDictionary[Axes, list[Meaning]] = WeakKeyDictionary()


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def line_style(number: int) -> str:
    return LINES[number % len(LINES)]


def new_axes(
    count: int = 1, columns: int | None = None, size: tuple[float, float] | None = None
) -> list[Axes]:
    """`count` axes on a new figure; `size` is each one's, in inches."""
    import matplotlib.pyplot as plt  # choosing a backend is slow, and users who bring axes have done it

    if columns is None:
        columns = 2 if count in (2, 4) else 3
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    if size is None:
        size = (6.4, 4.4) if count == 1 else (4.4, 3.2)
    width, height = size
    layout = ConstrainedLayoutEngine(hspace=0.06, wspace=0.04)  # so that a title is seen to be its panel's
    figure = plt.figure(figsize=(width * columns, height * rows), layout=layout, FigureClass=Page)
    return [figure.add_subplot(rows, columns, position + 1) for position in range(count)]


def axes_or_ax(axes: Any, ax: Axes | None) -> Any:
    """What a plot was given under either name."""
    if axes is not None and ax is not None:
        raise InputError("both `axes` and `ax` were given. Keep one.")
    return ax if axes is None else axes


def panel_axes(axes: Any, count: int, has_grid: bool = True, **layout: Any) -> list[Axes]:
    """`count` of a user's `axes`; or, for None, new ones in that `layout`."""
    if axes is None:
        axes = new_axes(count, **layout)
    elif isinstance(axes, dict):  # a mosaic
        axes = list(axes.values())
    panels = list(np.ravel(np.asarray(axes, dtype=object)))
    for ax in panels:
        if not isinstance(ax, Axes):
            raise InputError(f"cannot draw on {brief(ax)}. Give matplotlib axes, or none.")
    if len(panels) < count:
        raise InputError(
            f"this figure needs {count} axes, one for each panel, but got {len(panels)}. "
            "Give that many as `axes`, or none."
        )
    if has_grid:
        for ax in panels[:count]:
            tidy(ax)
    return panels[:count]


def check_drawable(outcome: object, kind: Any, function: str) -> None:
    """`function` is the public one that returns a result of that `kind`."""
    if not isinstance(outcome, kind):
        raise InputError(f"cannot draw a {type(outcome).__name__} this way. Give what `{function}` returned.")


def series_meaning(model: Model, name: str) -> Meaning:
    return name, outputs(model)[name].unit, at_ages(model.roles.of(name).ages)


def note_shown(ax: Axes, meanings: Sequence[Meaning]) -> None:
    """Remember a panel's one series or two metrics, so that a later mark finds an axis in its own unit."""
    _SHOWN[ax] = list(meanings)
    ax.set_label(" ".join(name for name, *_ in meanings))


def shown_on(ax: Axes) -> list[Meaning]:
    return _SHOWN.get(ax, [])


def chosen_names(field: str, choice: Any) -> list[str]:
    """One name or several, each once; none if nothing was chosen."""
    if choice is None:
        return []
    names = list(choice) if isinstance(choice, Iterable) and not isinstance(choice, str) else [choice]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"{field} = {brief(choice)} names nothing. Give a list of names, or leave it out.")
    return list(dict.fromkeys(names))


def literal(text: str) -> str:
    """A user's text as matplotlib must get it to draw it as it is, in a legend too."""
    escaped = plain(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def label_axis(axis: Any, label: str, unit: str, values: ArrayLike | None = None) -> None:
    """Name `axis`, such as `ax.yaxis`. Data stay in their own unit, while ticks may show millions.

    The scale suits `values`, or else what has been drawn.
    """
    scale = display_scale(axis.get_data_interval() if values is None else values, unit)
    text = with_unit(sentence_case(label), scale.unit)
    if len(label) > _LABEL_WIDTH - 8:
        text = textwrap.fill(text, _LABEL_WIDTH)
    axis.set_label_text(literal(text))
    axis.set_major_formatter(_ScaledTicks(scale.divisor, (label, unit)))


def share_scales(drawn: list[Axes]) -> None:
    """Give one range and one unit to the axes that `label_axis` gave the same name."""
    for side in "xy":
        groups: dict[tuple[str, str], list[Any]] = {}
        for ax in drawn:
            axis = getattr(ax, f"{side}axis")
            ticks = axis.get_major_formatter()
            if isinstance(ticks, _ScaledTicks):
                groups.setdefault(ticks.quantity, []).append(axis)
        for (label, unit), group in groups.items():
            if len(group) > 1:
                share_range([axis.axes for axis in group], side)
                intervals = [axis.get_data_interval() for axis in group]
                for axis in group:
                    label_axis(axis, label, unit, intervals)


def share_range(drawn: list[Axes], side: str) -> None:
    """On the "x" or the "y" side. What is drawn later can still widen it."""
    ends = [getattr(ax, f"get_{side}lim")() for ax in drawn]
    for ax in drawn:
        getattr(ax, f"set_{side}lim")(np.min(ends), np.max(ends), auto=None)


def hide_rounding(ax: Axes, sizes: ArrayLike) -> None:
    """Keep an axis from zooming in on values that differ only by rounding. `sizes` are the usual x and y."""
    for side, axis, size in zip("xy", (ax.xaxis, ax.yaxis), np.ravel(sizes), strict=True):
        low, high = denoised(axis.get_data_interval(), size)
        if low == high:
            margin = 0.05 * (abs(low) or size or 1)
            getattr(ax, f"set_{side}lim")(low - margin, high + margin)


def label_years(ax: Axes) -> None:
    ax.set_xlabel("Year")
    ax.xaxis.set_major_locator(MaxNLocator(nbins=6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92", linewidth=0.6)
    ax.set_axisbelow(True)


def shared_legend(
    drawn: list[Axes], own_figure: bool, more: dict[str, Any] | None = None, title: str = ""
) -> None:
    """One legend for all panels: above them, or inside the first if the figure is a user's."""
    entries: dict[str, Any] = {}
    for ax in drawn:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    entries |= more or {}
    page = drawn[0].figure
    if own_figure and isinstance(page, Page):
        page.add_to_key(entries, title)
    elif entries:
        drawn[0].legend(list(entries.values()), list(entries), **FRAMED)


def add_notes(drawn: list[Axes], sentences: Iterable[str]) -> None:
    """Say what a reader must know: below the figure, or below the last panel if the figure is a user's."""
    text = literal(" ".join(dict.fromkeys(sentences)).strip())
    ax = drawn[-1]
    if not text:
        return
    if isinstance(ax.figure, Page):
        ax.figure.add_note(text)
        return
    look: dict[str, Any] = {"ha": "center", "va": "top", "fontsize": "x-small", "color": "0.3"}
    lines = textwrap.fill(text, _NOTE_WIDTH)
    ax.annotate(lines, (0.5, 0), (0, -4), xycoords=ax.xaxis.label, textcoords="offset points", **look)


def left_out(names: Sequence[str], reason: str = "", remedy: str = "") -> list[str]:
    """The note on what a figure does not draw; none if there are no `names`."""
    if not names:
        return []
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    opening = f"Not drawn, {reason}" if reason else "Not drawn"
    return [f"{opening}: {listed(names)}. {remedy}".strip()]


class _ScaledTicks(Formatter):
    def __init__(self, divisor: float, quantity: tuple[str, str]) -> None:
        self._divisor = divisor
        self.quantity = quantity

    def __call__(self, value: float, position: int | None = None) -> str:
        return self.format_ticks([value])[0]

    def format_ticks(self, values: Any) -> list[str]:
        """With the fewest decimals that tell the ticks apart."""
        ticks = np.asarray(values, dtype=float) / self._divisor
        if not len(ticks):
            return []
        tolerance = 1e-3 * (np.ptp(ticks) or np.abs(ticks).max())
        decimals = 0
        while decimals < 12 and not np.allclose(ticks.round(decimals), ticks, rtol=0, atol=tolerance):
            decimals += 1
        return [self.fix_minus(f"{round(tick, decimals):z,.{decimals}f}") for tick in ticks]
