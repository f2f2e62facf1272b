"""What all figures share: colours, axes in words and sensible units, and saving."""

import io
import math
import textwrap
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator
from numpy.typing import ArrayLike

from paretofish.errors import InputError, brief
from paretofish.files.text import plain
from paretofish.files.writing import write_atomic
from paretofish.results.rounding import denoised
from paretofish.units import scaled_unit, sentence_case

# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
LINES = ("-", "--", "-.", ":")
FORMATS = (".png", ".pdf", ".svg")
FEW = 30  # so few points are each drawn large
_LABEL_WIDTH = 42


def new_axes(
    count: int = 1, columns: int | None = None, size: tuple[float, float] | None = None
) -> list[Axes]:
    """`count` axes on a new figure; `size` is each one's, in inches."""
    import matplotlib.pyplot as plt  # choosing a backend is slow, and users who bring axes have done it

    columns = min(count, columns or (2 if count in (2, 4) else 3))
    rows, (width, height) = math.ceil(count / columns), size or ((6.4, 4.4) if count == 1 else (4.4, 3.2))
    figure = plt.figure(figsize=(width * columns, height * rows), layout="constrained")
    return [figure.add_subplot(rows, columns, position + 1) for position in range(count)]


def given_or_new(axes: Any, count: int, **layout: Any) -> list[Axes]:
    if axes is None:
        return new_axes(count, **layout)
    given = list(np.ravel(np.asarray(list(axes.values()) if isinstance(axes, dict) else axes, dtype=object)))
    for stray in (each for each in given if not isinstance(each, Axes)):
        raise InputError(f"cannot draw on {brief(stray)}. Give matplotlib axes, or none.")
    if len(given) < count:
        raise InputError(f"this figure needs {count} axes, and {len(given)} were given. Give more, or none.")
    return given[:count]


def literal(text: str) -> str:
    """A user's text as matplotlib must get it to draw it as it is, in a legend too."""
    escaped = plain(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def label_axis(axis: Any, label: str, unit: str, values: ArrayLike) -> None:
    """Name `axis`, such as `ax.yaxis`. Data stay in their own unit, while ticks may show millions."""
    factor, unit = (0.01, "%") if unit == "probability" else scaled_unit(values, unit)
    text = f"{sentence_case(label)}{f' ({unit})' if unit else ''}"
    axis.set_label_text(literal(textwrap.fill(text, _LABEL_WIDTH) if len(label) > _LABEL_WIDTH - 8 else text))
    axis.set_major_formatter(_ScaledTicks(factor))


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


def shared_legend(drawn: list[Axes], own_figure: bool) -> None:
    """One legend for all panels: above them, or inside the first if the figure is a user's."""
    entries: dict[str, Any] = {}
    for ax in drawn:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    look: dict[str, Any] = {"frameon": False, "fontsize": "small"}
    if own_figure:
        look |= {"loc": "outside upper center", "ncols": min(3, len(entries))}
    (drawn[0].figure if own_figure else drawn[0]).legend(list(entries.values()), list(entries), **look)


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"cannot draw to {path}. End the name with one of {', '.join(FORMATS)}.")


def save_figure(axes: Any, path: Path) -> None:
    """Write the figure that holds `axes`, whole or not at all, and close it."""
    import matplotlib.pyplot as plt

    check_format(path)
    figure: Figure = np.ravel(axes)[0].figure
    content = io.BytesIO()
    try:
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
            figure.savefig(content, format=path.suffix.lower()[1:], dpi=200)
    finally:
        plt.close(figure)
    write_atomic(path, content.getvalue())


class _ScaledTicks(Formatter):
    def __init__(self, factor: float) -> None:
        self._factor = factor

    def __call__(self, value: float, position: int | None = None) -> str:
        return self.format_ticks([value])[0]

    def format_ticks(self, values: Any) -> list[str]:
        ticks = np.asarray(values, dtype=float) / self._factor
        grain = 1e-3 * (np.ptp(ticks) or np.abs(ticks).max()) if len(ticks) else 0
        decimals = next((d for d in range(12) if np.allclose(ticks.round(d), ticks, rtol=0, atol=grain)), 12)
        return [self.fix_minus(f"{round(tick, decimals) + 0.0:,.{decimals}f}") for tick in ticks]
