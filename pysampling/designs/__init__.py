"""Sampling designs behind one interface, :class:`Design`. Each loads on first use."""

import lazy_loader

from .. import _underflow

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = _underflow.in_lazy_functions(globals())
