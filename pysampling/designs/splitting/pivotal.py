"""The pivotal method (Tillé 2006, Section 6.2.6)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rcompat.arrays import Floats, Mask, State
from rcompat.jit import inner_kernel, kernel
from rcompat.twister import uniform

from .._support.list_design import ListDesign
from .._support.listing import as_masks, require_walkable, walk
from ..base import Support

ROUNDING = 1e-13


@inner_kernel
def _is_open(value: float, eps: float) -> bool:
    return (value >= eps) & (value <= 1 - eps)


@inner_kernel
def _duel(a: float, b: float, u: float) -> tuple[float, float]:
    total = a + b
    if total > 1:
        return (1.0, total - 1) if u < (1 - b) / (2 - a - b) else (total - 1, 1.0)
    return (0.0, total) if u < b / total else (total, 0.0)


@kernel
def pivotal_sample(state: State, pik: Floats, eps: float, size: int) -> Mask:
    """Algorithm 6.6, with a uniform on every turn. ``size`` is -1 where the sum is not whole."""
    sample = np.zeros(pik.size, np.bool_)
    last = pik.size - 1
    # Two units hold the slots, with the working probabilities a and b. Every other unit before
    # ``following`` is settled, and counted in ``taken`` if it was selected.
    first, a = 0, pik[0]
    second, b = min(1, last), pik[1] if last else 0.0
    following, taken = 2, 0
    while True:
        u = uniform(state)
        if _is_open(a, eps) and _is_open(b, eps):
            a, b = _duel(a, b, u)
        if following > last:
            break
        if not _is_open(a, eps):
            sample[first] = a > 0.5
            taken += a > 0.5
            first, a = following, pik[following]
            following += 1
        if following <= last and not _is_open(b, eps):
            sample[second] = b > 0.5
            taken += b > 0.5
            second, b = following, pik[following]
            following += 1
    first_is_less_settled = min(a, 1 - a) > min(b, 1 - b)
    if first_is_less_settled or pik.size == 1:
        first, second = second, first
        a, b = b, a
    sample[first] = a > 0.5
    # Only b can still be open: by the mass that eps cut off, or because the sum is not whole.
    if size >= 0:
        sample[second] = taken + (a > 0.5) < size
    else:
        sample[second] = uniform(state) < b if _is_open(b, eps) else b > 0.5
    return sample


#: The next unit, the units selected, the unit that carries the open mass, and that mass.
_Node = tuple[int, frozenset[int], int, float]


def pivotal_support(pik: Floats) -> Support:
    """The samples of the ordered pivotal method, and their probabilities."""
    largest_size = min(int(pik.sum()) + 1, pik.size)
    require_walkable(pik.size, largest_size, largest_size)

    def branches(node: _Node) -> Iterator[tuple[float, _Node]]:
        unit, taken, carrier, mass = node
        if unit == pik.size:
            sure = 0.0 if mass < 1e-10 else 1.0 if mass > 1 - 1e-10 else mass
            yield sure, (unit + 1, taken | {carrier}, -1, 0.0)
            yield 1 - sure, (unit + 1, taken, -1, 0.0)
        elif unit < pik.size and (total := mass + pik[unit]) > 1:
            wins = (1 - pik[unit]) / (2 - total)
            yield wins, (unit + 1, taken | {carrier}, unit, total - 1)
            yield 1 - wins, (unit + 1, taken | {unit}, carrier, total - 1)
        elif unit < pik.size:
            yield mass / total, (unit + 1, taken, carrier, total)
            yield pik[unit] / total, (unit + 1, taken, unit, total)

    leaves, probabilities = walk((0, frozenset[int](), -1, 0.0), branches)
    return as_masks((leaf[1] for leaf in leaves), pik.size), probabilities


class Pivotal(ListDesign):
    """The pivotal method (Algorithm 6.6). Its joint probabilities are exact for small N only.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with any sum.
    shuffle : bool
        Put the units in random order first.

    Examples
    --------
    >>> Pivotal([0.2, 0.7, 0.8, 0.5, 0.4, 0.4]).draw(rng=1).astype(int)
    array([0, 1, 1, 0, 0, 1])
    """

    _eps = ROUNDING

    def _pass(self, state: State, pik: Floats) -> Mask:
        return pivotal_sample(state, pik, self._eps, -1 if self.n is None else self.n)

    def _support_in_order(self, pik: Floats) -> Support:
        return pivotal_support(pik)
