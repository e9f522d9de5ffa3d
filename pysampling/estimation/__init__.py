"""Estimators of totals, calibration and nonresponse.

R's functions reach most of this. The names here are what R lacks.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
