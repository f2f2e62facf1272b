"""How likely a data set is, given what the model predicts for it.

A score is a negative log-likelihood, without ln(2 pi)/2 and the lognormal's Jacobian: no estimate depends on
those. Predictions are (points, observations). A data set's `nuisance` variables, which are its
catchabilities, sds or precision, are (points, variables).
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from paretofish.analysis.fit.observations import DataSet, SdRange
from paretofish.analysis.fit.unknowns import Variables
from paretofish.arrays import Floats, Integers
from paretofish.errors import InputError, brief, error_context, unknown
from paretofish.tables.keys import validate

_EXACT = 1e-6  # a relative error below which data count as fitted exactly
_ROUNDING = 0.0151  # by which printed shares may miss 1
_SMALLEST = 1e-300


class _Groups(NamedTuple):
    """The observations that share a catchability, or an sd."""

    labels: list[str]
    numbers: Integers  # the group of each observation

    def counts(self) -> Integers:
        return np.bincount(self.numbers)

    def sums(self, values: Floats) -> Floats:
        is_member = self.numbers[:, None] == np.arange(len(self.labels))
        return np.asarray(values @ is_member)


def _option_values(data: DataSet, option: str) -> Floats:
    """An option's value for each observation: one number, or a column of the table."""
    stated = getattr(data.keys, option)
    if not isinstance(stated, str):
        if type(stated) not in (int, float) or not 0 < stated < np.inf:
            raise InputError(
                f"observations {data.name}: {option} = {brief(stated)} cannot be used. "
                "Give a number above 0, or the name of a column."
            )
        return np.full(len(data.rows), float(stated))
    column = data.table.numbers(stated, gaps=True, unit=data.table.unit(stated))
    values: Floats = column[data.rows["row"].to_numpy()]
    is_wrong = ~(values > 0)
    if is_wrong.any():
        value = values[is_wrong][0]
        text = "missing" if np.isnan(value) else f"{value:g}"
        raise data.error(is_wrong, f"the {option} of {data.name} is {text}. Give a number above 0.", stated)
    return values


def _groups_of(data: DataSet, option: str, stated: Any, name: str) -> _Groups:
    """`stated` is True for one group; axes, for one at each label; or `{axis: each group's first label}`."""
    years = data.rows["year"].to_numpy()
    axes: dict[str, Any] = {**data.observes.axes, "year": range(years[0], years[-1] + 1)}
    positions = data.positions() | {"year": years - years[0]}
    names = np.full(len(years), name, object)
    with error_context(f"observations {data.name}: {option}"):
        for axis in _named_axes(stated):
            if axis not in axes:
                raise unknown("axis", axis, axes)
            labels = list(axes[axis])
            firsts = list(range(len(labels)))
            if isinstance(stated, Mapping):
                firsts = _first_positions(axis, labels, stated[axis])
            group = np.searchsorted(firsts, positions[axis], side="right") - 1
            if group.min() < 0:
                raise InputError(f"no group has {axis} {labels[positions[axis].min()]}. Start one there.")
            form = "[{}]" if axis == "year" else "_{}"
            endings = np.array([form.format(labels[first]) for first in firsts], object)
            names += endings[group]
    by_element = np.argsort(data.rows["element"].to_numpy(), kind="stable")
    group_names = list(dict.fromkeys(names[by_element]))
    number_of = {group_name: number for number, group_name in enumerate(group_names)}
    return _Groups(group_names, np.array([number_of[group_name] for group_name in names]))


def _named_axes(stated: Any) -> list[str]:
    if stated is True:
        return []
    if isinstance(stated, str):
        return [stated]
    if isinstance(stated, Mapping | list | tuple) and all(isinstance(axis, str) for axis in stated):
        return list(stated)
    raise InputError(f'{brief(stated)} cannot be used. Give true, "age" or {{ age = [1, 2, 4] }}.')


def _first_positions(axis: str, labels: list[Any], stated: Any) -> list[int]:
    firsts = list(stated) if isinstance(stated, list | tuple | range) else []
    if axis == "year" and all(type(year) is int for year in firsts):  # a period may start outside the data
        firsts = [max(year, labels[0]) for year in firsts if year <= labels[-1]]
    if not firsts or any(label not in labels for label in firsts):
        raise InputError(
            f"{axis} = {brief(stated)} cannot be used. Give the first of each group, from {brief(labels)}."
        )
    return sorted({labels.index(label) for label in firsts})


class Score(NamedTuple):
    value: Floats
    prediction_slopes: Floats
    direct_slopes: Floats  # by the variables, with the predictions held


class Gaussian:
    """Normal errors, on the values or on their logarithms. Its variables are catchabilities, and then sds."""

    def __init__(self, data: DataSet) -> None:
        keys = data.keys
        _refuse_options(data, ["sample_size", "precision", "sum_to_one"], f"{keys.errors} errors")
        self.data = data
        self.observed = data.rows["observed"].to_numpy()
        self._is_log = keys.errors == "lognormal"
        is_impossible = self.observed <= 0
        if self._is_log and is_impossible.any():
            raise data.error(
                is_impossible,
                f"{self.observed[is_impossible][0]:g} is impossible under lognormal errors. Leave the cell "
                f'empty if it is a gap, or give {data.name} errors = "normal".',
            )
        self._target = np.log(self.observed) if self._is_log else self.observed

        self._catchabilities = None
        labels = []
        if keys.is_index:
            name = f"{data.name}_catchability"
            self._catchabilities = _groups_of(data, "catchability", keys.catchability, name)
            labels = self._catchabilities.labels
        self._first_sd = len(labels)
        self.variables = Variables.named(labels, start=1, lower=_SMALLEST, upper=np.inf)

        self._sds = None
        self.is_sd_given = not (keys.sd is None or isinstance(keys.sd, Mapping))
        if self.is_sd_given:
            _refuse_options(data, ["sd_by"], "a given sd")
            self._given_sds = _option_values(data, "sd")
        else:
            is_grouped = keys.sd_by is not None and keys.sd_by is not False
            self._sds = _groups_of(data, "sd_by", keys.sd_by if is_grouped else True, f"{data.name}_sd")
            self.variables = Variables.joined([self.variables, self._sd_variables(self._sds.labels)])

    def start_catchabilities(self, predicted: Floats, nuisance: Floats) -> None:
        """Set them to suit the predictions."""
        groups = self._catchabilities
        if not groups:
            return
        if self._is_log:
            ratios = np.exp(groups.sums(self._target - np.log(predicted)) / groups.counts())
        else:
            ratios = abs(groups.sums(self._target * predicted)) / groups.sums(predicted**2)
        nuisance[:, : self._first_sd] = np.where(np.isfinite(ratios) & (ratios > _SMALLEST), ratios, 1)

    def fit_sds(self, predicted: Floats, nuisance: Floats) -> None:
        """Set them to their best values."""
        if self._sds:
            variances = self._sds.sums(self._errors(predicted, nuisance) ** 2) / self._sds.counts()
            lower = self.variables.lower[self._first_sd :]
            upper = self.variables.upper[self._first_sd :]
            nuisance[:, self._first_sd :] = np.clip(np.sqrt(variances), lower, upper)

    def sizes(self, predicted: Floats) -> Floats:
        """Against which a change in one point's predictions is large or small."""
        if self._is_log:
            return abs(predicted)
        return np.array(_typical_size(predicted if self._catchabilities else self.observed))

    def expected(self, predicted: Floats, nuisance: Floats) -> Floats:
        return predicted * nuisance[:, self._catchabilities.numbers] if self._catchabilities else predicted

    def residuals(self, predicted: Floats, nuisance: Floats) -> Floats:
        """Observed minus expected, in standard deviations."""
        return self._errors(predicted, nuisance) / self._sd(nuisance)

    def score(self, predicted: Floats, nuisance: Floats) -> Score:
        sd = self._sd(nuisance)
        expected = self.expected(predicted, nuisance)
        residuals = self._errors(predicted, nuisance) / sd
        by_expected = -residuals / (sd * expected if self._is_log else sd)
        nuisance_slopes = np.empty_like(nuisance)
        value = (residuals**2).sum(axis=1) / 2
        if self._catchabilities:
            nuisance_slopes[:, : self._first_sd] = self._catchabilities.sums(by_expected * predicted)
        if self._sds:
            sds = nuisance[:, self._first_sd :]
            nuisance_slopes[:, self._first_sd :] = self._sds.sums(1 - residuals**2) / sds
            value += np.log(sds) @ self._sds.counts()
        else:
            value += np.log(sd).sum()
        return Score(value, self.expected(by_expected, nuisance), nuisance_slopes)

    def whitened(self, predicted: Floats, nuisance: Floats) -> Floats:
        """Values whose squared slopes add up to the information at the first point."""
        counts = self._sds.counts() if self._sds else 0
        spreads = np.sqrt(2 * counts) * np.log(nuisance[:, self._first_sd :])
        return np.hstack([self._errors(predicted, nuisance) / self._sd(nuisance[:1]), spreads])

    def _sd_variables(self, labels: list[str]) -> Variables:
        bounds = validate(SdRange, self.data.keys.sd or {}, f"observations {self.data.name} sd")
        lower = bounds.min or _EXACT * (1 if self._is_log else _typical_size(self.observed))
        upper = bounds.max or np.inf
        if lower >= upper:
            raise InputError(f"observations {self.data.name}: sd has no room. Put `max` above `min`.")
        unit = "log scale" if self._is_log else self.data.unit
        return Variables.named(labels, np.clip(1, lower, upper), lower, upper, unit, is_sd=True)

    def _errors(self, predicted: Floats, nuisance: Floats) -> Floats:
        expected = self.expected(predicted, nuisance)
        return np.asarray(self._target - (np.log(expected) if self._is_log else expected))

    def _sd(self, nuisance: Floats) -> Floats:
        return nuisance[:, self._first_sd + self._sds.numbers] if self._sds else self._given_sds


class Dirichlet:
    """Shares along the last axis. They vary as much as those of `precision * sample_size` random fish."""

    def __init__(self, data: DataSet) -> None:
        keys = data.keys
        _refuse_options(data, ["catchability", "sd", "sd_by"], "dirichlet errors")
        if not data.observes.axes:
            raise InputError(
                f"observations {data.name}: Dirichlet errors are for shares, but {data.observes.name} is a "
                'single series. Observe an array, such as a pf.Series(by={"age": ...}).'
            )
        self.data = data
        self.observed = data.rows["observed"].to_numpy()
        self.is_sd_given = keys.precision is not None

        # A sample is a run of observations that differ only on the last axis.
        last_axis, classes = list(data.observes.axes.items())[-1]
        samples = data.rows[["year"]].assign(other_axes=data.rows["element"] // len(classes))
        is_first = ~samples.duplicated().to_numpy()
        self._firsts = np.flatnonzero(is_first)
        self._sample = np.cumsum(is_first) - 1  # of each observation
        self._check_shares(last_axis)
        if keys.sum_to_one:
            self.observed = self.expected(self.observed[None], np.empty(0))[0]

        sizes = np.ones(len(data.rows)) if keys.sample_size is None else _option_values(data, "sample_size")
        self._sizes = sizes[self._firsts]
        differs = sizes != self._sizes[self._sample]
        if differs.any():
            raise data.error(differs, "the sample has more than one size. Give one.", keys.sample_size)
        is_too_small = sizes * (keys.precision or np.inf) <= 1
        if is_too_small.any():
            raise data.error(is_too_small, "precision times sample_size is at most 1. Raise one of them.")
        least = 1 / self._sizes.min()
        labels = [] if self.is_sd_given else [f"{data.name}_precision"]
        self.variables = Variables.named(labels, 5 * least, 1.001 * least, least / _EXACT**1.5)

    def start_catchabilities(self, predicted: Floats, nuisance: Floats) -> None:
        """Shares have none. The precision starts low, whatever is predicted."""

    def fit_sds(self, predicted: Floats, nuisance: Floats) -> None:
        """Shares have none. The best precision takes a search."""

    def sizes(self, predicted: Floats) -> Floats:
        return abs(predicted)

    def expected(self, predicted: Floats, nuisance: Floats) -> Floats:
        """Among the classes that each sample has."""
        return np.asarray(predicted / self._sums(predicted)[:, self._sample])

    def residuals(self, predicted: Floats, nuisance: Floats) -> Floats:
        shares = self.expected(predicted, nuisance)
        total = self._total(nuisance)[:, self._sample]
        variances = np.maximum(shares * (1 - shares), _SMALLEST) / (total + 1)
        return np.asarray(np.where(shares < 1, self.observed - shares, 0) / np.sqrt(variances))

    def score(self, predicted: Floats, nuisance: Floats) -> Score:
        shares = self.expected(predicted, nuisance)
        total = self._total(nuisance)
        logs = np.log(self.observed)
        alpha = np.where(predicted > 0, shares, np.nan) * total[:, self._sample]
        value = (special.gammaln(alpha) - (alpha - 1) * logs).sum(axis=1) - special.gammaln(total).sum(axis=1)
        by_alpha = special.digamma(alpha) - logs
        mean = self._sums(shares * by_alpha)
        by_prediction = (by_alpha - mean[:, self._sample]) * alpha / predicted
        by_precision = (mean - special.digamma(total)) @ self._sizes
        return Score(value, by_prediction, nuisance if self.is_sd_given else by_precision[:, None])

    def whitened(self, predicted: Floats, nuisance: Floats) -> Floats:
        shares = self.expected(predicted, nuisance)
        total = self._total(nuisance[:1])[:, self._sample]
        by_share = total * np.sqrt(special.polygamma(1, shares[:1] * total))
        freedom = len(self._sample) - len(self._firsts)
        return np.hstack([by_share * shares, np.sqrt(freedom / 2) * np.log(nuisance)])

    def _check_shares(self, axis: str) -> None:
        data = self.data
        is_impossible = self.observed <= 0
        if is_impossible.any():
            raise data.error(
                is_impossible,
                f"a share of {self.observed[is_impossible][0]:g} is impossible under Dirichlet errors. Leave "
                "the cell empty, so that only the others are compared, or merge rare classes.",
            )
        totals = np.add.reduceat(self.observed, self._firsts)[self._sample]
        misses_one = abs(totals - 1) > _ROUNDING
        if data.keys.sum_to_one and misses_one.any():
            total = totals[misses_one][0]
            remedy = "Divide percentages by 100." if abs(total - 100) < 2 else "Divide them by their sum."
            raise data.error(
                misses_one, f"the shares of {data.name} by {axis} sum to {total:.4g}, not 1. {remedy}"
            )

    def _total(self, nuisance: Floats) -> Floats:
        """Each sample's sum of the Dirichlet's parameters."""
        precision = np.full((len(nuisance), 1), self.data.keys.precision) if self.is_sd_given else nuisance
        return np.asarray(precision * self._sizes - 1)

    def _sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._firsts, axis=1)


Likelihood = Gaussian | Dirichlet


def likelihood_of(data: DataSet) -> Likelihood:
    return Dirichlet(data) if data.keys.errors == "dirichlet" else Gaussian(data)


def earns_weight(likelihood: Likelihood) -> bool:
    """Whether reweighting sets its weight: it has neither an estimated variance nor a weight by hand."""
    return likelihood.is_sd_given and likelihood.data.keys.weight is None


def _typical_size(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) or 1.0


def _refuse_options(data: DataSet, options: list[str], cause: str) -> None:
    for option in options:
        if option in data.keys.model_fields_set:
            raise InputError(f"observations {data.name}: `{option}` does not go with {cause}. Leave it out.")
