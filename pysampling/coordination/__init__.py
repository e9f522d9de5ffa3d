"""Control of the overlap between the samples of repeated surveys."""

import lazy_loader

from .. import _underflow

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = _underflow.in_lazy_functions(globals())
