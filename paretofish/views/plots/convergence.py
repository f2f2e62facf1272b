"""Evidence that a search has converged."""

from collections.abc import Callable
from typing import Any

import moocore
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from paretofish.errors import InputError
from paretofish.results.front import meets_constraints, objective_sizes, objective_values
from paretofish.results.reading import Results, as_results
from paretofish.results.result import Result, distinct_titles
from paretofish.results.rounding import denoised
from paretofish.views.plots import style
from paretofish.views.plots.style import COLOURS, FEW, UNFRAMED, literal
from paretofish.views.words.results import MISSES


def plot_convergence(results: Results, axes: Any = None, *, ax: Axes | None = None) -> list[Axes]:
    """Draw each run's share of the final hypervolume against its evaluations; a panel a result."""
    named = _titled(results)
    searched = {title: result for title, result in named.items() if len(result.convergence)}
    if not searched:
        raise InputError("every control is fixed, so there was no search to draw. Draw the policy instead.")
    drawn = _draw_each(searched, style.axes_or_ax(axes, ax), _draw_convergence)
    style.share_range(drawn, "y")
    undrawn = [title for title in named if title not in searched]
    style.add_notes(drawn, style.left_out(undrawn, "as there was no search"))
    return drawn


def plot_attainment(results: Results, axes: Any = None, *, ax: Axes | None = None) -> list[Axes]:
    """Draw what the best, the median and the worst run attained, and the final front; a panel a result."""
    named = _titled(results)
    curves = {
        title: result
        for title, result in named.items()
        if len(result.seed_fronts) and len(result.scenario.objectives) == 2
    }
    if not curves:
        raise InputError("attainment curves need a front with two objectives. Draw the convergence instead.")
    drawn = _draw_each(curves, style.axes_or_ax(axes, ax), _draw_attainment)
    undrawn = [title for title in named if title not in curves]
    style.add_notes(drawn, style.left_out(undrawn, "for lack of a searched front of two objectives"))
    return drawn


def _titled(results: Results) -> dict[str, Result]:
    results = as_results(results)
    return dict(zip(distinct_titles(results), results, strict=True))


def _draw_each(named: dict[str, Result], axes: Any, draw: Callable[[Axes, Result], None]) -> list[Axes]:
    drawn = style.panel_axes(axes, len(named))
    for ax, (title, result) in zip(drawn, named.items(), strict=True):
        ax.set_title(literal(title), fontsize="medium")
        draw(ax, result)
    style.share_scales(drawn)
    return drawn


def _draw_convergence(ax: Axes, result: Result) -> None:
    volumes = result.run.hypervolume
    assert volumes
    is_of_program = result.run.simulations is not None
    for number, (_, run) in enumerate(result.convergence.groupby("seed")):
        shares = run["hypervolume"] / volumes.final
        label = "After each batch" if is_of_program else "Each run"
        ax.plot(
            run["evaluations"],
            shares,
            ".-",
            color=COLOURS[0],
            linewidth=0.8,
            markersize=3,
            label="" if number else label,
        )
    if not is_of_program:
        ax.axhline(volumes.merged / volumes.final, color=COLOURS[2], linestyle="--", label="Runs merged")
    ax.axhline(1, color=COLOURS[1], label="Final front")
    style.hide_rounding(ax, [0, 1])
    counted = "simulations" if is_of_program else "evaluations in a run"
    style.label_axis(ax.xaxis, counted, "", result.convergence["evaluations"])
    ax.set_ylabel("Share of the final hypervolume")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(**UNFRAMED)


def _draw_attainment(ax: Axes, result: Result) -> None:
    spec = result.scenario.spec
    seeds = result.seed_fronts["seed"]
    costs = result.seed_fronts[list(result.scenario.objectives)].to_numpy() * spec.signs
    count = seeds.nunique()
    for rank, percentile, colour, line in (
        ("Best", 100 / count, COLOURS[2], "--"),
        ("Median", 50, COLOURS[0], "-"),
        ("Worst", 100, COLOURS[3], ":"),
    ):
        surface = moocore.eaf(costs, seeds.to_numpy(), percentiles=[percentile])[:, :2]
        points = surface[surface[:, 0].argsort()] * spec.signs
        marker = "+" if len(points) == 1 else ""
        label = f"{rank} of {count} runs"
        ax.step(*points.T, line, where="post", color=colour, linewidth=1, marker=marker, label=label)
    sizes = objective_sizes(result)
    met = meets_constraints(result)
    final = denoised(objective_values(result), sizes)
    dot_size = 1 if len(met) >= FEW else 8
    if met.any():
        ax.plot(*final[met].T, ".", color=COLOURS[1], markersize=dot_size, label="Final front")
    if not met.all():
        ax.plot(*final[~met].T, ".", color="0.6", markersize=dot_size, label=f"Final, but {MISSES}")
    style.hide_rounding(ax, sizes)
    for side, metric, values in zip("xy", spec.objectives, final.T, strict=True):
        style.label_axis(getattr(ax, f"{side}axis"), metric.label, metric.unit, values)
        margin = 0.1 * np.ptp(values)
        if margin:  # a run's stray end must not squeeze the front into a corner
            getattr(ax, f"set_{side}lim")(values.min() - margin, values.max() + margin)
    ax.legend(markerscale=max(1, 6 / dot_size), **UNFRAMED)
