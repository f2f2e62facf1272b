"""A fit's tables and scenarios as files."""

import textwrap
from pathlib import Path

import pandas as pd

from paretofish.errors import InputError, warn
from paretofish.files.sets import FIGURE
from paretofish.files.writing import table_bytes
from paretofish.fitting.findings.fitted import ModelFit
from paretofish.fitting.survival import Fit
from paretofish.scenarios.cases import draw_columns, parameter_sets
from paretofish.scenarios.documents import read_document
from paretofish.scenarios.template import template

_MADE = "# Made by `paretofish fit`."
# With a text that the first line of each holds.
FILES = {
    "summary.csv": "parameter,",
    "years.csv": "p_value",
    "correlations.csv": "parameter,",
    "data_sets.csv": "mean_absolute_error",
    "residuals.csv": "held_out",
    "skill.csv": "no_change_error",
    "paths.csv": "_se",
    "draws.csv": "draw",
    "fitted.toml": _MADE,
    "forecast.toml": _MADE,
    "forecast_draws.csv": "draw",
    "fit.png": FIGURE,
}


def survival_files(found: Fit) -> dict[str, bytes | str]:
    return {f"{name}.csv": table_bytes(getattr(found, name)) for name in ("summary", "years", "draws")}


def fit_files(found: ModelFit, source: str, folder: Path) -> dict[str, bytes | str]:
    """What goes in `folder`. `source` is the name or the file of the scenario that was fitted."""
    model = str(read_document(source)["model"])
    fitted = found.scenario.spec
    tables = {name: getattr(found, name) for name in ("residuals", "paths", "draws")}
    tables |= {name: getattr(found, name).reset_index() for name in ("summary", "data_sets", "skill")}
    tables["correlations"] = found.correlations.reset_index(allow_duplicates=True)
    about = (
        f"It has the estimates, and starts in {fitted.keys.first_year}, as the data do. For the doubt about "
        'them, put draws = "draws.csv" under [uncertainty].'
    )
    texts = {"fitted.toml": _heading(about) + template(fitted, model, folder=folder)}
    try:
        forecast = found.forecast.spec
    except InputError as error:
        warn(f"forecast.toml is not written, as the scenario cannot start after the data: {error}")
    else:
        assert forecast.uncertainty
        drawn = draw_columns(forecast.model, parameter_sets(forecast.model, forecast.uncertainty.draws))
        tables["forecast_draws"] = pd.DataFrame(drawn).rename(lambda row: row + 1).reset_index(names="draw")
        about = (
            f"It starts in {forecast.keys.first_year}, from the state that the fit gives after the data. "
            "The draws take the place of the values below that have the same names. What was given or "
            "estimated by year for the past has the scenario's own value again."
        )
        texts["forecast.toml"] = _heading(about) + template(
            forecast, model, "forecast_draws.csv" * bool(drawn), folder
        )
    return {**{f"{name}.csv": table_bytes(table) for name, table in tables.items() if len(table)}, **texts}


def _heading(text: str) -> str:
    return textwrap.fill(f"{_MADE} {text}", 110, subsequent_indent="# ") + "\n"
