"""Order sampling (Rosén 1997; Matei 2005, Chapter 2)."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rcompat.arrays import Floats, Ints, Mask
from rcompat.jit import kernel
from rcompat.twister import uniforms

from .. import inputs
from .base import OpenUnitDesign, Sampler
from .order_integrals import Ranking, fit_ranking
from .order_shapes import Shape
from .picking import smallest


@kernel
def _below(numbers: Floats, targets: Floats, reach: float) -> Ints:
    count = 0
    for k in range(numbers.size):
        count += numbers[k] <= reach * targets[k]
    units, count = np.empty(count, np.int64), 0
    for k in range(numbers.size):
        if numbers[k] <= reach * targets[k]:
            units[count] = k
            count += 1
    return units


class Order(OpenUnitDesign):
    """Order sampling: the n units with the smallest H⁻¹(u) / H⁻¹(λ), for uniform u.

    A draw takes O(N). The true probabilities ``pik`` are near ``lambda_`` but not equal to it;
    they are computed on first use.

    Parameters
    ----------
    lambda_ : array_like
        The target probabilities, with a whole sum.
    shape : {"pareto", "exponential", "uniform"} or float
        The distribution H. A number is the b, from -5 to 1, of the generalised Pareto shape
        1 - (1 - b t)^(1/b); the names stand for -1, 0 and 1.

    Examples
    --------
    >>> design = Order([0.2, 0.8, 0.5, 0.5])
    >>> design.draw(prn=[0.1, 0.9, 0.3, 0.6])
    array([ True, False,  True, False])
    >>> design.pik.round(4)
    array([0.1882, 0.8118, 0.5   , 0.5   ])
    """

    methods = ("ranking",)
    _fitted: Floats | None = None

    def __init__(self, lambda_: ArrayLike, shape: str | float = "pareto") -> None:
        targets = inputs.as_probabilities(lambda_, "lambda_")
        targets, self.n = inputs.with_whole_total(targets, "lambda_")
        self.N, self.shape, self._shape = targets.size, shape, Shape.of(shape)
        self._targets = targets.copy()
        self._set_aside(self._targets)

    @classmethod
    def from_pik(cls, pik: ArrayLike, shape: str | float = "pareto") -> Order:
        """The order design whose true inclusion probabilities are ``pik``.

        Parameters
        ----------
        pik : array_like
            The inclusion probabilities, with a whole sum.
        shape : str or float
            As for the class.

        Returns
        -------
        Order
            With a bounded shape such as ``"uniform"``, a unit with ``pik`` near 1 may need a
            scale beyond every target. Its ``lambda_`` then reads 1 although it is not certain.

        Examples
        --------
        >>> Order.from_pik([0.2, 0.8, 0.5, 0.5]).pik.round(8)
        array([0.2, 0.8, 0.5, 0.5])
        """
        design = cls(inputs.with_whole_total(inputs.as_probabilities(pik))[0], shape)
        if design._open_n:
            targets = design._open_pik.clip(min=1e-150)
            design._fitted = fit_ranking(design._shape, targets, design._open_n).theta
            design._targets[design._is_open] = design._ranking.at(0)[0]
        return design

    @property
    def lambda_(self) -> Floats:
        """The target probabilities."""
        return self._targets.copy()

    @cached_property
    def _pik(self) -> Floats:  # type: ignore[override]
        pik = self._targets.copy()
        if self._open_n:
            pik[self._is_open] = self._ranking.inclusion()[0]
        return pik

    def _scales(self, units: Ints | slice) -> Floats:
        if self._fitted is not None:
            return self._fitted[units]
        return self._shape.quantile(self._open_pik[units]).clip(min=1e-150)

    @cached_property
    def _ranking(self) -> Ranking:
        return Ranking(self._shape, self._scales(slice(None)), self._open_n)

    def _first(self, numbers: Floats) -> Ints:
        """H is concave, so a key of at most t needs a number of at most t λ: few have that."""
        targets = self._open_pik if self._fitted is None else self._targets[self._is_open]
        for reach in 1.5 + 30 / self._open_n, np.inf:
            units = _below(numbers, targets, reach)
            keys = self._shape.quantile(numbers[units]) / self._scales(units)
            if np.count_nonzero(keys <= reach) >= self._open_n:
                break
        return units[smallest(keys, self._open_n)]

    def _open_sampler(self, method: str) -> Sampler:
        return lambda state: self._first(uniforms(state, self._open_pik.size))

    def _from_prn(self, prn: Floats) -> Mask:
        sample = (self._targets == 1) & ~self._is_open
        if self._open_n:
            sample[self._open[self._first(prn[self._is_open])]] = True
        return sample

    def _open_joint(self, places: Ints) -> Floats:
        inputs.require_matrix(places.size, copies=2)
        return self._ranking.joint(places)

    def _open_probability(self, samples: Mask) -> Floats:
        return self._ranking.probability(samples)
