"""Figures as objects, for :meth:`Sample.estimate`, :meth:`Sample.difference` and :func:`change`."""

from .figure import Figure, Linearised
from .function import Function
from .quantile import Quantile
from .shares import Count, Proportion
from .sums import Mean, Ratio, Total

__all__ = [
    "Count",
    "Figure",
    "Function",
    "Linearised",
    "Mean",
    "Proportion",
    "Quantile",
    "Ratio",
    "Total",
]
