"""Order sampling (Rosén 1997; Matei 2005, Chapter 2)."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rcompat.arrays import Floats, Ints, Mask, State

from ... import inputs
from ...typing import Number, Values
from .._support.picking import below, smallest
from ..base import Sampler
from ..open_units import OpenUnitDesign
from .integrals import Ranking, fit_ranking
from .shapes import Shape, ShapeName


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

    variance_method = "Sen-Yates-Grundy"
    methods = ("ranking",)
    _fitted: Floats | None = None

    def __init__(self, lambda_: Values, shape: ShapeName | Number = "pareto") -> None:
        targets = inputs.as_probabilities(lambda_, "lambda_")
        targets, self.n = inputs.with_whole_total(targets, "lambda_")
        self.N, self.shape, self._shape = targets.size, shape, Shape.of(shape)
        self._targets = targets.copy()
        self._set_aside(self._targets)

    @classmethod
    def from_pik(cls, pik: Values, shape: ShapeName | Number = "pareto") -> Order:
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
            pik[self._is_open] = self._ranking.pik()
        return pik

    def _scales(self, units: Ints | slice) -> Floats:
        if self._fitted is not None:
            return self._fitted[units]
        return np.maximum(self._shape.quantile(self._open_pik[units]), 1e-150)

    @cached_property
    def _ranking(self) -> Ranking:
        return Ranking(self._shape, self._scales(slice(None)), self._open_n)

    def _keys(self, numbers: Floats, units: Ints | slice) -> Floats:
        return self._shape.quantile(numbers) / self._scales(units)

    def _open_sampler(self, method: str) -> Sampler:
        targets = self._open_pik if self._fitted is None else self._targets[self._is_open]

        def sampler(state: State) -> Ints:
            """H is concave, so a key below t needs a number below t λ, which few units have."""
            start = state.copy()
            for reach in 1.5 + 30 / self._open_n, np.inf:
                state[:] = start
                units, numbers = below(state, targets, reach)
                keys = self._keys(numbers, units)
                if np.count_nonzero(keys < reach) >= self._open_n:
                    break
            return units[smallest(keys, self._open_n)]

        return sampler

    def _from_prn(self, prn: Floats) -> Mask:
        keys = self._keys(prn[self._is_open], slice(None))
        return self._as_sample(self._in_frame(smallest(keys, self._open_n)))

    def _open_joint(self, places: Ints) -> Floats:
        inputs.require_matrix(places.size, copies=2)
        return self._ranking.joint(places)

    def _open_probability(self, samples: Mask) -> Floats:
        return self._ranking.probability(samples)
