"""Libraries that load on first use, so that a plain draw starts fast.

The packages' own names load through lazy-loader. Its ``load`` is not used for these: it imports
SciPy to find a subpackage, and puts a stand-in into ``sys.modules`` for other libraries to meet.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # tools that inspect a module must not load these
            raise AttributeError(attribute)
        value = getattr(importlib.import_module(self._name), attribute)
        setattr(self, attribute, value)
        return value


if TYPE_CHECKING:
    import pandas as pd
    from scipy import linalg, optimize, sparse, spatial, special
else:
    pd = _LazyModule("pandas")
    linalg = _LazyModule("scipy.linalg")
    optimize = _LazyModule("scipy.optimize")
    sparse = _LazyModule("scipy.sparse")
    spatial = _LazyModule("scipy.spatial")
    special = _LazyModule("scipy.special")

__all__ = ["linalg", "optimize", "pd", "sparse", "spatial", "special"]
