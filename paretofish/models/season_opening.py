"""One season of the coastal salmon fishery in the Gulf of Bothnia, opened area by area from the south.

After Jounela, Suuronen, Millar and Koljonen (2006), ICES Journal of Marine Science 63:936-945.
"""

import numpy as np

from paretofish.errors import InputError, brief
from paretofish.models.inputs import Inputs
from paretofish.models.model import BundledModel, Extras
from paretofish.models.quantities import Control, Parameter, Series, amount, share
from paretofish.numerics.program import Floats
from paretofish.numerics.views import View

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


def _prepare(inputs: Inputs) -> Inputs:
    accounted = sum(inputs.by_year(name).reshape(inputs.years, -1).sum(axis=1) for name in _OBSERVED)
    if not np.all(accounted):
        raise InputError(f"{', '.join(_OBSERVED)} are all 0. Give the season's observed catches.")
    deviates = _cholesky(inputs.first("timing_correlation")) @ [inputs.first(name) for name in DEVIATES]
    timing = inputs.by_year("timing_curve") + inputs.by_year("timing_error") * deviates
    return inputs.adding(yearly={"accounted": accounted, "timing": timing})


def _cholesky(correlation: Floats) -> Floats:
    ab, ag, bg = correlation
    matrix = np.array([[1, ab, ag], [ab, 1, bg], [ag, bg, 1]])
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(
            f"timing_correlation = {brief(correlation)} gives a correlation matrix that is not positive "
            f"definite (its least eigenvalue is {np.linalg.eigvalsh(matrix)[0]:.2g}). Give Pearson "
            "correlations from one fit, with all their decimals: rounding can make the matrix indefinite."
        ) from None


def _season(state: View, control: View, p: View, out: View) -> None:
    landed = lost = 0.0
    for area in range(len(AREAS)):
        logit = p.timing[0] + p.timing[1] * p.latitude[area] + p.timing[2] * control.open_day[area]
        out.protected[area] = 1 / (1 + np.exp(-logit))
        exposed = (1 - out.protected[area]) * (p.run_size / p.accounted)
        out.area_harvest[area] = exposed * p.landed_observed[area]
        out.area_seal_loss[area] = exposed * p.seal_loss_observed[area]
        landed += out.area_harvest[area]
        lost += out.area_seal_loss[area]
        if area:
            out.open_delay[area - 1] = control.open_day[area] - control.open_day[area - 1]
    out.salmon_harvest, out.seal_loss, out.harvest_without_seals = landed, lost, landed + lost
    out.salmon_escapement = p.tornio_share * (p.run_size - landed - lost)


def _by_area(name: str, unit: str, label: str, areas: tuple[int, ...] = AREAS) -> dict[str, Series]:
    return {f"{name}_{area}": Series(unit, f"{label} in area {area}") for area in areas}


_OPEN_DAYS = {
    f"open_day_{area}": Control(110, 210, "day of the year", f"opening in area {area}", ceiling=366)
    for area in AREAS
}
_SERIES_BY_AREA = {
    "area_harvest": _by_area("salmon_harvest", "fish", "salmon harvest"),
    "area_seal_loss": _by_area("seal_loss", "fish", "loss to seals"),
    "protected": _by_area("protected", "share", "run protected"),
    "open_delay": _by_area("open_delay", "days", "further delay", AREAS[1:]),
}

MODEL = BundledModel(
    _season,
    Extras(
        prepare=_prepare,
        arrays={"open_day": list(_OPEN_DAYS)} | {name: list(run) for name, run in _SERIES_BY_AREA.items()},
    ),
    name="season-opening",
    parameters=PARAMETERS,
    state={},
    controls=_OPEN_DAYS,
    series={
        "salmon_harvest": "fish",
        "seal_loss": Series("fish", "loss to seals"),
        "harvest_without_seals": "fish",
        "salmon_escapement": Series("fish", "Tornionjoki escapement"),
        **{name: series for run in _SERIES_BY_AREA.values() for name, series in run.items()},
    },
    shown=("salmon_harvest", "salmon_escapement", "salmon_harvest_1", "seal_loss"),
)
