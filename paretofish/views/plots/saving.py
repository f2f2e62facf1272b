"""Writing a figure to a file."""

import io
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from paretofish.errors import InputError, brief
from paretofish.tables.writing import write_atomic
from paretofish.views.plots.page import Page, fit_contents, for_print, parse_size, resize

FORMATS = (".png", ".pdf", ".svg", ".tif", ".tiff", ".eps")
DPI = 200
_DPI_RANGE = 30, 2400
_MOST_PIXELS = 80e6


def save_figure(axes: Any, path: str | Path, *, size: str | None = None, dpi: float | None = None) -> None:
    """Write the figure that holds `axes`, whole or not at all, and close it.

    Parameters
    ----------
    axes
        What a plot function returned.
    path
        A .png, .pdf, .svg, .tif, .tiff or .eps file. TIFF is RGB with LZW compression, and PDF and EPS hold
        TrueType fonts.
    size
        Such as "170x100mm", in mm, cm or in; or a width alone, such as "85mm". The panels are arranged to
        suit it, and text is wrapped and shrunk, but to no less than 6 points.
    dpi
        Dots per inch of a PNG or TIFF; by default 200.
    """
    write_atomic(Path(path), figure_bytes(axes, path, size=size, dpi=dpi))


def figure_bytes(
    axes: Any, path: str | Path = "figure.png", *, size: str | None = None, dpi: float | None = None
) -> bytes:
    """What `save_figure` would write. The figure is closed."""
    import matplotlib.pyplot as plt

    path = Path(path)
    check_format(path)
    check_page(size, dpi)
    first = next(iter(np.ravel(np.asarray(axes, dtype=object))), None)
    if not isinstance(first, Axes):
        raise InputError(f"cannot save {brief(axes)}. Give the axes that a plot function returned.")
    figure: Figure = first.figure.figure  # past any subfigure
    try:
        if isinstance(figure, Page):
            figure.measure_at(min(dpi or DPI, DPI))
            if size is None:
                fit_contents(figure)
        if size is not None and not resize(figure, parse_size(size)):
            count = sum(bool(ax.get_subplotspec()) for ax in figure.axes)
            panels = f"{count} panels" if count > 1 else "1 panel"
            raise InputError(
                f"size {size} is too small for {panels} with legible text. "
                "Give a larger size or a width alone, or choose fewer series or metrics."
            )
        return _content(figure, path.suffix.lower()[1:], dpi or DPI)
    finally:
        plt.close(figure)


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"cannot draw to {path}. End the name with one of {', '.join(FORMATS)}.")


def check_page(size: str | None, dpi: Any, prefix: str = "") -> None:
    """`prefix` is "--" for a command's options."""
    if size is not None:
        parse_size(size, f"{prefix}size")
    low, high = _DPI_RANGE
    if dpi is not None and not (isinstance(dpi, Real) and low <= float(dpi) <= high):
        raise InputError(f"{prefix}dpi {brief(dpi)} cannot be used. Give {low} to {high:,}, such as 300.")


def _content(figure: Figure, kind: str, dpi: float) -> bytes:
    is_tiff = kind in ("tif", "tiff")
    pixels = figure.get_size_inches().prod() * dpi**2
    if (is_tiff or kind == "png") and pixels > _MOST_PIXELS:
        raise InputError(
            f"dpi {dpi:g} gives {pixels / 1e6:,.0f} million pixels, and the most is {_MOST_PIXELS / 1e6:g} "
            "million. Give a lower dpi or a smaller size, or draw a PDF."
        )
    content = io.BytesIO()
    with for_print(figure, kind):
        figure.savefig(content, format="png" if is_tiff else kind, dpi=dpi)
    if is_tiff:  # matplotlib's own has an alpha channel, which journals refuse
        picture = Image.open(content).convert("RGB")
        content = io.BytesIO()
        picture.save(content, "TIFF", compression="tiff_lzw", dpi=(dpi, dpi))
    return content.getvalue()
