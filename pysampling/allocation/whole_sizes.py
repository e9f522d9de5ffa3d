"""Raise inclusion probabilities until every planned domain has a whole sample size."""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats

from .._lazy import optimize, sparse
from ..errors import ConvergenceError
from ..estimation.calibration import Calibration
from ..estimation.distances import truncated
from .anticipated import VarianceModel


def _whole_sizes(indicators: Floats, least: Floats, most: Floats, prices: Floats) -> Floats:
    """The cheapest whole domain sizes that cell sizes between two limits can give."""
    cells, domains = indicators.shape
    solution = optimize.milp(
        np.append(prices, np.zeros(domains)),
        integrality=np.arange(cells + domains) >= cells,
        bounds=optimize.Bounds(
            np.append(least, np.ceil(least @ indicators - 1e-7)), np.append(most, most @ indicators)
        ),
        constraints=optimize.LinearConstraint(
            sparse.hstack([indicators.T, -sparse.eye(domains)]), 0, 0
        ),
        options={"mip_rel_gap": 1e-3, "node_limit": 2000},
    )
    if solution.x is None:
        raise ConvergenceError("no whole sizes were found for planned: pass whole_sizes=False")
    return np.rint(solution.x[cells:])


def with_whole_sizes(model: VarianceModel, pik: Floats, cost: Floats) -> Floats:
    """No probability falls by more than rounding error."""
    cells, floor = model.cells, pik * (1 - 1e-6)
    indicators = model.cell_sizes.toarray()
    prices = cells.totals(cost * pik) / cells.totals(pik)
    sizes = _whole_sizes(
        indicators, cells.totals(floor), cells.sizes.astype(np.float64), prices / prices.mean()
    )
    problem = Calibration(indicators[cells.codes], pik, sizes, np.ones(pik.size))
    g = problem.nearest(truncated(1 - 2e-6, 1 / pik), 1000)
    if not problem.met(g, 1e-10):
        raise ConvergenceError("pik could not be calibrated to whole sizes: pass whole_sizes=False")
    return np.where(pik * g > 1 - 1e-12, 1, pik * g)
