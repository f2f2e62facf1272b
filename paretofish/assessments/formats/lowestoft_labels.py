"""The column of years and the row of ages that authors add to a Lowestoft table."""

import re
from pathlib import Path

from paretofish.errors import InputError
from paretofish.files.grid import Row
from paretofish.files.numerals import GAPS, is_number

_CALENDAR = range(1800, 2200)


def by_labels(path: Path, lines: list[Row], years: range, ages: range, by_year: bool) -> list[Row]:
    """The lines without labels, in the order of `years` and `ages`. Labels that do not fit are refused."""
    width = len(ages) or 1
    labelled = _age_labels(lines[0], ages, by_year and len(lines) > len(years)) if len(lines) > 1 else []
    if not labelled:
        return _by_years(path, lines, years, width)
    if sorted(labelled) != list(ages):
        raise InputError(
            f"{path}, line {lines[0].line} names the ages {min(labelled)}-{max(labelled)}, but the header "
            f"says {ages[0]}-{ages[-1]}. Correct one of them."
        )
    return [
        Row(line, [cells[labelled.index(age)] for age in ages] if len(cells) == width else cells)
        for line, cells in _by_years(path, lines[1:], years, width)
    ]


def _age_labels(row: Row, ages: range, spare: bool) -> list[int]:
    """A run of ages, if it follows a word such as "Year", or if the table has a row to `spare`."""
    corner = not is_number(row.cells[0].rstrip("+")) and (
        row.cells[0].lower() not in GAPS or not row.cells[0]
    )
    found = [re.fullmatch(r"([0-9]{1,3})\+?", cell) for cell in row.cells[corner:]]
    labels = [int(match[1]) for match in found if match]
    whole = len(found) == len(labels) == len(ages) > 1 and _is_run(labels)
    return labels if whole and (corner or spare) else []


def _by_years(path: Path, lines: list[Row], years: range, width: int) -> list[Row]:
    for end, rest in ((0, slice(1, None)), (-1, slice(-1))):
        if not lines or not all(re.fullmatch(r"[0-9]{1,4}", cells[end]) for _, cells in lines):
            continue
        labels = [int(cells[end]) for _, cells in lines]
        widths = {len(cells) for _, cells in lines}
        expected = range(years[0], years[0] + len(lines))
        if widths == {width + 1} and sorted(labels) == list(expected):
            return [Row(lines[at].line, lines[at].cells[rest]) for at in map(labels.index, expected)]
        if widths == {width + 1} and all(label in _CALENDAR for label in labels):
            line, label, year = next(
                (row.line, label, year)
                for row, label, year in zip(lines, labels, expected, strict=True)
                if label != year
            )
            raise InputError(
                f"{path}, line {line} is labelled {label}, but the header's years, {years[0]}-{years[-1]}, "
                f"put {year} there. Correct the header, or give each of its years one row."
            )
        if widths == {width} and len(lines) > 2 and labels == list(expected) and years[0] in _CALENDAR:
            raise InputError(
                f"{path}, line {lines[0].line}: beside its year, {labels[0]}, the row has {width - 1} values "
                f"where {width} are needed. Correct the rows or the header's ages."
            )
    return lines


def _is_run(numbers: list[int]) -> bool:
    return sorted(numbers) == list(range(min(numbers), min(numbers) + len(numbers)))
