"""The table `[uncertainty]` of a scenario: its checks, and what it makes random."""

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, error_context, unknown
from paretofish.limits import check_limit
from paretofish.model.model import Model, Resampling, extras
from paretofish.model.noise import driving_correlation
from paretofish.model.quantities import Inputs, Parameter, as_numbers
from paretofish.scenario.cases import parameter_sets
from paretofish.scenario.decisions import Decisions
from paretofish.scenario.schema import Correlation, Distribution, UncertaintyKeys
from paretofish.tables.table import is_pandas

INPUTS_LIMIT = "simulated inputs (replicates x years x varying values)"

_MAX_REDRAWS = 1000
_ROUNDING = 1e-9  # of a correlation


def check_uncertainty(keys: UncertaintyKeys, model: Model, inputs: Inputs, decisions: Decisions) -> None:
    _check_names(keys, model, decisions)
    if keys.correlation:
        _check_correlation(keys.correlation, keys)
    for name, distribution in keys.parameters.items():
        sample_distribution(name, distribution, model.parameters[name], np.random.default_rng(0), 100)
    with error_context("draws"):
        columns = parameter_sets(model, keys.draws)
    drawn = [*columns, *keys.parameters]
    for name in drawn:
        if name in columns and name in keys.parameters:
            raise InputError(f"{name} has both a distribution and a column of draws. Keep one.")
        if name in inputs.yearly:
            raise InputError(f"{name} is both drawn and given by year. Keep one, or give it shocks instead.")
    for subject in keys.resample:
        _check_resampling(subject, keys, model, inputs, drawn)
    replicates = max(keys.replicates, keys.fresh_replicates)
    check_limit(INPUTS_LIMIT, replicates * replicate_size(keys, model, inputs, decisions))


def _check_names(keys: UncertaintyKeys, model: Model, decisions: Decisions) -> None:
    def check(table: str, kind: str, allowed: list[str]) -> None:
        for name in getattr(keys, table):
            if name not in allowed:
                raise InputError(f"{table}: {unknown(kind, name, allowed)}")

    parameters = model.parameters.items()
    yearly = [name for name, parameter in parameters if parameter.yearly]
    singles = [name for name, parameter in parameters if not np.ndim(parameter.default)]
    observed = [series for plan in decisions.plans for series in plan.observes]
    check("shocks", "parameter that can vary by year", yearly)
    check("parameters", "single-valued parameter", singles)
    check("observation_error", "series that a rule observes", observed)
    check("implementation_error", "control", list(model.controls))


def correlation_matrix(correlation: Correlation) -> Floats:
    """One number holds for every pair."""
    values = as_numbers("correlation.value", correlation.value)
    if values.shape:
        return values
    return np.where(np.eye(len(correlation.between)), 1.0, values)


def _check_correlation(correlation: Correlation, keys: UncertaintyKeys) -> None:
    names = correlation.between
    for name in names:
        if name not in keys.shocks:
            raise InputError(
                f"correlation.between names {brief(name)}, which has no shocks. Give it some under `shocks`. "
                'To resample several stocks from the same years instead, use resample = ["recruitment"].'
            )
        if names.count(name) > 1:
            raise InputError(f"correlation.between has {name} twice. Keep it once.")
    if is_pandas(correlation.value):  # its labels need not be in the order of `between`
        raise InputError("correlation.value is a table with labels. Give table.loc[between, between].values.")
    stated = f"correlation.value = {brief(correlation.value)}"
    matrix = correlation_matrix(correlation)
    if matrix.shape != (len(names), len(names)):
        raise InputError(
            f"{stated} does not fit the {len(names)} names in `between`. Give one number for every pair, "
            f"or {len(names)} lists of {len(names)} numbers."
        )
    if abs(matrix).max() > 1 + _ROUNDING:
        raise InputError(f"{stated} is out of range. Give correlations between -1 and 1.")
    if abs(matrix.diagonal() - 1).max() > _ROUNDING or abs(matrix - matrix.T).max() > _ROUNDING:
        raise InputError(f"{stated} is no correlation matrix. Make it symmetric, with 1 on its diagonal.")
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        raise InputError(
            f"{stated} is no correlation matrix: these correlations cannot all hold at once, since it "
            f"has the negative eigenvalue {least:.2g}. Bring them nearer to 0."
        )
    memories = np.array([keys.shocks[name].autocorrelation for name in names])
    if np.linalg.eigvalsh(driving_correlation(matrix, memories))[0] < -_ROUNDING:
        raise InputError(
            f"{stated} is too strong for shocks with the autocorrelations {brief(memories.tolist())}. "
            "Bring it nearer to 0, or make the autocorrelations more alike."
        )


def _check_resampling(
    subject: str, keys: UncertaintyKeys, model: Model, inputs: Inputs, drawn: list[str]
) -> None:
    offered = extras(model).resamplings
    if not offered:
        raise InputError(
            f"resample: {model.name} has no past from which to draw {subject}. A stock has one in the table "
            "[stocks.NAME.past], which `paretofish import` writes."
        )
    if subject not in offered:
        raise InputError(f"resample: {unknown('thing to resample', subject, offered)}")
    if offered[subject].obstacle:
        raise InputError(f"resample: {offered[subject].obstacle}")
    for other in keys.resample[: keys.resample.index(subject)]:
        if shared := sorted(offered[subject].names & offered[other].names):
            raise InputError(f"resampling {other} and {subject} both make {shared[0]} random. Keep one.")
    replaced = offered[subject].constant + offered[subject].yearly
    twice = [name for name in drawn if name in replaced]
    twice += [name for name in keys.shocks if name in offered[subject].multiplied]
    if twice:
        raise InputError(f"resampling {subject} already makes {twice[0]} random. Keep one of the two.")
    for name in replaced:
        if (inputs.by_year(name) != model.parameters[name].default).any():
            raise InputError(
                f"{name} has been changed, but resampling {subject} would replace it. Keep one of the two."
            )


def replicate_size(keys: UncertaintyKeys, model: Model, inputs: Inputs, decisions: Decisions) -> int:
    """About how many values one replicate holds."""
    by_year = shocked_parameters(keys, model) | inputs.yearly.keys()
    for resampling in _resamplings(keys, model):
        by_year.update(resampling.yearly)
    most_observed = max(1, *(len(plan.observes) for plan in decisions.plans))
    errors = len(model.controls) * (1 + most_observed)
    each_year = sum(inputs.first(name).size for name in by_year) + errors + 8
    return inputs.years * each_year + sum(value.size for value in inputs.constant.values())


def random_parameters(keys: UncertaintyKeys | None, model: Model) -> set[str]:
    """The parameters whose values in the scenario give way to random ones."""
    if keys is None:
        return set()
    names = {*keys.parameters, *parameter_sets(model, keys.draws)}
    for resampling in _resamplings(keys, model):
        names.update(resampling.constant, resampling.yearly)
    return names


def shocked_parameters(keys: UncertaintyKeys | None, model: Model) -> set[str]:
    """The parameters whose values are multiplied by a random factor each year."""
    if keys is None:
        return set()
    names = set(keys.shocks)
    for resampling in _resamplings(keys, model):
        names.update(resampling.multiplied)
    return names


def _resamplings(keys: UncertaintyKeys, model: Model) -> list[Resampling]:
    return [extras(model).resamplings[subject] for subject in keys.resample]


def sample_distribution(
    name: str, keys: Distribution, parameter: Parameter, random: np.random.Generator, count: int
) -> Floats:
    """Draws from a distribution, truncated to the parameter's allowed range."""
    stated = keys.model_dump(exclude_none=True)
    kind, (first, second) = next(iter(stated.items()), ("", (0, 0)))
    if len(stated) != 1 or second < (first if kind == "uniform" else 0):
        raise InputError(
            f"parameters.{name} = {stated} is not a distribution. Give one of uniform = [low, high], "
            "normal = [mean, sd] and lognormal = [median, sd of the logarithm]."
        )
    kept = np.empty(0)
    for _ in range(_MAX_REDRAWS):
        with np.errstate(all="ignore"):
            values = _sample(kind, first, second, random, count)
        is_allowed = np.isfinite(values) & (values >= parameter.min) & (values <= parameter.max)
        if parameter.positive:
            is_allowed &= values > 0
        kept = np.append(kept, values[is_allowed])
        if len(kept) >= count:
            return kept[:count]
    raise InputError(
        f"parameters.{name} = {stated} lies outside {parameter.min:g} to {parameter.max:g}. Move it."
    )


def _sample(kind: str, first: float, second: float, random: np.random.Generator, count: int) -> Floats:
    if kind == "uniform":
        return first + random.random(count) * (second - first)
    deviates = random.standard_normal(count) * second
    return first + deviates if kind == "normal" else first * np.exp(deviates)
