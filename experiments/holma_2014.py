"""Holma, Lindroos and Oinonen (2014): which trap net to use as seals multiply.

The printed parameters cannot give the published results. The model tells the same story with other numbers.
"""

import numpy as np
import pandas as pd
from figures import Figure, argument_parser, print_figures

import paretofish as pf
from paretofish.views.plots.paths import draw_paths

TOLERANCE = 0.005
SCENARIOS = {"Seals": "seals", "Seals and subsidy": "subsidy", "No seals": "no-seals"}
PUBLISHED = {
    "Seals": {
        "NPV, EUR": 266410,
        "steady safe effort": 4700,
        "steady traditional effort": 0,
        "steady spawners": 36000,
        "lowest loss to seals, %": 0.22,
        "highest loss to seals, %": 9.28,
        "last year of traditional gear": 9,
        "last year at the catch limit": 4,
    },
    "Seals and subsidy": {
        "NPV, EUR": 373894,
        "steady safe effort": 6660,
        "steady traditional effort": 0,
        "lowest loss to seals, %": 0.21,
        "highest loss to seals, %": 8.6,
        "last year of traditional gear": 8,
        "last year at the catch limit": 4,
    },
    "No seals": {
        "NPV, EUR": 661810,
        "steady safe effort": 15,
        "steady traditional effort": 10300,
        "last year at the catch limit": 4,
    },
}
# A parameter, its multiplier, and the published ratios to the unchanged optimum.
CHANGES = [
    ("safe_gear_cost", 0.8, {"steady catch": 1.96, "steady spawners": 0.85}),
    ("safe_gear_cost", 1.2, {"steady safe effort": 0}),
    ("salmon_price", 0.8, {"steady safe effort": 0}),
    ("salmon_offshore_survival", 1.2, {"steady catch": 4, "steady spawners": 0.99}),
    ("postsmolt_survival", 1.2, {"NPV, EUR": 2, "steady catch": 2}),
]


def measure(result: pf.Result) -> dict[str, float]:
    best, paths = result.front.iloc[0], result.simulate()
    years, limit = np.arange(1, len(paths) + 1), result.scenario.parameters["salmon_tac"]
    return {
        "NPV, EUR": best.salmon_npv,
        "steady safe effort": best.safe_gear_effort_steady,
        "steady traditional effort": best.traditional_gear_effort_steady,
        "steady catch": best.salmon_catch_steady,
        "steady spawners": best.salmon_spawners_steady,
        "lowest loss to seals, %": 100 * paths.seal_loss_share.min(),
        "highest loss to seals, %": 100 * paths.seal_loss_share.max(),
        "last year of traditional gear": years[paths.traditional_gear_effort > 1].max(initial=0),
        "last year at the catch limit": years[paths.salmon_catch > 0.999 * limit].max(initial=0),
    }


def scenario_figures(results: dict[str, pf.Result]) -> list[Figure]:
    computed = {label: measure(result) for label, result in results.items()}
    lost = computed["Seals"]["steady spawners"] - computed["Seals and subsidy"]["steady spawners"]
    return [
        Figure(f"{label}: {name}", published, computed[label][name], TOLERANCE)
        for label, figures in PUBLISHED.items()
        for name, published in figures.items()
    ] + [Figure("Spawners lost to the subsidy", 2000, lost, TOLERANCE)]


def ratios_after(parameter: str, factor: float, base: pf.Result) -> pd.Series:
    changed = base.scenario.replace(parameters={parameter: factor * base.scenario.parameters[parameter]})
    return pd.Series(measure(pf.solve(changed, runs=2))) / pd.Series(measure(base))


def print_changes(base: pf.Result) -> None:
    figures = []
    for parameter, factor, published in CHANGES:
        ratios = ratios_after(parameter, factor, base)
        for name, ratio in published.items():
            label = f"`{parameter}` {factor - 1:+.0%}: {name.removesuffix(', EUR')}"
            figures.append(Figure(label, ratio, ratios[name], TOLERANCE))
    print_figures("One change at a time, as a ratio to the optimum without a limit", figures)
    steady = ["steady safe effort", "steady catch", "steady spawners"]
    moved = max((ratios_after("discount_rate", f, base)[steady] - 1).abs().max() for f in (0.8, 1.2))
    print(f"\nA discount rate 20% off moves steady values by up to {moved:.1%}; the paper says slightly.")


def main() -> None:
    output = argument_parser(__doc__, "holma_2014").parse_args().output
    results = {label: pf.solve(f"seal-gear/{name}", runs=2) for label, name in SCENARIOS.items()}
    print_figures("Three scenarios", scenario_figures(results))
    print_changes(pf.solve("seal-gear/no-limit", runs=2))
    paths = {label: result.simulate() for label, result in results.items()}
    pf.save_figure(draw_paths(results["Seals"].scenario.model, paths), output / "paths.png")
    pf.save_figure(pf.plot_fronts([pf.solve("seal-gear/npv-spawners", runs=2)]), output / "front.png")


if __name__ == "__main__":
    main()
