"""Poisson sampling and its variants on permanent random numbers (Matei 2005, Section 1.2)."""

from __future__ import annotations

import numpy as np

from rcompat import Rng, borrow
from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.twister import uniform, uniforms

from .. import inputs
from ..designs import Poisson
from ..designs._support.picking import pick
from ..errors import InputError
from ..typing import ByLabel, Labels, Number, Values
from .stratified import Selected, Wave


def poisson(prn: Values, pik: Values) -> Selected:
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


def bernoulli(prn: Values, p: ByLabel, strata: Labels | None = None) -> Selected:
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
    prn: Values, pik: Values, strata: Labels | None = None, *, rng: Rng = None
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
    return Selected(sample, (first.pik / reach[wave.strata.codes]).clip(max=1).copy, prn=wave.prn)


def collocated(
    prn: Values,
    pik: Values,
    strata: Labels | None = None,
    offset: Number | None = None,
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
