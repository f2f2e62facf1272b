"""Hadjimichael, Reed and Quinn (2020): the fish game's objectives, its front and its robustness."""

from pathlib import Path

import pandas as pd
from figures import Figure, argument_parser, print_figures, print_markdown
from published_fronts import CONTEST_HEADER, FISH_GAME, as_policies, as_result, contest_rows, scores

import paretofish as pf

# The first two of the authors' 1,994 policies. Each figure is a mean over 100 replicates of their own.
RULES = pd.DataFrame(
    [
        [0.79351745, 0.9936963, 0.29460149, 0.79777315, 0.015302297, 0.68247228],
        [0.45140451, 0.13414428, 0.41610431, 0.99465669, 0.21346004, 0.091685174],
    ],
    columns=["c1", "r1", "w1", "c2", "r2", "w2"],
)
PUBLISHED = [(5486.3, 0.55547, 0, 225.99, 1614.1), (2891.5, 0.20190, 0.51, 82.00, 856.8)]
THEIR_REPLICATES = 100
REQUIRE = {
    "robust_npv": "npv >= 1500",
    "robust_deficit": "deficit_mean <= 0.5",
    "robust_low_run": "low_run <= 5",
    "robust_worst_harvest": "harvest_p1 >= 50",
    "robust_variance": "harvest_variance <= 2300",
    "robust_predator": "predators_min_q0 >= 1",
}
PARAMETERS = {
    "a": "attack_rate",
    "b": "prey_growth",
    "c": "conversion",
    "d": "predator_mortality",
    "h": "handling_time",
    "K": "prey_capacity",
    "m": "interference",
    "sigma_x": "prey_noise",
    "sigma_y": "predator_noise",
}
SHARE_TOLERANCE = 0.01


def objectives() -> list[Figure]:
    """Each counts as reproduced within three of the authors' standard errors."""
    found, figures = scores(FISH_GAME, as_policies(FISH_GAME, RULES)), []
    widening = (pf.load(FISH_GAME.scenario).spec.uncertainty.fresh_replicates / THEIR_REPLICATES) ** 0.5
    for row, published in enumerate(PUBLISHED):
        for (name, (ours, *_)), value in zip(FISH_GAME.objectives.items(), published, strict=True):
            error = 3 * widening * found[f"{ours}_se"][row] / (value or 1)
            figures.append(Figure(f"Row {row + 1}: {name}", value, found[name][row], error))
    return figures


def robustness(folder: Path) -> tuple[list[Figure], pf.Result]:
    """Over the worlds in which the predator lasts without any harvest."""
    worlds = pd.read_csv(folder / "fish_game_worlds.csv").query("viable == 1").rename(columns=PARAMETERS)
    result = as_result(FISH_GAME, as_policies(FISH_GAME, RULES))
    found = pf.robustness(
        result, worlds[list(PARAMETERS.values())].reset_index(drop=True), [*REQUIRE.values()]
    )
    published = pd.read_csv(folder / FISH_GAME.file, nrows=len(RULES))
    names = {theirs: f"robust_{text.split()[0]}" for theirs, text in REQUIRE.items()}
    figures = [
        Figure(f"Row {row + 1}: {theirs}", published[theirs][row], found.table[ours][row], SHARE_TOLERANCE)
        for row in range(len(RULES))
        for theirs, ours in (names | {"robust_all": "robust_all"}).items()
    ]
    return figures, found


def main() -> None:
    parser = argument_parser(__doc__, "hadjimichael_2020")
    parser.add_argument("folder", type=Path, nargs="?", help="holds the authors' front and worlds")
    options = parser.parse_args()
    print_figures("The objectives of two published policies", objectives())
    print_markdown("The front", CONTEST_HEADER, contest_rows(FISH_GAME, options.folder))
    if options.folder:
        figures, found = robustness(options.folder)
        print_figures("Their robustness", figures)
        print(f"\n{found}")
        pf.save_figure(pf.plot_robustness(found), options.output / "robustness.png")


if __name__ == "__main__":
    main()
