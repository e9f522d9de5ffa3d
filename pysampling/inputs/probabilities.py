"""Vectors and matrices of probabilities."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats

from ..errors import InputError, InputWarning, warn
from .arrays import as_matrix, as_vector, is_clean, require, require_length

_ROUNDING_ERROR = 1e-12  # how far arithmetic may push a probability out of [0, 1]
_SILENT_MISMATCH = 1e-7
LARGEST_MISMATCH = 1e-3


def as_probabilities(value: Any, name: str = "pik") -> Floats:
    """A vector in [0, 1]."""
    if is_clean(value, 0.0, 1.0):
        return value
    pik = as_vector(value, name)
    if pik.min() < 0 or pik.max() > 1:
        require(
            (pik >= -_ROUNDING_ERROR) & (pik <= 1 + _ROUNDING_ERROR),
            pik,
            name,
            "a probability lies in [0, 1]; inclusionprobabilities() turns sizes into probabilities",
        )
        return pik.clip(0, 1)
    return pik


def as_expected_counts(value: Any, name: str = "pik") -> Floats:
    """The vector of a design with replacement, which may exceed 1."""
    if is_clean(value, 0.0, 1e9):
        return value
    counts = as_vector(value, name)
    require((counts >= 0) & (counts <= 1e9), counts, name, "an expected count lies in [0, 1e9]")
    return counts


def as_sample_probabilities(value: Any, name: str = "pik") -> Floats:
    """The probabilities of sampled units, which cannot be 0."""
    if is_clean(value, 5e-324, 1.0):
        return value
    pik = as_probabilities(value, name)
    require(pik > 0, pik, name, "a sampled unit has a positive probability; pass the sample's rows")
    return pik


def as_uniforms(value: Any, population_size: int, name: str = "prn") -> Floats:
    """One random number in [0, 1] for each unit."""
    numbers = as_vector(value, name)
    require_length(numbers, name, population_size, "the population")
    require((numbers >= 0) & (numbers <= 1), numbers, name, "a random number lies in [0, 1]")
    return numbers


def as_joint(value: Any, name: str, size: int, reference: str, positive: bool = True) -> Floats:
    """A square matrix of joint probabilities; ``positive`` for the units of one sample."""
    joint = as_matrix(value, name)
    if joint.shape != (size, size):
        raise InputError(
            f"{name} has shape {joint.shape}, but {reference} has {size} values: pass the "
            f"{size}×{size} matrix of the same units"
        )
    if positive and joint.min() <= 0:
        require(
            joint > 0,
            joint,
            name,
            "two units of a sample have a positive joint probability, and no unbiased variance "
            "estimator exists with a zero; use one that needs no joint matrix, such as 'deville1'",
        )
    return joint


def whole_total(pik: Floats) -> int | None:
    """The sum of ``pik`` if it is a whole number up to rounding errors."""
    return with_any_total(pik)[1]


def _sums_to(found: float, total: int) -> bool:
    # The last bits decide R's sample, so a sum that is off by those alone is left as it is.
    return abs(found - total) <= 1e-11 + 1e-14 * total


def rescaled(pik: Floats, total: int, capped: bool = True) -> Floats:
    """``pik`` scaled to ``total``; with ``capped``, ones stay and nothing exceeds 1."""
    while not _sums_to(float(pik.sum()), total):
        free = pik < 1 if capped else np.ones(pik.size, dtype=bool)
        scaled = pik * ((total - np.count_nonzero(~free)) / pik[free].sum())
        pik = np.where(free, scaled, pik)
        if not capped or pik.max() <= 1:
            break
        pik = np.minimum(pik, 1)
    return pik


def with_any_total(pik: Floats) -> tuple[Floats, int | None]:
    """The probabilities and, if their sum is whole up to rounding errors, the size."""
    total = float(pik.sum())
    if abs(total - (size := round(total))) > _SILENT_MISMATCH:
        return pik, None
    return (pik if _sums_to(total, size) else rescaled(pik, size)), size


def with_whole_total(pik: Floats, name: str = "pik", capped: bool = True) -> tuple[Floats, int]:
    """The probabilities and the size of a fixed-size design. A near miss is rescaled."""
    total = float(pik.sum())
    size = round(total)
    if abs(total - size) > LARGEST_MISMATCH:
        raise InputError(
            f"{name} sums to {total:.10g}, but a design of fixed size needs a whole number: "
            f"rescale it with inclusionprobabilities({name}, n)"
        )
    if abs(total - size) > _SILENT_MISMATCH:
        warn(
            f"{name} sums to {total:.10g} and was rescaled to {size}, since the sample size is a "
            "whole number. To avoid this warning, pass the probabilities without rounding them",
            InputWarning,
        )
    return (pik if _sums_to(total, size) else rescaled(pik, size, capped)), size
