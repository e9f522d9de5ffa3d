"""Survey sampling, with the same answers as R's ``sampling`` package.

``from pysampling import *`` gives R's 61 functions, ``set_seed`` and ``data``.
"""

from ._lazy import lazy_exports

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_exports(__name__)
