"""The peer on a size spectrum: the script that a numerate user would write for the North Sea's front.

The step uses real FFTs under `lax.scan`. SLSQP maximises the harvest at 20 levels of one species' SSB, from
the highest down, each from the last optimum. Blends of neighbours fill the gaps.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.fft import next_fast_len
from scipy.optimize import minimize

jax.config.update("jax_enable_x64", True)

YEARS, HOLD, STEPS = 20, 5, 10
MOST_EFFORT = 2
LEVELS = 20
BLENDS = 5  # between two levels
TOLERANCE = 1e-6
UNITS = np.array([7e7, 1.6e6])  # of the two objectives


class Sea(NamedTuple):
    """Arrays by species and by the fish's sizes, but for the resource's, which are over all sizes."""

    initial: Any
    search_volume: Any
    max_intake: Any
    metabolism: Any
    spawning_share: Any
    maturity: Any
    mortality: Any
    hunts: Any
    size: Any
    width: Any
    resource: Any
    resource_rate: Any
    resource_capacity: Any
    assimilation: Any
    egg_efficiency: Any
    max_recruits: Any
    eats_resource: Any
    interaction: Any
    exposure: Any  # F at an effort of 1, as (gears, species, sizes)
    encounter: Any  # these two are the kernels' transforms
    predation: Any
    is_wanted: Any  # 1 for the species whose SSB is an objective


def sea_of(tables: dict[str, Any], wanted: str) -> Sea:
    """From the tables of an imported scenario, in which all species have eggs of one size."""
    sizes = {name: np.array(column) for name, column in tables["sizes"].items()}
    species = tables["species"]
    count = len(sizes["size"])
    first = int(np.searchsorted(sizes["size"], species[wanted]["egg_size"]))
    arrays = {key: sizes[key] for key in ("size", "width", "resource", "resource_rate", "resource_capacity")}
    for key in Sea._fields[:7]:
        arrays[key] = np.array([sizes[f"{name}_{key}"][first:] for name in species])
    for key in ("assimilation", "egg_efficiency", "max_recruits"):
        arrays[key] = np.array([keys[key] for keys in species.values()], float)
    exposure = np.zeros((len(tables["gears"]), *arrays["initial"].shape))
    for g, (gear, keys) in enumerate(tables["gears"].items()):
        for name, catchability in keys["catchability"].items():
            exposure[g, list(species).index(name)] = (
                catchability * sizes[f"{gear}_{name}_selectivity"][first:]
            )

    # The grid's own length has a large prime factor, so the circular kernels are unrolled onto a better one.
    length = next_fast_len(2 * count - first - 1, real=True)
    bins_larger = np.arange(first - count + 1, count)
    for key, sign in {"encounter": 1, "predation": -1}.items():
        unrolled = np.zeros((len(species), length))
        kernels = np.array([tables["kernels"][f"{name}_{key}"] for name in species])
        unrolled[:, sign * bins_larger] = kernels[:, bins_larger]
        arrays[key] = np.fft.rfft(unrolled)
    return Sea(
        hunts=np.array([sizes[f"{name}_hunts"] for name in species]),
        eats_resource=np.array([keys["prey"]["resource"] for keys in species.values()], float),
        interaction=np.array([[keys["prey"][prey] for prey in species] for keys in species.values()]),
        exposure=exposure,
        is_wanted=np.array([name == wanted for name in species], float),
        **arrays,
    )


def step(sea: Sea, fishing: Any, fish: Any, resource: Any) -> tuple[Any, Any]:
    dt = 1 / STEPS
    count = len(sea.size)
    first = count - fish.shape[1]
    length = next_fast_len(2 * count - first - 1, real=True)
    width = sea.width[first:]

    def convolved(transform: Any, values: Any) -> Any:
        return jnp.fft.irfft(transform * jnp.fft.rfft(values, length), length)[:, :count]

    def on_grid(values: Any) -> Any:
        return jnp.pad(values, ((0, 0), (first, 0)))

    prey = (sea.eats_resource[:, None] * resource + on_grid(sea.interaction @ fish)) * (sea.size * sea.width)
    encounter = sea.search_volume * convolved(sea.encounter, prey)[:, first:]
    hunger = sea.max_intake / (encounter + sea.max_intake)
    energy = jnp.maximum(0, sea.assimilation[:, None] * hunger * encounter - sea.metabolism)
    growth = (1 - sea.spawning_share) * energy
    predation = sea.hunts * convolved(sea.predation, on_grid(hunger * sea.search_volume * fish * width))
    mortality = sea.interaction.T @ predation[:, first:] + sea.mortality + fishing
    eggs = sea.egg_efficiency / 2 * ((sea.spawning_share * energy * fish) @ width) / sea.size[first]

    def upwards(inflow: Any, given: Any) -> Any:
        staying, share, growth = given
        grown = staying + share * inflow
        return growth * grown, grown

    kept = 1 / (1 + dt * (growth / width + mortality))
    by_size = (fish * kept).T, (dt / width * kept).T, growth.T
    _, grown = jax.lax.scan(upwards, eggs / (1 + eggs / sea.max_recruits), by_size)
    loss = sea.resource_rate + sea.eats_resource @ predation
    at_rest = sea.resource_rate * sea.resource_capacity / loss
    return grown.T, at_rest + (resource - at_rest) * jnp.exp(-dt * loss)


def objectives(x: Any, sea: Sea) -> Any:
    """The harvest of all years and the mean SSB, in tonnes. `x` holds each gear's efforts in turn."""
    tonnes = (sea.size * sea.width)[-sea.initial.shape[1] :] / 1e6

    def advance(state: Any, efforts: Any) -> Any:
        fishing = jnp.tensordot(efforts, sea.exposure, 1)
        harvest = (fishing * state[0]).sum(axis=0) @ tonnes / STEPS
        ssb = sea.is_wanted @ (sea.maturity * state[0]) @ tonnes
        return step(sea, fishing, *state), (harvest, ssb)

    by_step = jnp.repeat(x.reshape(len(sea.exposure), -1).T, HOLD * STEPS, axis=0)
    _, (harvest, ssb) = jax.lax.scan(advance, (sea.initial, sea.resource), by_step)
    return jnp.stack([harvest.sum(), ssb[::STEPS].mean()])


values = jax.jit(objectives)
slopes = jax.jit(jax.jacrev(objectives))


def solve(sea: Sea) -> tuple[np.ndarray, np.ndarray]:
    """Policies and their objectives."""
    count = len(sea.exposure) * YEARS // HOLD
    sea = jax.device_put(sea)

    def remembered(function: Any, units: np.ndarray) -> Any:
        """SLSQP asks for the objective and the constraint at the same point, one after the other."""
        at = functools.lru_cache(2)(lambda key: np.asarray(function(np.frombuffer(key), sea)) / units)
        return lambda x: at(x.tobytes())

    value = remembered(values, UNITS)
    slope = remembered(slopes, UNITS[:, None])
    settings = {"method": "SLSQP", "bounds": [(0, MOST_EFFORT)] * count, "tol": TOLERANCE}

    def best(j: int, start: np.ndarray, *constraints: Any) -> np.ndarray:
        cost = {"fun": lambda x: -value(x)[j], "jac": lambda x: -slope(x)[j]}
        return minimize(x0=start, constraints=constraints, **cost, **settings).x

    optima = [best(1, np.zeros(count))]
    most_harvest = best(0, np.ones(count))
    for level in np.linspace(value(optima[0])[1], value(most_harvest)[1], LEVELS)[1:-1]:
        floor = {"type": "ineq", "fun": lambda x, y=level: value(x)[1] - y, "jac": lambda x: slope(x)[1]}
        optima.append(best(0, optima[-1], floor))
    anchors = np.array([*optima, most_harvest])
    places = np.linspace(0, LEVELS - 1, (LEVELS - 1) * (BLENDS + 1) + 1)
    policies = np.column_stack([np.interp(places, range(LEVELS), column) for column in anchors.T])
    return policies, np.array([values(x, sea) for x in policies])
