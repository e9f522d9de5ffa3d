"""Control of the overlap between the samples of repeated surveys."""

from .._lazy import lazy_exports

__getattr__, __dir__, __all__ = lazy_exports(__name__)
