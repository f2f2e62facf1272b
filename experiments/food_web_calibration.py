"""The food web fitted to 2014-2023: the values of food-web/calibrated, its forecasts, and its front."""

from pathlib import Path

import pandas as pd
from figures import argument_parser, print_markdown
from lai_2021 import history

import paretofish as pf

PAPER, CALIBRATED = "food-web/mey-mey", "food-web/calibrated"
AT_SEA = [0] * 5 + [1] * 5  # of the salmon's ten classes
ESTIMATED = {
    "herring_initial": {"factor": True},
    "herring_recruitment_factor": {},
    "herring_selectivity": {"factor": True},
    "salmon_initial": {"factor": True, "groups": AT_SEA},
    "postsmolt_log_mortality": {},
}
HELD_OUT = (3, 4, 5)


def estimates(past: pd.DataFrame, output: Path) -> None:
    fit = pf.fit(PAPER, past, estimate=ESTIMATED)
    rows = [
        [
            row.Index,
            "factor" if ESTIMATED[row.Index] else "value",
            *(f"{x:.3f}" for x in (row.start, row.estimate, row.se)),
        ]
        for row in fit.summary[: len(ESTIMATED)].itertuples()
    ]
    print_markdown(
        "Estimates", ["Parameter", "Estimated as", "The paper's", "Estimate", "Standard error"], rows
    )
    before, after = (pf.hindcast(each, past).errors.set_index("series") for each in (PAPER, CALIBRATED))
    rows = [
        [
            name,
            *(f"{each['mean_absolute_error'][name]:.1%}" for each in (before, after)),
            f"{after['correlation'][name]:z.2f}",
        ]
        for name in before.index
    ]
    print_markdown(
        "Mean absolute error, 2014-2023", ["Series", "The paper's", "Calibrated", "Its correlation"], rows
    )
    pf.save_figure(pf.plot_fit(fit), output / "fit.png")


def forecasts(past: pd.DataFrame, output: Path) -> None:
    rows = []
    for years in HELD_OUT:
        fit, paper = (pf.fit(PAPER, past, estimate=each, hold_out=years) for each in (ESTIMATED, []))
        for name, row in fit.skill.iterrows():
            errors = row.mean_absolute_error, paper.skill["mean_absolute_error"][name], row.no_change_error
            rows.append(
                [
                    f"{past.index[-years]}-{past.index[-1]}",
                    name,
                    *(f"{x:.1%}" for x in errors),
                    f"{row.skill:z.2f}",
                ]
            )
        pf.save_figure(pf.plot_fit(fit), output / f"held-out-{years}.png")
    header = ["Held out", "Series", "Refitted without them", "The paper's", "No change", "Skill"]
    print_markdown("Mean absolute error of forecasts", header, rows)


def fronts(output: Path) -> None:
    results, rows = [pf.solve(name) for name in (PAPER, CALIBRATED)], []
    for result in results:
        for objective in result.scenario.objectives:
            best = result.front.loc[result.front[objective].idxmax()]
            money = (f"{best[name] / 1e6:.1f}" for name in result.scenario.objectives)
            rows.append(
                [
                    result.scenario.name,
                    objective,
                    *money,
                    f"{best['salmon_spawners_mean']:,.0f}",
                    f"{best['herring_ssb_mean'] / 1e3:,.0f}",
                ]
            )
    header = [
        "Scenario",
        "Best for",
        "Salmon NPV, million EUR",
        "Herring NPV, million EUR",
        "Spawners",
        "SSB, kt",
    ]
    print_markdown("The ends of the front", header, rows)
    pf.save_figure(pf.plot_fronts(results), output / "fronts.png")


def main() -> None:
    parser = argument_parser(__doc__, "food_web_calibration")
    parser.add_argument("data", type=Path, help="folder of historical series")
    options = parser.parse_args()
    past = history(options.data)
    estimates(past, options.output)
    forecasts(past, options.output)
    fronts(options.output)


if __name__ == "__main__":
    main()
