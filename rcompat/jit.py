"""The decorators that compile every kernel."""

from __future__ import annotations

import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_fingerprints: dict[str, int] = {}


def _fingerprint(function: Callable[..., Any]) -> int:
    """A checksum of the function's file and of every file that it takes kernels from."""
    module = function.__module__
    if module not in _fingerprints:
        source = Path(function.__code__.co_filename)
        checksum = zlib.crc32(source.read_bytes()) if source.is_file() else 0
        imported = {
            value.py_func.__module__
            for value in function.__globals__.values()
            if isinstance(value, numba.core.dispatcher.Dispatcher)
        }
        for name in sorted(imported):
            checksum = zlib.crc32(str(_fingerprints.get(name)).encode(), checksum)
        _fingerprints[module] = checksum
    return _fingerprints[module]


def _compile(function: Function, **options: bool) -> Function:
    # Numba does not notice a change to a callee in another file, but it does name its cache
    # entries after the qualified name.
    function.__qualname__ += f"_{_fingerprint(function):08x}"
    # No fastmath: R's samples depend on the order of floating-point operations.
    jit = functools.partial(numba.njit, function, nogil=True, error_model="numpy", **options)
    try:
        return cast(Function, jit(cache=True))
    except RuntimeError:  # no cache folder is writable
        return cast(Function, jit())


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use, release the GIL in it, and cache it where possible.

    Kernels do not check bounds, so their callers validate.
    """
    return _compile(function, _nrt=True)


def inner_kernel(function: Function) -> Function:
    """A kernel for the body of a hot loop: inlined, and without reference counts.

    It cannot allocate arrays.
    """
    return _compile(function, _nrt=False, forceinline=True)
