import html
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import paretofish as pf
from paretofish.simulation.scoring import score


@pytest.fixture(scope="session")
def front_of():
    """Makes a result whose front is just the policies given, by column."""

    def make(scenario, **columns):
        shell = pf.solve(scenario, runs=1, generations=2, population=8, refine=False)
        table = pd.DataFrame(columns, dtype=float)
        table = table.set_axis(pd.Index(np.arange(1, len(table) + 1), name="policy"))
        front = score(scenario.spec, table).assign(found_by="seed 1")
        return replace(shell, front=front.reset_index(), policies=table.reset_index())

    return make


@pytest.fixture(scope="session")
def figures_of():
    """Gives the figures of each notice, by its kind."""
    return lambda outcome: {notice.kind: notice.figures for notice in outcome.notices}


@pytest.fixture
def report_of(tmp_path):
    """Gives the words and the data of a report."""

    def write(results, **options):
        pf.write_report(results, tmp_path / "report.html", **options)
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        words, data = re.search(r'<body>(.*?)<script id="data".*?>(.*?)</script>', page, re.S).groups()
        return html.unescape(words), json.loads(data)

    return write
