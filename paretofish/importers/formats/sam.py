"""A fit of SAM, the state-space assessment model, as an R object."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from paretofish.arrays import Floats, Integers
from paretofish.errors import FileError, InputError
from paretofish.importers.by_age.assessment import Assessment, Format, ages_in, labelled
from paretofish.importers.by_age.pooling import baranov_catch, pooled_catch, weighted_mean
from paretofish.importers.r_data import RObject
from paretofish.tables.labels import whole_numbers
from paretofish.tables.lining_up import positions_in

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
# The switch in `conf`, the parameter that then takes the place of the data, and what undoes its scale.
_ESTIMATED = {
    "weight": ("stockWeightModel", "logSW", np.exp),
    "catch_weight": ("catchWeightModel", "logCW", np.exp),
    "maturity": ("matureModel", "logitMO", expit),
    "mortality": ("mortalityModel", "logNM", np.exp),
}
_LABELS = {"numbers": "pl$logN", "f": "pl$logF"} | {key: f"data${name}" for key, name in _DATA.items()}
_REMEDY = "Save the whole fit, as sam.fit returns it."
_CATCH_FLEET = 0
_SUM_OF_FLEETS = 7
_TOTAL_CATCH = (3, 4)  # in keyBiomassTreat: the fleet observes the catch, or the landings, in weight


def is_sam(value: RObject) -> bool:
    return {"pl", "conf", "data"} <= set(value.names())


def read_sam(name: str, path: Path, fit: RObject) -> Assessment:
    stock = Assessment(name, path, Format("SAM fit", _LABELS, _REMEDY))
    conf = fit.item("conf")
    years = whole_numbers(fit.item("data", "years").texts())
    ages = ages_in("-".join(conf.item("minAge").texts() + conf.item("maxAge").texts()))
    log_n = fit.item("pl", "logN").numbers()
    if not years or log_n.shape != (len(ages), len(years)):
        raise _misfit(path, "pl$logN")
    numbers = np.exp(log_n.T)
    f = _f_by_fleet(path, fit, len(years), len(ages))
    biology = _biology(stock, fit, f.shape)
    whole = {key: weighted_mean(by_fleet, f) for key, by_fleet in biology.items()}
    whole |= {"numbers": numbers, "f": f.sum(axis=0)}

    observed, last_observed = _observed_catch(fit, years, ages)
    observed *= _catch_multipliers(stock, fit, years, ages)
    predicted = baranov_catch(numbers, f, whole["f"] + whole.get("mortality", np.nan))
    catch = np.where(np.isnan(observed), predicted, observed)  # SAM leaves out zeros, and years in doubt
    catch[:, np.array(years) > last_observed] = np.nan
    whole |= pooled_catch(biology, np.where(np.isnan(catch), f, catch))
    whole["catch_numbers"] = catch.sum(axis=0)
    for key, values in whole.items():
        stock.add(key, labelled(path, _LABELS.get(key, key), years, ages, values))

    stock.f_ages = ages_in("-".join(conf.item("fbarRange").texts()))
    stock.process_error = _process_error(fit)
    plus_groups = conf.item("maxAgePlusGroup").vector()
    if len(plus_groups):
        stock.plus_group = bool(plus_groups[0] == 1)
    reported = fit.item("sdrep", "value")
    for series, label in (("ssb", "logssb"), ("f", "logfbar")):
        logs = [log for key, log in zip(reported.names(), reported.vector(), strict=False) if key == label]
        if len(logs) == len(years):
            stock.own[series] = pd.Series(np.exp(logs), years)
    if len(f) > 1:
        stock.note("pooled", f"Its {len(f)} fleets are added up into one.", counts={"fleets": len(f)})
    return stock


def _misfit(path: Path, part: str) -> InputError:
    return FileError(f"{path}: {part} is absent, or does not fit the years, ages and fleets. {_REMEDY}")


def _fleets(fit: RObject, *types: int) -> Integers:
    """The positions, from 0, of the fleets of these types. Surveys are fleets too."""
    return np.flatnonzero(np.isin(fit.item("data", "fleetTypes").vector(), types))


def _f_by_fleet(path: Path, fit: RObject, years: int, ages: int) -> Floats:
    """(fleets, years, ages). Ages may share a state, and -1 stands for none."""
    fleets = _fleets(fit, _CATCH_FLEET)
    states = fit.item("pl", "logF").numbers()
    keys = fit.item("conf", "keyLogFsta").numbers()
    if states.shape[1:] != (years,):
        raise _misfit(path, "pl$logF")
    has_shape = keys.shape == (len(fit.item("data", "fleetTypes").vector()), ages)
    if not (has_shape and len(fleets) and np.isin(keys[fleets], range(-1, len(states))).all()):
        raise _misfit(path, "conf$keyLogFsta")
    f_by_state = np.vstack([np.exp(states), np.zeros(years)])
    return f_by_state[keys[fleets].astype(int)].transpose(0, 2, 1)


def _biology(stock: Assessment, fit: RObject, shape: tuple[int, ...]) -> dict[str, Floats]:
    """Each quantity as (fleets, years, ages). Tables start in the first year, and may end early or late."""
    fleets = _fleets(fit, _CATCH_FLEET)
    _, years, ages = shape
    biology = {}
    for key, name in _DATA.items():
        values = fit.item("data", name).numbers()
        label = _LABELS[key]
        if key in _ESTIMATED:
            switch, parameter, transform = _ESTIMATED[key]
            estimate = fit.item("pl", parameter).numbers()
            # A switch without an estimate was set after the fit was made.
            if (fit.item("conf", switch).numbers() > 0).any() and estimate.size:
                values = transform(estimate)
                label = f"pl${parameter}"
                text = f"Its {key.replace('_', ' ')} is the fit's estimate, {label}."
                stock.note("estimated_by_fit", text, quantity=key)
        if not values.size:
            continue
        by_fleet = np.moveaxis(np.atleast_3d(values), 2, 0)
        if len(by_fleet) > max(len(fleets), fleets[-1]):  # it covers the surveys too
            by_fleet = by_fleet[fleets]
        if by_fleet.shape[2:] != (ages,) or len(by_fleet) not in (1, len(fleets)):
            raise _misfit(stock.path, label)
        biology[key] = np.full(shape, np.nan)
        biology[key][:, : by_fleet.shape[1]] = by_fleet[:, :years]
    if "mortality" in biology:
        biology["mortality"] *= _mortality_factor(stock, fit, ages)
    return biology


def _catch_multipliers(stock: Assessment, fit: RObject, years: list[int], ages: range) -> Floats:
    """(years, ages). The fit's N and F remove the reported catch times these."""
    multipliers = pd.DataFrame(1.0, years, ages)
    if not (fit.item("conf", "noScaledYears").numbers() > 0).any():
        return multipliers.to_numpy()
    scaled = whole_numbers(fit.item("conf", "keyScaledYears").texts()) or []
    keys = np.atleast_2d(fit.item("conf", "keyParScaledYA").numbers())
    logs = fit.item("pl", "logScale").vector()
    if keys.shape != (len(scaled), len(ages)) or not np.isin(keys, range(-1, len(logs))).all():
        raise _misfit(stock.path, "conf$keyParScaledYA")
    by_year = pd.DataFrame(np.exp(np.append(logs, 0))[keys.astype(int)], scaled, ages)  # -1 stands for none
    multipliers.update(by_year.groupby(level=0).first())
    text = f"Its catches of {min(scaled)}-{max(scaled)} are scaled by the fit's multipliers, pl$logScale."
    stock.note("estimated_by_fit", text, quantity="catch_numbers")
    return multipliers.to_numpy()


def _mortality_factor(stock: Assessment, fit: RObject, ages: int) -> Floats:
    """A fit may scale its M, by one factor (model 1) or by one for each age (model 2)."""
    models = fit.item("conf", "keyScaleMModel").vector()
    if not (models > 0).any():
        return np.ones(1)
    logs = fit.item("pl", "scaleMpars").vector()
    if len(logs) != {1: 1, 2: ages}.get(models[0]):
        raise FileError(
            f"{stock.path}: its M is a fitted curve (conf$keyScaleMModel = {models[0]:g}), which is not "
            "read. Write its tables at age as CSV files, with that M."
        )
    text = "Its M is scaled by the fit's estimate, pl$scaleMpars."
    stock.note("estimated_by_fit", text, quantity="mortality")
    return np.exp(logs)


def _process_error(fit: RObject) -> float:
    """The largest standard deviation of survival. The first age's is that of recruitment."""
    keys = fit.item("conf", "keyVarLogN").vector()[1:]
    logs = fit.item("pl", "logSdLogN").vector()
    return float(np.exp(logs[np.isin(range(len(logs)), keys)]).max(initial=0))


def _observed_catch(fit: RObject, years: list[int], ages: range) -> tuple[Floats, float]:
    """Numbers (fleets, years, ages), and the last year with any."""
    fleets = _fleets(fit, _CATCH_FLEET)
    catch = np.full((len(fleets), len(years), len(ages)), np.nan)
    labels = fit.item("data", "aux").numbers()  # the year, fleet and age of each observation
    logs = fit.item("data", "logobs").vector()
    if labels.ndim != 2 or labels.shape[1] < 3 or len(labels) != len(logs):
        return catch, -np.inf
    year = labels[:, 0]
    fleet = labels[:, 1] - 1
    age = labels[:, 2]
    positions = np.array(
        [positions_in(fleets, fleet), positions_in(years, year), positions_in(ages, age)], int
    )
    is_catch = (positions >= 0).all(axis=0)
    catch[tuple(positions[:, is_catch])] = np.exp(logs[is_catch])
    in_weight = np.flatnonzero(np.isin(fit.item("conf", "keyBiomassTreat").vector(), _TOTAL_CATCH))
    tells_catch = np.isin(fleet, [*_fleets(fit, _CATCH_FLEET, _SUM_OF_FLEETS), *in_weight])
    return catch, year[tells_catch & np.isfinite(logs)].max(initial=-np.inf)
