"""The single steps of maximum entropy sampling."""

from __future__ import annotations

import numpy as np

from rcompat import Rng, borrow
from rcompat.arrays import Floats, Ints

from .. import inputs
from ..designs.entropy.conditional_poisson import centred, chances
from ..designs.entropy.max_entropy import MaxEntropy
from ..designs.entropy.selection_table import (
    draw_unit_by_unit,
    selection_table,
    table_probabilities,
)
from ..errors import InputError
from ..typing import Matrix, Number, Values


def _as_odds(w: Values, size: int) -> Floats:
    """Finite odds. A certain unit's infinite odds become so large that no sample lacks it."""
    odds = inputs.as_vector(w, "w", infinite=True)
    inputs.require(odds >= 0, odds, "w", "odds cannot be negative")
    certain, possible = np.count_nonzero(odds == np.inf), np.count_nonzero(odds)
    if not certain <= size <= possible:
        raise InputError(f"the sample size is {size}, but w allows only {certain} to {possible}")
    largest = odds[odds < np.inf].max(initial=0) or 1.0
    return np.where(odds > 0, (odds / largest).clip(1e-200, 1e100), 0)


def _as_table(q: Matrix) -> Floats:
    table = inputs.as_matrix(q, "q")
    valid = (table >= 0) & (table <= 1 + 1e-9)
    inputs.require(valid, table, "q", "it holds probabilities, as from UPMEqfromw")
    return table


def UPMEpiktildefrompik(pik: Values, eps: Number = 1e-6) -> Floats:
    """The Poisson probabilities that give ``pik`` once the sample size is fixed.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.
    eps : float
        R's tolerance. The result here is accurate to about 1e-11 whatever it is.

    Returns
    -------
    ndarray
        Probabilities with the same sum.

    Examples
    --------
    >>> UPMEpiktildefrompik([0.07, 0.17, 0.41, 0.61, 0.83, 0.91]).round(4)
    array([0.1021, 0.2238, 0.4417, 0.5796, 0.7794, 0.8734])
    """
    inputs.as_number(eps, "eps", 0)
    return MaxEntropy(pik).poisson_pik


def UPMEqfromw(w: Values, n: Number) -> Floats:
    """The table of chances for drawing a maximum entropy sample in one pass.

    Parameters
    ----------
    w : array_like
        The odds of the Poisson probabilities.
    n : int
        The sample size.

    Returns
    -------
    ndarray
        N×n. Column z holds the chance to take each unit when z + 1 remain to be taken.

    Examples
    --------
    >>> UPMEqfromw([1, 1, 2], 2).round(4)
    array([[0.25  , 0.6   ],
           [0.3333, 1.    ],
           [1.    , 0.    ]])
    """
    size = inputs.as_count(n, "n")
    odds = _as_odds(w, size)
    inputs.require_memory(
        8.0 * odds.size * size, f"a {odds.size:,}×{size:,} table", "UPmaxentropy needs none"
    )
    return selection_table(odds, size)[0] if size else np.zeros((odds.size, 0))


def UPMEpikfromq(q: Matrix) -> Floats:
    """The inclusion probabilities that a table of chances gives.

    Parameters
    ----------
    q : array_like
        As from :func:`UPMEqfromw`.

    Returns
    -------
    ndarray
        One probability for each unit.

    Examples
    --------
    >>> UPMEpikfromq([[0.25], [1]])
    array([0.25, 0.75])
    """
    return table_probabilities(_as_table(q))


def UPMEsfromq(q: Matrix, *, rng: Rng = None) -> Ints:
    """Draw a sample from a table of chances.

    Parameters
    ----------
    q : array_like
        As from :func:`UPMEqfromw`.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        1 for a selected unit, otherwise 0.

    Examples
    --------
    >>> UPMEsfromq(UPMEqfromw([1, 1, 2], 2), rng=42)
    array([0, 1, 1])
    """
    table = _as_table(q)
    with borrow(rng) as state:
        return draw_unit_by_unit(state, table)


def UPMEpik2frompikw(pik: Values, w: Values) -> Floats:
    """The joint inclusion probabilities of maximum entropy sampling, given its odds.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.
    w : array_like
        The odds that give ``pik``.

    Returns
    -------
    ndarray
        The N×N matrix, with ``pik`` on its diagonal.

    Examples
    --------
    >>> UPMEpik2frompikw([0.6, 0.6, 0.8], [1, 1, 2])[0].round(4)
    array([0.6, 0.2, 0.4])
    """
    inputs.require_aligned(pik=pik, w=w)
    probabilities, size = inputs.with_whole_total(inputs.as_probabilities(pik))
    odds = _as_odds(w, size)
    inputs.require_length(odds, "w", probabilities.size, "pik")
    if 0 < size < np.count_nonzero(odds):
        odds[odds > 0] = centred(odds[odds > 0], size)
    design = MaxEntropy.from_poisson(chances(odds), size)
    agrees = np.abs(design.pik - probabilities) < 1e-3
    inputs.require(agrees, probabilities, "pik", "w gives another; see UPMEpiktildefrompik")
    joint = design.joint()
    np.fill_diagonal(joint, probabilities)
    return joint
