"""What the two kinds of fit have in common."""

from typing import Any

import pandas as pd

from paretofish.outcome import Outcome
from paretofish.tables.sets import FIGURE

MADE_BY_FIT = "# Made by `paretofish fit`."
# All that a fit may write, with a text that the first line of each holds. A new fit leaves none of the old.
FIT_FILES = {
    "summary.csv": "parameter,",
    "years.csv": "p_value",
    "correlations.csv": "parameter,",
    "data_sets.csv": "mean_absolute_error",
    "residuals.csv": "held_out",
    "skill.csv": "no_change_error",
    "paths.csv": "_se",
    "draws.csv": "draw",
    "fitted.toml": MADE_BY_FIT,
    "forecast.toml": MADE_BY_FIT,
    "forecast_draws.csv": "draw",
    "fit.png": FIGURE,
}


class Fit(Outcome):
    """A `ModelFit` or a `RegressionFit`."""

    summary: pd.DataFrame
    converged: bool
    _words = "fits"

    def plot(self, **options: Any) -> Any:
        """The data beside the fitted values, and the residuals. The options are those of `plot_fit`."""
        import paretofish

        return paretofish.plot_fit(self, **options)  # type: ignore[arg-type]
