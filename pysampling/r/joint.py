"""Matrices of joint inclusion probabilities."""

from __future__ import annotations

from rcompat.arrays import Floats

from .. import designs
from ..typing import Number, Values
from .eps import fixed_size


def UPmaxentropypi2(pik: Values) -> Floats:
    """The joint inclusion probabilities of maximum entropy sampling.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.

    Returns
    -------
    ndarray
        The N×N matrix, with ``pik`` on its diagonal.

    Examples
    --------
    >>> UPmaxentropypi2([0.2, 0.7, 0.8, 0.5, 0.4, 0.4])[0].round(4)
    array([0.2   , 0.107 , 0.135 , 0.063 , 0.0475, 0.0475])
    """
    return designs.MaxEntropy(pik).joint()


def UPmidzunopi2(pik: Values) -> Floats:
    """The joint inclusion probabilities of Midzuno's method.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.

    Returns
    -------
    ndarray
        The N×N matrix, with ``pik`` on its diagonal.

    Examples
    --------
    >>> UPmidzunopi2([0.2, 0.7, 0.8, 0.5, 0.4, 0.4])[0].round(4)
    array([0.2   , 0.1182, 0.1455, 0.0636, 0.0364, 0.0364])
    """
    return designs.Midzuno(pik).joint()


def UPsampfordpi2(pik: Values) -> Floats:
    """The joint inclusion probabilities of Sampford's method.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.

    Returns
    -------
    ndarray
        The N×N matrix, with ``pik`` on its diagonal.

    Examples
    --------
    >>> UPsampfordpi2([0.2, 0.7, 0.8, 0.5, 0.4, 0.4])[0].round(4)
    array([0.2   , 0.1082, 0.1364, 0.0627, 0.0464, 0.0464])
    """
    return designs.Sampford(pik).joint()


def UPsystematicpi2(pik: Values) -> Floats:
    """The joint inclusion probabilities of systematic sampling in frame order.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with any sum.

    Returns
    -------
    ndarray
        The N×N matrix, with ``pik`` on its diagonal.

    Examples
    --------
    >>> UPsystematicpi2([0.2, 0.7, 0.8, 0.5, 0.4, 0.4])[0].round(4)
    array([0.2, 0. , 0.2, 0.2, 0. , 0. ])
    """
    return designs.Systematic(pik).joint()


def UPtillepi2(pik: Values, eps: Number = 1e-6) -> Floats:
    """The joint inclusion probabilities of Tillé's method.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.
    eps : float
        A unit this close to 0 or 1 is settled, unless such units hold more than 0.001 in all.

    Returns
    -------
    ndarray
        The N×N matrix, with ``pik`` on its diagonal.

    Examples
    --------
    >>> UPtillepi2([0.2, 0.7, 0.8, 0.5, 0.4, 0.4])[0].round(4)
    array([0.2   , 0.1188, 0.1455, 0.0679, 0.0339, 0.0339])
    """
    return designs.Tille(fixed_size(pik, eps)).joint()
