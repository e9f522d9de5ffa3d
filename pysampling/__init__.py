"""Survey sampling, with the same answers as R's ``sampling`` package.

``from pysampling import *`` gives R's 61 functions, ``set_seed`` and ``data``.
"""

import lazy_loader

from rcompat import moves as _moves

from . import _underflow
from ._moved import MOVED as _MOVED

__version__ = "0.4.0"
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = _underflow.in_lazy_functions(globals())
_moves.follow(__name__, _MOVED)
_NOT_IN_R = {
    "allocation",
    "coordination",
    "designs",
    "errors",
    "estimation",
    "imputation",
    "plots",
    "set_sampling_version",
    "simulation",
    "survey",
    "variance",
}
__all__ = [name for name in _names if name not in _NOT_IN_R]
