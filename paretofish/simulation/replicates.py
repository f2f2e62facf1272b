"""Random replicates, drawn beforehand from a seed and shared by every policy."""

import zlib
from collections.abc import Mapping
from dataclasses import replace
from enum import IntEnum

import numpy as np

from paretofish.arrays import Floats
from paretofish.model.model import extras
from paretofish.model.noise import autocorrelated, jointly_autocorrelated
from paretofish.model.program import Program
from paretofish.scenario.cases import Cases, parameter_sets
from paretofish.scenario.schema import Shock
from paretofish.scenario.spec import Spec
from paretofish.scenario.uncertainty import correlation_matrix, sample_distribution


class Purpose(IntEnum):
    """Each purpose has replicates of its own, which are independent of the others'."""

    SEARCH = 0
    REPORT = 1  # the fresh replicates
    LIMITS = 2  # on which policies must keep a margin from their limits


def cases_of(spec: Spec, seed: int = 1, fresh: bool = False) -> Cases:
    """The replicates of the search, or the `fresh` ones. A scenario without uncertainty has one case."""
    if spec.uncertainty is None:
        return Cases(spec.inputs)
    return draw_replicates(spec, seed, Purpose.REPORT if fresh else Purpose.SEARCH)


def draw_replicates(
    spec: Spec,
    seed: int,
    purpose: Purpose,
    *,
    count: int | None = None,
    generator: type[np.random.Generator] = np.random.Generator,
    around: Cases | None = None,
    shock_sds: Mapping[str, float] | None = None,
    span: int = 0,
) -> Cases:
    """The replicates of a scenario that has uncertainty.

    Parameters
    ----------
    count
        By default, as many as the scenario has for this `purpose`.
    around
        One case, to take the place of the scenario's values. What it varies is not drawn, but takes shocks.
    shock_sds
        Other sizes for some of the scenario's shocks.
    span
        With more years than the horizon, the draws are the first years of those that so long a scenario has.
    """
    keys = spec.uncertainty
    assert keys
    if count is None:
        count = keys.replicates if purpose == Purpose.SEARCH else keys.fresh_replicates
    if around is None:
        around = Cases(spec.inputs)
    if spec.keys.endless:
        around = around.in_years(max(around.base.years, spec.long_inputs.years), spec.long_inputs)
    base = around[0]
    years = base.years

    def stream(source: str) -> np.random.Generator:
        # A stream each, so that adding one source of noise leaves the others as they were.
        return generator(np.random.PCG64([seed, int(purpose), zlib.crc32(source.encode())]))

    def factors(source: str, shocks: Mapping[str, Shock]) -> dict[str, Floats]:
        drawn = {}
        for name, shock in shocks.items():
            deviates = autocorrelated(stream(f"{source} {name}"), shock.autocorrelation, count, years)
            drawn[name] = _lognormal(shock, deviates)
        return drawn

    shocks = dict(keys.shocks)
    for name, sd in (shock_sds or {}).items():
        shocks[name] = shocks[name].model_copy(update={"sd": sd})
    multipliers = factors("shock", shocks)
    if keys.correlation:
        names = keys.correlation.between
        deviates = np.array([stream(f"shock {name}").standard_normal((years, count)) for name in names])
        memories = np.array([shocks[name].autocorrelation for name in names])
        joint = jointly_autocorrelated(deviates, memories, correlation_matrix(keys.correlation))
        multipliers |= {name: _lognormal(shocks[name], own) for name, own in zip(names, joint, strict=True)}
    values = {}
    for name, distribution in keys.parameters.items():
        random = stream(f"parameter {name}")
        values[name] = sample_distribution(name, distribution, spec.model.parameters[name], random, count)
    for name, sets in parameter_sets(spec.model, keys.draws).items():
        rows = np.resize(stream("draws").permutation(len(sets)), count)
        values[name] = sets[rows]
    for subject in keys.resample:
        resampling = extras(spec.model).resamplings[subject]
        arrays = iter(resampling.draw(stream(f"resample {subject}"), count, max(years, span)))
        values |= {name: next(arrays) for name in resampling.constant}
        values |= {name: next(arrays)[:, :years] for name in resampling.yearly}
        multipliers |= {name: next(arrays)[:, :years] for name in resampling.multiplied}
    for name in around.varied:
        values.pop(name, None)

    unshocked = Cases.varying(base, count, values)
    yearly = dict(unshocked.yearly)
    for name, multiplier in multipliers.items():
        shocked = (unshocked.stacked(name).T * multiplier.T).T
        yearly[name] = np.minimum(shocked, spec.model.parameters[name].max)
    replicates = replace(unshocked, yearly=yearly)
    if keys.parameters or keys.draws or keys.shocks:  # a model checks its own past
        replicates.check(spec.model)
    return replace(
        replicates,
        observation_errors=factors("error 0", keys.observation_error),
        implementation_errors=factors("error 1", keys.implementation_error),
        are_drawn=True,
        seeds=_program_seeds(seed, purpose, count) if isinstance(spec.model, Program) else None,
    )


def _program_seeds(seed: int, purpose: Purpose, count: int) -> np.ndarray:
    """From 1 to 2^31 - 1, as both R and MATLAB take them. No two purposes share one."""
    random = np.random.default_rng([seed, int(purpose), zlib.crc32(b"program")])
    return len(Purpose) * random.integers((2**31 - 1) // len(Purpose), size=count) + int(purpose) + 1


def _lognormal(shock: Shock, deviates: Floats) -> Floats:
    """Factors with mean 1, from normal deviates with sd 1."""
    return np.asarray(np.exp(shock.sd * deviates - shock.sd**2 / 2))
