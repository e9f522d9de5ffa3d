"""Turning permanent random numbers, so that samples avoid each other or rotate."""

from __future__ import annotations

from typing import Any, overload

from rcompat.arrays import Floats

from .._lazy import pd
from ..inputs.arrays import is_pandas
from ..typing import ByLabel, Labels, Values, WithLabels
from .register import PermanentNumbers
from .stratified import TURNED, Wave


def _numbers(prn: Any) -> Any:
    """A register becomes a Series: as a register, it would give births numbers that are not
    turned."""
    return prn.to_series() if isinstance(prn, PermanentNumbers) else prn


def _like(prn: Any, turned: Floats) -> Any:
    """The ``turned`` numbers with the ids of ``prn``, if it has any."""
    if not is_pandas(prn) or len(prn) != turned.size:
        return turned
    series = pd.Series(turned, prn.index, name=prn.name if prn.ndim == 1 else prn.columns[0])
    series.attrs[TURNED] = True
    return series


@overload
def negative(prn: WithLabels | PermanentNumbers) -> pd.Series: ...
@overload
def negative(prn: Values) -> Floats: ...
def negative(prn: Values | WithLabels | PermanentNumbers) -> Floats | pd.Series:
    """Numbers for a sample that avoids the one drawn on ``prn``.

    Parameters
    ----------
    prn : array_like or PermanentNumbers
        A permanent random number for each unit.

    Returns
    -------
    ndarray or Series
        1 - ``prn``, with its ids.

    Examples
    --------
    >>> negative([0.25, 0.5])
    array([0.75, 0.5 ])
    """
    numbers = _numbers(prn)
    return _like(numbers, 1 - Wave(numbers, None).prn)


@overload
def shift(
    prn: WithLabels | PermanentNumbers, start: ByLabel, strata: Labels | None = None
) -> pd.Series: ...
@overload
def shift(prn: Values, start: ByLabel, strata: Labels | None = None) -> Floats: ...
def shift(
    prn: Values | WithLabels | PermanentNumbers, start: ByLabel, strata: Labels | None = None
) -> Floats | pd.Series:
    """Numbers counted from another start, around the circle: moving it rotates a sample.

    Parameters
    ----------
    prn : array_like or PermanentNumbers
        A permanent random number for each unit.
    start : float, array_like or mapping
        Where the selection begins.
    strata : array_like, optional
        The stratum of each unit. Values for the strata come in the order in which they first
        appear, or keyed by label, or as one number for all.

    Returns
    -------
    ndarray or Series
        (``prn`` - ``start``) modulo 1, with its ids.

    Examples
    --------
    >>> shift([0.125, 0.5], 0.25)
    array([0.875, 0.25 ])
    """
    numbers = _numbers(prn)
    wave = Wave(numbers, strata)
    return _like(numbers, (wave.prn - wave.by_stratum(start, "start")[wave.strata.codes]) % 1)
