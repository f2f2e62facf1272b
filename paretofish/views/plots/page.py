"""The figure on which plots are drawn: one that saves as journals ask."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch

_MOST_COLUMNS = 4


class _Key(NamedTuple):
    entries: dict[str, Any]
    title: str
    legend: Legend


class Page(Figure):
    """A figure with TrueType fonts in PDF and EPS, and with legends that fit its width."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._keys: dict[str, _Key] = {}  # by side

    def savefig(self, fname: Any, **options: Any) -> None:
        if hasattr(fname, "savefig"):  # `PdfPages` embeds its fonts later, under the global settings
            return super().savefig(fname, **options)
        path = Path(str(getattr(fname, "name", fname)))
        kind = options.get("format") or path.suffix[1:]
        with for_print(self, kind.lower()):
            return super().savefig(fname, **options)

    def show_key(self, entries: dict[str, Any], side: str, title: str = "", points: Any = "small") -> None:
        """Put a legend on the "upper" or "lower" side, in place of any there, in as many columns as fit."""
        if side in self._keys:
            title = title or self._keys[side].title
        look: dict[str, Any] = {"fontsize": points, "title_fontsize": points, "frameon": False}
        look |= {"loc": f"outside {side} center", "title": title or None, "columnspacing": 1.4}
        for columns in range(min(_MOST_COLUMNS, len(entries)), 0, -1):
            if side in self._keys:
                self._keys[side].legend.remove()
            legend = self.legend(list(entries.values()), list(entries), ncols=columns, **look)
            self._keys[side] = _Key(entries, title, legend)
            if legend.get_window_extent().width <= 0.96 * self.bbox.width:
                break

    def refit_keys(self, points: float) -> None:
        for side, key in list(self._keys.items()):
            self.show_key(key.entries, side, key.title, points)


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
