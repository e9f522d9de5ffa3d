"""Compiling a kernel with Numba, through a cache whose faults cost no more than a compilation."""

from __future__ import annotations

import contextlib
import sys
import time
import types
from concurrent import futures
from typing import Any

import numba
import numba.extending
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


@numba.extending.register_jitable(forceinline=True)
def _choose(condition: bool, if_true: Any, if_false: Any) -> Any:
    return if_true if condition else if_false


def dispatcher(kernel: Kernel, is_callee: bool = False) -> Any:
    """The compiled form of ``kernel``, which calls the compiled forms of other kernels."""
    source = kernel.function
    callees = {name: callee.linked for name, callee in kernel.callees.items()}
    names = {**source.__globals__, **callees, "each": range, "choose": _choose}
    function = types.FunctionType(source.__code__, names, source.__name__)
    function.__qualname__ = kernel.cache_name
    options = {"_nrt": False, "forceinline": True} if kernel.inner else {"_nrt": True}
    # No fastmath: R's samples depend on the order of floating-point operations.
    compiled = numba.njit(
        function,
        nogil=True,
        error_model="numpy",
        no_cfunc_wrapper=True,
        no_cpython_wrapper=is_callee,
        **options,
    )
    if not is_callee:
        with contextlib.suppress(RuntimeError, OSError):  # no cache folder is writable
            compiled._cache = _TolerantCache(function)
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
    # Ctrl-C would be lost, or crash, inside LLVM's callbacks. It never reaches another thread.
    start, helper = time.perf_counter(), futures.ThreadPoolExecutor(1)
    job = helper.submit(compiled.compile, tuple(map(numba.typeof, arguments)))
    helper.shutdown(wait=False)
    if not futures.wait([job], max(_Notice.quiet_seconds, 0.1)).done:
        _Notice.give()
    job.result()
    _Notice.quiet_seconds -= time.perf_counter() - start
