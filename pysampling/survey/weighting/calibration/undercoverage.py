"""Totals that count more units than the design could have reached.

A sample that was a census of its frame has no variance. Raked to fifty times its size, it is no
census: the frame was itself a part of the population. The share that it held then counts as one
more phase of sampling. This happens only where the correction for a finite population would
otherwise mislead, so an ordinary calibration keeps the textbook variance.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ...._lazy import sparse
from ....errors import ApproximationWarning, warn
from ...chain import Chain
from ...link import Phase, sums_by_unit

#: The counts must exceed their estimates by so many standard errors,
_SIGNIFICANT = 4
#: and the variance must grow by this factor: a tenth on the standard error.
_MATERIAL = 1.21


def _growth(chain: Chain, cells: Any, factors: Floats, depth: int) -> Floats:
    """For each cell, its count over its estimate where the design contradicts that; else 1."""
    shares = chain.estimator.remaining.shares[depth]
    units = chain.lineage[depth - 1]

    def squares(scales: Floats) -> Floats:
        sums = sums_by_unit(units, chain.weights * np.sqrt(scales)) @ cells
        return np.asarray(sums.multiply(sums).sum(axis=0)).ravel()

    estimates = chain.weights @ cells
    counts = (chain.weights * factors) @ cells
    growth = counts / np.where(estimates > 0, estimates, np.inf)
    if not shares.any() or growth.max() < 1.001:
        return np.ones(growth.size)
    held = squares((1 - shares).clip(min=0))
    left = squares(shares)
    is_real = (growth > 1.001) & (counts - estimates > _SIGNIFICANT * np.sqrt(held))
    matters = held + left * (1 - 1 / growth.clip(min=1)) > _MATERIAL * held
    return np.where(is_real & matters, growth, 1.0)


def phase_of(chain: Chain, counts: list[Any], factors: Floats, counted: Ints) -> Phase | None:
    """The phase that a calibration implies, if any. ``counts`` are the indicators of its levels,
    on the rows that are ``counted``."""
    size = factors.size
    everyone = sparse.csr_matrix(
        (np.ones(counted.size), (counted, np.zeros_like(counted))), (size, 1)
    )
    cells = sparse.hstack([everyone, *counts], format="csr")
    depth = len(chain.stages)
    growth = _growth(chain, cells, factors, depth)
    # A little more is what a listing misses. Twice as much means that clusters are missing.
    if depth > 1 and (overall := _growth(chain, everyone, factors, 1)[0]) >= 2:
        depth = 1
        growth[0] = overall
    if growth.max() == 1:
        return None
    chances = 1 / (cells @ sparse.diags(growth)).max(axis=1).toarray().ravel().clip(min=1)
    warn(
        f"totals counts up to {growth.max():.3g} times as many units as the design weights "
        "account for, so the frame or the rows cover only a part of the population. The standard "
        "errors treat that part as a random sample. If the missing units are nonrespondents, keep "
        "their rows, and call with_answers and adjust before calibrate",
        ApproximationWarning,
    )
    return Phase(chances, chain.lineage[depth - 1], np.zeros(size, dtype=np.int64), depth)
