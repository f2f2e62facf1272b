"""The Kobe plot: each stock's size and fishing pressure, against their levels at MSY."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from paretofish.equilibria.targets import PROXY_SHARE, stock_targets
from paretofish.errors import InputError, warn
from paretofish.language.roles import Kind
from paretofish.results.reading import Results
from paretofish.scenarios.scenario import Scenario
from paretofish.scenarios.simulation import BAND
from paretofish.units import in_words, listed, sentence_case
from paretofish.views.plots.paths import followed_policies
from paretofish.views.plots.style import (
    COLOURS,
    axes_from,
    given_or_new,
    literal,
    shared_legend,
)

_GREEN = "#CDE8D0"
_YELLOW = "#FBF3C4"
_ORANGE = "#FBDDB5"
_RED = "#F2BDB8"
_STATED = {Kind.MSY_BTRIGGER: "SSB / MSY Btrigger (the scenario's)", Kind.FMSY: "F / Fmsy (the scenario's)"}
_AT_MSY = {Kind.MSY_BTRIGGER: "SSB / SSB at MSY (steady state)", Kind.FMSY: "F / Fmsy (steady state)"}
_AT_PROXY = {
    Kind.MSY_BTRIGGER: f"SSB / SSB at B{PROXY_SHARE:.0%} (proxy for MSY)",
    Kind.FMSY: f"F / F at B{PROXY_SHARE:.0%} (proxy for MSY)",
}
_START: dict[str, Any] = {"marker": "o", "color": "white", "markersize": 8, "linestyle": ""}
_END: dict[str, Any] = {"marker": "s", "color": "black", "markersize": 7, "linestyle": ""}
_BARS: dict[str, Any] = {"color": "0.2", "linewidth": 0.9}


class _Ratio(NamedTuple):
    """A series, and the level by which it is divided."""

    series: str
    level: Any  # a number, or one for each year
    label: str


def plot_kobe(
    results: Results, policy: int | None = None, axes: Any = None, *, ax: Axes | None = None
) -> list[Axes]:
    """Draw a policy's years as SSB and F over their levels at MSY, a panel a stock.

    The levels are a stock's `msy_btrigger` and `fmsy` where the scenario has them, and otherwise those of
    the steady state at MSY. If that lies at the edge of a collapse, the steady state with 40% of the
    unfished SSB stands in for it. The axes say which. Under uncertainty the years are means, and bars hold
    the middle 90% of the replicates in the last.

    Parameters
    ----------
    results
        One result, or several to draw together; or their folders.
    policy
        The policy's id, for one result. By default, the one that `compare` shows.
    axes, ax
        Where to draw: one for each stock, or the only one. By default, a new figure.
    """
    axes = axes_from(axes, ax)
    followed = followed_policies(results, policy)
    panels: dict[tuple[str, str, str], list[tuple[int, _Ratio, _Ratio]]] = {}
    for number, each in enumerate(followed):
        for stock, (x, y) in _ratios(each.scenario).items():
            panels.setdefault((stock, x.label, y.label), []).append((number, x, y))
    drawn = given_or_new(axes, len(panels), size=(5.6, 4.8) if len(panels) == 1 else (4.2, 3.9))
    for panel, ((stock, across, up), tracks) in zip(drawn, panels.items(), strict=True):
        for number, x, y in tracks:
            each = followed[number]
            _draw_track(panel, each.paths, x, y, COLOURS[number % len(COLOURS)], literal(each.label))
        panel.set(xlabel=across, ylabel=up)
        panel.set_title(literal(sentence_case(in_words(stock))), fontsize="medium")
    right, top = (max(2.0, *(1.08 * each.dataLim.max[side] for each in drawn)) for side in (0, 1))
    for panel in drawn:
        _draw_quadrants(panel, right, top)
    shared_legend(drawn, axes is None, _key([each.paths for each in followed]))
    return drawn


def _ratios(scenario: Scenario) -> dict[str, list[_Ratio]]:
    """By stock: its SSB, and its F."""
    stocks = _stocks(scenario)
    stated = {stock: _stated(scenario, pair) for stock, pair in stocks.items()}
    targets = {}
    if any(len(stated[stock]) < len(pair) for stock, pair in stocks.items()):
        targets = stock_targets(scenario, [pair[Kind.MSY_BTRIGGER] for pair in stocks.values()])
    found = {}
    lacking = []
    for stock, pair in stocks.items():
        ratios = stated[stock]
        if target := targets.get(pair[Kind.MSY_BTRIGGER]):
            labels = _AT_PROXY if target.is_proxy else _AT_MSY
            ratios = {
                key: _Ratio(name, target.steady[name], labels[key]) for key, name in pair.items()
            } | ratios
        if len(ratios) == len(pair):
            found[stock] = [ratios[key] for key in pair]
        else:
            lacking.append(stock or "its stock")
    if lacking:
        problem = (
            f"{scenario.name} has no Kobe plot of {listed(lacking)}: no MSY, and no proxy for it, lies clear "
            "of a collapse. Give each stock an fmsy and an msy_btrigger, or draw the policy instead."
        )
        if not found:
            raise InputError(problem)
        warn(problem)
    return found


def _stocks(scenario: Scenario) -> dict[str, dict[Kind, str]]:
    """By stock: its two series, under the kinds of their levels."""
    roles = scenario.model.roles
    found = {}
    for ssb in roles.series(Kind.SSB):
        stock = roles.of(ssb).stock
        # A multiple of F serves too, since only the ratio is drawn.
        if f := roles.find(Kind.F, stock) or roles.find(Kind.F_MULTIPLIER, stock):
            found[stock] = {Kind.MSY_BTRIGGER: ssb, Kind.FMSY: f}
    if not found:
        raise InputError(
            f"{scenario.name} has no Kobe plot: that needs a stock's SSB and its F, named as herring_ssb and "
            f"herring_f are, and the model {scenario.model.name} has no such pair. Draw the policy instead."
        )
    return found


def _stated(scenario: Scenario, pair: dict[Kind, str]) -> dict[Kind, _Ratio]:
    """The levels that the scenario gives. An Fmsy is no level for a multiple of F."""
    found = {}
    for key, series in pair.items():
        if parameter := scenario.model.roles.levels(series).get(key):
            levels = scenario.spec.inputs.by_year(parameter)
            if levels.ndim == 1 and levels.all():
                found[key] = _Ratio(series, levels, _STATED[key])
    return found


def _draw_track(ax: Axes, paths: pd.DataFrame, x: _Ratio, y: _Ratio, colour: str, label: str) -> None:
    across, up = ((paths[each.series] / each.level).to_numpy() for each in (x, y))
    ax.plot(across, up, ".-", color=colour, linewidth=1, markersize=4, label=label, clip_on=False)
    if f"{x.series}_q{BAND[0]}" in paths:
        wide, tall = ([(paths[f"{r.series}_q{q}"] / r.level).iloc[-1] for q in BAND] for r in (x, y))
        ax.plot([*wide, np.nan, across[-1], across[-1]], [up[-1], up[-1], np.nan, *tall], **_BARS)
    for year, look in ((0, _START), (-1, _END)):
        ax.plot(across[year], up[year], clip_on=False, markeredgecolor=colour, zorder=3, **look)


def _draw_quadrants(ax: Axes, right: float, top: float) -> None:
    for x, y, colour in ((1, 0, _GREEN), (0, 0, _YELLOW), (1, 1, _ORANGE), (0, 1, _RED)):
        size = right - 1 if x else 1, top - 1 if y else 1
        ax.add_patch(Rectangle((x, y), *size, facecolor=colour, linewidth=0, zorder=0))
    for line in (ax.axvline, ax.axhline):
        line(1, color="0.3", linewidth=0.8, zorder=1)
    ax.set(xlim=(0, right), ylim=(0, top))


def _key(frames: list[pd.DataFrame]) -> dict[str, Line2D]:
    key = {}
    for word, row, look in (("Start", 0, _START), ("End", -1, _END)):
        year, *others = {int(frame["year"].iloc[row]) for frame in frames}
        when = "" if others else f", {'year ' * int(frames[0]['year'].iloc[0] == 1)}{year}"
        key[word + when] = Line2D([], [], markeredgecolor="0.3", **look)
    if any(frame.columns.str.endswith(f"_q{BAND[0]}").any() for frame in frames):
        key[f"Middle {BAND[1] - BAND[0]}% of replicates at the end"] = Line2D([], [], **_BARS)
    return key
