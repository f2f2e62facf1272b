"""A fit of SAM, the state-space assessment model, as an R object."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from paretofish.arrays import Floats
from paretofish.assessments.formats.pooling import caught, one_catch, weighted
from paretofish.assessments.formats.source import Source, filled, labelled
from paretofish.assessments.formats.standard_graphs import ages_in
from paretofish.assessments.r_data.objects import RObject
from paretofish.errors import InputError
from paretofish.files.labels import whole_numbers

_DATA = {
    "weight": "stockMeanWeight",
    "maturity": "propMat",
    "mortality": "natMor",
    "spawning_time": "propM",
    "f_before_spawning": "propF",
    "catch_weight": "catchMeanWeight",
    "landings_weight": "landMeanWeight",
    "landed_share": "landFrac",
}
# The switch in `conf`, and the parameter that then takes the place of the data.
_ESTIMATED = {
    "weight": ("stockWeightModel", "logSW", np.exp),
    "catch_weight": ("catchWeightModel", "logCW", np.exp),
    "maturity": ("matureModel", "logitMO", expit),
    "mortality": ("mortalityModel", "logNM", np.exp),
}
_LABELS = {"numbers": "pl$logN", "f": "pl$logF"} | {key: f"data${name}" for key, name in _DATA.items()}
_CATCH_FLEET = 0
_SUM_OF_FLEETS = 7
_TOTAL_CATCH = (3, 4)  # in keyBiomassTreat: the fleet observes the catch, or the landings, in weight
_REMEDY = "Save the whole fit, as sam.fit returns it."


def is_sam(thing: RObject) -> bool:
    return {"pl", "conf", "data"} <= set(thing.names())


def read_sam(name: str, path: Path, fit: RObject) -> Source:
    source = Source(name, path, {}, "SAM fit", _LABELS, _REMEDY)
    conf = fit.item("conf")
    data = fit.item("data")
    years = whole_numbers(data.item("years").texts())
    types = data.item("fleetTypes").numbers().ravel()
    ages = _ages(conf.item("minAge"), conf.item("maxAge"))
    log_n = fit.item("pl").item("logN").numbers()
    if not years or log_n.shape != (len(ages), len(years)):
        raise _misfit(path, "pl$logN")
    fleets = np.flatnonzero(types == _CATCH_FLEET)
    numbers = np.exp(log_n.T)
    f = _f_by_fleet(path, fit, fleets, (len(types), len(ages)), len(years))
    parts = _biology(source, fit, fleets, f.shape)
    values = {key: weighted(by_fleet, f) for key, by_fleet in parts.items()}
    values |= {"numbers": numbers, "f": f.sum(axis=0)}

    observed, last = _observed_catch(fit, types, years, ages)
    observed *= _catch_multipliers(source, fit, years, ages)
    predicted = caught(numbers, f, values["f"] + values.get("mortality", np.nan))
    catch = np.where(np.isnan(observed), predicted, observed)  # SAM leaves out zeros, and years in doubt
    catch[:, np.array(years) > last] = np.nan
    values |= one_catch(parts, np.where(np.isnan(catch), f, catch)) | {"catch_numbers": catch.sum(axis=0)}
    source.matrices = filled(
        {k: labelled(path, _LABELS.get(k, k), years, ages, v) for k, v in values.items()}
    )

    source.f_ages = _ages(conf.item("fbarRange"))
    source.process_error = _process_error(fit)
    if len(plus := conf.item("maxAgePlusGroup").numbers().ravel()):
        source.plus_group = bool(plus[0] == 1)
    reported = fit.item("sdrep").item("value")
    for series, label in (("ssb", "logssb"), ("f", "logfbar")):
        logs = [
            v for key, v in zip(reported.names(), reported.numbers().ravel(), strict=False) if key == label
        ]
        if len(logs) == len(years):
            source.own[series] = pd.Series(np.exp(logs), years)
    if len(fleets) > 1:
        source.notes.append(f"Its {len(fleets)} fleets are added up into one.")
    return source


def _misfit(path: Path, part: str) -> InputError:
    return InputError(f"{path}: {part} is absent, or does not fit the years, ages and fleets. {_REMEDY}")


def _ages(*ends: RObject) -> range:
    return ages_in("-".join(text for end in ends for text in end.texts()))


def _f_by_fleet(path: Path, fit: RObject, fleets: np.ndarray, shape: tuple[int, int], years: int) -> Floats:
    """(fleets, years, ages). Ages may share a state, and -1 stands for none."""
    states = fit.item("pl").item("logF").numbers()
    keys = fit.item("conf").item("keyLogFsta").numbers()
    if states.shape[1:] != (years,):
        raise _misfit(path, "pl$logF")
    if keys.shape != shape or not len(fleets) or not np.isin(keys[fleets], range(-1, len(states))).all():
        raise _misfit(path, "conf$keyLogFsta")
    return np.vstack([np.exp(states), np.zeros(years)])[keys[fleets].astype(int)].transpose(0, 2, 1)


def _biology(source: Source, fit: RObject, fleets: np.ndarray, shape: tuple[int, ...]) -> dict[str, Floats]:
    """Each quantity as (fleets, years, ages). Tables start in the first year, and may end early or late."""
    parts = {}
    for key, name in _DATA.items():
        values = fit.item("data").item(name).numbers()
        label = _LABELS[key]
        if key in _ESTIMATED:
            switch, parameter, transform = _ESTIMATED[key]
            estimate = fit.item("pl").item(parameter).numbers()
            # A switch without an estimate was set after the fit was made.
            if (fit.item("conf").item(switch).numbers() > 0).any() and estimate.size:
                values = transform(estimate)
                label = f"pl${parameter}"
                source.notes.append(f"Its {key.replace('_', ' ')} is the fit's estimate, {label}.")
        if not values.size and label == _LABELS[key]:
            continue
        layers = np.moveaxis(np.atleast_3d(values), 2, 0)
        if len(layers) > max(len(fleets), fleets[-1]):
            layers = layers[fleets]
        if layers.shape[2:] != shape[2:] or len(layers) not in (1, len(fleets)):
            raise _misfit(source.path, label)
        parts[key] = np.full(shape, np.nan)
        parts[key][:, : layers.shape[1]] = layers[:, : shape[1]]
    if "mortality" in parts:
        parts["mortality"] *= _mortality_factor(source, fit, shape[2])
    return parts


def _catch_multipliers(source: Source, fit: RObject, years: list[int], ages: range) -> Floats:
    """(years, ages). The fit's N and F remove the reported catch times these."""
    conf = fit.item("conf")
    multipliers = pd.DataFrame(1.0, years, ages)
    if not (conf.item("noScaledYears").numbers() > 0).any():
        return multipliers.to_numpy()
    scaled = whole_numbers(conf.item("keyScaledYears").texts()) or []
    keys = np.atleast_2d(conf.item("keyParScaledYA").numbers())
    logs = fit.item("pl").item("logScale").numbers().ravel()
    if keys.shape != (len(scaled), len(ages)) or not np.isin(keys, range(-1, len(logs))).all():
        raise _misfit(source.path, "conf$keyParScaledYA")
    by_year = pd.DataFrame(np.exp(np.append(logs, 0))[keys.astype(int)], scaled, ages)  # -1 stands for none
    multipliers.update(by_year.groupby(level=0).first())
    source.notes.append(
        f"Its catches of {min(scaled)}-{max(scaled)} are scaled by the fit's multipliers, pl$logScale."
    )
    return multipliers.to_numpy()


def _mortality_factor(source: Source, fit: RObject, ages: int) -> Floats:
    """A fit may scale its M, by one factor or by one for each age."""
    models = fit.item("conf").item("keyScaleMModel").numbers().ravel()
    if not (models > 0).any():
        return np.ones(1)
    logs = fit.item("pl").item("scaleMpars").numbers().ravel()
    if len(logs) != {1: 1, 2: ages}.get(models[0]):
        raise InputError(
            f"{source.path}: its M is a fitted curve (conf$keyScaleMModel = {models[0]:g}), which is not "
            "read. Write its tables at age as CSV files, with that M."
        )
    source.notes.append("Its M is scaled by the fit's estimate, pl$scaleMpars.")
    return np.exp(logs)


def _process_error(fit: RObject) -> float:
    """The largest standard deviation of survival. The first age's is that of recruitment."""
    keys = fit.item("conf").item("keyVarLogN").numbers().ravel()[1:]
    logs = fit.item("pl").item("logSdLogN").numbers().ravel()
    return float(np.exp(logs[np.isin(range(len(logs)), keys)]).max(initial=0))


def _observed_catch(fit: RObject, types: Floats, years: list[int], ages: range) -> tuple[Floats, float]:
    """Numbers (fleets, years, ages), and the last year with any."""
    data = fit.item("data")
    fleets = np.flatnonzero(types == _CATCH_FLEET) + 1
    catch = np.full((len(fleets), len(years), len(ages)), np.nan)
    where = data.item("aux").numbers()
    logs = data.item("logobs").numbers().ravel()
    if where.ndim != 2 or where.shape[1] < 3 or len(where) != len(logs):
        return catch, -np.inf
    year, fleet, age = where[:, :3].T
    at = np.array(
        [
            pd.Series(range(len(axis)), axis).groupby(level=0).first().reindex(labels).fillna(-1).astype(int)
            for axis, labels in ((fleets, fleet), (years, year), (ages, age))
        ]
    )
    known = (at >= 0).all(axis=0)
    catch[tuple(at[:, known])] = np.exp(logs[known])
    totals = np.flatnonzero(np.isin(fit.item("conf").item("keyBiomassTreat").numbers().ravel(), _TOTAL_CATCH))
    at_age = np.flatnonzero(np.isin(types, (_CATCH_FLEET, _SUM_OF_FLEETS)))
    of_catch = np.isin(fleet - 1, [*at_age, *totals])
    return catch, year[of_catch & np.isfinite(logs)].max(initial=-np.inf)
