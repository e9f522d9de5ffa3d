"""Adjust inclusion probabilities until every planned domain has a whole sample size."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Mask

from ..._lazy import optimize, sparse
from ..._quiet import muted
from ...estimation.calibration import Calibration
from ...estimation.distances import Distance, capped_raking, truncated
from .anticipated import VarianceModel

#: Where probabilities may fall, a cell keeps at least this share of its size.
_LEAST_SHARE = 0.5
_MOST_CELLS_RAISED = 3000


def _cheapest_sizes(
    model: VarianceModel, floors: Floats, least: Floats, cell_prices: Floats, size_prices: Floats
) -> Floats | None:
    """Whole sizes of at least ``least``, from cells between their ``floors`` and a census."""
    indicators = model.cell_sizes
    most = model.cells.sizes.astype(np.float64)
    cells, sizes = indicators.shape
    with muted():
        solution = optimize.milp(
            np.append(cell_prices, size_prices),
            integrality=np.arange(cells + sizes) >= cells,
            bounds=optimize.Bounds(np.append(floors, least), np.append(most, indicators.T @ most)),
            constraints=optimize.LinearConstraint(
                sparse.hstack([indicators.T, -sparse.eye(sizes)]), 0, 0
            ),
            options={"mip_rel_gap": 1e-3, "node_limit": 2000},
        )
    return None if solution.x is None else np.rint(solution.x[cells:])


def _fitted(
    model: VarianceModel,
    pik: Floats,
    sizes: Floats,
    distance: Distance,
    movable: Mask,
    which: Any = slice(None),
) -> Floats | None:
    """``pik`` calibrated to some of the sizes."""
    columns = model.unit_sizes[:, which]
    problem = Calibration(columns, pik, sizes[which], movable.astype(np.float64))
    g = problem.nearest(distance, 100)
    return np.where(pik * g > 1 - 1e-12, 1, pik * g) if problem.met(g, 1e-10) else None


def _sizes_of(model: VarianceModel, pik: Floats) -> Floats:
    """The sample size, then that of each planned domain."""
    return np.append(pik.sum(), model.planned.totals(pik))


def raised(model: VarianceModel, pik: Floats, cost: Floats) -> Floats | None:
    """The cheapest whole sizes for which no probability falls by more than rounding error."""
    cells = model.cells
    floors = pik * (1 - 1e-6)
    if len(cells) > _MOST_CELLS_RAISED:
        return None
    prices = cells.totals(cost * pik) / cells.totals(pik)
    least = np.ceil(_sizes_of(model, floors) - 1e-7)
    sizes = _cheapest_sizes(
        model,
        cells.totals(floors),
        least,
        cell_prices=prices / prices.mean(),
        size_prices=np.zeros_like(least),
    )
    if sizes is None:
        return None
    return _fitted(model, pik, sizes, truncated(1 - 2e-6, 1 / pik), movable=pik > 0)


def _apportioned(wanted: Floats, least: Floats, most: Floats, total: float) -> Floats:
    """Whole sizes near ``wanted`` with the sum ``total``, from ``least`` upwards."""
    sizes = np.maximum(np.floor(wanted + 1e-6), least)
    while (gap := total - sizes.sum()) != 0:
        step = np.sign(gap)
        possible = sizes < most if step > 0 else sizes > least
        loss = ((sizes + step - wanted) ** 2 - (sizes - wanted) ** 2) / wanted
        sizes[np.where(possible, loss, np.inf).argmin()] += step
    return sizes


def _partition_by_partition(
    model: VarianceModel, least: Floats, later: Floats, fitted: Callable[..., Floats | None]
) -> Floats | None:
    """The partition that needs most units sets the sample size, and the others follow the raking.

    The first one's sizes are at least ``least``, and those of the others at least ``later``.
    """
    sizes = least.copy()
    most = _sizes_of(model, np.ones(model.size))
    partitions = sorted(
        (1 + run for run in model.planned.partitions), key=lambda run: -least[run].sum()
    )
    sizes[0] = max(least[0], least[partitions[0]].sum())
    fixed = np.zeros(1, np.int64)
    result = fitted(tuple(sizes), tuple(fixed))
    for place, run in enumerate(partitions):
        if result is None:
            break
        lowest = least[run] if place == 0 else later[run]
        sizes[run] = _apportioned(_sizes_of(model, result)[run], lowest, most[run], sizes[0])
        fixed = np.append(fixed, run)
        result = fitted(tuple(sizes), tuple(fixed))
    return result


def raked(model: VarianceModel, pik: Floats, minimum: Floats, upward: bool) -> Iterator[Floats]:
    """Ways to rake ``pik`` to whole sizes: each rounded up, or else only the sample size."""
    wanted = _sizes_of(model, pik)
    lowest = np.append(1, minimum.clip(min=1))
    least = np.ceil(wanted * (1 - 1e-6) - 1e-7)
    if not upward:
        least[1:] = np.floor(wanted[1:] + 1e-4)
    least = np.maximum(least, lowest)
    found = False

    @functools.cache  # the ways mostly agree on their first steps
    def fitted(moves_all: bool, sizes: tuple[float, ...], which: tuple[int, ...]) -> Floats | None:
        movable = pik > 0 if moves_all else pik < 1
        return _fitted(model, pik, np.array(sizes), capped_raking(1 / pik), movable, list(which))

    # A certain unit is a large one, so it is mostly best left certain.
    if model.planned.partitions:
        for later, moves_all in (lowest, False), (least, False), (least, True):
            result = _partition_by_partition(
                model, least, later, functools.partial(fitted, moves_all)
            )
            if result is not None:
                found = True
                yield result
    if not found:  # empty cells tie the sizes together, or the domains are no partitions
        floors = model.cells.totals(np.where(pik < 1, _LEAST_SHARE * pik, 1))
        prices = np.append(1, 0.1 * wanted[1:].min() / wanted[1:] / len(wanted) ** 0.5)
        sizes = _cheapest_sizes(
            model, floors, least, cell_prices=np.zeros_like(floors), size_prices=prices
        )
        if sizes is not None:
            result = _fitted(model, pik, sizes, capped_raking(1 / pik), movable=pik < 1)
            if result is not None:
                yield result
