"""Numbers as spreadsheets spell them, with either decimal mark."""

import itertools
import math
import re
from collections.abc import Iterable
from functools import cached_property

from paretofish.errors import InputError, brief

GAPS = frozenset({"", "na", "nan", "n/a", "#n/a", "<na>", "#puuttuu!", "#saknas!"})
TRUTHS = {"true": 1.0, "tosi": 1.0, "sant": 1.0, "false": 0.0, "epätosi": 0.0, "falskt": 0.0}
DASHES = re.compile(r"[-\u2013\u2014\u2212]+")

# Typographic minus signs become a hyphen, and the signs that group thousands a space.
_SPELLING = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019'", "--     ")
# As 1,234 and 1.234, whose sign may be a decimal mark or may group thousands.
_EITHER = re.compile(r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$", re.ASCII | re.MULTILINE)
_NOT_PLAIN = re.compile(r"[^0-9eE.,+\-\n]")


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:(?: \d{{3}})+|(?:[{group}]\d{{3}})+))"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_WITH_POINT = _pattern(".", ",")
_WITH_COMMA = _pattern(",", ".")


class Stored(str):
    """A number that a workbook or Python holds as a number, so that its point is beyond doubt."""

    __slots__ = ()


def is_number(cell: str) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    text = cell.translate(_SPELLING)
    return bool(_WITH_POINT.fullmatch(text) or _WITH_COMMA.fullmatch(text))


def is_value(cell: str) -> bool:
    """Whether `cell` is a number or a gap."""
    return is_number(cell) or cell.lower() in GAPS


class Numerals:
    """Reads the numbers of one file, whose other cells settle what `1,234` and `1.234` mean.

    `expect_comma` says that the file's form suggests decimal commas, as semicolons do.
    """

    def __init__(self, columns: Iterable[Iterable[str]], *, expect_comma: bool = False) -> None:
        self._columns = columns
        self._expect_comma = expect_comma

    def read(self, cell: str | float) -> float:
        """The finite value of `cell`, or NaN for a gap. The caller adds the place to any error."""
        if not isinstance(cell, str) or isinstance(cell, Stored):
            value = float(cell)
        elif cell.lower() in GAPS:
            value = math.nan
        elif cell.lower() in TRUTHS:
            value = TRUTHS[cell.lower()]
        else:
            text = cell.translate(_SPELLING)
            grouping = "," if self._mark_of(text) == "." else "."
            value = float(text.replace(" ", "").replace(grouping, "").replace(",", "."))
        if math.isinf(value):
            raise InputError(f"{brief(cell)} is too large. Give a finite number.")
        return value

    def read_plain(self, cells: list[str]) -> list[float] | None:
        """A short cut for a column with no gaps, grouping or doubt; None for any other."""
        joined = "\n".join(cells)
        if _NOT_PLAIN.search(joined) or ("," in joined and "." in joined):
            return None
        if _EITHER.search(joined):
            mark = "," if "," in joined else "."
            if self._meaning(mark) != mark:
                return None
        try:
            values = [float(cell.replace(",", ".")) for cell in cells]
        except ValueError:
            return None
        return values if math.isfinite(sum(values)) else None

    def _mark_of(self, text: str) -> str:
        if _EITHER.fullmatch(text):
            if mark := self._meaning(text[-4]):
                return mark
            whole = text[:-4] + text[-3:]
            raise InputError(
                f"{text!r} could mean {text.replace(',', '.')} or {whole}. "
                f"Write {text}0 for the first, or {whole} for the second."
            )
        if _WITH_POINT.fullmatch(text):
            return "."
        if _WITH_COMMA.fullmatch(text):
            return ","
        raise InputError(f"{brief(text)} is not a number. Give a finite number without a unit, such as 0.25.")

    def _meaning(self, sign: str) -> str | None:
        """The decimal mark of a number whose only `sign` comes before its last three digits."""
        marks, grouped_by_points = self._evidence
        if not marks:
            return "." if sign == "." and not self._expect_comma else None
        if len(marks) == 2:
            return None
        # Among decimal commas, 1.234 is as likely a point typed by habit as a thousand.
        if marks == {","} and sign == "." and not grouped_by_points:
            return None
        return next(iter(marks))

    @cached_property
    def _evidence(self) -> tuple[set[str], bool]:
        """The decimal marks that the file's unambiguous numbers use, and whether points group any."""
        marks: set[str] = set()
        grouped_by_points = False
        for cell in itertools.chain.from_iterable(self._columns):
            points_known = 1 if "." in marks else 0
            if "," not in cell and cell.count(".") <= points_known:  # it can tell nothing new
                continue
            text = cell.translate(_SPELLING)
            if isinstance(cell, Stored) or _EITHER.fullmatch(text):
                continue
            if _WITH_POINT.fullmatch(text):
                marks.add(".")
            elif _WITH_COMMA.fullmatch(text):
                marks.add(",")
                grouped_by_points |= "." in text
        return marks, grouped_by_points
