"""Writes the results in this folder again."""

import shutil
from pathlib import Path

import paretofish as pf

DRAWS = {"replicates": 20, "fresh_replicates": 40}
CONSTANT = {name: {"hold": "all"} for name in ("trawl_effort", "gillnet_effort")}

if __name__ == "__main__":
    for name, scenario in {
        "rules": pf.load("food-web/rules", years=12),
        "uncertain_rules": pf.load("food-web/rules-uncertain", years=12, uncertainty=DRAWS),
        "season": pf.load("season-opening/2003"),
        "mixed_fishery": pf.load("stocks/mixed-fishery", controls=CONSTANT),
    }.items():
        folder = Path(__file__).parent / name
        shutil.rmtree(folder, ignore_errors=True)
        pf.solve(scenario, runs=1, generations=10, population=32, refine=False).save(folder)
        shutil.rmtree(folder / ".paretofish")
