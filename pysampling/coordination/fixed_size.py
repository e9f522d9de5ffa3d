"""Samples of fixed size on permanent random numbers (Matei 2005, Section 1.2)."""

from __future__ import annotations

import numpy as np

from .. import inputs
from ..designs import Order, SimpleRandom
from ..designs.inclusion import as_sizes, checked_proportional
from ..designs.order.shapes import ShapeName
from ..typing import ByLabel, Labels, Number, Values
from .stratified import Selected, Wave


def simple_random(prn: Values, n: ByLabel, strata: Labels | None = None) -> Selected:
    """Simple random sampling: the n units with the smallest numbers.

    Parameters
    ----------
    prn : array_like
        A permanent random number for each unit.
    n : int, array_like or mapping
        The sample size.
    strata : array_like, optional
        The stratum of each unit. Values for the strata come in the order in which they first
        appear, or keyed by label, or as one number for all.

    Returns
    -------
    Selected
        The ``sample`` and the true ``pik``.

    Examples
    --------
    >>> simple_random([0.1, 0.9, 0.4, 0.6], 1, ["a", "a", "b", "b"]).sample
    array([ True, False,  True, False])
    """
    wave = Wave(prn, strata)
    counts = wave.by_stratum(n, "n")
    return wave.select(lambda stratum, units: SimpleRandom(counts[stratum], units.size))


def order(
    prn: Values, lambda_: Values, shape: ShapeName | Number = "pareto", strata: Labels | None = None
) -> Selected:
    """Order sampling, as in :class:`~pysampling.designs.Order`.

    Parameters
    ----------
    prn : array_like
        A permanent random number for each unit.
    lambda_ : array_like
        The target probabilities, with a whole sum in each stratum.
    shape : str or float
        ``"pareto"``, ``"exponential"``, ``"uniform"``, or the parameter of a generalised Pareto.
    strata : array_like, optional
        The stratum of each unit.

    Returns
    -------
    Selected
        The ``sample`` and the true ``pik``.

    Examples
    --------
    >>> order([0.1, 0.9, 0.4, 0.6], [0.2, 0.8, 0.5, 0.5]).sample
    array([ True, False,  True, False])
    """
    wave = Wave(prn, strata, lambda_=lambda_)
    targets = wave.by_unit(inputs.as_probabilities(lambda_, "lambda_"), "lambda_")
    return wave.select(lambda _, units: Order(targets[units], shape))


def ohlsson(prn: Values, sizes: Values, strata: Labels | None = None) -> Selected:
    """Ohlsson's exponential sampling: one unit in each stratum, exactly proportional to size.

    Parameters
    ----------
    prn : array_like
        A permanent random number for each unit.
    sizes : array_like
        A size measure for each unit.
    strata : array_like, optional
        The stratum of each unit.

    Returns
    -------
    Selected
        The ``sample`` and the true ``pik``.

    Examples
    --------
    >>> ohlsson([0.1, 0.9, 0.4, 0.6], [1, 4, 2, 3])
    <1 of 4 units selected>
    """
    wave = Wave(prn, strata, sizes=sizes)
    measure = wave.by_unit(as_sizes(sizes, "sizes"), "sizes")
    pik = wave.joined(wave.each(lambda _, units: checked_proportional(measure[units], 1, "sizes")))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        keys = np.where(pik > 0, np.minimum(-np.log1p(-wave.prn) / pik, 1e308), np.inf)
    firsts = wave.each(lambda _, units: np.arange(units.size) == keys[units].argmin())
    return Selected(wave.joined(firsts), pik.copy, wave.strata.codes, wave.prn)
