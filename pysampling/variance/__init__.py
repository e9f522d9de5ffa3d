"""The variance of the Horvitz-Thompson total: true, approximated and estimated."""

from .. import _underflow
from .approximations import APPROXIMATIONS, approximate, exact
from .balanced import approximate_balanced, estimate_balanced
from .estimators import ESTIMATORS, estimate
from .intervals import Interval, interval
from .spread import estimate_spread

__all__ = [
    "APPROXIMATIONS",
    "ESTIMATORS",
    "Interval",
    "approximate",
    "approximate_balanced",
    "estimate",
    "estimate_balanced",
    "estimate_spread",
    "exact",
    "interval",
]
_underflow.in_functions(globals())
