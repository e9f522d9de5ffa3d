"""The calibration functions of Deville and Särndal (1992): g and its slope, given u = q z'λ."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from rcompat.arrays import Floats

from .. import inputs
from ..errors import InputError, InputWarning, warn
from ..typing import Number, Values

Method = Literal["linear", "raking", "truncated", "logit"]
#: The least and the greatest g-weight: a pair, or by R's names ``low`` and ``upp``.
Bounds: TypeAlias = Values | Mapping[str, Number]
#: R's default bounds.
BOUNDS = (0, 10)


@dataclass(frozen=True)
class Distance:
    """A calibration function, and the range of the g-weights that it can give."""

    weights: Callable[[Floats], tuple[Floats, Floats]]
    low: float = -math.inf
    high: float = math.inf


def _raked(u: Floats) -> tuple[Floats, Floats]:
    g = np.exp(np.minimum(u, 200.0))
    return g, g


LINEAR = Distance(lambda u: (1 + u, np.ones(u.size)))
RAKING = Distance(_raked, low=0)


def capped_raking(high: Floats) -> Distance:
    """The exponential function, cut off at a bound for each unit."""

    def weights(u: Floats) -> tuple[Floats, Floats]:
        g = _raked(u)[0]
        return np.minimum(g, high), g * (g < high)

    return Distance(weights, 0, float(high.max()))


def clipped(distance: Distance, low: float | Floats, high: float | Floats) -> Distance:
    """Any function, cut off at two bounds that may differ from unit to unit."""

    def weights(u: Floats) -> tuple[Floats, Floats]:
        g, slopes = distance.weights(u)
        return g.clip(low, high), slopes * ((g >= low) & (g <= high))

    return Distance(
        weights, max(distance.low, float(np.min(low))), min(distance.high, float(np.max(high)))
    )


def truncated(low: float, high: float | Floats) -> Distance:
    """The linear function, cut off at two bounds; the upper one may differ from unit to unit."""

    def weights(u: Floats) -> tuple[Floats, Floats]:
        g = (1 + u).clip(low, high)
        return g, (g == 1 + u).astype(np.float64)

    return Distance(weights, low, float(np.max(high)))


def logit(low: float, high: float, centre: float) -> Distance:
    """The logistic function between two bounds, with the value ``centre`` and slope 1 at 0."""
    steepness = (high - low) / ((centre - low) * (high - centre))
    shift = math.log((centre - low) / (high - centre))

    def weights(u: Floats) -> tuple[Floats, Floats]:
        share = 1 / (1 + np.exp((-steepness * u - shift).clip(max=700)))
        return low + (high - low) * share, (high - low) * steepness * share * (1 - share)

    return Distance(weights, low, high)


def named(method: Any, bounds: Any, centre: float = 1) -> Distance:
    """One of R's four methods, with checked bounds."""
    method = inputs.as_choice(method, "method", get_args(Method))
    if hasattr(bounds, "keys") and set(bounds.keys()) == {"low", "upp"}:
        bounds = bounds["low"], bounds["upp"]
    limits = tuple(
        inputs.as_vector(BOUNDS if bounds is None else bounds, "bounds", infinite=True).tolist()
    )
    if method in ("linear", "raking"):
        if limits != BOUNDS:
            raise InputError(f"method={method!r} takes no bounds: use 'truncated' or 'logit'")
        return LINEAR if method == "linear" else RAKING
    if len(limits) != 2 or limits[0] >= limits[1]:
        raise InputError(f"bounds is {limits}: give the lowest g-weight, then the highest")
    low, high = limits
    if method == "logit":
        if not -np.inf < low < centre < high < np.inf:
            raise InputError(
                f"bounds is {limits}: for 'logit' both are finite, with {centre:g} between"
            )
        return logit(low, high, centre)
    if not low < 1 < high:
        warn(
            f"bounds is {limits}, which does not have 1 inside, so every weight must move the "
            "same way. The bounds apply to the g-weights, the ratios of calibrated to design "
            "weights: give a lower bound below 1 and an upper bound above 1",
            InputWarning,
        )
    return truncated(low, high)
