"""The columns that `robustness` adds to a front. They have their own files, so front.csv stays as it is."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from paretofish.errors import InputError, warn
from paretofish.files.reading import read_text
from paretofish.files.tables import read_table
from paretofish.files.writing import csv_text
from paretofish.results.folder import current
from paretofish.scenarios.metrics import Metric, Summary

KEY = "robustness"
ALL = "robust_all"
REGRET = "regret"
TABLE = "robustness.csv"
RECORD = "robustness.json"


def added_metrics(record: dict[str, Any]) -> list[Metric]:
    columns = record.get(KEY, {}).get("columns", {})
    return [Metric(name, label, unit, "", Summary.GIVEN, 0, 0) for name, (label, unit) in columns.items()]


def robustness_files(front: pd.DataFrame, record: dict[str, Any]) -> dict[str, str]:
    if KEY not in record:
        return {}
    table = front[["policy", *record[KEY]["columns"]]]
    return {TABLE: csv_text(table), RECORD: json.dumps({"of": _owner(record), **record[KEY]}) + "\n"}


def with_robustness(
    folder: Path, front: pd.DataFrame, record: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The front and the record, with what `folder` holds of their robustness. Damage there only warns."""
    if not (path := current(folder, RECORD)).is_file():
        return front, record
    try:
        stored = json.loads(read_text(path))
        if stored.pop("of") != _owner(record):
            raise InputError(f"{path} belongs to an earlier result.")
        metrics = added_metrics({KEY: stored})
        table = read_table(current(folder, TABLE))
        columns = pd.DataFrame({m.name: table.numbers(m.name) for m in metrics}, table.numbers("policy"))
        if not (columns.index.is_unique and front["policy"].isin(columns.index).all()):
            raise InputError(f"{table.path} lacks or repeats a policy of the front.")
        stored["findings"] = [str(each) for each in stored["findings"]]
        added = columns.loc[front["policy"]].set_axis(front.index)
        return pd.concat([front, added], axis=1), record | {KEY: stored}
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        cause = error if isinstance(error, InputError) else f"{path} is damaged."
        warn(
            f"{cause} So the front has no columns of robustness. Run `robustness` again, or delete {RECORD}."
        )
        return front, record


def _owner(record: dict[str, Any]) -> dict[str, Any]:
    return {key: record.get(key) for key in ("identity", "settings")}
