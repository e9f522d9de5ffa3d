"""Approximate joint probabilities, and how far two designs can differ (Tillé 2006, 7.5, 7.6)."""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np

from rcompat.arrays import Floats

from .. import inputs
from ..errors import ApproximationWarning, InputError, warn
from ..typing import Matrix, Number, Values
from .base import Design


def hajek_weights(diagonal: Floats, at: Floats | None = None) -> Floats:
    """``diagonal``, or its values ``at``, corrected for one degree of freedom of the open units."""
    count = int(np.count_nonzero(diagonal))
    return (diagonal if at is None else at) * (count / max(count - 1, 1))


def warn_of_one_step() -> None:
    """Say that the fallback of the literature replaced a fixed point."""
    warn(
        "the fixed-point equations have no solution, since one unit accounts for too much of the "
        "variance. One step of their iteration is used instead. To avoid that, choose another "
        "method",
        ApproximationWarning,
    )


def _shares(values: Floats, largest: float, share_of_largest: float) -> Floats:
    """Each b / Σ b, given that of the unit with the ``largest`` value."""
    scaled = values * (share_of_largest * (1 - share_of_largest) / largest)
    small_root = 2 * scaled / (1 + np.sqrt((1 - 4 * scaled).clip(min=0)))
    return np.where(values >= largest * (1 - 1e-14), share_of_largest, small_root)


def _share_of_largest(diagonal: Floats) -> float:
    """By bisection, which converges also where the iteration crawls."""
    largest = float(diagonal.max())
    low = 0.0
    high = 1.0
    while high - low > 1e-15 * high:
        middle = (low + high) / 2
        if _shares(diagonal, largest, middle).sum() < 1:
            low = middle
        else:
            high = middle
    return low


def fixed_point_weights(diagonal: Floats, at: Floats | None = None) -> Floats:
    """The b with b - b² / Σ b = ``diagonal``, for all units or for those with the values ``at``."""
    at = diagonal if at is None else at
    total, largest = float(diagonal.sum()), float(diagonal.max())
    if total == 0 or (np.count_nonzero(diagonal) == 2 and math.isclose(2 * largest, total)):
        return 2 * at
    if 2 * largest >= total:
        warn_of_one_step()
        return at + hajek_weights(diagonal, at) * at / total
    return at / (1 - _shares(at, largest, _share_of_largest(diagonal)))


def approximate_joint(
    pik: Values,
    method: Literal["hajek", "fixed_point"] = "hajek",
    units: Number | Values | None = None,
) -> Floats:
    """Approximate joint probabilities for a design of fixed size and high entropy.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities of the whole population.
    method : {"hajek", "fixed_point"}
        Equation (7.14) or (7.16) of Tillé (2006). Only the second has ``pik`` on its diagonal.
    units : array_like, optional
        Positions from 0, or a boolean mask. Only their rows and columns are computed.

    Returns
    -------
    ndarray
        A square matrix.

    Examples
    --------
    >>> approximate_joint([0.07, 0.17, 0.41, 0.61, 0.83, 0.91], "fixed_point")[4].round(3)
    array([0.048, 0.118, 0.292, 0.459, 0.83 , 0.743])
    """
    probabilities = inputs.with_whole_total(inputs.as_probabilities(pik))[0]
    method = inputs.as_choice(method, "method", ("hajek", "fixed_point"))
    positions = inputs.as_units(units, probabilities.size)
    inputs.require_matrix(positions.size, copies=2)
    weigh = hajek_weights if method == "hajek" else fixed_point_weights
    weights = weigh(probabilities * (1 - probabilities))
    chosen, own = probabilities[positions], weights[positions]
    joint = np.outer(chosen, chosen)
    joint -= np.outer(own, own / (weights.sum() or 1))
    rows, columns = np.nonzero(np.equal.outer(positions, positions))
    joint[rows, columns] += own[rows]
    return joint


def _covariance(design: Any, name: str) -> Floats:
    if isinstance(design, Design):
        inputs.require_matrix(design.N, copies=6)
        return design.joint() - np.outer(design.pik, design.pik)
    joint = inputs.as_matrix(design, name)
    if joint.shape[0] != joint.shape[1]:
        raise InputError(f"{name} must be a design or a square matrix, not {joint.shape}")
    # For a fixed size the rows sum to n pik, also where an approximation's diagonal is not pik.
    expected = joint.sum(axis=1) / math.sqrt(max(joint.sum(), 1e-300))
    if abs(expected.sum() - round(expected.sum())) > 1e-6:
        expected = joint.diagonal()
    return joint - np.outer(expected, expected)


def largest_deviation(design: Design | Matrix, reference: Design | Matrix) -> float:
    """The most by which one design's variance can exceed another's, over all variables.

    Parameters
    ----------
    design, reference : Design or array_like
        Designs, or their matrices of joint probabilities.

    Returns
    -------
    float
        The largest ratio of the two variances, less 1. It is infinite if some variable has a
        variance under ``design`` but none under ``reference``.

    Examples
    --------
    >>> from pysampling.designs import MaxEntropy, Sampford
    >>> pik = [0.07, 0.17, 0.41, 0.61, 0.83, 0.91]
    >>> round(largest_deviation(Sampford(pik), MaxEntropy(pik)), 3)
    0.032
    """
    first, second = _covariance(design, "design"), _covariance(reference, "reference")
    inputs.require_length(first, "design", len(second), "reference")
    variances, axes = np.linalg.eigh(second)
    noise = 1e-10 * max(variances[-1], np.abs(first).max(), 1e-4)
    flat, whitened = axes[:, variances <= noise], axes[:, variances > noise]
    if np.abs(flat.T @ first @ flat).max(initial=0) > 100 * noise:
        return math.inf
    whitened = whitened / np.sqrt(variances[variances > noise])
    return (
        float(np.linalg.eigvalsh(whitened.T @ first @ whitened)[-1] - 1) if whitened.size else 0.0
    )
