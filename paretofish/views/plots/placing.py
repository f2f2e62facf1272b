"""Keeping labels and legends clear of what is drawn."""

import itertools
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox, ScaledTranslation

_DIRECTIONS = (1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1), (-1, 1), (1, -1)
_DISTANCES = 8, 18, 32  # points
_ACROSS = {1: "left", 0: "center", -1: "right"}
_UP = {1: "bottom", 0: "center", -1: "top"}


class PointLabel(Annotation):
    """A point's name. It finds a free place each time that it is drawn, as the figure's size may change."""

    def __init__(self, text: str, point: Any) -> None:
        pointer = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 4}
        super().__init__(text, point, (0, 0), textcoords="offset points", arrowprops=pointer)
        self.set(fontsize="small", in_layout=False, zorder=4.5)

    def draw(self, renderer: Any) -> None:
        places = itertools.product(_DISTANCES, _DIRECTIONS)
        self._move(*min(places, key=lambda place: self._clashes(place, renderer)))
        super().draw(renderer)

    def _move(self, distance: int, direction: tuple[int, int]) -> None:
        across, up = direction
        self.xyann = distance * across, distance * up
        self.set(horizontalalignment=_ACROSS[across], verticalalignment=_UP[up])

    def _box(self, renderer: Any) -> Bbox:
        """Of the text, without its pointer."""
        self.update_positions(renderer)
        return super(Annotation, self).get_window_extent(renderer)

    def _clashes(self, place: tuple[int, tuple[int, int]], renderer: Any) -> tuple[bool, int, int]:
        """The worst first: with the panel's edge, with earlier labels, and with data."""
        ax = self.axes
        assert isinstance(ax, Axes)
        self._move(*place)
        box = self._box(renderer)
        earlier = itertools.takewhile(lambda text: text is not self, ax.texts)
        labels = [text._box(renderer) for text in earlier if isinstance(text, PointLabel)]
        return not _is_within(box, ax.bbox), box.count_overlaps(labels), covered(ax, box.padded(2))


def _is_within(box: Bbox, outer: Bbox) -> bool:
    return outer.contains(box.x0, box.y0) and outer.contains(box.x1, box.y1)


def covered(ax: Axes, box: Bbox) -> int:
    """How many of a panel's lines, bands and sets of points run into `box`."""
    count = 0
    for line in ax.lines:
        path = line.get_transform().transform_path(line.get_path())
        if line.get_linestyle() == "None":
            radius = line.get_markersize() * ax.figure.dpi / 72 / 2
            count += box.padded(radius).count_contains(path.vertices) > 0
        else:
            count += path.intersects_bbox(box, filled=False)
    for collection in ax.collections:
        if isinstance(collection, PathCollection):
            count += box.count_contains(ax.transData.transform(collection.get_offsets())) > 0
        else:  # the edges of bands, and error bars
            paths = map(collection.get_transform().transform_path, collection.get_paths())
            count += any(path.intersects_bbox(box, filled=False) for path in paths)
    return int(count)


def move_covering_legend(ax: Axes) -> float:
    """Put a legend that hides data below its panel. Gives the inches that it takes there."""
    legend = ax.get_legend()
    if legend is None:
        return 0.0
    box = legend.get_window_extent()
    if not box.overlaps(ax.bbox.padded(-1)) or (_is_within(box, ax.bbox) and not covered(ax, box.padded(3))):
        return 0.0
    dpi = ax.figure.dpi
    drop = (ax.bbox.y0 - ax.xaxis.label.get_window_extent().y0) / dpi
    legend.set_loc("upper center")
    legend.set_frame_on(False)
    legend.set_bbox_to_anchor((0.5, 0), ax.transAxes + ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans))
    return float(box.height / dpi)
