"""The formats that can be imported. A new one takes a module in `formats/`, and a line in `IMPORTERS`.

Every such module has `matches(path)`, which says whether a file or folder is in its format, and one of:

- `read(paths, options)`, which gives a `Draft` of a scenario of any model;
- `stocks_at(path)`, if its family is `BY_AGE`. That says how to read each `Assessment` there. The family
  then completes and checks the stocks of all its formats, and makes one scenario of them.

Modules are named and not imported, so that the command's help loads none of them.
"""

import importlib
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

BY_AGE = ".by_age.family"


@dataclass(frozen=True)
class Importer:
    """One format.

    Attributes
    ----------
    description
        What the user may name, for the help and for messages.
    family
        The module that reads it together with other formats, if there is one.
    options
        The names of the `ImportOptions` that its own `read` takes. Others are refused.
    in_folder
        A pattern, in small letters, for the names under which its file is sought when a folder is named.
    is_last_resort
        Whether it is tried only after that search, because its files often lie beside those of others.
    """

    module: str
    description: str
    family: str = ""
    options: tuple[str, ...] = ()
    in_folder: str = ""
    is_last_resort: bool = False


# The first that matches a path reads it.
IMPORTERS = [
    Importer(".formats.mizer.reader", "an R file with a MizerParams or a MizerSim", options=("stock",)),
    Importer(".formats.r_assessments", "an R file with an FLStock or a SAM fit", BY_AGE, in_folder="*"),
    Importer(".formats.synthesis.reader", "Stock Synthesis's Report.sso", BY_AGE, in_folder="report.sso*"),
    Importer(".formats.flr_table", "FLR's long table", BY_AGE, in_folder="*"),
    Importer(".formats.taf", "a folder of TAF or SAM tables, such as natage.csv", BY_AGE),
    Importer(".formats.lowestoft", "a folder of Lowestoft files, such as canum.txt or cn.dat", BY_AGE),
    Importer(".formats.ices_graph", "an ICES standard graph, with Year and SSB", BY_AGE, is_last_resort=True),
]

# By suffix, what a file that no importer matches probably is.
UNREAD_FORMATS = {
    ".rdat": "a result of ASAP or BAM, in R's text",
    ".rep": "the report of an ADMB model, such as ASAP",
    ".ss": "an input of Stock Synthesis",
    ".xls": "an old Excel workbook",
}


class Match(NamedTuple):
    """A file or folder, and the importer that reads it."""

    path: Path
    importer: Importer


def load_module(name: str) -> ModuleType:
    return importlib.import_module(name, __package__)


def formats_in_words() -> str:
    *others, last = [importer.description for importer in IMPORTERS]
    return f"{'; '.join(others)}; or {last}"
