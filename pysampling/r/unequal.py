"""Samples with unequal probabilities."""

from __future__ import annotations

import numpy as np

from rcompat import Rng
from rcompat.arithmetic import extended_sum
from rcompat.arrays import Ints

from .. import designs, inputs
from ..designs.order.shapes import ShapeName
from ..errors import DiffersFromRWarning, warn
from ..typing import Number, Values
from .eps import fixed_size, running_eps, settled, warn_of_rescaling
from .settings import lists_in_reverse

_SHAPES: tuple[ShapeName, ...] = ("pareto", "uniform", "exponential")


def UPbrewer(pik: Values, eps: Number = 1e-6, *, rng: Rng = None) -> Ints:
    """Brewer's draw-by-draw method.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.
    eps : float
        A unit this close to 0 or 1 is settled, unless such units hold more than 0.001 in all.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        1 for a selected unit, otherwise 0.

    Examples
    --------
    >>> UPbrewer([0.2, 0.7, 0.8, 0.5, 0.4, 0.4], rng=42)
    array([0, 1, 0, 0, 1, 1])
    """
    design = designs.Brewer(fixed_size(pik, eps, r_rounds="down"))
    return design.draw(rng=rng, method="draw_by_draw").astype(np.int64)


def UPmaxentropy(pik: Values, *, rng: Rng = None) -> Ints:
    """Maximum entropy sampling of fixed size, or conditional Poisson sampling.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        1 for a selected unit, otherwise 0.

    Examples
    --------
    >>> UPmaxentropy([0.2, 0.7, 0.8, 0.5, 0.4, 0.4], rng=42)
    array([0, 0, 1, 0, 1, 1])
    """
    design = designs.MaxEntropy(pik)
    if design.n == 1 and design.pik.max() < 1:
        return designs.Multinomial(design.pik).draw(rng=rng, method="sequential")
    return design.draw(rng=rng, method="sequential").astype(np.int64)


def UPmidzuno(pik: Values, eps: Number = 1e-6, *, rng: Rng = None) -> Ints:
    """The generalised Midzuno method.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.
    eps : float
        A unit this close to 0 or 1 is settled, unless such units hold more than 0.001 in all.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        1 for a selected unit, otherwise 0.

    Examples
    --------
    >>> UPmidzuno([0.2, 0.7, 0.8, 0.5, 0.4, 0.4], rng=42)
    array([0, 1, 1, 0, 0, 1])
    """
    return designs.Midzuno(fixed_size(pik, eps, r_rounds="down")).draw(rng=rng).astype(np.int64)


def UPminimalsupport(pik: Values, *, rng: Rng = None) -> Ints:
    """Minimum support sampling, with a random sample split off at each step.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        1 for a selected unit, otherwise 0.

    Examples
    --------
    >>> UPminimalsupport([0.2, 0.7, 0.8, 0.5, 0.4, 0.4], rng=42)
    array([0, 1, 1, 1, 0, 0])
    """
    design = designs.MinimumSupport(pik, "random")
    warn_of_rescaling(pik, design._pik)
    return design.draw(rng=rng).astype(np.int64)


def UPmultinomial(pik: Values, *, rng: Rng = None) -> Ints:
    """Sampling with replacement and unequal probabilities.

    Parameters
    ----------
    pik : array_like
        The expected counts. Their sum is the number of draws.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        How often each unit was drawn.

    Examples
    --------
    >>> UPmultinomial([0.2, 0.7, 0.8, 0.5, 0.4, 0.4], rng=42)
    array([1, 1, 0, 1, 0, 0])
    """
    design = designs.Multinomial(pik)
    total = extended_sum(inputs.as_expected_counts(pik))
    if 0 < total < design.n:
        warn(
            f"pik sums to {total!r}, which we take as {design.n} draws and R truncates, so this "
            "sample and later ones are not R's. For R's sample, which has one draw too few, call "
            f"rcompat.rmultinom(1, {design.n - 1}, pik)",
            DiffersFromRWarning,
        )
    return design.draw(rng=rng, method="sequential")


def UPopips(
    lambda_: Values, type: ShapeName = "pareto", eps: Number = 1e-6, *, rng: Rng = None
) -> Ints:
    """Order sampling. The true probabilities, near ``lambda_``, are in :class:`designs.Order`.

    Parameters
    ----------
    lambda_ : array_like
        The target probabilities, with a whole sum.
    type : {"pareto", "uniform", "exponential"}
        The shape.
    eps : float
        A unit this close to 0 or 1 is settled, unless such units hold more than 0.001 in all.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        1 for a selected unit, otherwise 0.

    Examples
    --------
    >>> UPopips([0.2, 0.7, 0.8, 0.5, 0.4, 0.4], rng=42)
    array([0, 0, 1, 0, 1, 1])
    """
    shape = inputs.as_choice(type, "type", _SHAPES)
    if lists_in_reverse():
        warn(
            "before version 2.11 of R's package, UPopips draws from a wrong design, so this "
            "sample and later ones are not that version's. This is the sample that 2.11 draws: "
            "call set_sampling_version('2.11'), and compare with that version",
            DiffersFromRWarning,
        )
    return designs.Order(fixed_size(lambda_, eps, "lambda_"), shape).draw(rng=rng).astype(np.int64)


def _pivotal(pik: Values, eps: Number, shuffle: bool, rng: Rng) -> Ints:
    design = designs.Pivotal(pik, shuffle)
    design._eps = max(running_eps(design._pik, eps), design._eps)
    warn_of_rescaling(pik, design._pik)
    total = float(design._pik.sum())
    if abs(total - round(total)) > design._eps and design.n is None:
        warn(
            f"pik sums to {total:.10g}, so R leaves one unit of its sample undecided, as a "
            "fraction. We decide that unit by one more random number, so later samples are not "
            "R's. Make pik sum to a whole number to get the same samples",
            DiffersFromRWarning,
        )
    return design.draw(rng=rng).astype(np.int64)


def UPpivotal(pik: Values, eps: Number = 1e-6, *, rng: Rng = None) -> Ints:
    """The pivotal method, in frame order.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with any sum.
    eps : float
        A unit this close to 0 or 1 is settled, unless such units hold more than 0.001 in all.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        1 for a selected unit, otherwise 0.

    Examples
    --------
    >>> UPpivotal([0.2, 0.7, 0.8, 0.5, 0.4, 0.4], rng=42)
    array([1, 0, 1, 0, 1, 0])
    """
    return _pivotal(pik, eps, False, rng)


def UPrandompivotal(pik: Values, eps: Number = 1e-6, *, rng: Rng = None) -> Ints:
    """The pivotal method, in random order.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with any sum.
    eps : float
        A unit this close to 0 or 1 is settled, unless such units hold more than 0.001 in all.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        1 for a selected unit, otherwise 0.

    Examples
    --------
    >>> UPrandompivotal([0.2, 0.7, 0.8, 0.5, 0.4, 0.4], rng=42)
    array([0, 1, 1, 0, 0, 1])
    """
    return _pivotal(pik, eps, True, rng)


def UPpoisson(pik: Values, *, rng: Rng = None) -> Ints:
    """Poisson sampling: each unit is selected independently.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with any sum.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        1 for a selected unit, otherwise 0.

    Examples
    --------
    >>> UPpoisson([0.2, 0.7, 0.8, 0.5, 0.4, 0.4], rng=42)
    array([0, 0, 1, 0, 0, 0])
    """
    return designs.Poisson(pik).draw(rng=rng).astype(np.int64)


def UPsampford(pik: Values, eps: Number = 1e-6, max_iter: Number = 500, *, rng: Rng = None) -> Ints:
    """Sampford's method. Where R's attempts run out, another exact route gives the sample.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.
    eps : float
        A unit this close to 0 or 1 is settled, unless such units hold more than 0.001 in all.
    max_iter : int
        How often R's rejective draw is repeated.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        1 for a selected unit, otherwise 0.

    Examples
    --------
    >>> UPsampford([0.2, 0.7, 0.8, 0.5, 0.4, 0.4], rng=42)
    array([0, 1, 1, 0, 0, 1])
    """
    attempts = inputs.as_count(max_iter, "max_iter") + 1
    design = designs.Sampford(fixed_size(pik, eps, r_rounds="down"))
    return design.draw_as_r(attempts, rng=rng).astype(np.int64)


def UPsystematic(pik: Values, eps: Number = 1e-6, *, rng: Rng = None) -> Ints:
    """Systematic sampling, in frame order.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with any sum.
    eps : float
        A unit this close to 0 or 1 is settled, unless such units hold more than 0.001 in all.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        1 for a selected unit, otherwise 0.

    Examples
    --------
    >>> UPsystematic([0.2, 0.7, 0.8, 0.5, 0.4, 0.4], rng=42)
    array([0, 0, 1, 1, 0, 1])
    """
    return (
        designs.Systematic(settled(inputs.as_probabilities(pik), eps))
        .draw(rng=rng)
        .astype(np.int64)
    )


def UPrandomsystematic(pik: Values, eps: Number = 1e-6, *, rng: Rng = None) -> Ints:
    """Systematic sampling, in random order.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with any sum.
    eps : float
        A unit this close to 0 or 1 is settled, unless such units hold more than 0.001 in all.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        1 for a selected unit, otherwise 0.

    Examples
    --------
    >>> UPrandomsystematic([0.2, 0.7, 0.8, 0.5, 0.4, 0.4], rng=42)
    array([0, 1, 1, 0, 0, 1])
    """
    design = designs.Systematic(settled(inputs.as_probabilities(pik), eps), shuffle=True)
    return design.draw(rng=rng).astype(np.int64)


def UPtille(pik: Values, eps: Number = 1e-6, *, rng: Rng = None) -> Ints:
    """Tillé's elimination method.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.
    eps : float
        A unit this close to 0 or 1 is settled, unless such units hold more than 0.001 in all.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray of int
        1 for a selected unit, otherwise 0.

    Examples
    --------
    >>> UPtille([0.2, 0.7, 0.8, 0.5, 0.4, 0.4], rng=42)
    array([1, 0, 1, 1, 0, 0])
    """
    return designs.Tille(fixed_size(pik, eps, r_rounds="up")).draw(rng=rng).astype(np.int64)
