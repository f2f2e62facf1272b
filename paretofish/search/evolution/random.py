"""Random numbers from a state that the caller owns, so threads and checkpoints cannot disturb them."""

import numpy as np
from numpy.typing import NDArray

from paretofish.arrays import Floats
from paretofish.compiling.jit import inline

RandomState = NDArray[np.uint64]  # (1,)

_STRIDE = np.uint64(0x9E3779B97F4A7C15)


@inline
def uniform(state: RandomState) -> float:
    """In [0, 1), by SplitMix64 (Steele, Lea and Flood 2014)."""
    state[0] += _STRIDE
    return _mixed(state[0])


@inline
def foresee(state: RandomState, coming: Floats) -> None:
    """Fill `coming` with what `uniform` would give next. `skip` then passes those that were used."""
    z = state[0]
    for i in range(len(coming)):
        z += _STRIDE
        coming[i] = _mixed(z)


@inline
def skip(state: RandomState, count: np.uint64) -> None:
    state[0] += count * _STRIDE


@inline
def _mixed(z: np.uint64) -> float:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@inline
def below(state: RandomState, count: int) -> int:
    return int(uniform(state) * count)


@inline
def log_uniform(state: RandomState, low: float, high: float) -> float:
    return float(low * np.exp(uniform(state) * np.log(high / low)))
