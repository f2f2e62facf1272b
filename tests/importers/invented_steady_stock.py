"""A format by age. Its file holds only the F of a stock that never changes."""

import numpy as np

from paretofish.importers.by_age.assessment import TIMING, Assessment, Format, labelled

YEARS = range(2011, 2021)
AGES = np.arange(1, 6)


def matches(path):
    return path.suffix == ".steady"


def stocks_at(path):
    return {"": lambda: read_stock(path)}


def read_stock(path):
    f = float(path.read_text())
    by_age = {"numbers": 1e5 * np.exp(-(f + 0.2) * AGES), "f": f, "mortality": 0.2, "weight": 0.3 * AGES}
    by_age |= {"maturity": 1.0, **dict.fromkeys(TIMING, 0.0)}
    stock = Assessment("", path, Format("steady stock", labels={}, remedy=""))
    for quantity, values in by_age.items():
        stock.matrices[quantity] = labelled(path, quantity, YEARS, AGES, np.ones((10, 5)) * values)
    return stock
