"""Check that a Python script or function gives the answer of R's, live or from a record."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
