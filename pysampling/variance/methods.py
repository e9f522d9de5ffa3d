"""The variance methods of a stage of selection, by name. A design's ``variance_method`` is one.

Each is a sum of squares in z = y / π. Those that compare z with a stratum's mean are here. The
others are in :mod:`.forms`, :mod:`.balanced` and :mod:`.spread`.
"""

from __future__ import annotations

from enum import Enum

import numpy as np

from rcompat.arrays import Floats, Ints

from .._lazy import sparse
from .._linear import indicator_matrix
from .quadratic import QuadraticForm

#: Deville's second factor takes over where the first is below this share of it. The two differ by
#: order 1 / n² for ordinary probabilities, which so keep the first. But units that are all but
#: certain count in its n, though they hardly vary: beside many of them, two units of a small π get
#: half their variance from the first factor, and all of it from the second.
_LEAST_OF_SECOND = 0.9


class Method(str, Enum):
    """The value is the name that a design carries, and that a printed sample shows."""

    DEVILLE = "Deville"
    SEN_YATES_GRUNDY = "Sen-Yates-Grundy"
    HORVITZ_THOMPSON = "Horvitz-Thompson"
    HANSEN_HURWITZ = "Hansen-Hurwitz"
    DEVILLE_TILLE = "Deville-Tillé"
    LOCAL_MEANS = "local means"
    SUCCESSIVE_DIFFERENCES = "successive differences"


def _sums(values: Floats, strata: Ints | None) -> Floats | float:
    """For each unit, the sum over its stratum."""
    if strata is None:
        return float(values.sum())
    return np.bincount(strata, values).astype(np.float64)[strata]


def first_factors(draws: Floats, strata: Ints | None = None) -> Floats | float:
    """n / (n - 1), for the n ``draws`` of each unit's stratum (Deville 1993).

    With replacement and without 1 - π it gives the estimator of Hansen and Hurwitz (1943).
    """
    counts = _sums(draws, strata)
    return counts / (counts - 1)


def second_factors(fpc: Floats, strata: Ints | None = None) -> Floats | float:
    """1 / (1 - Σ a²), where a = (1 - π) / Σ (1 - π) in each unit's stratum (Deville 1993)."""
    return 1 / (1 - _sums(fpc**2, strata) / _sums(fpc, strata) ** 2)


def deville_factors(fpc: Floats, strata: Ints) -> Floats:
    """The first, or nine tenths of the second where that is more."""
    first, second = first_factors(np.ones(fpc.size), strata), second_factors(fpc, strata)
    return np.asarray(np.maximum(first, _LEAST_OF_SECOND * second))


def around_means(coefficients: Floats, strata: Ints) -> QuadraticForm:
    """Σ c (z - Σ c z / Σ c)² in each stratum: Equation (17) of Matei and Tillé (2005)."""
    shares = coefficients / _sums(coefficients, strata)
    means = indicator_matrix(strata, np.sqrt(shares), int(strata.max()) + 1)
    return QuadraticForm(sparse.diags(np.sqrt(coefficients), format="csr"), means)
