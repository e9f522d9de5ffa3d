"""Sampford's design (Tillé 2006, Section 7.4)."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from rcompat import Rng, borrow
from rcompat.arithmetic import extended_sum
from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.random.binomial import multinomial
from rcompat.twister import uniform

from ..._progress import with_progress
from .._support.picking import below, pick_many, rejective
from ..base import Sampler
from ..open_units import OpenUnitDesign
from .conditional_poisson import HybridSampler
from .max_entropy import log_distinct_chance, log_poisson_probability
from .size_distribution import PoissonSize, real_product


class Sampford(OpenUnitDesign):
    """Sampford's design: close to maximum entropy, and it needs no fitting.

    The default method, ``"reweighted"``, takes O(N) and succeeds for any ``pik``. The others
    are ``"multinomial_rejective"`` (Algorithm 7.3), ``"poisson_rejective"`` (7.4) and
    ``"cps_rejective"`` (7.5).

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.

    References
    ----------
    Sampford (1967), as presented in Tillé (2006), *Sampling Algorithms*, 7.4.

    Examples
    --------
    >>> Sampford([0.07, 0.17, 0.41, 0.61, 0.83, 0.91]).joint()[0].round(3)
    array([0.07 , 0.004, 0.012, 0.022, 0.046, 0.057])
    """

    variance_method = "Sen-Yates-Grundy"
    methods = ("reweighted", "multinomial_rejective", "poisson_rejective", "cps_rejective")

    @cached_property
    def _odds(self) -> Floats:
        return self._open_pik / (1 - self._open_pik)

    @cached_property
    def _variance(self) -> float:
        return float((self._open_pik * (1 - self._open_pik)).sum())

    @cached_property
    def _poisson(self) -> PoissonSize:
        return PoissonSize(self._open_pik)

    @cached_property
    def _all_but_one(self) -> HybridSampler:
        return HybridSampler(self._odds, self._open_n - 1)

    @cached_property
    def _cumulative(self) -> Floats:
        return np.cumsum(self._open_pik)

    def _open_sampler(self, method: str) -> Sampler:
        if method == "reweighted":
            return self._reweighted
        others, units = self._open_n - 1, self._odds.size
        rest: Sampler
        if method == "cps_rejective":
            rest, log_chance, cost = self._all_but_one, 0.0, units
        elif method == "poisson_rejective":
            rest, cost = self._by_poisson, units // 8
            log_chance = math.log(max(self._poisson.probability(others), 1e-300))
        else:
            rest, cost = self._by_draws(), 4 * others
            log_chance = log_distinct_chance(self._odds, others, self._poisson)

        def attempt(state: State) -> Ints | None:
            drawn = np.concatenate((pick_many(state, self._cumulative, 1), rest(state)))
            return drawn if drawn.size == self._open_n == np.unique(drawn).size else None

        first_is_new = (1 + self._variance) / self._open_n
        return rejective(attempt, log_chance + math.log(first_is_new), cost, method)

    def _by_poisson(self, state: State) -> Ints:
        return below(state, self._open_pik)[0]

    def _by_draws(self) -> Sampler:
        cumulative = np.cumsum(self._odds)
        return lambda state: pick_many(state, cumulative, self._open_n - 1)

    def _reweighted(self, state: State) -> Ints:
        """Algorithm 7.5 in the other order, which bounds the chance of acceptance from below.

        Conditional Poisson sampling gives n - 1 units. They are accepted in proportion to the
        sum of pik outside them, and the last unit comes from there.
        """
        # That sum is 1 + Σ (1 - pik) over the units, above this with a probability below 1e-17.
        bound = min(self._open_n, self._variance + 9 * math.sqrt(self._variance) + 20)
        while True:
            units = self._all_but_one(state)
            if uniform(state) * bound < self._open_n - self._open_pik[units].sum():
                break
        while (last := pick_many(state, self._cumulative, 1))[0] in units:
            pass  # succeeds at least once in n tries
        return np.concatenate((units, last))

    def draw_as_r(self, attempts: int, *, rng: Rng = None) -> Mask:
        """R's sample if one of its rejective ``attempts`` succeeds, else the default method's.

        Parameters
        ----------
        attempts : int
            How often R would try. Attempts that all but surely fail are not made.
        rng : int, RRandom or numpy.random.Generator, optional
            The global stream by default.

        Returns
        -------
        ndarray
            A boolean mask, from Sampford's design either way.

        Examples
        --------
        >>> Sampford([0.2, 0.7, 0.8, 0.5, 0.4, 0.4]).draw_as_r(501, rng=1)
        array([False,  True,  True, False,  True, False])
        """
        sample = self._pik == 1
        if self._open_n:
            with borrow(rng) as state:
                sample[self._in_frame(self._attempts_of_r(state, attempts))] = True
        return sample

    def _attempts_of_r(self, state: State, attempts: int) -> Ints:
        others = self._open_n - 1
        collisions = others * others * float(self._odds @ self._odds) / float(self._odds.sum()) ** 2
        log_chance = (
            log_distinct_chance(self._odds, others, self._poisson) if collisions > 10 else 0
        )
        if log_chance + math.log(attempts) > math.log(1e-12):
            first, rest = (v / extended_sum(v) for v in (self._open_pik, self._odds))
            for _ in with_progress(range(attempts), "attempts", attempts):
                counts = multinomial(state, 1, first) + multinomial(state, others, rest)
                if counts.max() == 1:
                    return np.flatnonzero(counts)
        return self._reweighted(state)

    @cached_property
    def _weight_by_node(self) -> tuple[np.ndarray, float]:
        """p(s) is Poisson's times Σ (1 - pik) over s: that sum at each node, and the constant."""
        total = self._poisson.total_of_shares(1 - self._open_pik)
        return total, float((self._poisson.terms(self._open_n) * total).real.sum())

    def _open_joint(self, places: Ints) -> Floats:
        total, constant = self._weight_by_node
        pik = self._open_pik[places]
        shares = self._poisson.shares(pik)
        weighted = shares * ((1 - pik)[:, None] * (1 - shares) + total / 2)
        weighted *= self._poisson.terms(self._open_n) / constant
        return real_product(np.hstack([weighted, shares]), np.hstack([shares, weighted]))

    def _open_probability(self, samples: Mask) -> Floats:
        weights = np.exp(log_poisson_probability(self._odds, samples))
        return weights * (samples @ (1 - self._open_pik)) / self._weight_by_node[1]
