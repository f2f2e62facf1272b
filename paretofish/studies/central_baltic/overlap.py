"""Whether cod and the fishery take herring and sprat of the same sizes.

The ideas are those of Kulatska (2019). The formulas are this package's.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import exprel, ndtr

from paretofish.arrays import Floats
from paretofish.studies.central_baltic.hindcasts import replay
from paretofish.studies.central_baltic.history import PREY, read_history

_EDGES = np.linspace(0, 40, 81)  # cm
_LENGTHS = (_EDGES[:-1] + _EDGES[1:]) / 2
_LENGTH_CV = 0.1  # assumed


class _Growth(NamedTuple):
    condition: float  # kg/cm³
    fishable_length: float  # cm; half are selected by the gear
    juvenile_growth: float  # cm a year


# Derived from the ICES multispecies key run of 2022, for 1974-2013.
_GROWTH = {"herring": _Growth(6.1e-6, 15.9, 3.6), "sprat": _Growth(6.16e-6, 10.7, 2.0)}


def competition(folder: str | Path, *, parameters: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Size overlap and competition between cod and the fishery, in the hindcast with cod by age.

    Parameters
    ----------
    folder, parameters
        As for `hindcast`.

    Returns
    -------
    DataFrame
        By `stock` and `year`: `overlap`, the share that the lengths eaten and caught have in common;
        `immediate`, the tonnes that cod ate of fishable length; and `delayed`, the tonnes that the smaller
        fish they ate would have come to at that length, after other natural mortality.
    """
    cod, prey = read_history(folder, by_age=True)
    numbers, predation = replay(cod, prey, parameters)
    mean_numbers = numbers * exprel(-(prey.f + prey.m1 + predation))
    tables = {}
    for stock, ages in PREY.items():
        condition, fishable, growth = _GROWTH[stock]
        at_length = mean_numbers[..., ages, None] * _length_shares(prey.length[..., ages])
        eaten_by_age = predation[..., ages, None] * at_length
        eaten = eaten_by_age.sum(axis=(1, 2))
        caught = (prey.f[..., ages, None] * at_length).sum(axis=(1, 2))
        small = fishable > _LENGTHS
        survival = np.exp(-4 * prey.m1[..., ages, None] * (fishable - _LENGTHS[small]) / growth)
        columns = {
            "overlap": np.minimum(_shares(eaten), _shares(caught)).sum(axis=1),
            "immediate": eaten[:, ~small] @ (condition * _LENGTHS[~small] ** 3),
            "delayed": (eaten_by_age[..., small] * survival).sum(axis=(1, 2, 3)) * condition * fishable**3,
        }
        tables[stock] = pd.DataFrame(columns, index=cod.years)
    return pd.concat(tables, names=["stock", "year"])


def _length_shares(mean: Floats) -> Floats:
    mean = np.where(mean > 0, mean, 1.0)[..., None]  # any length will do for fish that are not yet born
    return np.diff(ndtr((_EDGES - mean) / (_LENGTH_CV * mean)))


def _shares(numbers: Floats) -> Floats:
    total = numbers.sum(axis=1, keepdims=True)
    return numbers / np.where(total > 0, total, np.inf)
