"""The maximum entropy design of fixed size, or conditional Poisson sampling (Tillé 2006, 5.6)."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.random.binomial import multinomial
from rcompat.twister import uniforms

from ... import inputs
from ..._progress import with_progress
from ...errors import InputError
from ...typing import Number, Values
from .._support.picking import pick, pick_many, rejective
from ..base import Sampler
from ..open_units import OpenUnitDesign
from .banded_draw import BandedSampler
from .conditional_poisson import (
    HybridSampler,
    centred,
    chances,
    conditional_probabilities,
    fit_odds,
)
from .size_distribution import PoissonSize, real_product


def log_distinct_chance(odds: Floats, draws: int, poisson: PoissonSize) -> float:
    """The log probability that draws with replacement, in proportion to ``odds``, all differ."""
    log_products = math.log(max(poisson.probability(draws), 1e-300)) + np.log1p(odds).sum()
    return float(math.lgamma(draws + 1) + log_products - draws * math.log(odds.sum()))


def log_poisson_probability(odds: Floats, samples: Mask) -> Floats:
    """The log probability of each sample under Poisson sampling with these odds."""
    return samples @ np.log(odds.clip(min=1e-308)) - np.log1p(odds).sum()


def _inclusion_given_size(odds: Floats, size: int) -> Floats:
    if size in (0, odds.size):
        return np.full(odds.size, float(size > 0))
    inside, outside = conditional_probabilities(centred(odds, size), size)
    return inside / (inside + outside)


class MaxEntropy(OpenUnitDesign):
    """The design of fixed size with the greatest entropy: conditional Poisson sampling.

    Fitting, drawing and each row of the joint matrix take O(N). Besides the default
    ``"hybrid"``, the methods are ``"poisson_rejective"`` (Algorithm 5.5),
    ``"multinomial_rejective"`` (5.6), ``"sequential_rejective"`` (5.7), ``"sequential"`` (5.8,
    which gives R's sample) and ``"draw_by_draw"`` (5.9).

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.

    References
    ----------
    Chen, Dempster and Liu (1994), as presented in Tillé (2006), *Sampling Algorithms*, 5.6.

    Examples
    --------
    >>> MaxEntropy([0.07, 0.17, 0.41, 0.61, 0.83, 0.91]).poisson_pik.round(4)
    array([0.1021, 0.2238, 0.4417, 0.5796, 0.7794, 0.8734])
    """

    variance_method = "Sen-Yates-Grundy"
    methods = (
        "hybrid",
        "poisson_rejective",
        "multinomial_rejective",
        "sequential_rejective",
        "sequential",
        "draw_by_draw",
    )

    @classmethod
    def from_poisson(cls, p: Values, n: Number) -> MaxEntropy:
        """Poisson sampling with probabilities ``p``, given that it selects ``n`` units.

        Parameters
        ----------
        p : array_like
            The Poisson probabilities, with any sum.
        n : int
            The sample size.

        Returns
        -------
        MaxEntropy
            Its ``pik`` are the true probabilities, which differ from ``p``.

        Examples
        --------
        >>> MaxEntropy.from_poisson([0.2, 0.5], 1).pik.round(12)
        array([0.2, 0.8])
        """
        pik, size = inputs.as_probabilities(p, "p").copy(), inputs.as_count(n, "n")
        is_open, certain = (pik > 0) & (pik < 1), int(np.count_nonzero(pik == 1))
        if not certain <= size <= np.count_nonzero(pik):
            raise InputError(
                f"n is {size}, but p allows only {certain} to {np.count_nonzero(pik)} units"
            )
        pik[is_open] = _inclusion_given_size(pik[is_open] / (1 - pik[is_open]), size - certain)
        return cls(pik)

    @cached_property
    def _odds(self) -> Floats:
        return fit_odds(self._open_pik, self._open_n)

    @cached_property
    def _poisson(self) -> PoissonSize:
        return PoissonSize(chances(self._odds))

    @cached_property
    def _hybrid(self) -> HybridSampler:
        return HybridSampler(self._odds, self._open_n)

    @cached_property
    def _banded(self) -> BandedSampler:
        """On all units below 1, because R spends a uniform on each null unit too."""
        pik = self._pik[self._pik < 1]
        p = np.zeros(pik.size)
        p[pik > 0] = chances(self._odds)
        return BandedSampler(p, pik, self._open_n)

    @property
    def poisson_pik(self) -> Floats:
        """The Poisson probabilities, with the sum n, that give this design when conditioned."""
        p = self._pik.copy()
        if self._open_n:
            p[self._is_open] = chances(centred(self._odds, self._open_n))
        return p

    def _open_sampler(self, method: str) -> Sampler:
        if method == "hybrid":
            return self._hybrid
        if method == "sequential":
            is_open = self._is_open[self._pik < 1]
            return lambda state: self._banded(state)[is_open]
        if method == "draw_by_draw":
            return self._draw_by_draw
        odds, size, poisson = self._odds, self._open_n, self._poisson
        cumulative = np.cumsum(odds)

        def by_poisson(state: State) -> Mask | None:
            sample = uniforms(state, odds.size) < poisson.p
            return sample if np.count_nonzero(sample) == size else None

        def by_draws(state: State) -> Ints | None:
            units = np.unique(pick_many(state, cumulative, size))
            return units if units.size == size else None

        def by_binomials(state: State) -> Mask | None:
            counts = multinomial(state, size, odds)
            return counts > 0 if counts.max() == 1 else None

        if method == "poisson_rejective":
            return rejective(
                by_poisson, math.log(poisson.probability(size)), odds.size // 8, method
            )
        log_acceptance = log_distinct_chance(odds, size, poisson)
        if method == "multinomial_rejective":
            return rejective(by_draws, log_acceptance, 4 * size, method)
        return rejective(by_binomials, log_acceptance, odds.size, method)

    def _fill(self, state: State, samples: Mask, method: str) -> None:
        samples[:, self._certain] = True
        if not (
            method == "hybrid" and self._open_n and self._hybrid.fill(state, samples, self._is_open)
        ):
            super()._fill(state, samples, method)

    def _draw_by_draw(self, state: State) -> Mask:
        """Each step's probabilities are computed afresh: recursion (5.32) fails near ties."""
        sample = np.zeros(self._odds.size, dtype=bool)
        for needed in with_progress(range(self._open_n, 0, -1), "drawing", self._open_n):
            left = np.flatnonzero(~sample)
            sample[left[pick(state, _inclusion_given_size(self._odds[left], needed))]] = True
        return sample

    def _open_joint(self, places: Ints) -> Floats:
        terms = self._poisson.terms(self._open_n)
        scaled = self._poisson.shares(self._poisson.p[places]) * np.sqrt(terms / terms.real.sum())
        return real_product(scaled, scaled)

    def _open_probability(self, samples: Mask) -> Floats:
        weights = np.exp(log_poisson_probability(self._odds, samples))
        return weights / self._poisson.probability(self._open_n)
