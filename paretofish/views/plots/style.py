"""What all figures share: colours, legends, and axes in words, sensible units and one scale."""

import math
import re
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, MaxNLocator
from numpy.typing import ArrayLike

from paretofish.errors import InputError, brief
from paretofish.files.text import plain
from paretofish.language.model import Model
from paretofish.language.starts import with_starts
from paretofish.results.rounding import denoised
from paretofish.units import display_scale, in_words, sentence_case, with_unit
from paretofish.views.plots.page import Page
from paretofish.views.plots.saving import save_figure as save_figure

# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
LINES = ("-", "--", "-.", ":")
FEW = 30  # so few points are each drawn large
# A legend within a panel, whose frame sets its marks apart from the data.
FRAMED: dict[str, Any] = {"fontsize": "small", "edgecolor": "0.85", "fancybox": False}
_LABEL_WIDTH = 42


def new_axes(
    count: int = 1, columns: int | None = None, size: tuple[float, float] | None = None
) -> list[Axes]:
    """`count` axes on a new figure; `size` is each one's, in inches."""
    import matplotlib.pyplot as plt  # choosing a backend is slow, and users who bring axes have done it

    columns = min(count, columns or (2 if count in (2, 4) else 3))
    rows = math.ceil(count / columns)
    (width, height) = size or ((6.4, 4.4) if count == 1 else (4.4, 3.2))
    figure = plt.figure(figsize=(width * columns, height * rows), layout="constrained", FigureClass=Page)
    return [figure.add_subplot(rows, columns, position + 1) for position in range(count)]


def axes_from(axes: Any, ax: Axes | None) -> Any:
    """What a plot was given under either name."""
    if axes is not None and ax is not None:
        raise InputError("both `axes` and `ax` were given. Keep one.")
    return ax if axes is None else axes


def given_or_new(axes: Any, count: int, **layout: Any) -> list[Axes]:
    if axes is None:
        return new_axes(count, **layout)
    given = list(np.ravel(np.asarray(list(axes.values()) if isinstance(axes, dict) else axes, dtype=object)))
    for stray in (each for each in given if not isinstance(each, Axes)):
        raise InputError(f"cannot draw on {brief(stray)}. Give matplotlib axes, or none.")
    if len(given) < count:
        raise InputError(
            f"this figure needs {count} axes, one for each panel, but got {len(given)}. "
            "Give that many as `axes`, or none."
        )
    return given[:count]


def chosen_names(field: str, given: Any) -> list[str]:
    """One name or several, each once; none if nothing was chosen."""
    if given is None:
        return []
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"{field} = {brief(given)} names nothing. Give a list of names, or leave it out.")
    return list(dict.fromkeys(names))


def literal(text: str) -> str:
    """A user's text as matplotlib must get it to draw it as it is, in a legend too."""
    escaped = plain(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def parameter_words(model: Model, name: str) -> tuple[str, str]:
    """A parameter in words, and its unit, as `label_axis` takes them.

    `name` may also be one of an array's values, as `weight_3`; or `price.factor` or `price.sd`. Any other
    name is a user's own label, and stays as it is.
    """
    model = with_starts(model, [name])
    known = {each.lower(): each for each in model.parameters} | {each: each for each in model.parameters}
    if name in known:
        name, about = known[name], model.parameters[known[name]]
        is_symbol = len(name) < 3  # which a capital would turn into another
        gloss = about.description if 0 < len(about.description) < _LABEL_WIDTH else "parameter"
        return f"{gloss} {name}" if is_symbol else in_words(name), about.unit
    match = re.fullmatch(r"(.+)(?:\.(factor|sd)|_(\d+))", name)
    if not match or match[1] not in known:
        return name, ""
    words, unit = parameter_words(model, match[1])
    if match[3]:
        is_age = int(match[3]) in model.parameters[known[match[1]]].ages
        return f"{words}{' at age' if is_age else ', value'} {match[3]}", unit
    return (words, "times its own value") if match[2] == "factor" else (f"sd of the shocks to {words}", "")


def label_axis(axis: Any, label: str, unit: str, values: ArrayLike) -> None:
    """Name `axis`, such as `ax.yaxis`. Data stay in their own unit, while ticks may show millions."""
    quantity = label, unit
    factor, unit = display_scale(values, unit)
    text = with_unit(sentence_case(label), unit)
    axis.set_label_text(literal(textwrap.fill(text, _LABEL_WIDTH) if len(label) > _LABEL_WIDTH - 8 else text))
    axis.set_major_formatter(_ScaledTicks(factor, quantity))


def share_scales(drawn: list[Axes]) -> None:
    """Give one range and one unit to the axes that `label_axis` gave the same name."""
    for side in "xy":
        groups: dict[tuple[str, str], list[Axes]] = {}
        for ax in drawn:
            if isinstance(ticks := getattr(ax, f"{side}axis").get_major_formatter(), _ScaledTicks):
                groups.setdefault(ticks.quantity, []).append(ax)
        for quantity, group in groups.items():
            if len(group) > 1:
                share_range(group, side)
                axes = [getattr(ax, f"{side}axis") for ax in group]
                for axis in axes:
                    label_axis(axis, *quantity, [each.get_data_interval() for each in axes])


def share_range(drawn: list[Axes], side: str) -> None:
    """On the "x" or the "y" side. What is drawn later can still widen it."""
    ends = [getattr(ax, f"get_{side}lim")() for ax in drawn]
    for ax in drawn:
        getattr(ax, f"set_{side}lim")(np.min(ends), np.max(ends), auto=None)


def hide_rounding(ax: Axes, sizes: ArrayLike) -> None:
    """Keep an axis from zooming in on values that differ only by rounding. `sizes` are the usual x and y."""
    for name, axis, size in zip("xy", (ax.xaxis, ax.yaxis), np.ravel(sizes), strict=True):
        low, high = denoised(axis.get_data_interval(), size)
        if low == high:
            margin = 0.05 * (abs(low) or size or 1)
            ax.set(**{f"{name}lim": (low - margin, high + margin)})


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
    if own_figure and isinstance(page := drawn[0].figure, Page):
        page.show_key(entries, "upper", title)
    else:
        drawn[0].legend(list(entries.values()), list(entries), **FRAMED)


class _ScaledTicks(Formatter):
    def __init__(self, factor: float, quantity: tuple[str, str]) -> None:
        self._factor = factor
        self.quantity = quantity

    def __call__(self, value: float, position: int | None = None) -> str:
        return self.format_ticks([value])[0]

    def format_ticks(self, values: Any) -> list[str]:
        ticks = np.asarray(values, dtype=float) / self._factor
        tolerance = 1e-3 * (np.ptp(ticks) or np.abs(ticks).max()) if len(ticks) else 0
        decimals = next(
            (d for d in range(12) if np.allclose(ticks.round(d), ticks, rtol=0, atol=tolerance)), 12
        )
        return [self.fix_minus(f"{round(tick, decimals) + 0.0:,.{decimals}f}") for tick in ticks]
