"""How likely a data set is, given what the model predicts for it.

A score is a negative log-likelihood, without ln(2 pi)/2 and the lognormal's Jacobian: no estimate depends on
those. Predictions are (points, observations), and a data set's `own` variables are (points, variables).
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.files.keys import validate
from paretofish.fitting.data.grouping import amounts, groups_of
from paretofish.fitting.data.observations import DataSet
from paretofish.fitting.data.options import SdRange
from paretofish.fitting.likelihood.variables import Variables, joined, variables

EXACT = 1e-6  # a relative error below which data count as fitted exactly
_ROUNDING = 0.0151  # by which printed shares may miss 1
_SMALLEST = 1e-300


class Score(NamedTuple):
    value: Floats
    slopes: Floats  # by each prediction
    own_slopes: Floats


class Gaussian:
    """Normal errors, on the values or on their logarithms. Its variables are catchabilities, and then sds."""

    def __init__(self, data: DataSet) -> None:
        keys = data.keys
        self.data = data
        _refuse(data, "sample_size", "precision", "sum_to_one")
        self.observed = data.rows["observed"].to_numpy()
        self._is_log = keys.errors == "lognormal"
        for at in np.flatnonzero(self._is_log & (self.observed <= 0)):
            raise data.error(
                at,
                f"{self.observed[at]:g} is impossible under lognormal errors. Leave the cell empty if it is "
                f'a gap, or give {data.name} errors = "normal".',
            )
        self._target = np.log(self.observed) if self._is_log else self.observed
        self._indices = groups_of(data, "catchability", f"{data.name}_catchability")
        self.is_sd_given = not (keys.sd is None or isinstance(keys.sd, Mapping))
        if self.is_sd_given:
            _refuse(data, "sd_by")
        self._given = amounts(data, "sd") if self.is_sd_given else None
        self._sds = None if self.is_sd_given else groups_of(data, "sd_by", f"{data.name}_sd", default=True)
        self._split = len(self._indices.labels) if self._indices else 0
        self.variables = joined(self._variables())

    def _variables(self) -> Iterator[Variables]:
        if self._indices:
            yield variables(self._indices.labels, 1, _SMALLEST, np.inf, "")
        if self._sds:
            given = validate(SdRange, self.data.keys.sd or {}, f"observations {self.data.name} sd")
            lower = given.min or EXACT * (1 if self._is_log else _size(self.observed))
            upper = given.max or np.inf
            if lower >= upper:
                raise InputError(f"observations {self.data.name}: sd has no room. Put `max` above `min`.")
            unit = "log scale" if self._is_log else self.data.unit
            yield variables(self._sds.labels, np.clip(1, lower, upper), lower, upper, unit, is_sd=True)

    def begin(self, predicted: Floats, own: Floats) -> None:
        """Set the catchabilities to suit the predictions."""
        if groups := self._indices:
            if self._is_log:
                ratios = np.exp(groups.sums(self._target - np.log(predicted)) / np.bincount(groups.of))
            else:
                ratios = abs(groups.sums(self._target * predicted)) / groups.sums(predicted**2)
            own[:, : self._split] = np.where(np.isfinite(ratios) & (ratios > _SMALLEST), ratios, 1)

    def settle(self, predicted: Floats, own: Floats) -> None:
        """Set the sds to their best values."""
        if self._sds:
            variances = self._sds.sums(self._errors(predicted, own) ** 2) / np.bincount(self._sds.of)
            bounds = self.variables.lower[self._split :], self.variables.upper[self._split :]
            own[:, self._split :] = np.clip(np.sqrt(variances), *bounds)

    def sizes(self, predicted: Floats) -> Floats:
        """Against which a change in one point's predictions is large or small."""
        return (
            abs(predicted) if self._is_log else np.array(_size(predicted if self._indices else self.observed))
        )

    def expected(self, predicted: Floats, own: Floats) -> Floats:
        return predicted * own[:, self._indices.of] if self._indices else predicted

    def residuals(self, predicted: Floats, own: Floats) -> Floats:
        """Observed minus expected, in standard deviations."""
        return self._errors(predicted, own) / self._sd(own)

    def score(self, predicted: Floats, own: Floats) -> Score:
        sd = self._sd(own)
        expected = self.expected(predicted, own)
        residuals = self._errors(predicted, own) / sd
        by_expected = -residuals / (sd * expected if self._is_log else sd)
        own_slopes = np.empty_like(own)
        value = (residuals**2).sum(axis=1) / 2
        if self._indices:
            own_slopes[:, : self._split] = self._indices.sums(by_expected * predicted)
        if self._sds:
            own_slopes[:, self._split :] = self._sds.sums(1 - residuals**2) / own[:, self._split :]
            value += np.log(own[:, self._split :]) @ np.bincount(self._sds.of)
        else:
            value += np.log(sd).sum()
        return Score(value, self.expected(by_expected, own), own_slopes)

    def whitened(self, predicted: Floats, own: Floats) -> Floats:
        """Values whose squared slopes add up to the information at the first point."""
        counts = np.bincount(self._sds.of) if self._sds else 0
        spreads = np.sqrt(2 * counts) * np.log(own[:, self._split :])
        return np.hstack([self._errors(predicted, own) / self._sd(own[:1]), spreads])

    def _errors(self, predicted: Floats, own: Floats) -> Floats:
        expected = self.expected(predicted, own)
        return np.asarray(self._target - (np.log(expected) if self._is_log else expected))

    def _sd(self, own: Floats) -> Floats:
        return np.asarray(own[:, self._split + self._sds.of] if self._sds else self._given)


class Dirichlet:
    """Shares along the last axis. They vary as much as those of `precision * sample_size` random fish."""

    def __init__(self, data: DataSet) -> None:
        self.data = data
        self.observed = data.rows["observed"].to_numpy()
        _refuse(data, "catchability", "sd", "sd_by")
        if not (axes := data.observes.axes):
            raise InputError(
                f"observations {data.name}: Dirichlet errors are for shares, but {data.observes.name} is a "
                'single series. Observe an array, such as a pf.Series(by={"age": ...}).'
            )
        sample = data.rows[["year"]].assign(at=data.rows["element"] // len([*axes.values()][-1]))
        is_first = ~sample.duplicated().to_numpy()
        self._firsts = np.flatnonzero(is_first)
        self._sample = np.cumsum(is_first) - 1
        self._check_shares()
        if data.keys.sum_to_one:
            self.observed = self.expected(self.observed[None], np.empty(0))[0]
        sizes = amounts(data, "sample_size") if data.keys.sample_size is not None else np.ones(len(is_first))
        self._sizes = sizes[self._firsts]
        self.is_sd_given = data.keys.precision is not None
        for at in np.flatnonzero(sizes != self._sizes[self._sample]):
            raise data.error(at, "the sample has more than one size. Give one.", data.keys.sample_size)
        for at in self._firsts[self._sizes * (data.keys.precision or np.inf) <= 1]:
            raise data.error(at, "precision times sample_size is at most 1. Raise one of them.")
        least = 1 / self._sizes.min()
        labels = [] if self.is_sd_given else [f"{data.name}_precision"]
        self.variables = variables(labels, 5 * least, 1.001 * least, least / EXACT**1.5, "")

    def _check_shares(self) -> None:
        data = self.data
        totals = np.add.reduceat(self.observed, self._firsts)
        for at in np.flatnonzero(self.observed <= 0):
            raise data.error(
                at,
                f"a share of {self.observed[at]:g} is impossible under Dirichlet errors. Leave the cell "
                "empty, so that only the others are compared, or merge rare classes.",
            )
        for sample in np.flatnonzero(data.keys.sum_to_one & (abs(totals - 1) > _ROUNDING)):
            hint = (
                "Divide percentages by 100." if abs(totals[sample] - 100) < 2 else "Divide them by their sum."
            )
            raise data.error(
                self._firsts[sample],
                f"the shares of {data.name} by {[*data.observes.axes][-1]} sum to {totals[sample]:.4g}, "
                f"not 1. {hint}",
            )

    def begin(self, predicted: Floats, own: Floats) -> None:
        """The precision starts low, whatever is predicted."""

    def settle(self, predicted: Floats, own: Floats) -> None:
        """The best precision takes a search."""

    def sizes(self, predicted: Floats) -> Floats:
        return abs(predicted)

    def expected(self, predicted: Floats, own: Floats) -> Floats:
        """Among the classes that each sample has."""
        return np.asarray(predicted / self._sums(predicted)[:, self._sample])

    def residuals(self, predicted: Floats, own: Floats) -> Floats:
        shares = self.expected(predicted, own)
        total = self._total(own)[:, self._sample]
        variances = np.maximum(shares * (1 - shares), _SMALLEST) / (total + 1)
        return np.asarray(np.where(shares < 1, self.observed - shares, 0) / np.sqrt(variances))

    def score(self, predicted: Floats, own: Floats) -> Score:
        shares = self.expected(predicted, own)
        total = self._total(own)
        logs = np.log(self.observed)
        alpha = np.where(predicted > 0, shares, np.nan) * total[:, self._sample]
        value = (special.gammaln(alpha) - (alpha - 1) * logs).sum(axis=1) - special.gammaln(total).sum(axis=1)
        by_alpha = special.digamma(alpha) - logs
        mean = self._sums(shares * by_alpha)
        by_precision = (mean - special.digamma(total)) @ self._sizes
        slopes = (by_alpha - mean[:, self._sample]) * alpha / predicted
        return Score(value, slopes, by_precision[:, None][:, : own.shape[1]])

    def whitened(self, predicted: Floats, own: Floats) -> Floats:
        shares = self.expected(predicted, own)
        total = self._total(own[:1])[:, self._sample]
        by_share = total * np.sqrt(special.polygamma(1, shares[:1] * total))
        return np.hstack(
            [by_share * shares, np.sqrt((len(self._sample) - len(self._firsts)) / 2) * np.log(own)]
        )

    def _total(self, own: Floats) -> Floats:
        """Each sample's sum of the Dirichlet's parameters."""
        return np.asarray(
            (own if own.shape[1] else np.full((len(own), 1), self.data.keys.precision)) * self._sizes - 1
        )

    def _sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._firsts, axis=1)


Likelihood = Gaussian | Dirichlet


def likelihood_of(data: DataSet) -> Likelihood:
    return Dirichlet(data) if data.keys.errors == "dirichlet" else Gaussian(data)


def _size(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) or 1.0


def _refuse(data: DataSet, *options: str) -> None:
    for option in data.keys.model_fields_set.intersection(options):
        cause = "a given sd" if options == ("sd_by",) else f"{data.keys.errors} errors"
        raise InputError(f"observations {data.name}: `{option}` does not go with {cause}. Leave it out.")
