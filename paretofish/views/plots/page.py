"""The figure on which plots are drawn: it saves as journals ask, and at the size that they ask."""

import math
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from paretofish.errors import InputError, brief
from paretofish.views.plots.placing import move_covering_legend

_MOST_COLUMNS = 4  # of a legend
_USABLE = 0.94  # of the width, as text is a little wider in some formats
_KEY_HANDLE = 0.45  # inches before the words of a legend
_INCHES = {"mm": 1 / 25.4, "cm": 1 / 2.54, "in": 1.0}
_NUMBER = r"(\d+\.?\d*|\.\d+)"
_SIZE = re.compile(rf"{_NUMBER}(?:(mm|cm|in)?x{_NUMBER})?(mm|cm|in)")
_SIDES_MM = 30, 1200
_SMALLEST_POINTS = 6
_SMALLEST_SCALE = 0.7
_NARROWEST = 2.1  # inches across a panel
_ROOMY = 4.2  # what full-sized text needs
_PAGE_HEIGHT = 9.0  # inches
_SMALLEST_PLOT = 0.45  # inches within the axes


class _Key(NamedTuple):
    entries: dict[str, Any]
    title: str
    legend: Legend


class Page(Figure):
    """A figure with TrueType fonts in PDF and EPS. It grows to hold a key above and a note below."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.margins = 0.0  # the inches of its height that the key and the note take
        self._key: _Key | None = None
        self._note: Text | None = None

    def savefig(self, fname: Any, **options: Any) -> None:
        if hasattr(fname, "savefig"):  # `PdfPages` embeds its fonts later, under the global settings
            return super().savefig(fname, **options)
        path = Path(str(getattr(fname, "name", fname)))
        kind = options.get("format") or path.suffix[1:]
        with for_print(self, kind.lower()):
            return super().savefig(fname, **options)

    def add_to_key(self, entries: dict[str, Any], title: str = "") -> None:
        if self._key:
            entries = self._key.entries | entries
            title = title or self._key.title
        if entries:
            self._show_key(entries, title, "small")
            self._make_room()

    def add_note(self, sentence: str) -> None:
        text = f"{self.get_supxlabel()} {sentence}".strip()
        self._note = self.supxlabel(text, fontsize="small", color="0.3")
        self._make_room()

    def measure_at(self, dpi: float) -> None:
        """The width of text depends on the resolution."""
        self.set_dpi(dpi)
        self.get_tightbbox()  # which hands each text the new renderer

    def lay_out(self) -> None:
        """Place the panels, which is quicker than drawing them."""
        if engine := self.get_layout_engine():
            engine.execute(self)

    def refit(self) -> None:
        """After a change of its width, or of the size of its text."""
        if self._key:
            self._show_key(self._key.entries, self._key.title, self._key.legend.get_texts()[0].get_fontsize())
        self._make_room()

    def _show_key(self, entries: dict[str, Any], title: str, points: Any) -> None:
        """In as many columns as fit, and wrapped if not even one does."""
        look: dict[str, Any] = {"fontsize": points, "title_fontsize": points, "frameon": False}
        look |= {"loc": "outside upper center", "title": title or None, "columnspacing": 1.4}
        room = _USABLE * self.bbox.width
        for columns in range(min(_MOST_COLUMNS, len(entries)), 0, -1):
            if self._key:
                self._key.legend.remove()
            legend = self.legend(list(entries.values()), list(entries), ncols=columns, **look)
            self._key = _Key(entries, title, legend)
            if legend.get_window_extent().width <= room:
                return
        for text in (legend.get_title(), *legend.get_texts()):
            _wrap(text, room - _KEY_HANDLE * self.dpi, "width")

    def _make_room(self) -> None:
        pixels = self._key.legend.get_window_extent().height if self._key else 0.0
        if self._note and self._note.get_text():
            _wrap(self._note, _USABLE * self.bbox.width, "width")
            pixels += self._note.get_window_extent().height
        self.set_figheight(self.get_figheight() - self.margins + pixels / self.dpi)
        self.margins = pixels / self.dpi


@contextmanager
def for_print(figure: Figure, kind: str) -> Iterator[None]:
    """While a figure is written in this format: no Type 3 fonts, and no transparency in PostScript."""
    with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}), ExitStack() as undo:
        if kind in ("eps", "ps"):
            for artist in figure.findobj(lambda artist: 0 < _opacity(artist) < 1):
                _make_opaque(artist, undo)
        yield


def _opacity(artist: Any) -> float:
    """A legend's swatch has it in its colour alone."""
    alpha = np.ravel(artist.get_facecolor())[3] if isinstance(artist, Patch) else artist.get_alpha()
    return alpha if isinstance(alpha, float) else 1.0


def _make_opaque(artist: Any, undo: ExitStack) -> None:
    """Give it the colour that it has on white, and move it behind what it would hide."""
    alpha = _opacity(artist)
    ax = artist.axes
    if isinstance(artist, Line2D):
        names = ["color", "markerfacecolor", "markeredgecolor"]
    elif hasattr(artist, "get_facecolor") and getattr(artist, "get_array", lambda: None)() is None:
        names = ["facecolor", "edgecolor"]
    else:
        return
    before = {name: getattr(artist, f"get_{name}")() for name in names}
    undo.callback(artist.set, alpha=artist.get_alpha(), zorder=artist.get_zorder(), **before)
    artist.set(alpha=None, **{name: _on_white(colour, alpha) for name, colour in before.items()})
    if ax and (artist in ax.patches or isinstance(artist, PolyCollection)):
        artist.set_zorder(0.3 if isinstance(artist, Patch) else 0.4)  # below the grid
        look = {"edgecolor": _on_white(before["facecolor"], 0.5), "linewidth": 0.4, "fill": False}
        paths = [artist.get_path()] if isinstance(artist, Patch) else artist.get_paths()
        for path in paths:
            outline = PathPatch(path, transform=artist.get_transform(), **look)  # shows through other bands
            undo.callback(ax.add_artist(outline).remove)


def _on_white(colour: Any, alpha: float) -> Any:
    mixed = [tuple(1 - alpha * (1 - rgba[:3])) for rgba in to_rgba_array(colour) if rgba[3]]
    if not mixed:
        return "none"
    return mixed[0] if len(mixed) == 1 else mixed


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
    figure.refit()
    if size.height:
        figure.set_figheight(size.height)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*axes sizes collapsed")
        for _ in range(3):  # wrapped text takes room from the axes, to whose length it is wrapped
            figure.lay_out()
            for ax in figure.axes:
                _wrap_labels(ax)
                _thin_ticks(ax)
        _clear_legends(figure, may_grow=not size.height)
        figure.draw_without_rendering()
    whole = figure.get_tightbbox()
    page = figure.bbox_inches.padded(0.02)
    is_whole = page.contains(whole.x0, whole.y0) and page.contains(whole.x1, whole.y1)
    return is_whole and all(min(ax.bbox.size) >= _SMALLEST_PLOT * figure.dpi for ax in panels)


def fit_contents(figure: Page) -> None:
    """At the size that it has: wrap text that is too long, and move legends that hide data."""
    figure.refit()
    figure.lay_out()
    for ax in figure.axes:
        _wrap_labels(ax)
    _clear_legends(figure, may_grow=True)


def _clear_legends(figure: Page, may_grow: bool) -> None:
    needed: dict[int, float] = {}  # inches, by row of panels
    for ax in figure.axes:
        if place := ax.get_subplotspec():
            row = place.rowspan.start
            needed[row] = max(needed.get(row, 0), move_covering_legend(ax))
    if may_grow:
        figure.set_figheight(figure.get_figheight() + sum(needed.values()))


def _arrange(figure: Page, panels: list[Axes], size: Size) -> float:
    """In the columns that best keep the panels' shape. Gives the factor for text and marks."""
    rows, columns = panels[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    width = figure.get_figwidth() / columns
    height = (figure.get_figheight() - figure.margins) / rows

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
        tall = rows_in(columns) * max(size.width / columns * height / width, least) + 0.15
        tall = min(tall, max(_PAGE_HEIGHT, rows_in(columns) * least))
    figure.set_size_inches(size.width, tall + figure.margins)
    grid = figure.add_gridspec(rows_in(columns), columns)
    for position, ax in enumerate(panels):
        ax.set_subplotspec(grid[position])
    return min(1.0, max(_SMALLEST_SCALE, scale_in(columns, tall)))


def _shrink(figure: Page, scale: float) -> None:
    def points(text: Any) -> float:
        return float(max(_SMALLEST_POINTS, scale * text.get_fontsize()))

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


def _wrap_labels(ax: Axes) -> None:
    width, height = ax.bbox.size
    _wrap(ax.title, width, "width")
    _wrap(ax.xaxis.label, width, "width")
    _wrap(ax.yaxis.label, 1.1 * height, "height")


def _thin_ticks(ax: Axes) -> None:
    width, height = ax.bbox.size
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
        length = len(words)
        while length > 11:
            excess = getattr(text.get_window_extent(), side) / room
            if excess <= 1:
                return
            longest = max(map(len, text.get_text().splitlines()))
            length = max(11, min(length - 2, int(longest / excess) + 2))
            lines = textwrap.fill(spaced, length, break_long_words=False, break_on_hyphens=False)
            text.set_text(lines.replace("\0", " "))
