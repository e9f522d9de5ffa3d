"""Inclusion probabilities, simple random samples and stratum labels."""

from __future__ import annotations

import numpy as np

from rcompat import Rng
from rcompat.arrays import Floats, Ints

from .. import inputs
from ..designs._support.listing import all_subsets
from ..designs.inclusion import as_sizes, checked_proportional
from ..designs.replacement import SimpleRandomWR
from ..designs.simple import SimpleRandom, as_sample_size
from ..errors import InputWarning, warn
from ..frames.arguments import per_group
from ..frames.unlike_r import warn_of_truncation
from ..inputs.columns import Indicators
from ..inputs.pairing import with_labels_of
from ..typing import ByLabel, Labels, Number, Values
from .settings import lists_in_reverse


def inclusionprobabilities(a: Values, n: Number) -> Floats:
    """Inclusion probabilities proportional to size, with the largest units certain.

    Parameters
    ----------
    a : array_like
        The sizes. As in R, a negative one counts as 0, with a warning.
    n : float
        The expected sample size.

    Returns
    -------
    ndarray
        Probabilities that sum to ``n``.

    Examples
    --------
    >>> inclusionprobabilities([1, 3, 20], 2)
    array([0.25, 0.75, 1.  ])
    """
    sizes, size = inputs.as_vector(a, "a"), inputs.as_number(n, "n", 0)
    if sizes.min() <= 0:
        count = np.count_nonzero(sizes <= 0)
        warn(
            f"a has {count} values of 0 or less: those units get probability 0, and can never be "
            "selected. If they belong to the population, give them a positive size",
            InputWarning,
        )
        sizes = sizes.clip(min=0)
    return with_labels_of(a, checked_proportional(as_sizes(sizes, "a"), size, "a"))


def inclusionprobastrata(strata: Labels, nh: ByLabel) -> Floats:
    """Inclusion probabilities of stratified simple random sampling.

    Parameters
    ----------
    strata : array_like
        The stratum of each unit.
    nh : array_like or mapping
        The sample sizes, in the sorted order of the labels, or keyed by label.

    Returns
    -------
    ndarray
        One probability for each unit.

    Examples
    --------
    >>> inclusionprobastrata([2, 2, 1, 1, 1, 1], [1, 2])
    array([1.  , 1.  , 0.25, 0.25, 0.25, 0.25])
    """
    groups = inputs.as_groups(strata, "strata", sort=True)
    sizes = per_group(nh, groups, "nh")
    valid = (sizes >= 0) & (sizes <= groups.sizes)
    inputs.require(valid, sizes, "nh", "it must be from 0 to the size of its stratum")
    return (sizes / groups.sizes)[groups.codes]


def _warn_of_sizes(n: Number, N: Number) -> None:
    warn_of_truncation("n", n)
    warn_of_truncation("N", N)


def srswor(n: Number, N: Number, *, rng: Rng = None) -> Ints:
    """Simple random sampling without replacement, draw by draw.

    Parameters
    ----------
    n, N : int
        The sizes of the sample and of the population.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        1 for a selected unit, otherwise 0.

    Examples
    --------
    >>> srswor(3, 10, rng=42)
    array([1, 0, 0, 0, 1, 0, 0, 0, 0, 1])
    """
    design = SimpleRandom(n, N)
    _warn_of_sizes(n, N)
    return design.draw(rng=rng).astype(np.int64)


def srswor1(n: Number, N: Number, *, rng: Rng = None) -> Ints:
    """Simple random sampling without replacement, by one pass down the list.

    Parameters
    ----------
    n, N : int
        The sizes of the sample and of the population.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        1 for a selected unit, otherwise 0.

    Examples
    --------
    >>> srswor1(3, 10, rng=42)
    array([0, 0, 1, 0, 0, 0, 0, 1, 0, 1])
    """
    design = SimpleRandom(n, N)
    warn_of_truncation("N", N)  # R does not truncate n here
    return design.draw(rng=rng, method="selection_rejection").astype(np.int64)


def srswr(n: Number, N: Number, *, rng: Rng = None) -> Ints:
    """Simple random sampling with replacement.

    Parameters
    ----------
    n, N : int
        The number of draws and the population size.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        How often each unit was drawn.

    Examples
    --------
    >>> srswr(6, 4, rng=42)
    array([3, 2, 0, 1])
    """
    design = SimpleRandomWR(n, N)
    _warn_of_sizes(n, N)
    return design.draw(rng=rng, method="sequential")


def writesample(n: Number, N: Number) -> Ints:
    """List all samples of a size, up to two million of them.

    Parameters
    ----------
    n, N : int
        The sizes of the samples and of the population.

    Returns
    -------
    ndarray of int
        One sample a row, in the order of R's ``combn`` (see :func:`set_sampling_version`).

    Examples
    --------
    >>> writesample(2, 3)
    array([[1, 1, 0],
           [1, 0, 1],
           [0, 1, 1]])
    """
    units = inputs.as_count(N, "N", 1)
    samples = all_subsets(units, as_sample_size(n, units))
    return samples[:: -1 if lists_in_reverse() else 1].astype(np.int64)


def cleanstrata(strata: Labels) -> Ints:
    """Renumber strata 1, 2, ... in the sorted order of their labels.

    Parameters
    ----------
    strata : array_like
        The stratum of each unit.

    Returns
    -------
    ndarray of int
        The new numbers.

    Examples
    --------
    >>> cleanstrata([7, -2, 7, 30])
    array([2, 1, 2, 3])
    """
    return inputs.as_groups(strata, "strata", sort=True).codes + 1


def disjunctive(strata: Labels) -> Ints:
    """Turn labels into indicator columns.

    Parameters
    ----------
    strata : array_like
        The stratum of each unit.

    Returns
    -------
    ndarray of int
        A row for each unit, and a column for each label in sorted order. The matrix and any
        selection of its rows remember the labels, so that :func:`calib` can pair totals with them.

    Examples
    --------
    >>> disjunctive(["b", "a", "b"])
    array([[0, 1],
           [1, 0],
           [0, 1]])
    """
    groups = inputs.as_groups(strata, "strata", sort=True)
    indicators = groups.indicators().astype(np.int64).view(Indicators)
    indicators.levels = groups.labels.tolist()
    return indicators
