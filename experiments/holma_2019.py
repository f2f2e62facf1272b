"""Holma, Lindroos, Romakkaniemi and Oinonen (2019): maximum economic against maximum sustainable yield."""

from figures import Figure, argument_parser, print_figures
from matplotlib.axes import Axes

import paretofish as pf
from paretofish.views.plots.paths import draw_paths
from paretofish.views.plots.style import COLOURS, MARKERS, label_axis, new_axes, tidy

TOLERANCE = 0.005
ASSESSMENTS = range(2010, 2015)
PUBLISHED = {  # the 2013 assessment; each figure under MEY, then MSY
    "NPV, EUR": ("salmon_npv", 12.01e6, 4.06e6),
    "steady profit, EUR": ("salmon_profit_steady", 445300, 182700),
    "steady catch": ("salmon_harvest_steady", 33660, 39360),
    "steady effort": ("salmon_effort_steady", 40059, 67840),
    "steady smolts": ("salmon_smolts_steady", 1.603e6, 1.298e6),
}
NOTES = {("MSY", "salmon_npv"): "depends on the effort bound, which the paper does not give"}


def plot_paths(results: dict[str, pf.Result]) -> list[Axes]:
    model = next(iter(results.values())).scenario.model
    axes = draw_paths(model, {label: result.simulate() for label, result in results.items()})
    mark_smolt_target(axes[-1])
    return axes


def mark_smolt_target(ax: Axes) -> None:
    """Managers aim for 75% of a river's potential smolt production."""
    ax.set_ylim(0, 1)
    target = ax.axhline(0.75, color="0.4", linewidth=0.8, label="75% target")
    ax.legend(handles=[target], loc="lower right", frameon=False, fontsize="small")


def plot_assessments(results: dict[str, dict[int, pf.Result]]) -> list[Axes]:
    panels = {
        "salmon_profit_steady": ("steady profit", "EUR"),
        "salmon_harvest_steady": ("steady harvest", "fish"),
        "smolt_capacity_share_steady": ("smolts over capacity", "share"),
    }
    axes = new_axes(len(panels))
    for ax, (metric, (label, unit)) in zip(axes, panels.items(), strict=True):
        for (goal, by_year), colour, marker in zip(results.items(), COLOURS, MARKERS, strict=False):
            values = [result.front[metric].item() for result in by_year.values()]
            ax.plot(ASSESSMENTS, values, marker, color=colour, label=goal)
            ax.update_datalim([(ASSESSMENTS[0], 0)])
        label_axis(ax.yaxis, label, unit, values)
        ax.set(xlabel="Stock assessment", xticks=ASSESSMENTS)
        tidy(ax)
    mark_smolt_target(axes[-1])
    axes[0].figure.legend(handles=axes[0].lines, loc="outside upper center", ncols=2, frameon=False)
    return axes


def main() -> None:
    output = argument_parser(__doc__, "holma_2019").parse_args().output
    results = {
        goal: {year: pf.solve(f"trapnet/{goal.lower()}-{year}", runs=2) for year in ASSESSMENTS}
        for goal in ("MEY", "MSY")
    }
    default = {goal: by_year[2013] for goal, by_year in results.items()}
    figures = [
        Figure(f"{goal}: {name}", published[i], result.front[metric].item(), TOLERANCE, note)
        for i, (goal, result) in enumerate(default.items())
        for name, (metric, *published) in PUBLISHED.items()
        for note in [NOTES.get((goal, metric), "")]
    ]
    print_figures("MEY and MSY under the 2013 assessment", figures)
    pf.save_figure(plot_paths(default), output / "paths.png")
    pf.save_figure(plot_assessments(results), output / "assessments.png")
    pf.save_figure(pf.plot_fronts([pf.solve("trapnet/mey-msy", runs=2)]), output / "front.png")


if __name__ == "__main__":
    main()
