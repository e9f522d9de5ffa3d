"""A calibration to many totals for few units or clusters.

Its residuals are too small by the share of the degrees of freedom that the totals take. Those that
the strata have taken already do no harm, and nor do totals that vary mostly within clusters.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Ints

from ....errors import ApproximationWarning, warn
from ...chain import Chain
from ...link import sums_by_unit
from .calibration_link import Calibrating

#: From this share on, a standard error is too low by about as much.
_MOST_TAKEN = 0.15


def _explained(step: Calibrating, groups: Ints, rows: Ints) -> float:
    """Σ w x̄' (X' W X)⁻ x̄ over the groups of ``rows``, with their weights w and means x̄."""
    weights = step.before[rows] * (1 if step.precisions is None else step.precisions[rows])
    sums: Any = sums_by_unit(groups, weights / np.sqrt(np.bincount(groups, weights)[groups]))
    return float(step.whitener.squares(sums @ step.regressors[rows]).sum())


def warn_of_overfitting(chain: Chain, step: Calibrating) -> None:
    """Say so if ``step`` leaves the standard errors far too low."""
    sources = chain.sources
    rows = np.flatnonzero((sources.units >= 0) & (step.before > 0))
    units = sources.units[rows]
    strata = sources.strata[rows]
    count = np.count_nonzero(np.bincount(units))
    degrees = count - np.count_nonzero(np.bincount(strata))
    if degrees < 1 or step.x.shape[1] <= _MOST_TAKEN * degrees:
        return
    taken = _explained(step, units, rows) - _explained(step, strata, rows)
    if taken > max(_MOST_TAKEN * degrees, 1.5):
        warn(
            f"calibrating to totals takes {taken:.0f} of the {degrees} degrees of freedom that "
            f"the {count} PSUs give, so standard errors can be about "
            f"{min(taken / degrees, 0.9):.0%} too low. Merge categories, or calibrate to fewer "
            "totals",
            ApproximationWarning,
        )
