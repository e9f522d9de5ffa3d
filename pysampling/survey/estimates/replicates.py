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
from ..._lazy import special
from ..._results import Result
from ...errors import InputError
from ..chain import State
from .degrees_of_freedom import Freedom
from .estimator import Estimator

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


def _changes(estimator: Estimator, of_stages: list[Floats], of_steps: list[Floats]) -> Floats:
    """What the noise on the roots of each form does to the final weights."""
    changes = np.zeros((estimator.design_weights.size, of_stages[0].shape[1]))
    for stages in estimator.passes():
        moved = np.zeros_like(changes)
        for number in range(max(stages.start, 0), stages.stop):
            perturbations = estimator.stage_forms[number].perturbations(of_stages[number])
            moved += np.sqrt(estimator.averaging(number)) * perturbations
        for step, form, noise in zip(estimator.steps, estimator.step_forms, of_steps, strict=True):
            own = None if form is None or stages.start >= 0 else form.perturbations(noise)
            moved = step.forward(moved, own, stages.start)
        changes += moved
    return changes


def _degrees_of_freedom(state: State, replicates: int) -> float:
    """Those of a table without domains, and no more than ``replicates`` that simulate it."""
    freedom = Freedom(state.sources, state.in_scope, np.zeros_like(state.in_scope), 1)
    degrees = max(freedom.degrees.sum(), 1)
    if freedom.is_joined[0]:
        reach = freedom.reach_by_weight(np.abs(state.weights[state.in_scope]), 0.95)[0]
        degrees = round(special.stdtridf(0.975, reach), 2)
    return float(min(degrees, replicates))


def replicate_weights(state: State, count: int, rng: Rng) -> Replicates:
    """See :meth:`Sample.replicate_weights`."""
    state.require_ready("make replicates")
    state.check_lone_units()
    estimator, size, stages = state.estimator, len(state.table), len(state.stages)
    if any(np.isnan(estimator.averaging(number)).any() for number in range(stages)):
        raise InputError("every stratum is lone, so 'average' has nothing to go by: merge them")
    inputs.require_memory(10.0 * size * count, f"{count:,} replicate weights", "ask for fewer")
    forms = [*estimator.stage_forms, *estimator.step_forms]
    ends = np.cumsum([0 if form is None else form.roots.shape[0] for form in forms])
    noise = _noise(int(ends[-1]), count, rng)
    weights = state.weights[state.active, None]
    changes, reach = np.empty((weights.size, count)), 1.0
    for start in range(0, count, width := max(_CELLS_AT_ONCE // size, 1)):
        blocks = np.split(noise[:, start : start + width].astype(np.float64), ends[:-1])
        moved = _changes(estimator, blocks[:stages], blocks[stages:])[state.active]
        changes[:, start : start + width] = moved
        reach = max(reach, (-moved / np.where(weights > 0, weights, np.inf)).max() / 0.99)
    # Shrunk until no positive weight turns negative; the scale undoes it.
    reach = min(reach, 1000.0)
    changes /= reach
    changes += weights
    return Replicates(changes, reach**2 / count, _degrees_of_freedom(state, count))
