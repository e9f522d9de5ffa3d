"""The weighted distribution of a column in each domain."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ...errors import InputError
from ...inputs.labels import stable_order
from ..estimates.domains import Domains

#: Fewer equal values than this may be those of one household.
_LEAST_HEAP = 20


class Ties(NamedTuple):
    """For each value in a domain: that domain, the value, and its share of the weight there."""

    codes: Ints
    values: Floats
    shares: Floats
    #: Whether many rows have it, and their mean inclusion probability, or 0 if that is unknown.
    is_heap: Mask
    pik: Any


class Distributions:
    """The values ``y``, sorted within each of the ``domains``."""

    def __init__(self, domains: Domains, y: Floats) -> None:
        self.domains, self.y = domains, y
        order = np.argsort(y)
        self.order = order[stable_order(domains.codes[order], len(domains.groups))]
        self._values = y[self.order]
        self._starts, self._ends = domains.groups.bounds[:-1], domains.groups.bounds[1:]

    def _running(self, shares: Floats) -> Floats:
        """The sum of the sorted rows' ``shares`` before each. Those of a domain add up to 1, so a
        large domain costs the next one no digits."""
        return np.append(0, np.cumsum(shares[self.order]))

    @cached_property
    def _running_weight(self) -> Floats:
        return self._running(self.domains.weights / self.domains.sizes[self.domains.codes])

    def quantiles(self, shares: Floats) -> Floats:
        """The least value at which each domain's distribution function reaches its share."""
        if self.domains.weights.min() < 0:
            raise InputError(
                "a quantile needs weights of 0 or more: calibrate by 'raking' or with bounds"
            )
        targets = self._running_weight[self._starts] + shares - 1e-11
        places = np.searchsorted(self._running_weight[1:], targets)
        values = self._values[places.clip(self._starts, self._ends - 1)]
        return np.where(np.isnan(shares), np.nan, values)

    @cached_property
    def _keys(self) -> np.ndarray:
        """Complex numbers sort by their real part first."""
        return np.asarray(self.domains.codes[self.order] + 1j * self._values)

    def places(self, codes: Ints, values: Floats, or_equal: bool = False) -> Ints:
        """Where the ``values`` would stand in the domains ``codes``."""
        return np.searchsorted(self._keys, codes + 1j * values, "right" if or_equal else "left")

    def below(self, shares: Floats, codes: Ints, places: Ints) -> Floats:
        """The sum of the rows' ``shares`` before some ``places``, in the domains ``codes``."""
        running = self._running(shares)
        return np.asarray(running[places] - running[self._starts][codes])

    def ties(self, is_inside: Mask) -> Ties:
        """The different values of some rows in each domain."""
        domains = self.domains
        keys, ties, counts = np.unique(
            domains.codes[is_inside] + 1j * self.y[is_inside],
            return_inverse=True,
            return_counts=True,
        )
        codes, weights = keys.real.astype(np.int64), domains.weights[is_inside]
        pik = np.nan_to_num(domains.chain.pik[domains.rows[is_inside]]).clip(max=1)
        shares = np.bincount(ties, weights) / domains.sizes[codes]
        return Ties(
            codes, keys.imag, shares, counts >= _LEAST_HEAP, np.bincount(ties, pik) / counts
        )

    def has_heap(self, lower: Floats, upper: Floats) -> Mask:
        """Whether one value within a domain's limits holds so much of its weight that a quantile
        hardly moves: 1 / √n, which is twice the standard error of the share below a median."""
        domains = self.domains
        ties = self.ties((self.y >= lower[domains.codes]) & (self.y <= upper[domains.codes]))
        is_large = ties.shares**2 * domains.kish_sizes()[ties.codes] > 1
        return domains.any_of(ties.codes, ties.is_heap & is_large)
