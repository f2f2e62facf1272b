"""Sizes past which input is refused before anything is allocated. All are far above real use."""

from paretofish.errors import InputError

WORST = 1e100  # what pymoo gets in place of a value that is not finite, which its sorting cannot take

LIMITS = {
    "bytes in a scenario file": 5_000_000,
    "levels of extends": 20,
    "years": 2_000,
    "steps in a year": 10_000,
    "sizes": 1_000,
    "species x sizes": 30_000,
    "objectives": 10,
    "constraints": 250,
    "reported metrics and risks": 1_000,
    "formulas": 250,
    "characters in a formula": 2_000,
    "terms in a formula and those that it uses": 2_000,
    "decision variables": 10_000,
    "replicates": 100_000,
    "simulated inputs (replicates x years x varying values)": 50_000_000,
    "stored scores (replicates x metrics and constrained years)": 20_000_000,
    "kept paths (replicates x years x series)": 250_000_000,
    "states kept for gradients (steps x values of the state)": 10_000_000,
    "slopes of constraints (constrained years x decision variables)": 25_000_000,
    "population": 20_000,
    "population of a pymoo algorithm": 10_000,  # it holds the distances between all pairs
    "population x decision variables": 20_000_000,
    "stored policies (runs x (population + 500) x decision variables)": 250_000_000,
    "draws for reference points": 10_000,
    "estimated values": 3_000,
    "slopes in a fit (observations x estimated values)": 100_000_000,
    "starts": 1_000,
    "cases of a sweep": 10_000,
    "worlds": 100_000,
    "worlds x policies": 2_000_000_000,  # a bit each
    "seed": 2**53,
    "runs": 1_000,
    "generations": 10_000_000,
    "simulations": 100_000,
    "workers": 1_024,
}


def check_limit(what: str, count: int) -> None:
    if count > LIMITS[what]:
        raise InputError(f"{what}: {count:,} is over the limit of {LIMITS[what]:,}. Ask for fewer.")
