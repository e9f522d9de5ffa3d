"""The decorators that compile every kernel."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class Kernel:
    """A function that Numba compiles on first use."""

    def __init__(self, function: Any, inner: bool) -> None:
        functools.update_wrapper(self, function)
        self.function, self.inner = function, inner

    @functools.cached_property
    def compiled(self) -> Any:
        """Numba's dispatcher."""
        from .compiler import dispatcher

        return dispatcher(self)

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.compiled(*arguments)
        except SystemError as error:
            # Ctrl-C is noticed while Numba wraps the result, which hides it in a chain of errors.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__ or cause.__context__
            raise (cause or error) from None


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use, release the GIL in it, and cache it where possible.

    Kernels do not check bounds, so their callers validate.
    """
    return cast(Function, Kernel(function, inner=False))


def inner_kernel(function: Function) -> Function:
    """A kernel for the body of a hot loop: inlined, and without reference counts.

    It cannot allocate arrays.
    """
    return cast(Function, Kernel(function, inner=True))
