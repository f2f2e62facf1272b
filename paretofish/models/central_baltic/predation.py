"""Cod eating herring, sprat and background prey by length.

The forms are those of Kulatska (2019). The values are from, or fitted to, the ICES multispecies key run of
2022. Only the sum of the three background prey is fitted, so none of them is an estimate of diet.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from paretofish.models.central_baltic.fishery import CLUPEIDS, Values, side_by_side
from paretofish.models.quantities import Parameter, amount
from paretofish.numerics.jit import inline
from paretofish.numerics.lanes import Lanes
from paretofish.numerics.program import Floats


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


def clupeid_suitability(p: Values, cod_length: Floats, prey_lengths: Sequence[Floats]) -> Floats:
    """As (years, quarters, predators, prey), from lengths as (years, quarters, classes)."""
    return side_by_side(
        *(
            _andersen_ursin(p, stock, cod_length, length) * p(f"{stock}_season")[:, :, None, None]
            for stock, length in zip(CLUPEIDS, prey_lengths, strict=True)
        )
    )


def background_food(p: Values, cod_length: Floats) -> Floats:
    """The suitable tonnes of all other prey, as (years, quarters, predators)."""

    def each(name: str) -> Floats:
        return p(name)[:, None, None]

    saduria = _andersen_ursin(p, "saduria", cod_length, each("saduria_length"))[..., 0]
    mysids = each("mysid_vulnerability") * expit(each("mysid_intercept") + each("mysid_slope") * cod_length)
    suitability = saduria + mysids + each("other_food_vulnerability")
    return suitability * p("background_season")[:, :, None] * each("background_biomass")


def cod_ration(at_40_cm: Floats, exponent: Floats, length: Floats) -> Floats:
    """Kilograms that a cod eats, as (years, quarters, ages)."""
    return at_40_cm[..., None] * (length / 40) ** exponent[..., None]


@inline
def hunt(appetite: Lanes, prey: Lanes, suitability: Floats, background: Floats, mortality: Lanes) -> None:
    """Fill in a quarter's `mortality` of each prey. `prey` and the predators' `appetite` are in tonnes.

    A predator always gets its ration, shared by suitable biomass. `appetite` is overwritten.
    """
    for j in range(len(appetite)):
        food = background[j]
        for i in range(len(prey)):
            food += suitability[j, i] * prey[i]
        appetite[j] /= max(1e-9, food)
    for i in range(len(prey)):
        rate = 0.0
        for j in range(len(appetite)):
            rate += suitability[j, i] * appetite[j]
        mortality[i] = rate


def _andersen_ursin(p: Values, prey: str, cod_length: Floats, prey_length: Floats) -> Floats:
    peak, preferred, small, large = (
        p(f"{prey}_{name}")[:, None, None, None]
        for name in ("vulnerability", "preferred_ratio", "small_spread", "large_spread")
    )
    with np.errstate(divide="ignore"):  # fish that are not yet born have no length, and no suitability
        z = np.log(cod_length)[..., None] - np.log(prey_length)[..., None, :] - preferred
    return peak * np.exp(-(z**2) / np.where(z > 0, small, large))
