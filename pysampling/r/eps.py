"""R's ``eps``: units that close to 0 or 1 take no part in a draw."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .. import inputs
from ..inputs.probabilities import LARGEST_MISMATCH, rescaled


def honoured(pik: Floats, eps: Any) -> float:
    """``eps``, or 0 where it would settle no unit, or so many that the sample would be biased."""
    threshold = inputs.as_number(eps, "eps", 0, 0.5)
    if pik.min() > threshold and pik.max() < 1 - threshold:
        return 0.0
    near = pik[(pik <= threshold) | (pik >= 1 - threshold)]
    return threshold if 0 < np.minimum(near, 1 - near).sum() <= LARGEST_MISMATCH else 0.0


def settled(pik: Floats, eps: Any) -> Floats:
    """``pik`` with the units within ``eps`` settled. A whole sum stays whole."""
    threshold = honoured(pik, eps)
    if threshold == 0:
        return pik
    size = inputs.whole_total(pik)
    pik = np.where(pik <= threshold, 0, np.where(pik >= 1 - threshold, 1, pik))
    return pik if size is None else rescaled(pik, size)


def fixed_size(pik: Any, eps: Any, name: str = "pik") -> Floats:
    """The checked probabilities of a design of fixed size, settled within ``eps``."""
    return settled(inputs.with_whole_total(inputs.as_probabilities(pik, name), name)[0], eps)
