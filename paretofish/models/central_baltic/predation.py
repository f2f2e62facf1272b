"""Cod eating herring, sprat and background prey by length.

The forms are those of Kulatska (2019). The values are from, or fitted to, the ICES multispecies key run of
2022. Only the sum of the three background prey is fitted, so none of them is an estimate of diet.
"""

from collections.abc import Sequence

import numpy as np

from paretofish.arrays import Floats
from paretofish.model.fields import Fields, gather
from paretofish.model.quantities import Parameter, amount
from paretofish.models.central_baltic.fishery import CLUPEIDS


def _size_preference(prey: str, d: float, p1: float, p3: float, p4: float) -> dict[str, Parameter]:
    return {
        f"{prey}_vulnerability": amount(d, "", "Suitability at the preferred length (d)"),
        f"{prey}_preferred_ratio": Parameter(p1, "", "Log of cod length over preferred prey length (p1)"),
        f"{prey}_small_spread": amount(p3, "", "Tolerance of smaller prey (p3)", positive=True),
        f"{prey}_large_spread": amount(p4, "", "Tolerance of larger prey (p4)", positive=True),
    }


def _season(overlap: Sequence[float]) -> Parameter:
    return amount(overlap, "factor", "Overlap with cod, by quarter")


PREDATION = {
    "cod_ration": amount([0.7713, 0.3854, 0.2232, 0.6495], "kg a quarter", "Of a 40 cm cod, by quarter"),
    "cod_ration_exponent": amount(
        [3.243, 3.245, 3.243, 3.243], "", "Of ration on length, by quarter", max=10
    ),
    **_size_preference("herring", d=8.829, p1=1.681, p3=0.594, p4=0.594),
    "herring_season": _season([1, 0.273, 0.273, 1]),
    **_size_preference("sprat", d=3.58, p1=1.684, p3=0.594, p4=0.594),
    "sprat_season": _season([1, 1, 0.309, 0.896]),
    **_size_preference("saduria", d=6.062, p1=3.9, p3=1, p4=2.368),
    "saduria_length": amount(4, "cm", "Of the isopod Saduria (assumed)", positive=True),
    "mysid_vulnerability": amount(0.3, "", "Suitability to the smallest cod (d times delta; assumed)"),
    "mysid_intercept": Parameter(4, "", "Of the logistic curve in cod length (alpha; assumed)"),
    "mysid_slope": Parameter(-0.2, "per cm", "Of the logistic curve in cod length (gamma; assumed)"),
    "other_food_vulnerability": amount(0.485, "", "Suitability to cod of any length (d)"),
    "background_biomass": amount(1e6, "t", "Of Saduria, of mysids and of other food, each"),
    "background_season": _season([1, 0.445, 0.445, 1.811]),
}


def clupeid_suitability(
    p: Fields, quarter: int, cod_length: Floats, prey_lengths: Sequence[Floats]
) -> Floats:
    """As (predators, prey), with herring and then sprat."""
    by_stock = []
    for stock, length in zip(CLUPEIDS, prey_lengths, strict=True):
        overlap = getattr(p, f"{stock}_season")[quarter]
        by_stock.append(_andersen_ursin(p, stock, cod_length, length) * overlap)
    return np.hstack(by_stock)


def background_food(p: Fields, quarter: int, cod_length: Floats) -> Floats:
    """For each predator, the suitable tonnes of all other prey."""
    saduria = _andersen_ursin(p, "saduria", cod_length, np.array([p.saduria_length]))[:, 0]
    mysids = p.mysid_vulnerability / (1 + np.exp(-p.mysid_intercept - p.mysid_slope * cod_length))
    suitability = saduria + mysids + p.other_food_vulnerability
    return suitability * p.background_season[quarter] * p.background_biomass


def cod_ration(at_40_cm: Floats, exponent: Floats, length: Floats) -> Floats:
    """Kilograms that a cod eats in a quarter."""
    return at_40_cm * (length / 40) ** exponent


def predation_mortality(appetite: Floats, prey: Floats, suitability: Floats, background: Floats) -> Floats:
    """Of each prey in a quarter. A predator always gets its `appetite`, in tonnes, by suitable biomass."""
    return appetite / np.maximum(1e-9, background + suitability @ prey) @ suitability


def _andersen_ursin(p: Fields, prey: str, cod_length: Floats, prey_length: Floats) -> Floats:
    terms = ("vulnerability", "preferred_ratio", "small_spread", "large_spread")
    peak, preferred, small, large = gather(p, f"{prey}_{{}}", terms)
    z = np.log(cod_length)[:, None] - np.log(prey_length) - preferred  # the unborn, of length 0, get none
    return peak * np.exp(-(z**2) / np.where(z > 0, small, large))
