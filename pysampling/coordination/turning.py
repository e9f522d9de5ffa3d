"""Turning permanent random numbers, so that samples avoid each other or rotate."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rcompat.arrays import Floats

from .. import inputs
from .stratified import Wave


def negative(prn: ArrayLike) -> Floats:
    """Numbers for a sample that avoids the one drawn on ``prn``.

    Parameters
    ----------
    prn : array_like
        A permanent random number for each unit.

    Returns
    -------
    ndarray
        1 - ``prn``.

    Examples
    --------
    >>> negative([0.25, 0.5])
    array([0.75, 0.5 ])
    """
    return 1 - inputs.as_uniforms(prn, np.size(prn))


def shift(prn: ArrayLike, start: Any, strata: Any = None) -> Floats:
    """Numbers counted from another start, around the circle: moving it rotates a sample.

    Parameters
    ----------
    prn : array_like
        A permanent random number for each unit.
    start : float, array_like or mapping
        Where the selection begins.
    strata : array_like, optional
        The stratum of each unit. Values for the strata come in the order in which they first
        appear, or keyed by label, or as one number for all.

    Returns
    -------
    ndarray
        (``prn`` - ``start``) modulo 1.

    Examples
    --------
    >>> shift([0.125, 0.5], 0.25)
    array([0.875, 0.25 ])
    """
    wave = Wave(prn, strata)
    return (wave.prn - wave.by_stratum(start, "start")[wave.strata.codes]) % 1
