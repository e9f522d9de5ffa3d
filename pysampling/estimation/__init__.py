"""Estimators of totals, calibration and nonresponse.

R's functions reach most of this. The names here are what R lacks.
"""

from .._lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(__name__)
