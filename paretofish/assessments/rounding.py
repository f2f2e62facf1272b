"""How coarsely a published table was rounded."""

import numpy as np
import pandas as pd


def rounding_step(table: pd.DataFrame | pd.Series) -> float:
    """The largest power of ten, up to 1,000, of which all values are multiples. 0 if they are not rounded."""
    values = table.to_numpy(float)
    values = values[np.isfinite(values)]
    for step in 10.0 ** np.arange(3, -5, -1):
        if np.allclose(values / step, np.round(values / step), rtol=0, atol=1e-6):
            return float(step)
    return 0.0
