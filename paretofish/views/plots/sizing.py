"""A drawn figure at the size that a journal asks for, with its text legible and whole."""

import math
import re
import textwrap
import warnings
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from paretofish.errors import InputError, brief
from paretofish.views.plots.page import Page

_INCHES = {"mm": 1 / 25.4, "cm": 1 / 2.54, "in": 1.0}
_NUMBER = r"(\d+\.?\d*|\.\d+)"
_SIZE = re.compile(rf"{_NUMBER}(?:(mm|cm|in)?x{_NUMBER})?(mm|cm|in)")
_SIDES_MM = 30, 1200
_SMALLEST_POINTS = 6
_SMALLEST_SCALE = 0.7
_NARROWEST, _ROOMY = 2.1, 4.2  # inches across a panel: the least, and what full-sized text needs
_PAGE_HEIGHT = 9.0  # inches
_SMALLEST_PLOT = 0.45  # inches within the axes


class Size(NamedTuple):
    """In inches. Without a height, the panels decide it."""

    width: float
    height: float | None


def parse_size(text: str, field: str = "size") -> Size:
    match = _SIZE.fullmatch(text.lower().replace(" ", "")) if isinstance(text, str) else None
    if not match:
        raise InputError(
            f"{field} {brief(text)} is not a size. Give WIDTHxHEIGHT in mm, cm or in, as in 170x100mm; "
            "or a width alone, as in 85mm."
        )
    width, width_unit, height, unit = match.groups()
    size = Size(float(width) * _INCHES[width_unit or unit], float(height) * _INCHES[unit] if height else None)
    low, high = _SIDES_MM
    if not all(low <= round(side * 25.4, 6) <= high for side in size if side is not None):
        raise InputError(f"{field} {brief(text)} is out of range. Give sides of {low} to {high:,} mm.")
    return size


def resize(figure: Figure, size: Size) -> bool:
    """Arrange the panels anew, and shrink and wrap their text. False if they still do not fit."""
    panels = [ax for ax in figure.axes if ax.get_subplotspec()]
    if not isinstance(figure, Page):  # a user's own arrangement stays
        width, height = figure.get_size_inches()
        figure.set_size_inches(size.width, size.height or size.width * height / width)
        return True
    scale = _arrange(figure, panels, size)
    _shrink(figure, scale)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*axes sizes collapsed")
        for _ in range(3):  # wrapped text takes room from the axes, to whose length it is wrapped
            figure.draw_without_rendering()
            for ax in figure.axes:
                _fit_text(ax)
        figure.draw_without_rendering()
    whole = figure.get_tightbbox()
    page = figure.bbox_inches.padded(0.02)
    is_whole = page.contains(whole.x0, whole.y0) and page.contains(whole.x1, whole.y1)
    return is_whole and all(min(ax.bbox.size) >= _SMALLEST_PLOT * figure.dpi for ax in panels)


def _arrange(figure: Figure, panels: list[Axes], size: Size) -> float:
    """In the columns that best keep the panels' shape. Gives the factor for text and marks."""
    rows, columns = panels[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    width, height = figure.get_size_inches() / (columns, rows)

    def rows_in(count: int) -> int:
        return math.ceil(len(panels) / count)

    def scale_in(count: int, tall: float = math.inf) -> float:
        return min(size.width / count / min(width, _ROOMY), tall / rows_in(count) / min(height, 0.7 * _ROOMY))

    if size.height:
        tall = size.height
        merits = {count: scale_in(count, tall) for count in range(1, len(panels) + 1)}
        if columns in merits:
            merits[columns] *= 1.1  # the arrangement changes only for a clear gain
        columns = max(merits, key=merits.__getitem__)
    else:
        fitting = max(1, min(columns, int(size.width / _NARROWEST)))
        columns = 2 if (columns, fitting) == (4, 3) else fitting  # pairs of panels stay side by side
        least = _SMALLEST_SCALE * min(height, 0.8 * _ROOMY)
        tall = rows_in(columns) * max(size.width / columns * height / width, least) + 0.35
        tall = min(tall, max(_PAGE_HEIGHT, rows_in(columns) * least))
    figure.set_size_inches(size.width, tall)
    grid = figure.add_gridspec(rows_in(columns), columns)
    for position, ax in enumerate(panels):
        ax.set_subplotspec(grid[position])
    return min(1.0, max(_SMALLEST_SCALE, scale_in(columns, tall)))


def _shrink(figure: Page, scale: float) -> None:
    def points(text: Any) -> float:
        return float(max(_SMALLEST_POINTS, scale * text.get_fontsize()))

    keys = [points(legend.get_texts()[0]) for legend in figure.legends]
    for text in set(figure.findobj(Text)):
        text.set_fontsize(points(text))
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):  # for the ticks that are yet to be made
            label = axis.get_major_ticks(1)[0].label1
            axis.set_tick_params(labelsize=label.get_fontsize(), length=3.5 * scale, pad=3 * scale)
        legend = ax.get_legend()
        handles = legend.legend_handles if legend else []
        for mark in [*ax.lines, *ax.collections, *handles]:
            if isinstance(mark, Line2D):
                mark.set(linewidth=scale * mark.get_linewidth(), markersize=scale * mark.get_markersize())
            elif isinstance(mark, PathCollection):
                mark.set_sizes(scale**2 * mark.get_sizes())
    if keys:
        figure.refit_keys(keys[0])


def _fit_text(ax: Axes) -> None:
    width, height = ax.bbox.size
    _wrap(ax.title, width, "width")
    _wrap(ax.xaxis.label, width, "width")
    _wrap(ax.yaxis.label, 1.1 * height, "height")
    widest = max((label.get_window_extent().width for label in ax.get_xticklabels()), default=0)
    ticks_across = width / (1.5 * widest or 1)
    ticks_up = height / ax.figure.dpi / 0.2
    for axis, room in ((ax.xaxis, ticks_across), (ax.yaxis, ticks_up)):
        locator = axis.get_major_locator()
        if isinstance(locator, MaxNLocator):
            locator.set_params(nbins=min(6, max(2, int(room))))


def _wrap(text: Text, room: float, side: str) -> None:
    """At spaces, and within a unit only if nothing else will do."""
    words = " ".join(text.get_text().split())
    with_whole_unit = re.sub(r"\([^()]{1,20}\)$", lambda unit: unit[0].replace(" ", "\0"), words)
    for spaced in (with_whole_unit, words):
        for length in range(len(words), 11, -2):
            if getattr(text.get_window_extent(), side) <= room:
                return
            lines = textwrap.fill(spaced, length, break_long_words=False, break_on_hyphens=False)
            text.set_text(lines.replace("\0", " "))
