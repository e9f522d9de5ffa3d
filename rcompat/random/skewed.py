"""R's ``rexp``, ``rgamma``, ``rchisq``, ``rlnorm`` and ``rpois``. Parameters are recycled."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from .gamma import exponentials, gammas
from .normal import exponentiated
from .parameters import as_count, as_numbers, recycled
from .poisson import noncentral_chi_squares, poissons
from .stream import Rng, borrow
from .variates import rnorm

_LEAST_RATE = 1e-300


def rexp(n: int, rate: ArrayLike = 1.0, *, rng: Rng = None) -> Floats:
    """Exponential variates.

    Parameters
    ----------
    n : int
        How many.
    rate : array_like
        The reciprocal of the mean.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray
        R's values.

    Examples
    --------
    >>> rexp(2, rng=42).round(7)
    array([0.1983368, 0.6608953])
    """
    n = as_count(n, "n")
    scales = recycled(1 / as_numbers(rate, "rate", _LEAST_RATE), n)
    with borrow(rng) as state:
        return scales * exponentials(state, n)


def rgamma(
    n: int,
    shape: ArrayLike,
    rate: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    *,
    rng: Rng = None,
) -> Floats:
    """Gamma variates.

    Parameters
    ----------
    n : int
        How many.
    shape : array_like
        0 or more.
    rate, scale : array_like, optional
        One of them; each is the reciprocal of the other, and 1 by default.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray
        R's values.

    Examples
    --------
    >>> rgamma(2, 2, scale=10, rng=42).round(5)
    array([36.48956,  8.8811 ])
    """
    n = as_count(n, "n")
    scales = 1 / as_numbers(1 if rate is None else rate, "rate", _LEAST_RATE)
    if scale is not None:
        given = as_numbers(scale, "scale", 0)
        if rate is not None and not np.allclose(given, scales, 1e-15, 0):
            raise ValueError("give rate or scale, not both")
        scales = given
    shapes = recycled(as_numbers(shape, "shape", 0), n)
    with borrow(rng) as state:
        return gammas(state, shapes, recycled(scales, n))


def rchisq(n: int, df: ArrayLike, ncp: ArrayLike = 0.0, *, rng: Rng = None) -> Floats:
    """Chi-square variates.

    Parameters
    ----------
    n : int
        How many.
    df, ncp : array_like
        The degrees of freedom and the non-centrality, both 0 or more.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray
        R's values.

    Examples
    --------
    >>> rchisq(2, 3, rng=42).round(6)
    array([5.68168 , 1.030046])
    """
    n = as_count(n, "n")
    freedoms = recycled(as_numbers(df, "df", 0), n)
    centralities = recycled(as_numbers(ncp, "ncp", 0), n)
    with borrow(rng) as state:
        return noncentral_chi_squares(state, freedoms, centralities)


def rlnorm(n: int, meanlog: ArrayLike = 0.0, sdlog: ArrayLike = 1.0, *, rng: Rng = None) -> Floats:
    """Lognormal variates.

    Parameters
    ----------
    n : int
        How many.
    meanlog, sdlog : array_like
        The mean and the standard deviation of the logarithm.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray
        R's values.

    Examples
    --------
    >>> rlnorm(2, rng=42).round(6)
    array([3.939124, 0.568532])
    """
    return exponentiated(
        rnorm(n, as_numbers(meanlog, "meanlog"), as_numbers(sdlog, "sdlog", 0), rng=rng)
    )


def rpois(n: int, lambda_: ArrayLike, *, rng: Rng = None) -> Ints:
    """Poisson variates.

    Parameters
    ----------
    n : int
        How many.
    lambda_ : array_like
        The mean, from 0 to 1e18.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        R's values.

    Examples
    --------
    >>> rpois(3, 4, rng=42)
    array([7, 7, 3])
    """
    means = recycled(as_numbers(lambda_, "lambda_", 0, 1e18), as_count(n, "n"))
    with borrow(rng) as state:
        return poissons(state, means).astype(np.int64)
