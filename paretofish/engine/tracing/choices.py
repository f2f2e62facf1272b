"""`x[mask]`, where the mask holds symbols. All elements are kept, beside the mask that says which count."""

from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from paretofish.engine.graph import identity
from paretofish.engine.tracing.obstacles import Untraceable


class Choice(NDArrayOperatorsMixin):
    """It can be summed, or worked on by element and put back under the same mask. It has no length."""

    def __init__(self, mask: Any, elements: Any) -> None:
        self._mask = mask.copy()
        self._elements = elements.copy()

    def under(self, mask: Any) -> Any:
        """All the elements, if `mask` is the one that chose them."""
        if mask.shape != self._mask.shape or [*map(identity, mask.flat)] != [*map(identity, self._mask.flat)]:
            self._refuse()
        return self._elements

    def sum(self) -> Any:
        return np.sum(self._elements, where=self._mask)

    def mean(self) -> Any:
        return self.sum() / np.sum(self._mask * 1.0)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any
    ) -> Any:
        has_array = any(np.ndim(each) for each in inputs if not isinstance(each, Choice))
        if method != "__call__" or ufunc.signature or options or has_array:
            self._refuse()
        result = ufunc(*(each.under(self._mask) if isinstance(each, Choice) else each for each in inputs))
        if out is None:
            return Choice(self._mask, result)
        out[0].under(self._mask)[...] = result
        return out[0]

    def __array_function__(self, function: Any, kinds: Any, arguments: Any, options: Any) -> Any:
        if function not in (np.sum, np.mean) or len(arguments) > 1 or options:
            self._refuse()
        return self.sum() if function is np.sum else self.mean()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        self._refuse()

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise Untraceable("a choice of elements by simulated values", "Use np.where, which keeps them all")

    __array__ = __len__ = __iter__ = __bool__ = __getitem__ = __setitem__ = _refuse
