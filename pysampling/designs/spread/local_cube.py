"""The local cube method (Grafström and Tillé 2013)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.jit import foresee, inner_kernel
from rcompat.twister import uniform

from ...typing import Labels, Matrix, Values
from .._support.martingale import jump
from ..balanced.cube import Cube
from .neighbours import several_nearest
from .open_list import STEPS_AT_ONCE, OpenList, as_coordinates, leave, settle_all_but
from .tree import Indices, Tree


@inner_kernel
def _direction(rows: Floats, group: Ints, block: Floats, direction: Floats) -> None:
    """A move of the p + 2 units of ``group`` that keeps their sum and their p totals.

    The first unit keeps the sum, so ``block`` has the others' differences from it, a column each.
    Gaussian elimination goes on until a column depends on those before it.
    """
    p = len(block)
    for j in range(p):
        size = 1e-300
        for k in range(p + 1):
            block[j, k] = rows[group[k + 1], j] - rows[group[0], j]
            size = max(size, abs(block[j, k]))
        for k in range(p + 1):
            block[j, k] /= size
    free = p
    for k in range(p):
        pivot = k
        for j in range(k + 1, p):
            if abs(block[j, k]) > abs(block[pivot, k]):
                pivot = j
        if abs(block[pivot, k]) < 1e-12:
            free = k
            break
        for column in range(k, p + 1):
            block[k, column], block[pivot, column] = block[pivot, column], block[k, column]
        for j in range(k + 1, p):
            factor = block[j, k] / block[k, k]
            for column in range(k + 1, p + 1):
                block[j, column] -= factor * block[k, column]
    for k in range(p + 1):
        direction[k + 1] = k == free
    direction[0] = -1
    for k in range(free - 1, -1, -1):
        total = 0.0
        for column in range(k + 1, free + 1):
            total += block[k, column] * direction[column + 1]
        direction[k + 1] = -total / block[k, k]
        direction[0] -= direction[k + 1]


@inner_kernel
def _steps(
    state: State,
    tree: Tree,
    listed: OpenList,
    rows: Floats,
    group: Ints,
    work: Floats,
    block: Floats,
    count: int,
    stop: int,
) -> int:
    size = group.size
    distances, direction, moving = work[0], work[1], work[2]
    stop = max(stop, count - STEPS_AT_ONCE // size)
    while count > stop:
        unit = int(listed.units[int(uniform(state) * count)])
        several_nearest(tree, unit, listed.stack, group, distances)
        _direction(rows, group, block, direction)
        for k in range(size):
            moving[k] = listed.values[group[k]]
        jump(moving, direction, uniform(state))
        for k in range(size):
            listed.values[group[k]] = moving[k]
            if not 0 < moving[k] < 1:
                count = leave(tree, listed, group[k], count)
    return count


class LocalCube(Cube):
    """A sample that is both spread and balanced: each step of the cube moves only near units.

    The last units of each stratum land as in :class:`Cube`, so the sizes hold as they do there.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities.
    coordinates : array_like
        A row for each unit, in any number of dimensions. Distances are Euclidean, on the values
        as given.
    X : array_like
        The balancing variables, the most important first. The more there are, the less the spread.
    strata : array_like, optional
        A label for each unit. The sample is spread within each stratum.

    References
    ----------
    Grafström and Tillé (2013), *Environmetrics* 24, 120–131.

    Examples
    --------
    >>> x = np.arange(100.0)
    >>> int(LocalCube(np.full(100, 0.2), x, x**2).draw(rng=1).sum())
    20
    """

    variance_method = "local means"

    def __init__(
        self, pik: Values, coordinates: Matrix, X: Matrix, strata: Labels | None = None
    ) -> None:
        super().__init__(pik, X, strata, order="frame")
        self._coordinates = as_coordinates(coordinates, pik)

    def _spreading(self) -> Floats:
        return self._coordinates

    def _draw(self, state: State) -> Mask:
        values, rows = self._pik.copy(), self._balance.rows

        def stepper(tree: Tree, listed: OpenList, units: Indices) -> Callable[[int, int], int]:
            own, size = rows.take(units, axis=0), rows.shape[1] + 2
            room = np.zeros(size, np.int64), np.zeros((3, size)), np.zeros((size - 2, size - 1))
            return lambda *lengths: _steps(state, tree, listed, own, *room, *lengths)

        foresee(_steps, 1.3e-4 * self.N)
        left = []
        for members in np.split(self._listed, self._bounds[1:-1]):
            units = members[(values[members] > 0) & (values[members] < 1)].astype(np.uint32)
            left.append(
                settle_all_but(rows.shape[1] + 1, values, self._coordinates, units, stepper)
            )
        bounds = np.cumsum([0, *map(len, left)])
        return self._finish(state, values, np.concatenate(left).astype(np.int64), bounds)
