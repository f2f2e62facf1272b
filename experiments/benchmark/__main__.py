"""The benchmark: `python -m experiments.benchmark`. Its ratios compare times from this one run."""

import argparse
import importlib.metadata
import os
import platform
from pathlib import Path

from experiments.benchmark import speed

# A part is imported when it runs, so that it needs no other part's peers.
PARTS = (
    "engine",
    "speed",
    "advice",
    "risk",
    "fitting",
    "economics",
    "many-objectives",
    "large",
    "programs",
    "race",
    "scaling",
)
OWN = Path(__file__).with_name("own_model.py")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="run this part alone")
    parser.add_argument("--seeds", type=int, default=3, help="seeds in the race, and with many objectives")
    parser.add_argument("--risk-seeds", type=int, default=5, help="seeds for each front under risk")
    parser.add_argument("--peer-seeds", type=int, default=1, help="seeds of the specialists for programs")
    parser.add_argument("--seconds", type=float, default=60, help="each peer's time for each seed")
    parser.add_argument("--own", type=Path, default=OWN, help="a file with a user's food-web `scenario`")
    parser.add_argument("--saithe", type=Path, help="icesStocks.rda, to time its saithe's reference points")
    parser.add_argument("--key-run", type=Path, help="the folder of the ICES Baltic key run, to time its fit")
    parser.add_argument("--north-sea", type=Path, help="mizer's NS_params.rda, to time its size spectrum")
    parser.add_argument("--classics", type=Path, help="the folder of the fish game's and the lake's fronts")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("out/benchmark"), help="folder for the figure"
    )
    options = parser.parse_args()
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in ("numba", "pymoo"))
    vectors = "with" if speed.has_avx512() else "without"
    print(
        f"{platform.machine()} {vectors} AVX-512, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, {versions}"
    )
    for name in options.only or PARTS:
        importlib.import_module(f"experiments.benchmark.{name.replace('-', '_')}").run(options)


if __name__ == "__main__":
    main()
