"""What a model offers to `fit`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from paretofish.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Regression:
    """One of a model's equations, which predicts a survival from other series of the same year.

    Errors are normal on the logarithm of the mortality, which is minus the logarithm of the survival.

    Attributes
    ----------
    survival
        The series that is predicted.
    predictors
        The series that it is predicted from, each with words that tell a user what to supply.
    mortality
        `mortality(*predictors, p)`: the very function that the step calls. It must broadcast over arrays.
    priors
        The parameters to estimate, each with a distribution as `[uncertainty.parameters]` would give it.
    """

    survival: str
    predictors: Mapping[str, str]
    mortality: Callable[..., Floats]
    priors: Mapping[str, Mapping[str, Sequence[float]]]
