"""R's ``eps``: units that close to 0 or 1 take no part in a draw."""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np

from rcompat.arrays import Floats

from .. import inputs
from ..errors import DiffersFromRWarning, warn
from ..inputs.arrays import all_within
from ..inputs.probabilities import LARGEST_MISMATCH, rescaled

_MISS_THAT_R_FORGIVES = 0.99e-7


def _mass_within(pik: Floats, threshold: float) -> float:
    if all_within(pik, math.nextafter(threshold, 1), math.nextafter(1 - threshold, 0)):
        return 0.0
    near = pik[(pik <= threshold) | (pik >= 1 - threshold)]
    return float(np.minimum(near, 1 - near).sum())


def _warn_of_ignoring(threshold: float) -> None:
    warn(
        f"eps={threshold:g} was ignored, since it would bias this sample. R applies it, so this "
        "sample and later ones may not be R's. Pass a far smaller eps in both languages to get "
        "the same sample",
        DiffersFromRWarning,
    )


def running_eps(pik: Floats, eps: Any) -> float:
    """``eps`` for a method that also applies it along the way, or 0 where that would bias it."""
    threshold = inputs.as_number(eps, "eps", 0, 0.5)
    harmless = threshold <= LARGEST_MISMATCH and threshold * pik.sum() < 0.25
    if harmless and _mass_within(pik, threshold) <= LARGEST_MISMATCH:
        return threshold
    _warn_of_ignoring(threshold)
    return 0.0


def settled(pik: Floats, eps: Any) -> Floats:
    """``pik`` with the units within ``eps`` settled, unless that would bias the sample."""
    threshold = inputs.as_number(eps, "eps", 0, 0.5)
    mass = _mass_within(pik, threshold)
    if mass > LARGEST_MISMATCH:
        _warn_of_ignoring(threshold)
    if not 0 < mass <= LARGEST_MISMATCH:
        return pik
    size = inputs.whole_total(pik)
    pik = np.where(pik <= threshold, 0, np.where(pik >= 1 - threshold, 1, pik))
    return pik if size is None else rescaled(pik, size)


def warn_of_rescaling(given: Any, used: Floats) -> None:
    """For the methods whose sample can hang on the last bit of a probability."""
    pik = inputs.as_probabilities(given)
    if not np.array_equal(pik, used):
        warn(
            f"pik sums to {pik.sum():.15g} and was rescaled. This method's sample can depend on "
            "the last digit of a probability, so it may not be R's. Compute pik with "
            "inclusionprobabilities in both languages to get the same sample",
            DiffersFromRWarning,
        )


def _warn_of_size(pik: Floats, threshold: float, r_rounds: Literal["down", "up"]) -> None:
    """R takes the size from the sum of the open units, and rounds a near miss one way."""
    mass = _mass_within(pik, threshold)
    total = float((pik[(pik > threshold) & (pik < 1 - threshold)] if mass else pik).sum())
    miss = (total - round(total)) * (1 if r_rounds == "up" else -1)
    if miss > _MISS_THAT_R_FORGIVES and mass <= LARGEST_MISMATCH:
        warn(
            f"the probabilities between eps and 1 - eps sum to {total:.10g}, so R draws one unit "
            f"too {'many' if r_rounds == 'up' else 'few'} and the sample is not R's. To get the "
            "same sample in both languages, make pik sum to a whole number and pass a smaller eps",
            DiffersFromRWarning,
        )


def fixed_size(
    pik: Any, eps: Any, name: str = "pik", r_rounds: Literal["down", "up"] | None = None
) -> Floats:
    """The checked probabilities of a design of fixed size, settled within ``eps``."""
    given = inputs.as_probabilities(pik, name)
    probabilities = settled(inputs.with_whole_total(given, name)[0], eps)
    if r_rounds:
        _warn_of_size(given, inputs.as_number(eps, "eps"), r_rounds)
    return probabilities
