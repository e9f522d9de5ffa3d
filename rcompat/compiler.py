"""Compiling a kernel with Numba, through a cache whose faults cost no more than a compilation."""

from __future__ import annotations

import contextlib
import functools
import sys
import types
import zlib
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

from .jit import Kernel


class _TolerantCache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged file can fail to unpickle in any way
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk, or an index that could not be renewed
            super().save_overload(signature, result)


@functools.cache
def _fingerprint(module: str) -> int:
    """A checksum of a module's file and of every file that it takes kernels from."""
    names = vars(sys.modules[module])
    source = Path(names.get("__file__") or "")
    checksum = zlib.crc32(source.read_bytes()) if source.is_file() else 0
    imported = {value.__module__ for value in names.values() if isinstance(value, Kernel)}
    for name in sorted(imported - {module}):
        checksum = zlib.crc32(str(_fingerprint(name)).encode(), checksum)
    return checksum


def dispatcher(kernel: Kernel) -> Any:
    """The compiled form of ``kernel``, which calls the compiled forms of other kernels."""
    source = kernel.function
    names = dict(source.__globals__)
    for name in source.__code__.co_names:
        if isinstance(names.get(name), Kernel):
            names[name] = names[name].compiled
    function = types.FunctionType(source.__code__, names, source.__name__, source.__defaults__)
    # Numba does not notice a change to a callee in another file, but it does name its cache
    # entries after the qualified name.
    function.__qualname__ += f"_{_fingerprint(source.__module__):08x}{kernel.variant}"
    options = {"_nrt": False, "forceinline": True} if kernel.inner else {"_nrt": True}
    # No fastmath: R's samples depend on the order of floating-point operations.
    compiled = numba.njit(function, nogil=True, error_model="numpy", **options)
    with contextlib.suppress(RuntimeError, OSError):  # no cache folder is writable
        compiled._cache = _TolerantCache(function)
    return compiled
