"""The figure behind ICES reference points."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from paretofish.analysis.reference_points.ices import IcesPoints
from paretofish.models.stocks.recruitment import recruits_from
from paretofish.tables.labels import in_words
from paretofish.units import PROBABILITY, percent
from paretofish.views.plots import style
from paretofish.views.plots.style import COLOURS, LINES
from paretofish.views.words.reference_points import f_format

_DRAWN_CURVES = 100
_MARKS = {
    "fmsy": ("Fmsy", COLOURS[2], "-"),
    "fp05": ("Fp05", COLOURS[4], "--"),
    "flim": ("Flim", COLOURS[1], ":"),
}


def plot_ices_reference_points(points: IcesPoints, axes: Any = None, *, ax: Axes | None = None) -> list[Axes]:
    """Draw landings, SSB and risk against F, and the recruitment curves.

    Parameters
    ----------
    points
        What `ices_reference_points` gave.
    axes, ax
        Four axes to draw on. By default, a new figure.
    """
    axes = style.axes_or_ax(axes, ax)
    style.check_drawable(points, IcesPoints, "ices_reference_points")
    drawn = style.panel_axes(axes, 4, size=(4.8, 3.6))
    landings, ssb, risk, recruitment = drawn
    _draw_band(landings, points, "landings", "landings")
    form = f_format(points)
    lower = points.fmsy_lower_advised
    upper = points.fmsy_upper_advised
    if not math.isnan(lower + upper):
        words = "Fmsy range" if upper == points.fmsy_upper else "Range, capped at Fp05,"
        label = f"{words} {lower:{form}} to {upper:{form}}"
        landings.axvspan(lower, upper, color=COLOURS[2], alpha=0.12, linewidth=0, label=label)
    _draw_band(ssb, points, "ssb", "SSB")
    ssb.axhline(points.blim, color="black", linewidth=1, label="Blim")
    _draw_risks(risk, points)
    ages = in_words(points.method.stock.f_ages)
    for ax, names in ((landings, ["fmsy"]), (ssb, ["fmsy"]), (risk, _MARKS)):
        for name in names:
            words, colour, line = _MARKS[name]
            if not math.isnan(points[name]):
                ax.axvline(points[name], color=colour, linestyle=line, label=f"{words} {points[name]:{form}}")
        style.label_axis(ax.xaxis, f"target F at {ages}", "per year", points.table["f"])
        ax.set_xlim(0, _last_f(points))
    _draw_recruitment(recruitment, points)
    for ax in drawn:
        ax.set_ylim(bottom=0)
        ax.legend(fontsize="x-small", ncols=2, columnspacing=1, edgecolor="0.85", fancybox=False)
    return drawn


def _last_f(points: IcesPoints) -> float:
    """A slow stock's points all lie at the start of the grid."""
    furthest = np.max([points.fmsy_upper, points.fp05, points.flim, points.f50])
    return float(np.fmin(2 * furthest, points.table["f"].max()))


def _draw_band(ax: Axes, points: IcesPoints, column: str, words: str) -> None:
    f = points.table["f"]
    low = points.table[f"{column}_q5"]
    high = points.table[f"{column}_q95"]
    ax.plot(f, points.table[column], color=COLOURS[0], label="Median")
    ax.fill_between(f, low, high, color=COLOURS[0], alpha=0.18, linewidth=0, label="Middle 90% of years")
    style.label_axis(ax.yaxis, words, "t", high)


def _draw_risks(ax: Axes, points: IcesPoints) -> None:
    lines = {"risk": "With error", "risk_without_error": "Without error"}
    if points.btrigger:
        lines["risk_with_trigger"] = "With error and trigger"
    for (column, label), line in zip(lines.items(), LINES, strict=False):
        ax.plot(points.table["f"], points.table[column], color=COLOURS[0], linestyle=line, label=label)
    ax.axhline(0.05, color="0.5", linewidth=0.8, label="5%")
    style.label_axis(ax.yaxis, "years with SSB below Blim", PROBABILITY, [0, 1])


def _draw_recruitment(ax: Axes, points: IcesPoints) -> None:
    stock = points.method.stock
    past = stock.past
    has_past = len(past.ssb) > 0
    largest = past.ssb.max() if has_past else points.table["ssb"].max()
    ssb = np.linspace(0, 1.1 * largest, 200)

    def draw(curve: str, slope: float, most: float, **look: Any) -> None:
        ax.plot(ssb, np.broadcast_to(recruits_from(ssb, curve, slope, most), ssb.shape), **look)

    curves = points.curves[:_DRAWN_CURVES].drop_duplicates()
    look = {"color": "0.5", "alpha": 0.15 if len(curves) > 1 else 1, "linewidth": 0.7}
    label = "Some of the draws" if has_past else "The scenario's curve"
    for curve, slope, most in curves.itertuples(index=False):
        draw(curve, slope, most, **look)
    ax.plot([], [], color="0.6", linewidth=0.7, label=label)  # one curve is too faint for the legend
    for fit, colour in zip(points.fits.itertuples(), COLOURS, strict=False):
        slope, most = (value.item() for value in past.fit(fit.curve)[:2])
        name = fit.curve.title() if fit.curve == "beverton-holt" else fit.curve.replace("-", " ").capitalize()
        draw(fit.curve, slope, most, color=colour, label=f"{name}, {percent(fit.share, 2)} of draws")
    if has_past:
        ax.plot(past.ssb, past.recruits, "o", color="black", markersize=3, label="Past years")
        ax.set_ylim(top=1.1 * past.recruits.max())
    ax.axvline(points.blim, color="black", linewidth=1, label="Blim")
    ax.set_xlim(0, max(ssb[-1], 1.05 * points.blim))
    style.label_axis(ax.xaxis, "SSB", "t", ssb)
    style.label_axis(ax.yaxis, f"recruits at age {stock.ages[0]}", "thousands")
