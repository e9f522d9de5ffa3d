"""Check that a Python callable gives the answer of an R function, live or from a recording."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
