"""Compiling a kernel with Numba, through a cache whose faults cost no more than a compilation."""

from __future__ import annotations

import contextlib
import functools
import pickle
import sys
import threading
import time
import types
import zlib
from typing import Any

import numba
import numba.extending

from ..jit import Kernel


class _Tolerant:
    """To be mixed into Numba's cache."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba's own method first imports all that it could compile, and SciPy's BLAS with
            # that. Machine code needs only the allocator.
            numba.core.runtime.rtsys.initialize(context)
            return self._load_overload(signature, context)  # type: ignore[attr-defined]
        except Exception:  # a damaged file can fail to unpickle in any way
            with contextlib.suppress(Exception):
                self.flush()  # type: ignore[attr-defined]
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk, or an index that could not be renewed
            super().save_overload(signature, result)  # type: ignore[misc]


class _Checksummed:
    """To be mixed into the files of Numba's cache. Damaged machine code still unpickles."""

    def save(self, key: Any, data: Any) -> None:
        content = self._dump(data)  # type: ignore[attr-defined]
        super().save(key, (zlib.crc32(content), content))  # type: ignore[misc]

    def load(self, key: Any) -> Any:
        if (entry := super().load(key)) is None:  # type: ignore[misc]
            return None
        checksum, content = entry
        return pickle.loads(content) if zlib.crc32(content) == checksum else None


def _give_cache(compiled: Any, function: Any) -> None:
    """The cache's class is private to Numba. Without it, or without a folder, we compile anew."""
    with contextlib.suppress(Exception):
        from numba.core.caching import FunctionCache

        cache = type("TolerantCache", (_Tolerant, FunctionCache), {})(function)
        files = cache._cache_file
        files.__class__ = type("ChecksummedFiles", (_Checksummed, type(files)), {})
        compiled._cache = cache


def _identity(value: Any) -> Any:
    return value


def _known(**options: Any) -> dict[str, Any]:
    """Those of the ``options`` that this Numba takes. They are private, and only save time."""
    try:
        return {name: value for name, value in options.items() if name in _option_names()}
    except Exception:
        return {}


@functools.cache
def _option_names() -> list[str]:
    return dir(numba.njit(_identity).targetdescr.options)


# Without any option, as under NUMBA_DISABLE_JIT, this would take itself for the bare decorator.
@numba.extending.register_jitable(nogil=True, **_known(forceinline=True))
def _choose(condition: bool, if_true: Any, if_false: Any) -> Any:
    return if_true if condition else if_false


def dispatcher(kernel: Kernel, is_callee: bool = False) -> Any:
    """The compiled form of ``kernel``, which calls the compiled forms of other kernels."""
    source = kernel.function
    callees = {name: callee.linked for name, callee in kernel.callees.items()}
    names = {**source.__globals__, **callees, "each": range, "choose": _choose}
    function = types.FunctionType(source.__code__, names, source.__name__)
    function.__qualname__ = kernel.cache_name
    options = _known(_nrt=not kernel.inner, no_cfunc_wrapper=True, no_cpython_wrapper=is_callee)
    options |= _known(no_rewrites=True)  # those are for array expressions, and kernels have loops
    if kernel.inner:
        options |= _known(forceinline=True)
    # No fastmath: R's samples depend on the order of floating-point operations.
    compiled = numba.njit(function, nogil=True, error_model="numpy", **options)
    if not is_callee:
        _give_cache(compiled, function)
    return compiled


class _Notice:
    """Tells a terminal, once, when compiling has taken two seconds in all."""

    quiet_seconds, given = 2.0, False

    @classmethod
    def give(cls) -> None:
        if not cls.given and sys.stderr is not None and sys.stderr.isatty():
            cls.given = True
            print(
                "Compiling for large input; later runs reuse the result.",
                file=sys.stderr,
                flush=True,
            )


def compile_for(compiled: Any, arguments: tuple[Any, ...]) -> None:
    """Compile a dispatcher for these arguments, or load it from the cache."""
    if numba.config.DISABLE_JIT:
        return
    signature = tuple(map(numba.typeof, arguments))
    if threading.current_thread() is not threading.main_thread():
        compiled.compile(signature)
        return
    failures: list[BaseException] = []

    def job() -> None:
        try:
            compiled.compile(signature)
        except BaseException as error:
            failures.append(error)

    # Ctrl-C would be lost, or crash, inside LLVM's callbacks. It never reaches another thread.
    start = time.perf_counter()
    helper = threading.Thread(target=job)
    try:
        helper.start()
    except RuntimeError:  # Python is shutting down, or has no thread left
        compiled.compile(signature)
        return
    helper.join(max(_Notice.quiet_seconds, 0.1))
    if helper.is_alive():
        _Notice.give()
        helper.join()
    _Notice.quiet_seconds -= time.perf_counter() - start
    if failures:
        raise failures[0]
