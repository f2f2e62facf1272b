"""Quinn, Reed and Keller (2017): the shallow lake's objectives, its two fronts and their robustness."""

from pathlib import Path

import numpy as np
import pandas as pd
from figures import Figure, argument_parser, print_figures, print_markdown
from published_fronts import (
    CONTEST_HEADER,
    LAKE_RULES,
    LAKE_SCHEDULE,
    Study,
    as_policies,
    as_result,
    contest_rows,
    scores,
)

import paretofish as pf

REQUIRE = {"robust_benefit": "npv > 0.2", "robust_reliability": "clear_share > 0.95"}
TOLERANCE = 0.05  # the authors chose their policies on means of only 100 replicates


def objectives(study: Study, folder: Path) -> list[Figure]:
    rows = pd.read_csv(folder / study.file)
    found = scores(study, as_policies(study, rows))
    return [
        Figure(f"Median {name}", rows[name].median(), found[name].median(), TOLERANCE)
        for name in study.objectives
    ]


def robustness(study: Study, folder: Path) -> list[Figure]:
    given, rows = pd.read_csv(folder / "lake_worlds.csv"), pd.read_csv(folder / study.file)
    worlds = {
        "loss_rate": given["b"],
        "recycling_steepness": given["q"],
        "inflow": given["inflow_mean"],
        "inflow.sd": np.sqrt(np.log1p((given["inflow_sd"] / given["inflow_mean"]) ** 2)),
        "discount_rate": 1 / given["delta"] - 1,
        "phosphorus_initial": given["start"],
    }
    result = as_result(study, as_policies(study, rows))
    found = pf.robustness(result, pd.DataFrame(worlds), [*REQUIRE.values()]).table
    names = {theirs: f"robust_{text.split()[0]}" for theirs, text in REQUIRE.items()}
    return [
        Figure(f"{theirs}, mean of {len(rows)} policies", rows[theirs].mean(), found[ours].mean(), TOLERANCE)
        for theirs, ours in (names | {"robust_both": "robust_all"}).items()
    ]


def main() -> None:
    parser = argument_parser(__doc__, "quinn_2017")
    parser.add_argument("folder", type=Path, nargs="?", help="holds the authors' fronts and worlds")
    folder = parser.parse_args().folder
    for study in (LAKE_RULES, LAKE_SCHEDULE):
        print_markdown(f"The front of {study.scenario}", CONTEST_HEADER, contest_rows(study, folder))
        if folder:
            figures = objectives(study, folder) + robustness(study, folder)
            print_figures(f"The published policies of {study.scenario}", figures)


if __name__ == "__main__":
    main()
