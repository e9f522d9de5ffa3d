"""Designs with replacement (Tillé 2006, Sections 4.5, 4.6, 5.3 and 5.4)."""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np

from rcompat.arrays import Floats, Ints, State
from rcompat.jit import kernel
from rcompat.random.binomial import multinomial
from rcompat.random.indices import indices_with_replacement
from rcompat.twister import fine_uniform

from .. import inputs
from .._lazy import special
from ..errors import TooLargeError
from ..typing import Number, Values
from ._support.listing import all_subsets
from ._support.picking import pick_many
from .base import Design, Sampler, Support
from .simple import as_population_size

_LARGEST_POISSON_MEAN = 1e6


class WithReplacement(Design):
    """A design whose samples are counts. ``pik`` holds the expected counts."""

    replace = True

    @property
    def distinct_pik(self) -> Floats:
        """The probability that each unit is drawn at least once."""
        return -np.expm1(self._log_missed(self._pik))

    def distinct_joint(self, units: Number | Values | None = None) -> Floats:
        """The probability that two units are both drawn at least once.

        Parameters
        ----------
        units : array_like, optional
            Positions from 0, or a boolean mask.

        Returns
        -------
        ndarray
            A square matrix with ``distinct_pik`` on its diagonal.

        Examples
        --------
        >>> SimpleRandomWR(2, 2).distinct_joint()
        array([[0.75, 0.5 ],
               [0.5 , 0.75]])
        """
        positions = inputs.as_units(units, self.N)
        inputs.require_matrix(positions.size, copies=4)
        expected, single = self._pik[positions], self.distinct_pik[positions]
        either = -np.expm1(self._log_missed(np.add.outer(expected, expected)))
        both = (np.add.outer(single, single) - either).clip(min=0)
        return np.where(np.equal.outer(positions, positions), single, both)

    @abstractmethod
    def _log_missed(self, expected: Floats) -> Floats:
        """The log probability of missing a set of units that has this expected count."""

    def _log_weight(self, samples: Ints) -> Floats:
        return (special.xlogy(samples, self._pik) - special.gammaln(samples + 1)).sum(axis=1)


class Multinomial(WithReplacement):
    """Unequal probabilities with replacement and a fixed number of draws.

    The methods are ``"draw_by_draw"`` (Algorithm 5.3) and ``"sequential"`` (5.2).

    Parameters
    ----------
    pik : array_like
        The expected counts, which may exceed 1. Their sum is the number of draws.

    Examples
    --------
    >>> int(Multinomial([2.0, 1.5, 0.5]).draw(rng=1).sum())
    4
    """

    methods = ("draw_by_draw", "sequential")
    n: int

    def __init__(self, pik: Values) -> None:
        super().__init__(*inputs.with_whole_total(inputs.as_expected_counts(pik), capped=False))
        inputs.as_count(self.n, "the sum of pik", high=2**31 - 2)

    def _sampler(self, method: str) -> Sampler:
        if method == "sequential":
            return lambda state: multinomial(state, self.n, self._pik)
        inputs.require_memory(40.0 * self.n, f"{self.n:,} single draws", "use method='sequential'")
        draws = self._draws()
        return lambda state: np.bincount(draws(state), minlength=self.N)

    def _draws(self) -> Sampler:
        cumulative = np.cumsum(self._pik)
        return lambda state: pick_many(state, cumulative, self.n)

    def _log_missed(self, expected: Floats) -> Floats:
        return special.xlog1py(self.n, -np.minimum(expected / max(self.n, 1), 1))

    def _joint(self, units: Ints) -> Floats:
        expected = self._pik[units]
        joint = np.outer(expected, expected * (1 - 1 / max(self.n, 1)))
        joint[np.diag_indices(units.size)] += expected
        return joint

    def _probability(self, samples: Ints) -> Floats:
        constant = math.lgamma(self.n + 1) - special.xlogy(self.n, self.n)
        return np.exp(constant + self._log_weight(samples))

    def _support(self) -> Support:
        # Stars and bars: a sample is a way to set N - 1 bars among n stars.
        layouts = all_subsets(self.n + self.N - 1, self.N - 1)
        bars = np.nonzero(layouts)[1].reshape(len(layouts), self.N - 1)
        samples = np.diff(bars, axis=1, prepend=-1, append=layouts.shape[1]) - 1
        return samples, self._probability(samples)


class SimpleRandomWR(Multinomial):
    """Simple random sampling with replacement.

    The methods are ``"draw_by_draw"`` (Algorithm 4.7) and ``"sequential"`` (4.8).

    Parameters
    ----------
    n, N : int
        The number of draws and the population size.

    Examples
    --------
    >>> SimpleRandomWR(6, 4).pik
    array([1.5, 1.5, 1.5, 1.5])
    """

    def __init__(self, n: Number, N: Number) -> None:
        self.N, self.n = as_population_size(N), inputs.as_count(n, "n", high=2**31 - 2)
        self._pik = np.full(self.N, self.n / self.N)

    def _draws(self) -> Sampler:
        return lambda state: indices_with_replacement(state, self.N, self.n)


@kernel
def _poisson_counts(state: State, means: Floats) -> Ints:
    """Inversion, from a count below which less than 1e-17 of the mass lies."""
    counts = np.zeros(means.size, np.int64)
    for k in range(means.size):
        mean = means[k]
        count = max(int(mean - 9 * math.sqrt(mean)), 0)
        log_mass = count * math.log(mean) - math.lgamma(count + 1) if count else 0.0
        mass = math.exp(log_mass - mean)
        u = fine_uniform(state)
        while u >= mass and (count < mean or mass > 1e-17):
            u -= mass
            count += 1
            mass *= mean / count
        counts[k] = count
    return counts


class PoissonWR(WithReplacement):
    """Poisson sampling with replacement: independent Poisson counts (Algorithm 5.1).

    Parameters
    ----------
    pik : array_like
        The expected counts, up to a million each.

    Examples
    --------
    >>> PoissonWR([0.5, 2.0]).distinct_pik.round(4)
    array([0.3935, 0.8647])
    """

    variance_method = "Horvitz-Thompson"
    methods = ("sequential",)

    def __init__(self, pik: Values) -> None:
        means = inputs.as_expected_counts(pik)
        inputs.require(means <= _LARGEST_POISSON_MEAN, means, "pik", "the limit is a million")
        super().__init__(means, None)

    def _sampler(self, method: str) -> Sampler:
        return lambda state: _poisson_counts(state, self._pik)

    def _log_missed(self, expected: Floats) -> Floats:
        return -expected

    def _joint(self, units: Ints) -> Floats:
        joint = np.outer(self._pik[units], self._pik[units])
        joint[np.diag_indices(units.size)] += self._pik[units]
        return joint

    def _probability(self, samples: Ints) -> Floats:
        return np.exp(self._log_weight(samples) - self._pik.sum())

    def _support(self) -> Support:
        raise TooLargeError(
            f"{type(self).__name__} has infinitely many samples: use probability(sample)"
        )


class BernoulliWR(PoissonWR):
    """Poisson sampling with replacement and one expected count for all (Algorithm 4.6).

    Parameters
    ----------
    mu : float
        The expected count of a unit.
    N : int
        The population size.

    Examples
    --------
    >>> BernoulliWR(0.5, 3).pik
    array([0.5, 0.5, 0.5])
    """

    def __init__(self, mu: Number, N: Number) -> None:
        mean = inputs.as_number(mu, "mu", 0, _LARGEST_POISSON_MEAN)
        super().__init__(np.full(as_population_size(N), mean))
