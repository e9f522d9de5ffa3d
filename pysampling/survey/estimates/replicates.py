"""Replicate weights by the generalised bootstrap (Beaumont and Patak 2012).

Random factors whose covariance is the variance estimator perturb the design weights. The
perturbations pass through each step's derivative, so every replicate meets the calibration totals
and none can fail to converge.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rcompat import Rng, borrow
from rcompat.arrays import Floats
from rcompat.twister import uniforms

from ... import inputs
from ..._results import Result
from ...errors import InputError
from ..chain import Chain
from ..linearisation.degrees_of_freedom import Freedom
from .lone_units import check_lone_units

_CELLS_AT_ONCE = 2_000_000
_MOST_ORTHOGONAL = 2000


@dataclass(frozen=True, eq=False, repr=False)
class Replicates(Result):
    """The result of :meth:`Sample.replicate_weights`.

    Attributes
    ----------
    weights : ndarray
        A row for each of the sample's ``rows``, and a column for each replicate.
    scale : float
        The variance of an estimate θ is ``scale`` times Σ (θ_r - θ)².
    df : float
        The degrees of freedom of that variance, which other software cannot see in the weights.
    """

    weights: Floats
    scale: float
    df: float = float("nan")

    def __repr__(self) -> str:
        rows, count = self.weights.shape
        return (
            f"<{count} replicate weights for {rows:,} rows, scale {self.scale:.6g}, df {self.df:g}>"
        )


def _noise(rows: int, count: int, rng: Rng) -> np.ndarray:
    """Random signs, one byte each. Where there is room their rows are made orthogonal, which
    leaves no simulation error in the variance of a total."""
    signs = np.empty((rows, count), dtype=np.int8)
    with borrow(rng) as state:
        for start in range(0, rows, height := max(_CELLS_AT_ONCE // count, 1)):
            block = signs[start : start + height]
            block[:] = np.where(uniforms(state, block.size) < 0.5, -1, 1).reshape(block.shape)
    if not 0 < rows < count or rows > _MOST_ORTHOGONAL:
        return signs
    # With a constant row first, the others have the mean 0.
    axes, triangle = np.linalg.qr(np.vstack([np.ones(count), signs]).T)
    return (axes * np.where(triangle.diagonal() < 0, -1, 1)).T[1:] * count**0.5


def _degrees_of_freedom(chain: Chain, replicates: int) -> float:
    """Those of a table without domains, and no more than ``replicates`` that simulate it."""
    freedom = Freedom(chain.sources, chain.in_scope, np.zeros_like(chain.in_scope), 1)
    degrees = max(freedom.degrees.sum(), 1)
    if freedom.is_joined[0]:
        degrees = round(freedom.df_by_weight(np.abs(chain.weights[chain.in_scope]), 0.95)[0], 2)
    return float(min(degrees, replicates))


def replicate_weights(chain: Chain, count: int, rng: Rng) -> Replicates:
    """See :meth:`Sample.replicate_weights`."""
    chain.require_ready("make replicates")
    check_lone_units(chain)
    estimator = chain.estimator
    size = len(chain.table)
    if any(np.isnan(estimator.averaging(number)).any() for number in range(len(chain.stages))):
        raise InputError("every stratum is lone, so 'average' has nothing to go by: merge them")
    inputs.require_memory(10.0 * size * count, f"{count:,} replicate weights", "ask for fewer")
    forms = [variance.form for variance in estimator.variances]
    ends = np.cumsum([0 if form is None else form.roots.shape[0] for form in forms])
    noise = _noise(int(ends[-1]), count, rng)
    weights = chain.weights[chain.active, None]
    changes = np.empty((weights.size, count))
    shrinkage = 1.0
    width = max(_CELLS_AT_ONCE // size, 1)
    for start in range(0, count, width):
        noises = np.split(noise[:, start : start + width].astype(np.float64), ends[:-1])
        moved = estimator.changes(noises)[chain.active]
        changes[:, start : start + width] = moved
        shrinkage = max(shrinkage, (-moved / np.where(weights > 0, weights, np.inf)).max() / 0.99)
    # Shrunk until no positive weight turns negative; the scale undoes it.
    shrinkage = min(shrinkage, 1000.0)
    changes /= shrinkage
    changes += weights
    return Replicates(changes, shrinkage**2 / count, _degrees_of_freedom(chain, count))
