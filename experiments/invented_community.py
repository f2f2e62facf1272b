"""Writes the two tables of `size-spectrum/invented`: three invented species, at rest under some fishing.

python -m experiments.invented_community [FOLDER]

The rates are the usual powers of body size (Andersen 2019, Fish Ecology, Evolution, and Exploitation).
"""

import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

import paretofish as pf
from paretofish.models.size_spectrum.definitions import GRAMS, read_community

FOLDER = Path(__file__).resolve().parents[1] / "problems" / "size-spectrum"
SIZE = np.logspace(-7, 4.25, 46)
WIDTH = SIZE * (SIZE[1] / SIZE[0] - 1)
EGG = 1e-3
RESOURCE_AT_1_GRAM = 1e11
SLOPE = 2.05  # of the resource's spectrum
SPREAD = 1.3  # of a kernel, in logarithms of size
FEEDING_LEVEL = 0.6  # of a small fish in an untouched resource

# The largest size, the ratio to its favourite prey, its gear, and the size from which that gear selects.
SPECIES = {
    "sprat": (30, 1000, "pelagic", 3),
    "herring": (300, 1000, "pelagic", 30),
    "cod": (15_000, 100, "trawl", 700),
}


def tables() -> dict[str, pd.DataFrame]:
    capacity = np.where(SIZE < 2, RESOURCE_AT_1_GRAM * SIZE**-SLOPE, 0)
    sizes = {"size": SIZE, "width": WIDTH, "resource": capacity, "resource_rate": 4 * SIZE**-0.25}
    sizes["resource_capacity"] = capacity
    kernels = {}
    for name, (largest, ratio, gear, selected) in SPECIES.items():
        liking = np.exp(-(np.log(SIZE / SIZE[0] / ratio) ** 2) / (2 * SPREAD**2))
        kernels[f"{name}_encounter"] = np.where((SIZE[0] < SIZE) & (liking > 1e-4), liking, 0)
        is_alive = (SIZE >= EGG * 0.999) & (largest * SIZE[1] / SIZE[0] > SIZE)
        at_size = rates(largest, ratio)
        sizes |= {f"{name}_{key}": values * is_alive for key, values in at_size.items()}
        sizes[f"{gear}_{name}_selectivity"] = is_alive * np.round(1 / (1 + (SIZE / selected) ** -3), 4)
    return {"sizes": pd.DataFrame(sizes), "kernels": pd.DataFrame(kernels)}


def rates(largest: float, ratio: float) -> dict[str, np.ndarray]:
    max_intake = 22 * SIZE**0.75
    food = RESOURCE_AT_1_GRAM * np.sqrt(2 * np.pi) * SPREAD * (SIZE / ratio) ** (2 - SLOPE)
    maturity = np.round(1 / (1 + (4 * SIZE / largest) ** -7), 4)
    return {
        "initial": 1e-3 * RESOURCE_AT_1_GRAM * SIZE**-SLOPE,
        "search_volume": FEEDING_LEVEL / (1 - FEEDING_LEVEL) * max_intake / food,
        "max_intake": max_intake,
        "metabolism": 0.12 * max_intake,
        "spawning_share": np.where(largest <= SIZE, 1, maturity * (SIZE / largest) ** 0.25),
        "maturity": maturity,
        "mortality": np.full(len(SIZE), 0.8 * largest**-0.25),
    }


def at_rest(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The table of sizes, with the state after 200 years at the scenario's previous efforts."""
    keys = tomllib.loads((FOLDER / "invented.toml").read_text(encoding="utf-8")) | frames
    spec = pf.Scenario(keys.pop("model"), **{key: keys[key] for key in keys if key != "format"}).spec
    state = SimpleNamespace(**spec.model.state)
    control = SimpleNamespace(**{name: control["previous"] for name, control in keys["controls"].items()})
    parameters = SimpleNamespace(**spec.inputs.constant)
    for _ in range(200 * keys["steps_per_year"]):
        spec.model.step(state, control, parameters, SimpleNamespace())
        state = SimpleNamespace(**{name: np.array(values) for name, values in vars(state).items()})
    sizes = frames["sizes"].copy()
    density_of_a_tonne = GRAMS / (SIZE * WIDTH)
    plankton = np.arange(len(state.resource_spectrum))
    sizes.loc[plankton, "resource"] = state.resource_spectrum * density_of_a_tonne[plankton]
    for species in read_community(spec.model_tables).species:
        density = getattr(state, f"{species.name}_spectrum") * density_of_a_tonne[species.bins]
        sizes.loc[sizes.index[species.bins], f"{species.name}_initial"] = density
    return sizes


def main(folder: Path) -> None:
    frames = tables()
    frames["sizes"] = at_rest(frames)
    for name, frame in frames.items():
        frame.to_csv(folder / f"invented-{name}.csv", index=False, float_format="%.6g")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else FOLDER)
