"""Figures as objects, for :meth:`Sample.estimate`, :meth:`Sample.difference` and :func:`change`."""

from .figure import Figure, Linearised
from .function import Function
from .inequality import Gini, QuintileRatio
from .poverty import PovertyRate
from .quantile import Quantile
from .shares import Count, Proportion
from .sums import Mean, Ratio, Total

__all__ = [
    "Count",
    "Figure",
    "Function",
    "Gini",
    "Linearised",
    "Mean",
    "PovertyRate",
    "Proportion",
    "Quantile",
    "QuintileRatio",
    "Ratio",
    "Total",
]
