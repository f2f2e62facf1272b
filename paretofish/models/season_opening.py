"""One season of the coastal salmon fishery in the Gulf of Bothnia, opened area by area from the south.

After Jounela, Suuronen, Millar and Koljonen (2006), ICES Journal of Marine Science 63:936-945.
"""

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief
from paretofish.model.fields import Fields, gather, scatter
from paretofish.model.model import BundledModel, Extras
from paretofish.model.quantities import Control, Inputs, Parameter, Series, amount, share

AREAS = (1, 2, 3, 4)  # from south to north
DEVIATES = ("timing_deviate_1", "timing_deviate_2", "timing_deviate_3")

_OBSERVED = ("landed_observed", "seal_loss_observed", "river_catch_observed", "other_spawners")

PARAMETERS = {
    "run_size": amount(167_700, "fish", "Salmon that enter the Gulf"),
    "tornio_share": share(0.320, "Of the survivors, those that enter the Tornionjoki"),
    "landed_observed": amount([17_000, 4800, 22_500, 34_200], "fish", "Landed in areas 1-4"),
    "seal_loss_observed": amount([7100, 900, 1800, 1700], "fish", "Ruined by seals in areas 1-4"),
    "river_catch_observed": amount(2100, "fish", "Caught in the river"),
    "other_spawners": amount(0, "fish", "Further fish accounted for"),
    "latitude": Parameter([61.82, 63.48, 64.81, 65.17], "degrees north", "Of areas 1-4", min=-90, max=90),
    "timing_curve": Parameter(
        [18.5785, -0.5541, 0.0934], "", "Logit of the share that has passed: constant, per degree, per day"
    ),
    "timing_error": amount([1.5768, 0.0295, 0.0032], "", "Standard errors of timing_curve"),
    "timing_correlation": Parameter(
        [-0.9606, 0.3846, -0.6254],
        "",
        "Between the terms of timing_curve: 1 and 2, 1 and 3, 2 and 3",
        min=-1,
        max=1,
        yearly=False,
    ),
    **{
        name: Parameter(0.0, "", "Drawn as a standard normal, it makes the timing uncertain", yearly=False)
        for name in DEVIATES
    },
}


def _check(inputs: Inputs) -> None:
    accounted = sum(inputs.by_year(name).reshape(inputs.years, -1).sum(axis=1) for name in _OBSERVED)
    if not np.all(accounted):
        raise InputError(f"{', '.join(_OBSERVED)} are all 0. Give the season's observed catches.")
    correlation = inputs.first("timing_correlation")
    ab, ag, bg = correlation
    if not (ab**2 < 1 and 1 + 2 * ab * ag * bg > ab**2 + ag**2 + bg**2):
        least = np.linalg.eigvalsh([[1, ab, ag], [ab, 1, bg], [ag, bg, 1]])[0]
        raise InputError(
            f"timing_correlation = {brief(correlation)} gives a correlation matrix that is not positive "
            f"definite (its least eigenvalue is {least:.2g}). Give Pearson "
            "correlations from one fit, with all their decimals: rounding can make the matrix indefinite."
        )


def _season(state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    days = gather(control, "open_day_{}", AREAS)
    deviates = _cholesky(*p.timing_correlation) @ gather(p, "{}", DEVIATES)
    constant, per_degree, per_day = p.timing_curve + p.timing_error * deviates
    protected = 1 / (1 + np.exp(-(constant + per_degree * p.latitude + per_day * days)))
    accounted = sum(np.sum(getattr(p, name)) for name in _OBSERVED)
    exposed = (1 - protected) * (p.run_size / accounted)
    landed = exposed * p.landed_observed
    lost = exposed * p.seal_loss_observed

    out.salmon_harvest = landed.sum()
    out.seal_loss = lost.sum()
    out.harvest_without_seals = landed.sum() + lost.sum()
    out.salmon_escapement = p.tornio_share * (p.run_size - landed.sum() - lost.sum())
    scatter(out, "salmon_harvest_{}", AREAS, landed)
    scatter(out, "seal_loss_{}", AREAS, lost)
    scatter(out, "protected_{}", AREAS, protected)
    scatter(out, "open_delay_{}", AREAS[1:], np.diff(days))


def _cholesky(ab: float, ag: float, bg: float) -> Floats:
    """The lower factor of the matrix with these three correlations."""
    b = np.sqrt(1 - ab**2)
    g = (bg - ab * ag) / b
    return np.array([[1, 0, 0], [ab, b, 0], [ag, g, np.sqrt(1 - ag**2 - g**2)]])


def _by_area(name: str, unit: str, label: str, areas: tuple[int, ...] = AREAS) -> dict[str, Series]:
    return {f"{name}_{area}": Series(unit, f"{label} in area {area}") for area in areas}


MODEL = BundledModel(
    _season,
    Extras(check=_check),
    name="season-opening",
    parameters=PARAMETERS,
    state={},
    controls={
        f"open_day_{area}": Control(110, 210, "day of the year", f"opening in area {area}", ceiling=366)
        for area in AREAS
    },
    series={
        "salmon_harvest": "fish",
        "seal_loss": Series("fish", "loss to seals"),
        "harvest_without_seals": "fish",
        "salmon_escapement": Series("fish", "Tornionjoki escapement"),
        **_by_area("salmon_harvest", "fish", "salmon harvest"),
        **_by_area("seal_loss", "fish", "loss to seals"),
        **_by_area("protected", "share", "run protected"),
        **_by_area("open_delay", "days", "further delay", AREAS[1:]),
    },
    shown=("salmon_harvest", "salmon_escapement", "salmon_harvest_1", "seal_loss"),
)
