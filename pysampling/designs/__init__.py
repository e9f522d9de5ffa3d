"""Sampling designs behind one interface, :class:`Design`. Each loads on first use."""

from .._lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(__name__)
