"""R's ``runif``, ``rnorm``, ``rbinom``, ``rmultinom`` and ``sample``."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Floats, Ints
from ..errors import DiffersFromRWarning
from ..twister import uniforms
from .binomial import binomials, multinomial
from .indices import distinct_indices, indices_with_replacement
from .normal import normals
from .parameters import as_count, as_numbers, recycled
from .stream import LARGEST_INTEGER, Rng, borrow
from .weighted import weighted_indices

_LARGEST_POPULATION = 4.5e15


def _weights(prob: ArrayLike) -> Floats:
    weights = as_numbers(prob, "prob", 0, 1e290)
    if not weights.any():
        raise ValueError("prob has no positive value")
    return weights


def runif(n: int, min: ArrayLike = 0.0, max: ArrayLike = 1.0, *, rng: Rng = None) -> Floats:
    """Uniform variates.

    Parameters
    ----------
    n : int
        How many.
    min, max : array_like
        The limits, recycled to length ``n``.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray
        R's values.

    Examples
    --------
    >>> runif(2, rng=42).round(7)
    array([0.914806 , 0.9370754])
    """
    n = as_count(n, "n")
    values = recycled(as_numbers(min, "min"), n)
    width = recycled(as_numbers(max, "max"), n) - values
    if (width < 0).any():
        raise ValueError(f"max is below min at position {int(np.argmax(width < 0))}")
    varying = width > 0  # R spends no random number on a constant
    with borrow(rng) as state:
        values[varying] += width[varying] * uniforms(state, int(varying.sum()))
    return values


def rnorm(n: int, mean: ArrayLike = 0.0, sd: ArrayLike = 1.0, *, rng: Rng = None) -> Floats:
    """Normal variates.

    Parameters
    ----------
    n : int
        How many.
    mean, sd : array_like
        Means and standard deviations, recycled to length ``n``.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray
        R's values.

    Examples
    --------
    >>> rnorm(2, rng=42).round(7)
    array([ 1.3709584, -0.5646982])
    """
    n = as_count(n, "n")
    values = recycled(as_numbers(mean, "mean"), n)
    spread = recycled(as_numbers(sd, "sd", 0), n)
    varying = spread > 0
    with borrow(rng) as state:
        values[varying] += spread[varying] * normals(state, int(varying.sum()))
    return values


def rbinom(n: int, size: ArrayLike, prob: ArrayLike, *, rng: Rng = None) -> Ints:
    """Binomial variates.

    Parameters
    ----------
    n : int
        How many.
    size, prob : array_like
        Numbers of trials (below 2**31 - 1) and chances of success, recycled to length ``n``.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        R's values.

    Examples
    --------
    >>> rbinom(3, 10, 0.5, rng=42)
    array([7, 7, 4])
    """
    n = as_count(n, "n")
    trials = recycled(as_numbers(size, "size", 0, LARGEST_INTEGER - 1, whole=True), n)
    chances = recycled(as_numbers(prob, "prob", 0, 1), n)
    with borrow(rng) as state:
        return binomials(state, trials.astype(np.int64), chances)


def rmultinom(n: int, size: int, prob: ArrayLike, *, rng: Rng = None) -> Ints:
    """Multinomial variates.

    Parameters
    ----------
    n : int
        How many vectors.
    size : int
        The trials in each.
    prob : array_like
        Weights of the cells.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        As in R, one column for each vector.

    Examples
    --------
    >>> rmultinom(1, 10, [1, 2, 7], rng=42).ravel()
    array([2, 4, 4])
    """
    n, size, weights = as_count(n, "n"), as_count(size, "size", LARGEST_INTEGER - 1), _weights(prob)
    counts = np.empty((weights.size, n), dtype=np.int64)
    with borrow(rng) as state:
        for column in range(n):
            counts[:, column] = multinomial(state, size, weights)
    return counts


def sample_int(
    n: int,
    size: int | None = None,
    replace: bool = False,
    prob: ArrayLike | None = None,
    *,
    rng: Rng = None,
) -> Ints:
    """Draw from 1, ..., ``n``, as R's ``sample.int`` does.

    Parameters
    ----------
    n : int
        The largest value.
    size : int, optional
        How many to draw; ``n`` by default.
    replace : bool
        Whether a value may come twice.
    prob : array_like, optional
        Weights for each single draw. Without replacement they are not inclusion probabilities.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        R's values, which count from 1.

    Examples
    --------
    >>> sample_int(10, 3, rng=42)
    array([ 1,  5, 10])
    """
    n = as_count(n, "n", _LARGEST_POPULATION)
    size = as_count(n if size is None else size, "size")
    weights = None if prob is None else _weights(prob)
    if weights is not None and weights.size != n:
        raise ValueError(f"prob has {weights.size} values for a population of {n}")
    available = n if weights is None else np.count_nonzero(weights)
    if size > available and (not replace or available == 0):
        raise ValueError(f"size is {size}, but only {available} values can be drawn")
    with borrow(rng) as state:
        if weights is not None:
            return weighted_indices(state, weights, size, bool(replace)) + 1
        if replace:
            return indices_with_replacement(state, n, size) + 1
        return distinct_indices(state, n, size) + 1


def _warn_of_rows(x: Any) -> None:
    parts, way = (
        ("columns", "x.iloc[:, sample_int(x.shape[1], size) - 1]")
        if hasattr(type(x), "columns")
        else ("cells", "sample(np.ravel(x, 'F'), size)")
    )
    warnings.warn(
        f"sample draws rows of x, where R draws {parts}. For R's result write {way}. To draw rows "
        "without this warning, take the positions sample_int(len(x), size) - 1",
        DiffersFromRWarning,
        stacklevel=3,
    )


def sample(
    x: ArrayLike,
    size: int | None = None,
    replace: bool = False,
    prob: ArrayLike | None = None,
    *,
    rng: Rng = None,
) -> NDArray[Any]:
    """Draw from the elements of ``x``, as R's ``sample`` does.

    Parameters
    ----------
    x : array_like
        The elements. As in R, a single number of at least 1 stands for 1, ..., ``x``. Of a
        matrix or a data frame we draw rows, with a warning, since R draws cells or columns.
    size, replace, prob, rng
        As for :func:`sample_int`.

    Returns
    -------
    ndarray
        R's values.

    Examples
    --------
    >>> sample(list("abcdefghij"), 3, rng=42).tolist()
    ['a', 'e', 'j']
    """
    elements = np.atleast_1d(np.asarray(x))
    if elements.size == 1 and elements.dtype.kind in "iuf" and elements.item() >= 1:
        return sample_int(elements.item(), size, replace, prob, rng=rng)
    if hasattr(type(x), "columns") or elements.size > len(elements):
        _warn_of_rows(x)
    return elements[sample_int(len(elements), size, replace, prob, rng=rng) - 1]
