"""R's ``eps``: units that close to 0 or 1 take no part in a draw."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .. import inputs
from ..inputs.arrays import all_within
from ..inputs.probabilities import LARGEST_MISMATCH, rescaled


def _mass_within(pik: Floats, threshold: float) -> float:
    if all_within(pik, math.nextafter(threshold, 1), math.nextafter(1 - threshold, 0)):
        return 0.0
    near = pik[(pik <= threshold) | (pik >= 1 - threshold)]
    return float(np.minimum(near, 1 - near).sum())


def running_eps(pik: Floats, eps: Any) -> float:
    """``eps`` for a method that also applies it along the way, or 0 where that would bias it."""
    threshold = inputs.as_number(eps, "eps", 0, 0.5)
    harmless = threshold <= LARGEST_MISMATCH and threshold * pik.sum() < 0.25
    return threshold if harmless and _mass_within(pik, threshold) <= LARGEST_MISMATCH else 0.0


def settled(pik: Floats, eps: Any) -> Floats:
    """``pik`` with the units within ``eps`` settled, unless that would bias the sample."""
    threshold = inputs.as_number(eps, "eps", 0, 0.5)
    if not 0 < _mass_within(pik, threshold) <= LARGEST_MISMATCH:
        return pik
    size = inputs.whole_total(pik)
    pik = np.where(pik <= threshold, 0, np.where(pik >= 1 - threshold, 1, pik))
    return pik if size is None else rescaled(pik, size)


def fixed_size(pik: Any, eps: Any, name: str = "pik") -> Floats:
    """The checked probabilities of a design of fixed size, settled within ``eps``."""
    return settled(inputs.with_whole_total(inputs.as_probabilities(pik, name), name)[0], eps)
