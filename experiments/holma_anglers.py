"""Holma and co-authors (doctoral thesis, article III): what river angling costs the coastal fleet."""

from figures import Figure, argument_parser, print_figures
from holma_2019 import plot_paths
from matplotlib.axes import Axes

import paretofish as pf
from paretofish.views.plots.style import COLOURS, LINES, label_axis, label_years, new_axes, tidy

TOLERANCE = 0.005
SCENARIOS = {"No angling": "no-angling", "Fixed angling": "fixed", "Adapting anglers": "adapting"}
PUBLISHED = {  # in the order of the scenarios
    "NPV, EUR": (19.4e6, 16.27e6, 4.7e6),
    "Steady effort": (53910, 47810, 66875),
    "Steady coastal catch": (48870, 42090, 37114),
    "Steady spawners": (55590, 46220, 24089),
    "Steady rod catch": (0, 9614, 54005),
    "Steady smolts": (1875000, 1759000, 1074000),
    "Profit per gear-day, EUR": (13.4, 12.5, 1.85),
    "Catch per gear-day": (None, None, 0.55),
}


def measure(result: pf.Result) -> dict[str, float]:
    best = result.front.iloc[0]
    return {
        "NPV, EUR": best.salmon_npv,
        "Steady effort": best.salmon_effort_steady,
        "Steady coastal catch": best.salmon_harvest_steady,
        "Steady spawners": best.salmon_spawners_steady,
        "Steady rod catch": best.rod_harvest_steady,
        "Steady smolts": best.salmon_smolts_steady,
        "Profit per gear-day, EUR": best.salmon_profit_steady / best.salmon_effort_steady,
        "Catch per gear-day": best.salmon_harvest_steady / best.salmon_effort_steady,
    }


def plot_angler_types(result: pf.Result) -> list[Axes]:
    paths, axes = result.simulate(), new_axes(2)
    panels = {
        ("anglers", ""): ["nature_lovers", "selective_anglers"],
        ("season of one angler", "days"): ["nature_lover_days", "selective_angler_days"],
    }
    for ax, ((label, unit), series) in zip(axes, panels.items(), strict=True):
        for name, colour, line in zip(series, COLOURS, LINES, strict=False):
            ax.plot(paths["year"], paths[name], line, color=colour)
        label_axis(ax.yaxis, label, unit, paths[series])
        label_years(ax)
        tidy(ax)
    axes[0].legend(["Nature lovers", "Selective anglers"], frameon=False)
    return axes


def main() -> None:
    output = argument_parser(__doc__, "holma_anglers").parse_args().output
    results = {label: pf.solve(f"anglers/{name}", runs=2) for label, name in SCENARIOS.items()}
    for i, (label, result) in enumerate(results.items()):
        pairs = {name: (PUBLISHED[name][i], computed) for name, computed in measure(result).items()}
        print_figures(
            label, [Figure(n, *pair, TOLERANCE) for n, pair in pairs.items() if pair[0] is not None]
        )
    pf.save_figure(plot_paths(results), output / "paths.png")
    pf.save_figure(plot_angler_types(results["Adapting anglers"]), output / "angler_types.png")
    pf.save_figure(pf.plot_fronts([pf.solve("anglers/coast-river", runs=2)]), output / "front.png")


if __name__ == "__main__":
    main()
