"""Samples drawn on permanent random numbers (Matei 2005, Section 1.2).

The same numbers give overlapping samples. :func:`negative` and :func:`shift` turn the numbers so
that samples avoid each other, or rotate.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rcompat import Rng, borrow
from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.twister import uniform, uniforms

from .. import inputs
from ..designs import Order, Poisson, SimpleRandom
from ..designs._support.picking import pick
from ..designs.inclusion import as_sizes, checked_proportional
from ..errors import InputError
from .stratified import Selected, Wave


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


def poisson(prn: ArrayLike, pik: ArrayLike) -> Selected:
    """Poisson sampling: the units whose number is at most their probability.

    Parameters
    ----------
    prn : array_like
        A permanent random number for each unit.
    pik : array_like
        The inclusion probabilities, which carry any stratification.

    Returns
    -------
    Selected
        The ``sample`` and the true ``pik``.

    Examples
    --------
    >>> poisson([0.1, 0.9, 0.4, 0.6], [0.2, 0.8, 0.5, 0.5]).sample
    array([ True, False,  True, False])
    """
    wave = Wave(prn, None, pik=pik)
    probabilities = wave.by_unit(inputs.as_probabilities(pik), "pik")
    return wave.select(lambda _, units: Poisson(probabilities))


def bernoulli(prn: ArrayLike, p: Any, strata: Any = None) -> Selected:
    """Poisson sampling with one probability in each stratum.

    Parameters
    ----------
    prn : array_like
        A permanent random number for each unit.
    p : float, array_like or mapping
        The probability.
    strata : array_like, optional
        The stratum of each unit. Values for the strata come in the order in which they first
        appear, or keyed by label, or as one number for all.

    Returns
    -------
    Selected
        The ``sample`` and the true ``pik``.

    Examples
    --------
    >>> bernoulli([0.1, 0.9, 0.4, 0.6], {"a": 0.5, "b": 0.7}, ["a", "a", "b", "b"]).sample
    array([ True, False,  True,  True])
    """
    wave = Wave(prn, strata)
    return poisson(
        wave.prn, inputs.as_probabilities(wave.by_stratum(p, "p"), "p")[wave.strata.codes]
    )


def _not_empty(state: State, pik: Floats) -> Mask:
    """A Poisson sample given that it has a unit, without redrawing: pick its first unit."""
    first = pick(state, pik * np.append(1, np.cumprod(1 - pik[:-1])))
    sample = uniforms(state, pik.size) < pik
    sample[: first + 1] = np.arange(first + 1) == first
    return sample


def modified_poisson(
    prn: ArrayLike, pik: ArrayLike, strata: Any = None, *, rng: Rng = None
) -> Selected:
    """Poisson sampling that draws afresh in a stratum where it would select nothing.

    Parameters
    ----------
    prn : array_like
        A permanent random number for each unit.
    pik : array_like
        The Poisson probabilities. The true ones are these over the chance of a sample not empty.
    strata : array_like, optional
        The stratum of each unit.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    Selected
        The ``sample`` and the true ``pik``.

    Examples
    --------
    >>> modified_poisson([0.9, 0.9], [0.5, 0.5], rng=1).pik.round(4)
    array([0.6667, 0.6667])
    """
    wave = Wave(prn, strata, pik=pik)
    first = poisson(wave.prn, pik)
    with np.errstate(divide="ignore"):
        reach = -np.expm1(wave.strata.totals(np.log1p(-first.pik)))

    def redraw(stratum: int, units: Ints) -> Mask:
        if reach[stratum] == 0:
            raise InputError("pik is all 0, so no sample has a unit")
        return (
            first.sample[units]
            if first.sample[units].any()
            else _not_empty(state, first.pik[units])
        )

    with borrow(rng) as state:
        sample = wave.joined(wave.each(redraw))
    return Selected(sample, (first.pik / reach[wave.strata.codes]).clip(max=1).copy)


def collocated(
    prn: ArrayLike,
    pik: ArrayLike,
    strata: Any = None,
    offset: float | None = None,
    *,
    rng: Rng = None,
) -> Selected:
    """Poisson sampling on numbers spread evenly by rank, which steadies the sample size.

    Parameters
    ----------
    prn : array_like
        A permanent random number for each unit.
    pik : array_like
        The inclusion probabilities.
    strata : array_like, optional
        The stratum of each unit.
    offset : float, optional
        The uniform ε in (rank - ε) / N. Drawn from ``rng`` by default; keep one for all waves.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    Selected
        The ``sample`` and the true ``pik``.

    Examples
    --------
    >>> collocated([0.7, 0.9, 0.6, 0.8], np.full(4, 0.5), offset=0.3).sample
    array([ True, False,  True, False])
    """
    wave = Wave(prn, strata, pik=pik)
    ranks = wave.joined(
        wave.each(lambda _, units: np.argsort(np.argsort(wave.prn[units], kind="stable")) + 1)
    )
    with borrow(rng) as state:
        epsilon = uniform(state) if offset is None else inputs.as_number(offset, "offset", 0, 1)
        return poisson((ranks - epsilon) / wave.strata.sizes[wave.strata.codes], pik)


def simple_random(prn: ArrayLike, n: Any, strata: Any = None) -> Selected:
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
    prn: ArrayLike, lambda_: ArrayLike, shape: str | float = "pareto", strata: Any = None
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


def _mixed(wave: Wave, sizes: ArrayLike, n: Any, a: Any) -> Floats:
    """Probabilities proportional to size, raised to at least ``a`` (equation 1.6)."""
    measure = wave.by_unit(as_sizes(sizes, "sizes"), "sizes")
    counts, floors = wave.by_stratum(n, "n"), wave.by_stratum(a, "a")

    def mix(stratum: int, units: Ints) -> Floats:
        count = inputs.as_number(counts[stratum], "n", 0)
        floor = inputs.as_number(floors[stratum], "a", 0, count / units.size * (1 + 1e-12))
        share = max(1 - floor * units.size / count, 0) if count else 0
        return floor + share * checked_proportional(measure[units], count, "sizes")

    return wave.joined(wave.each(mix))


def pomix(prn: ArrayLike, sizes: ArrayLike, n: Any, a: Any, strata: Any = None) -> Selected:
    """PoMix sampling: Poisson sampling between equal probabilities and those by size.

    Parameters
    ----------
    prn : array_like
        A permanent random number for each unit.
    sizes : array_like
        A size measure for each unit.
    n : float, array_like or mapping
        The expected sample size.
    a : float, array_like or mapping
        The least probability, from 0 (proportional to size) to n / N (equal).
    strata : array_like, optional
        The stratum of each unit. Values for the strata come in the order in which they first
        appear, or keyed by label, or as one number for all.

    Returns
    -------
    Selected
        The ``sample`` and the true ``pik``.

    Examples
    --------
    >>> pomix([0.1, 0.9, 0.4, 0.6], [1, 4, 2, 3], 2, 0.25).pik
    array([0.35, 0.65, 0.45, 0.55])
    """
    wave = Wave(prn, strata, sizes=sizes)
    return poisson(wave.prn, _mixed(wave, sizes, n, a))


def fixed_pomix(
    prn: ArrayLike,
    sizes: ArrayLike,
    n: Any,
    a: Any,
    shape: str | float = "pareto",
    strata: Any = None,
) -> Selected:
    """PoMix sampling of fixed size: order sampling with the PoMix probabilities as targets.

    Parameters
    ----------
    prn, sizes, n, a, strata
        As for :func:`pomix`, with a whole ``n``.
    shape : str or float
        As for :func:`order`.

    Returns
    -------
    Selected
        The ``sample`` and the true ``pik``.

    Examples
    --------
    >>> fixed_pomix([0.1, 0.9, 0.4, 0.6], [1, 4, 2, 3], 2, 0.25).sample
    array([ True, False,  True, False])
    """
    wave = Wave(prn, strata, sizes=sizes)
    inputs.require_whole(wave.by_stratum(n, "n"), "n")
    targets = _mixed(wave, sizes, n, a)
    return wave.select(lambda _, units: Order(targets[units], shape))


def ohlsson(prn: ArrayLike, sizes: ArrayLike, strata: Any = None) -> Selected:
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
    return Selected(wave.joined(firsts), pik.copy, wave.strata.codes)
