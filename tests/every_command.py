"""A short line for each command, and for each library that only some options reach. Run them in order."""

import numpy as np
import pandas as pd

QUICK = "--set years=5 --runs 1 --generations 12 --population 16"
RANGES = "--samples 8 --vary salmon_price --vary seal_count --metric salmon_npv"
PLAYERS = "--player north_npv=north_effort --player south_npv=south_effort"
LINES = [
    "list",
    "show food-web/mey-mey",
    f"compare food-web/mey-mey food-web/joint -o both {QUICK}",
    f"solve food-web/mey-mey -o front {QUICK}",
    f"solve food-web/mey-mey -o third --algorithm pymoo-nsga3 {QUICK}",
    "pick front -o choice.csv",
    "prices front -o prices",
    "simulate front --policy 1 -o paths.csv",
    "plot front -o front.svg",
    "report front -o front.html",
    f"sensitivity food-web/mey-mey -o tornado --vary salmon_price --no-refine {QUICK}",
    f"sensitivity front -o sobol --method sobol {RANGES}",
    f"sensitivity front -o morris --method morris {RANGES}",
    "robustness front --range seal_capacity=2e4,6e4 --samples 40 --require seals_final<=31000",
    f"equilibrium stocks/two-fleets -o nash --runs 1 {PLAYERS}",
    "hindcast food-web/joint past.xlsx -o hindcast",
    "fit food-web/joint past.xlsx -o fit --steps 200",
    "fit food-web/joint replay.csv -o whole --estimate herring_mortality --hold-out 2",
    "import cod -o cod.toml --recruitment constant",
    "import examples/whiting -o whiting.toml",
    "reference-points whiting.toml --ices --blim 80000 --draws 20 -o points.png",
]
_COD = {
    "cn": "1\n10 20\n30 40",
    "cw": "2\n1 2",
    "sw": "2\n1 2",
    "mo": "2\n0 1",
    "nm": "3\n0.2",
    "n": "1\n100 80\n120 90",
    "f": "1\n0.1 0.4\n0.2 0.6",
}
_TYPICAL = {
    "salmon_effort": 3e4,
    "herring_f": 0.15,
    "postsmolt_survival": 0.12,
    "seals": 3e4,
    "herring_ssb": 6e5,
    "salmon_smolts": 1.5e6,
}


def write_inputs(folder):
    """The files that the lines read."""
    (folder / "cod").mkdir()
    for name, body in _COD.items():
        (folder / "cod" / f"{name}.dat").write_text(f"{name}\n1 2\n2001 2002\n1 2\n{body}")
    noise = np.random.default_rng(1).lognormal(0, 0.1, (10, len(_TYPICAL)))
    past = pd.DataFrame(
        noise * list(_TYPICAL.values()), pd.RangeIndex(2014, 2024, name="year"), list(_TYPICAL)
    )
    past.to_excel(folder / "past.xlsx")
    past.drop(columns="postsmolt_survival").to_csv(folder / "replay.csv")
