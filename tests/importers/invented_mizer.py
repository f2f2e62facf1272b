"""An invented model in the slots of a `MizerParams`, and its equations on whole arrays, with FFTs."""

from types import SimpleNamespace

import numpy as np

from paretofish.importers.r_data import RObject

SPECIES = ["N.pout", "Cod", "3"]
GEARS = ["Cod", "Beam trawl", "Idle"]
FISH_BINS = 20
RATES = ["Rates", "Encounter", "FeedingLevel", "EReproAndGrowth", "PredRate", "FMort", "Mort", "RDI"]


def invented_slots(seed=0):
    """It has eggs of two sizes, a species that is never sated, and one without a limit on recruits."""
    random = np.random.default_rng(seed)
    w_full = np.logspace(-6, 3.5, 30)
    dw_full = w_full * (w_full[1] / w_full[0] - 1)
    w = w_full[-FISH_BINS:]
    largest = np.array([[40], [3000], [400]])
    egg_bins = np.array([1, 1, 3])
    is_alive = (np.arange(FISH_BINS) >= egg_bins[:, None] - 1) & (w < largest)
    kernel = np.exp(-(np.log(w_full / w_full[0] / np.array([[1000], [60], [200]])) ** 2) / 4)
    kernel[:, 0] = 0
    maturity = 1 / (1 + (4 * w / largest) ** -5)
    capacity = np.where(w_full < 3, 1e9 * w_full**-2.05, 0)

    def varied(values):
        return values * random.uniform(0.7, 1.3, (3, FISH_BINS))

    return {
        "w": w,
        "dw": dw_full[-FISH_BINS:],
        "w_full": w_full,
        "dw_full": dw_full,
        "w_min_idx": egg_bins,
        "initial_n": varied(1e7 * w**-2.05) * is_alive,
        "initial_n_pp": 0.8 * capacity,
        "interaction": random.uniform(0, 1, (3, 3)),
        "search_vol": varied(6e-9 * w**0.8),
        "intake_max": varied(20 * w**0.75) * np.array([[1], [1], [np.inf]]),
        "metab": varied(3 * w**0.75),
        "psi": np.where(w >= largest, 1, maturity * (w / largest) ** 0.25),
        "maturity": maturity,
        "mu_b": varied(0.2),
        "ext_encounter": varied(w**0.75),
        "ft_pred_kernel_e": np.fft.fft(kernel),
        "ft_pred_kernel_p": np.conj(np.fft.fft(np.where(kernel > 1e-3, kernel, 0))),
        "ft_mask": 1.0 * (w_full < largest),
        "rr_pp": np.where(w_full < 3, 4 * w_full**-0.25, 0),
        "cc_pp": capacity,
        "catchability": np.array([[0, 1.5, 0.2], [1, 0.3, 0], [0, 0, 0]]),
        "selectivity": np.array([varied(0.7 * (w > size)) for size in (100, 5, 1)]),
        "initial_effort": np.array([0.5, 0.25, 1]),
        "species_params": {
            "alpha": np.array([0.6, 0.5, 0.4]),
            "erepro": np.array([[0.1], [0.01], [0.02]]),
            "R_max": np.array([1e10, 1e8, np.inf]),
            "interaction_resource": np.array([1, 0.5, 0.8]),
        },
        "rates_funcs": {rate: f"mizer{rate}" for rate in RATES} | {"RDD": "BevertonHoltRDD"},
        "resource_dynamics": "resource_semichemostat",
        "other_dynamics": {},
        "class": "MizerParams",
    }


def as_r(value):
    if isinstance(value, RObject):
        return value
    if isinstance(value, dict):
        return RObject(items=tuple(map(as_r, value.values())), attributes={"names": RObject(tuple(value))})
    if isinstance(value, str):
        return RObject((value,))
    value = np.atleast_1d(value)
    return RObject(value.ravel(order="F"), attributes={"dim": RObject(np.array(value.shape))})


def as_object(slots):
    """An S4 object with these slots. None drops one."""
    attributes = {name: as_r(value) for name, value in slots.items() if value is not None}
    if "catchability" in attributes:
        labels = RObject(items=(RObject(tuple(GEARS)), RObject(tuple(SPECIES))))
        attributes["catchability"].attributes["dimnames"] = labels
    return RObject(attributes=attributes)


def project(slots, efforts, steps):
    """SSB by year and species, and harvest by year, gear and species, in tonnes. Efforts may be complex."""
    s = SimpleNamespace(**slots, **{key: np.ravel(values) for key, values in slots["species_params"].items()})
    fish = s.initial_n + 0j
    resource = s.initial_n_pp + 0j
    tonnes = s.w * s.dw / 1e6
    ssb = []
    harvest = np.zeros((len(efforts), *s.catchability.shape), complex)
    for year, effort in enumerate(efforts):
        ssb.append((s.maturity * fish) @ tonnes)
        by_gear = (effort[:, None] * s.catchability)[..., None] * s.selectivity
        for _ in range(steps):
            harvest[year] += (by_gear * fish) @ tonnes / steps
            fish, resource = _step(s, fish, resource, by_gear.sum(axis=0), 1 / steps)
    return np.array(ssb), harvest


def _step(s, fish, resource, fishing, dt):
    def convolved(transform, x):
        real, imaginary = (np.fft.ifft(transform * np.fft.fft(part)).real for part in (x.real, x.imag))
        return real + 1j * imaginary

    def on_grid(x):
        return np.pad(x, ((0, 0), (len(s.w_full) - len(s.w), 0)))

    prey = (np.outer(s.interaction_resource, resource) + on_grid(s.interaction @ fish)) * s.w_full * s.dw_full
    encounter = s.search_vol * convolved(s.ft_pred_kernel_e, prey)[:, -len(s.w) :] + s.ext_encounter
    hunger = 1 / (1 + encounter * (1 / s.intake_max))
    energy = s.alpha[:, None] * hunger * encounter - s.metab
    energy = np.where(energy.real > 0, energy, 0)
    growth = (1 - s.psi) * energy
    predation = s.ft_mask * convolved(s.ft_pred_kernel_p, on_grid(hunger * s.search_vol * fish * s.dw))
    mortality = s.interaction.T @ predation[:, -len(s.w) :] + s.mu_b + fishing
    grown = fish.copy()
    for i, egg in enumerate(s.w_min_idx - 1):
        eggs = s.erepro[i] / 2 * (s.psi * energy * fish)[i] @ s.dw / s.w[egg]
        inflow = eggs / (1 + eggs * (1 / s.R_max[i]))
        for k in range(egg, len(s.w)):
            leaving = growth[i, k] / s.dw[k] + mortality[i, k]
            grown[i, k] = (fish[i, k] + inflow * dt / s.dw[k]) / (1 + dt * leaving)
            inflow = growth[i, k] * grown[i, k]
    loss = s.rr_pp + s.interaction_resource @ predation
    at_rest = s.rr_pp * s.cc_pp / np.where(s.rr_pp > 0, loss, 1)
    return grown, at_rest + (resource - at_rest) * np.exp(-loss * dt)
