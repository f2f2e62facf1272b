"""An invented population, stepped and reported as Stock Synthesis does, with its true totals."""

import itertools
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

AGES = np.arange(9)
YEARS = range(2001, 2009)
EDGES = np.arange(2, 120, 2.0)
WEIGHT_AT_LENGTH = 1e-5 * (EDGES + 1) ** 3
MATURE_AT_LENGTH = 1 / (1 + np.exp((45 - EDGES - 1) / 4))


@dataclass
class Run:
    """`settlements` are each (age, season). Version 3.24 has no F_AT_AGE, DISCARD_AT_AGE or M by year."""

    version: float = 3.30
    sexes: int = 2
    areas: int = 1
    seasons: int = 1
    patterns: int = 1
    platoons: int = 1
    settlements: tuple = ((0, 1),)
    spawning_season: int = 1
    spawning_time: float = 0.0
    pope: bool = False
    discards: bool = False
    rise_in_m: float = 0.0
    predation: float = 0.0
    eggs: bool = False
    female_share: float = 1.0
    male_share: float = 0.0
    forecast: bool = True

    def __post_init__(self):
        kinds = (range(1, n + 1) for n in (self.sexes, self.patterns, len(self.settlements), self.platoons))
        self.morphs = list(itertools.product(*kinds))
        self.rows = defaultdict(list)
        self.truth = pd.DataFrame(0.0, YEARS, ["ssb", "output", "harvest", "landings", "recruits"])
        self.numbers = np.zeros((self.areas, len(self.morphs), len(AGES)))
        for year, season in itertools.product(range(1985, YEARS.stop + 1), range(1, self.seasons + 1)):
            self.step(year, season)

    def add(self, table, *cells):
        self.rows[table].append(
            " ".join(c if isinstance(c, str) else " ".join(f"{v:g}" for v in np.ravel(c)) for c in cells)
        )

    def mortality(self, year, sex=1):
        return (0.2 + 0.3 / (1 + AGES)) * (0.8 + 0.2 * sex) * (1 + self.rise_in_m * (year > 2004))

    def body(self, morph, season):
        """Mean length, weight, mature weight and spawning output."""
        sex, pattern, _, platoon = morph
        length = (95 - 8 * sex - 5 * pattern + 3 * platoon) * -np.expm1(-0.3 * (AGES + season / self.seasons))
        shares = np.diff(ndtr((EDGES[1:] / length[:, None] - 1) / 0.1), prepend=0, append=1)
        mature = shares * MATURE_AT_LENGTH * (sex == 1)
        output = mature @ (900 * WEIGHT_AT_LENGTH**1.3 if self.eggs else WEIGHT_AT_LENGTH) * (AGES > 0)
        return length, shares @ WEIGHT_AT_LENGTH, mature @ WEIGHT_AT_LENGTH, output

    def step(self, year, season):
        for index, (_, _, settlement, _) in enumerate(self.morphs):
            age, when = self.settlements[settlement - 1]
            if when == season:
                self.numbers[:, index, age] = 1000 * (1.5 + np.sin(year - age)) / settlement
                if year - age in YEARS:
                    self.truth.loc[year - age, "recruits"] += self.numbers[:, index, age].sum()
        for area in range(self.areas):
            totals = sum(self.live(year, season, area, index) for index in range(len(self.morphs)))
            if year >= YEARS.start:
                spawned = totals[0] if season == self.spawning_season else "_"
                fleets = np.zeros((self.areas, 4))
                fleets[area] = totals[2:]
                self.add(
                    "series", area + 1, year, "TIME" if year in YEARS else "FORE", season, spawned, fleets
                )
            if year in YEARS:
                self.truth.loc[year, ["output", "ssb", "harvest", "landings"]] += totals[:4]
        self.numbers = 0.8 * self.numbers + 0.2 * np.roll(self.numbers, 1, axis=0)
        if season == self.seasons:
            oldest = self.numbers[..., -1].copy()
            self.numbers = np.roll(self.numbers, 1, axis=-1)
            self.numbers[..., 0] = 0
            self.numbers[..., -1] += oldest

    def live(self, year, season, area, index):
        """One morph in one area, whose fleet has that number. Returns its part of the totals."""
        sex, pattern, settlement, platoon = morph = self.morphs[index]
        numbers = self.numbers[area, index].copy()
        length, weight, mature, output = self.body(morph, season)
        met = (0.5 + 0.2 * np.cos(year)) * (area + 1) * season / self.seasons * length**2 / 80**2
        kept = 1 / (1 + np.exp((35 - length) / 5)) if self.discards else np.ones(len(AGES))
        killed = kept + 0.4 * (1 - kept)
        eaten = self.predation * (year - 2000) / (1 + AGES) * (year > 2000) / self.seasons
        m = self.mortality(year, sex) / self.seasons + eaten
        if self.pope:
            catch = numbers * np.exp(-m / 2) * met * killed
            z = m - np.log(1 - met * killed)
        else:
            z = m + met * killed / self.seasons
            catch = numbers * (z - m) / z * -np.expm1(-z)
        self.numbers[area, index] *= np.exp(-z)
        spawners = numbers * np.exp(-z * self.spawning_time * self.seasons) * (AGES > 0)
        spawners *= self.female_share * (season == self.spawning_season)
        males = self.male_share * (sex == 2) * weight
        landed = catch * kept / killed
        dead_weight = weight * (1.1 + 0.1 * (1 - killed))  # the larger fish of an age are kept
        landed_weight = np.minimum(dead_weight * (1.02 - 0.02 * kept), dead_weight * killed / kept)
        if year in YEARS or (year == YEARS.stop and self.forecast):
            era = "TIME" if year in YEARS else "FORE"
            who = (
                area + 1,
                pattern,
                sex,
                self.settlements[settlement - 1][1],
                settlement,
                platoon,
                index + 1,
            )
            self.add("numbers", who, year, season, "B", era, numbers)
            self.add("numbers", who, year, season, "M", era, numbers * np.exp(-z / 2))
            if platoon == (self.platoons + 1) // 2:
                self.add("mortality", who, year, season, self.mortality(year, sex))
            where = (index + 1, year, season)
            self.add("f", area + 1, area + 1, sex, where, era, met)
            self.add("catch", area + 1, area + 1, sex, where, era, catch)
            if self.predation:
                self.add("catch", area + 1, 9, sex, where, era, numbers * eaten / z * -np.expm1(-z))
            self.add("discards", area + 1, area + 1, "ret", where, landed * (not self.pope))
            self.add("selex", "bodywt", area + 1, year, season, sex, index + 1, 1.1 * weight)
            if year == YEARS[-1]:
                self.add("selex", "sel*ret_nums", area + 1, year + 1, season, sex, index + 1, met * kept)
                self.add("selex", "dead_nums", area + 1, year + 1, season, sex, index + 1, met * killed)
        if area == 0 and year in YEARS:
            self.describe(year, season, index)
        sums = (spawners * (output + males), spawners * (mature + males), catch * dead_weight)
        return np.sum([*sums, landed * landed_weight, catch, landed], axis=1)

    def describe(self, year, season, index):
        sex, pattern, settlement, platoon = morph = self.morphs[index]
        length, weight, mature, output = self.body(morph, season)
        if sex == 1 and season == self.spawning_season:
            self.add("selex", "Fecund NA", year, season, sex, index + 1, output)
        if year == YEARS.start:
            self.add("weight", index + 1, year, season, weight)
        if year == YEARS[-1]:
            if platoon == 1:
                self.add("last mortality", pattern, sex, settlement, season, self.mortality(year, sex))
            for age in AGES:
                more = mature[age] if self.version > 3.23 else ()
                self.add(
                    "biology", season, index + 1, length[age], 0.1 * length[age], 1, 1, output[age], more
                )

    def text(self):
        ages = " ".join(map(str, AGES))
        new = self.version >= 3.30
        sex = "Sex" if new else "Gender"
        who = f"Area Bio_Pattern {sex} BirthSeas Settlement Platoon Morph Yr Seas"
        fishery = f"Area Fleet {sex} Morph Yr Seas Era {ages}"
        catches = ("dead(B)", "retain(B)", "dead(N)", "retain(N)")
        fleets = " ".join(f"{name}:_{fleet + 1}" for fleet in range(self.areas) for name in catches)
        mature = {3.23: "", 3.24: "Mat_Bio"}.get(self.version, "Mat_F_wtatage")
        method = "Pope's_approx" if self.pope else "Continuous_F"
        tables = {
            "series": f"TIME_SERIES {method}\nArea Yr Era Seas SpawnBio {fleets}",
            "selex": f"AGE_SELEX\nfactor fleet year seas {sex} morph {ages}",
            "numbers": f"NUMBERS_AT_AGE\n{who} Beg/Mid Era {ages}",
            "catch": f"CATCH_AT_AGE\n{fishery}",
            "biology": "Biology_at_age_in_endyr_with_SD=F(A)\n"
            f"Seas Morph Len_Beg SD_Beg Len_Mat Age_Mat Mat*Fecund {mature}",
            "weight": f"MEAN_BODY_WT(begin)\nMorph Yr Seas {ages}",
        }
        lines = ["Season_Durations" + f" {1 / self.seasons:g}" * self.seasons]
        if new:
            lines.append(f"Spawn_timing_in_season: {self.spawning_time}")
            tables["f"] = f"F_AT_AGE\n{fishery}"
            tables["discards"] = f"DISCARD_AT_AGE\nArea Fleet Type Morph Yr Seas {ages}"
            tables["mortality"] = f"Natural_Mortality\n{who} {ages}"
        else:
            tables["last mortality"] = f"Natural_Mortality\nBio_Pattern {sex} Settlement Seas {ages}"
        lines += [
            f" {'SSB' if new else 'SPB'}_{year} {value:g}" for year, value in self.truth["output"].items()
        ]
        for name, header in tables.items():
            lines += [header, *self.rows[name], ""]
        lines += ["BIOLOGY", "GP Bin Low Mean_Size Wt_len_F Mat_len Spawn Wt_len_M Fecundity"]
        fecundity = 900 * WEIGHT_AT_LENGTH**1.3 if self.eggs else WEIGHT_AT_LENGTH
        bins = np.column_stack([EDGES, EDGES + 1, WEIGHT_AT_LENGTH, MATURE_AT_LENGTH, fecundity, fecundity])
        for pattern, (index, cells) in itertools.product(range(self.patterns), enumerate(bins)):
            lines.append(f"{pattern + 1} {index + 1} " + " ".join(f"{cell:g}" for cell in cells))
        return "\n".join([*lines, "END", ""])
