"""Which ages a published mean F is over, where the files do not say."""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

_ALIKE = 0.0101  # two tables, each rounded to two decimals


def spans_with_mean(f: pd.DataFrame, mean: pd.Series) -> list[range]:
    """The spans of ages whose F is closest to `mean`, the widest first. Empty if none gives it."""
    own = mean.reindex(f.index).to_numpy()
    values = f.to_numpy()
    misses = {}
    for first, last in combinations_with_replacement(range(f.shape[1]), 2):
        miss = abs(values[:, first : last + 1].mean(axis=1) - own)
        miss = miss[np.isfinite(miss)]
        # The last F of a summary is often an assumption for the current year.
        if len(miss) > 5:
            miss = miss[:-1]
        if len(miss) and miss.max() < _ALIKE:
            misses[range(f.columns[first], f.columns[last] + 1)] = miss.mean()
    closest = [ages for ages, miss in misses.items() if miss <= min(misses.values()) + 1e-12]
    return sorted(closest, key=len, reverse=True)
