"""Steps in random directions (Tillé 2006, Algorithms 6.7 and 8.3)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.random.normal import normals
from rcompat.twister import uniform

from ..._progress import with_progress
from .._support.martingale import jump
from ..base import Sampler
from ..open_units import OpenUnitDesign


def random_flight(state: State, values: Floats, project: Callable[[Ints, Floats], Floats]) -> None:
    """Move ``values`` along normal vectors, projected by ``project``, until none is left."""
    units = np.arange(values.size)
    for _ in with_progress(range(values.size), "steps", values.size):
        units = units[values[units] % 1 > 0]
        direction = project(units, normals(state, units.size)) if units.size else np.zeros(0)
        if not direction.any():
            return
        moved = values[units]
        jump(moved, direction, uniform(state))
        values[units] = moved


class RandomDirection(OpenUnitDesign):
    """The random direction design (Algorithm 6.7), in O(N²). It has no exact joint probabilities.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.

    Examples
    --------
    >>> int(RandomDirection([0.2, 0.7, 0.8, 0.5, 0.4, 0.4]).draw(rng=1).sum())
    3
    """

    methods = ("splitting",)

    def _open_sampler(self, method: str) -> Sampler:
        return self._fly

    def _fly(self, state: State) -> Mask:
        values = self._open_pik.copy()
        random_flight(state, values, lambda units, normal: normal - normal.sum() / units.size)
        return values > 0.5
