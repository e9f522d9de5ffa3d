"""The short way from a frame to a published figure: :func:`select`, then :func:`estimate`."""

from .figures import estimate
from .selection import select

__all__ = ["estimate", "select"]
