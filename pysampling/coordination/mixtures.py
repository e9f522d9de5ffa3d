"""PoMix sampling: between equal probabilities and those by size (Matei 2005, Section 1.2)."""

from __future__ import annotations

from typing import Any

from rcompat.arrays import Floats, Ints

from .. import inputs
from ..designs import Order
from ..designs.inclusion import as_sizes, checked_proportional
from ..designs.order.shapes import ShapeName
from ..typing import ByLabel, Labels, Number, Values
from .random_size import poisson
from .stratified import Selected, Wave


def _mixed(wave: Wave, sizes: Values, n: Any, a: Any) -> Floats:
    """Probabilities proportional to size, raised to at least ``a`` (equation 1.6)."""
    measure = wave.by_unit(as_sizes(sizes, "sizes"), "sizes")
    counts, floors = wave.by_stratum(n, "n"), wave.by_stratum(a, "a")

    def mix(stratum: int, units: Ints) -> Floats:
        count = inputs.as_number(counts[stratum], "n", 0)
        floor = inputs.as_number(floors[stratum], "a", 0, count / units.size * (1 + 1e-12))
        share = max(1 - floor * units.size / count, 0) if count else 0
        return floor + share * checked_proportional(measure[units], count, "sizes")

    return wave.joined(wave.each(mix))


def pomix(
    prn: Values, sizes: Values, n: ByLabel, a: ByLabel, strata: Labels | None = None
) -> Selected:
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
    prn: Values,
    sizes: Values,
    n: ByLabel,
    a: ByLabel,
    shape: ShapeName | Number = "pareto",
    strata: Labels | None = None,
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
