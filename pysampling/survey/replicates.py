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

from .. import inputs
from .._results import Result
from .state import State
from .steps import Imputing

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
    """

    weights: Floats
    scale: float

    def __repr__(self) -> str:
        rows, count = self.weights.shape
        return f"<{count} replicate weights for {rows:,} rows, scale {self.scale:.6g}>"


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


def replicate_weights(state: State, count: int, rng: Rng) -> Replicates:
    """See :meth:`Sample.replicate_weights`."""
    state.require_ready("make replicates")
    state.warn_of_lone_units()
    form, size = state.design.form, len(state.table)
    roots, second_phase = form.roots.shape[0], np.zeros(0, dtype=np.int64)
    if state.is_adjusted:
        second_phase = state.active[state.design.shares[state.active] > 0]
    inputs.require_memory(10.0 * size * count, f"{count:,} replicate weights", "ask for fewer")
    of_gaps = [step.own.shape[0] for step in state.steps if isinstance(step, Imputing)]
    ends = np.cumsum([roots, second_phase.size, *of_gaps])
    noise = _noise(int(ends[-1]), count, rng)
    weights = state.weights[state.active, None]
    changes, reach = np.empty((weights.size, count)), 1.0
    for start in range(0, count, width := max(_CELLS_AT_ONCE // size, 1)):
        block = noise[:, start : start + width].astype(np.float64)
        drawing, responding, *imputing = np.split(block, ends[:-1])
        moved = state.design_weights[:, None] * form.perturbations(drawing)
        response = np.zeros_like(moved)
        response[second_phase] = responding * np.sqrt(state.design.shares[second_phase, None])
        for step in state.steps:
            if isinstance(step, Imputing):
                moved = step.forward(moved, imputing.pop(0))
            else:
                moved = step.forward(moved, None if step.chances is None else response)
        changes[:, start : start + width] = moved = moved[state.active]
        reach = max(reach, (-moved / np.where(weights > 0, weights, np.inf)).max() / 0.99)
    # Shrunk until no positive weight turns negative; the scale undoes it.
    reach = min(reach, 1000.0)
    changes /= reach
    changes += weights
    return Replicates(changes, reach**2 / count)
