"""Poisson and Bernoulli sampling: every unit is selected independently."""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats, Ints, Mask
from rcompat.twister import uniforms

from .. import inputs
from ..typing import Number, Values
from .base import Design, Sampler, Support
from .simple import as_population_size


class Poisson(Design):
    """Poisson sampling (Tillé 2006, Algorithm 5.4). The sample size is random.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with any sum.

    Examples
    --------
    >>> Poisson([0.2, 0.5, 1.0]).draw(prn=[0.3, 0.4, 0.9])
    array([False,  True,  True])
    """

    variance_method = "Horvitz-Thompson"
    methods = ("sequential",)

    def __init__(self, pik: Values) -> None:
        super().__init__(inputs.as_probabilities(pik), None)

    def _sampler(self, method: str) -> Sampler:
        return lambda state: uniforms(state, self.N) < self._pik

    def _from_prn(self, prn: Floats) -> Mask:
        return (prn <= self._pik) & (self._pik > 0)

    def _joint(self, units: Ints) -> Floats:
        joint = np.outer(self._pik[units], self._pik[units])
        np.fill_diagonal(joint, self._pik[units])
        return joint

    def _probability(self, samples: Ints) -> Floats:
        return np.where(samples, self._pik, 1 - self._pik).prod(axis=1)

    def _support(self) -> Support:
        free = np.flatnonzero((self._pik > 0) & (self._pik < 1))
        inputs.require_enumerable(2.0 ** min(free.size, 999), self.N)
        samples = np.tile(self._pik == 1, (2**free.size, 1))
        for bit, unit in enumerate(free):
            samples[:, unit] = np.arange(len(samples)) >> bit & 1
        return samples, self._probability(samples)


class Bernoulli(Poisson):
    """Poisson sampling with one probability for all (Tillé 2006, Algorithm 4.1).

    Parameters
    ----------
    p : float
        The inclusion probability.
    N : int
        The population size.

    Examples
    --------
    >>> Bernoulli(0.5, 3).probability([1, 0, 0])
    0.125
    """

    def __init__(self, p: Number, N: Number) -> None:
        super().__init__(np.full(as_population_size(N), inputs.as_number(p, "p", 0, 1)))
