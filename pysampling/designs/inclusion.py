"""Inclusion probabilities proportional to size (Tillé 2006, Algorithm 2.1)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from rcompat.arithmetic import extended_sum
from rcompat.arrays import Floats, Ints
from rcompat.jit import foresee, kernel

from .. import inputs
from ..errors import InputError
from ..inputs.arrays import is_clean
from ..inputs.pairing import with_labels_of
from ..typing import Number, Values


@kernel
def proportional(sizes: Floats, n: float) -> Floats:
    """Scale ``sizes`` to the sum ``n``, capping at 1. The order of operations gives R's bits."""
    pik = np.zeros(sizes.size)
    if n == 0:
        return pik
    total = extended_sum(sizes)
    certain = 0
    for k in range(pik.size):
        pik[k] = n * sizes[k] / total
        certain += pik[k] >= 1
    capped = 0
    free = np.empty(pik.size if certain else 0)
    while certain != capped:
        capped, certain = certain, 0
        for k in range(pik.size):
            free[k] = pik[k] if pik[k] < 1 else 0.0
        underflows = False
        for k in range(pik.size):
            underflows |= (free[k] < 1e-290) & (pik[k] < 1) & (sizes[k] > 0)
        for k in range(pik.size if underflows else 0):  # the sizes still have the proportions
            free[k] = sizes[k] if pik[k] < 1 else 0.0
        total = max(extended_sum(free), 5e-324)
        for k in range(pik.size):
            pik[k] = max(n - capped, 0.0) * (free[k] / total) if pik[k] < 1 else 1.0
            certain += pik[k] >= 1
    return pik


@kernel
def proportional_by_group(sizes: Floats, bounds: Ints, n: Floats) -> Floats:
    """:func:`proportional` within each run ``bounds[g]:bounds[g + 1]``."""
    pik = np.empty(sizes.size)
    for group in range(n.size):
        start = bounds[group]
        within = proportional(sizes[start : bounds[group + 1]], n[group])
        for k in range(within.size):
            pik[start + k] = within[k]
    return pik


def as_sizes(sizes: Any, name: str) -> Floats:
    """Size measures: not negative, and safe to add up."""
    if is_clean(sizes, 0.0, 1e280):
        return sizes
    values = inputs.as_vector(sizes, name)
    inputs.require(values >= 0, values, name, "a size measure cannot be negative")
    # A power of two changes no bit of a probability. The least that will do spares tiny sizes.
    excess = math.frexp(values.max())[1] + values.size.bit_length() - 1022
    if excess <= 0:
        return values
    return np.where(values > 0, (values * 2.0**-excess).clip(min=5e-324), 0)


def checked_proportional(sizes: Floats, n: float, name: str, size_name: str = "n") -> Floats:
    """:func:`proportional`, unless too few units have a positive size."""
    positive = int(np.count_nonzero(sizes > 0))
    if n > positive + 1e-7:
        raise InputError(
            f"{size_name} is {n:.15g}, but {name} has only {positive} positive values: "
            "a sample without replacement cannot be larger"
        )
    foresee(proportional, 5e-6 * sizes.size)
    return proportional(sizes, float(min(n, positive)))


def inclusion_probabilities(sizes: Values, n: Number) -> Floats:
    """Inclusion probabilities proportional to size, with the largest units certain.

    Parameters
    ----------
    sizes : array_like
        A size measure, 0 or more, for each unit.
    n : float
        The expected sample size.

    Returns
    -------
    ndarray
        Probabilities that sum to ``n``.

    Examples
    --------
    >>> inclusion_probabilities([1, 3, 20], 2)
    array([0.25, 0.75, 1.  ])
    """
    pik = checked_proportional(as_sizes(sizes, "sizes"), inputs.as_number(n, "n", 0), "sizes")
    return with_labels_of(sizes, pik)
