"""Evidence that a search has converged."""

from collections.abc import Iterator
from typing import Any

import moocore
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from paretofish.errors import InputError
from paretofish.results.front import meets_constraints, objective_sizes, objective_values
from paretofish.results.reading import Results, as_results
from paretofish.results.result import Result
from paretofish.results.rounding import denoised
from paretofish.views.plots.style import (
    COLOURS,
    FEW,
    axes_from,
    given_or_new,
    hide_rounding,
    label_axis,
    literal,
    share_range,
    share_scales,
    tidy,
)
from paretofish.views.words.results import MISSES


def plot_convergence(results: Results, axes: Any = None, *, ax: Axes | None = None) -> list[Axes]:
    """Draw each seed's share of the final hypervolume against its evaluations; a panel a result."""
    axes = axes_from(axes, ax)
    drawn = []
    for ax, result in _panels(results, axes):
        volumes = result.run.hypervolume
        assert volumes
        for number, (_, run) in enumerate(result.convergence.groupby("seed")):
            label = "" if number else "Each seed"
            ax.plot(
                run["evaluations"],
                run["hypervolume"] / volumes.final,
                ".-",
                color=COLOURS[0],
                linewidth=0.8,
                markersize=3,
                label=label,
            )
        ax.axhline(volumes.merged / volumes.final, color=COLOURS[2], linestyle="--", label="Seeds merged")
        ax.axhline(1, color=COLOURS[1], label="Final front")
        hide_rounding(ax, [0, 1])
        label_axis(ax.xaxis, "evaluations in a run", "", result.convergence["evaluations"])
        ax.set_ylabel("Share of the final hypervolume")
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        ax.legend(frameon=False, fontsize="small")
        drawn.append(ax)
    share_scales(drawn)
    share_range(drawn, "y")
    return drawn


def plot_attainment(results: Results, axes: Any = None, *, ax: Axes | None = None) -> list[Axes]:
    """Draw what the best, the median and the worst seed attained, and the final front; a panel a result."""
    axes = axes_from(axes, ax)
    given = as_results(results)
    paired = [result for result in given if len(result.scenario.objectives) == 2 and len(result.seed_fronts)]
    if not paired:
        raise InputError("attainment curves need a front with two objectives. Draw the convergence instead.")
    drawn = []
    for ax, result in _panels(paired, axes):
        spec = result.scenario.spec
        seeds = result.seed_fronts
        costs = seeds[list(result.scenario.objectives)].to_numpy() * spec.signs
        count = seeds["seed"].nunique()
        levels = {"Best": 100 / count, "Median": 50, "Worst": 100}
        for (label, level), colour, line in zip(levels.items(), (2, 0, 3), ("--", "-", ":"), strict=True):
            surface = moocore.eaf(costs, seeds["seed"].to_numpy(), percentiles=[level])[:, :2]
            points = surface[surface[:, 0].argsort()] * spec.signs
            ax.step(
                *points.T,
                where="post",
                color=COLOURS[colour],
                linestyle=line,
                linewidth=1,
                marker="+" if len(points) == 1 else "",
                label=f"{label} of {count} seeds",
            )
        sizes = objective_sizes(result)
        met = meets_constraints(result)
        final = denoised(objective_values(result), sizes)
        dot = 1 if len(met) >= FEW else 8
        if met.any():
            ax.plot(*final[met].T, ".", color=COLOURS[1], markersize=dot, label="Final front")
        if not met.all():
            ax.plot(*final[~met].T, ".", color="0.6", markersize=dot, label=f"Final, but {MISSES}")
        hide_rounding(ax, sizes)
        for name, axis, metric, values in zip(
            "xy", (ax.xaxis, ax.yaxis), spec.objectives, final.T, strict=True
        ):
            label_axis(axis, metric.label, metric.unit, values)
            if margin := 0.1 * np.ptp(values):  # a seed's stray end must not squeeze the front into a corner
                ax.set(**{f"{name}lim": (values.min() - margin, values.max() + margin)})
        ax.legend(frameon=False, fontsize="small", markerscale=max(1, 6 / dot))
        drawn.append(ax)
    share_scales(drawn)
    return drawn


def _panels(results: Results, axes: Any) -> Iterator[tuple[Axes, Result]]:
    searched = [result for result in as_results(results) if len(result.convergence)]
    if not searched:
        raise InputError("every control is fixed, so there was no search to draw. Draw the policy instead.")
    for ax, result in zip(given_or_new(axes, len(searched)), searched, strict=True):
        ax.set_title(literal(result.scenario.name), fontsize="medium")
        tidy(ax)
        yield ax, result
