"""Reading a result from its folder, even after a spreadsheet has saved its tables again."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from paretofish.errors import InputError, brief, error_context, warn
from paretofish.files.reading import read_text
from paretofish.files.tables import Table, read_table
from paretofish.results.folder import PRIVATE, RECORD, current
from paretofish.results.result import CONVERGED, DOUBTFUL, FORMAT, Result
from paretofish.results.robustness import with_robustness
from paretofish.scenarios.scenario import Scenario
from paretofish.scenarios.stored import restore_spec

Results = Result | str | Path | Sequence[Result | str | Path]

_WHOLE_NUMBERS = ("policy", "seed", "generation", "evaluations")
_TRUTHS = dict.fromkeys(("true", "tosi", "sant", "wahr", "vrai", "sand", "sann", "1"), True) | dict.fromkeys(
    ("false", "epätosi", "falskt", "falsch", "faux", "falsk", "usann", "0"), False
)


def read(folder: str | Path, *, trust_code: bool = False) -> Result:
    """Read a result that `Result.save` or a command wrote.

    Parameters
    ----------
    folder
        The folder that holds `run.json`.
    trust_code
        A result of a user's own model or rule holds its source. Reading never runs it unless this is set,
        which simulating needs. Set it only for results from someone you trust.
    """
    folder = Path(folder)
    record = read_record(folder)
    try:
        with error_context(folder / "run.json"):
            scenario = Scenario.from_spec(restore_spec(record.pop("scenario"), trust_code))
        flags = {
            "meets_constraints",
            *(name for name, series in scenario.model.series.items() if series.warning),
        }
        optional = {metric.name for metric in scenario.spec.reported} - set(scenario.objectives)
        tables = {
            name: _frame(read_table(current(folder, f"{name}.csv")), record["columns"][name], flags, optional)
            for name in ("front", "policies", "convergence", "seed_fronts")
        }
        tables["policies"] = _matching_policies(folder, tables["front"], tables["policies"], record["rows"])
        kept = {key: value for key, value in record.items() if key not in ("format", "columns", "rows")}
        kept |= {"verdict": kept["verdict"], "settings": kept["settings"]}
        kept.setdefault("status", _status_from_words(kept["verdict"]))
        tables["front"], kept = with_robustness(folder, tables["front"], kept)
        return Result(scenario, **tables, record=kept)
    except (KeyError, TypeError, AttributeError) as error:
        raise _damaged(folder, f"{type(error).__name__}: {error}") from None


def as_result(given: Result | str | Path, trust_code: bool = False) -> Result:
    if isinstance(inner := getattr(given, "result", None), Result):  # as in what `robustness` gives
        return inner
    if not isinstance(given, Result | str | Path):
        raise InputError(f"{brief(given)} is not a result. Give what solve returned, or a result's folder.")
    return given if isinstance(given, Result) else read(given, trust_code=trust_code)


def as_results(given: Any, trust_code: bool = False) -> list[Result]:
    """Results from one or several results or folders. A folder that `compare` wrote gives all of its own."""
    results = []
    for item in given if isinstance(given, list | tuple) else [given]:
        inner = (
            _inner_results(Path(item))
            if isinstance(item, str | Path) and not holds_result(Path(item))
            else []
        )
        results += [as_result(each, trust_code) for each in inner or [item]]
    if not results:
        raise InputError("no result was given. Give at least one.")
    return results


def holds_result(folder: Path) -> bool:
    return current(folder, RECORD).is_file()


def read_record(folder: Path) -> dict[str, Any]:
    if not holds_result(folder):
        if (folder / PRIVATE / "search.json").exists():
            raise InputError(f"the search in {folder} has not finished. Run its command again with --resume.")
        raise InputError(f"{folder} is not a result: it has no run.json. Give a folder that `solve` wrote.")
    text = read_text(current(folder, "run.json"))
    try:
        record: dict[str, Any] = json.loads(text)
        version = record["format"]
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise _damaged(folder, str(error)) from None
    if version != FORMAT:
        raise InputError(f"{folder / 'run.json'} has format {brief(version)}. Upgrade paretofish to read it.")
    return record


def _status_from_words(verdict: str) -> str:
    """Results from before version 0.3 have only a verdict."""
    doubts = ("may not have settled", "No exact equilibrium")
    return DOUBTFUL if any(doubt in verdict for doubt in doubts) else CONVERGED


def _inner_results(folder: Path) -> list[Path]:
    return sorted(filter(holds_result, folder.glob("*/"))) if folder.is_dir() else []


def _damaged(folder: Path, detail: str) -> InputError:
    return InputError(f"{folder / 'run.json'} is damaged ({detail}). Restore it from a copy, or solve again.")


def _frame(table: Table, columns: list[str], flags: set[str], optional: set[str]) -> pd.DataFrame:
    def values(column: str) -> Any:
        if column == "found_by":
            return table.texts(column)
        if column in flags:
            return [_truth(table, row, column, text) for row, text in enumerate(table.texts(column))]
        numbers = table.numbers(column, gaps=column.removesuffix("_se") in optional)
        if column not in _WHOLE_NUMBERS:
            return numbers
        for row in (numbers % 1).nonzero()[0].tolist():
            raise InputError(
                f"{table.cell(row, column)}: {numbers[row]:g} is not a whole number. Restore it."
            )
        return numbers.astype("int64")

    return pd.DataFrame({column: values(column) for column in columns})


def _truth(table: Table, row: int, column: str, text: str) -> bool:
    if text.lower() not in _TRUTHS:
        raise InputError(
            f"{table.cell(row, column)}: {brief(text)} is not a truth value. Write TRUE or FALSE."
        )
    return _TRUTHS[text.lower()]


def _matching_policies(folder: Path, front: pd.DataFrame, policies: pd.DataFrame, rows: int) -> pd.DataFrame:
    """The policies in the order of the front, which a user may have sorted or filtered."""
    for name, table in (("front.csv", front), ("policies.csv", policies)):
        if table["policy"].duplicated().any() or table.empty:
            raise InputError(
                f"{folder / name} is empty or repeats a policy's id. Restore it, or solve again."
            )
    for policy in front["policy"][~front["policy"].isin(policies["policy"])]:
        raise InputError(
            f"{folder / 'policies.csv'} lacks policy {policy} of front.csv. Restore it, or solve again."
        )
    if len(front) != rows:
        warn(f"{folder / 'front.csv'} has {len(front):,} rows, but was written with {rows:,}.")
    return policies.set_index("policy").loc[front["policy"]].reset_index()
