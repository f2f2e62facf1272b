"""The figure behind ICES reference points."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from paretofish.equilibria.ices import IcesPoints
from paretofish.errors import InputError, brief
from paretofish.files.labels import in_words
from paretofish.models.stocks.recruitment import recruits_from
from paretofish.units import PROBABILITY
from paretofish.views.plots.style import COLOURS, LINES, axes_or_ax, label_axis, panel_axes, tidy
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
    axes = axes_or_ax(axes, ax)
    if not isinstance(points, IcesPoints):
        raise InputError(f"cannot draw {brief(points)}. Give what ices_reference_points returns.")
    landings, ssb, risk, recruitment = drawn = panel_axes(axes, 4, size=(4.8, 3.6))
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
    for ax, names in ((landings, ["fmsy"]), (ssb, ["fmsy"]), (risk, _MARKS)):
        for name in (name for name in names if not math.isnan(points[name])):
            words, colour, style = _MARKS[name]
            ax.axvline(points[name], color=colour, linestyle=style, label=f"{words} {points[name]:{form}}")
        label_axis(
            ax.xaxis, f"target F at {in_words(points.method.stock.f_ages)}", "per year", points.table["f"]
        )
        ax.set_xlim(0, _last_f(points))
    _draw_recruitment(recruitment, points)
    for ax in drawn:
        ax.set_ylim(bottom=0)
        ax.legend(fontsize="x-small", ncols=1 + (ax is recruitment), edgecolor="0.85", fancybox=False)
        tidy(ax)
    return drawn


def _last_f(points: IcesPoints) -> float:
    """A slow stock's points all lie at the start of the grid."""
    furthest = np.max([points.fmsy_upper, points.fp05, points.flim, points.f50])
    return float(np.fmin(2 * furthest, points.table["f"].max()))


def _draw_band(ax: Axes, points: IcesPoints, column: str, words: str) -> None:
    f, low, middle, high = (points.table[c] for c in ("f", f"{column}_q5", column, f"{column}_q95"))
    ax.plot(f, middle, color=COLOURS[0], label="Median")
    ax.fill_between(f, low, high, color=COLOURS[0], alpha=0.18, linewidth=0, label="Middle 90% of years")
    label_axis(ax.yaxis, words, "t", high)


def _draw_risks(ax: Axes, points: IcesPoints) -> None:
    lines = {"risk": "With error", "risk_without_error": "Without error"}
    lines |= {"risk_with_trigger": "With error and trigger"} if points.btrigger else {}
    for (column, label), style in zip(lines.items(), LINES, strict=False):
        ax.plot(points.table["f"], points.table[column], color=COLOURS[0], linestyle=style, label=label)
    ax.axhline(0.05, color="0.5", linewidth=0.8, label="5%")
    label_axis(ax.yaxis, "years with SSB below Blim", PROBABILITY, [0, 1])


def _draw_recruitment(ax: Axes, points: IcesPoints) -> None:
    stock = points.method.stock
    curves = points.curves
    past = stock.past
    ssb = np.linspace(0, 1.1 * (past.ssb.max() if len(past.ssb) else points.table["ssb"].max()), 200)

    def draw(curve: str, slope: float, most: float, **look: Any) -> None:
        ax.plot(ssb, np.broadcast_to(recruits_from(ssb, curve, slope, most), ssb.shape), **look)

    some = curves[:_DRAWN_CURVES].drop_duplicates()
    for number, (curve, slope, most) in enumerate(some.itertuples(index=False)):
        label = "Some of the draws" if len(past.ssb) else "The scenario's curve"
        look = {"color": "0.5", "alpha": 0.15 if len(some) > 1 else 1, "linewidth": 0.7}
        draw(curve, slope, most, label=None if number else label, **look)
    for fit, colour in zip(points.fits.itertuples(), COLOURS, strict=False):
        slope, most = (each.item() for each in past.fit(fit.curve)[:2])
        name = fit.curve.title() if fit.curve == "beverton-holt" else fit.curve.replace("-", " ").capitalize()
        draw(fit.curve, slope, most, color=colour, label=f"{name}, {fit.share:.0%} of draws")
    if len(past.ssb):
        ax.plot(past.ssb, past.recruits, "o", color="black", markersize=3, label="Past years")
        ax.set_ylim(top=1.4 * past.recruits.max())  # room for the legend
    ax.axvline(points.blim, color="black", linewidth=1, label="Blim")
    ax.set_xlim(0, max(ssb[-1], 1.05 * points.blim))
    label_axis(ax.xaxis, "SSB", "t", ssb)
    label_axis(ax.yaxis, f"recruits at age {stock.ages[0]}", "thousands", ax.yaxis.get_data_interval())
