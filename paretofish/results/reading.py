"""Reading a result from its folder, even after a spreadsheet has saved its tables again."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from paretofish.errors import InputError, brief, error_context, warn
from paretofish.model.program import Program
from paretofish.results.folder import PRIVATE, RECORD, ROBUSTNESS_RECORD, ROBUSTNESS_TABLE, current
from paretofish.results.program_paths import PATHS, with_stored_paths
from paretofish.results.record import RunRecord
from paretofish.results.result import FORMAT, TABLES, Result
from paretofish.scenario.catalogue import bundled_scenarios
from paretofish.scenario.scenario import Scenario
from paretofish.scenario.stored import restore_spec
from paretofish.tables.reading import read_text
from paretofish.tables.table import Table, read_table

Item = Result | Scenario | str | Path
Results = Result | str | Path | Sequence[Result | str | Path]

_WHOLE_NUMBERS = ("policy", "seed", "generation", "evaluations")
# As spreadsheets write them, in several languages.
_TRUE = ("true", "tosi", "sant", "wahr", "vrai", "sand", "sann", "1")
_FALSE = ("false", "epätosi", "falskt", "falsch", "faux", "falsk", "usann", "0")


def read(folder: str | Path, *, trust_code: bool = False) -> Result:
    """Read a result that `Result.save` or a command wrote.

    Parameters
    ----------
    folder
        The folder that holds `run.json`.
    trust_code
        A result of a user's own model or rule holds its source. Reading never runs it unless this is set,
        which simulating needs. Set it only for results from someone you trust. The same holds for a
        program's command, which is needed only to simulate other policies or worlds than the result's own.
    """
    folder = Path(folder)
    stored = read_record(folder)
    try:
        with error_context(folder / RECORD):
            scenario = Scenario.from_spec(restore_spec(stored["scenario"], trust_code))
        if isinstance(scenario.model, Program):
            paths = current(folder, PATHS)
            spec = with_stored_paths(scenario.spec, stored["settings"]["seed"], folder, paths, trust_code)
            scenario = Scenario.from_spec(spec)
        tables = {}
        for name in TABLES:
            table = read_table(current(folder, f"{name}.csv"))
            columns = {column: _column(table, column, scenario) for column in stored["columns"][name]}
            tables[name] = pd.DataFrame(columns)
        tables["policies"] = _matching_policies(folder, tables["front"], tables["policies"], stored["rows"])
        result = Result(scenario, **tables, run=RunRecord.from_dict(stored))
    except ValidationError as error:
        first = error.errors()[0]
        raise _damaged(folder, f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    except (KeyError, TypeError, AttributeError) as error:
        raise _damaged(folder, f"{type(error).__name__}: {error}") from None
    return _with_robustness(result, folder)


def as_result(item: Result | str | Path, trust_code: bool = False) -> Result:
    inner = getattr(item, "result", item)  # as in what `robustness` gives
    if isinstance(inner, Result):
        return inner
    if not isinstance(item, str | Path):
        raise InputError(f"{brief(item)} is not a result. Give what solve returned, or a result's folder.")
    return read(item, trust_code=trust_code)


def as_results(items: Any, trust_code: bool = False) -> list[Result]:
    return [as_result(source, trust_code) for source in expanded_sources(items)]


def expanded_sources(items: Any) -> list[Any]:
    """One or several results or folders as a list. A folder that `compare` wrote gives all of its own."""
    sources: list[Any] = []
    for item in items if isinstance(items, list | tuple) else [items]:
        sources += _results_inside(item) or [item]
    if not sources:
        raise InputError("no result was given. Give at least one.")
    return sources


def names_result(item: object) -> bool:
    """Whether `item` is meant as a result's folder rather than a scenario."""
    return isinstance(item, str | Path) and str(item) not in bundled_scenarios() and Path(item).is_dir()


def holds_result(folder: Path) -> bool:
    return current(folder, RECORD).is_file()


def read_record(folder: Path) -> dict[str, Any]:
    if not holds_result(folder):
        if (folder / PRIVATE / "search.json").exists():
            raise InputError(f"the search in {folder} has not finished. Run its command again with --resume.")
        raise InputError(f"{folder} is not a result: it has no run.json. Give a folder that `solve` wrote.")
    text = read_text(current(folder, RECORD))
    try:
        record: dict[str, Any] = json.loads(text)
        version = record["format"]
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise _damaged(folder, str(error)) from None
    if version != FORMAT:
        raise InputError(f"{folder / RECORD} has format {brief(version)}. Upgrade paretofish to read it.")
    return record


def _results_inside(item: Any) -> list[Path]:
    if not isinstance(item, str | Path) or holds_result(Path(item)) or not Path(item).is_dir():
        return []
    return sorted(filter(holds_result, Path(item).glob("*/")))


def _damaged(folder: Path, detail: str) -> InputError:
    return InputError(f"{folder / RECORD} is damaged ({detail}). Restore it from a copy, or solve again.")


def _column(table: Table, name: str, scenario: Scenario) -> Any:
    if name == "found_by":
        return table.texts(name)
    series = scenario.model.series.get(name)
    if name == "meets_constraints" or (series and series.warning):
        return [_truth(table, row, name, text) for row, text in enumerate(table.texts(name))]
    only_reported = {metric.name for metric in scenario.spec.reported} - set(scenario.objectives)
    numbers = table.numbers(name, gaps=any(name in (metric, f"{metric}_se") for metric in only_reported))
    if name not in _WHOLE_NUMBERS:
        return numbers
    (fractions,) = (numbers % 1).nonzero()
    if len(fractions):
        row = int(fractions[0])
        raise InputError(f"{table.cell(row, name)}: {numbers[row]:g} is not a whole number. Restore it.")
    return numbers.astype("int64")


def _truth(table: Table, row: int, name: str, text: str) -> bool:
    if text.lower() not in _TRUE + _FALSE:
        raise InputError(f"{table.cell(row, name)}: {brief(text)} is not a truth value. Write TRUE or FALSE.")
    return text.lower() in _TRUE


def _matching_policies(folder: Path, front: pd.DataFrame, policies: pd.DataFrame, rows: int) -> pd.DataFrame:
    """The policies in the order of the front, which a user may have sorted or filtered."""
    remedy = "Restore it, or solve again."
    for name, table in (("front.csv", front), ("policies.csv", policies)):
        if table["policy"].duplicated().any() or table.empty:
            raise InputError(f"{folder / name} is empty or repeats a policy's id. {remedy}")
    lacking = front["policy"][~front["policy"].isin(policies["policy"])]
    if len(lacking):
        raise InputError(f"{folder / 'policies.csv'} lacks policy {lacking.iloc[0]} of front.csv. {remedy}")
    if len(front) != rows:
        warn(f"{folder / 'front.csv'} has {len(front):,} rows, but was written with {rows:,}.")
    return policies.set_index("policy").loc[front["policy"]].reset_index()


def _with_robustness(result: Result, folder: Path) -> Result:
    """Add what `folder` holds of the front's robustness. Damage there only warns."""
    path = current(folder, ROBUSTNESS_RECORD)
    if not path.is_file():
        return result
    ids = result.front["policy"]
    try:
        stored = json.loads(read_text(path))
        if stored.pop("of") != {"identity": result.run.identity, "settings": result.run.settings}:
            raise InputError(f"{path} belongs to an earlier result.")
        run = RunRecord.from_dict(result.record | {"robustness": stored})
        table = read_table(current(folder, ROBUSTNESS_TABLE))
        added = pd.DataFrame(
            {name: table.numbers(name) for name in stored["columns"]}, table.numbers("policy")
        )
        if not (added.index.is_unique and ids.isin(added.index).all()):
            raise InputError(f"{table.path} lacks or repeats a policy of the front.")
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        cause = error if isinstance(error, InputError) else f"{path} is damaged."
        remedy = f"Run `robustness` again, or delete {ROBUSTNESS_RECORD}."
        warn(f"{cause} So the front has no columns of robustness. {remedy}")
        return result
    front = pd.concat([result.front, added.loc[ids].set_axis(ids.index)], axis=1)
    return replace(result, front=front, run=run)
